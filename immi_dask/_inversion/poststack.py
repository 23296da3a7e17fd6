"""Post-stack IMMI, by the default recipe.

Each iteration models the stack, migrates the residual through the wavelet's damped inverse, and
integrates it. The damping is Wiener's, from the signal and noise measured at the wells, and it
pulls toward the prior, not toward the last model, so more iterations do not fit more noise.
"""

from typing import Any

import numpy as np

from .._processing.balancing import balance_spectrum
from .._processing.spectra import data_band, filtered, ramp, signal_band
from .._wells.trend import trend_model
from .imaging import Imager
from .problem import Comparison, Estimate, Findings, Problem, Stage
from .schedules import stages
from .tied import TiedImage
from .wiener import ALONG_DIP, LOWEST, Wiener


class StackMethod:
    """What the methods on an image share: the data migrated once in the background model, and tied."""

    extra_iterations = 0
    modelling = "one-way"

    def __init__(self, problem: Problem) -> None:
        self.problem, self.notes = problem, list[str]()
        self.imager: Any
        if problem.section is None:
            from .shotdata import ShotData

            self.imager = ShotData(problem)
            background, self.highest, self.notes = (
                self.imager.background,
                self.imager.band[1],
                self.imager.notes,
            )
        else:
            self.section = problem.section
            background = (
                trend_model(problem.logs, problem.x, problem.z, problem.config.model)
                if problem.start is None
                else problem.start
            )
            settings = problem.config.inversion
            asked = [band[1] for band in settings.bands or ([settings.band] if settings.band else [])]
            self.highest = min(data_band(self.section, problem.dt)[1], 1.5 * max(asked, default=np.inf))
            self.imager = Imager(problem, background, self.highest, self.modelling)
        self.tally = self.imager
        self.tied = TiedImage(problem, background, self.migrated(background, (0, self.highest)))
        self.calibration = self.tied.calibration
        self.live = np.maximum.accumulate((self.tied.image if problem.section is None else self.section) != 0, axis=1)
        self.in_reach = ramp((self.highest - self.tied.frequency) / (0.15 * self.highest))

    def migrated(self, velocity: np.ndarray, band: tuple[float, float]) -> np.ndarray:
        """The recorded data's image (x, time)."""
        if self.problem.section is None:
            return self.imager.migrate_recorded(velocity, band)
        return self.imager.migrate(self.section, velocity, band)

    def passed(self, band: tuple[float, float]) -> np.ndarray:
        """The response of a stage's band: flat inside it, and zero past `widened(band)`."""
        (low, high), (foot, top), frequency = band, self.widened(band), self.tied.frequency
        return ramp((top - frequency) / (top - high)) * (ramp((frequency - foot) / (low - foot)) if low else 1)

    @staticmethod
    def widened(band: tuple[float, float]) -> tuple[float, float]:
        return 0.7 * band[0], 1.25 * band[1]


class PostStack(StackMethod):
    extra_iterations = 6

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        tied, frequency = self.tied, self.tied.frequency
        self.wiener = Wiener.of(tied, self.highest)
        window = np.max([tie.window for tie in tied.ties], axis=0)
        self.recorded = balance_spectrum(self.section / tied.gain, problem.dt, window, tied.calibration.band)
        self.weight = self.live * tied.below_overburden
        self.structure = self.wiener.structure(tied, self.live)
        tied.follow(self.structure)
        top = signal_band(frequency, self.wiener.trusted, 0.1)[1]
        self.stages = stages(problem.config.inversion, (0.0, top), "expanding", top / 3, top / 3)

    def start(self) -> Estimate:
        return self.tied.first_estimate()

    def _modelled(self, estimate: Estimate) -> np.ndarray:
        reflectivity = self.tied.reflectivity(estimate.memory["model"], self.in_reach)
        return filtered(self.imager.model(reflectivity, estimate.velocity), self.wiener.wavelet)

    def compare(self, estimate: Estimate, stage: Stage | None) -> Comparison:
        modelled = self._modelled(estimate)
        self._last = estimate, modelled
        residual = (self.recorded - modelled) * self.weight
        misfit = float(np.linalg.norm(residual) / np.linalg.norm(self.recorded * self.weight))
        if stage is None:
            return Comparison(misfit)
        residual = filtered(residual, self.wiener.inverse * self.passed(stage.band))
        return Comparison(misfit, self.imager.migrate(residual, estimate.velocity, self.widened(stage.band)))

    def update(self, estimate: Estimate, comparison: Comparison, stage: Stage) -> Estimate:
        tied, passed = self.tied, self.passed(stage.band)
        # Inside the band, the departure from the prior is found anew; outside it, it is kept.
        kept = self.wiener.resolution * passed + (0 if "fresh" in estimate.memory else 1 - passed)
        departure = filtered(estimate.memory["model"] - tied.prior, kept) + filtered(
            comparison.image, tied.integrator(LOWEST)
        )
        return tied.estimate(tied.honouring_wells(tied.prior + self.structure.smoothed(departure, ALONG_DIP)))

    def findings(self, estimate: Estimate) -> Findings:
        modelled = self._last[1] if self._last[0] is estimate else self._modelled(estimate)
        return Findings(
            self.recorded * self.weight,
            modelled * self.weight,
            self.problem.x,
            np.exp(estimate.memory["model"]),
        )
