"""A smooth model from the wells alone."""

import numpy as np

from .._config import ModelConfig
from .._processing.spectra import blurred
from .._wells.logs import Log
from .._wells.matching import between_wells

_SMOOTHING = 100.0  # m
_SURFACE = 1600.0  # m/s; unlogged sediment at the sea floor or the ground
_COMPACTION = 2500.0  # m over which the gradient below the logs dies away


def _column(log: Log, z: np.ndarray, model: ModelConfig) -> np.ndarray:
    dz = z[1] - z[0]
    reach = np.arange(max(len(z), int(log.depth[-1] / dz) + 2)) * dz
    edges = np.clip(np.r_[reach - dz / 2, reach[-1] + dz / 2], log.edges[0], log.edges[-1])
    time, length = np.diff(np.interp(edges, log.edges, log.edge_times())), np.diff(edges)
    inside = length > 0
    depth, logged = (
        reach[inside],
        2 * blurred(length[inside], _SMOOTHING / dz) / blurred(time[inside], _SMOOTHING / dz),
    )

    gradient = np.clip(np.polyfit(depth, logged, 1)[0], 0, 1) if len(depth) > 2 else 0.0
    below = logged[-1] + gradient * _COMPACTION * -np.expm1(-np.maximum(z - depth[-1], 0) / _COMPACTION)
    gap = max(depth[0] - model.water_depth, dz)
    surface = min(logged[0], max(_SURFACE, logged[0] - 2 * gap))
    above = np.interp(z, [depth[0] - gap, depth[0]], [surface, logged[0]])
    if log.checkshots is not None:
        water_time = 2 * model.water_depth / model.water_velocity
        above *= np.clip(
            gap
            * 2
            * np.mean(1 / np.linspace(surface, logged[0]))
            / max(np.interp(depth[0], *log.checkshots) - water_time, 1e-3),
            0.5,
            2,
        )
    column = np.where(z < depth[0], above, np.where(z > depth[-1], below, np.interp(z, depth, logged)))
    return np.where(z < model.water_depth, model.water_velocity, column)


def trend_model(logs: list[Log], x: np.ndarray, z: np.ndarray, model: ModelConfig) -> np.ndarray:
    """Velocity (x, z): the logs smoothed, extended up and down, and interpolated at constant depth."""
    weights = between_wells(x, [log.x for log in logs])
    return (weights.T @ np.array([_column(log, z, model) for log in logs])).astype(np.float32)
