"""Each well's inverted log and time-depth table, as LAS and CSV."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from .._execution.files import replacing
from .._io.runstore import WELL_LOGS
from .._processing.timedepth import vertical_time
from .checks import along_wells

_CURVES = {  # mnemonic: unit, and what it is
    "DEPT": ("m", "Vertical depth below the seismic datum"),
    "VP": ("m/s", "Inverted velocity"),
    "VP_STD": ("m/s", "One standard deviation of it"),
    "VP_START": ("m/s", "Velocity of the start"),
    "VP_LOG": ("m/s", "The sonic, averaged to the grid"),
    "TWT": ("ms", "Vertical two-way time through the inverted velocity"),
    "TWT_TIE": ("ms", "Two-way time of the tied log"),
}


def file_names(names: list[str]) -> list[str]:
    """Names that are safe on any file system, and differ even where case does not count."""
    found: list[str] = []
    for name in names:
        stem = re.sub(r"[^\w-]+", "_", name)[:60].strip("_-") or "well"
        while stem.lower() in map(str.lower, found) or re.fullmatch(r"(?i)con|prn|aux|nul|com\d|lpt\d", stem):
            stem += "_"
        found.append(stem)
    return found


def _write(stem: Path, well: str, curves: dict[str, np.ndarray]) -> None:
    import lasio

    file, table = lasio.LASFile(), np.array(list(curves.values()), float).T
    file.well.WELL.value = " ".join(well.replace(":", " ").split())
    for name, values in curves.items():
        file.append_curve(name, values, _CURVES[name][0], _CURVES[name][1])
    with replacing(stem.with_name(f"{stem.name}.las")) as temporary, temporary.open("w", encoding="utf-8") as text:
        file.write(text, version=2.0, fmt="%.2f")
    rows = [",".join(f"{value:.2f}" if value == value else "" for value in row) for row in table.tolist()]
    with replacing(stem.with_name(f"{stem.name}.csv")) as temporary:
        temporary.write_text("\n".join([",".join(f"{name} ({_CURVES[name][0]})" for name in curves), *rows, ""]))


def write_well_files(folder: Path, history: xr.Dataset, tie: xr.Dataset | None, result: xr.Dataset) -> None:
    names, z = history.well.values.tolist(), history.z.values
    start, last, logs = along_wells(history, 0), along_wells(history, -1), history.well_log.values
    for at, (name, stem) in enumerate(zip(names, file_names(names), strict=True)):
        log = {"DEPT": z, "VP": last[at]}
        if "well_uncertainty" in result:
            log["VP_STD"] = result.well_uncertainty.values[at]
        times = {"DEPT": z, "TWT": 1000 * vertical_time(last[at], float(z[1]))}
        if tie is not None and "log_depth" in tie and name in tie.well.values:
            depth = tie.log_depth.values[tie.well.values.tolist().index(name)]
            if (known := np.isfinite(depth)).any():
                times["TWT_TIE"] = 1000 * np.interp(z, depth[known], tie.time.values[known], np.nan, np.nan)
        (folder / WELL_LOGS).mkdir(exist_ok=True)
        _write(folder / WELL_LOGS / stem, name, log | {"VP_START": start[at], "VP_LOG": logs[at]})
        _write(folder / WELL_LOGS / f"{stem}.time_depth", name, times)
