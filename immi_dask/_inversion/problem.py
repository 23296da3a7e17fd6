"""What a method is given."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr

from .._config import Config
from .._earth.background import Background, build_background, velocity_bounds
from .._earth.evidence import VelocityPicks
from .._earth.grid import Grid
from .._earth.horizons import Surface
from .._earth.line import LinePrior, line_prior
from .._earth.sight import Sight
from .._earth.trend import spread_trends, well_trend
from .._processing.dips import ALONG_DIP, Dips
from .._processing.spectra import filtered
from .._wells.logs import PlacedLog
from .._wells.tie import Overburden, TieLimits
from .._wells.tied import TiedImage, balance, tie_logs
from .._wells.wiener import LOWEST, Wiener

Migration = Callable[[xr.DataArray, xr.DataArray], xr.DataArray]
# One deviation of the time above a log, as a share: in a user's start, and in a guess from the logs.
_START_ERROR, _GUESS_ERROR = 0.03, 0.08


@dataclass(frozen=True)
class Problem(Grid):
    """All that an inversion may know. Blind logs are not here, so no method can use one."""

    config: Config
    start: np.ndarray | None  # (x, z), m/s, the user's
    logs: list[PlacedLog]
    section: np.ndarray | None = None  # (x, time)
    shots: xr.Dataset | None = None
    migration: Migration | None = None
    horizons: tuple[Surface, ...] = ()  # from the top down, with the sea floor
    picks: VelocityPicks | None = None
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

    @property
    def start_given(self) -> bool:
        return self.start is not None

    def wells_velocity(self, grid: Grid) -> np.ndarray:
        """The wells' trend (..., z) in m/s at the traces of this grid, or of a part of it."""
        wells = np.array([log.points[len(log.points) // 2] for log in self.logs])
        water = self.config.model.water_velocity
        return spread_trends(self._trends, wells, grid.geometry.points, grid.floor, self.z, water)

    @cached_property
    def _trends(self) -> list[np.ndarray]:
        return [
            well_trend(log, self.floor.ravel()[log.traces[0]], self.config.model.water_velocity) for log in self.logs
        ]

    def first_velocity(self) -> np.ndarray:
        """The user's start (..., z) in m/s, or else the wells' trend."""
        return self.wells_velocity(self) if self.start is None else self.start

    def background(self, velocity: np.ndarray, part: Grid | None = None) -> Background:
        """From a velocity (..., z) on the whole grid, or on a `part` of it."""
        bounds = velocity_bounds(velocity, self.logs, self.z, self.config.model)
        return build_background(part or self, velocity, bounds, self.start_given or self.shots is not None)

    def overburdens(self, columns: np.ndarray) -> list[Overburden]:
        """From the velocity (well, z) at the top of each log."""
        fixed = self.fixed_depth.ravel()
        return [Overburden(own, self.dz, fixed[log.traces[0]]) for own, log in zip(columns, self.logs, strict=True)]

    def tie_limits(self) -> TieLimits:
        tie, error = self.config.tie, _START_ERROR if self.start_given else _GUESS_ERROR
        # In an image of shots a wrong velocity moves events, and that must not be taken for the log's drift.
        drift = (0.03 if self.shots is None else 0.0) if tie.max_drift is None else tie.max_drift
        return TieLimits(error, tie.max_shift, drift, tie.polarity, tie.phase, self.shots is not None)

    def tie(self, image: np.ndarray, live: np.ndarray, highest: float, background: Background) -> TiedImage:
        """Tie the logs to the data's image (..., time) in this background. It is muted where `live` is 0."""
        above = self.overburdens(background.velocity[[log.traces[0] for log in self.logs]])
        stack = image if self.config.seismic.migrated else self.section
        balanced = balance(image, stack, live * background.below_overburden, self.dt, highest)
        tied = tie_logs(balanced.clean, balanced.envelope, self.dt, self.logs, above, self.tie_limits())
        return TiedImage(self.dt, tied.calibration, tied.law, image, balanced)

    def prior(self, tied: TiedImage, background: Background, dips: Dips | None = None) -> LinePrior:
        return line_prior(background, tied.calibration.used, dips or tied.dips, self.horizons, self.picks)


def wiener_sight(tied: TiedImage, wiener: Wiener, live: np.ndarray) -> Sight:
    """The Wiener inversion of an image that is `live` (..., time) from 0 to 1."""
    inverted = filtered(tied.image * live, wiener.inverse * tied.integrator(LOWEST))
    return Sight(tied.dips.smoothed(inverted, ALONG_DIP), live * (tied.raw != 0), tied.frequency, wiener.resolution)
