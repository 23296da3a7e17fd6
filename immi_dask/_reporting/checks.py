"""A result at the wells that it did not use: beside the simple answers, and inside its error bars."""

from typing import TypedDict

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

BAND = 1.645  # deviations on each side of a result that should hold nine tenths of the truth
_SMOOTHING = 30.0  # m, of the averaged logs


class Check(TypedDict):
    """One unused log. Errors are RMS, in m/s."""

    name: str
    kind: str  # "blind"; "left out", of a whole new run; or "cross-validated"
    start_error: float
    average_error: float | None  # of the calibration logs, but for this one, averaged by depth
    error: float
    covered: float | None  # the share of it inside the 90 % band; for a cross-validated log, before that is rescaled


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.nanmean(np.square(values, dtype=float))))


def _covered(missed: np.ndarray, deviation: np.ndarray) -> float:
    known = np.isfinite(missed)
    return float(np.mean(np.abs(missed[known]) <= BAND * deviation[known]))


def _average_error(history: xr.Dataset, name: str) -> float | None:
    """The better of the plain and the smoothed average, held beyond the logs' ends."""
    logs, z = history.well_log.values, history.z.values
    others = logs[~history.well_blind.values & (history.well.values != name)]
    if not (known := np.isfinite(others).any(axis=0)).any():
        return None
    mean, log = np.nanmean(1 / others[:, known], axis=0), logs[list(history.well.values).index(name)]
    return min(rms(log - 1 / np.interp(z, z[known], own)) for own in (mean, gaussian_filter1d(mean, _SMOOTHING / z[1])))


def unused_wells(history: xr.Dataset, result: xr.Dataset | None, left_out: list[dict]) -> list[Check]:
    """`left_out` are the figures of whole runs without each well, which stand in for its fold."""
    checks: list[Check] = []

    def add(name: str, kind: str, start: float, error: float, covered: float | None) -> None:
        average = _average_error(history, name)
        checks.append(
            Check(name=name, kind=kind, start_error=start, average_error=average, error=error, covered=covered)
        )

    names, logs, errors = history.well.values.tolist(), history.well_log.values, history.well_error.values
    for at in np.flatnonzero(history.well_blind.values).tolist():
        covered = None
        if result is not None and "well_uncertainty" in result:
            covered = _covered(logs[at] - along_wells(history, -1)[at], result.well_uncertainty.values[at])
        add(names[at], "blind", float(errors[0, at]), float(errors[-1, at]), covered)
    folds = {}
    if result is not None and "fold" in result.coords:
        for at, name in enumerate(result.fold.values.tolist()):
            start, own = (logs[names.index(name)] - result[f"fold_{part}"].values[at] for part in ("start", "velocity"))
            folds[name] = rms(start), rms(own), _covered(own, result.fold_deviation.values[at])
    for whole in left_out:
        if whole["name"] in names:
            add(whole["name"], "left out", whole["start_error"], whole["error"], folds.pop(whole["name"], [None])[-1])
    for name, figures in folds.items():
        add(name, "cross-validated", *figures)
    return checks


def well_traces(history: xr.Dataset) -> np.ndarray:
    """(well, z): the flat index of the trace that each well passes. In the first release's stores it has only one."""
    if "well_trace" in history.coords:
        return history.well_trace.values
    return np.repeat(np.searchsorted(history.x, history.well_x)[:, None], history.sizes["z"], axis=1)


def along_wells(history: xr.Dataset, iteration: int) -> np.ndarray:
    """A model on the wells' paths (well, z), m/s."""
    if "well_velocity" in history:
        return history.well_velocity[iteration].values
    return history.velocity[iteration].values[well_traces(history), np.arange(history.sizes["z"])]
