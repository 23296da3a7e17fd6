"""Logs as the inversion sees them: below the seismic datum, and averaged to a grid."""

from dataclasses import dataclass, replace

import numpy as np

GARDNER_EXPONENT = 0.25
_LEAST_DENSITY_FIT = 100.0  # m of density log from which its relation to velocity is fitted


@dataclass(frozen=True)
class Log:
    """One well's clean log. Gaps are bridged in `velocity` and marked in `measured`."""

    name: str
    x: float
    depth: np.ndarray  # m vertically below the datum, strictly rising
    velocity: np.ndarray  # m/s
    density: np.ndarray  # kg/m3, NaN where it is not logged
    measured: np.ndarray  # bool
    checkshots: np.ndarray | None = None  # (2, n): depth below the datum, two-way time
    above: float | None = None  # m/s just above the top, where a fixed overburden reaches that far
    offset: np.ndarray | None = None  # (2, len(depth)): m east and north of the wellhead; None if vertical or unknown

    @property
    def edges(self) -> np.ndarray:
        """The boundaries of the layers that the samples stand for."""
        return np.r_[self.depth[0], (self.depth[1:] + self.depth[:-1]) / 2, self.depth[-1]]

    def edge_times(self) -> np.ndarray:
        """Two-way time from the top of the log to each of `edges`."""
        return np.r_[0, np.cumsum(2 * np.diff(self.edges) / self.velocity)]

    def stretched(self, edge_times: np.ndarray) -> "Log":
        """The log corrected for drift: its velocities rescaled to give these times."""
        return replace(self, velocity=2 * np.diff(self.edges) / np.diff(edge_times))

    def on_grid(self, z: np.ndarray) -> np.ndarray:
        """Backus-averaged velocity in cells centred on the regular depths `z`; NaN where unmeasured."""
        half = (z[1] - z[0]) / 2
        density = np.where(np.isfinite(self.density), self.density, 310 * self.velocity**GARDNER_EXPONENT)
        if not np.isfinite(self.density).any():
            density = np.ones_like(density)

        def integral(values: np.ndarray) -> np.ndarray:
            running = np.r_[0, np.cumsum(values * self.measured * np.diff(self.edges))]
            return np.interp(z + half, self.edges, running) - np.interp(z - half, self.edges, running)

        length = integral(np.ones_like(density))
        covered = length >= 0.99 * half
        product = integral(density) * integral(1 / (density * self.velocity**2))
        return np.where(covered, length / np.sqrt(np.where(covered, product, 1)), np.nan)


@dataclass(frozen=True)
class DensityLaw:
    """density = factor * velocity ** exponent, in SI units."""

    factor: float
    exponent: float
    logged: bool  # fitted to density logs

    def __call__(self, velocity: np.ndarray) -> np.ndarray:
        return self.factor * velocity**self.exponent


def fit_density_law(logs: list[Log]) -> DensityLaw:
    """Fit density to velocity at the scale of beds, or take Gardner's relation."""
    pairs = []
    for log in logs:
        known = np.isfinite(log.density) & log.measured
        cells = (log.depth[known] // 5).astype(int)
        if len(np.unique(cells)) * 5 >= _LEAST_DENSITY_FIT:
            cells = np.unique(cells, return_inverse=True)[1]
            curves = (np.log(log.velocity[known]), np.log(log.density[known]))
            pairs.append([np.bincount(cells, curve) / np.bincount(cells) for curve in curves])
    if not pairs:
        return DensityLaw(310.0, GARDNER_EXPONENT, logged=False)
    velocity, density = np.hstack(pairs)
    spread = np.var(velocity)
    slope = np.cov(velocity, density, bias=True)[0, 1] / spread if spread > 1e-6 else GARDNER_EXPONENT
    exponent = float(np.clip(slope, 0, 1))
    return DensityLaw(float(np.exp(np.mean(density - exponent * velocity))), exponent, logged=True)
