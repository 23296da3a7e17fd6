"""How wrong the trend may be: its posterior covariance down each trace of a coarse lattice."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._kernels.traces import read_evenly
from .._processing.lateral import Lattice, lattice_of
from .framing import Frame
from .kriging import Trend

_STEP = 0.02  # s
_MOST_STEPS = 200
_NODES = {1: 32, 2: 64}  # of a line and of a cube, besides those at wells
_MOST_WELLS = 12  # of a cube that get nodes: each adds a row and a column of them


@dataclass(frozen=True)
class TrendErrors:
    lattice: Lattice
    times: np.ndarray  # (step,), s
    covariance: np.ndarray  # (node, step, step), of log velocity
    velocity: np.ndarray  # (node, step), m/s
    age: np.ndarray  # (node, step), s

    @property
    def step(self) -> float:
        return float(self.times[1] - self.times[0])

    @cached_property
    def variance(self) -> np.ndarray:
        """(node, step), of log velocity."""
        return np.einsum("nii->ni", self.covariance).clip(0)

    @cached_property
    def depth_deviation(self) -> np.ndarray:
        """(node, step) in m, of the depth z = integral(v dt / 2) at each time."""
        weights = self.velocity * self.step / 2
        below = np.einsum("nii->ni", (self.covariance * weights[:, :, None] * weights[:, None]).cumsum(1).cumsum(2))
        edges = np.pad(np.sqrt(below.clip(0)), ((0, 0), (1, 0)))
        return (edges[:, 1:] + edges[:, :-1]) / 2

    def after(self, frequency: np.ndarray, resolution: np.ndarray, live: np.ndarray) -> "TrendErrors":
        """What is left once the seismic puts right this share of each `frequency`, where `live` (node, step)."""
        count = len(self.times)
        lags = np.fft.irfft(np.interp(np.fft.rfftfreq(2 * count, self.step), frequency, resolution))
        resolved = lags[np.abs(np.arange(count)[:, None] - np.arange(count))]
        # The seismic sees contrasts, so at the ends of the record it must still pass no constant.
        resolved -= np.diag(resolved.sum(axis=1))
        left = np.eye(count) - live[:, :, None] * resolved
        return replace(self, covariance=left @ self.covariance @ left.swapaxes(1, 2))

    def field(self, values: np.ndarray, traces: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Any values (node, step) at flat `traces` (...) and these times."""
        return read_evenly(times, self.times, self.lattice.sample(values, traces))


def error_lattice(shape: tuple[int, ...], wells: np.ndarray) -> Lattice:
    """With nodes on the `wells`, by flat index, where the errors are least."""
    return lattice_of(shape, _NODES[len(shape)]).including(wells if len(shape) == 1 else wells[:_MOST_WELLS])


def coarse_samples(samples: int, dt: float) -> np.ndarray:
    stride = max(min(round(_STEP / dt), samples // 4), samples // _MOST_STEPS, 1)
    return np.arange(stride // 2, samples, stride)


def trend_errors(kriging: Trend, lattice: Lattice, frame: Frame, dt: float) -> TrendErrors:
    """`frame` is on the lattice's nodes."""
    samples = coarse_samples(frame.age.shape[-1], dt)
    coarse = frame.sampled(samples)
    velocity = np.exp(coarse.mean + kriging.departure()(coarse))
    return TrendErrors(lattice, samples * dt, kriging.covariances(coarse), velocity, coarse.age)
