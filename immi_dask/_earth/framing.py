"""The coordinates of the trend at any trace, and the model that it departs from."""

from dataclasses import dataclass, replace

import numpy as np

from .._processing.lateral import blurred_sideways, by_trace
from .._processing.spectra import blurred, ramp
from .background import Background
from .beds import Carrier
from .strata import Strata

_PACKAGE = 0.08  # s over which the resemblance to a well is averaged, to judge whole strata
_ALIKE = (0.3, 0.7)  # that average where they are lost, and where they are sure
_SIDEWAYS = 6.0  # traces over which it is averaged
_TREND = 0.06  # s; the Gaussian that leaves a log's undulation
_CREDIBLE = 0.3  # share of that undulation that a start must predict to be believed from place to place


@dataclass(frozen=True)
class Frame:
    """Where the samples (..., time) of some traces lie, and what the trend departs from there."""

    points: np.ndarray  # (..., 2), m
    age: np.ndarray  # s
    burial: np.ndarray  # s beneath the sea floor
    free: np.ndarray  # 0 in the fixed overburden
    mean: np.ndarray  # log velocity
    traced: np.ndarray  # from 0 to 1: how sure it is that the age is right

    def sampled(self, samples: np.ndarray) -> "Frame":
        """At some times, with the traces in a row."""
        series = (self.age, self.burial, self.free, self.mean, self.traced)
        return Frame(by_trace(self.points), *(by_trace(values)[:, samples] for values in series))


@dataclass(frozen=True)
class Framing:
    strata: Strata
    likeness: list[np.ndarray]  # for each well, (..., time) on the strata's lattice: how like it the image is
    credibility: float  # from 0 to 1: how far the start was made from data
    profile: np.ndarray | None  # the start at the wells by age, if it is a guess that should follow the strata instead

    def without(self, well: int) -> "Framing":
        return replace(self, likeness=self.likeness[:well] + self.likeness[well + 1 :])

    def settled(self) -> "Framing":
        """With only the likest well kept at each point: all that `frame` needs."""
        return replace(self, likeness=[np.max(self.likeness, axis=0)])

    def frame(self, background: Background, traces: np.ndarray) -> Frame:
        """For the `traces` (...), by flat index, that the background covers."""
        grid, strata, mean, free = background.grid, self.strata, background.expected, background.free
        likest = self.likeness[0] if len(self.likeness) == 1 else np.max(self.likeness, axis=0)
        age, alike = strata.age(traces), strata.sketch.lattice.sample(likest, traces)
        traced = np.maximum(ramp((alike - _ALIKE[0]) / (_ALIKE[1] - _ALIKE[0])), strata.picked(traces, age))
        if self.profile is not None:
            moved = blurred(free * (np.interp(age, strata.ages, self.profile) - mean), 0.02 / grid.dt)
            mean = mean + (1 - self.credibility) * traced * free * moved
        return Frame(
            grid.geometry.points,
            age,
            (grid.times - background.floor_time[..., None]).astype(np.float32),
            free,
            mean,
            traced,
        )


def _credibility(logs: np.ndarray, starts: np.ndarray, dt: float) -> float:
    """A start that predicts how the logs undulate about a parabola was made from data. Both are (well, time)."""
    missed = total = 1e-12
    for log, start in zip(logs, starts, strict=True):
        known, at = np.isfinite(log), np.arange(len(log)) * dt
        if known.sum() > 3:
            undulations = [values - np.polyval(np.polyfit(at[known], values[known], 2), at) for values in (log, start)]
            logged, guessed = blurred(np.where(known, undulations, 0), _TREND / dt)[:, known]
            missed, total = missed + np.sum((logged - guessed) ** 2), total + np.sum(logged**2)
    return float(ramp(np.array((1 - missed / total) / _CREDIBLE)))


def build_framing(strata: Strata, carrier: Carrier, starts: np.ndarray | None) -> Framing:
    """`starts` (well, time) are the log velocity of a given start along the wells."""
    sketch = strata.sketch
    age, width = strata.age(sketch.lattice.traces), _SIDEWAYS / np.mean(sketch.lattice.strides) / len(sketch.slopes)
    likeness = [
        blurred_sideways(blurred(carrier.likeness(well, sketch.picture, age), _PACKAGE / carrier.dt), width)
        for well in carrier.wells
    ]
    if starts is None:
        return Framing(strata, likeness, 0.0, None)
    credibility = _credibility(carrier.logs, starts, carrier.dt)
    profile = np.mean(
        [np.interp(strata.ages, w.age, own) for w, own in zip(carrier.wells, starts, strict=True)], axis=0
    )
    return Framing(strata, likeness, credibility, profile if credibility < 1 else None)
