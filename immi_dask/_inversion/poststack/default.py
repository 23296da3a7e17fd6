"""Post-stack IMMI, by the default recipe.

Each iteration models the stack, migrates the residual through the wavelet's damped inverse, and
integrates it. The damping is Wiener's, from the signal and noise measured at the wells, and it
pulls toward the prior, not toward the last model, so more iterations do not fit more noise.
"""

from dataclasses import dataclass

import numpy as np

from ..._earth.line import LinePrior
from ..._processing.dips import ALONG_DIP
from ..._processing.spectra import filtered, signal_band
from ..._wells.wiener import LOWEST, Wiener, wiener_filter
from ..method import Comparison, Findings, Grounds, Panels, Stage, stages
from ..problem import wiener_sight
from .stack import ImageMethod, TiedData, TimeEstimate, first_model, widened

_EXTRA_ITERATIONS = 6


@dataclass(frozen=True)
class PostStack(ImageMethod):
    prior: LinePrior
    wiener: Wiener
    recorded: np.ndarray  # the stack (x, time), without its gain and its loss of high frequencies
    weight: np.ndarray  # (x, time), of the residual
    stages: list[Stage]

    @property
    def extra_iterations(self) -> int:
        return _EXTRA_ITERATIONS

    def start(self) -> TimeEstimate:
        return TimeEstimate(*first_model(self.source.problem, self.prior), fresh=True)

    def compare(self, estimate: TimeEstimate, stage: Stage | None) -> Comparison:
        source, imager = self.source, self.source.stack.imager
        reflectivity = source.tied.reflectivity(estimate.model, source.imaged_band)
        modelled = filtered(imager.model(reflectivity, estimate.velocity), self.wiener.wavelet)
        residual = (self.recorded - modelled) * self.weight
        misfit = float(np.linalg.norm(residual) / np.linalg.norm(self.recorded * self.weight))
        if stage is None:
            panels = Panels(self.recorded * self.weight, modelled * self.weight, source.problem.x)
            return Comparison(misfit, panels=panels)
        residual = filtered(residual, self.wiener.inverse * source.passed(stage.band))
        return Comparison(misfit, imager.migrate(residual, estimate.velocity, widened(stage.band)))

    def update(self, estimate: TimeEstimate, comparison: Comparison, stage: Stage) -> TimeEstimate:
        prior, passed = self.prior, self.source.passed(stage.band)
        # Inside the band, the departure from the prior is found anew; outside it, it is kept.
        kept = self.wiener.resolution * passed + (0 if estimate.fresh else 1 - passed)
        integrated = filtered(comparison.image, self.source.tied.integrator(LOWEST))
        departure = filtered(estimate.model - prior.model, kept) + integrated
        model = prior.honouring_wells(prior.model + prior.dips.smoothed(departure, ALONG_DIP))
        return TimeEstimate(prior.to_depth(model), model)

    def findings(self, estimate: TimeEstimate, comparison: Comparison) -> Findings:
        assert comparison.panels
        return Findings(comparison.panels, np.exp(estimate.model))


def _wiener(source: TiedData) -> Wiener:
    return wiener_filter(source.tied, source.highest, source.problem.config.inversion.damping)


def stack_prior(source: TiedData) -> LinePrior:
    return source.problem.prior(source.tied, source.background)


def poststack(source: TiedData, prior: LinePrior) -> PostStack:
    tied, wiener = source.tied, _wiener(source)
    recorded = tied.corrected(source.stack.section)
    top = signal_band(tied.frequency, wiener.trusted, 0.1)[1]
    schedule = stages(source.problem.config.inversion, (0.0, top), "expanding", top / 3, top / 3)
    return PostStack(source, prior, wiener, recorded, source.live * source.background.below_overburden, schedule)


def stack_grounds(source: TiedData, prior: LinePrior) -> Grounds:
    sight = wiener_sight(source.tied, _wiener(source), source.live * source.background.below_overburden)
    return Grounds(prior, sight, source.tied.calibration, faithful=True)
