"""The slopes of an image's reflectors, and smoothing along them. Arrays are (..., time), for a line or a cube."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._kernels.steering import smooth_along
from .lateral import blurred_sideways, by_trace
from .spectra import SpectralSmoother, blurred, butterworth, filtered, padded_length, power_spectrum

_WINDOW = 3.0  # traces; the Gaussian within which a reflector is taken to be plane, on a line
_CLEANING = 0.75  # weight of the next trace in an image whose traces are to be compared


@dataclass(frozen=True)
class Dips:
    image: np.ndarray  # with its amplitudes evened out
    slopes: tuple[np.ndarray, ...]  # samples per trace, along each leading axis
    period: float  # the dominant one, in samples

    @cached_property
    def picture(self) -> np.ndarray:
        """The image with little noise."""
        return self.smoothed(self.image, _CLEANING) * (self.image != 0)

    def smoothed(self, values: np.ndarray, keep: float) -> np.ndarray:
        """The mean along reflectors, with weights that fall by `keep` from trace to trace of a line.

        In a cube they fall faster, so that as many traces are averaged.
        """
        span = ((1 + keep) / (1 - keep)) ** (1 / len(self.slopes))
        for axis, slope in enumerate(self.slopes):
            moved = np.moveaxis(values, axis, -2)
            lines, slope = (
                np.require(np.moveaxis(array, axis, -2), np.float32, ["C", "W"]).reshape(-1, *moved.shape[-2:])
                for array in (values, slope)
            )
            out = np.empty_like(lines)
            smooth_along(lines, slope, np.full_like(lines, (span - 1) / (span + 1)), out)
            values = np.moveaxis(out.reshape(moved.shape), -2, axis)
        return values


def sharpening(traces: np.ndarray, dt: float, highest: float) -> tuple[np.ndarray, float]:
    """A response that half whitens the traces (..., time) below `highest` Hz, and their period in samples after it."""
    length = padded_length(traces.shape[-1])
    frequency, traces = np.fft.rfftfreq(length, dt), by_trace(traces)
    power = SpectralSmoother(frequency, 1.0, 0.1)(power_spectrum(traces[:: 1 + len(traces) // 200], length))
    power /= power.max()
    centre = np.average(frequency, weights=power * (frequency < highest))
    response = (power + 0.05) ** -0.25 * butterworth(frequency, centre / 3, min(highest, 2.2 * centre), 2)
    return response, float(1 / (dt * np.average(frequency, weights=power * response**2)))


def find_dips(image: np.ndarray, period: float, power: float) -> Dips:
    """Slopes p of an image u, by least squares on the plane-wave equation du/dx + p du/dt = 0.

    `period` is the image's dominant one in samples, and `power` its mean square over the whole survey.
    """

    def local(values: np.ndarray, periods: float) -> np.ndarray:
        return blurred(blurred_sideways(values, _WINDOW ** (1 / (image.ndim - 1))), periods * period)

    image = (image / np.sqrt(power)).astype(np.float32)
    image /= np.sqrt(local(image * image, 2).clip(0) + 0.02)
    rate = filtered(image, 2j * np.pi * np.fft.rfftfreq(padded_length(image.shape[-1])))
    slopes = []
    for axis in range(image.ndim - 1):
        # These weights make the centred difference across traces accurate at steep dips.
        down = np.moveaxis(rate, axis, 0).copy()
        down[1:-1] = (down[:-2] + 4 * down[1:-1] + down[2:]) / 6
        down = np.moveaxis(down, 0, axis)
        energy = local(down * down, 0.6) + 0.01 * (2 * np.pi / period) ** 2
        slopes.append(np.clip(-local(down * np.gradient(image, axis=axis), 0.6) / energy, -period / 2, period / 2))
    return Dips(image, tuple(slopes), period)
