"""Writing a commented config, with the schema's own descriptions."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from .._config import Config, assign, load_config, tables_of, validated
from .._errors import InputError
from .._io.segy import open_segy
from .inspection import is_las, segy_kind

# Keys that most users need, shown as comments when they are not set.
_HINTS: dict[str, dict[str, object]] = {
    "seismic": {"migrated": True, "dx": 12.5},
    "model": {"start": "start.sgy", "dz": 5.0, "depth": 3000.0, "water_depth": 100.0, "fixed_above": 200.0},
    "wells": {"role": "blind", "kb": 30.0, "use": [0.0, 2000.0], "checkshots": "checkshots.txt"},
    "inversion": {"iterations": 5, "damping": 2.0},
}
_PLACES = {"x", "trace", "cdp", "easting"}


def _lines(schema: type[BaseModel], values: Mapping[str, object], hints: Mapping[str, object]) -> list[str]:
    entries = [(key, value, "") for key, value in values.items()] + [
        (key, value, "# ") for key, value in hints.items() if key not in values
    ]
    return [
        f"{f'{mark}{key} = {json.dumps(value, ensure_ascii=False)}':<34} # {schema.model_fields[key].description}"
        for key, value, mark in entries
    ]


def _sort_files(files: list[str], folder: Path) -> dict:
    values: dict[str, Any] = {"method": "poststack", "seismic": {}, "model": {}, "wells": []}
    for given in files:
        name, _, position = given.rpartition("@") if "@" in given and not Path(given).exists() else (given, "", "")
        path = Path(name)
        written = Path(os.path.relpath(path.absolute(), folder.resolve()))
        entry = (path.absolute() if written.parts[:2] == ("..", "..") else written).as_posix()
        if is_las(path):
            try:
                values["wells"].append({"path": entry, **({"x": float(position)} if position else {})})
            except ValueError:
                raise InputError(f"{given}: what follows @ must be the well's distance along the line in m.") from None
            continue
        kind = segy_kind(open_segy(path))
        table, key = ("model", "start") if kind == "model" else ("seismic", "path")
        if key in values[table]:
            raise InputError(
                f"{path} and {values[table][key]} both look like "
                f"{'a start model' if kind == 'model' else 'seismic data'}. Give one."
            )
        values[table][key] = entry
        if kind == "shots":
            values["method"] = "prestack"
    return values


def write_config(files: list[str], output: Path, settings: Mapping[str, object]) -> list[str]:
    """Write the config, and return what to tell the user."""
    from .._run.loading import load

    values = _sort_files(files, output.absolute().parent)
    values["seismic"].setdefault("path", "stack.sgy")
    values["wells"] = values["wells"] or [{"path": "well.las"}]
    for key, value in settings.items():
        assign(values, key, value)
    validated(Config, values, "--set")

    lines = ["# Paths are relative to this file. Lines that start with # show what else you may need.", ""]
    lines.append(f'method = "{values["method"]}"  # poststack | fastwi | prestack')
    for name, schema in tables_of(Config).items():
        for table in values["wells"] if name == "wells" else [values.get(name, {})]:
            hints = {"x": 800.0, "trace": 100} if name == "wells" and not _PLACES & set(table) else {}
            if table or name in _HINTS:
                lines += [
                    "",
                    "[[wells]]" if name == "wells" else f"[{name}]",
                    *_lines(schema, table, hints | _HINTS.get(name, {})),
                ]
    output.write_text("\n".join(lines) + "\n", encoding="utf-8")
    try:
        config = load_config(output)
        load(config)
    except InputError as error:
        return [f"Wrote {output}. It needs an edit before it runs:", f"  {error}"]
    advice = "If the stack is already time-migrated, set `migrated = true`. " * (
        not config.has_shots and not config.seismic.migrated
    )
    return [f"Wrote {output}, and checked its files.", f"{advice}Then: immi invert {output}"]
