"""An image in time with its wells tied and its gain removed."""

import warnings
from dataclasses import dataclass

import numpy as np

from .._errors import ImmiWarning
from .._processing.spectra import filtered, padded_length
from .logs import DensityLaw, Log, fit_density_law
from .matching import between_wells
from .tie import Calibration, Tie, TieLimits, tie_wells


@dataclass(frozen=True)
class TiedImage:
    image: np.ndarray  # (x, time), divided by `gain`
    gain: np.ndarray  # (x, time)
    dt: float  # s
    calibration: Calibration
    law: DensityLaw
    weights: np.ndarray  # (well, x): each well's share in what is interpolated between them

    @property
    def ties(self) -> list[Tie]:
        return self.calibration.ties

    @property
    def length(self) -> int:
        """Of the FFT on whose bins responses are given."""
        return padded_length(self.image.shape[1])

    @property
    def frequency(self) -> np.ndarray:
        return np.fft.rfftfreq(self.length, self.dt)

    @property
    def impedance_power(self) -> float:
        """Impedance goes as velocity to this power."""
        return 1 + self.law.exponent * self.law.logged

    def reflectivity(self, model: np.ndarray, response: np.ndarray) -> np.ndarray:
        """r = d(ln Z) / 2 per sample, through a filter, from log velocity (x, time)."""
        cycles = self.frequency * self.dt
        exact = np.exp(1j * np.pi * cycles) / np.sinc(cycles)  # turns the backward difference into a derivative
        return filtered(np.diff(model, axis=1, prepend=model[:, :1]), response * exact * self.impedance_power / 2)

    def integrator(self, corner: float) -> np.ndarray:
        """The response that turns reflectivity into log velocity, above `corner` Hz."""
        frequency = self.frequency
        return frequency**3 / (frequency**4 + corner**4) / (1j * np.pi * self.dt * self.impedance_power)


def tie_image(
    image: np.ndarray, x: np.ndarray, dt: float, velocity: np.ndarray, dz: float, logs: list[Log], limits: TieLimits
) -> TiedImage:
    """Tie logs to an image (x, time) that was migrated in `velocity` (x, z), and warn of poor ties."""
    law = fit_density_law(logs)
    calibration = tie_wells(image, x, dt, velocity, dz, logs, law, limits)
    for tie in calibration.ties:
        if tie.poor:
            warnings.warn(
                f"Well {tie.log.name} ties poorly: correlation {tie.plain_correlation:.2f} before the wavelet is "
                "fitted. Check its position, `kb` and `water_depth`; `immi tie` draws it.",
                ImmiWarning,
                stacklevel=2,
            )
    weights = between_wells(x, [tie.log.x for tie in calibration.ties])
    gain = np.exp(weights.T @ np.log([tie.gain for tie in calibration.ties])).astype(np.float32)
    return TiedImage((image / gain).astype(np.float32), gain, dt, calibration, law, weights)
