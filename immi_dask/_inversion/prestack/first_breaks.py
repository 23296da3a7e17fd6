"""When each trace's first energy arrives."""

import numpy as np
from scipy.ndimage import median_filter

from ..._processing.spectra import blurred, filtered
from .shots import ShotData

_FAINTEST, _OVER_NOISE = 0.06, 12.0  # an arrival's least amplitude against its trace's greatest; and power over noise
_NEIGHBOURS = 9


def first_breaks(data: ShotData, offsets: np.ndarray, recorded: np.ndarray) -> np.ndarray:
    """(receiver,) in s, with the wavelet's delay. Where a diving wave is lost in noise, it is a later arrival's."""
    dt, (low, high) = data.problem.dt, data.band
    power = blurred(filtered(recorded, data.passed((low, 0.6 * high))) ** 2, 0.5 / (high * dt)).clip(0)
    power /= power.max(axis=1, keepdims=True) + 1e-30
    level = np.clip(_OVER_NOISE * np.quantile(power, 0.1, axis=1, keepdims=True), _FAINTEST**2, 0.2)
    # The expected time at which a detector fires, if it does so at a rate that rises steeply with the power.
    times = dt * np.exp(-2 * high * dt * np.cumsum((power / level) ** 3, axis=1)).sum(axis=1)
    if len(live := np.flatnonzero(recorded.any(axis=1))) < 2:
        return times
    live = live[np.argsort(offsets[live])]
    return np.interp(offsets, offsets[live], median_filter(times[live], _NEIGHBOURS, mode="nearest"))
