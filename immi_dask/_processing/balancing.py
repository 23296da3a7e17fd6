"""Undoing a wavelet's change with time, as far as the section's own spectra show it."""

import numpy as np

from .spectra import SpectralSmoother, filtered, padded_length, power_spectrum

_HOP = 0.25  # s between windows
_MOST = 4.0  # greatest boost or cut of any frequency


def balance_spectrum(section: np.ndarray, dt: float, reference: np.ndarray, band: tuple[float, float]) -> np.ndarray:
    """Give later times the spectral tilt that the section has inside the `reference` window.

    Attenuation multiplies a spectrum by exp(-q f), with q growing in time. q is fitted in overlapping windows, made
    to rise only, and undone below the window's centre.

    `section` is (x, time) at `dt` s, `reference` weights (time,), and `band` in Hz.
    """
    times = np.arange(section.shape[1]) * dt
    centres = np.arange(np.average(times, weights=reference), times[-1] + _HOP, _HOP)
    length = padded_length(len(times))
    frequency = np.fft.rfftfreq(length, dt)
    smooth, traces = SpectralSmoother(frequency, 2.0, 0.1), section[:: 1 + len(section) // 150]
    inside = (frequency >= max(band[0], 0.15 * band[1])) & (frequency <= band[1])
    wanted = smooth(power_spectrum(traces * reference, length))
    tilts = []
    for centre in centres:
        power = smooth(power_spectrum(traces * np.exp(-(((times - centre) / (1.5 * _HOP)) ** 2)), length))
        tilts.append(np.polyfit(frequency[inside], np.log(wanted / (power + 1e-30))[inside] / 2, 1)[0])
    rising = np.maximum(np.minimum.accumulate(tilts[::-1])[::-1], 0)
    pivot = np.average(frequency[inside], weights=wanted[inside])
    balanced = np.zeros_like(section)
    for index, tilt in enumerate(rising):
        response = np.clip(np.exp(tilt * (np.minimum(frequency, band[1]) - pivot)), 1 / _MOST, _MOST)
        share = np.interp(times, centres, np.arange(len(centres)) == index).astype(np.float32)
        balanced += share * (filtered(section, response) if tilt else section)
    return balanced
