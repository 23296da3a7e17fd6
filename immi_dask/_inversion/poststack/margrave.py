"""Post-stack IMMI as Margrave published it."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve

from ..._earth.background import Background
from ..._processing.spectra import butterworth, filtered
from ..._processing.timedepth import image_to_depth, velocity_to_time, vertical_time
from ..._processing.wavelets import Wavelet, ricker
from ..method import Comparison, Estimate, Findings, Panels, Stage, stages
from .stack import ImageMethod, TiedData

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


@dataclass(frozen=True)
class Margrave(ImageMethod):
    background: Background
    wavelet: np.ndarray  # the spectrum of the zero-phase wavelet that both sections are matched to
    stages: list[Stage]

    def start(self) -> Estimate:
        return Estimate(self.background.velocity)

    def _matched(self, section: np.ndarray, band: tuple[float, float]) -> np.ndarray:
        """A section (x, time), band-passed and match-filtered to the wells' synthetics."""
        tied = self.source.tied
        passed = butterworth(tied.frequency, *band)
        synthetics = filtered(np.array([tie.reflectivity for tie in tied.ties]), self.wavelet * passed)
        section, windows = filtered(section, passed), np.array([tie.window for tie in tied.ties])
        match = match_filter(section[self.source.problem.well_columns], synthetics, windows, tied.dt)
        return filtered(section, match.spectrum(tied.length))

    def _modelled(self, velocity: np.ndarray) -> np.ndarray:
        source, problem = self.source, self.source.problem
        model = np.log(velocity_to_time(velocity, problem.dz, problem.dt, problem.samples))
        reflectivity = source.tied.reflectivity(model, source.imaged_band)
        return filtered(source.stack.imager.model(reflectivity, velocity), self.wavelet)

    def compare(self, estimate: Estimate, stage: Stage | None) -> Comparison:
        problem, stack, velocity = self.source.problem, self.source.stack, estimate.velocity
        modelled, whole = self._modelled(velocity), (0.0, self.stages[-1].band[1])
        theirs, ours = self._matched(stack.section, whole), self._matched(modelled, whole)
        misfit = float(np.linalg.norm(theirs - ours) / np.linalg.norm(theirs))
        if stage is None:
            return Comparison(misfit, panels=Panels(theirs, ours, problem.x))
        residual = self._matched(stack.section, stage.band) - self._matched(modelled, stage.band)
        image = stack.imager.migrate(residual, velocity, (0.5 * stage.band[0], 2 * stage.band[1]))
        return Comparison(misfit, image_to_depth(image, vertical_time(velocity, problem.dz), problem.dt))

    def update(self, estimate: Estimate, comparison: Comparison, stage: Stage) -> Estimate:
        problem, velocity = self.source.problem, estimate.velocity
        wells = problem.well_columns, problem.well_velocities
        change = gained_update(comparison.image, velocity, problem.z, *wells, problem.config.inversion.equation)
        return Estimate(self.background.constrained_in_depth(velocity + change))

    def findings(self, estimate: Estimate, comparison: Comparison) -> Findings:
        assert comparison.panels
        return Findings(comparison.panels)


def margrave(source: TiedData, background: Background) -> Margrave:
    settings, tied = source.problem.config.inversion, source.tied
    top = min(60.0, source.highest, (settings.band or (0, np.inf))[1])
    wavelet = ricker(SYNTHETIC_PEAK * top / 60, tied.dt).spectrum(tied.length)
    return Margrave(source, background, wavelet, stages(settings, (0.0, top), "expanding", top / 6, top / 12))
