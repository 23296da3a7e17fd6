"""Shot gathers as lazy xarray datasets: read from SEG-Y, kept in a zarr gather store."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from .._config import SeismicFormat, validated
from .._errors import InputError
from .._limits import MAX_SECTION, MAX_TRACES, check_limit
from . import geometry
from .sections import COMMON_FIELDS, DEAD, DELAY, INTERVAL, KIND, OFFSET, cleaned, delays, one_line
from .segy import SegyFile, open_segy

if TYPE_CHECKING:
    import dask.array

RECEIVER_ELEVATION, SOURCE_ELEVATION, SOURCE_DEPTH, ELEVATION_SCALAR = 41, 45, 49, 69
_SHOT_KEYS = (9, 17)
_AUXILIARY = range(3, 11)  # trace identification codes: dummies, time breaks, sweeps


def shot_dataset(
    pressure: "np.ndarray | dask.array.Array",
    time: np.ndarray,
    source_x: np.ndarray,
    receiver_x: np.ndarray,
    source_z: np.ndarray | float = 0.0,
    receiver_z: np.ndarray | float = 0.0,
) -> xr.Dataset:
    """pressure(shot, receiver, time) with its geometry. A NaN in `receiver_x` marks an absent channel."""
    metres = {"units": "m"}
    return xr.Dataset(
        {"pressure": (("shot", "receiver", "time"), pressure)},
        {
            "time": ("time", time, {"units": "s"}),
            "source_x": ("shot", np.asarray(source_x, float), metres),
            "source_z": ("shot", source_z + np.zeros(len(source_x)), metres),
            "receiver_x": (("shot", "receiver"), np.asarray(receiver_x, float), metres),
            "receiver_z": (("shot", "receiver"), receiver_z + np.zeros(np.shape(receiver_x)), metres),
        },
    )


@dataclass(frozen=True)
class _ShotReader:
    file: SegyFile
    runs: np.ndarray  # (n, 3): first channel, first trace and count of each run of consecutive traces
    channels: int

    def __call__(self) -> np.ndarray:
        gather = np.zeros((1, self.channels, self.file.samples), np.float32)
        if len(self.runs):
            channels, traces = np.hstack([run[:2, None] + np.arange(run[2]) for run in self.runs])
            gather[0, channels] = np.nan_to_num(self.file.read(traces), nan=0, posinf=0, neginf=0)
        return gather


def _runs(traces: np.ndarray) -> np.ndarray:
    """Compress one shot's trace numbers (-1 for none), so that the task graph stays small."""
    channels = np.flatnonzero(traces >= 0)
    starts = np.flatnonzero((np.diff(channels, prepend=-9) != 1) | (np.diff(traces[channels], prepend=-9) != 1))
    return np.c_[channels[starts], traces[channels[starts]], np.diff(starts, append=len(channels))].astype(np.int32)


def _positions(
    file: SegyFile, fields: dict[int, np.ndarray], unit: str | None, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, list[float]]:
    """Source and receiver x of each trace, and the map origin and direction of the line."""
    sources, receivers = (geometry.coordinates(file, fields, at, unit) for at in (geometry.SOURCE, geometry.RECEIVER))
    if not receivers.any() and fields[OFFSET].any() and not sources[:, 1].any():
        receivers = sources + np.outer(fields[OFFSET] * geometry.length_factor(file, unit), [1, 0])
        notes.append("receivers were placed by their offsets (byte 37)")
    if np.array_equal(sources, receivers) or not np.ptp(receivers, axis=0).any():
        raise InputError(f"{file.path}: sources (bytes 73/77) and receivers (81/85) give no offsets. Is this a stack?")
    if geometry.is_line_distance(sources) and geometry.is_line_distance(receivers):
        return sources[:, 0], receivers[:, 0], [0.0, 0.0, 1.0, 0.0]
    points = np.r_[sources, receivers]
    direction, centre = geometry.main_direction(points), points.mean(axis=0)
    origin = centre + direction * ((points - centre) @ direction).min()
    along, aside = (
        (points - origin) @ direction,
        np.abs((points - origin) @ [-direction[1], direction[0]]).max(),
    )
    if aside > 0.15 * along.max():
        raise InputError(
            f"{file.path}: stations lie up to {aside:.0f} m off a straight line "
            f"{along.max():.0f} m long. Shots must be 2D."
        )
    notes.append(f"stations were projected on a straight line, from at most {aside:.1f} m aside")
    return along[: file.traces], along[file.traces :], [*origin.tolist(), *direction.tolist()]


def _shot_numbers(
    file: SegyFile, fields: dict[int, np.ndarray], source_x: np.ndarray, named: int | None, notes: list[str]
) -> np.ndarray:
    """Each trace's shot, numbered along the line, from the first key that has one source position per value."""
    for byte in [named] if named else _SHOT_KEYS:
        pairs, numbers = np.unique(np.round(source_x, 2) + 1j * fields[byte], return_inverse=True)
        if len(pairs) == len(np.unique(fields[byte])) and len(pairs) < file.traces:
            notes.append(f"shots are keyed by byte {byte}")
            return numbers
    if named:
        raise InputError(f"{file.path}: byte {named} does not number the shots: the source moves within one value.")
    notes.append("shots are keyed by source position")
    return np.unique(np.round(source_x, 2), return_inverse=True)[1]


def load_shots(path: str | Path, options: SeismicFormat) -> xr.Dataset:
    import dask.array
    from dask.base import tokenize

    file = open_segy(path, options.sample_format)
    heights = (RECEIVER_ELEVATION, SOURCE_ELEVATION, SOURCE_DEPTH)
    fields = file.headers(
        {
            *COMMON_FIELDS,
            *heights,
            ELEVATION_SCALAR,
            *_SHOT_KEYS,
            options.shot_byte or 9,
            options.inline_byte,
            options.crossline_byte,
        }
    )
    if len(one_line(file, fields, options)) < file.traces:
        raise InputError(f"{file.path}: one line cannot be taken from 3D shots. Shots must be 2D.")
    notes = list(file.notes)
    dt = options.dt
    if dt is None:
        interval, doubts = file.interval(fields[INTERVAL], "dt")
        dt, notes = interval * 1e-6, notes + doubts
    if np.ptp(fields[DELAY]):
        raise InputError(f"{file.path}: the traces have different delay times (byte 109), which shots may not.")
    source_x, receiver_x, line = _positions(file, fields, options.length_unit, notes)
    shot = _shot_numbers(file, fields, source_x, options.shot_byte, notes)

    order = np.lexsort((receiver_x, shot))
    order = order[~np.isin(fields[KIND][order], _AUXILIARY)]
    if np.sum((np.diff(shot[order]) == 0) & (np.diff(receiver_x[order]) == 0)) > 0.3 * len(order):
        raise InputError(
            f"{file.path}: many traces of one shot share a receiver position. Check the "
            "coordinates, or set `shot_byte`."
        )
    counts = np.unique(shot[order], return_counts=True)[1]
    if not len(counts):
        raise InputError(f"{file.path}: byte 29 marks every trace as auxiliary.")
    check_limit(len(counts) * counts.max(), 2 * MAX_TRACES, f"{file.path}, shots times channels")
    check_limit(counts.max() * file.samples, MAX_SECTION, f"{file.path}, samples in one shot")
    traces = np.full((len(counts), counts.max()), -1)
    traces[np.arange(counts.max()) < counts[:, None]] = order
    if np.ptp(counts):
        notes.append(f"shots have from {counts.min()} to {counts.max()} channels")
    live = np.where(fields[KIND][traces] == DEAD, -1, traces)
    probe = np.unique(np.linspace(0, file.traces - 1, min(file.traces, 2000)).astype(int))[:: 1 + file.samples // 4000]
    findings: list[str] = []
    cleaned(file.read(probe), fields[KIND][probe] == DEAD, findings)
    notes += [
        f"of {len(probe)} traces looked at, " * (len(probe) < file.traces) + finding
        for finding in findings
        if "mute" not in finding
    ]

    name = f"read-shot-{tokenize(file, file.path.stat().st_mtime_ns, options.shot_byte)}"
    graph = {(name, index, 0, 0): (_ShotReader(file, _runs(row), len(row)),) for index, row in enumerate(live)}
    pressure = dask.array.Array(graph, name, ((1,) * len(live), (live.shape[1],), (file.samples,)), np.float32)
    factor = geometry.length_factor(file, options.length_unit)
    receiver_up, source_up, source_down = (
        geometry.scaled(fields[at], fields[ELEVATION_SCALAR]) * factor for at in heights
    )
    submerged = not source_up.any() and receiver_up.max() <= 0  # a marine file gives receiver depth as elevation
    first, time = traces[:, 0], delays(fields)[0] / 1000 + np.arange(file.samples) * dt
    shots = shot_dataset(
        pressure,
        time,
        source_x[first],
        np.where(traces < 0, np.nan, receiver_x[traces]),
        source_down[first],
        np.abs(receiver_up[traces]) if submerged else 0.0,
    )
    if not submerged:
        shots.coords["source_elevation"] = ("shot", source_up[first], {"units": "m"})
        shots.coords["receiver_elevation"] = (("shot", "receiver"), receiver_up[traces], {"units": "m"})
    return shots.assign_attrs(notes=notes, source=str(file.path), line=line)


def read_shots(path: str | Path, **settings: object) -> xr.Dataset:
    """Read shot gathers from SEG-Y, SU or a zarr gather store, lazily, one Dask chunk per shot.

    The dataset holds `pressure(shot, receiver, time)`, with `source_x`, `source_z`, `receiver_x`
    and `receiver_z` in m. `settings` are as for `read_stack`.
    """
    options = validated(SeismicFormat, settings, "read_shots")
    if Path(path).is_dir():
        from .gathers import open_gathers

        return open_gathers(Path(path))
    return load_shots(path, options)
