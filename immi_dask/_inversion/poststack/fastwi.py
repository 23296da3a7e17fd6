"""FastWI (Guarido et al.): m <- m + a (I{M d} - m), with no modelling and no wavelet."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._earth.background import Background
from ..._earth.line import LinePrior
from ..._earth.sight import Sight
from ..._execution.graphs import Readable, shared, summed
from ..._processing.dips import ALONG_DIP
from ..._processing.spectra import filtered
from ..._processing.timedepth import image_to_depth, vertical_time
from ..._wells.matching import between_wells, calibrated
from ..._wells.tied import Tied
from ..._wells.wiener import LOWEST
from ..method import Comparison, Estimate, Findings, Grounds, Panels, Stage, stages
from .stack import ImageMethod, TiedData, TimeEstimate, first_model, widened

_NARROWEST = 3.0  # Hz between the centres of calibrated bands
_WIDEST = 8.0  # in a wider band, a wavelet's delay would no longer pass for a constant phase
_BANDS_PER_TASK = 4


def _band_filters(bands: Readable, wells: Readable, index: int) -> np.ndarray:
    """For some bands, the scalar and phase that fit all the wells, and the share of their logs that is explained.

    Returns responses (2, frequency): from the image to log velocity, and the share.
    """
    traces, logs, windows = wells[:].swapaxes(0, 1)
    shapes = bands[index * _BANDS_PER_TASK : (index + 1) * _BANDS_PER_TASK]
    responses = np.zeros((2, shapes.shape[1]), complex)
    for band in shapes:
        basis = np.array([(filtered(traces, band * turn) * windows).ravel() for turn in (1, -1j)])
        wanted = (filtered(logs, band) * windows).ravel()
        fit = np.linalg.lstsq(basis.T, wanted, rcond=None)[0]
        explained = np.sum((fit @ basis) ** 2) / (np.sum(wanted**2) + 1e-300)
        responses += np.outer([fit[0] - 1j * fit[1], explained], band)
    return responses


def highest_band(tied: Tied, highest: float) -> float:
    """The highest frequency that is inverted, Hz."""
    return min(1.3 * tied.calibration.band[1], highest)


def calibrate_bands(tied: Tied, top: float) -> tuple[np.ndarray, np.ndarray]:
    """Responses (frequency,) up to `top` Hz: image to log velocity, and the share of the log explained."""
    centres = [0.0, LOWEST]
    while centres[-1] < top:
        centres.append(centres[-1] + float(np.clip(0.4 * centres[-1], _NARROWEST, _WIDEST)))
    centres.append(centres[-1] + _WIDEST)
    bands = np.array([np.interp(tied.frequency, centres, row) for row in np.eye(len(centres))[1:-1]])
    integrator = tied.integrator(LOWEST)
    wells = np.array(
        [
            [filtered(series, integrator) for series in (tie.trace / tied.calibration.gain, tie.reflectivity)]
            + [tie.window]
            for tie in tied.calibration.believed
        ]
    )
    with shared(bands, _BANDS_PER_TASK) as shapes, shared(wells, len(wells)) as series:
        tasks = range(-(-len(bands) // _BANDS_PER_TASK))
        responses = summed("calibrate-bands", partial(_band_filters, shapes, series), tasks)
    passed = np.abs(integrator * np.pi * tied.frequency * tied.dt * tied.impedance_power)
    return responses[0] * integrator, responses[1].real * passed


def _inverted(source: TiedData, image: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """I{image}: band-limited log velocity (x, time)."""
    return filtered(image * source.live * source.background.below_overburden, responses)


@dataclass(frozen=True)
class BandPrior:
    """The prior, and the image's calibration."""

    prior: LinePrior
    responses: np.ndarray  # (frequency,), from the image to log velocity
    explained: np.ndarray  # (frequency,): the share of the logs that the image explains
    inverted: np.ndarray  # (x, time): the first image as log velocity


def band_prior(source: TiedData) -> BandPrior:
    tied = source.tied
    responses, explained = calibrate_bands(tied, highest_band(source.tied, source.highest))
    inverted = _inverted(source, tied.image, responses)
    return BandPrior(source.problem.prior(tied, source.background), responses, explained, inverted)


def band_grounds(source: TiedData, bands: BandPrior) -> Grounds:
    tied, live = source.tied, source.live * source.background.below_overburden
    sight = Sight(tied.dips.smoothed(bands.inverted, ALONG_DIP), live, tied.frequency, bands.explained)
    return Grounds(bands.prior, sight, tied.calibration, faithful=True)


@dataclass(frozen=True)
class BandEstimate(TimeEstimate):
    departure: np.ndarray | float = 0.0  # (x, time), from the prior, before it is smoothed
    done: np.ndarray | float = 0.0  # the response of the bands inverted so far


@dataclass(frozen=True)
class FastWI(ImageMethod):
    """The default recipe. Each narrow band of the integrated image gets its own scalar and phase.

    A stage migrates only its band, in the latest model, and replaces that band of the model
    instead of adding to it, so iterations cannot diverge.
    """

    bands: BandPrior
    stages: list[Stage]

    def start(self) -> BandEstimate:
        return BandEstimate(*first_model(self.source.problem, self.bands.prior), fresh=True)

    def _seen(self, model: np.ndarray) -> np.ndarray:
        """The part of a model that the image explains."""
        tied = self.source.tied
        return tied.reflectivity(model, self.bands.explained * tied.integrator(LOWEST / 4))

    def _new_band(self, estimate: BandEstimate, stage: Stage) -> np.ndarray:
        """The response of what this stage adds to those before it, or of all of it if it adds nothing."""
        passed = self.source.passed(stage.band)
        new = np.maximum(passed - estimate.done, 0)
        return new if new.max() > 0.5 else passed

    def compare(self, estimate: BandEstimate, stage: Stage | None) -> Comparison:
        source, tied, first = self.source, self.source.tied, self.bands.inverted
        misfit = np.linalg.norm((first - self._seen(estimate.model)) * source.background.free) / np.linalg.norm(first)
        if stage is None or estimate.fresh:
            return Comparison(float(misfit), tied.image)
        inside = tied.frequency[self._new_band(estimate, stage) > 0]
        image = source.data.migrate_recorded(estimate.velocity, (inside[0], 1.15 * inside[-1]))
        return Comparison(float(misfit), tied.corrected(image))

    def update(self, estimate: BandEstimate, comparison: Comparison, stage: Stage) -> BandEstimate:
        prior, new = self.bands.prior, self._new_band(estimate, stage)
        inverted = _inverted(self.source, comparison.image, self.bands.responses * new)
        # What the image explains of the prior gives way to the image.
        departure = estimate.departure + inverted - filtered(self._seen(prior.model), new)
        if (repeats := np.clip(new + estimate.done - 1, 0, 1)).any():
            departure -= filtered(np.asarray(estimate.departure), repeats)
        model = prior.honouring_wells(prior.model + prior.dips.smoothed(departure, ALONG_DIP))
        done = np.maximum(estimate.done, self.source.passed(stage.band))
        return BandEstimate(prior.to_depth(model), model, departure=departure, done=done)

    def findings(self, estimate: BandEstimate, comparison: Comparison) -> Findings:
        return Findings(Panels(self.source.tied.image, None, self.source.problem.x), np.exp(estimate.model))


def fastwi(source: TiedData, bands: BandPrior) -> FastWI:
    top = highest_band(source.tied, source.highest)
    return FastWI(source, bands, stages(source.problem.config.inversion, (0.0, top), "expanding", top / 2, top / 2))


@dataclass(frozen=True)
class PublishedFastWI(ImageMethod):
    """As published: in depth, with one scalar and phase per well for the whole gradient (equations 10 to 12)."""

    background: Background
    stages: list[Stage]

    def start(self) -> Estimate:
        return Estimate(self.background.velocity)

    def compare(self, estimate: Estimate, stage: Stage | None) -> Comparison:
        """With nothing modelled, the misfit is the wells'."""
        source = self.source
        now, first = (np.nansum(source.problem.missed(v) ** 2) for v in (estimate.velocity, self.background.velocity))
        misfit = float(np.sqrt(now / (first + 1e-300)))
        if stage is None:
            return Comparison(misfit)
        image = source.data.migrate_recorded(estimate.velocity, widened(stage.band))
        return Comparison(misfit, source.tied.corrected(image))

    def update(self, estimate: Estimate, comparison: Comparison, stage: Stage) -> Estimate:
        problem, tied, velocity, start = self.source.problem, self.source.tied, estimate.velocity, self.background
        response = tied.integrator(LOWEST) * self.source.passed(stage.band)
        relative = filtered(comparison.image * start.below_overburden, response)
        gradient = velocity * image_to_depth(relative, vertical_time(velocity, problem.dz), problem.dt)
        # I{M d} is the start plus the calibrated image; the model is moved toward it as far as the wells agree.
        columns, weights = problem.well_columns, between_wells(problem.x, [log.x for log in problem.logs])
        inverted = start.velocity + calibrated(gradient, columns, problem.missed(start.velocity), weights)
        change = calibrated(inverted - velocity, columns, problem.missed(velocity), weights)
        return Estimate(start.constrained_in_depth(velocity + change))

    def findings(self, estimate: Estimate, comparison: Comparison) -> Findings:
        return Findings(Panels(self.source.tied.image, None, self.source.problem.x))


def published_fastwi(source: TiedData, background: Background) -> PublishedFastWI:
    top = highest_band(source.tied, source.highest)
    schedule = stages(source.problem.config.inversion, (0.0, top), "expanding", top / 6, top / 6)
    return PublishedFastWI(source, background, schedule)
