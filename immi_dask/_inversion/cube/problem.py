"""What a method is given of a cube."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._earth.background import Background, build_background, data_weight
from ..._execution.tiles import Block, Tiling
from ..._io.cubes import Cube
from ..._processing.arrays import shifted_to_zero
from ..._processing.lateral import by_trace, lattice_of
from ..problem import Problem

_PROBES = 100  # traces from which what is the same everywhere is worked out


@dataclass(frozen=True, kw_only=True)
class CubeProblem(Problem):
    """`x`, `start` and `section` are not used."""

    cube: Cube
    start_at: Callable[[np.ndarray], np.ndarray] | None  # the user's start (n, z) in m/s, at map points (n, 2)
    tiling: Tiling

    @property
    def start_given(self) -> bool:
        return self.start_at is not None

    def read(self, block: Block) -> np.ndarray:
        """The stack (inline, crossline, time) from time zero."""
        values = self.cube.read(block)
        if not self.cube.time[0]:
            return values[..., : self.samples]
        shifted = shifted_to_zero(by_trace(values), None, float(self.cube.time[0]) / self.dt, self.samples)
        return shifted.reshape(*values.shape[:-1], -1)

    def velocity_at(self, traces: np.ndarray) -> np.ndarray:
        """The user's start (..., z) in m/s, or else the wells' trend, at flat indices (...)."""
        if self.start_at is None:
            return self.wells_velocity(self.at(traces))
        return self.start_at(self.geometry.flat[traces.ravel()]).reshape(*traces.shape, -1)

    @cached_property
    def probed(self) -> Background:
        """At a few traces all over the cube."""
        traces = lattice_of(self.geometry.shape, _PROBES).traces.ravel()
        return self.background(self.velocity_at(traces), self.at(traces))

    def background_at(self, traces: np.ndarray, velocity: np.ndarray | None = None) -> Background:
        velocity = self.velocity_at(traces) if velocity is None else velocity
        return build_background(self.at(traces), velocity, self.probed.bounds, self.start_given)

    def live(self, values: np.ndarray, traces: np.ndarray) -> np.ndarray:
        """From 0 where these traces (..., time) are muted or in the overburden, to 1. It is quick and rough."""
        probed, times = self.probed, []
        for depth, own_depth, own_time in (
            (self.floor, probed.grid.floor, probed.floor_time),
            (self.fixed_depth, probed.grid.fixed_depth, probed.fixed_time),
        ):
            times.append(
                depth.ravel()[traces][..., None] * own_time.sum() / max(own_depth.sum(), 1e-9) * own_depth.any()
            )
        return np.logical_or.accumulate(values != 0, axis=-1) * data_weight(self.times, times[0], times[1])
