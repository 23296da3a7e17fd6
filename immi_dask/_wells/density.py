"""How density follows velocity, as far as the wells show it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._processing.spectra import blurred
from .logs import GARDNER_EXPONENT, Log

_CELL = 5.0  # m over which the logs are averaged
_LEAST = 100.0  # m of density log from which its relation to velocity is fitted
_BEDS = 80.0  # m; the Gaussian that parts beds, which the seismic sees, from the trend
_WINDOW, _EXACT = 30.0, 0.002  # m in which a computed density leaves less than this share of its variance unexplained
_USUAL_SCATTER = 0.3  # share of the beds' velocity that impedance does not explain, where no log shows it


@dataclass(frozen=True)
class DensityLaw:
    """density = factor * velocity ** exponent, in SI units."""

    factor: float
    exponent: float
    logged: bool  # fitted to density logs
    impedance_power: float = 1.0  # among beds, velocity is best told from impedance as if that went as this power
    scatter: float = _USUAL_SCATTER  # the share of their velocity's deviation that is then still missed

    def __call__(self, velocity: np.ndarray) -> np.ndarray:
        return self.factor * velocity**self.exponent


def computed_density(log: Log) -> np.ndarray:
    """The samples whose density is a function of the sonic, and so no measurement."""
    known = np.isfinite(log.density) & log.measured
    windows = ((log.depth - log.depth[0]) // _WINDOW).astype(int)

    def mean(values: np.ndarray) -> np.ndarray:
        return (np.bincount(windows, values * known) / np.maximum(np.bincount(windows, known), 1))[windows]

    velocity, density = (curve - mean(curve) for curve in np.log([log.velocity, np.where(known, log.density, 1)]))
    return known & (mean(velocity * density) ** 2 >= (1 - _EXACT) * mean(velocity**2) * mean(density**2))


def _cells(log: Log, chosen: np.ndarray) -> np.ndarray:
    """(4, cell): log velocity and log density, and then the beds of each."""
    cells = np.unique(log.depth[chosen] // _CELL, return_inverse=True)[1]
    curves = np.array([np.bincount(cells, np.log(c[chosen])) / np.bincount(cells) for c in (log.velocity, log.density)])
    return np.vstack([curves, curves - blurred(curves, _BEDS / _CELL)])


def fit_density_law(logs: Sequence[Log]) -> DensityLaw:
    """Fit density to velocity, or take Gardner's relation. Computed density counts only if there is no other."""

    def usable(masks: list[np.ndarray]) -> list[np.ndarray]:
        found = [_cells(log, mask) for log, mask in zip(logs, masks, strict=True) if mask.any()]
        return [cells for cells in found if cells.shape[1] * _CELL >= _LEAST]

    known = [np.isfinite(log.density) & log.measured for log in logs]
    measured = usable([mask & ~computed_density(log) for log, mask in zip(logs, known, strict=True)])
    if not (cells := measured or usable(known)):
        return DensityLaw(310.0, GARDNER_EXPONENT, logged=False)
    velocity, density, beds, density_beds = np.hstack(cells)
    spread = np.var(velocity)
    slope = np.cov(velocity, density, bias=True)[0, 1] / spread if spread > 1e-6 else GARDNER_EXPONENT
    exponent, impedance = float(np.clip(slope, 0, 1)), beds + density_beds
    power = float(np.clip((impedance @ impedance + 1e-9) / max(impedance @ beds, 1e-9), 1, 3))
    scatter = float(np.linalg.norm(beds - impedance / power) / (np.linalg.norm(beds) + 1e-9))
    factor = float(np.exp(np.mean(density - exponent * velocity)))
    return DensityLaw(factor, exponent, True, power, scatter if measured else _USUAL_SCATTER)
