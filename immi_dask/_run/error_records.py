"""The error bars in run.zarr, with all that depths, prognoses and realisations are later made from."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import xarray as xr

from .._earth.horizons import Surface
from .._kernels.traces import interpolate
from .appraising import Appraisal, Checked
from .loading import Inputs
from .scoring import ScoredLog

_SPEED = {"units": "m/s"}


def checked_dataset(
    checked: Checked, at_wells: np.ndarray, horizons: Sequence[Surface], across: tuple[str, ...]
) -> xr.Dataset:
    """What is small for any survey. `across` are its lateral dimensions; `at_wells` (well, z) is the deviation."""
    trend, folds = checked.errors.trend, checked.folds
    sizes, shapes = np.linalg.eigh(trend.covariance)
    root = (shapes * np.sqrt(sizes.clip(0))[:, None]) @ shapes.swapaxes(1, 2)
    variables: dict[str, tuple[object, ...]] = {
        "well_uncertainty": (("well", "z"), at_wells.astype(np.float32), _SPEED),
        "trend_root": (("node", "node_time", "node_mode"), root.astype(np.float32)),
        "node_age": (("node", "node_time"), trend.age.astype(np.float32), {"units": "s"}),
    }
    coords: dict[str, object] = {"node_time": trend.times, "node_trace": ("node", trend.lattice.traces.ravel())}
    if folds:
        coords["fold"] = [fold.name for fold in folds]
        for name in ("start", "velocity", "deviation"):
            variables[f"fold_{name}"] = (("fold", "z"), np.array([getattr(f, name) for f in folds], np.float32), _SPEED)
    if horizons:
        coords["horizon"] = [horizon.name for horizon in horizons]
        variables["horizon_time"] = (
            ("horizon", *across),
            np.array([h.time for h in horizons], np.float32),
            {"units": "s"},
        )
    scales = {f"{name}_scale": value for name, value in asdict(checked.errors.scales).items()}
    return xr.Dataset(
        variables, coords, {**scales, "faithful_folds": int(checked.faithful), "error_range": checked.lateral}
    )


def line_errors(inputs: Inputs, appraisal: Appraisal, scored: Sequence[ScoredLog]) -> xr.Dataset:
    problem, deviations = inputs.problem, appraisal.deviations
    in_time, shift = (
        interpolate(inputs.time, problem.times, values).astype(np.float32)
        for values in (deviations.time, deviations.shift)
    )
    at_wells = np.reshape([log.along(deviations.depth) for log in scored], (len(scored), len(problem.z)))
    return checked_dataset(appraisal.checked, at_wells, problem.horizons, ("x",)).assign(
        uncertainty=(("x", "z"), deviations.depth, _SPEED),
        uncertainty_time=(("x", "time"), in_time, _SPEED),
        depth_uncertainty=(("x", "time"), shift, {"units": "m"}),
    )
