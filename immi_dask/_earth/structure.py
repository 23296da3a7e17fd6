"""The reflectors of an image in time: their slopes, and smoothing along them."""

from dataclasses import dataclass

import numpy as np

from .._kernels.steering import smooth_along
from .._processing.spectra import blurred, butterworth, filtered, padded_length
from .._wells.tied import TiedImage
from .._wells.wiener import Wiener

ALONG_DIP = 0.8  # weight of the next trace when an update is smoothed along reflectors


@dataclass(frozen=True)
class Structure:
    """The section's reflectors: a balanced image, its slopes in samples per trace, and its period in samples."""

    image: np.ndarray
    slope: np.ndarray
    period: float

    def smoothed(self, values: np.ndarray, keep: float) -> np.ndarray:
        """The mean of `values` (x, time) along reflectors, with weights that fall by `keep` from trace to trace."""
        out = np.zeros(values.shape, np.float32)
        smooth_along(np.ascontiguousarray(values, np.float32), self.slope, keep, out)
        return out


def find_structure(image: np.ndarray, period: float) -> Structure:
    """Slopes p of a zero-phase image u (x, time), by least squares on the plane-wave equation du/dx + p du/dt = 0.

    `period` is the image's dominant one, in samples.
    """

    def local(values: np.ndarray, periods: float) -> np.ndarray:
        return blurred(blurred(values, 3, 0), periods * period)

    image = (image / (np.abs(image).max() + 1e-30)).astype(np.float32)
    power = image * image
    image = image / np.sqrt(local(power, 2).clip(0) + 0.02 * power.mean() + 1e-20)
    down = filtered(image, 2j * np.pi * np.fft.rfftfreq(padded_length(image.shape[1])))
    # These weights make the centred difference across traces accurate at steep dips.
    down[1:-1] = (down[:-2] + 4 * down[1:-1] + down[2:]) / 6
    energy = local(down * down, 0.6)
    slope = -local(down * np.gradient(image, axis=0), 0.6) / (energy + 0.01 * energy.mean() + 1e-20)
    return Structure(np.ascontiguousarray(image), np.ascontiguousarray(np.clip(slope, -period / 2, period / 2)), period)


def deconvolved_structure(tied: TiedImage, wiener: Wiener, live: np.ndarray) -> Structure:
    """The reflectors of the image once its wavelet is divided out. `live` (x, time) is 0 where it is muted."""
    centre = np.average(tied.frequency, weights=wiener.trusted)
    picture = filtered(tied.image, wiener.inverse * butterworth(tied.frequency, centre / 4, np.inf, 2))
    return find_structure(picture * live, 1 / (centre * tied.dt))
