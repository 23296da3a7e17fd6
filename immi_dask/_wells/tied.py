"""An image in time with its wells tied and its gain removed."""

import warnings
from dataclasses import dataclass

import numpy as np

from .._errors import ImmiWarning
from .._processing.balancing import Attenuation, envelope_of, measure_attenuation, trace_levels
from .._processing.dips import Dips, find_dips, sharpening
from .._processing.lateral import by_trace
from .._processing.spectra import filtered, padded_length
from .density import DensityLaw, fit_density_law
from .logs import PlacedLog
from .search import CONVINCING
from .tie import Calibration, Overburden, Tie, TieLimits, tie_wells

ALONG_DIP = 0.8  # weight of the next trace when an image is smoothed along reflectors
_COHERENT = 0.55  # share of an amplitude that must outlast such smoothing, or it is mostly noise


@dataclass(frozen=True)
class Balanced:
    """What an image says of itself, before any well is looked at."""

    levels: np.ndarray  # (..., 1): each trace's strength
    attenuation: Attenuation
    envelope: np.ndarray  # (time,): the usual amplitude once both are undone; NaN where it is noise
    dips: Dips
    clean: np.ndarray  # (..., time): the image with both undone, smoothed along its reflectors


def balance(image: np.ndarray, live: np.ndarray, dt: float, highest: float, stacked: bool) -> Balanced:
    """`live` (..., time) is 0 where an image up to `highest` Hz is muted. Only a `stacked` one has uneven traces."""
    levels, attenuation = np.ones((*image.shape[:-1], 1), np.float32), Attenuation()
    if stacked:
        levels = trace_levels(image, live, envelope_of(image, live, dt), dt)
    image = image / levels
    response, period = sharpening(image * live / np.abs(image).max(), dt, highest)
    sharp = filtered(image * live / np.abs(image).max(), response)
    dips = find_dips(sharp, period, float(np.mean(sharp**2)))
    size = np.abs(image).max()
    if not stacked:
        return Balanced(levels, attenuation, envelope_of(image, live, dt), dips, image)
    clean = dips.smoothed(image / size, ALONG_DIP) * (image != 0) * size
    coherent = envelope_of(clean, live, dt) > _COHERENT * envelope_of(image, live, dt)
    attenuation = measure_attenuation(clean / size, live, dt)
    clean = attenuation.undone(clean / size, dt) * (image != 0) * size
    return Balanced(levels, attenuation, np.where(coherent, envelope_of(clean, live, dt), np.nan), dips, clean)


@dataclass(frozen=True)
class TiedImage:
    raw: np.ndarray  # (..., time), as it was migrated
    balanced: Balanced
    dt: float  # s
    calibration: Calibration
    law: DensityLaw

    @property
    def dips(self) -> Dips:
        return self.balanced.dips

    @property
    def image(self) -> np.ndarray:
        return self.corrected(self.raw)

    def corrected(self, values: np.ndarray) -> np.ndarray:
        """A section or an image (..., time) as one wavelet convolved with reflectivity."""
        even = (values / (self.balanced.levels * self.calibration.gain)).astype(np.float32)
        return self.balanced.attenuation.undone(even, self.dt)

    @property
    def ties(self) -> list[Tie]:
        return self.calibration.ties

    @property
    def length(self) -> int:
        """Of the FFT on whose bins responses are given."""
        return padded_length(self.raw.shape[-1])

    @property
    def frequency(self) -> np.ndarray:
        return np.fft.rfftfreq(self.length, self.dt)

    @property
    def impedance_power(self) -> float:
        """Impedance goes as velocity to this power."""
        return self.law.impedance_power

    def reflectivity(self, model: np.ndarray, response: np.ndarray) -> np.ndarray:
        """r = d(ln Z) / 2 per sample, through a filter, from log velocity (x, time)."""
        cycles = self.frequency * self.dt
        exact = np.exp(1j * np.pi * cycles) / np.sinc(cycles)  # turns the backward difference into a derivative
        return filtered(np.diff(model, prepend=model[..., :1]), response * exact * self.impedance_power / 2)

    def integrator(self, corner: float) -> np.ndarray:
        """The response that turns reflectivity into log velocity, above `corner` Hz."""
        frequency = self.frequency
        return frequency**3 / (frequency**4 + corner**4) / (1j * np.pi * self.dt * self.impedance_power)


def tie_image(
    image: np.ndarray, balanced: Balanced, dt: float, logs: list[PlacedLog], above: list[Overburden], limits: TieLimits
) -> TiedImage:
    """Tie logs to an image (..., time), and warn of those that do not tie."""
    law = fit_density_law(logs)
    calibration = tie_wells(by_trace(balanced.clean), balanced.envelope, dt, logs, above, law, limits)
    for tie in calibration.ties:
        if tie.poor:
            why = (
                "fits as well elsewhere"
                if tie.odds >= CONVINCING
                else "is little better than chance"
                if tie.odds > 1
                else "is no better than chance"
            )
            use = ", and the model does not use it" if tie.rejected else " with confidence"
            warnings.warn(
                f"Well {tie.log.name} ties poorly: correlation {tie.plain_correlation:.2f}, and its best match {why}. "
                f"So it cannot be tied{use}. Check its position, `kb` and `water_depth`; `immi tie` draws it.",
                ImmiWarning,
                stacklevel=2,
            )
    return TiedImage(image, balanced, dt, calibration, law)
