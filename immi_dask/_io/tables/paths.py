"""Deviation surveys and well paths."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._text import FOOT
from .depths import Depths, Frame, WellPath, depth_column, depth_columns
from .headings import heading
from .layout import read_table
from .table import Table

_NEAR_HEAD = 100.0  # m; a path that starts this near (0, 0) holds offsets, not map coordinates
_STEEPEST = 130.0  # degrees from the vertical that a hole may climb to
_DISAGREEMENT = (5.0, 0.02)  # m, and share of the length, by which a path's columns may differ


def _minimum_curvature(measured: np.ndarray, dip: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    """Metres down, east and north of the first station (3, n), along circular arcs. Angles are in radians."""
    # Not by wellpathpy: 0.5.2 gives the same steps, but refuses an azimuth of 360 or below 0 and a repeated
    # station, and counts vertical depth from the first station and not from the log's zero.
    cosine = np.cos(np.diff(dip)) - np.sin(dip[1:]) * np.sin(dip[:-1]) * (1 - np.cos(np.diff(azimuth)))
    bend = np.arccos(np.clip(cosine, -1, 1))
    along = np.array([np.cos(dip), np.sin(dip) * np.sin(azimuth), np.sin(dip) * np.cos(azimuth)])
    steps = np.diff(measured) * (along[:, 1:] + along[:, :-1]) / 2
    steps *= np.sinc(bend / (2 * np.pi)) / np.cos(bend / 2)
    return np.c_[np.zeros(3), np.cumsum(steps, axis=1)]


def _headed(table: Table) -> Table:
    """Headings from the numbers: a depth and two angles, or map coordinates and one or two depths."""
    columns = [np.nan_to_num(table.numbers(at)) for at in range(min(table.width, 5))]
    titles = None
    if table.width in (3, 4) and min(np.abs(columns[0]).min(), np.abs(columns[1]).min()) > 20_000:
        titles = ["x", "y", "tvdss", "md"][: table.width]
        if table.width == 4 and np.ptp(columns[2]) > np.ptp(columns[3]) + 0.1:
            titles[2:] = "md", "tvdss"
    elif table.width == 3:
        depth = int(np.argmax([values.max() for values in columns]))
        angles = [at for at in range(3) if at != depth]
        dips = [at for at in angles if columns[at].min() >= 0 and columns[at].max() <= _STEEPEST]
        if dips and all(np.abs(columns[at]).max() <= 360 for at in angles):
            # A hole starts upright, whatever its azimuth.
            dip = min(dips, key=lambda at: columns[at][columns[depth].argmin()] > 3)
            titles = ["md" if at == depth else "inc" if at == dip else "azi" for at in range(3)]
    if titles is None:
        raise table.refusal("head the columns MD and TVD; or MD, INC and AZI; or X, Y and TVDSS.")
    table.note(f"no headings: the columns are taken as {', '.join(titles).upper()}")
    return replace(table, header=[heading(title) for title in titles])


def _pair(table: Table, east: str, north: str, unit: float) -> np.ndarray | None:
    """Two columns of horizontal position in m (2, n), if both are whole."""
    x, y = table.find(east), table.find(north)
    if x is None or y is None or any(row[at][-1:].isalpha() for row in table.rows for at in (x, y)):
        return None
    values = np.array([table.numbers(at) * (table.unit(at, "length") or unit) for at in (x, y)])
    return values if np.isfinite(values).all() else None


def _angles(table: Table) -> tuple[np.ndarray, np.ndarray | None] | None:
    """Inclination and azimuth in radians."""

    def radians(column: int) -> np.ndarray:
        values = table.numbers(column)
        return values if table.header[column].says("rad|radians?") else np.radians(values)

    if (column := table.find("inclination")) is None or not np.isfinite(dip := radians(column)).all():
        return None
    if dip.min() < 0 or dip.max() > np.radians(_STEEPEST):
        raise table.refusal(f"{table.label(column)} holds angles that are not inclinations from the vertical.")
    turns = sorted(table.columns("azimuth"), key=lambda at: not table.header[at].says("gn|grid"))
    if not turns or not (known := np.isfinite(azimuth := radians(turns[0]))).any():
        return dip, None
    if lacking := np.sum(~known & (dip > 0)):
        table.note(f"{lacking} stations have no azimuth, and take it from their neighbours")
    if not known.all():
        azimuth = np.interp(np.arange(len(dip)), np.flatnonzero(known), np.unwrap(azimuth[known]))
    return dip, azimuth


def _from_log_zero(table: Table, depths: Depths, measured: np.ndarray, frame: Frame) -> tuple[np.ndarray, float | None]:
    """Vertical depth below the log's zero, and that zero's elevation if the path shows it."""
    values, height = depths.values, frame.height(depths.datum)
    own = float(measured[0] - values[0])
    upright = np.diff(values[:2])[0] > 0.9995 * np.diff(measured[:2])[0]
    if depths.datum == "rig":
        sea = frame.height("sea") or 0
        if abs(own) < 1 or not (measured[0] < abs(own) or (upright and abs(own - sea) < 0.5)):
            return values, None
        table.note(f"{table.label(depths.column)} starts {own:g} m short of MD, so it is taken as from sea level")
        return values + own, own
    if measured[0] < 1 or (height is None and upright):
        if height is not None and abs(own - height) > 1:
            table.note(f"its vertical depths count from {own:g} m below the log's zero, not {height:g} m; check `kb`")
        return values + own, own if depths.datum == "sea" else None
    return values + depths.height(table, frame), None


def _length(horizontal: np.ndarray) -> float:
    return float(np.hypot(*np.diff(horizontal)).sum())


def _stations(table: Table) -> tuple[Table, int | None, int | None]:
    """The whole rows in order down the hole, and the columns of measured and vertical depth."""
    found = depth_columns(table)
    along = next((at for at in found if table.header[at].role in ("md", "depth")), None)
    down = next((at for at in found if table.header[at].role in ("tvd", "z")), None)
    placed = table.find("east", "east offset") is not None and table.find("north", "north offset") is not None
    dip = table.find("inclination")
    if along is not None and down is None and dip is None and placed and table.header[along].role == "depth":
        along, down = None, along
    if along is None and (down is None or not placed):
        raise table.missing("md or depth")
    if down is None and dip is None:
        raise table.missing("inc or tvd")
    table = table.complete(*(at for at in (along, dip if down is None else down) if at is not None))
    if along is not None:
        first = np.unique(np.abs(table.numbers(along)), return_index=True)[1]
        if repeats := len(table.rows) - len(first):
            if repeats > max(2, len(first) / 2) and len({tuple(row) for row in table.rows}) > 1.5 * len(first):
                raise table.refusal("most depths are listed twice with other values. Does it hold several wells?")
            table.note(f"dropped {repeats} repeated stations")
        table = replace(table, rows=[table.rows[at] for at in first], lines=[table.lines[at] for at in first])
    if len(table.rows) < 2:
        raise table.refusal("a well path needs two stations or more.")
    return table, along, down


def read_deviation(path: str | Path, frame: Frame) -> tuple[WellPath, list[str]]:
    """A well's path from any two of measured depth, vertical depth, angles and map position; and the notes."""
    table = read_table(path, 2)
    table, along, down = _stations(table.of_well(frame.name) if table.header else _headed(table))
    angles = _angles(table)
    lead = along if along is not None else down
    assert lead is not None
    first = depth_column(table, lead, frame)
    map_unit = table.preamble.length(r"\bx\b|\bxy\b|coord")
    places = _pair(table, "east", "north", map_unit or 1.0)
    if along is not None and places is not None and angles and _length(places) > 50:
        # Angles tell how far the hole goes sideways, and so whether the map and the depths share a unit.
        sideways = np.sum(np.diff(first.values) * np.sin((angles[0][1:] + angles[0][:-1]) / 2))
        ratio = sideways / _length(places)
        if abs(ratio * FOOT - 1) < 0.05 and not first.unit_stated and first.unit == 1:
            first = replace(first, values=first.values * FOOT, unit=FOOT)
        elif abs(ratio / FOOT - 1) < 0.05:
            places = places * FOOT
            table.note("its horizontal positions are in feet, judging by the inclinations")
    first.describe(table, frame)
    offsets = _pair(table, "east offset", "north offset", first.unit)
    if places is not None and np.hypot(*places[:, 0]) < _NEAR_HEAD:
        places, offsets = None, _pair(table, "east", "north", map_unit or first.unit)
    sideways = places if places is not None else offsets

    elevation = table.preamble.metres(r"(well )?(datum \(kb|r?kb\b|kelly|ekb)", first.unit) or None
    if frame.elevation is None and elevation is not None:
        frame = replace(frame, elevation=elevation)
    if along is None:
        if sideways is None:
            raise table.refusal("with no column of MD, every station needs its X and Y.")
        order = np.arange(len(table.rows))[:: 1 if first.values[-1] >= first.values[0] else -1]
        places, offsets = (None if pair is None else pair[:, order] for pair in (places, offsets))
        sideways, vertical, angles = sideways[:, order], first.values[order] + first.height(table, frame), None
        measured = vertical[0] + np.r_[0, np.cumsum(np.linalg.norm(np.diff(np.vstack([sideways, vertical])), axis=0))]
        table.note("measured depth is summed along the path")
    else:
        measured = first.values + first.height(table, frame)
        arcs = (
            _minimum_curvature(measured, angles[0], angles[0] * 0 if angles[1] is None else angles[1])
            if angles
            else None
        )
        if down is not None:
            second = depth_column(table, down, frame, measured, first.unit)
            second.describe(table, frame)
            vertical, own = _from_log_zero(table, second, measured, frame)
            elevation = own if own is not None else elevation
            gap = np.abs(vertical - vertical[0] - arcs[0]).max() if arcs is not None else 0
            if gap > _DISAGREEMENT[0] + _DISAGREEMENT[1] * np.ptp(measured):
                raise table.refusal(f"its inclinations contradict {table.label(down)} by {gap:.0f} m. Check the units.")
        else:
            assert arcs is not None and angles
            vertical = measured[0] + arcs[0]
            table.note("vertical depth is by minimum curvature, from inclination and azimuth")
            if angles[0][0] > np.radians(3) and measured[0] > 0:
                table.note(f"the hole is assumed vertical above its first station, at {measured[0]:g} m")
        if sideways is None and arcs is not None and angles and angles[1] is not None:
            sideways = arcs[1:]
    if np.any(np.abs(np.diff(vertical)) > 1.01 * np.diff(measured) + 0.1) or not np.isfinite(vertical).all():
        raise table.refusal("vertical depth grows faster than measured depth. Check the columns and units.")
    distinct = np.r_[True, np.diff(measured) > 0]
    if vertical.max() <= vertical[0] or distinct.sum() < 2:
        raise table.refusal("vertical depth must rise with measured depth, and does not.")

    head = None
    if sideways is not None:
        origin = sideways[:, 0]
        if measured[0] - vertical[0] > 0.5 and offsets is not None:  # the hole has left the vertical already
            origin = origin - offsets[:, 0]
        stated = [table.preamble.metres(rf"(well ?head|surface) ({axis})", 1.0) for axis in ("x|east", "y|north")]
        if stated[0] and stated[1]:
            head = (stated[0], stated[1])
        if places is not None and (head is None or np.hypot(*(origin - head)) > measured[0] + 1):
            head = (float(origin[0]), float(origin[1]))
        sideways = (sideways - (np.array(head) if places is not None else origin)[:, None])[:, distinct]
    return WellPath(measured[distinct], vertical[distinct], sideways, head, elevation), table.notes
