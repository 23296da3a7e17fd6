"""Pre-stack IMMI on shots that the equation describes only in part, as field shots always are.

Diving waves first mend a poor trend. Passes over the shots then fit their phase, from the lowest band up. That model
is an image with no multiples: the wells are tied to it, and what it misses of their logs is carried along its strata.
Until then no sonic has been used, so the tie and the error bars are a fair test of what the shots alone give.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import cycle, islice

import numpy as np

from ..._earth.line import LinePrior
from ..._earth.sight import Sight
from ..._execution.graphs import parcel, shared
from ..._kernels.traces import interpolate
from ..._processing.dips import ALONG_DIP
from ..._processing.spectra import band_passed, blurred, butterworth, filtered
from ..._processing.timedepth import vertical_time
from ..._processing.wavelets import Wavelet
from ..._waves.shots import MODEL_CHUNK
from ..._wells.tied import TiedImage
from ..method import Comparison, Estimate, Findings, Grounds, Stage, Tally, stages
from .diving import mended_by_diving_waves
from .gathers import image_gathers
from .modelling import Modelling
from .passes import batches, gradient_in_time, restretched
from .phase import NOISY, PhaseSweep, compare_phase, loudness, refitted
from .shots import ShotData

_BANDS, _PASSES = (0.3, 0.42, 0.6, 0.85), 3  # tops of the bands, as shares of the data's; and passes in each
_STEPS = 8  # to a pass
_DETAIL, _TREND = 0.02, 0.008  # the usual change of log velocity in a step, in depth and in vertical time
_DETAIL_WIDTH = (0.4, 0.05)  # wavelengths at the band's top that smooth the first, along and down
_TREND_WIDTH = (3.3, 0.7)  # and at the top of the whole band, the second
_MOMENTUM, _MEMORY = 0.7, 0.9  # shares of the mean gradient, and of its mean square, that outlast a step
_DARK = 0.05  # share of the strongest gradient at which steps are halved: where the shots say nothing, nothing moves
_THICK = 0.015  # s; the Gaussian that leaves the thick beds of a log
_WHITENING = 0.02  # of the wavelet's peak power; weaker frequencies are not raised further


@dataclass(frozen=True)
class FieldEstimate(Estimate):
    wavelet: np.ndarray  # the source's samples
    origin: int
    passes: int = 0
    unaided: np.ndarray | None = None  # the last velocity (x, z) that no sonic had touched, once one has


@dataclass
class _Stepper:
    """Adam's rule (Kingma and Ba, 2015), with the mean square shared between neighbours, so that it adds no speckle."""

    sharing: tuple[float, float]  # cells, along and down
    mean: np.ndarray | float = 0.0
    square: np.ndarray | float = 0.0
    count: int = 0

    def step(self, gradient: np.ndarray, dark: float) -> np.ndarray:
        """About one where the gradients agree and are strong."""
        self.count += 1
        self.mean = _MOMENTUM * self.mean + (1 - _MOMENTUM) * gradient
        self.square = _MEMORY * self.square + (1 - _MEMORY) * gradient**2
        local = _smoothed(self.square / (1 - _MEMORY**self.count), self.sharing).clip(0)
        size = (local * local.mean(axis=0)) ** 0.25
        return self.mean / (size + dark * size.max() + 1e-300)


def _smoothed(values: np.ndarray, widths: Sequence[float]) -> np.ndarray:
    return blurred(blurred(np.asarray(values, float), widths[0], 0), widths[1])


@dataclass(frozen=True)
class FieldShots:
    shots: Modelling
    stages: list[Stage]
    notes: list[str]
    extra_iterations: int = 0

    @property
    def data(self) -> ShotData:
        return self.shots.data

    @property
    def tally(self) -> Tally:
        return self.data.tally

    def start(self) -> FieldEstimate:
        wavelet = self.shots.source.wavelet
        return FieldEstimate(self.data.background.velocity, wavelet.samples, wavelet.origin)

    def _wavelet(self, estimate: FieldEstimate) -> Wavelet:
        return Wavelet(estimate.wavelet, self.data.problem.dt, estimate.origin)

    def _sweep(
        self, velocity: np.ndarray, wavelet: Wavelet, band: tuple[float, float], shots: range, descend: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The direction (x, z) in which these shots' misfit falls, and `compare_phase`'s totals."""
        data = self.data
        passed = data.passed((max(band[0], data.band[0]), band[1])) / np.sqrt(data.power + _WHITENING)
        with shared(velocity, MODEL_CHUNK) as model, parcel(data.for_tasks) as packed:
            task = partial(compare_phase, PhaseSweep(packed, model, wavelet, passed, band[1], descend))
            patch = data.sum("reverse-time-shot" if descend else "compare-shot", task, 1 + descend, shots)
        return data.whole(patch), patch.totals

    def compare(self, estimate: FieldEstimate, stage: Stage | None) -> Comparison:
        """The misfit is of one batch, over the whole band."""
        batch, whole = batches(self.data.count)[0], self.stages[-1].band
        energies = self._sweep(estimate.velocity, self._wavelet(estimate), whole, batch, False)[1][:2].real
        return Comparison(float(np.sqrt(energies[0] / energies[1])))

    def _cells(self, widths: tuple[float, float], highest: float) -> tuple[float, float]:
        wavelength, problem = float(np.median(self.data.background.velocity)) / highest, self.data.problem
        return widths[0] * wavelength / problem.dx, widths[1] * wavelength / problem.dz

    def _pass(self, estimate: FieldEstimate, band: tuple[float, float]) -> FieldEstimate:
        """A step after each batch: the gradient, and a smooth change in time that flattens the image gathers."""
        data, velocity, wavelet = self.data, estimate.velocity, self._wavelet(estimate)
        free, broad = ~data.problem.fixed, self._cells(_TREND_WIDTH, data.band[1])
        detail, trend = _Stepper((1.6 * broad[0], 1.2 * broad[1])), _Stepper((100 * broad[0], 2 * broad[1]))
        sets, models, spectra = batches(data.count), [], []
        for shots in islice(cycle(sets), _STEPS):
            gradient, totals = self._sweep(velocity, wavelet, band, shots, True)
            gradient = gradient * free
            change = detail.step(_smoothed(gradient, self._cells(_DETAIL_WIDTH, band[1])), _DARK)
            in_time = trend.step(_smoothed(gradient_in_time(gradient, velocity) * free, broad), 4 * _DARK)
            velocity = velocity * np.exp(_DETAIL * change * free * velocity / np.median(velocity))
            velocity = data.background.constrained_in_depth(restretched(velocity, _TREND * in_time * free))
            models.append(np.log(velocity))
            spectra.append(totals[2:])
        # Each step leans toward its own few shots; the mean of the last ones does not.
        velocity = data.background.constrained_in_depth(np.exp(np.mean(models[-3:], axis=0)))
        if not data.problem.config.seismic.wavelet:
            wavelet = refitted(wavelet, np.sum(spectra[_STEPS // 2 :], axis=0), data)
        return replace(estimate, velocity=velocity, wavelet=wavelet.samples, origin=wavelet.origin)

    def _tied(self, velocity: np.ndarray) -> tuple[TiedImage, LinePrior]:
        problem, (low, high) = self.data.problem, self.data.band
        background = problem.background(velocity)
        contrasts = np.gradient(background.log_velocity, axis=1) * background.below_overburden
        image = band_passed(contrasts, problem.dt, max(low, 0.15 * high), 1.2 * high).astype(np.float32)
        tied = problem.tie(image, np.ones(image.shape, bool), 1.25 * high, background)
        return tied, problem.prior(tied, background)

    def _calibrated(self, velocity: np.ndarray) -> np.ndarray:
        """Shear misleads an acoustic fit alike all along a bed, so the wells' correction goes as far as the bed."""
        prior = self._tied(velocity)[1]
        model, carrier = prior.background.log_velocity, prior.beliefs.carrier
        missed = carrier.slow(carrier.logs - prior.at_wells(model), _THICK)
        correction = prior.dips.smoothed(prior.thick_beds.toward(0 * model, missed), ALONG_DIP)
        return self.data.background.constrained_in_depth(prior.to_depth(prior.honouring_wells(model + correction)))

    def update(self, estimate: FieldEstimate, comparison: Comparison, stage: Stage) -> FieldEstimate:
        if not estimate.passes:
            mended = mended_by_diving_waves(self.data.for_tasks, estimate.velocity, stage.band[1])
            estimate = replace(estimate, velocity=mended)
        elif estimate.unaided is not None:  # a finished run is carried on
            estimate = replace(estimate, velocity=estimate.unaided, unaided=None)
        estimate = replace(self._pass(estimate, stage.band), passes=estimate.passes + 1)
        if estimate.passes < (self.data.problem.config.inversion.iterations or len(self.stages)):
            return estimate
        return replace(estimate, velocity=self._calibrated(estimate.velocity), unaided=estimate.velocity)

    def _grounds(self, unaided: np.ndarray) -> Grounds:
        """What the shots gave in their band is what they are taken to resolve, as far as they light the model."""
        data, (tied, prior) = self.data, self._tied(unaided)
        background = prior.background
        lit = interpolate(data.problem.times, vertical_time(unaided, data.problem.dz), data.coverage)
        resolution = butterworth(tied.frequency, data.band[0], data.band[1], 2) * tied.ties[0].correlation ** 2
        blank = Sight(0 * lit, (background.below_overburden * lit).astype(np.float32), tied.frequency, resolution)
        sight = replace(blank, inverted=background.log_velocity - blank.joined(background.log_velocity))
        return Grounds(prior, sight, tied.calibration, faithful=False)

    def findings(self, estimate: FieldEstimate, comparison: Comparison) -> Findings:
        objective = replace(self.shots.objective(self.data.band, True), wavelet=self._wavelet(estimate))
        panels = self.shots.findings(estimate.velocity, objective).panels
        assert panels.modelled is not None
        scale = np.linalg.norm(panels.recorded) / (np.linalg.norm(panels.modelled) + 1e-30)
        return Findings(
            replace(panels, modelled=panels.modelled * scale),
            gathers=image_gathers(self.shots, [self.data.background.velocity, estimate.velocity]),
            grounds=self._grounds(estimate.velocity if estimate.unaided is None else estimate.unaided),
        )


def _habits(data: ShotData) -> str:
    gathers, sampled = data.survey.gathers, range(0, data.count, 1 + data.count // 50)
    loud = np.concatenate([loudness(gathers.layout(index).offsets, gathers.read(index)) for index in sampled])
    return (
        f"Of {len(loud)} traces looked at, {np.sum(loud == 0)} are dead and {np.sum(loud > NOISY)} noisy; they have "
        "little or no weight. Phase is fitted, so the strength of shots and channels, and point-source spreading, "
        "need no correction"
    )


def field_shots(shots: Modelling) -> FieldShots:
    data = shots.data
    settings, high = data.problem.config.inversion, data.band[1]
    if settings.bands or settings.schedule or settings.band_step:
        schedule = stages(settings, (0.0, high), "expanding", high / 2, high / 4)
    else:
        tops = [max(share * high, min(1.5 * data.band[0], high)) for share in _BANDS]
        schedule = [Stage((0.0, top)) for top in tops for _ in range(_PASSES)]
    return FieldShots(shots, schedule, [*shots.notes, _habits(data)])
