"""Pre-stack IMMI, by the default recipe: a few steps in time, and then steps in depth.

The first iterations migrate the residuals by PSPI and invert that image in two-way time, with the
wells carried along its reflectors. There a body can change its velocity while its base stays tied
to the data, which no update in depth allows. The later ones fit whole waveforms by conjugate
gradients, from a model that is by then close enough for that.
"""

import numpy as np
from scipy.ndimage import maximum_filter, maximum_filter1d, median_filter

from .._processing.spectra import blurred, butterworth, filtered
from .._processing.timedepth import image_to_depth, velocity_to_time, vertical_time
from .blocky import Blocky, close_gaps
from .gradient import Gradient
from .problem import Comparison, Estimate, Problem, Stage
from .schedules import stages
from .tied import TiedImage
from .wiener import ALONG_DIP, LOWEST, Wiener

_BLOCKY_ITERATIONS = 2  # each sharpens the image for the next; a smooth inversion needs only one
_WAVEFORM_ITERATIONS = 6  # per band
_BLOCKY_LOWEST = 2.5  # Hz; below it the blocky inversion goes by sparsity alone
_FADING = 0.75  # share of its strength nearby below which a reflector no longer supports the model
_TREND_LENGTH = 0.2  # s over which the prior's errors persist
_STRIPES = 15  # traces


class PreStack(Gradient):
    whiten = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        data, settings = self.data, problem.config.inversion
        self.whole = Stage(data.band)
        self._first = self._image(data.background)
        self.tied = tied = TiedImage(problem, data.background, self._first.image)
        self.calibration, self.wiener = tied.calibration, Wiener.of(tied, 1.25 * data.band[1])
        self.structure = self.wiener.structure(tied, tied.below_overburden)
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
        self.is_blocky = self._wells_prefer_blocky()
        self.notes.append(f"The wells chose the {'blocky' if self.is_blocky else 'smooth'} inversion of the image")
        high = data.band[1]
        later = stages(settings, (0.0, high), "expanding", high / 2, high / 4)
        self.stages = [self.whole] * (_BLOCKY_ITERATIONS if self.is_blocky else 1)
        self.stages += [
            stage for stage in later for _ in range(1 if settings.bands or self.is_blocky else _WAVEFORM_ITERATIONS)
        ]

    def _image(self, velocity: np.ndarray) -> Comparison:
        image, misfit = self.data.one_way(velocity, self.whole.band, self.mute)
        return Comparison(misfit, self.data.to_time(image, velocity))

    def _pull(self, trust: np.ndarray, free: np.ndarray) -> np.ndarray:
        """One over the power of the prior's error, which is the start's at the wells where no well is trusted."""
        tied = self.tied
        variance = (
            np.nanmean([(reach.log - tied.start[reach.column]) ** 2 for reach in tied.reaches]) * (1 - trust) ** 2
            + 0.02**2
        )
        return np.where(free < 1, 1e6, self.problem.dt / (variance * _TREND_LENGTH))

    def _wells_prefer_blocky(self) -> bool:
        """Invert each well's trace both ways from the start, without its log, and see which finds the log."""
        tied, columns = self.tied, [reach.column for reach in self.tied.reaches]
        image, start = (tied.image * tied.below_overburden)[columns], tied.start[columns]
        smooth = start + filtered(image, self.wiener.inverse * tied.integrator(LOWEST))
        blocky = self.blocky.solve(
            filtered(image, self.reliable),
            start,
            start,
            self._pull(0 * start, tied.free[columns]),
            lambda size: size,
        )
        errors = [np.nanmean((model - [reach.log for reach in tied.reaches]) ** 2) for model in (blocky, smooth)]
        return bool(errors[0] < errors[1])

    def start(self) -> Estimate:
        return Estimate(self.data.background, {"model": self.tied.start, "fresh": np.array(True)})

    def compare(self, estimate: Estimate, stage: Stage | None) -> Comparison:
        if stage is not self.whole:
            return super().compare(estimate, stage)
        return self._first if "fresh" in estimate.memory else self._image(estimate.velocity)

    def _blocky_update(self, model: np.ndarray, image: np.ndarray) -> Estimate:
        tied, problem = self.tied, self.problem
        model = self.blocky.solve(
            filtered(image, self.reliable),
            model,
            tied.prior,
            self._pull(self.trust, tied.free),
            lambda size: self.structure.smoothed(size, 0.6),
        )
        # Each trace finds its own trend, which leaves stripes; a median removes them and keeps a body's walls.
        trend = blurred(model - tied.prior, 0.03 / problem.dt)
        departure = model - tied.prior - trend + median_filter(trend, (_STRIPES, 1), mode="nearest")
        model = tied.honouring_wells(tied.prior + self.lit * self.structure.smoothed(departure, 0.5))
        velocity = tied.estimate(model).velocity

        reach = int(self.structure.period)
        jumps = np.abs(np.gradient(blurred(model, reach / 4), axis=1)) * reach
        # Where a reflector fades out, so does the evidence for what lies beneath it.
        contrasts = jumps > np.maximum(
            _FADING * maximum_filter(jumps, (4 * _STRIPES, reach)), 10 * self.blocky.contrast
        )
        supported = maximum_filter1d(contrasts, reach, axis=1) | (self.trust > 0.8) | (tied.free < 1) | (self.lit < 0.5)
        supported = image_to_depth(np.float32(1) * supported, vertical_time(velocity, problem.dz), problem.dt) > 0.5
        velocity = problem.constrain(
            np.exp(close_gaps(np.log(velocity), supported, problem.dz / problem.dx)),
            tied.background,
            self.bounds,
        )
        return Estimate(
            velocity,
            {"model": np.log(velocity_to_time(velocity, problem.dz, problem.dt, problem.samples)).astype(np.float32)},
        )

    def update(self, estimate: Estimate, comparison: Comparison, stage: Stage) -> Estimate:
        if stage is not self.whole:
            return self.descend(estimate, comparison.image, stage)
        tied, model = self.tied, estimate.memory["model"]
        image = comparison.image / tied.gain * tied.below_overburden
        if self.is_blocky:
            return self._blocky_update(model, image)
        departure = filtered(model - tied.prior, self.wiener.resolution) + filtered(
            image, self.wiener.inverse * tied.integrator(LOWEST)
        )
        return tied.estimate(tied.honouring_wells(tied.prior + self.structure.smoothed(departure, ALONG_DIP)))
