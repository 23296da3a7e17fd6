"""Relative geological age: which points of an image lie in one bed. Horizons fix it, and dips fill in between them.

An age is the two-way time, in s, at which its bed usually lies.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._kernels.traces import interpolate, read_evenly, sample_waves
from .._processing.dips import Dips
from .._processing.lateral import Geometry, Lattice, by_trace, lattice_of
from .._processing.spectra import blurred
from .flattening import flatten, in_order
from .horizons import Surface

_NODES = {1: 320, 2: 1400}  # in the lattice of a line, and of a cube
_KNOT_STEP = 0.75  # periods between the ages at which shifts are found
_HORIZON_REACH = 0.3  # s above and below a horizon within which it vouches for the ages
_MARGIN = 0.15  # share of the record by which ages run past its ends, for beds that dip out of it


@dataclass(frozen=True)
class Sketch:
    """An image's reflectors on a lattice. Arrays are (..., time), on its nodes."""

    lattice: Lattice
    picture: np.ndarray
    slopes: tuple[np.ndarray, ...]  # samples per trace along each axis, averaged round each node
    period: float  # samples


@dataclass(frozen=True)
class Strata:
    sketch: Sketch
    horizons: Sequence[Surface]
    ages: np.ndarray  # s, evenly spaced
    knots: np.ndarray  # the indices of the ages at which there is a `shift`
    shift: np.ndarray  # (..., knot) on the nodes: samples by which each bed lies below where the horizons put it
    continuity: float  # m over which the likeness of flattened traces falls by a factor e
    clarity: float  # that likeness at no distance, which noise keeps below 1

    def age(self, traces: np.ndarray) -> np.ndarray:
        """(..., time) in s, for flat trace indices (...)."""
        shift = self.sketch.lattice.sample(self.shift, traces)
        positions = _positions(_guide(self.horizons, self.ages, traces), self.knots, shift)
        age = interpolate(np.arange(self.sketch.picture.shape[-1]), positions, self.ages)
        return age.astype(np.float32).reshape(*traces.shape, -1)

    def picked(self, traces: np.ndarray, age: np.ndarray) -> np.ndarray:
        """How near a picked horizon is, from 0 to 1, at the `age` (..., time) of these traces."""
        near = np.zeros(age.shape, np.float32)
        for horizon in self.horizons:
            picked = horizon.near.ravel()[traces][..., None].astype(np.float32)
            near = np.maximum(near, picked * np.exp(-(((age - horizon.level) / _HORIZON_REACH) ** 2)))
        return near


def strata_lattice(shape: tuple[int, ...]) -> Lattice:
    return lattice_of(shape, _NODES[len(shape)])


def sketch_of(dips: Dips) -> Sketch:
    lattice = strata_lattice(dips.image.shape[:-1])
    slopes = (blurred(slope, 0.3 * lattice.strides[axis], axis) for axis, slope in enumerate(dips.slopes))
    picture, *sampled = (by_trace(values)[lattice.traces] for values in (dips.picture, *slopes))
    return Sketch(lattice, picture, tuple(sampled), dips.period)


def _guide(horizons: Sequence[Surface], ages: np.ndarray, traces: np.ndarray) -> np.ndarray:
    """The sample (..., age) of each age if beds divide every interval between horizons in the same proportions."""
    times = np.broadcast_to(ages, (*traces.shape, len(ages)))
    if horizons:
        levels = [horizon.level for horizon in horizons]
        relief = np.stack([horizon.time.ravel()[traces] for horizon in horizons], axis=-1) - levels
        times = ages + relief @ np.array([np.interp(ages, levels, row) for row in np.eye(len(levels))])
    return times / (ages[1] - ages[0])


def _positions(guide: np.ndarray, knots: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """The sample (trace, age) of each age."""
    return in_order(by_trace(guide) + read_evenly(np.arange(guide.shape[-1]), knots, by_trace(shift)))


def _continuity(flat: np.ndarray, spacing: np.ndarray) -> tuple[float, float]:
    """The L and c of c exp(-d / L) that fit the correlation of flattened traces (..., age) a distance d apart."""
    apart, likeness = [], []
    for axis, step in enumerate(spacing):
        along = np.moveaxis(flat, axis, 0)
        for stride in np.unique(np.geomspace(1, max(len(along) // 2, 1), 8).astype(int)):
            first, second = along[:-stride], along[stride:]
            both = (first != 0) & (second != 0)
            apart.append(stride * step)
            likeness.append(2 * np.sum(first * second) / (np.sum((first**2 + second**2) * both) + 1e-20))
    ranges = np.geomspace(min(apart), 30 * max(apart), 60)
    shapes = np.exp(-np.array(apart) / ranges[:, None])
    sizes = shapes @ likeness / np.sum(shapes**2, axis=1)
    best = np.argmax(sizes * (shapes @ likeness))
    return float(ranges[best]), float(np.clip(sizes[best], 0.5, 1))


def find_strata(sketch: Sketch, geometry: Geometry, horizons: Sequence[Surface], dt: float) -> Strata:
    """`horizons` are in order from the top, and do not cross."""
    lattice, samples = sketch.lattice, sketch.picture.shape[-1]
    margin, nodes = int(_MARGIN * samples), lattice.traces
    ages = np.arange(-margin, samples + margin) * dt
    guide = _guide(horizons, ages, nodes)
    knots = np.linspace(0, len(ages) - 1, int(len(ages) / (_KNOT_STEP * sketch.period)) + 2)
    picked = np.zeros((*nodes.shape, len(knots)))
    for horizon in horizons:
        hat = np.maximum(1 - np.abs(knots - horizon.level / dt - margin) / knots[1], 0)
        picked += horizon.picked.ravel()[nodes][..., None] * hat
    shift = flatten(sketch.picture, sketch.slopes, lattice.nodes, sketch.period, guide, knots, picked)
    flat = sample_waves(by_trace(sketch.picture), _positions(guide, knots, shift)).reshape(guide.shape)
    return Strata(
        sketch, horizons, ages, knots, shift, *_continuity(flat, np.multiply(geometry.spacing, lattice.strides))
    )
