"""Tying a cube, and inverting any of its traces. Once the image is smoothed, each trace is inverted by itself."""

from dataclasses import dataclass, replace

import numpy as np

from ..._earth.background import Background
from ..._earth.beliefs import Beliefs, build_beliefs, well_traces
from ..._earth.prior import Blueprint, Mending, Site, prior_at
from ..._earth.sight import Sight
from ..._earth.strata import find_strata
from ..._earth.uncertainty import Deviations, ErrorModel
from ..._processing.balancing import Attenuation
from ..._processing.dips import Sharpening
from ..._processing.lateral import by_trace
from ..._processing.spectra import filtered, ramp, signal_band
from ..._wells.tie import NEARBY
from ..._wells.tied import Tied, fading, tie_logs
from ..._wells.wiener import LOWEST, wiener_filter
from ..poststack.fastwi import calibrate_bands, highest_band
from ..poststack.stack import band_response
from .imaging import Measured, Smoothed
from .problem import CubeProblem


def near_wells(problem: CubeProblem) -> np.ndarray:
    """The traces that the wells pass and those beside them on their inlines, by rising flat index."""
    rows, columns = np.divmod(
        np.unique(np.hstack([log.traces for log in problem.logs])), width := problem.tiling.shape[1]
    )
    return np.unique(rows[:, None] * width + np.clip(columns[:, None] + np.arange(-NEARBY, NEARBY + 1), 0, width - 1))


@dataclass(frozen=True)
class Reading:
    """From traces of the image to what they say of the rock, and back."""

    tied: Tied
    attenuation: Attenuation
    sharpening: Sharpening
    response: np.ndarray  # from the image to log velocity
    resolution: np.ndarray
    wavelet: np.ndarray  # the spectrum that models the image
    band: tuple[float, float]  # Hz

    def corrected(self, image: np.ndarray) -> np.ndarray:
        even = image / self.tied.calibration.gain.astype(np.float32)
        return self.attenuation.undone(even, self.tied.dt) * (image != 0)

    def synthetic(self, model: np.ndarray) -> np.ndarray:
        """What `corrected` would be over a model (..., time)."""
        return self.tied.reflectivity(model, self.wavelet)

    def as_recorded(self, model: np.ndarray) -> np.ndarray:
        """The same with the image's gain and its loss of high frequencies."""
        faded = replace(self.attenuation, rate=-self.attenuation.rate).undone(self.synthetic(model), self.tied.dt)
        return faded * self.tied.calibration.gain.astype(np.float32)

    def seen(self, clean: np.ndarray, traces: np.ndarray, background: Background) -> tuple[Site, Sight]:
        live = np.logical_or.accumulate(clean != 0, axis=-1) * background.below_overburden
        sight = Sight(filtered(self.corrected(clean) * live, self.response), live, self.tied.frequency, self.resolution)
        return Site(traces, background, self.sharpening.picture(clean * live)), sight


def tie_cube(problem: CubeProblem, measured: Measured, image: Smoothed) -> Reading:
    nodes, near, dt = image.sketch.lattice.traces.ravel(), near_wells(problem), problem.dt
    raw, clean = image.at(nodes)
    attenuation, envelope = fading(raw, clean, problem.live(raw, nodes), dt)
    # The tie sees only these traces, as a short line.
    clean, tops = image.at(near)[1], np.array([log.traces[0] for log in problem.logs])
    logs = [replace(log, traces=np.searchsorted(near, log.traces)) for log in problem.logs]
    section, above = attenuation.undone(clean, dt) * (clean != 0), problem.overburdens(problem.velocity_at(tops))
    tied = tie_logs(section, envelope, dt, logs, above, problem.tie_limits())
    ties = [
        replace(tie, traces=near[tie.traces], log=replace(tie.log, traces=near[tie.log.traces])) for tie in tied.ties
    ]
    tied, settings = replace(tied, calibration=replace(tied.calibration, ties=ties)), problem.config.inversion

    wiener = wiener_filter(tied, measured.highest, settings.damping)
    response, resolution = wiener.inverse * tied.integrator(LOWEST), wiener.resolution
    top = signal_band(tied.frequency, wiener.trusted, 0.1)[1]
    if problem.config.method == "fastwi":
        response, resolution = calibrate_bands(tied, top := highest_band(tied, measured.highest))
    edges = np.ravel(settings.bands or settings.band or (0.0, top))
    band = float(edges.min()), float(edges.max())
    passed, imaged = (
        band_response(tied.frequency, band),
        ramp((measured.highest - tied.frequency) / (0.15 * measured.highest)),
    )
    return Reading(
        tied, attenuation, measured.sharpening, response * passed, resolution * passed, wiener.wavelet * imaged, band
    )


def at_wells(problem: CubeProblem, reading: Reading, image: Smoothed) -> tuple[Site, Sight]:
    traces = well_traces(reading.tied.calibration.used)
    return reading.seen(image.at(traces)[1], traces, problem.background_at(traces))


def cube_beliefs(problem: CubeProblem, reading: Reading, image: Smoothed) -> Beliefs:
    strata = find_strata(image.sketch, problem.geometry, problem.horizons, problem.dt)
    ties, site = reading.tied.calibration.used, at_wells(problem, reading, image)[0]
    return build_beliefs(ties, site, strata, problem.picks, problem.geometry, problem.background_at)


@dataclass(frozen=True)
class Inverted:
    """Some traces of a result."""

    start: np.ndarray  # (..., z), m/s
    velocity: np.ndarray
    first_model: np.ndarray  # (..., time): the start as log velocity
    model: np.ndarray
    deviations: Deviations | None


@dataclass(frozen=True)
class Inverter:
    problem: CubeProblem
    reading: Reading
    blueprint: Blueprint
    mending: Mending
    errors: ErrorModel
    blur: np.ndarray  # on the nodes of its trend

    def __call__(self, clean: np.ndarray, traces: np.ndarray, bars: bool, start: np.ndarray | None = None) -> Inverted:
        """Invert the clean image (trace, time) at flat `traces`. `start` saves looking up the first velocity there."""
        background = self.problem.background_at(traces, start)
        site, sight = self.reading.seen(clean, traces, background)
        prior = prior_at(self.blueprint, site)
        model = prior.mended(sight.joined(prior.model), self.mending)
        sharp = background.to_depth(model)
        velocity = background.blurred(sharp, self.errors.trend.field(self.blur, traces, self.problem.times))
        deviations = self.errors.deviations(prior, traces, model, velocity, sight.live, sharp) if bars else None
        if background.given:
            return Inverted(background.velocity, velocity, background.log_velocity, model, deviations)
        return Inverted(background.to_depth(prior.trend), velocity, prior.trend, model, deviations)


def inverter(problem: CubeProblem, reading: Reading, beliefs: Beliefs, errors: ErrorModel, image: Smoothed) -> Inverter:
    mending = beliefs.mending(by_trace(at_wells(problem, reading, image)[1].joined(beliefs.wells.model)))
    return Inverter(problem, reading, beliefs.blueprint, mending, errors, beliefs.blur)
