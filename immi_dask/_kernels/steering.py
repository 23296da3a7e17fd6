"""Moving and smoothing along reflectors. Arrays are (x, time); slopes are in samples per trace."""

import numpy as np

from .jit import inlined, kernel


@inlined
def _cubic(trace: np.ndarray, position: float) -> float:
    """Catmull-Rom interpolation, held at the ends."""
    last = len(trace) - 1
    position = min(max(position, 0.0), last)
    i = int(position)
    t = position - i
    a, b, c, d = trace[max(i - 1, 0)], trace[i], trace[min(i + 1, last)], trace[min(i + 2, last)]
    return b + 0.5 * t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))


@inlined
def _smooth(values: np.ndarray, width: float) -> None:
    """Two passes of a two-sided exponential smoother, of standard deviation `width` in all."""
    keep = 1 + 4 / width**2 * (0.5 - np.sqrt(0.25 + width**2 / 4))
    for _ in range(2):
        for i in range(1, len(values)):
            values[i] += keep * (values[i - 1] - values[i])
        for i in range(len(values) - 2, -1, -1):
            values[i] += keep * (values[i + 1] - values[i])


@kernel
def follow_horizons(
    image: np.ndarray, slope: np.ndarray, origin: int, width: float, memory: float, positions: np.ndarray
) -> None:
    """Fill positions (x, time) with where each sample of trace `origin` lies on every other trace.

    Slopes predict each step. The step is then corrected, over windows of `width` samples, toward
    a running mean of the flattened traces that keeps `memory` of itself, so errors do not add up.
    The mean also keeps a little of the first trace, to find its events again after a gap.
    """
    nx, nt = image.shape
    pilot, pull, weight = np.empty(nt), np.empty(nt), np.empty(nt)
    for direction in (1, -1):
        for t in range(nt):
            positions[origin, t], pilot[t] = t, image[origin, t]
        x = origin + direction
        while 0 <= x < nx:
            here, before, trace = positions[x], positions[x - direction], image[x]
            floor = 1e-30
            for t in range(nt):
                half = 0.5 * direction * _cubic(slope[x - direction], before[t])
                here[t] = before[t] + half + 0.5 * direction * _cubic(slope[x], before[t] + 2 * half)
                rate = 0.5 * (pilot[min(t + 1, nt - 1)] - pilot[max(t - 1, 0)])
                pull[t], weight[t] = (pilot[t] - _cubic(trace, here[t])) * rate, rate * rate
                floor += 0.05 * weight[t] / nt
            _smooth(pull, width)
            _smooth(weight, width)
            for t in range(nt):
                here[t] += min(max(0.5 * pull[t] / (weight[t] + floor), -0.5), 0.5)
                if t:
                    here[t] = max(here[t], here[t - 1] + 0.05)  # beds pinch out but never cross
                pilot[t] += (1 - memory) * (0.9 * _cubic(trace, here[t]) + 0.1 * image[origin, t] - pilot[t])
            x += direction


@kernel
def smooth_along(values: np.ndarray, slope: np.ndarray, keep: float, out: np.ndarray) -> None:
    """Add to `out` the mean along reflectors, with weights that fall by `keep` from trace to trace."""
    nx, nt = values.shape
    total, count = np.zeros((nx, nt), np.float32), np.zeros((nx, nt), np.float32)
    carried, weight = np.empty((2, nt), np.float32), np.empty((2, nt), np.float32)
    for direction in (1, -1):
        for step in range(nx):
            x, now = step if direction == 1 else nx - 1 - step, step % 2
            for t in range(nt):
                inherited, mass = 0.0, 0.0
                if step:
                    position = t - direction * slope[x, t]
                    inherited = keep * _cubic(carried[1 - now], position)
                    mass = keep * _cubic(weight[1 - now], position)
                carried[now, t], weight[now, t] = values[x, t] + inherited, 1 + mass
                total[x, t] += inherited
                count[x, t] += mass
    for x in range(nx):
        for t in range(nt):
            out[x, t] += (total[x, t] + values[x, t]) / (count[x, t] + 1)
