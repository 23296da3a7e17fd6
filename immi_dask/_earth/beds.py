"""Carrying the wells' beds along the strata, as far as the image says that they go on.

Two points of one age are correlated as far as their traces resemble each other there, and as far as they are near.
What a well's own trace does not confirm of its log is taken to be local to that well. The logs are kriged with these
correlations, age by age, so wells that stand together share their weight. It all works trace by trace.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._kernels.traces import interpolate, read_evenly
from .._processing.spectra import blurred
from .._wells.synthetics import Tie
from .strata import Strata

_WINDOW = 2.5  # periods over which traces are compared
_POWER = 2  # beds that the image cannot resolve fade as the traces' resemblance to this power
_QUIET = 0.05  # power, in the balanced image, below which two stretches count as alike in having no events
_LOCAL = 200.0  # m over which what is local to a well fades
_LASTING = 10.0  # times the reflectors' continuity, over which even like traces cease to be the same beds
_PERFECT = 0.92  # the correlation of a tie that only the seismic's noise spoils
_FINE = 4  # ages per sample at which a log is held, so that it comes back unblurred
_SLOW = 0.05  # s; the Gaussian that parts the trend of what is missed at a well from its beds
_THICK_WINDOW, _THICK_POWER = 0.1, 0.5  # s over which thick beds are compared, and a power of thin beds' reach
_DISTINCT = 0.15  # least eigenvalue of the wells' correlations: wells that coincide must not be differenced


@dataclass(frozen=True)
class Borehole:
    """Series (time,) along one well's path."""

    traces: np.ndarray  # flat index
    points: np.ndarray  # (time, 2), m
    age: np.ndarray  # s, rising
    picture: np.ndarray  # the image
    log: np.ndarray  # log velocity; NaN where it is not measured
    confirmed: float  # the share of the log that its trace bears out
    ages: np.ndarray  # s, finely and evenly spaced

    def carried(self, series: np.ndarray, age: np.ndarray) -> np.ndarray:
        """One of these series at each `age` (..., time)."""
        return read_evenly(age, self.ages, np.interp(self.ages, self.age, series))


@dataclass(frozen=True)
class Carrier:
    """All that is needed to carry the wells to any trace."""

    wells: list[Borehole]
    ages: np.ndarray  # s, finely spaced
    period: float  # samples
    lasting: float  # m
    clarity: float  # the likeness of traces that differ by noise alone
    dt: float  # s

    @property
    def logs(self) -> np.ndarray:
        return np.array([well.log for well in self.wells])

    def without(self, well: int) -> "Carrier":
        return replace(self, wells=self.wells[:well] + self.wells[well + 1 :])

    def power(self, picture: np.ndarray) -> np.ndarray:
        return blurred(picture * picture, _WINDOW * self.period)

    def likeness(
        self, well: Borehole, picture: np.ndarray, age: np.ndarray, own: np.ndarray | None = None
    ) -> np.ndarray:
        """The local correlation of an image (..., time) with the well's. Dead traces say nothing either way.

        `own` is the image's `power`, if that is at hand.
        """
        other = well.carried(well.picture, age) * (picture != 0)
        own = self.power(picture) if own is None else own
        shared, others = blurred(picture * other, _WINDOW * self.period), self.power(other)
        return ((shared.clip(0) + _QUIET) / np.sqrt((own + _QUIET) * (others + _QUIET))).clip(0, 1)

    def beds(self, picture: np.ndarray, age: np.ndarray, points: np.ndarray) -> "Beds":
        """At traces with this image and age (..., time), and map `points` (..., time or 1, 2)."""
        far, near = np.empty((2, len(self.wells), *age.shape), np.float32)
        power = self.power(picture)
        for index, well in enumerate(self.wells):
            offsets = (points - well.points[0]).astype(np.float32)
            across, along = offsets[..., 0], offsets[..., 1]
            if (path := well.points - well.points[0]).any():
                across, along = across - well.carried(path[:, 0], age), along - well.carried(path[:, 1], age)
            apart, logged = np.sqrt(across**2 + along**2), well.carried(np.isfinite(well.log), age)
            near[index] = logged * np.exp(-apart / _LOCAL)
            lasting = (
                logged
                * np.minimum(self.likeness(well, picture, age, power) / self.clarity, 1) ** _POWER
                * np.exp(-apart / self.lasting)
            )
            far[index] = well.confirmed * lasting + (1 - well.confirmed) * near[index]
        return Beds(self, age, far, near)

    def thick_beds(self, picture: np.ndarray, age: np.ndarray, points: np.ndarray) -> "Beds":
        """Like `beds`, for units many samples thick. They need only the right stratum, and no sharp tie."""
        beds = replace(self, wells=[replace(well, confirmed=1.0) for well in self.wells]).beds(picture, age, points)
        return replace(beds, far=blurred(beds.far, _THICK_WINDOW / self.dt).clip(0, 1) ** _THICK_POWER * (beds.far > 0))

    @cached_property
    def _inverses(self) -> np.ndarray:
        """(2, age, well, well): of the far and the near correlations among the wells."""
        picture, age, points = (
            np.array(part) for part in zip(*((w.picture, w.age, w.points) for w in self.wells), strict=True)
        )
        beds, same = self.beds(picture, age, points), np.eye(len(self.wells))
        seen = np.array([[interpolate(self.ages, age, own) for own in kind] for kind in (beds.far, beds.near)])
        seen = np.moveaxis(seen, -1, 1)
        sizes, shapes = np.linalg.eigh(np.minimum(seen, seen.swapaxes(2, 3)) * (1 - same) + same)
        return (shapes / np.maximum(sizes, _DISTINCT)[:, :, None]) @ shapes.swapaxes(2, 3)

    def weights(self, missed: np.ndarray, local: bool = False) -> np.ndarray:
        """Kriging weights (well, age) that spread `missed` (well, time), which is NaN where nothing is."""
        by_age = interpolate(self.ages, np.array([well.age for well in self.wells]), np.nan_to_num(missed))
        return np.einsum("aij,ja->ia", self._inverses[int(local)], by_age)

    def slow(self, missed: np.ndarray, seconds: float = _SLOW) -> np.ndarray:
        """The trend of such series, by a Gaussian of this width."""
        known, width = np.isfinite(missed), seconds / self.dt
        return known * blurred(np.nan_to_num(missed), width) / np.maximum(blurred(known * 1.0, width), 1e-3)


@dataclass(frozen=True)
class Beds:
    """The wells' reach at some traces."""

    carrier: Carrier
    age: np.ndarray  # (..., time)
    far: np.ndarray  # (well, ..., time): each point's correlation with each well at its age
    near: np.ndarray  # likewise, for what is local to the well

    def spread(self, weights: np.ndarray, local: bool = False) -> np.ndarray:
        """(..., time), from the carrier's `weights`."""
        total, ages = np.zeros(self.age.shape, np.float32), self.carrier.ages
        for own, series in zip(self.near if local else self.far, weights, strict=True):
            if own.max() > 1e-4:
                total += own * read_evenly(self.age, ages, series)
        return total

    def toward(self, model: np.ndarray, logs: np.ndarray) -> np.ndarray:
        """Give each bed its value in `logs` (well, time), as far as it is trusted to be the same bed."""
        weight, wells = self.far.sum(axis=0), self.carrier.wells
        carried = sum(own * well.carried(log, self.age) for own, well, log in zip(self.far, wells, logs, strict=True))
        return (model + (carried - weight * model) / np.maximum(weight, 1)).astype(np.float32)

    @property
    def trust(self) -> np.ndarray:
        """(..., time): how far the wells give the beds, from 0 to 1."""
        return self.far.max(axis=0)


def build_carrier(ties: Sequence[Tie], pictures: np.ndarray, strata: Strata, dt: float) -> Carrier:
    """`pictures` (well, time) are the clean image along each well."""
    wells, samples = [], np.arange(pictures.shape[1])
    ages = np.arange(strata.ages[0], strata.ages[-1], dt / _FINE)
    for tie, picture in zip(ties, pictures, strict=True):
        passed, which = np.unique(tie.traces, return_inverse=True)
        age = np.maximum.accumulate(strata.age(passed)[which, samples]) + 1e-6 * samples
        confirmed = 0.0 if tie.poor else min(max(tie.correlation, 0) / _PERFECT, 1) ** 2
        wells.append(Borehole(tie.traces, tie.points, age, picture, tie.log_velocity, confirmed, ages))
    return Carrier(wells, ages, strata.sketch.period, _LASTING * strata.continuity, strata.clarity, dt)
