"""The cells and samples that a run works on."""

from dataclasses import dataclass

import numpy as np

from .._wells.logs import Log


@dataclass(frozen=True)
class Grid:
    x: np.ndarray  # m along the line, evenly spaced
    z: np.ndarray  # m, from zero
    dt: float  # s
    samples: int  # from time zero
    fixed_depth: float  # m above which the start is kept

    @property
    def dx(self) -> float:
        return float(self.x[1] - self.x[0])

    @property
    def dz(self) -> float:
        return float(self.z[1])

    @property
    def times(self) -> np.ndarray:
        return np.arange(self.samples) * self.dt

    @property
    def fixed(self) -> np.ndarray:
        """Which depths (z,) keep the start's velocity."""
        return self.z < self.fixed_depth - 1e-6

    def column(self, x: float) -> int:
        return int(np.argmin(np.abs(self.x - x)))

    def logged(self, log: Log) -> np.ndarray:
        """A log's velocity (z,) in m/s; NaN where it is unmeasured or the model is fixed."""
        return np.where(self.fixed, np.nan, log.on_grid(self.z))
