"""The trend: a Gaussian process on log velocity, fitted to logs, well depths and stacking velocities together.

Its departure from the start is a sum of parts. Each follows either the strata or burial beneath the sea floor, and has
a vertical and a lateral range. `variances` estimates how much each holds.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from .._kernels.traces import read_evenly
from .._processing.gaussian import matern, solved
from .._processing.lateral import distances
from .evidence import PICK, Evidence
from .framing import Frame

_VERTICAL = (0.025, 0.12, 0.7)  # s
_UNPLACED = np.array([0.0, 0.5, 1.0])  # share of each that still follows the strata where the image has lost them


def vertical_correlations(age: np.ndarray, burial: np.ndarray, contrast: np.ndarray) -> np.ndarray:
    """(2, range, n, n): among n levels, by strata and by burial. The first are scaled by their `contrast` (n,)."""
    strata, buried = (np.array([matern((at[:, None] - at) / length) for length in _VERTICAL]) for at in (age, burial))
    return np.array([strata * np.outer(contrast, contrast), buried])


@dataclass(frozen=True)
class Departure:
    """A kriged field, in a form that is small and is quickly read at any trace."""

    places: np.ndarray  # (place, 2), m
    ranges: np.ndarray  # m
    levels: np.ndarray  # s
    profiles: np.ndarray  # (3, range x place, level): by burial; by age; and by age where that is traced

    def __call__(self, frame: Frame) -> np.ndarray:
        """Log velocity (..., time) to add to the frame's mean."""
        apart = distances(frame.points.reshape(-1, 2), self.places)
        lateral = np.hstack([matern(apart / length) for length in self.ranges])
        buried, vague, placed = (lateral @ self.profiles).reshape(3, *frame.age.shape[:-1], -1)
        total = read_evenly(frame.burial, self.levels, buried) + read_evenly(frame.age, self.levels, vague)
        return (total + frame.traced * read_evenly(frame.age, self.levels, placed)) * frame.free


@dataclass(frozen=True)
class Trend:
    evidence: Evidence
    shares: np.ndarray  # (datum, time)
    levels: np.ndarray  # s, of age and of burial alike
    ranges: np.ndarray  # m, lateral
    deviations: np.ndarray  # (2, vertical range, lateral range)
    reach: np.ndarray  # (2, vertical range, datum, level): each datum's correlation with each level
    covariance: np.ndarray  # (datum, datum), with their errors
    residual: np.ndarray  # (datum,): from the mean, linearised
    contrast: np.ndarray  # (level,): how much rock varies at each age, against what is usual
    well_errors: np.ndarray  # each well's own deviation

    def departure(self, residual: np.ndarray | None = None) -> Departure:
        """For the data's own residuals, or for others."""
        weights = solved(self.covariance, self.residual if residual is None else residual)
        places, group = np.unique(self.evidence.points, axis=0, return_inverse=True)
        summing = np.eye(len(places))[:, group.ravel()] * weights
        strata, burial = np.einsum("cvl,cvpu->cvlpu", self.deviations**2, summing @ self.reach)
        # Where the strata are lost, neither thin beds nor unusual rock can be placed.
        vague = np.tensordot(_UNPLACED, strata, 1) / np.maximum(self.contrast, 1)
        profiles = np.array([burial.sum(axis=0), vague, strata.sum(axis=0) - vague])
        return Departure(places, self.ranges, self.levels, profiles.reshape(3, -1, len(self.levels)))

    def covariances(self, frame: Frame) -> np.ndarray:
        """(trace, time, time): of the trend's error in log velocity, at a few traces with a coarse step in time."""
        factor, variances = np.linalg.cholesky(self.covariance), self.deviations**2
        apart = distances(frame.points, self.evidence.points)
        found = []
        for trace, lateral in enumerate(np.stack([matern(apart / length) for length in self.ranges], axis=1)):
            age, burial = (
                np.searchsorted(self.levels, at[trace]).clip(0, len(self.levels) - 1)
                for at in (frame.age, frame.burial)
            )
            contrast, traced = self.contrast[age], frame.traced[trace]
            placed = traced + (1 - traced) * _UNPLACED[:, None] / np.maximum(contrast, 1)
            reach = self.reach[0][..., age] * placed[:, None], self.reach[1][..., burial]
            shared = np.einsum("cvp,cvpt->pt", variances @ lateral, np.array(reach))
            own = np.tensordot(
                variances.sum(axis=2), vertical_correlations(self.levels[age], self.levels[burial], contrast)
            )
            told = solve_triangular(factor, shared, lower=True, check_finite=False)
            found.append((own - told.T @ told) * np.outer(frame.free[trace], frame.free[trace]))
        return np.array(found)

    def without(self, well: int) -> "Trend":
        """The trend that the other data give, with the same variances."""
        kept = (self.evidence.kind == PICK) | (self.evidence.source != well)
        return replace(
            self,
            evidence=self.evidence[kept],
            shares=self.shares[kept],
            reach=self.reach[:, :, kept],
            covariance=self.covariance[np.ix_(kept, kept)],
            residual=self.residual[kept],
        )
