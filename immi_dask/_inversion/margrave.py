"""Post-stack IMMI as Margrave published it, and the band-limited impedance inversion that he compares it with."""

import numpy as np
import xarray as xr
from scipy.linalg import solve

from .._errors import InputError
from .._processing.arrays import axis_step, checked
from .._processing.spectra import blurred, butterworth, filtered, padded_length
from .._processing.timedepth import image_to_depth, velocity_to_time, vertical_time
from .._processing.wavelets import Wavelet, ricker
from .poststack import StackMethod
from .problem import Comparison, Estimate, Findings, Problem, Stage
from .schedules import stages

MATCH_LENGTH = 0.2  # s
SYNTHETIC_PEAK = 40.0  # Hz, of the zero-phase wavelet in the well's synthetic, for data that reach 60 Hz
GAIN_POWERS = np.arange(-1, 2.01, 0.2)  # equation 9
_WHITE_NOISE = 0.01


def match_filter(traces: np.ndarray, wanted: np.ndarray, windows: np.ndarray, dt: float) -> Wavelet:
    """The filter, centred on zero lag, that best turns each trace into its wanted one within its window."""
    half = round(MATCH_LENGTH / 2 / dt)
    shifted = np.lib.stride_tricks.sliding_window_view(
        np.pad(traces.astype(float), ((0, 0), (half, half))), 2 * half + 1, axis=1
    )
    rows = (shifted[..., ::-1] * windows[..., None]).reshape(-1, 2 * half + 1)
    normal = rows.T @ rows
    normal += (_WHITE_NOISE * normal[half, half] + 1e-300) * np.eye(len(normal))
    return Wavelet(solve(normal, rows.T @ (wanted * windows).ravel(), assume_a="pos"), dt, half)


def gained_update(
    image: np.ndarray,
    velocity: np.ndarray,
    z: np.ndarray,
    columns: list[int],
    logs: np.ndarray,
    equation: int,
) -> np.ndarray:
    """a G (equation 3) or 2 a v G (equation 7), with the depth gain of equation 9 that fits the wells best."""
    known = np.isfinite(logs)
    direction, missing = image * (2 * velocity if equation == 7 else 1), (logs - velocity[columns])[known]
    depth = np.maximum(z, z[1]) / np.broadcast_to(z, known.shape)[known].mean()
    traces = np.array([(direction[columns] * depth**power)[known] for power in GAIN_POWERS])
    scalars = traces @ missing / (np.sum(traces**2, axis=1) + 1e-300)  # equations 4 and 8
    best = np.argmin(np.sum((scalars[:, None] * traces - missing) ** 2, axis=1))
    return scalars[best] * direction * depth ** GAIN_POWERS[best]


class Margrave(StackMethod):
    modelling = "two-way"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        top = min(60.0, self.highest, (problem.config.inversion.band or (0, np.inf))[1])
        self.stages = stages(problem.config.inversion, (0.0, top), "expanding", top / 6, top / 12)
        self.columns = [problem.column(log.x) for log in problem.logs]
        self.logs = np.array([problem.logged(log) for log in problem.logs])
        self.wavelet = ricker(SYNTHETIC_PEAK * top / 60, problem.dt).spectrum(self.tied.length)

    def start(self) -> Estimate:
        return Estimate(self.tied.background)

    def _matched(self, section: np.ndarray, band: tuple[float, float]) -> np.ndarray:
        tied = self.tied
        passed = butterworth(tied.frequency, *band)
        synthetics = filtered(np.array([tie.reflectivity for tie in tied.ties]), self.wavelet * passed)
        section = filtered(section, passed)
        match = match_filter(
            section[self.columns], synthetics, np.array([tie.window for tie in tied.ties]), self.problem.dt
        )
        return filtered(section, match.spectrum(tied.length))

    def _modelled(self, velocity: np.ndarray) -> np.ndarray:
        problem, tied = self.problem, self.tied
        model = np.log(velocity_to_time(velocity, problem.dz, problem.dt, problem.samples))
        return filtered(self.imager.model(tied.reflectivity(model, self.in_reach), velocity), self.wavelet)

    def compare(self, estimate: Estimate, stage: Stage | None) -> Comparison:
        modelled, whole = self._modelled(estimate.velocity), (0.0, self.stages[-1].band[1])
        self._panels = self._matched(self.section, whole), self._matched(modelled, whole)
        misfit = float(np.linalg.norm(self._panels[0] - self._panels[1]) / np.linalg.norm(self._panels[0]))
        if stage is None:
            return Comparison(misfit)
        residual = self._matched(self.section, stage.band) - self._matched(modelled, stage.band)
        image = self.imager.migrate(residual, estimate.velocity, (0.5 * stage.band[0], 2 * stage.band[1]))
        return Comparison(
            misfit, image_to_depth(image, vertical_time(estimate.velocity, self.problem.dz), self.problem.dt)
        )

    def update(self, estimate: Estimate, comparison: Comparison, stage: Stage) -> Estimate:
        problem, velocity = self.problem, estimate.velocity
        change = gained_update(
            comparison.image, velocity, problem.z, self.columns, self.logs, problem.config.inversion.equation
        )
        return Estimate(problem.constrain(velocity + change, self.tied.background, self.tied.bounds))

    def findings(self, estimate: Estimate) -> Findings:
        return Findings(*self._panels, self.problem.x)


def merge_bands(reflectivity: np.ndarray, background: np.ndarray, dt: float, band: tuple[float, float]) -> np.ndarray:
    """Log impedance: twice the integral of reflectivity inside the band, and the background's below it."""
    frequency = np.fft.rfftfreq(padded_length(reflectivity.shape[1]), dt)
    integral = np.r_[0, 1 / (1j * np.pi * frequency[1:] * dt)]
    trend = blurred(background, 0.5 / (band[0] * dt))
    low = trend + filtered(background - trend, butterworth(frequency, 0, band[0]))
    return low + filtered(reflectivity, integral * butterworth(frequency, *band))


def blimp(reflectivity: xr.DataArray, background: xr.DataArray, band: tuple[float, float]) -> xr.DataArray:
    """Band-limited impedance inversion (Ferguson and Margrave, 1996).

    `reflectivity` (x, time) is a migrated, zero-phase section scaled to reflection coefficients per
    sample. It gives the impedance inside `band`, in Hz; `background`, on the same grid, gives it below.
    """
    reflectivity, background = (
        checked(reflectivity, "time", "The reflectivity", 1),
        checked(background, "time", "The background", 1),
    )
    if reflectivity.shape != background.shape or background.min() <= 0 or not 0 < band[0] < band[1]:
        raise InputError(
            "The background must be positive and on the reflectivity's grid, and the band must rise from above zero."
        )
    return background.copy(
        data=np.exp(merge_bands(reflectivity.values, np.log(background.values), axis_step(reflectivity, "time"), band))
    )


class Blimp(Margrave):
    """One pass: the matched stack, migrated in the start, integrated, and given the start's low frequencies."""

    modelling = "one-way"  # only to report a misfit

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.stages = [
            Stage(problem.config.inversion.band or (max(self.calibration.band[0], 4.0), self.stages[-1].band[1]))
        ]

    def compare(self, estimate: Estimate, stage: Stage | None) -> Comparison:
        return Comparison(super().compare(estimate, None).misfit)

    def update(self, estimate: Estimate, comparison: Comparison, stage: Stage) -> Estimate:
        tied, windows = self.tied, np.array([tie.window for tie in self.tied.ties])
        wanted = filtered(
            np.array([tie.reflectivity for tie in tied.ties]), butterworth(tied.frequency, 0, stage.band[1])
        )
        match = match_filter(tied.image[self.columns], wanted, windows, self.problem.dt)
        reflectivity = filtered(tied.image, match.spectrum(tied.length)) / tied.impedance_power
        band = max(stage.band[0], 1.0), stage.band[1]
        return Estimate(
            tied.estimate(tied.constrained(merge_bands(reflectivity, tied.start, self.problem.dt, band))).velocity
        )
