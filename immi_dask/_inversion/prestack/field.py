"""Pre-stack IMMI on shots that the equation describes only in part, as field shots always are.

Diving waves first mend a poor trend. Passes over the shots then fit their phase, from the lowest band up. That model
is an image with no multiples: the wells are tied to it, and what it misses of their logs is carried along its strata.
Until then no sonic has been used, so the tie and the error bars are a fair test of what the shots alone give.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._earth.sight import Sight
from ..._kernels.traces import interpolate
from ..._processing.dips import ALONG_DIP
from ..._processing.spectra import band_passed, butterworth
from ..._processing.timedepth import vertical_time
from ..._processing.wavelets import Wavelet
from ..._wells.tied import TiedImage
from ..method import Comparison, Estimate, Findings, Grounds, Stage, Tally, stages
from .diving import mended_by_diving_waves
from .gathers import image_gathers
from .modelling import Modelling
from .phase import NOISY, loudness
from .phase_passes import PhasePasses
from .shots import ShotData

_BANDS, _PASSES = (0.3, 0.42, 0.6, 0.85), 3  # tops of the bands, as shares of the data's; and passes in each
_THICK = 0.015  # s; the Gaussian that leaves the thick beds of a log


@dataclass(frozen=True)
class FieldEstimate(Estimate):
    wavelet: np.ndarray  # the source's samples
    origin: int
    passes: int = 0
    unaided: np.ndarray | None = None  # the last velocity (x, z) that no sonic had touched, once one has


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

    def compare(self, estimate: FieldEstimate, stage: Stage | None) -> Comparison:
        """The misfit is of one batch, over the whole band."""
        return Comparison(
            PhasePasses(self.data).misfit(estimate.velocity, self._wavelet(estimate), self.stages[-1].band)
        )

    def _tied(self, velocity: np.ndarray) -> TiedImage:
        problem, (low, high) = self.data.problem, self.data.band
        background = problem.background(velocity)
        contrasts = np.gradient(background.log_velocity, axis=1) * background.below_overburden
        image = band_passed(contrasts, problem.dt, max(low, 0.15 * high), 1.2 * high).astype(np.float32)
        return problem.tie(image, np.ones(image.shape, bool), 1.25 * high, background)

    def _calibrated(self, velocity: np.ndarray) -> np.ndarray:
        """Shear misleads an acoustic fit alike all along a bed, so the wells' correction goes as far as the bed."""
        prior = self.data.problem.prior(self._tied(velocity), self.data.problem.background(velocity))
        model, carrier = prior.background.log_velocity, prior.beliefs.carrier
        missed = carrier.slow(carrier.logs - prior.at_wells(model), _THICK)
        correction = prior.dips.smoothed(prior.thick_beds.toward(0 * model, missed), ALONG_DIP)
        return self.data.background.constrained_in_depth(prior.to_depth(prior.honouring_wells(model + correction)))

    def update(self, estimate: FieldEstimate, comparison: Comparison, stage: Stage) -> FieldEstimate:
        velocity = estimate.velocity if estimate.unaided is None else estimate.unaided  # a finished run may go on
        if not estimate.passes:
            velocity = mended_by_diving_waves(self.data.for_tasks, velocity, stage.band[1])
        velocity, wavelet = PhasePasses(self.data).run(velocity, self._wavelet(estimate), stage.band)
        estimate = FieldEstimate(velocity, wavelet.samples, wavelet.origin, estimate.passes + 1)
        if estimate.passes < (self.data.problem.config.inversion.iterations or len(self.stages)):
            return estimate
        return replace(estimate, velocity=self._calibrated(velocity), unaided=velocity)

    def _grounds(self, unaided: np.ndarray) -> Grounds:
        """The prior is the model without the shots' band, which they resolve as far as they light it."""
        data, problem, tied = self.data, self.data.problem, self._tied(unaided)
        background, band = problem.background(unaided), butterworth(tied.frequency, *data.band, 2)
        lit = background.below_overburden * interpolate(
            problem.times, vertical_time(unaided, problem.dz), data.coverage
        )
        blank = Sight(0 * lit, background.below_overburden.astype(np.float32), tied.frequency, band)
        trend = blank.joined(background.log_velocity)
        resolution = band * tied.ties[0].correlation ** 2
        sight = Sight((background.log_velocity - trend) * lit, lit.astype(np.float32), tied.frequency, resolution)
        without = problem.background(background.constrained_in_depth(background.to_depth(trend)))
        return Grounds(problem.prior(tied, without), sight, tied.calibration, faithful=False)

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
