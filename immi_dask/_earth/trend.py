"""A smooth model from the wells alone: what the data are first migrated and tied in, if the user gives no start."""

from collections.abc import Sequence

import numpy as np

from .._kernels.traces import read_evenly
from .._processing.lateral import distances
from .._processing.spectra import blurred
from .._wells.logs import Log

_SMOOTHING = 100.0  # m
_SURFACE, _GRADIENT, _CEILING = 1600.0, 0.55, 5500.0  # of usual sediments: m/s at the top, 1/s there, m/s at depth
_MEMORY = 500.0  # m above a log over which its departure from them dies away
_COMPACTION = 2500.0  # m over which the gradient below the logs dies away
_BURIALS = np.arange(0, 20_000.0, 10)  # m


def usual_velocity(burial: np.ndarray) -> np.ndarray:
    """m/s in clastic sediments this many m beneath the sea floor or the ground."""
    return _SURFACE + (_CEILING - _SURFACE) * np.tanh(_GRADIENT * np.maximum(burial, 0) / (_CEILING - _SURFACE))


def usual_velocity_in_time(burial: np.ndarray) -> np.ndarray:
    """The same at a two-way time in s beneath it."""
    velocity = usual_velocity(_BURIALS)
    times = np.cumsum(2 * _BURIALS[1] / velocity)
    even = np.linspace(times[0], times[-1], len(times))
    return read_evenly(burial, even, np.interp(even, times, velocity))


def well_trend(log: Log, floor: float, water_velocity: float) -> np.ndarray:
    """A log's smooth velocity in m/s at `_BURIALS` beneath a sea floor `floor` m deep, extended up and down."""
    z, dz = _BURIALS + floor, _BURIALS[1]
    edges = np.clip(np.r_[z - dz / 2, z[-1] + dz / 2], log.edges[0], log.edges[-1])
    time, length = np.diff(np.interp(edges, log.edges, log.edge_times())), np.diff(edges)
    if not (inside := length > 0).any():
        return usual_velocity(_BURIALS)
    depth, logged = z[inside], 2 * blurred(length[inside], _SMOOTHING / dz) / blurred(time[inside], _SMOOTHING / dz)
    gradient = np.clip(np.polyfit(depth, logged, 1)[0], 0, 1) if len(depth) > 2 else 0.0
    below = logged[-1] + gradient * _COMPACTION * -np.expm1(-np.maximum(z - depth[-1], 0) / _COMPACTION)
    kept = np.exp(-np.maximum(depth[0] - z, 0) / _MEMORY)
    if floor:  # mud lies on a sea floor, whatever is beneath it
        kept *= np.sqrt(np.minimum(_BURIALS / max(depth[0] - floor, dz), 1))
    above = usual_velocity(_BURIALS) * (logged[0] / usual_velocity(depth[0] - floor)) ** kept
    if log.checkshots is not None and (gap := z < depth[0]).any():
        spent = max(np.interp(depth[0], *log.checkshots) - 2 * floor / water_velocity, 1e-3)
        above *= np.clip(2 * dz * np.sum(1 / above[gap]) / spent, 0.5, 2)
    return np.where(z < depth[0], above, np.where(z > depth[-1], below, np.interp(z, depth, logged)))


def spread_trends(
    trends: Sequence[np.ndarray],
    wells: np.ndarray,
    points: np.ndarray,
    floor: np.ndarray,
    z: np.ndarray,
    water_velocity: float,
) -> np.ndarray:
    """Velocity (..., z) at map `points` (..., 2) with a sea `floor` (...) in m, from the trends at `wells` (well, 2).

    They are weighted by inverse distance, at equal burial.
    """
    weights = 1 / (distances(points.reshape(-1, 2), wells) ** 2 + 1)
    burial = np.subtract(z, floor.reshape(-1, 1), dtype=np.float32)
    reach = max(int(z[-1] / _BURIALS[1]) + 2, 2)
    velocity = read_evenly(
        burial, _BURIALS[:reach], weights / weights.sum(axis=1, keepdims=True) @ np.array(trends)[:, :reach]
    )
    return np.where(burial < 0, water_velocity, velocity).reshape(*floor.shape, -1).astype(np.float32)


def mean_trend(logs: Sequence[Log], z: np.ndarray, floor: float, water_velocity: float) -> np.ndarray:
    """One column (z,) for the whole survey, m/s."""
    trend = np.mean([well_trend(log, floor, water_velocity) for log in logs] or [usual_velocity(_BURIALS)], axis=0)
    return np.where(z < floor, water_velocity, np.interp(z - floor, _BURIALS, trend))
