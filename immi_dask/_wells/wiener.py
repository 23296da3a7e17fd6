"""The damped inverse of the wavelet, from the signal and the noise that the wells measure."""

from dataclasses import dataclass

import numpy as np

from .._processing.spectra import butterworth, ramp
from .tied import TiedImage

NOISE_MARGIN = 1.5  # noise away from the wells over noise at them, where the wavelet was fitted
NOISE_FLOOR = 1e-3  # least noise, as a share of the signal's peak power
LOWEST = 1.7  # Hz; an image says nothing reliable below this, whatever a tie suggests


@dataclass(frozen=True)
class Wiener:
    """Responses on the bins of the image's FFT."""

    wavelet: np.ndarray
    noise: np.ndarray
    trusted: np.ndarray  # signal over signal plus noise
    inverse: np.ndarray
    resolution: np.ndarray  # the share of a model that modelling, inverting and integrating gives back


def wiener_filter(tied: TiedImage, highest: float, damping: float) -> Wiener:
    """conj(W) R / (|W|^2 R + N) up to `highest` Hz, for wavelet W, the logs' reflectivity power R and noise power N.

    N is what the ties leave, times `damping`.
    """
    calibration, frequency = tied.calibration, tied.frequency
    wavelet = calibration.wavelet.spectrum(tied.length)
    signal = np.abs(wavelet) ** 2 * calibration.contrast
    noise = damping * (NOISE_MARGIN * calibration.noise + NOISE_FLOOR * signal.max())
    trusted = signal / (signal + noise) * ramp((highest - frequency) / (0.15 * highest))
    inverse = trusted * wavelet.conj() / (np.abs(wavelet) ** 2 + 1e-12)
    return Wiener(wavelet, noise, trusted, inverse, trusted * butterworth(frequency, LOWEST, np.inf, 2))
