"""The damped inverse of the wavelet, from the signal and the noise that the wells measure."""

from dataclasses import dataclass

import numpy as np

from .._processing.spectra import butterworth, filtered, ramp
from .prior import Structure, find_structure
from .tied import TiedImage

NOISE_MARGIN = 1.5  # noise away from the wells over noise at them, where the wavelet was fitted
NOISE_FLOOR = 1e-3  # least noise, as a share of the signal's peak power
LOWEST = 1.7  # Hz; an image says nothing reliable below this, whatever a tie suggests
ALONG_DIP = 0.8  # weight of the next trace when an update is smoothed along reflectors


@dataclass(frozen=True)
class Wiener:
    """Responses on the bins of the image's FFT."""

    wavelet: np.ndarray
    noise: np.ndarray
    trusted: np.ndarray  # signal over signal plus noise
    inverse: np.ndarray
    resolution: np.ndarray  # the share of a model that modelling, inverting and integrating gives back

    @classmethod
    def of(cls, tied: TiedImage, highest: float) -> "Wiener":
        calibration, frequency = tied.calibration, tied.frequency
        wavelet = calibration.wavelet.spectrum(tied.length)
        signal = np.abs(wavelet) ** 2 * calibration.contrast
        noise = tied.problem.config.inversion.damping * (NOISE_MARGIN * calibration.noise + NOISE_FLOOR * signal.max())
        trusted = signal / (signal + noise) * ramp((highest - frequency) / (0.15 * highest))
        inverse = trusted * wavelet.conj() / (np.abs(wavelet) ** 2 + 1e-12)
        return cls(wavelet, noise, trusted, inverse, trusted * butterworth(frequency, LOWEST, np.inf, 2))

    def structure(self, tied: TiedImage, live: np.ndarray) -> Structure:
        """The reflectors of the deconvolved image."""
        centre = np.average(tied.frequency, weights=self.trusted)
        picture = filtered(tied.image, self.inverse * butterworth(tied.frequency, centre / 4, np.inf, 2))
        return find_structure(picture * live, 1 / (centre * tied.problem.dt))
