"""Placing wells on the survey, along their paths."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np
import xarray as xr

from .._errors import InputError
from .._io.cubes import Cube
from .._processing.grids import (
    FARTHEST_ASIDE,
    extent,
    map_line,
)
from .._processing.lateral import GridGeometry
from .._wells.logs import Log, PlacedLog
from .._wells.prepare import Well, prepare_well
from .interpretation import Survey


def _head_x(well: xr.Dataset, name: str, seismic: xr.DataArray | xr.Dataset) -> float | None:
    """Where the well starts along the line, in m; None if it is given on the map."""
    attrs = well.attrs
    if "x" in attrs:
        return float(attrs["x"])
    for key in ("trace", "cdp"):
        if key in attrs:
            if "x" not in seismic.dims:
                raise InputError(
                    f"Well {name}: `{key}` needs a stack. With shots, give `x`, or `easting` and `northing`."
                )
            numbers = seismic[key].values if key in seismic.coords else np.arange(1, seismic.sizes["x"] + 1)
            found = np.flatnonzero(numbers == attrs[key])
            if len(found) != 1:
                problem = (
                    f"is on {len(found)} traces; place the well by `trace` or `x`"
                    if len(found)
                    else "is not on the line"
                )
                raise InputError(
                    f"Well {name}: {key} {attrs[key]} {problem} (the line has {key} "
                    f"{numbers.min()} to {numbers.max()})."
                )
            return float(seismic.x[found[0]])
    if "inline" in attrs:
        raise InputError(
            f"Well {name}: `inline` and `crossline` place a well in a cube. On a line, give `x` or `trace`."
        )
    if "easting" not in attrs:
        raise InputError(
            f"Well {name} has no position. Give `x`, `trace`, `cdp`, `easting` and `northing`, or a `deviation` with "
            "map coordinates."
        )
    return None


def _path(log: Log, head: np.ndarray, survey: Survey) -> np.ndarray:
    """(n, 2) on the map. A line that is not on the map has no direction for a well to deviate in."""
    return head + (log.offset.T if log.offset is not None and survey.mapped else np.zeros((len(log.depth), 2)))


def _placed(log: Log, head: np.ndarray, survey: Survey) -> PlacedLog:
    traces, aside = survey.geometry.nearest(_path(log, head, survey))
    own = {field.name: getattr(log, field.name) for field in fields(log)}
    if np.ptp(traces) and "x" in survey.numbers:
        own["x"] = float(survey.numbers["x"].ravel()[traces[len(traces) // 2]])
    return PlacedLog(**own, traces=traces, points=survey.geometry.flat[traces], aside=aside - aside.min())


def _on_map(
    well: Well[Log], head: np.ndarray, survey: Survey, seismic: xr.DataArray | xr.Dataset, notes: list[str]
) -> float:
    """The x in m at which a well that is given on the map comes nearest to the line."""
    if (line := map_line(seismic, extent(seismic))) is None:
        raise InputError(f"Well {well.name}: the seismic has no map coordinates. Give `x` or `trace`.")
    path = np.vstack([_path(log, head, survey) for log in (well.used, well.blind) if log])
    x, aside = line.project(path[:: 1 + len(path) // 200])
    if aside.min() > FARTHEST_ASIDE:
        raise InputError(
            f"Well {well.name} is {aside.min():,.0f} m off the line. To project it all the same, give `x`."
        )
    furthest = f" to {aside.max():.0f}" * bool(np.ptp(aside) > 1)
    notes.append(f"Well {well.name}: projected {aside.min():.0f}{furthest} m on to the line")
    return float(x[aside.argmin()])


def prepared_wells(datasets: Sequence[xr.Dataset]) -> list[Well[Log]]:
    """Clean logs with names of their own, and no place yet."""
    wells: list[Well[Log]] = []
    for number, dataset in enumerate(datasets, 1):
        if not isinstance(dataset, xr.Dataset) or "velocity" not in dataset or "depth" not in dataset.coords:
            raise InputError(f"Well {number} must be a Dataset with velocity(depth), as read_well returns.")
        name = str(dataset.attrs.get("name", number))
        wells.append(prepare_well(dataset, np.nan, name + f" ({number})" * any(well.name == name for well in wells)))
    return wells


def along_path(well: Well[Log], head: np.ndarray, x: float, survey: Survey, notes: list[str]) -> Well[PlacedLog]:
    """A well whose head is at the map point `head`, with each sample on the trace that it passes."""
    used, blind = (_placed(replace(log, x=x), head, survey) if log else None for log in (well.used, well.blind))
    notes += [f"Well {well.name}: {note}" for note in well.notes]
    logs = [log for log in (used, blind) if log]
    if (count := len(np.unique(np.hstack([log.traces for log in logs])))) > 1:
        notes.append(f"Well {well.name}: followed along its path from the wellhead, through {count} traces")
    elif not survey.mapped and any(log.offset is not None for log in logs):
        notes.append(f"Well {well.name}: the seismic has no map coordinates, so its path stays on one trace")
    return Well(well.name, logs[0].x, used, blind, well.notes, well.tops)


def place_wells(
    datasets: Sequence[xr.Dataset], seismic: xr.DataArray | xr.Dataset, survey: Survey, notes: list[str]
) -> list[Well[PlacedLog]]:
    wells, x = [], survey.numbers["x"]
    span, slack = extent(seismic), (x[1] - x[0]) / 2
    first, last = max(span[0], x[0]), min(span[1], x[-1])
    for dataset, well in zip(datasets, prepared_wells(datasets), strict=True):
        if (position := _head_x(dataset, well.name, seismic)) is None:
            head = np.array([dataset.attrs["easting"], dataset.attrs["northing"]])
            position = _on_map(well, head, survey, seismic, notes)
        else:
            head = survey.geometry.flat[np.abs(x - position).argmin()]
        if not first - slack <= position <= last + slack:
            raise InputError(
                f"Well {well.name} is off the line: x = {position:g} m, and the line spans {first:g} to {last:g} m."
            )
        wells.append(along_path(well, head, position, survey, notes))
    return wells


def _head_in_cube(well: xr.Dataset, name: str, cube: Cube, survey: Survey) -> np.ndarray:
    """The wellhead on the map, also if that is outside the cube."""
    attrs, geometry = well.attrs, GridGeometry(survey.geometry.points)
    if "inline" in attrs:
        nodes = [
            (attrs[key] - axis[0]) / (axis[1] - axis[0])
            for key, axis in (("inline", cube.inline), ("crossline", cube.crossline))
        ]
        return geometry.points[0, 0] + nodes @ geometry.axes
    for key, numbers in (("trace", cube.order + 1), ("cdp", cube.cdp)):
        if key in attrs:
            if len(found := np.flatnonzero(numbers == attrs[key])) != 1:
                raise InputError(
                    f"Well {name}: {key} {attrs[key]} is on {len(found)} traces. Give `inline` and `crossline`."
                )
            return geometry.flat[found[0]]
    if "easting" not in attrs or not survey.mapped:
        raise InputError(
            f"Well {name} has no position in the cube. Give `inline` and `crossline`; or, if the cube is on the map, "
            "`easting` and `northing` or a `deviation` with map coordinates."
        )
    return np.array([attrs["easting"], attrs["northing"]])


def wells_in_cube(
    datasets: Sequence[xr.Dataset], cube: Cube, survey: Survey, windowed: bool, notes: list[str]
) -> list[Well[PlacedLog]]:
    """If the cube is `windowed`, the wells outside it are left out."""
    wells = []
    for dataset, well in zip(datasets, prepared_wells(datasets), strict=True):
        head = _head_in_cube(dataset, well.name, cube, survey)
        aside = min(
            survey.geometry.nearest(_path(log, head, survey))[1].min() for log in (well.used, well.blind) if log
        )
        outside = aside > 2 * max(survey.geometry.spacing)
        if outside and windowed:
            notes.append(f"Well {well.name}: it lies {aside:,.0f} m outside the window, and was left out")
            continue
        if aside > FARTHEST_ASIDE:
            raise InputError(
                f"Well {well.name} is {aside:,.0f} m outside the cube. Check its coordinates, and the cube's."
            )
        notes += [f"Well {well.name}: it lies {aside:.0f} m outside the cube, and was moved to its edge"] * bool(
            outside
        )
        wells.append(along_path(well, head, 0.0, survey, notes))
    return wells
