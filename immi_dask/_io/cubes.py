"""A 3D stack: its grid, and a way to read any block of it. Nothing here holds more than a block."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np
import xarray as xr

from .._config import SeismicFormat
from .._errors import InputError
from .._execution.tiles import Block
from .._limits import MAX_TRACES, check_limit
from . import geometry
from .headers import CDP, Traces, open_traces
from .samples import nulls
from .segy import SegyFile

_EMPTIEST = 50  # nodes of a grid for each trace, past which some line numbers must be wild
_ASKEW = 0.6  # cells by which a trace's coordinates may be off the grid
_PROBES = 256  # traces in which null values are looked for
_NULL, _HUGE = -999.25, 1e29


class Source(Protocol):
    def __call__(self, block: Block, /) -> np.ndarray:
        """Samples (inline, crossline, time); zero or NaN where there is no trace."""


@dataclass(frozen=True)
class Cube:
    """Maps are (inline, crossline)."""

    name: str
    inline: np.ndarray  # line numbers, rising evenly
    crossline: np.ndarray
    time: np.ndarray  # s
    points: np.ndarray  # (inline, crossline, 2), m
    order: np.ndarray  # each trace's place in its file, from 0; -1 where it has none
    cdp: np.ndarray
    source: Source
    mapped: bool = True  # the points are on the map
    notes: tuple[str, ...] = ()
    corner: tuple[int, int] = (0, 0)  # of a window, in the source
    first: int = 0  # likewise its first sample

    def read(self, block: Block) -> np.ndarray:
        """Float32 (inline, crossline, time), with zero for all that is missing or null."""
        rows, columns = (slice(span.start + at, span.stop + at) for span, at in zip(block, self.corner, strict=True))
        values = np.asarray(self.source((rows, columns))[..., self.first : self.first + len(self.time)], np.float32)
        usable = (np.abs(values) < _HUGE) & (values != _NULL) & (self.order[block] >= 0)[..., None]
        return np.where(usable, values, np.float32(0))

    def window(
        self,
        inlines: tuple[float, float] | None,
        crosslines: tuple[float, float] | None,
        times: tuple[float, float] | None,
    ) -> "Cube":
        spans = []
        for key, axis, limits in (
            ("inlines", self.inline, inlines),
            ("crosslines", self.crossline, crosslines),
            ("times", self.time, times),
        ):
            inside = (
                np.flatnonzero((axis >= limits[0] - 1e-9) & (axis <= limits[1] + 1e-9))
                if limits
                else np.arange(len(axis))
            )
            if len(inside) < 3:
                what = f"`seismic.{key}` leaves" if limits else f"it has only {len(axis)} {key}:"
                raise InputError(f"{self.name}: {what} fewer than three, of {axis[0]:g} to {axis[-1]:g}.")
            spans.append(slice(int(inside[0]), int(inside[-1]) + 1))
        rows, columns, samples = spans
        return replace(
            self,
            inline=self.inline[rows],
            crossline=self.crossline[columns],
            time=self.time[samples],
            points=self.points[rows, columns],
            order=self.order[rows, columns],
            cdp=self.cdp[rows, columns],
            corner=(self.corner[0] + rows.start, self.corner[1] + columns.start),
            first=self.first + samples.start,
        )

    @property
    def coords(self) -> xr.Coordinates:
        across, metres = ("inline", "crossline"), {"units": "m"}
        maps = {"easting": (across, self.points[..., 0], metres), "northing": (across, self.points[..., 1], metres)}
        numbers = {"cdp": (across, self.cdp), "trace": (across, self.order + 1)}
        return xr.Coordinates({"inline": self.inline, "crossline": self.crossline, **maps, **numbers})


def line_axis(name: str, numbers: np.ndarray) -> np.ndarray:
    """The evenly stepped line numbers that hold all of these."""
    lines = np.unique(numbers).astype(np.int64)
    step = max(int(np.gcd.reduce(np.diff(lines))), 1) if len(lines) > 1 else 1
    if (lines[-1] - lines[0]) // step > _EMPTIEST * len(lines):
        raise InputError(f"{name}: {len(lines)} line numbers span {lines[0]} to {lines[-1]}, so some are wild.")
    return np.arange(lines[0], lines[-1] + 1, step)


def gridded_points(name: str, points: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Map points (inline, crossline, 2), completed on the regular grid that the `known` ones lie on."""
    nodes = np.moveaxis(np.indices(known.shape, np.float32), 0, -1)
    some = np.flatnonzero(known)[:: 1 + int(known.sum()) // 20_000]
    basis = np.c_[nodes.reshape(-1, 2)[some], np.ones(len(some))]
    plane = np.linalg.lstsq(basis, points.reshape(-1, 2)[some], rcond=None)[0]
    fitted, cell = nodes @ plane[:2] + plane[2], np.linalg.norm(plane[:2], axis=1)
    off = float(np.abs(fitted - points)[known].max(initial=0))
    if abs(np.linalg.det(plane[:2])) <= 0.1 * cell.prod() or cell.min() < 1e-3 or off > _ASKEW * cell.max():
        raise InputError(
            f"{name}: its coordinates and its line numbers form no regular grid (off by up to {off:.0f} m). Check "
            "`inline_byte`, `crossline_byte` and `x_byte`, or set `dx` to ignore the coordinates."
        )
    return np.where(known[..., None], points, fitted)


def square_points(shape: tuple[int, ...], dx: float) -> np.ndarray:
    return dx * np.moveaxis(np.indices(shape, float), 0, -1)[..., ::-1]


@dataclass(frozen=True)
class _SegySource:
    """Tiles are read where they lie, as one run of traces a line, so the file is never copied."""

    file: SegyFile
    index: np.ndarray  # (inline, crossline): the trace to read, or -1
    nulls: np.ndarray

    def __call__(self, block: Block) -> np.ndarray:
        index = self.index[block]
        values = np.zeros((*index.shape, self.file.samples), np.float32)
        values[index >= 0] = self.file.read(index[index >= 0])
        for null in self.nulls:
            values[values == null] = 0
        return values


def segy_cube(traces: Traces) -> Cube:
    file, options, name = traces.file, traces.options, str(traces.file.path)
    inline, crossline = (traces.fields[byte] for byte in (options.inline_byte, options.crossline_byte))
    traces = traces.without(
        (inline == 0)
        & (crossline == 0)
        & (traces.dead | (np.sum(inline == 0) <= np.sum((inline == 0) & (crossline == 0)))),
        "traces with no line numbers",
    )
    numbers, notes = [traces.fields[byte] for byte in (options.inline_byte, options.crossline_byte)], list(traces.notes)
    axes = [line_axis(name, own) for own in numbers]
    shape = len(axes[0]), len(axes[1])
    check_limit(shape[0] * shape[1], min(MAX_TRACES, _EMPTIEST * file.traces), f"{name}, nodes of its grid")
    nodes = np.ravel_multi_index([np.searchsorted(*pair) for pair in zip(axes, numbers, strict=True)], shape)
    rows = np.full(shape, -1, np.int32)
    rows.ravel()[nodes[::-1]] = np.arange(len(nodes))[::-1]
    if repeats := len(nodes) - int(np.sum(rows >= 0)):
        if repeats >= len(nodes) / 2:
            raise InputError(
                f"{name}: several traces share each inline and crossline. These are 3D gathers: stack them first."
            )
        notes.append(f"{repeats} traces repeat the line numbers of an earlier one, and were left out")
    present, dead = rows >= 0, traces.dead
    starts, step = traces.vertical_axis(False, options.dt, notes)
    if np.ptp(starts[~dead] if not dead.all() else starts):
        raise InputError(f"{name}: its traces start at different times (byte 109). Put them on one time axis first.")
    if options.dx:
        points = square_points(shape, options.dx)
    elif (places := traces.points(False, notes)) is None:
        raise InputError(
            f"{name}: no coordinates vary in its headers. Set `x_byte`, or `dx` to the size of its square bins."
        )
    else:
        blank = ~places.any(axis=1)
        points = gridded_points(
            name, places[rows], present & ~(dead | (blank & (blank.sum() > 1)) | geometry.unlocated(places, dead))[rows]
        )
    if not present.all():
        notes.append(f"{np.sum(~present)} of the {present.size} nodes of its grid have no trace")
    probe = file.read(traces.indices[np.unique(np.linspace(0, len(nodes) - 1, _PROBES).astype(int))])
    if len(found := np.unique(probe[nulls(probe)])[:8]):
        notes.append(f"null samples ({geometry.listed(found)}) are taken as zero")
    order = np.where(present, traces.indices[rows], -1).astype(np.int32)
    source = _SegySource(file, np.where(dead[rows], -1, order), found)
    time = starts[np.argmin(dead)] + step * np.arange(file.samples)
    return Cube(
        name,
        axes[0],
        axes[1],
        time,
        points,
        order,
        traces.fields[CDP][rows] * present,
        source,
        not options.dx,
        tuple(notes),
    )


def open_cube(path: Path, options: SeismicFormat) -> Cube | None:
    """The volume that a SEG-Y file or a zarr store holds; None for a line, or if the options choose one."""
    if path.is_dir():
        from .cube_stores import stored_cube

        return stored_cube(path, options)
    if options.inline is not None or options.crossline is not None:
        return None
    traces = open_traces(path, options)
    return segy_cube(traces) if traces.is_volume() else None
