"""How much each part of the trend holds, and how wrong each kind of datum is: by maximum likelihood.

So a survey whose wells agree by depth is interpolated by depth, and a well that contradicts the rest counts for little.
"""

import numpy as np

from .._processing.gaussian import fit_deviations, matern
from .._processing.lateral import distances
from .evidence import DEPTH, LOG, PICK, Evidence
from .framing import Frame
from .kriging import Trend, vertical_correlations

_STEP = 0.008  # s between the levels at which the parts are held
_LATERAL = (0.25, 0.8, 2.5, 30.0)  # times the reflectors' continuity
# Usual deviations of log velocity: by strata or burial, by vertical range, and by lateral range.
_USUAL = np.array(
    [
        [[0.010, 0.020, 0.025, 0.025], [0.008, 0.012, 0.020, 0.025], [0.003, 0.006, 0.012, 0.050]],
        [[0.005, 0.005, 0.005, 0.008], [0.008, 0.008, 0.008, 0.015], [0.004, 0.008, 0.015, 0.080]],
    ]
)
_LEFT_BY_A_START = np.array([1.0, 0.7, 0.3, 0.05])  # share of those, by lateral range, that a credible start lacks
_TOGETHER, _APART = 0.7, 0.8  # deviations of their logarithms: common to a vertical range, and each one's own
_OWN_ERROR, _WRONG_ERROR = 0.012, 0.08  # of a log's trend, usually; and of a log that belongs elsewhere
_PICK_BIAS, _PICK_ERROR = 0.03, 0.01  # of stacking velocities, usually
_PICK_RANGE = 3000.0  # m over which that bias changes
_DEPTH_ERROR = 0.001  # s
_CONTRAST_WINDOW = 0.08  # s
_ODDNESS = 5.0  # the variance of unusual rock, over what the wells happen to show of it


def _project(rows: np.ndarray, coordinate: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Weights on samples (n, time) as weights on `levels`: the adjoint of linear interpolation at `coordinate`."""
    position = np.clip((coordinate - levels[0]) / _STEP, 0, len(levels) - 1.001)
    left = position.astype(int)
    index, size = (left + len(levels) * np.arange(len(rows))[:, None]).ravel(), len(rows) * len(levels)
    upper = (rows * (position - left)).ravel()
    return (np.bincount(index, rows.ravel() - upper, size) + np.bincount(index + 1, upper, size)).reshape(len(rows), -1)


def _contrast(
    evidence: Evidence, frame: Frame, shares: np.ndarray, levels: np.ndarray, credibility: float
) -> np.ndarray:
    """How unusual the rock of each age is: by its changes from block to block, and its distance from a plain trend.

    A chalk or a salt differs by far more than the clays above it, and differs as a stratum, not by burial.
    """
    logs = evidence.kind == LOG
    paired = logs[1:] & logs[:-1] & (np.diff(evidence.source) == 0)
    if paired.sum() < 5:
        return np.ones(len(levels))
    age, burial = (np.sum(shares * coordinate, axis=1) for coordinate in (frame.age, frame.burial))
    ages, jumps = ((age[1:] + age[:-1]) / 2)[paired], np.diff(np.log(evidence.velocity))[paired] ** 2 + 0.003**2

    def nearby(at: np.ndarray) -> np.ndarray:
        return np.exp(-0.5 * ((np.clip(levels, ages.min(), ages.max())[:, None] - at) / _CONTRAST_WINDOW) ** 2)

    rough = (nearby(ages) @ jumps / (2 * np.median(jumps)) + 3) / (nearby(ages).sum(axis=1) + 3)
    departure, basis = evidence.compare(frame.mean, shares)[0][logs], np.vander(burial[logs], 2)
    trust = np.ones(len(departure))
    for _ in range(10):  # least absolute deviations
        odd = (departure - basis @ np.linalg.lstsq(basis * trust[:, None], departure * trust, rcond=None)[0]) ** 2
        trust = (odd + 0.01**2) ** -0.25
    oddness = nearby(age[logs]) @ odd / (nearby(age[logs]).sum(axis=1) + 1) / (2 * np.median(odd) + 0.02**2)
    # A credible start holds such rock already, and one well cannot set it against rock that is usual at that depth.
    weight = _ODDNESS * (1 - credibility) * (len(np.unique(evidence.source[logs])) > 1)
    return np.sqrt(rough + weight * np.maximum(oddness - 1, 0))


def _errors(
    evidence: Evidence, suspect: np.ndarray, contrast: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray], list[float]]:
    """The covariance of the data's known errors; and the shapes and usual sizes of the others, each well's first."""
    kind, time = evidence.kind, evidence.span[:, 1]
    apart, same = time[:, None] - time, evidence.source[:, None] == evidence.source
    logs, depths, picks = (np.outer(kind == which, kind == which) for which in (LOG, DEPTH, PICK))
    known = np.diag(np.where(kind == DEPTH, _DEPTH_ERROR / time, 0.002) ** 2)
    known += depths * same * np.outer(evidence.error, evidence.error)
    logs = logs * np.outer(contrast, contrast)
    # A log that belongs elsewhere has the wrong depths too.
    persistent, averaged = logs * np.exp(-np.abs(apart) / 0.15), 0.1 * depths * np.exp(-np.abs(apart))
    shapes = [
        (persistent + np.sqrt(chance) * averaged) * same * (evidence.source == well)
        for well, chance in enumerate(suspect)
    ]
    shapes, usual = [*shapes, logs * np.eye(len(kind))], [*(_OWN_ERROR + _WRONG_ERROR * suspect), 0.01]
    if picks.any():
        # Stacking velocities run fast by an amount that changes with time and place. Each has errors of its own.
        shapes += [picks * (1 + matern(apart / 1.5)) / 2, picks * same * matern(apart / 0.5), picks * np.eye(len(kind))]
        nearby = matern(distances(evidence.points, evidence.points) / _PICK_RANGE)
        shapes += [picks * np.diag((time / time.max()) ** 2), picks * nearby * matern(apart / 3)]
        usual += [_PICK_BIAS, _PICK_ERROR / 2, _PICK_ERROR, _PICK_ERROR, _PICK_ERROR / 2]
    return known, shapes, usual


def fit_trend(
    evidence: Evidence, frame: Frame, dt: float, continuity: float, suspect: np.ndarray, credibility: float
) -> Trend:
    """`frame` is at the data's traces. `continuity` is the reflectors' range in m.

    `suspect` is each well's chance of being wrong, and `credibility` the start's of having been made from data.
    """
    samples = frame.age.shape[-1]
    levels = np.arange(-0.2 * samples * dt, 1.2 * samples * dt + _STEP, _STEP)
    shares, ranges = evidence.shares(dt, samples), continuity * np.array(_LATERAL)
    contrast = _contrast(evidence, frame, shares, levels, credibility)
    vertical = vertical_correlations(levels, levels, contrast)
    apart = distances(evidence.points, evidence.points)
    lateral = np.array([matern(apart / length) for length in ranges])
    known, shapes, usual_errors = _errors(
        evidence, suspect, np.interp(np.sum(shares * frame.age, axis=1), levels, contrast)
    )
    usual = _USUAL * _LEFT_BY_A_START**credibility
    scale = np.broadcast_to(np.arange(usual.shape[1])[:, None], usual.shape).ravel()
    spread = np.eye(usual.size + len(shapes))
    spread[: usual.size, : usual.size] = _APART**2 * np.eye(usual.size) + _TOGETHER**2 * (scale[:, None] == scale)
    deviations = usual = np.r_[usual.ravel(), usual_errors]

    departure = np.zeros(frame.mean.shape)
    for step in range(3):  # Gauss-Newton: the means are not linear in log velocity
        residual, sensitivity = evidence.compare(frame.mean + departure, shares)
        residual += np.sum(sensitivity * departure, axis=1)
        rows = np.array([_project(sensitivity * frame.free, at, levels) for at in (frame.age, frame.burial)])
        reach = rows[:, None] @ vertical
        grams = reach @ rows.swapaxes(1, 2)[:, None]
        parts = np.concatenate([(grams[:, :, None] * lateral).reshape(-1, *known.shape), shapes])
        if step == 1:
            deviations = fit_deviations(parts, known, residual, usual, spread)
        covariance = known + np.tensordot(deviations**2, parts, 1)
        sizes, errors = np.split(deviations, [_USUAL.size])
        trend = Trend(
            evidence,
            shares,
            levels,
            ranges,
            sizes.reshape(_USUAL.shape),
            reach,
            covariance,
            residual,
            contrast,
            errors[: len(suspect)],
        )
        departure = trend.departure()(frame)
    return trend
