"""Tying wells to a migrated section in time, with no picking.

1. Each log is put in time by its own integral, hung from the model above it or from checkshots.
2. The section's spectrum gives a wavelet's amplitude. Zero and minimum phase, both polarities
   and all lags are tried. The lag goes to the well as far as the overburden is unknown, and to
   the wavelet beyond that.
3. A bounded drift is kept if it improves the tie by more than chance would.
4. A gain in time and a smooth correction to the wavelet are fitted, jointly at all wells.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._errors import InputError
from .._kernels.traces import sample_waves
from .._processing.spectra import (
    SpectralSmoother,
    filtered,
    minimum_phase,
    padded_length,
    power_spectrum,
    quadrature,
    ramp,
    signal_band,
)
from .._processing.timedepth import vertical_time
from .._processing.wavelets import Wavelet
from .drift import find_drift
from .logs import DensityLaw, Log
from .wavelet import matching_response

POOR_TIE = 0.5  # a correlation below this draws a warning
_OVERBURDEN_DOUBT = 0.2  # share of the unknown time above a log by which the log may move
_WAVELET_DELAY = 0.04  # s; how far a wavelet may lie from time zero
_TAPER = 0.04  # s at each end of the window
_SHORTEST = 0.1  # s of log that a tie needs
_NEIGHBOURS = 1  # traces on each side that are averaged into the well's


@dataclass(frozen=True)
class Tie:
    """One well against the section. Series are on the section's time axis."""

    log: Log  # corrected for drift
    top_time: float  # s, two-way, at the top of the log
    window: np.ndarray  # 1 where the log is measured and the section is live, tapered
    trace: np.ndarray
    log_velocity: np.ndarray  # natural logarithm; the model's outside the log
    reflectivity: np.ndarray
    synthetic: np.ndarray
    gain: np.ndarray
    shift: float = 0.0  # s, applied to the log's top
    drift: float = 0.0  # s, the largest stretch beyond that
    plain_correlation: float = 0.0  # with the simple wavelet
    phase: float = 0.0  # degrees that the simple wavelet's synthetic must be rotated to fit best

    @property
    def correlation(self) -> float:
        return _correlation(self.trace * self.window, self.synthetic * self.window)

    @property
    def poor(self) -> bool:
        """Judged before the wavelet is fitted, as a fitted wavelet flatters any tie."""
        return self.plain_correlation < POOR_TIE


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


@dataclass(frozen=True)
class TieLimits:
    """What the user has settled."""

    fixed_above: float = 0.0
    max_shift: float | None = None
    max_drift: float = 0.03
    polarity: int | None = None
    phase_type: str | None = None


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-300))


def _cell_means(edge_times: np.ndarray, values: np.ndarray, times: np.ndarray) -> np.ndarray:
    half = (times[1] - times[0]) / 2
    running = np.r_[0, np.cumsum(values * np.diff(edge_times))]
    return (np.interp(times + half, edge_times, running) - np.interp(times - half, edge_times, running)) / (2 * half)


def hang(log: Log, column: np.ndarray, dz: float) -> tuple[Log, float]:
    """The log and the time of its top: from checkshots, else from the model's `column` above it."""
    if log.checkshots is None:
        return log, float(np.interp(log.depth[0], np.arange(len(column)) * dz, vertical_time(column, dz)))
    depth, time = log.checkshots
    own = log.edge_times()
    inside = (depth > log.depth[0]) & (depth < log.depth[-1])
    knots = np.r_[log.depth[0], depth[inside]]
    # Checkshots closer than 100 m would turn their picking error into false beds.
    knots = knots[np.unique((knots - knots[0]) // 100, return_index=True)[1]]
    if log.depth[-1] - knots[-1] > 50 and depth[-1] >= log.depth[-1]:
        knots = np.r_[knots, log.depth[-1]]
    times = own + np.interp(log.edges, knots, np.interp(knots, depth, time) - np.interp(knots, log.edges, own))
    if np.any(np.diff(times) <= 0):
        raise InputError(f"Well {log.name}: the checkshots contradict the sonic log. Check their units.")
    return log.stretched(times), float(times[0])


def _place(log: Log, top_time: float, trace: np.ndarray, dt: float, law: DensityLaw) -> Tie:
    """Put a log on the time axis. Density counts only if some well has logged it."""
    edges = top_time + log.edge_times()
    times = np.arange(len(trace)) * dt
    impedance = np.log(log.velocity)
    above = log.above or log.velocity[0]
    step = np.log(above / log.velocity[0]) * (1 + law.exponent * law.logged)
    if law.logged:
        impedance = impedance + np.log(np.where(np.isfinite(log.density), log.density, law(log.velocity)))
    # Differences of four-fold oversampled impedance, cut at the section's Nyquist frequency.
    fine = (np.arange(4 * len(trace) + 1) - 0.5) * dt / 4
    beyond = np.r_[-1e3, edges, 1e3], np.r_[impedance[0] + step, impedance, impedance[-1]]
    length = padded_length(len(trace))
    spectrum = np.fft.rfft(np.diff(_cell_means(*beyond, fine)) / 2, 4 * length)[: length // 2 + 1]
    reflectivity = np.fft.irfft(spectrum)[: len(trace)]

    covered = _cell_means(edges, log.measured.astype(float), times) > 0.999
    velocity = np.log(np.where(covered, _cell_means(edges, log.velocity, times), np.nan))
    live = np.flatnonzero(trace)
    first, last = (max(edges[0], times[live[0]]), min(edges[-1], times[live[-1]])) if len(live) else (0, 0)
    window = ramp((times - first) / _TAPER) * ramp((last - times) / _TAPER)
    reach = max(1, int(_TAPER / dt))
    window *= ramp(2 * np.convolve(covered, np.ones(reach) / reach, "same") - 1)
    return Tie(log, top_time, window, trace, velocity, reflectivity, reflectivity, np.ones(len(trace)))


def _lag_scores(tie: Tie, wavelet: np.ndarray, lags: np.ndarray, dt: float) -> np.ndarray:
    """Correlation with the trace of the synthetic delayed by each lag."""
    synthetic = filtered(tie.reflectivity, wavelet) * tie.window
    traces = sample_waves(np.tile(tie.trace, (len(lags), 1)), np.arange(len(synthetic)) + lags[:, None] / dt)
    traces = traces * tie.window
    return traces @ synthetic / (np.linalg.norm(traces, axis=1) * np.linalg.norm(synthetic) + 1e-300)


def _choose_wavelet(
    ties: list[Tie], freedom: list[float], amplitude: np.ndarray, dt: float, limits: TieLimits
) -> tuple[np.ndarray, str, int, float, list[float]]:
    """The best simple wavelet's spectrum, phase type, polarity and delay, and each well's shift."""
    step = min(dt / 4, 0.001)
    # Where no well's time is known, a delay cannot be told from a shift.
    reach = int(max(_WAVELET_DELAY - min(freedom), 0) / step)
    delays = np.arange(-reach, reach + 1)
    best = None
    for kind in [limits.phase_type] if limits.phase_type else ["zero", "minimum"]:
        shape = amplitude.astype(complex) if kind == "zero" else minimum_phase(amplitude)
        spans = [int(free / step) for free in freedom]
        scores = [
            _lag_scores(tie, shape, np.arange(-span - reach, span + reach + 1) * step, dt)
            for tie, span in zip(ties, spans, strict=True)
        ]
        for sign in [limits.polarity] if limits.polarity else [1, -1]:
            # Rows are delays, columns a well's shifts. Large moves must earn their keep.
            tables = [
                np.lib.stride_tricks.sliding_window_view(sign * score, 2 * span + 1)
                - 0.05 * (np.arange(-span, span + 1) / max(span, 1)) ** 2
                for score, span in zip(scores, spans, strict=True)
            ]
            merit = (
                np.mean([table.max(axis=1) for table in tables], axis=0) - 0.02 * (delays * step / _WAVELET_DELAY) ** 2
            )
            if kind == "minimum":  # a causal wavelet cannot be early
                merit[delays * step < -0.2 * _WAVELET_DELAY] = -np.inf
            at = int(np.argmax(merit))
            if best is None or merit[at] > best[0]:
                shifts = [(table[at].argmax() - span) * step for table, span in zip(tables, spans, strict=True)]
                best = (merit[at], sign * shape, kind, sign, float(delays[at] * step), shifts)
    assert best is not None
    _, shape, kind, sign, delay, shifts = best
    frequency = np.fft.rfftfreq(2 * (len(amplitude) - 1), dt)
    return shape * np.exp(-2j * np.pi * frequency * delay), kind, sign, delay, shifts


def _with_gain(tie: Tie, wavelet: np.ndarray, dt: float) -> Tie:
    """Fit the power of time that balances the synthetic with the trace; hold it beyond the log."""
    synthetic = filtered(tie.reflectivity, wavelet)
    times = np.arange(len(synthetic)) * dt
    inside = times[tie.window > 0]
    relative = np.clip(times, max(inside[0], 0.1 * inside[-1]), inside[-1]) / inside.mean()
    powers = np.linspace(-2.5, 2.5, 101)
    fits = [
        _correlation(tie.trace * tie.window / relative ** (n / 2), synthetic * tie.window * relative ** (n / 2))
        for n in powers
    ]
    gain = relative ** powers[np.argmax(np.array(fits) - 0.002 * powers**2)]
    gain = gain * np.linalg.norm(tie.trace / gain * tie.window) / (np.linalg.norm(synthetic * tie.window) + 1e-300)
    return replace(tie, gain=gain, synthetic=gain * synthetic)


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


def tie_wells(
    section: np.ndarray,
    x: np.ndarray,
    dt: float,
    velocity: np.ndarray,
    dz: float,
    logs: list[Log],
    law: DensityLaw,
    limits: TieLimits,
) -> Calibration:
    """Tie logs to a migrated section (x, time). `velocity` (x, z) gives the time above each log."""
    length = padded_length(section.shape[1])
    frequency = np.fft.rfftfreq(length, dt)
    ties, freedom, nearby = [], [], []
    for log in logs:
        column = int(np.argmin(np.abs(x - log.x)))
        trace = section[max(column - _NEIGHBOURS, 0) : column + _NEIGHBOURS + 1].mean(axis=0, dtype=float)
        if 0 < log.depth[0] <= limits.fixed_above + dz:  # the contrast there echoes down into the window
            log = replace(log, above=float(velocity[column, max(int(np.ceil(limits.fixed_above / dz - 1e-6)) - 1, 0)]))
        tie = _place(*hang(log, velocity[column], dz), trace, dt, law)
        if tie.window.sum() * dt < _SHORTEST - 2 * _TAPER or np.ptp(tie.log.velocity) == 0:
            raise InputError(
                f"Well {log.name} cannot be tied: it needs {_SHORTEST} s of varying log over live traces. The log "
                f"spans {tie.top_time:.3f}-{tie.top_time + tie.log.edge_times()[-1]:.3f} s at x = {log.x:g} m."
            )
        known = np.interp(limits.fixed_above, np.arange(velocity.shape[1]) * dz, vertical_time(velocity[column], dz))
        doubt = _OVERBURDEN_DOUBT * max(tie.top_time - known, 0) if log.checkshots is None else 0.0
        ties.append(tie)
        freedom.append(doubt if limits.max_shift is None else limits.max_shift)
        nearby.append(section[np.clip(column + np.arange(-10, 11), 0, len(section) - 1)])

    smooth = SpectralSmoother(frequency, 0.5 / (max(tie.window.sum() for tie in ties) * dt), 0.12)
    amplitude, contrast = _amplitude(ties, nearby, smooth)
    # The smooth artefacts of migration can tower over the wavelet near zero frequency.
    peak = amplitude[frequency >= 2 * smooth.least].max()
    band = signal_band(frequency, np.minimum(amplitude, peak), 0.25)
    simple, kind, sign, delay, shifts = _choose_wavelet(ties, freedom, amplitude, dt, limits)

    for index, (tie, shift) in enumerate(zip(ties, shifts, strict=True)):
        moved = _with_gain(_place(tie.log, tie.top_time + shift, tie.trace, dt, law), simple, dt)
        edges = moved.top_time + moved.log.edge_times()
        knots, lags = find_drift(
            moved.trace,
            moved.synthetic,
            moved.window,
            dt,
            band,
            limits.max_drift,
            (-freedom[index] - shift, freedom[index] - shift),
        )
        drift = np.interp(edges, knots, lags)
        moved = _place(tie.log.stretched(edges + drift), edges[0] + drift[0], tie.trace, dt, law)
        moved = _with_gain(moved, simple, dt)
        rotation = moved.trace * moved.window**2 @ (moved.synthetic + 1j * quadrature(moved.synthetic))
        ties[index] = replace(
            moved,
            shift=float(shift + drift[0]),
            drift=float(np.abs(drift - drift[0]).max()),
            plain_correlation=moved.correlation,
            phase=float(np.degrees(np.angle(rotation))),
        )

    recorded, predicted = _spectra(ties, length)
    duration = sum(tie.window.sum() for tie in ties) * dt
    # A weak tie needs wider bands for as steady an answer.
    quality = max(float(np.mean([tie.plain_correlation for tie in ties])), 0.4)
    smooth = replace(smooth, least=smooth.least / quality**2)
    fitted = simple * matching_response(recorded, predicted, duration, smooth)
    wavelet = Wavelet.from_spectrum(fitted, dt, 0.4, 0.6)
    ties = [replace(tie, synthetic=tie.gain * filtered(tie.reflectivity, wavelet.spectrum(length))) for tie in ties]
    recorded, predicted = _spectra(ties, length)
    noise = smooth((np.abs(recorded - predicted) ** 2).sum(axis=0)) / sum(tie.window @ tie.window for tie in ties)
    return Calibration(ties, np.array(nearby), wavelet, kind, sign, delay, band, noise, contrast)
