"""The drift between sonic and seismic time: a few straight pieces, found by dynamic programming."""

import numpy as np

from .._kernels.traces import sample_waves

_PIECE = 0.2  # s between knots: short enough to follow drift, too long to fit single events
_STEP = 0.0005  # s between candidate lags
_STIFFNESS = 0.02  # correlation that a piece must gain to justify the greatest stretch
_LARGEST = 0.04  # s


def find_drift(
    trace: np.ndarray,
    synthetic: np.ndarray,
    window: np.ndarray,
    dt: float,
    band: tuple[float, float],
    max_stretch: float,
    top_range: tuple[float, float],
) -> tuple[np.ndarray, np.ndarray]:
    """Knot times and the delay of the synthetic at each, in s; zeros if no drift is worth having.

    The delay at the top of the window lies in `top_range`, and its slope within `max_stretch`.
    """
    inside = np.flatnonzero(window)
    pieces = max(1, round(len(inside) * dt / _PIECE))
    knots = np.linspace(inside[0], inside[-1], pieces + 1).astype(int)
    widest = int(max_stretch * (knots[1] - knots[0]) * dt / _STEP)
    if widest == 0:
        return knots * dt, np.zeros(len(knots))
    middle = int(_LARGEST / _STEP)
    lags = np.arange(-middle, middle + 1) * _STEP
    advanced = sample_waves(np.tile(trace, (len(lags), 1)), np.arange(len(trace)) + lags[:, None] / dt) * window
    wanted = synthetic * window
    wanted = wanted / (np.linalg.norm(wanted) * np.linalg.norm(advanced[middle]) + 1e-300)
    changes = np.arange(-widest, widest + 1)

    merit = np.where((lags >= min(top_range[0], 0)) & (lags <= max(top_range[1], 0)), 0.0, -np.inf)
    origins = []
    for first, last in zip(knots[:-1], knots[1:], strict=True):  # noqa: RUF007
        samples = np.arange(first, last)
        starts = np.arange(len(lags))[:, None] - changes  # (end, change)
        rows = np.rint(starts[..., None] + changes[:, None] * (samples - first) / (last - first)).astype(int)
        gains = advanced[np.clip(rows, 0, len(lags) - 1), samples] @ wanted[samples]
        gains -= _STIFFNESS / pieces * (changes / widest) ** 2
        valid = (starts >= 0) & (starts < len(lags))
        options = np.where(valid, merit[np.clip(starts, 0, len(lags) - 1)] + gains, -np.inf)
        origins.append(starts[np.arange(len(lags)), options.argmax(axis=1)])
        merit = options.max(axis=1)
    path = [int(merit.argmax())]
    for origin in origins[::-1]:
        path.insert(0, origin[path[0]])

    # Each free knot explains about one independent sample's worth of the residual by chance.
    before, after = advanced[middle] @ wanted, min(merit.max(), 1.0)
    independent = 2 * (band[1] - band[0]) * window.sum() * dt
    significant = independent * np.log((1 - before**2 + 1e-9) / (1 - after**2 + 1e-9)) > 3 * pieces
    return knots * dt, lags[path] * significant
