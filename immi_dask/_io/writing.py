"""Sections, models, cubes and shots, written as big-endian IEEE SEG-Y."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from .._errors import InputError
from .creating import COMMON_SOURCE, LARGEST_SHORT, LINE_NUMBERS, STACKED, created, finest_divisor
from .cube_writing import write_cube
from .geometry import MIDPOINT, RECEIVER, SCALAR, SOURCE
from .headers import CDP, OFFSET
from .shots import ELEVATION_SCALAR, RECEIVER_ELEVATION, SOURCE_DEPTH, SOURCE_ELEVATION
from .stores import replacing


def _section_traces(section: xr.DataArray) -> Iterator[tuple[dict[int, int], np.ndarray]]:
    mapped = "easting" in section.coords
    points = np.c_[section.easting, section.northing] if mapped else np.c_[section.x, np.zeros(len(section))]
    divisor = finest_divisor(np.abs(points).max(), 2**31)
    numbers = {CDP: np.arange(1, len(section) + 1)} | {
        byte: np.broadcast_to(section[name].values, len(section))
        for name, byte in {"cdp": CDP, **LINE_NUMBERS}.items()
        if name in section.coords
    }
    for index, (point, trace) in enumerate(
        zip(np.rint(points * divisor).astype(int).tolist(), section.values, strict=True)
    ):
        places = {byte: value for at in (MIDPOINT, SOURCE, RECEIVER) for byte, value in zip(at, point, strict=True)}
        yield {25: 1, SCALAR: -divisor, **places, **{byte: int(row[index]) for byte, row in numbers.items()}}, trace


def _shot_traces(shots: xr.Dataset) -> Iterator[tuple[dict[int, int], np.ndarray]]:
    origin, direction = np.reshape(shots.attrs.get("line", [0, 0, 1, 0]), (2, 2))
    divisor = finest_divisor(
        np.abs(origin).max() + max(np.nanmax(np.abs(shots.receiver_x)), np.abs(shots.source_x).max()), 2**31
    )
    on_land = "source_elevation" in shots.coords
    for index in range(shots.sizes["shot"]):
        shot = shots.isel(shot=index)
        gather, source, receivers = shot.pressure.values, float(shot.source_x), shot.receiver_x.values
        heights = shot.receiver_elevation.values if on_land else -shot.receiver_z.values
        common = {
            9: index + 1,
            SCALAR: -divisor,
            ELEVATION_SCALAR: -1000,
            SOURCE_DEPTH: round(1000 * float(shot.source_z)),
        }
        common[SOURCE_ELEVATION] = round(1000 * float(shot.source_elevation)) if on_land else 0
        for number, channel in enumerate(np.flatnonzero(np.isfinite(receivers)), 1):
            points = np.rint(divisor * (origin + np.outer([source, receivers[channel]], direction))).astype(int)
            header = {
                13: channel + 1,
                25: number,
                OFFSET: round(receivers[channel] - source),
                RECEIVER_ELEVATION: round(1000 * heights[channel]),
            }
            yield (
                {**common, **header, **dict(zip((*SOURCE, *RECEIVER), points.ravel().tolist(), strict=True))},
                gather[channel],
            )


def write_segy(data: xr.DataArray | xr.Dataset, path: str | Path) -> None:
    """Write a section (x, time), a model or image (x, z), a cube (inline, crossline, ...), or a dataset of shots.

    In depth the sample interval is in millimetres, and the text header says so.
    """
    if not Path(path).absolute().parent.is_dir():
        raise InputError(f"{path}: its folder does not exist.")
    depth = "z" in data.dims
    axis = data["z" if depth else "time"].values
    if isinstance(data, xr.Dataset):
        count, traces, title = int(np.isfinite(data.receiver_x).sum()), _shot_traces(data), "shot gathers"
        fold, sorting = min(int(np.isfinite(data.receiver_x).sum("receiver").max()), LARGEST_SHORT), COMMON_SOURCE
    else:
        fold, sorting, title = 1, STACKED, f"{data.name or 'section'} {data.attrs.get('units', '')}"
        if "inline" in data.dims and "crossline" in data.dims:
            with replacing(Path(path)) as temporary:
                return write_cube(data, temporary, axis, title)
        count, traces = data.sizes["x"], _section_traces(data.transpose("x", ...))
    with (
        replacing(Path(path)) as temporary,
        created(temporary, axis, depth, title, count, fold, sorting) as (file, common),
    ):
        for index, (header, trace) in enumerate(traces):
            file.header[index] = {1: index + 1, 5: index + 1, **common, **header}
            file.trace[index] = np.ascontiguousarray(trace, np.float32)
    return None
