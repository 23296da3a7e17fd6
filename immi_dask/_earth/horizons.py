"""Horizons on every trace, from picks that are sparse, noisy and full of holes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import distance_transform_edt, median_filter

from .._processing.lateral import blurred_sideways

_SMOOTHING = 2.0  # traces
_CARRIED = 60.0  # traces over which dips carry a horizon on
_PICKING_ERROR = 0.004  # s; a larger step from trace to trace is a fault, and is not smoothed


@dataclass(frozen=True)
class Surface:
    name: str
    time: np.ndarray  # (...,), two-way s on every trace
    picked: np.ndarray  # (...,): 1 among picks, falling to 0 in holes
    near: np.ndarray  # likewise, but only where the picks are too far for the dips to carry them on

    @cached_property
    def level(self) -> float:
        """Its usual time, s."""
        return float(self.time.mean())


def _filled(time: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Linear between picks, and held beyond them."""
    if time.ndim == 1:
        return np.interp(np.arange(len(time)), np.flatnonzero(known), time[known])
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import QhullError

    held = time[tuple(distance_transform_edt(~known, return_distances=False, return_indices=True))]
    # Only picks beside an unpicked trace matter, which keeps a dense horizon's triangulation small.
    rim = known & (distance_transform_edt(known) < 2)
    if known.all():
        return time
    try:
        between = LinearNDInterpolator(np.argwhere(rim), time[rim])(np.argwhere(~known))
    except QhullError:  # the picks lie on one line
        return held
    held[~known] = np.where(np.isnan(between), held[~known], between)
    return held


def grid_horizon(name: str, shape: tuple[int, ...], traces: np.ndarray, times: np.ndarray) -> Surface:
    """From picks at these flat trace indices and two-way times in s."""
    count = np.bincount(traces, minlength=int(np.prod(shape))).reshape(shape)
    known = count > 0
    time = _filled(np.bincount(traces, times, count.size).reshape(shape) / np.maximum(count, 1), known)
    time = median_filter(time, 3, mode="nearest")
    rough = blurred_sideways(time[..., None], _SMOOTHING)[..., 0] - time
    gap = distance_transform_edt(~known)
    usual = 2 + 2 * np.quantile(gap, 0.25) + (known.size / known.sum()) ** (1 / len(shape)) * (known.mean() > 0.02)
    return Surface(
        name,
        time + rough * np.exp(-((rough / _PICKING_ERROR) ** 2)),
        *(np.exp(-((gap / reach) ** 2)) for reach in (usual, usual + _CARRIED)),
    )


def stacked(horizons: Sequence[Surface], least: float, notes: list[str]) -> list[Surface]:
    """Horizons from the top down, at least `least` s apart."""
    ordered = sorted(horizons, key=lambda horizon: horizon.level)
    for below in range(1, len(ordered)):
        upper, lower = ordered[below - 1 : below + 1]
        crossed = (lower.time < upper.time - least) & (np.minimum(upper.picked, lower.picked) > 0.5)
        if crossed.any():
            notes.append(
                f"Horizon {lower.name} lies above {upper.name} on {crossed.sum()} traces, and was put below it"
            )
        ordered[below] = replace(lower, time=np.maximum(lower.time, upper.time + least))
    return ordered
