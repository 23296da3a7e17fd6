"""Smoothing along reflectors. Arrays are (line, trace, time); slopes are in samples per trace."""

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


@kernel
def smooth_along(values: np.ndarray, slope: np.ndarray, keep: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with the mean along reflectors. Weights fall by `keep` at each step from or to the trace before."""
    lines, nx, nt = values.shape
    total, count = np.empty((nx, nt), np.float32), np.empty((nx, nt), np.float32)
    carried, weight = np.empty((2, nt), np.float32), np.empty((2, nt), np.float32)
    for line in range(lines):
        total[:], count[:] = 0, 0
        for direction in (1, -1):
            for step in range(nx):
                x, now = step if direction == 1 else nx - 1 - step, step % 2
                for t in range(nt):
                    inherited, mass = 0.0, 0.0
                    if step:
                        position = t - direction * slope[line, x, t]
                        link = keep[line, x if direction == 1 else x + 1, t]
                        inherited = link * _cubic(carried[1 - now], position)
                        mass = link * max(_cubic(weight[1 - now], position), 0.0)
                    carried[now, t], weight[now, t] = values[line, x, t] + inherited, 1 + mass
                    total[x, t] += inherited
                    count[x, t] += mass
        for x in range(nx):
            for t in range(nt):
                out[line, x, t] = (total[x, t] + values[line, x, t]) / (count[x, t] + 1)
