"""FastWI (Guarido et al.): m <- m + a (I{M d} - m), with no modelling and no wavelet."""

from functools import partial

import numpy as np

from .._execution.graphs import Readable, shared, summed
from .._processing.spectra import filtered
from .._processing.timedepth import image_to_depth, vertical_time
from .calibration import calibrated
from .poststack import StackMethod
from .prior import find_structure
from .problem import Comparison, Estimate, Findings, Problem, Stage
from .schedules import stages
from .wiener import ALONG_DIP, LOWEST

_NARROWEST = 3.0  # Hz between the centres of calibrated bands
_WIDEST = 8.0  # in a wider band, a wavelet's delay would no longer pass for a constant phase
_BANDS_PER_TASK = 4


def _band_filters(bands: Readable, wells: Readable, index: int) -> np.ndarray:
    """For some bands, each well's scalar and phase, and the share of its log that they explain.

    Returns responses (well, 2, frequency): from the image to log velocity, and the share.
    """
    traces, logs, windows = wells[:].swapaxes(0, 1)
    shapes = bands[index * _BANDS_PER_TASK : (index + 1) * _BANDS_PER_TASK]
    responses = np.zeros((len(traces), 2, shapes.shape[1]), complex)
    for band in shapes:
        for well, window in enumerate(windows):
            basis = np.array([filtered(traces[well], band * turn) for turn in (1, -1j)]) * window
            wanted = filtered(logs[well], band) * window
            fit = np.linalg.lstsq(basis.T, wanted, rcond=None)[0]
            explained = np.sum((fit @ basis) ** 2) / (np.sum(wanted**2) + 1e-300)
            responses[well] += np.outer([fit[0] - 1j * fit[1], explained], band)
    return responses


class FastWI(StackMethod):
    """The default recipe. Each narrow band of the integrated image gets its own scalar and phase.

    A stage migrates only its band, in the latest model, and replaces that band of the model
    instead of adding to it, so iterations cannot diverge.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        tied = self.tied
        top = min(1.3 * self.calibration.band[1], self.highest)
        self.stages = stages(problem.config.inversion, (0.0, top), "expanding", top / 2, top / 2)
        self.responses, explained = self._calibrate(top)
        self.first = self._inverted(tied.image, 1.0)
        self.explained = (tied.weights.T @ explained).astype(np.float32)
        centre = np.average(tied.frequency, weights=explained.mean(axis=0) + 1e-9)
        self.structure = find_structure(np.gradient(self.first, axis=1) * self.live, 1 / (centre * problem.dt))
        tied.follow(self.structure)
        # What the image explains of the prior gives way to the image.
        self.superseded = tied.reflectivity(tied.prior, self.explained * tied.integrator(LOWEST / 4))

    def _calibrate(self, top: float) -> tuple[np.ndarray, np.ndarray]:
        tied, centres = self.tied, [0.0, LOWEST]
        while centres[-1] < top:
            centres.append(centres[-1] + float(np.clip(0.4 * centres[-1], _NARROWEST, _WIDEST)))
        centres.append(centres[-1] + _WIDEST)
        bands = np.array([np.interp(tied.frequency, centres, row) for row in np.eye(len(centres))[1:-1]])
        integrator = tied.integrator(LOWEST)
        wells = np.array(
            [
                [filtered(series, integrator) for series in (tie.trace / tie.gain, tie.reflectivity)] + [tie.window]
                for tie in tied.ties
            ]
        )
        with shared(bands, _BANDS_PER_TASK) as shapes, shared(wells, len(wells)) as series:
            responses = summed(
                "calibrate-bands",
                partial(_band_filters, shapes, series),
                range(-(-len(bands) // _BANDS_PER_TASK)),
            )
        return responses[:, 0] * integrator, responses[:, 1].real * np.abs(
            integrator * np.pi * tied.frequency * self.problem.dt * tied.impedance_power
        )

    def _inverted(self, image: np.ndarray, passed: np.ndarray | float) -> np.ndarray:
        """I{image}: band-limited log velocity, by each well's filter interpolated along the line."""
        return filtered(image * self.live * self.tied.below_overburden, self.tied.weights.T @ (self.responses * passed))

    def start(self) -> Estimate:
        return self.tied.first_estimate()

    def _new_band(self, estimate: Estimate, stage: Stage) -> tuple[np.ndarray, np.ndarray]:
        """The response of what this stage adds to those before it, or of all of it if it adds nothing."""
        done = estimate.memory.get("done", np.zeros(len(self.tied.frequency)))
        passed = self.passed(stage.band)
        new = np.maximum(passed - done, 0)
        return (new if new.max() > 0.5 else passed), np.maximum(done, passed)

    def compare(self, estimate: Estimate, stage: Stage | None) -> Comparison:
        held = self.tied.reflectivity(estimate.memory["model"], self.explained * self.tied.integrator(LOWEST / 4))
        misfit = float(np.linalg.norm((self.first - held) * self.tied.free) / np.linalg.norm(self.first))
        if stage is None or "fresh" in estimate.memory:
            return Comparison(misfit, self.tied.image)
        inside = self.tied.frequency[self._new_band(estimate, stage)[0] > 0]
        return Comparison(misfit, self.migrated(estimate.velocity, (inside[0], 1.15 * inside[-1])) / self.tied.gain)

    def update(self, estimate: Estimate, comparison: Comparison, stage: Stage) -> Estimate:
        tied, (new, done) = self.tied, self._new_band(estimate, stage)
        earlier = estimate.memory.get("departure", np.zeros_like(tied.prior))
        repeats = np.clip(new + estimate.memory.get("done", 0) - 1, 0, 1)
        departure = earlier + self._inverted(comparison.image, new) - filtered(self.superseded, new)
        if repeats.any():
            departure -= filtered(earlier, repeats)
        model = tied.honouring_wells(tied.prior + self.structure.smoothed(departure, ALONG_DIP))
        return tied.estimate(model, departure=departure, done=done)

    def findings(self, estimate: Estimate) -> Findings:
        return Findings(self.tied.image, None, self.problem.x, np.exp(estimate.memory["model"]))


class PublishedFastWI(StackMethod):
    """As published: in depth, with one scalar and phase per well for the whole gradient (equations 10 to 12)."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        top = min(1.3 * self.calibration.band[1], self.highest)
        self.stages = stages(problem.config.inversion, (0.0, top), "expanding", top / 6, top / 6)
        self.columns = [problem.column(log.x) for log in problem.logs]
        self.logs = np.array([problem.logged(log) for log in problem.logs])

    def start(self) -> Estimate:
        return Estimate(self.tied.background)

    def compare(self, estimate: Estimate, stage: Stage | None) -> Comparison:
        """With nothing modelled, the misfit is the wells'."""
        now, first = (
            np.nansum((self.logs - model[self.columns]) ** 2) for model in (estimate.velocity, self.tied.background)
        )
        image = stage and self.migrated(estimate.velocity, self.widened(stage.band)) / self.tied.gain
        return Comparison(float(np.sqrt(now / (first + 1e-300))), image)

    def update(self, estimate: Estimate, comparison: Comparison, stage: Stage) -> Estimate:
        problem, tied, velocity = self.problem, self.tied, estimate.velocity
        relative = filtered(comparison.image * tied.below_overburden, tied.integrator(LOWEST) * self.passed(stage.band))
        gradient = velocity * image_to_depth(relative, vertical_time(velocity, problem.dz), problem.dt)
        # I{M d} is the start plus the calibrated image; the model is moved toward it as far as the wells agree.
        inverted = tied.background + calibrated(
            gradient, self.columns, list(self.logs - tied.background[self.columns]), tied.weights
        )
        change = calibrated(inverted - velocity, self.columns, list(self.logs - velocity[self.columns]), tied.weights)
        return Estimate(problem.constrain(velocity + change, tied.background, tied.bounds))

    def findings(self, estimate: Estimate) -> Findings:
        return Findings(self.tied.image, None, self.problem.x)
