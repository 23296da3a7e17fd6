"""A log's first place in time: its own integral, hung from checkshots or from the model above it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._processing.gaussian import inverse_and_log_determinant, matern
from .._processing.timedepth import vertical_time
from .logs import PlacedLog

# How far slowness may be off, as one deviation: a sonic's, and a guess's where there is no sonic.
SONIC_ERROR, _GUESS_ERROR = 0.012, 0.2
_LARGEST_DRIFT = 0.06  # share of a sonic's time; dispersion and a damaged hole explain no more
_DAMAGE, _SOUND_ODDS = 0.04, 1000.0  # the same for a sonic in a bad hole, and the odds against that
_DRIFT_RANGE = 0.4  # s over which a sonic's error persists
_PIECE = 0.05  # s of the drift's straight pieces
_NOISES = np.geomspace(0.0003, 0.04, 15)  # s; the checkshots' own errors that are considered
_TAILS = 4.0  # degrees of freedom of those errors, which have outliers
_WANDER = 0.15  # s over which those errors persist, if the times were read from markers or interpolated
_MOST_LEVELS = 150


@dataclass(frozen=True)
class Hung:
    log: PlacedLog  # corrected for the checkshots' drift
    top_time: float  # s, two-way
    top_error: float | None = None  # s, one deviation; None with no checkshots
    stretch_error: float = SONIC_ERROR  # likewise of its time scale, as a share
    scatter: float = 0.0  # s; the checkshots' error, as they show it


class _Drift(NamedTuple):
    cost: float  # minus twice the logarithm of the checkshots' likelihood
    stretch: np.ndarray  # of each piece
    covariance: np.ndarray
    scatter: float  # s, of the checkshots


def _fit_drift(paths: np.ndarray, late: np.ndarray, prior: np.ndarray, limit: np.ndarray) -> _Drift:
    """The most likely stretch of each piece, within its `limit`.

    `late` (n,) = `paths` (n, piece) @ stretch + noise. The stretch has the `prior` covariance, and the noise is
    Student's or wanders, with the size that makes the checkshots most likely.
    """
    signal, weights, times = paths @ prior @ paths.T, np.ones(len(late)), paths.sum(axis=1)
    wander = matern((times[:, None] - times) / _WANDER)
    models = [(noise, share) for noise in _NOISES for share in (0.0, 0.95)]
    for _ in range(3):
        errors = [noise**2 * (share * wander + np.diag((1 - share) / weights)) for noise, share in models]
        fits = [inverse_and_log_determinant(signal + error) for error in errors]
        # Few checkshots cannot show their own error, which is usually a few milliseconds.
        costs = [volume + late @ inverse @ late for inverse, volume in fits]
        best = int(np.argmin(costs := costs + np.log(np.array(models)[:, 0] / 0.002) ** 2 / 2))
        (noise, share), inverse = models[best], fits[best][0]
        weights = (_TAILS + 1) / (_TAILS + (noise * (inverse @ late) / weights) ** 2 * (1 - share))
    gain = prior @ paths.T @ inverse
    stretch, covariance = gain @ late, prior - gain @ paths @ prior
    # A piece that is held at its limit passes the rest on to the others, as far as they are correlated with it.
    free, held = stretch, np.zeros(len(stretch), bool)
    while (over := ~held & (np.abs(stretch) > limit)).any():
        held |= over
        excess = np.clip(stretch, -limit, limit)[held] - free[held]
        stretch = free + covariance[:, held] @ np.linalg.lstsq(covariance[np.ix_(held, held)], excess, rcond=1e-9)[0]
    return _Drift(float(costs[best]), np.clip(stretch, -limit, limit), covariance, float(noise))


def hang(log: PlacedLog, column: np.ndarray, dz: float) -> Hung:
    """`column` is the model's velocity (z,) at the top of the log, m/s."""
    z, model_times = np.arange(len(column)) * dz, vertical_time(column, dz)
    top = float(np.interp(log.depth[0], z, model_times))
    if log.checkshots is None:
        return Hung(log, top)
    own, above = top + log.edge_times(), z < log.depth[0]
    depth, time = log.checkshots
    if depth[-1] > log.depth[-1] and np.sum((depth > log.depth[0]) & (depth < log.depth[-1])) < 2:
        depth, time = np.r_[depth, log.depth[-1]], np.r_[time, np.interp(log.depth[-1], depth, time)]
    used = np.flatnonzero((depth > 0) & (depth <= log.depth[-1]))
    used = used[:: 1 + len(used) // _MOST_LEVELS]
    expected = np.interp(depth[used], np.r_[z[above], log.edges], np.r_[model_times[above], own])

    knots = np.unique(
        [at for a, b in ((0, top), (top, own[-1])) for at in np.linspace(a, b, 2 + int((b - a) / _PIECE))]
    )
    middles, lengths = (knots[1:] + knots[:-1]) / 2, np.diff(knots)
    logged = np.diff(np.interp(knots, own, np.r_[0, np.cumsum(np.diff(own) * log.measured)])) / lengths
    guessed, apart = _GUESS_ERROR * (1 - logged), middles[:, None] - middles
    sonic = SONIC_ERROR**2 * (0.5 + matern(apart / _DRIFT_RANGE)) * np.outer(logged, logged)
    guess = np.outer(guessed, guessed) * np.exp(-np.abs(apart) / _DRIFT_RANGE)
    paths, late = np.clip(expected[:, None] - knots[:-1], 0, lengths), time[used] - expected
    damage = _DAMAGE**2 * np.exp(-np.abs(apart) / _DRIFT_RANGE) * np.outer(logged, logged)
    sound, damaged = (_fit_drift(paths, late, sonic + guess + own, _LARGEST_DRIFT + 3 * guessed) for own in (0, damage))
    _, stretch, covariance, scatter = damaged if damaged.cost < sound.cost - 2 * np.log(_SOUND_ODDS) else sound
    times = own + np.interp(own, knots, np.r_[0, np.cumsum(stretch * lengths)])
    upper = lengths * (middles < top)
    stretch_error = np.sqrt(np.average(np.diag(covariance), weights=logged + 1e-9))
    return Hung(
        log.stretched(times),
        float(times[0]),
        float(np.sqrt(max(upper @ covariance @ upper, 0))),
        float(stretch_error),
        scatter,
    )
