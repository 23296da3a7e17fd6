"""Pre-stack IMMI, by the default recipe: a few steps in time, and then steps in depth.

The first iterations migrate the residuals by PSPI and invert that image in two-way time, with the
wells carried along its reflectors. There a body can change its velocity while its base stays tied
to the data, which no update in depth allows. The later ones fit whole waveforms, a few shots
at a time, from a model that is by then close enough for that.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter, maximum_filter1d, median_filter

from .._processing.spectra import blurred, butterworth, filtered
from .._processing.timedepth import image_to_depth, velocity_to_time, vertical_time
from .._processing.wavelets import Wavelet
from .blocky import Blocky, close_gaps, crowding
from .passes import Passes, batches
from .prior import find_structure, toward_logs
from .problem import Comparison, Estimate, Findings, Problem, Stage
from .residuals import Objective
from .schedules import stages
from .shotdata import ShotData
from .source import Source
from .tied import TiedImage
from .wiener import ALONG_DIP, LOWEST, Wiener

_BLOCKY_ITERATIONS = 2  # each sharpens the image for the next; a smooth inversion needs only one
_WHITENING = 0.02  # of the wavelet's peak power; weaker frequencies are not raised further
_BLOCKY_LOWEST = 2.5  # Hz; below it the blocky inversion goes by sparsity alone
_SPARSE = 0.2  # crowding of a log's contrasts below which their sparsity can stand in for low frequencies
_ALLOWANCE = 1.1  # misfit of a blocky model over a smooth one's or the last one's, past which it is refused
_FADING = 0.75  # share of its strength nearby below which a reflector no longer supports the model
_NEARBY = (1, 4)  # periods that count as nearby: the first keeps weak beds, the second closes faint walls
_SIMPLER = 6e-4  # share of the data's energy that the second may fail to explain, and still be preferred
_ENDING = 0.08  # s at the record's end that are not imaged
_TREND_LENGTH = 0.2  # s over which the prior's errors persist
_STRIPES = 15  # traces


class PreStack:
    extra_iterations = 0

    def __init__(self, problem: Problem) -> None:
        self.problem, settings = problem, problem.config.inversion
        self.data = self.tally = data = ShotData(problem)
        self.bounds, self.notes = problem.bounds(data.background), data.notes
        self.whole, self.shots = Stage(data.band), batches(data.count)[0]
        self._first = self._image(data.background)
        self.tied = tied = TiedImage(problem, data.background, self._first)
        self.calibration, self.wiener = tied.calibration, Wiener.of(tied, 1.25 * data.band[1])
        sparse = crowding([tie.log_velocity for tie in tied.ties], data.band[1] * problem.dt) < _SPARSE
        noisy = self.wiener.structure(tied, tied.below_overburden)
        # Migration noise and the shots' footprint would pass for changes in the beds, and cut the wells' reach short.
        # Smoothing also draws a reflector's end out into a gap, which misleads the slopes where reflectors are few.
        clean = noisy.smoothed(noisy.image, ALONG_DIP)
        self.structure = replace(noisy if sparse else find_structure(clean, noisy.period), image=clean)
        tied.follow(self.structure)
        # A contrast changes everything beneath it, so a trace that is imaged at depth counts as lit throughout.
        self.lit = data.coverage[:, len(problem.z) // 2 :].max(axis=1, keepdims=True)
        self.trust = np.max([reach.beds for reach in tied.reaches], axis=0)

        self.reliable, cycles = (
            butterworth(tied.frequency, _BLOCKY_LOWEST, np.inf),
            tied.frequency * problem.dt,
        )
        response = (
            self.wiener.wavelet
            * self.reliable
            * np.exp(1j * np.pi * cycles)
            / np.sinc(cycles)
            * tied.impedance_power
            / 2
        )
        contrast = np.nanmean(np.abs([np.diff(tie.log_velocity) for tie in tied.ties]))
        self.blocky = Blocky(response, self.wiener.noise, max(float(contrast), 0.002), np.log(self.bounds))
        # It would build whole bodies from the noise of an image that does not tie.
        self.is_blocky = sparse and not any(tie.poor for tie in tied.ties) and self._blocky_fits()
        self.notes.append(f"The image is inverted for a {'blocky' if self.is_blocky else 'smooth'} earth")
        high = data.band[1]
        later = stages(settings, (0.0, high), "expanding", high / 2, high / 4)
        if not (settings.bands or self.is_blocky):  # thin beds take longer
            later = later[:1] + [stage for stage in later[1:] or later for _ in range(2)]
        self.stages = [self.whole] * (_BLOCKY_ITERATIONS if self.is_blocky else 1) + later
        self.passes = Passes(data, self.bounds, self.trust, self.is_blocky)

    def _image(self, velocity: np.ndarray, wavelet: Wavelet | None = None) -> np.ndarray:
        return self.data.to_time(self.data.one_way(velocity, self.whole.band, refitted=wavelet)[0], velocity)

    def _pull(self, trust: np.ndarray, free: np.ndarray) -> np.ndarray:
        """One over the power of the prior's error, which is the start's at the wells where no well is trusted."""
        tied = self.tied
        variance = (
            np.nanmean([(reach.log - tied.start[reach.column]) ** 2 for reach in tied.reaches]) * (1 - trust) ** 2
            + 0.02**2
        )
        return np.where(free < 1, 1e6, self.problem.dt / (variance * _TREND_LENGTH))

    def _blocky_fits(self) -> bool:
        """Whether a batch of shots fits the blocky inversion about as well as the smooth one."""
        tied, data = self.tied, self.data
        objective, image = data.objective(data.band, refractions=False), tied.image * tied.below_overburden
        smooth = data.misfit(self._smooth_update(tied.start, image).velocity, objective, self.shots)
        return self._blocky_update(tied.start, image, objective)[1] < _ALLOWANCE * smooth

    def start(self) -> Estimate:
        return Estimate(self.data.background, {"model": self.tied.start, "fresh": np.array(True)})

    def _objective(self, estimate: Estimate, band: tuple[float, float]) -> Objective:
        """Residuals through the wavelet's damped inverse, so that every frequency converges alike."""
        data, memory = self.data, estimate.memory
        source = data.source
        if "wavelet" in memory:
            source = Source(replace(source.wavelet, samples=memory["wavelet"]), bool(memory["direct"]))
        objective, power = data.objective(band, True, source), data.relative_power(source.wavelet)
        whitening = np.sqrt(power) / (power + _WHITENING)
        return replace(objective, passed=objective.passed * whitening)

    def compare(self, estimate: Estimate, stage: Stage | None) -> Comparison:
        """The misfit is always the first batch's: those shots were fitted longest ago, and a pass begins with them."""
        data, velocity, shots = self.data, estimate.velocity, self.shots
        objective = self._objective(estimate, (stage or self.whole).band)
        if stage and stage is not self.whole:
            gradient, misfit = data.reverse_time(velocity, objective, shots)
            return Comparison(misfit, gradient)
        misfit = data.misfit(velocity, objective, shots)
        if stage is None:
            return Comparison(misfit)
        return Comparison(
            misfit, self._first if "fresh" in estimate.memory else self._image(velocity, objective.wavelet)
        )

    def _blocky_update(self, model: np.ndarray, image: np.ndarray, objective: Objective) -> tuple[Estimate, float]:
        """The blocky inversion, with its gaps closed as far as a batch of shots allows; and their misfit."""
        tied, problem = self.tied, self.problem
        prior = tied.constrained(toward_logs(tied.prior, tied.reaches))
        model = self.blocky.solve(
            filtered(image, self.reliable),
            model,
            prior,
            self._pull(self.trust, tied.free),
            lambda size: self.structure.smoothed(size, 0.6),
        )
        # Each trace finds its own trend, which leaves stripes; a median removes them and keeps a body's walls.
        trend = blurred(model - prior, 0.03 / problem.dt)
        departure = model - prior - trend + median_filter(trend, (_STRIPES, 1), mode="nearest")
        model = tied.honouring_wells(prior + self.lit * self.structure.smoothed(departure, 0.5))
        closings = [self._closed(model, periods) for periods in _NEARBY]
        misfits = [self.data.misfit(velocity, objective, self.shots) for velocity in closings]
        chosen = int(misfits[1] ** 2 < misfits[0] ** 2 + _SIMPLER)
        velocity = closings[chosen]
        in_time = velocity_to_time(velocity, problem.dz, problem.dt, problem.samples)
        return Estimate(velocity, {"model": np.log(in_time).astype(np.float32)}), misfits[chosen]

    def _closed(self, model: np.ndarray, periods: int) -> np.ndarray:
        """A model's velocity in depth, inpainted between the reflectors that are the strongest within `periods`."""
        tied, problem, reach = self.tied, self.problem, int(self.structure.period)
        velocity = tied.estimate(model).velocity
        jumps = np.abs(np.gradient(blurred(model, reach / 4), axis=1)) * reach
        jumps[:, tied.times > tied.times[-1] - _ENDING] = 0  # the model steps back to the prior there
        # Where a reflector fades out, so does the evidence for what lies beneath it.
        strongest = maximum_filter(jumps, (4 * _STRIPES, periods * reach))
        contrasts = jumps > np.maximum(_FADING * strongest, 10 * self.blocky.contrast)
        supported = maximum_filter1d(contrasts, reach, axis=1) | (self.trust > 0.8) | (tied.free < 1) | (self.lit < 0.5)
        supported = image_to_depth(np.float32(1) * supported, vertical_time(velocity, problem.dz), problem.dt) > 0.5
        closed = close_gaps(np.log(velocity), supported, problem.dz / problem.dx)
        return problem.constrain(np.exp(closed), tied.background, self.bounds)

    def _smooth_update(self, model: np.ndarray, image: np.ndarray) -> Estimate:
        tied = self.tied
        departure = filtered(model - tied.prior, self.wiener.resolution) + filtered(
            image, self.wiener.inverse * tied.integrator(LOWEST)
        )
        return tied.estimate(tied.honouring_wells(tied.prior + self.structure.smoothed(departure, ALONG_DIP)))

    def update(self, estimate: Estimate, comparison: Comparison, stage: Stage) -> Estimate:
        if stage is not self.whole:
            velocity = self.passes.run(estimate.velocity, self._objective(estimate, stage.band), comparison)
            return Estimate(velocity, {key: estimate.memory[key] for key in ("wavelet", "direct")})
        image = comparison.image / self.tied.gain * self.tied.below_overburden
        if self.is_blocky:
            updated, misfit = self._blocky_update(
                estimate.memory["model"], image, self._objective(estimate, stage.band)
            )
            # The tie's gain is for an image in the start. Beside sharp contrasts it can be too strong.
            if "fresh" not in estimate.memory and misfit > _ALLOWANCE * comparison.misfit:
                return estimate
        else:
            updated = self._smooth_update(estimate.memory["model"], image)
        # The model now has the dips that the first fit of the wavelet lacked.
        source = self.data.source_in(updated.velocity)
        found = {"wavelet": source.wavelet.samples, "direct": np.array(source.fits_direct_wave)}
        return Estimate(updated.velocity, updated.memory | found)

    def findings(self, estimate: Estimate) -> Findings:
        return self.data.findings(estimate.velocity, self._objective(estimate, self.data.band))
