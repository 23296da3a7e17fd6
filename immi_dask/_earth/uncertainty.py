"""One standard deviation of a result: in time, in depth, and of each bed's depth.

In time, the variance of log velocity is the trend's, less what the seismic resolves, plus the beds'. That of the beds
is measured at the wells, as what the seismic alone misses of the logs: thin beds, noise, a wrong wavelet and density
off its law all show there. It is larger where contrasts are, and falls as far as a well's beds are carried.
In depth, the velocity above a bed also moves it, which matters as much as the velocity changes round it.
"""

from dataclasses import dataclass

import numpy as np

from .._kernels.traces import blurred_by
from .._processing.spectra import blurred
from .beliefs import Beliefs
from .prior import Prior
from .sight import Sight
from .trend_errors import TrendErrors

_BEDS, _NEARBY = 0.025, 0.012  # s: the Gaussians that leave a model's trend, and that average its contrasts
_QUIET = 0.6  # share of the beds' variance that does not go with those contrasts
_CARRIED = 0.85  # share of it that a well's beds remove at most
_LEAST = 0.005  # of log velocity: no log is better
_UNRESOLVED = 1.2  # the beds' variance away from wells, over that at wells to which the wavelet was fitted
_TIMING = 0.0015  # s by which a reflector's time may be off its bed's


@dataclass(frozen=True)
class Scales:
    """Factors on the deviations, from cross-validation."""

    time: float = 1.0
    depth: float = 1.0
    shift: float = 1.0


@dataclass(frozen=True)
class Deviations:
    time: np.ndarray  # (..., time), m/s
    depth: np.ndarray  # (..., z), m/s
    shift: np.ndarray  # (..., time), m: of the depth of the bed at each time


def _contrasts(prior: Prior, model: np.ndarray) -> np.ndarray:
    """The local power of a model's beds."""
    dt, departure = prior.background.grid.dt, (model - prior.frame.mean) * prior.frame.free
    return blurred((departure - blurred(departure, _BEDS / dt)) ** 2, _NEARBY / dt).clip(0)


def _displaced(model: np.ndarray, width: float) -> np.ndarray:
    """The mean square change of a model (..., time) that is moved at random by this many samples."""
    model = model - model[..., -1:]
    return (blurred(model**2, width) - 2 * model * blurred(model, width) + model**2).clip(0)


@dataclass(frozen=True)
class ErrorModel:
    trend: TrendErrors  # after the seismic
    missed: float  # variance of the beds' log velocity that the seismic misses, at the wells
    contrasts: float  # the power of the beds that it shows there
    unseen: np.ndarray  # (time,): the variance that is added where there is no seismic to show them
    scales: Scales = Scales()
    timing: float = 0.0  # s by which all beds may be early or late. The folds share that error, and cannot see it.

    def deviations(
        self,
        prior: Prior,
        traces: np.ndarray,
        model: np.ndarray,
        velocity: np.ndarray,
        live: np.ndarray,
        sharp: np.ndarray | None = None,
    ) -> Deviations:
        """Of a `model` (..., time) and its `velocity` (..., z), at these `traces` of the trend's lattice.

        `sharp` is the model in depth, unblurred, if that is at hand.
        """
        background, trend, grid = prior.background, self.trend, prior.background.grid
        free, speed = background.free, np.exp(model)
        beds = self.missed * (_QUIET + (1 - _QUIET) * _contrasts(prior, model) / self.contrasts)
        beds = (beds + (1 - live) * self.unseen) * (1 - _CARRIED * prior.beds.trust**2)
        variance = (trend.field(trend.variance, traces, grid.times) + beds + _LEAST**2) * free
        shift = np.hypot(trend.field(trend.depth_deviation, traces, grid.times), _TIMING / 2 * speed * free)

        sharp = background.to_depth(model) if sharp is None else sharp
        widths = background.at_depths(shift, velocity) / grid.dz
        # E[(v - velocity)^2] for the beds v of the model, displaced by their own deviation.
        mean, square = (
            blurred_by(sharp, widths),
            blurred_by(sharp**2 * (1 + background.at_depths(variance, velocity)), widths),
        )
        in_depth = np.sqrt((square - 2 * mean * velocity + velocity.astype(float) ** 2).clip(0)) * ~grid.fixed
        late = _displaced(model, np.sqrt(max(self.timing**2 - _TIMING**2, 0)) / grid.dt) * free
        scaled = (
            np.sqrt(self.scales.time**2 * variance + late) * speed,
            self.scales.depth * in_depth,
            self.scales.shift * shift,
        )
        return Deviations(*(values.astype(np.float32) for values in scaled))


def error_model(beliefs: Beliefs, sight: Sight, live: np.ndarray) -> ErrorModel:
    """`sight` is at the wells' traces, and `live` (node, time) on the nodes of the trend's errors."""
    wells, carrier, errors = beliefs.wells, beliefs.carrier, beliefs.errors
    joined, known = sight.joined(wells.trend), np.isfinite(carrier.logs)

    def power(model: np.ndarray) -> float:
        """The median over wells, of the mean of what the model misses of the beds."""
        missed = carrier.logs - beliefs.along_wells(model)
        return float(
            np.median(
                [
                    np.mean(own[at] ** 2)
                    for own, at in zip(missed - carrier.slow(missed), known, strict=True)
                    if at.any()
                ]
            )
        )

    shown, missed = beliefs.along_wells(_contrasts(wells, joined)), _UNRESOLVED * power(joined)
    contrasts = float(shown[known].mean()) + _LEAST**2
    unseen = np.maximum(blurred(shown.mean(axis=0), _BEDS / carrier.dt), max(power(wells.trend) - missed, 0))
    after = errors.after(sight.frequency, sight.resolution, live[:, np.rint(errors.times / carrier.dt).astype(int)])
    return ErrorModel(after, missed, contrasts, unseen)
