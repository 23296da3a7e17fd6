"""Horizons and stacking velocities: picks in time, keyed by CDP, by inline and crossline, or on the map."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from .tables.headings import heading
from .tables.layout import NUMERIC, read_table
from .tables.table import Table

Key = Literal["cdp", "lines", "map", "x", "none"]
_KEY_NAMES = {"cdp": "CDP", "lines": "inline and crossline", "map": "map X and Y", "x": "distance along the line"}
_LEAST_MAP = 50_000  # line numbers stay under this, and projected coordinates seldom do
_RMS_RANGE = (100.0, 8000.0)  # m/s


@dataclass(frozen=True)
class Picks:
    path: Path
    key: Key
    places: np.ndarray  # (n, 2): CDP or x in m, then 0; inline and crossline; or X and Y in m
    time: np.ndarray  # (n,): two-way s, positive
    velocity: np.ndarray | None  # (n,): RMS, m/s
    points: np.ndarray | None  # (n, 2): map X and Y in m, where the table has them beside another key
    notes: list[str]


def _headed(table: Table, values: list[str]) -> Table:
    """Headings from the numbers: whole numbers key traces, large ones are on the map, and `values` come last."""
    numeric = [at for at in range(table.width) if NUMERIC.fullmatch(table.rows[0][at])]
    columns = {at: np.nan_to_num(table.numbers(at)) for at in numeric}
    large = [at for at in numeric if np.median(np.abs(columns[at])) > _LEAST_MAP]
    on_map = large if len(large) == 2 else []
    rest = [at for at in numeric if at not in on_map]
    keys, last = rest[: -len(values)], rest[-len(values) :]
    whole = all(np.all(columns[at] % 1 == 0) for at in keys)
    along = ["x"] if len(values) > 1 and not on_map else ["cdp"] if whole else None if on_map else ["x"]
    lines = ["inline", "crossline"] if whole else None if on_map else ["x", "y"]
    if on_map and len(keys) == 2 and len(numeric) < table.width and numeric[0] > 0:  # a 2D line's name comes first
        lines = None
    names = {0: [], 1: along, 2: lines}.get(len(keys))
    if len(last) < len(values) or names is None or (len(values) == 1 and not keys and not on_map):
        raise table.refusal(
            f"its {table.width} columns have no headings, and their numbers do not tell. Head them, as in "
            f"`INLINE CROSSLINE {' '.join(values).upper()}`."
        )
    titles = dict(zip(on_map + keys + last, ["x", "y"][: len(on_map)] + names + values, strict=True))
    table.note(f"no headings: the columns are taken as {', '.join(titles[at] for at in sorted(titles)).upper()}")
    return replace(table, header=[heading(titles.get(at, "")) for at in range(table.width)])


def _time_column(table: Table) -> int:
    if (column := table.time_column()) is not None:
        return column
    column = table.find("z", "tvd", "depth", "md")
    if column is None:
        # An export may head the values with the horizon's own name.
        unnamed = [at for at in table.columns("", "name", "top") if NUMERIC.fullmatch(table.rows[0][at])]
        if len(unnamed) != 1:
            raise table.missing("twt or time")
        column = unnamed[0]
    title = table.header[column]
    stated = table.preamble.in_depth or table.preamble.length(r"\bz\b") and not table.preamble.seconds  # noqa: RUF021
    if not title.seconds and (title.role in ("tvd", "depth", "md") or title.length or stated):
        raise table.refusal(f"{table.label(column)} is in depth. Export the picks in two-way time.")
    if not title.seconds:
        table.note(f"{table.label(column)} is assumed to be time, not depth")
    return column


def _keys(table: Table) -> tuple[Key, list[int], list[int]]:
    """The kind of key, its columns, and those of map position."""
    east, north = table.find("east"), table.find("north")
    on_map = [east, north] if east is not None and north is not None else []
    inline, crossline = table.find("inline", "line"), table.find("crossline", "trace")
    if inline is not None and crossline is not None and NUMERIC.fullmatch(table.rows[0][inline]):
        return "lines", [inline, crossline], on_map
    if not on_map and (along := table.find("distance", "east")) is not None:
        return "x", [along], []
    if (cdp := table.find("cdp")) is not None:
        return "cdp", [cdp], on_map
    if on_map:
        return "map", on_map, []
    if table.columns("inline", "crossline", "trace", "shotpoint", "north"):
        raise table.missing("CDP, or inline and crossline, or X and Y")
    return "none", [], []


def _picks(table: Table, speed: int | None) -> Picks:
    timed = _time_column(table)
    key, keyed, on_map = _keys(table)
    table = table.complete(timed, *keyed, *([] if speed is None else [speed]))

    def positions(columns: list[int], metres: bool) -> np.ndarray:
        unit = table.preamble.length(r"\bx\b|\bxy\b|coord") or 1
        found = np.zeros((len(table.rows), 2))
        for axis, at in enumerate(columns):
            found[:, axis] = table.numbers(at) * ((table.unit(at, "length") or unit) if metres else 1)
        return found

    time, unit = table.seconds(timed)
    ways = table.header[timed].ways or table.preamble.ways
    if negative := np.median(time) < 0:
        time = 0 - time
    said = {1: "two-way time", 2: "one-way time", None: "two-way time (assumed)"}[ways]
    table.note(f"{table.label(timed)} is {said} in {unit}" + ", negative downward" * bool(negative))
    if keyed:
        table.note(f"keyed by {_KEY_NAMES[key]}, from {' and '.join(map(table.label, keyed))}")
    keep = time > 0 if speed is None else time >= 0
    if keep.mean() < (0.9 if (time < 0).mean() > 0.1 else 1e-9):
        raise table.refusal(f"{table.label(timed)} holds times of both signs, or only zeros.")
    if not keep.all():
        table.note(f"dropped {np.sum(~keep)} picks at or above time zero")
    velocity = None
    if speed is not None:
        factor = table.unit(speed, "speed")
        velocity = table.numbers(speed)[keep] * (factor or 1)
        table.note(f"{table.label(speed)} is RMS velocity" + " in m/s (assumed)" * (not factor))
        if velocity.min() < _RMS_RANGE[0] or velocity.max() > _RMS_RANGE[1] or (not factor and velocity.min() > 4500):
            raise table.refusal(
                f"velocities of {velocity.min():g}-{velocity.max():g} m/s are implausible. Put the unit in the heading."
            )
    points = positions(on_map, True)[keep] if on_map else None
    if points is not None and not np.isfinite(points).all():
        points = None
    places = positions(keyed, key in ("map", "x"))[keep]
    return Picks(table.path, key, places, time[keep] * (ways or 1), velocity, points, table.notes)


def read_horizon(path: str | Path) -> Picks:
    """One horizon's picks, without its nulls."""
    table = read_table(path, 2)
    worded = [at for at in range(table.width) if not NUMERIC.fullmatch(table.rows[0][at])]
    for at in set(worded) & set(table.columns("name") if table.header else worded):
        if len(names := sorted({row[at] for row in table.rows})) > 1 and not any(map(NUMERIC.fullmatch, names)):
            raise table.refusal(f"it holds several horizons or lines ({', '.join(names[:6])}). Give each its own file.")
    picks = _picks(table if table.header else _headed(table, ["z"]), None)
    if picks.key == "none":
        raise table.missing("CDP, or inline and crossline, or X and Y")
    return picks


def read_velocity_picks(path: str | Path) -> Picks:
    """Stacking or migration velocities against time, without their nulls."""
    table = read_table(path, 2)
    if not table.header:
        table = _headed(table, ["time", "vrms"])
    if table.find("velocity") is None and (layered := table.find("layer velocity")) is not None:
        raise table.refusal(f"{table.label(layered)} is an interval or average velocity. Give RMS velocities.")
    for column in _keys(table)[1]:  # a listing may give each place once, on its first row
        for above, row in zip(table.rows, table.rows[1:], strict=False):
            row[column] = row[column] or above[column]
    return _picks(table, table.need("vrms or velocity", "velocity"))
