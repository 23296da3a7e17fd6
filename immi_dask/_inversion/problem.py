"""What a method is given, and what it must offer the driver."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import xarray as xr

from .._config import Config
from .._wells.logs import Log
from .._wells.tie import Calibration, TieLimits

Migration = Callable[[xr.DataArray, xr.DataArray], xr.DataArray]


@dataclass(frozen=True)
class Problem:
    """All that an inversion may know. Blind logs are not here, so no method can use one."""

    config: Config
    x: np.ndarray
    z: np.ndarray  # from zero
    start: np.ndarray | None  # (x, z), the user's
    logs: list[Log]
    dt: float
    samples: int  # from time zero
    section: np.ndarray | None = None  # (x, time)
    shots: xr.Dataset | None = None
    migration: Migration | None = None
    folder: Path = Path()  # for working files

    @property
    def dx(self) -> float:
        return float(self.x[1] - self.x[0])

    @property
    def dz(self) -> float:
        return float(self.z[1])

    @property
    def fixed_depth(self) -> float:
        return max(self.config.model.fixed_above, self.config.model.water_depth)

    @property
    def fixed(self) -> np.ndarray:
        """Which depths keep the start's velocity."""
        return self.z < self.fixed_depth - 1e-6

    @property
    def tie_limits(self) -> TieLimits:
        tie = self.config.tie
        # In an image of shots a wrong velocity moves events, and that must not be taken for the log's drift.
        drift = (0.03 if self.shots is None else 0.0) if tie.max_drift is None else tie.max_drift
        return TieLimits(self.fixed_depth, tie.max_shift, drift, tie.polarity, tie.phase)

    def column(self, x: float) -> int:
        return int(np.argmin(np.abs(self.x - x)))

    def logged(self, log: Log) -> np.ndarray:
        """A log's velocity on the grid; NaN where it is unmeasured or the model is fixed."""
        return np.where(self.fixed, np.nan, log.on_grid(self.z))

    def bounds(self, start: np.ndarray) -> tuple[float, float]:
        """The user's velocity bounds, or a generous margin round the start and the logs."""
        seen = np.concatenate([start.ravel(), *(log.on_grid(self.z) for log in self.logs)])
        model = self.config.model
        low = model.min_velocity or max(0.75 * np.nanmin(seen), min(np.nanmin(seen), 1400.0))
        high = model.max_velocity or max(min(1.4 * np.nanmax(seen), 7500.0), np.nanmax(seen))
        return float(min(low, high)), float(high)

    def constrain(self, velocity: np.ndarray, start: np.ndarray, bounds: tuple[float, float]) -> np.ndarray:
        return np.where(self.fixed, start, np.clip(velocity, *bounds)).astype(np.float32)


@dataclass(frozen=True)
class Stage:
    """The scale of one iteration."""

    band: tuple[float, float]  # Hz
    smoother: float = 0.0  # m, half-width


@dataclass(frozen=True)
class Estimate:
    """A model, and whatever else the next iteration needs. A checkpoint holds exactly this."""

    velocity: np.ndarray  # (x, z), float32
    memory: dict[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True)
class Comparison:
    misfit: float  # residual over recorded RMS amplitude
    image: Any = None  # the migrated residual, in whatever form the method's `update` takes


@dataclass(frozen=True)
class Findings:
    """For the report: how the result explains the data."""

    recorded: np.ndarray  # (trace, time)
    modelled: np.ndarray | None
    positions: np.ndarray  # m, of those traces
    velocity_time: np.ndarray | None = None  # (x, time), where the method holds it


class Tally(Protocol):
    solves: float  # wave solves so far, per shot


class Method(Protocol):
    """Proposes updates. It holds no state that changes, other than its count of wave solves."""

    stages: list[Stage]  # the last one repeats
    extra_iterations: int  # how often it may, while the stopping rule is not met
    calibration: Calibration | None
    notes: list[str]

    @property
    def tally(self) -> Tally: ...

    def start(self) -> Estimate: ...

    def compare(self, estimate: Estimate, stage: Stage | None) -> Comparison:
        """Model, subtract, and migrate the residual at this scale. With no stage, only the misfit is wanted."""
        ...

    def update(self, estimate: Estimate, comparison: Comparison, stage: Stage) -> Estimate:
        """Calibrate the image into a change of velocity, and apply it."""
        ...

    def findings(self, estimate: Estimate) -> Findings: ...
