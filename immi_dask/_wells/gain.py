"""How a section's amplitude changes with time for reasons that are not rock."""

import numpy as np

from .._processing.gaussian import matern, solved
from .synthetics import Tie

_WINDOW = 0.15  # s in which amplitudes are compared
_RANGE, _WANDER = 1.0, 0.5  # s over which the gain departs from a power of time, and by how much, in its logarithm
_LEAST_CHANGE = 0.25  # likewise by which the strength of reflectivity changes over that range, at least
_ROCK = 0.6  # likewise how much the strength of reflectivity varies, where the logs are too short to show it


def time_gain(ties: list[Tie], envelope: np.ndarray | None, dt: float) -> np.ndarray:
    """The gain (time,), up to a scalar: a smooth curve fitted to two kinds of evidence by their errors.

    At a well it is the trace's strength over the synthetic's. Elsewhere it is the section's `envelope` (time,), NaN
    where there are no data, as far as the logs show reflectivity to be equally strong at all times. An image of shots
    has no envelope to go by: its amplitudes are near true, and its gain near a power of time.
    """
    times, size = np.arange(len(ties[0].trace)) * dt, max(round(_WINDOW / dt), 1)
    rows = [
        (times[at : at + size].mean(), np.nanmean(np.log(envelope[at : at + size])), 0.0, len(ties))
        for at in range(0, len(times), size)
        if envelope is not None and np.isfinite(envelope[at : at + size]).mean() > 0.5
    ]
    strengths = [_ROCK, -_ROCK]
    for well, tie in enumerate(ties):
        inside = np.flatnonzero(tie.window)
        pieces = np.array_split(inside, max(1, round(len(inside) / size)))
        seen, made = (np.array([np.sum((s * tie.window)[p] ** 2) for p in pieces]) for s in (tie.trace, tie.synthetic))
        if len(varied := np.log(made[made > 0]) / 2):
            strengths += list(varied - varied.mean())
        for piece, theirs, ours in zip(pieces, seen, made, strict=True):
            if theirs > 0 and ours > 0:
                # Where the log is quiet, the trace holds mostly noise.
                error = 0.1**2 + 0.2 * (1 - max(tie.correlation, 0) ** 2) * made.mean() / ours
                rows.append((times[piece].mean(), np.log(theirs / ours) / 2, error, well))
    at, values, errors, source = np.array(rows).T
    middle, held = at.mean(), np.clip(times, at.min() - _WINDOW / 2, at.max() + _WINDOW / 2).clip(0.1 * at.max())

    def covariance(first: np.ndarray) -> np.ndarray:
        power = np.outer(np.log(first / middle), np.log(at / middle))
        return power + (_WANDER * (0.1 if envelope is None else 1)) ** 2 * matern((first[:, None] - at) / _RANGE)

    for own in np.unique(source):
        values[source == own] -= values[source == own].mean()
    # Rock whose strength varies much from window to window also varies by whole formations.
    varied, enveloped = np.var(strengths), source == len(ties)
    rock = (4 * varied**2 + _LEAST_CHANGE**2) * np.exp(-np.abs(at[:, None] - at) / _RANGE) * enveloped
    shared, errors = covariance(at) + (10 + rock) * (source[:, None] == source), errors + 0.16 * varied * enveloped
    scaled = errors
    for _ in range(6):  # Student's errors: a window may hold nothing but noise, or a bright spot
        weights = solved(shared + np.diag(scaled), values)
        scaled = (2 * errors + (scaled * weights) ** 2) / 3
    return np.exp(covariance(held) @ weights)
