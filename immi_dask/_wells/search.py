"""The one wavelet, and each well's lags, that best explain all the traces at the wells; and whether they beat chance.

A log is cut into pieces. A piece with n independent samples and correlation c is, if the true correlation is r,
    (1 - r^2)^(n / 2) / (1 - r c)^(n - 1 / 2)
times as likely as under chance (Fisher, 1915). Lags wander from piece to piece as far as a sonic can drift, and the
ratio is averaged, not maximised, over them, over r and over wavelets. So a wide search earns no more than a narrow one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d
from scipy.special import logsumexp

from .._kernels.traces import sample_waves
from .._processing.spectra import filtered, minimum_phase
from .synthetics import Tie

CONVINCING = 20.0  # odds against chance at which a tie is believed
_UNIQUE = 0.8  # and the probability that it must have of lying within a cycle of where it was put
_PIECE = 0.15  # s: short enough to follow drift, too long to fit single events
# In the lower and the upper half of the band: small errors of timing spoil the upper first.
_TRUE_CORRELATIONS = np.array([(0.4, 0.15), (0.6, 0.3), (0.6, 0.6), (0.8, 0.45), (0.8, 0.8), (0.93, 0.9)])
_SPLIT = 0.75  # times the mean frequency, where those halves meet
_UNTIEABLE = 0.15  # share of wells that match nowhere: wrongly placed, wrongly logged, or under noise
_DELAY, _LARGEST_DELAY = 0.012, 0.04  # s from time zero that a wavelet usually lies, and at most, or a period
_ZEROED = 0.0015  # s, likewise, for the half of all wavelets that processing has put at time zero
_MINIMUM = 0.25  # share of wavelets that are of minimum phase
_ROTATION = np.radians(35.0)  # that a wavelet usually is from its nominal phase
_TEMPER = 0.6
_LARGEST_DRIFT = 0.04  # s


@dataclass(frozen=True)
class Freedom:
    """How a well's time may differ from where it was hung. Errors are one deviation."""

    own: float  # s, of its top
    overburden: float  # s of unknown time above it, whose error it shares with the other wells
    stretch: float  # of its time scale, as a share
    most_shift: float  # s
    most_stretch: float


@dataclass(frozen=True)
class Match:
    times: np.ndarray  # s: the middle of each piece
    lags: np.ndarray  # s by which each must be delayed
    odds: float
    moved: bool  # to its best match, which is likelier than chance and has no rival
    believed: bool

    @property
    def doubt(self) -> float:
        """The chance that the well matches nowhere."""
        return _UNTIEABLE / (_UNTIEABLE + (1 - _UNTIEABLE) * self.odds)


@dataclass(frozen=True)
class Found:
    wavelet: np.ndarray  # spectrum, with its delay
    phase_type: str
    polarity: int
    delay: float  # s
    timing: (
        float  # s by which the middle of the wavelet may be off: with no checkshots, it trades against the logs' times
    )
    matches: list[Match]


@dataclass(frozen=True)
class _Candidate:
    phase_type: str
    polarity: int
    rotation: float  # radians
    log_prior: float

    @property
    def turn(self) -> complex:
        return self.polarity * np.exp(-1j * self.rotation)


def _candidates(polarity: int | None, phase_type: str | None) -> list[_Candidate]:
    found = []
    for kind, share, angles in (
        ("zero", 1 - _MINIMUM, np.arange(-75, 90, 15)),
        ("minimum", _MINIMUM, np.arange(-20, 21, 20)),
    ):
        weights = np.exp(-0.5 * (np.radians(angles) / _ROTATION) ** 2) + 0.1
        for sign, usual in ((1, 0.6), (-1, 0.4)):
            if phase_type in (None, kind) and polarity in (None, sign):
                priors = np.log(share * usual * weights / weights.sum())
                found += [
                    _Candidate(kind, sign, at, prior) for at, prior in zip(np.radians(angles), priors, strict=True)
                ]
    return found


def _heavy_tailed(values: np.ndarray, deviation: float) -> np.ndarray:
    """Student's density with four degrees of freedom, as probabilities of the `values`."""
    density = (1 + (values / max(deviation, 1e-9)) ** 2 / 4) ** -2.5
    return density / density.sum()


def _independent_share(first: np.ndarray, second: np.ndarray) -> float:
    """Independent samples per sample in the correlation of two series, by Bartlett's formula."""
    count = 2 * len(first)
    a, b = (np.fft.irfft(np.abs(np.fft.rfft(series, count)) ** 2) for series in (first, second))
    return float(np.clip(a[0] * b[0] / (a @ b + 1e-300), 0.01, 1))


@dataclass(frozen=True)
class _Evidence:
    """One well's likelihood ratios, with the wavelet's delay still in the lags."""

    times: np.ndarray  # (piece,)
    lags: np.ndarray  # s
    step: np.ndarray  # probabilities of the change of lag between pieces
    beneath: np.ndarray  # (piece, candidate, r, lag): the logarithm of the ratio for this piece and all below it

    @property
    def at_top(self) -> np.ndarray:
        """(candidate, lag), the logarithm."""
        return logsumexp(self.beneath[0], axis=1) - np.log(len(_TRUE_CORRELATIONS))

    def path(self, candidate: int, first: int) -> np.ndarray:
        """The likeliest lag of each piece, from this index of the first."""
        options, half = self.beneath[:, candidate], len(self.step) // 2
        quality, at = int(options[0, :, first].argmax()), [first]
        for piece in np.pad(options[1:, quality], ((0, 0), (half, half)), constant_values=-np.inf):
            at.append(at[-1] - half + int(np.argmax(piece[at[-1] : at[-1] + len(self.step)] + np.log(self.step))))
        return self.lags[at]


def _advanced(tie: Tie, section: np.ndarray, band: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """(lag, time): the section along the well, filtered, and read so many samples later."""
    inside, advanced = np.flatnonzero(tie.window), np.zeros((len(lags), len(tie.window)))
    for trace in np.unique(tie.traces[inside]):
        own = inside[tie.traces[inside] == trace]
        read = sample_waves(filtered(section[trace][None], band), (own + lags[:, None]).reshape(1, -1))
        advanced[:, own] = read.reshape(len(lags), -1)
    return advanced


def _evidence(
    tie: Tie,
    section: np.ndarray,
    dt: float,
    shapes: dict[str, np.ndarray],
    candidates: list[_Candidate],
    lags: np.ndarray,
    free: Freedom,
) -> _Evidence:
    inside, spacing = np.flatnonzero(tie.window), lags[1] - lags[0]
    pieces = np.array_split(inside, max(1, round(len(inside) * dt / _PIECE)))
    synthetics = np.array([filtered(tie.reflectivity, shapes[c.phase_type] * c.turn) for c in candidates])
    power = np.abs(np.fft.rfft(tie.trace * tie.window, 2 * len(shapes["zero"]) - 2)) ** 2
    bins = np.arange(len(power))
    lower = 1 / (1 + (bins / (_SPLIT * np.average(bins, weights=power))) ** 6)
    halves = [
        (filtered(synthetics, band) * tie.window, _advanced(tie, section, band, lags / dt) * tie.window)
        for band in np.sqrt([lower, 1 - lower])
    ]
    shares = [_independent_share(theirs[len(lags) // 2], ours[0]) for ours, theirs in halves]

    duration = len(pieces[0]) * dt
    changes = np.arange(-(widest := int(free.most_stretch * duration / spacing)), widest + 1) * spacing
    step = _heavy_tailed(changes, free.stretch * duration)
    below = np.zeros((len(candidates), len(_TRUE_CORRELATIONS), len(lags)))
    beneath = np.empty((len(pieces), *below.shape))
    for index, piece in reversed(list(enumerate(pieces))):
        beneath[index] = below
        for (made, seen), share, r in zip(halves, shares, _TRUE_CORRELATIONS.T[..., None], strict=True):
            ours, theirs = made[:, piece], seen[:, piece]
            sizes = np.outer(np.linalg.norm(ours, axis=1), np.linalg.norm(theirs, axis=1))
            # A piece with no contrasts in the log says nothing.
            strength = np.mean(ours**2) / np.mean(made[:, inside] ** 2)
            count = share * tie.window[piece].sum() * min(1.0, 4 * np.sqrt(strength))
            correlation = (ours @ theirs.T / (sizes + 1e-300))[:, None]
            beneath[index] += count / 2 * np.log(1 - r**2) - max(count - 0.5, count / 2) * np.log(1 - r * correlation)
        peak = beneath[index].max(axis=-1, keepdims=True)
        below = peak + np.log(convolve1d(np.exp(beneath[index] - peak), step, mode="constant") + 1e-300)
    return _Evidence(np.array([piece.mean() * dt for piece in pieces]), lags, step, beneath)


def _own_shift(free: Freedom, spacing: float) -> np.ndarray:
    """Probabilities of a well's own shift, on lags that are symmetric about zero."""
    half = int(min(5 * free.own, free.most_shift) / spacing)
    return _heavy_tailed(np.arange(-half, half + 1) * spacing, free.own)


def search(
    ties: list[Tie],
    freedoms: list[Freedom],
    section: np.ndarray,
    dt: float,
    amplitude: np.ndarray,
    overburden: tuple[float, float],
    polarity: int | None = None,
    phase_type: str | None = None,
    zeroed: bool = False,
) -> Found:
    """Tie logs to a section (trace, time), with a wavelet of this `amplitude` spectrum.

    `overburden` is the mean and the deviation of the share by which the unknown times above the wells are all too
    short. A `zeroed` wavelet is known to lie at time zero.
    """
    frequency, spacing = np.fft.rfftfreq(2 * len(amplitude) - 2, dt), min(dt / 4, 0.001)
    period = 1 / np.average(frequency, weights=amplitude**2)
    shapes, candidates = (
        {"zero": amplitude.astype(complex), "minimum": minimum_phase(amplitude)},
        _candidates(polarity, phase_type),
    )
    latest = max(_LARGEST_DELAY, period)
    delays = np.arange(-round(_LARGEST_DELAY / 0.001), round(latest / 0.001) + 1) * 0.001
    deepest = max(free.overburden for free in freedoms)
    finest = min((free.own / free.overburden for free in freedoms if free.overburden), default=1.0)
    half = int(np.clip(4 * overburden[1] / max(finest / 2, 0.001 / (deepest + 1e-9)), 0, 100)) * (deepest > 0)
    errors = np.arange(-half, half + 1) * 4 * overburden[1] / max(half, 1)
    late = (
        _heavy_tailed(delays, _ZEROED / 3) if zeroed else _heavy_tailed(delays, _DELAY) + _heavy_tailed(delays, _ZEROED)
    )
    log_prior = np.array([c.log_prior for c in candidates])[:, None, None] + np.log(
        np.outer(late, _heavy_tailed(errors, overburden[1]))
    )
    for index, candidate in enumerate(candidates):
        if candidate.phase_type == "minimum":  # a causal wavelet cannot be early
            log_prior[index, delays < -_DELAY / 2] = -np.inf
    log_prior -= logsumexp(log_prior)

    evidence, expected, ratios = [], [], []  # ratios are logarithms (candidate, delay, error)
    for tie, free in zip(ties, freedoms, strict=True):
        own = _own_shift(free, spacing)
        moved = np.clip((overburden[0] + errors) * free.overburden, -free.most_shift, free.most_shift)
        widest = int((latest + np.abs(moved).max() + _LARGEST_DRIFT) / spacing) + len(own) // 2
        evidence.append(_evidence(tie, section, dt, shapes, candidates, np.arange(-widest, widest + 1) * spacing, free))
        expected.append(np.rint((delays[:, None] + moved) / spacing).astype(int) + widest)
        peak = (at_top := evidence[-1].at_top).max()
        ratios.append(peak + np.log(convolve1d(np.exp(at_top - peak), own, mode="constant") + 1e-300)[:, expected[-1]])
    hedged = [np.logaddexp(np.log(_UNTIEABLE), np.log(1 - _UNTIEABLE) + ratio) for ratio in ratios]
    posterior = log_prior + sum(hedged)

    def judged(best: tuple[int, ...]) -> list[Match]:
        matches = []
        for well, at, ratio, hedge, free in zip(evidence, expected, ratios, hedged, freedoms, strict=True):
            others, own = posterior - hedge, _own_shift(free, spacing)
            others -= logsumexp(others)
            odds = float(np.exp(min(logsumexp(others + ratio), 700)))
            # Where its top lies, over every wavelet and overburden.
            prior = np.array([np.bincount(at.ravel(), row.ravel(), len(well.lags)) for row in np.exp(others)])
            chances = np.exp(well.at_top - well.at_top.max()) * convolve1d(prior, own, mode="constant")
            near = at[best[1:]] + np.arange(len(own)) - len(own) // 2
            first = int(near[np.argmax(well.at_top[best[0], near] + np.log(own))])
            unique = chances[:, np.abs(well.lags - well.lags[first]) < 0.75 * period].sum() >= _UNIQUE * chances.sum()
            moved = bool(odds > 1 and unique)
            believed = moved and odds >= CONVINCING
            lags = well.path(best[0], first) if moved else np.full(len(well.times), well.lags[at[best[1:]]])
            matches.append(Match(well.times, lags - delays[best[1]], odds, moved, believed))
        return matches

    best = tuple(map(int, np.unravel_index(posterior.argmax(), posterior.shape)))
    matches = judged(best)
    if not any(match.believed and free.overburden for match, free in zip(matches, freedoms, strict=True)):
        # Nothing has measured the overburden, so no log is moved for it.
        best = (*map(int, np.unravel_index(posterior[..., half].argmax(), posterior.shape[:2])), half)
        matches = judged(best)
    chosen, delay = candidates[best[0]], float(delays[best[1]])
    wavelet = shapes[chosen.phase_type] * chosen.turn * np.exp(-2j * np.pi * frequency * delay)
    powers = {kind: np.abs(np.fft.ifft(shape, 2 * len(shape) - 2)) ** 2 for kind, shape in shapes.items()}
    middles = {kind: dt * int(power.argmax()) for kind, power in powers.items()}
    middle = np.array([middles[c.phase_type] for c in candidates])[:, None] + delays
    # Wavelets that all fit well differ by less than their likelihoods claim.
    tempered = logsumexp(log_prior + _TEMPER * sum(hedged), axis=2)
    timing = float(np.sqrt(np.average((middle - middle[best[:2]]) ** 2, weights=np.exp(tempered - tempered.max()))))
    return Found(wavelet, chosen.phase_type, chosen.polarity, delay, timing, matches)
