"""What a method is given."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from .._config import Config
from .._earth.background import Background, build_background
from .._earth.grid import Grid
from .._wells.logs import Log
from .._wells.tie import TieLimits
from .._wells.tied import TiedImage, tie_image

Migration = Callable[[xr.DataArray, xr.DataArray], xr.DataArray]


@dataclass(frozen=True)
class Problem(Grid):
    """All that an inversion may know. Blind logs are not here, so no method can use one."""

    config: Config
    start: np.ndarray | None  # (x, z), m/s, the user's
    logs: list[Log]
    section: np.ndarray | None = None  # (x, time)
    shots: xr.Dataset | None = None
    migration: Migration | None = None
    folder: Path = Path()  # for working files

    @property
    def well_columns(self) -> list[int]:
        return [self.column(log.x) for log in self.logs]

    @property
    def well_velocities(self) -> np.ndarray:
        """The logs on the grid (well, z), m/s; NaN where they say nothing."""
        return np.array([self.logged(log) for log in self.logs])

    def missed(self, velocity: np.ndarray) -> np.ndarray:
        """The logs minus a model (x, z), as (well, z)."""
        return self.well_velocities - velocity[self.well_columns]

    def background(self, velocity: np.ndarray) -> Background:
        return build_background(self, velocity, self.logs, self.config.model)

    def tie(self, image: np.ndarray, background: Background) -> TiedImage:
        """Tie the logs to the data's image (x, time) in this background, within the user's limits."""
        tie = self.config.tie
        # In an image of shots a wrong velocity moves events, and that must not be taken for the log's drift.
        drift = (0.03 if self.shots is None else 0.0) if tie.max_drift is None else tie.max_drift
        limits = TieLimits(self.fixed_depth, tie.max_shift, drift, tie.polarity, tie.phase)
        return tie_image(image, self.x, self.dt, background.velocity, self.dz, self.logs, limits)
