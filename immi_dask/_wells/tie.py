"""Tying all wells together to a migrated section in time, with no picking.

1. Each log is hung from its checkshots, or from the model above it (`hanging`).
2. The section's spectrum over the logs' gives a wavelet's amplitude. Its phase and delay, and each well's lags, are
   searched for together, and a well is moved only if its match beats chance (`search`).
3. The drift is refined (`drift`), and a gain in time (`gain`) and a smooth correction to the wavelet are fitted.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._errors import InputError
from .._processing.spectra import SpectralSmoother, filtered, padded_length, power_spectrum, quadrature, signal_band
from .._processing.timedepth import vertical_time
from .._processing.wavelets import Wavelet
from .density import DensityLaw
from .drift import first_drift, refined_drift
from .gain import time_gain
from .hanging import Hung, hang
from .logs import PlacedLog
from .search import Freedom, Match, search
from .synthetics import TAPER, Tie, place
from .wavelet import matching_response

_SHORTEST = 0.1  # s of log that a tie needs
_STATIC = 0.002  # s by which processing may move one well's trace against the others'
_LATERAL = 0.2  # share of the overburden's error that differs from well to well
_LEAST_STRETCH = 0.005  # that seismic time may have against the best checkshots
NEARBY = 10  # traces on each side of a well that give the section's spectrum


@dataclass(frozen=True)
class Calibration:
    """What the wells say about the section: section = gain * (wavelet convolved with reflectivity)."""

    ties: list[Tie]
    nearby: np.ndarray  # (well, trace, time): the section around each well
    wavelet: Wavelet
    phase_type: str  # the simple wavelet that fitted best: "zero" or "minimum"
    polarity: int
    delay: float  # s, of that wavelet
    band: tuple[float, float]  # Hz
    noise: np.ndarray  # power per sample of what the ties leave, without gain, by FFT bin
    contrast: np.ndarray  # power per sample of the logs' reflectivity, likewise
    gain: np.ndarray  # (time,), common to the wells
    timing: float  # s, one deviation of the wavelet's time

    @property
    def used(self) -> list[Tie]:
        return [tie for tie in self.ties if not tie.rejected]

    @property
    def believed(self) -> list[Tie]:
        return _believed(self.ties)


@dataclass(frozen=True)
class TieLimits:
    """What is known or settled beforehand."""

    overburden_error: float  # one deviation of the model's time above the logs, as a share
    max_shift: float | None = None
    max_drift: float = 0.03
    polarity: int | None = None
    phase_type: str | None = None
    deconvolved: bool = False  # the image is of shots, with their source divided out and their amplitudes kept


@dataclass(frozen=True)
class Overburden:
    """The model above a log."""

    velocity: np.ndarray  # (z,), m/s
    dz: float
    fixed_depth: float  # m down to which it is known

    def time(self, depth: float) -> float:
        return float(np.interp(depth, np.arange(len(self.velocity)) * self.dz, vertical_time(self.velocity, self.dz)))

    def unknown_time(self, depth: float) -> float:
        return max(self.time(depth) - self.time(self.fixed_depth), 0.0)


def _believed(ties: list[Tie]) -> list[Tie]:
    """The wells that tie, or all if none does."""
    return [tie for tie in ties if not tie.poor] or ties


def _spectra(ties: list[Tie], length: int) -> tuple[np.ndarray, np.ndarray]:
    """Each well's windowed trace and synthetic, without gain."""
    recorded = np.fft.rfft([tie.trace / tie.gain * tie.window for tie in ties], length)
    return recorded, np.fft.rfft([tie.synthetic / tie.gain * tie.window for tie in ties], length)


def _amplitude(ties: list[Tie], nearby: list[np.ndarray], smooth: SpectralSmoother) -> tuple[np.ndarray, np.ndarray]:
    """The wavelet's amplitude spectrum, as the section's over the logs'; and the logs' power."""
    length = 2 * (len(smooth.frequency) - 1)
    section = np.zeros(len(smooth.frequency))
    for tie, traces in zip(ties, nearby, strict=True):
        power = power_spectrum(traces * tie.window, length)
        section += power / power.sum() * tie.window.sum()
    logs = np.sum([power_spectrum(tie.reflectivity * tie.window, length) for tie in ties], axis=0)
    logs = smooth(logs) / sum(tie.window @ tie.window for tie in ties) + 1e-12
    # A log sampled more coarsely than the section must not make its noise look like signal.
    amplitude = np.sqrt(smooth(section) / np.maximum(logs, 0.1 * np.maximum.accumulate(logs)))
    return amplitude / amplitude.max(), logs


def _freedom(hung: Hung, above: Overburden, limits: TieLimits) -> Freedom:
    most = np.inf if limits.max_shift is None else limits.max_shift
    stretch = float(np.hypot(hung.stretch_error, _LEAST_STRETCH))
    if hung.top_error is not None:
        own, unknown = float(np.linalg.norm([hung.top_error, hung.scatter / 2, _STATIC])), 0.0
    else:
        unknown = above.unknown_time(hung.log.depth[0])
        own = _LATERAL * limits.overburden_error * unknown + 0.0003
    # A user who allows a large shift expects one.
    own = max(own, most / 3) if most < np.inf else own
    return Freedom(own, unknown, stretch, most, limits.max_drift)


def _overburden_error(hung: list[Hung], above: list[Overburden], deviation: float) -> tuple[float, float]:
    """The share by which the model's times are too short at wells with no checkshots, as the others show it."""
    tops = [well.log.depth[0] for well in hung if well.top_error is None]
    measured = []
    for well, column in zip(hung, above, strict=True):
        if tops and well.top_error is not None:
            depth = float(np.clip(np.mean(tops), well.log.depth[0], well.log.depth[-1]))
            time = well.top_time + np.interp(depth, well.log.edges, well.log.edge_times())
            if (unknown := column.unknown_time(depth)) > 0.5 * column.unknown_time(float(np.mean(tops))):
                measured.append((time - column.time(depth)) / unknown)
    precision = 1 + len(measured) / _LATERAL**2
    return sum(measured) / _LATERAL**2 / precision, deviation / np.sqrt(precision)


def _with_wavelet(tie: Tie, wavelet: np.ndarray, gain: np.ndarray) -> Tie:
    """The synthetic, at the trace's strength."""
    synthetic = filtered(tie.reflectivity, wavelet)
    gain = gain * np.linalg.norm(tie.trace / gain * tie.window) / (np.linalg.norm(synthetic * tie.window) + 1e-300)
    return replace(tie, gain=gain, synthetic=gain * synthetic)


def _drifted(
    hung: Hung,
    match: Match,
    free: Freedom,
    section: np.ndarray,
    law: DensityLaw,
    dt: float,
    wavelet: np.ndarray,
    gain: np.ndarray,
    bandwidth: float,
) -> Tie:
    """The log where the search put it, and refined there if it is believed."""
    edges = hung.top_time + hung.log.edge_times()
    knots, lags = first_drift(match, (edges[0], edges[-1]))
    for remaining in range(2 * match.believed, -1, -1):
        drift = np.interp(edges, knots, lags)
        tie = _with_wavelet(
            place(hung.log.stretched(edges + drift), edges[0] + drift[0], section, dt, law), wavelet, gain
        )
        if remaining:
            lags = refined_drift(tie, knots, lags, free, dt, bandwidth)
    unmoved = free.own if hung.top_error is not None or match.moved else free.own / _LATERAL
    rotation = tie.trace * tie.window**2 @ (tie.synthetic + 1j * quadrature(tie.synthetic))
    return replace(
        tie,
        shift=float(drift[0]),
        drift=float(np.abs(drift - drift[0]).max()),
        plain_correlation=tie.correlation,
        phase=float(np.degrees(np.angle(rotation))),
        odds=match.odds,
        poor=not match.believed,
        time_error=0.001 + unmoved * (np.sqrt(match.doubt) if match.moved else 1) * (not match.believed),
    )


def _first_place(
    log: PlacedLog, above: Overburden, section: np.ndarray, dt: float, law: DensityLaw
) -> tuple[Hung, Tie]:
    if 0 < log.depth[0] <= above.fixed_depth + above.dz:  # the contrast there echoes down into the window
        log = replace(log, above=float(above.velocity[max(int(np.ceil(above.fixed_depth / above.dz - 1e-6)) - 1, 0)]))
    hung = hang(log, above.velocity, above.dz)
    tie = place(hung.log, hung.top_time, section, dt, law)
    if tie.window.sum() * dt < _SHORTEST - 2 * TAPER or np.ptp(log.velocity) == 0:
        raise InputError(
            f"Well {log.name} cannot be tied: it needs {_SHORTEST} s of varying log over live traces. The log "
            f"spans {tie.top_time:.3f}-{tie.top_time + tie.log.edge_times()[-1]:.3f} s at x = {log.x:g} m."
        )
    return hung, tie


def tie_wells(
    section: np.ndarray,
    envelope: np.ndarray,
    dt: float,
    logs: list[PlacedLog],
    above: list[Overburden],
    law: DensityLaw,
    limits: TieLimits,
) -> Calibration:
    """Tie logs to a migrated section (trace, time), whose strength is `envelope` (time,) over the whole survey."""
    length = padded_length(section.shape[1])
    frequency = np.fft.rfftfreq(length, dt)
    placed = [_first_place(log, column, section, dt, law) for log, column in zip(logs, above, strict=True)]
    hung, ties = [well for well, _ in placed], [tie for _, tie in placed]
    freedoms = [_freedom(well, column, limits) for well, column in zip(hung, above, strict=True)]
    around, samples = np.arange(-NEARBY, NEARBY + 1)[:, None], np.arange(section.shape[1])
    nearby = [section[np.clip(tie.traces + around, 0, len(section) - 1), samples] for tie in ties]

    smooth = SpectralSmoother(frequency, 0.5 / (max(tie.window.sum() for tie in ties) * dt), 0.12)
    amplitude, contrast = _amplitude(ties, nearby, smooth)
    # The smooth artefacts of migration can tower over the wavelet near zero frequency.
    peak = amplitude[frequency >= 2 * smooth.least].max()
    band = signal_band(frequency, np.minimum(amplitude, peak), 0.25)
    overburden = _overburden_error(hung, above, limits.overburden_error)
    found = search(
        ties, freedoms, section, dt, amplitude, overburden, limits.polarity, limits.phase_type, limits.deconvolved
    )

    gain, bandwidth = np.ones(len(samples)), (band[1] - band[0]) / 2
    for _ in range(2):
        ties = [
            _drifted(well, match, free, section, law, dt, found.wavelet, gain, bandwidth)
            for well, match, free in zip(hung, found.matches, freedoms, strict=True)
        ]
        gain = time_gain(
            [_with_wavelet(tie, found.wavelet, np.ones(len(gain))) for tie in _believed(ties)],
            None if limits.deconvolved else envelope,
            dt,
        )
    tieable = any(match.believed for match in found.matches)
    ties = [
        replace(_with_wavelet(tie, found.wavelet, gain), suspect=match.doubt * tieable)
        for tie, match in zip(ties, found.matches, strict=True)
    ]

    good = _believed(ties)
    durations = [tie.window.sum() * dt for tie in good]
    # A weak tie needs wider bands for as steady an answer.
    quality = max(float(np.mean([tie.plain_correlation for tie in good])), 0.4)
    smooth = replace(smooth, least=smooth.least / quality**2)
    fitted = found.wavelet * matching_response(*_spectra(good, length), sum(durations), smooth)
    wavelet = Wavelet.from_spectrum(fitted, dt, 0.4, 0.6)
    ties = [replace(tie, synthetic=tie.gain * filtered(tie.reflectivity, wavelet.spectrum(length))) for tie in ties]
    recorded, predicted = _spectra(_believed(ties), length)
    noise = smooth((np.abs(recorded - predicted) ** 2).sum(axis=0)) / sum(tie.window @ tie.window for tie in good)
    gain = gain * np.exp(np.average([np.log(tie.gain[0] / gain[0]) for tie in good], weights=durations))
    return Calibration(
        ties,
        np.array(nearby),
        wavelet,
        found.phase_type,
        found.polarity,
        found.delay,
        band,
        noise,
        contrast,
        gain,
        found.timing,
    )
