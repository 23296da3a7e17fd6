"""An image in time with its wells tied and its gain removed."""

import warnings
from dataclasses import dataclass

import numpy as np

from .._errors import ImmiWarning
from .._processing.balancing import Attenuation, envelope_of, measure_attenuation, trace_levels, window_strengths
from .._processing.dips import ALONG_DIP, Dips, sharpening
from .._processing.spectra import filtered, padded_length
from .density import DensityLaw, fit_density_law
from .logs import PlacedLog
from .search import CONVINCING
from .tie import Calibration, Overburden, Tie, TieLimits, tie_wells

_COHERENT = 0.55  # share of an amplitude that must outlast such smoothing, or it is mostly noise


@dataclass(frozen=True)
class Balanced:
    """What an image says of itself, before any well is looked at."""

    levels: np.ndarray  # (..., 1): each trace's strength
    attenuation: Attenuation
    envelope: np.ndarray  # (time,): the usual amplitude once both are undone; NaN where it is noise
    dips: Dips
    clean: np.ndarray  # (..., time): the image with both undone, smoothed along its reflectors


def fading(raw: np.ndarray, clean: np.ndarray, live: np.ndarray, dt: float) -> tuple[Attenuation, np.ndarray]:
    """A stack's loss of high frequencies, and its envelope once that is undone; from some traces, raw and smoothed."""
    coherent = envelope_of(clean, live, dt) > _COHERENT * envelope_of(raw, live, dt)
    attenuation = measure_attenuation(clean / np.abs(clean).max(), live, dt)
    return attenuation, np.where(coherent, envelope_of(attenuation.undone(clean, dt) * (raw != 0), live, dt), np.nan)


def balance(image: np.ndarray, stack: np.ndarray | None, live: np.ndarray, dt: float, highest: float) -> Balanced:
    """`live` (..., time) is 0 where an image up to `highest` Hz is muted.

    A migrated `stack` is its own image. An image of shots has none, and no uneven traces.
    """
    levels = np.ones((*image.shape[:-1], 1), "f4")
    if stack is not None:
        stacked = None if stack is image else window_strengths(stack, live, dt)
        levels = trace_levels(window_strengths(image, live, dt), stacked, dt)
    image = image / levels
    dips = sharpening(image * live, dt, highest).dips(image * live)
    if stack is None:
        return Balanced(levels, Attenuation(), envelope_of(image, live, dt), dips, image)
    clean = dips.smoothed(image, ALONG_DIP) * (image != 0)
    attenuation, envelope = fading(image, clean, live, dt)
    return Balanced(levels, attenuation, envelope, dips, attenuation.undone(clean, dt) * (image != 0))


@dataclass(frozen=True)
class Tied:
    """The wells' ties, and the relation of rock to image that they give."""

    dt: float  # s
    calibration: Calibration
    law: DensityLaw

    @property
    def ties(self) -> list[Tie]:
        return self.calibration.ties

    @property
    def length(self) -> int:
        """Of the FFT on whose bins responses are given."""
        return padded_length(len(self.calibration.gain))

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


@dataclass(frozen=True)
class TiedImage(Tied):
    raw: np.ndarray  # (..., time), as it was migrated
    balanced: Balanced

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


def tie_logs(
    clean: np.ndarray,
    envelope: np.ndarray,
    dt: float,
    logs: list[PlacedLog],
    above: list[Overburden],
    limits: TieLimits,
) -> Tied:
    """Tie logs to a balanced image (trace, time), and warn of those that do not tie."""
    law = fit_density_law(logs)
    calibration = tie_wells(clean, envelope, dt, logs, above, law, limits)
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
    return Tied(dt, calibration, law)
