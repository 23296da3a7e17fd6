"""Cubes written as SEG-Y, a block at a time."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from .._errors import InputError
from .._execution.files import replacing
from .._execution.tiles import Tiling
from .creating import LINE_NUMBERS, created, finest_divisor, stacked_fields, trace_bytes
from .headers import CDP
from .layout import HEADERS


@dataclass(frozen=True)
class CubeLayout:
    """Where a cube's traces lie, and go in a file. Maps are (inline, crossline)."""

    inline: np.ndarray
    crossline: np.ndarray
    points: np.ndarray  # (inline, crossline, 2), m
    cdp: np.ndarray
    place: np.ndarray  # in the file, from 0; -1 for a trace that is not written
    divisor: int  # of the coordinates


def cube_layout(
    inline: np.ndarray, crossline: np.ndarray, points: np.ndarray, cdp: np.ndarray, order: np.ndarray
) -> CubeLayout:
    """The traces whose `order` is not negative, in that order."""
    place, written = np.full(order.shape, -1, np.int32), order >= 0
    place[written] = np.argsort(np.argsort(order[written], kind="stable"))
    return CubeLayout(inline, crossline, points, cdp, place, finest_divisor(np.abs(points).max(), 2**31))


@dataclass(frozen=True)
class CubeFile:
    """A SEG-Y file whose blocks any task may write, each once."""

    path: Path
    layout: CubeLayout
    common: dict[int, int]

    def write(self, block: tuple[slice, slice], values: np.ndarray) -> None:
        """`values` are (inline, crossline, sample)."""
        layout = self.layout
        rows, columns = np.nonzero(layout.place[block] >= 0)
        order = np.argsort(layout.place[block][rows, columns])
        at = rows[order], columns[order]
        place = layout.place[block][at]
        fields = {
            **self.common,
            **stacked_fields(place, layout.points[block][at], layout.divisor),
            CDP: layout.cdp[block][at],
            LINE_NUMBERS["inline"]: layout.inline[block[0]][at[0]],
            LINE_NUMBERS["crossline"]: layout.crossline[block[1]][at[1]],
        }
        raw = trace_bytes(fields, values[at])
        with self.path.open("r+b") as file:
            for run in np.split(np.arange(len(place)), np.flatnonzero(np.diff(place) > 1) + 1) if len(place) else []:
                file.seek(HEADERS + int(place[run[0]]) * raw.shape[1])
                file.write(raw[run[0] : run[-1] + 1].data)


def cube_file(path: Path, layout: CubeLayout, axis: np.ndarray, depth: bool, title: str) -> CubeFile:
    """Begin a file, or go on with the one that is there."""
    count = int(layout.place.max()) + 1
    with replacing(path.with_suffix(".head")) as head, created(head, axis, depth, title, count) as (_, common):
        pass
    if not path.exists():
        os.truncate(path.with_suffix(".head"), HEADERS + count * (240 + 4 * len(axis)))
        path.with_suffix(".head").replace(path)
    path.with_suffix(".head").unlink(missing_ok=True)
    return CubeFile(path.resolve(), layout, common)


def write_cube(cube: xr.DataArray, path: Path, axis: np.ndarray, title: str) -> None:
    cube, across = cube.transpose("inline", "crossline", ...), ("inline", "crossline")
    maps = {
        name: cube[name].transpose(*across).values
        for name in ("easting", "northing", "cdp", "trace")
        if name in cube.coords
    }
    if "easting" not in maps or "northing" not in maps:
        raise InputError(f"{path}: a cube needs the coordinates easting and northing.")
    order = maps.get("trace", np.ones(cube.shape[:2], int)) - 1
    points = np.stack([maps["easting"], maps["northing"]], axis=-1)
    layout = cube_layout(cube.inline.values, cube.crossline.values, points, maps.get("cdp", 0 * order), order)
    file = cube_file(path, layout, axis, "z" in cube.dims, title)
    for block in Tiling(order.shape, 64).blocks:
        file.write(block, cube[block].values)
