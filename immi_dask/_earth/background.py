"""The model that the data are first migrated in, in depth and in time, and what it holds fixed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._config import ModelConfig
from .._processing.spectra import ramp
from .._processing.timedepth import velocity_to_depth, velocity_to_time, vertical_time
from .._wells.logs import Log
from .grid import Grid

_MUTE_TAPER = 0.02  # s beneath the fixed overburden over which the data come in


@dataclass(frozen=True)
class Background:
    """Models in time are the natural logarithm of velocity, (x, time). Below their last sample the background holds."""

    grid: Grid
    velocity: np.ndarray  # (x, z), m/s
    bounds: tuple[float, float]  # m/s
    log_velocity: np.ndarray  # the same as a model in time
    beneath: np.ndarray  # (x, time), m/s, from the last sample to the base of the grid
    free: np.ndarray  # (x, time): 0 in the fixed overburden, 1 below it
    below_overburden: np.ndarray  # likewise but tapered, for data: processing tends to mute the overburden

    def constrained(self, model: np.ndarray) -> np.ndarray:
        """A model in time within the bounds, under the background's overburden."""
        change = np.clip(model, *np.log(self.bounds)) - self.log_velocity
        return (self.log_velocity + self.free * change).astype(np.float32)

    def constrained_in_depth(self, velocity: np.ndarray) -> np.ndarray:
        """The same for a velocity (x, z) in m/s."""
        return np.where(self.grid.fixed, self.velocity, np.clip(velocity, *self.bounds)).astype(np.float32)

    def to_depth(self, model: np.ndarray) -> np.ndarray:
        """The velocity (x, z) in m/s of a model in time."""
        grid, whole = self.grid, np.c_[np.exp(model), self.beneath]
        return self.constrained_in_depth(velocity_to_depth(whole, grid.dt, grid.dz, len(grid.z)))


def _bounds(velocity: np.ndarray, logs: Sequence[Log], z: np.ndarray, model: ModelConfig) -> tuple[float, float]:
    """The user's velocity bounds, or a generous margin round the start and the logs."""
    seen = np.concatenate([velocity.ravel(), *(log.on_grid(z) for log in logs)])
    low = model.min_velocity or max(0.75 * np.nanmin(seen), min(np.nanmin(seen), 1400.0))
    high = model.max_velocity or max(min(1.4 * np.nanmax(seen), 7500.0), np.nanmax(seen))
    return float(min(low, high)), float(high)


def build_background(grid: Grid, velocity: np.ndarray, logs: Sequence[Log], model: ModelConfig) -> Background:
    """From a velocity (x, z) in m/s."""
    depth_times = vertical_time(velocity, grid.dz)
    in_time = velocity_to_time(velocity, grid.dz, grid.dt, max(grid.samples, int(depth_times.max() / grid.dt) + 2))
    last_fixed = grid.fixed.sum() - 1
    below = grid.times - (depth_times[:, last_fixed, None] if last_fixed >= 0 else np.full((len(grid.x), 1), -grid.dt))
    return Background(
        grid,
        velocity,
        _bounds(velocity, logs, grid.z, model),
        np.log(in_time[:, : grid.samples]).astype(np.float32),
        in_time[:, grid.samples :],
        np.clip(below / grid.dt, 0, 1).astype(np.float32),
        ramp(below / _MUTE_TAPER).astype(np.float32),
    )
