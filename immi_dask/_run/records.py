"""The layout of run.zarr: from the driver's objects to datasets."""

import json
from collections.abc import Mapping
from importlib.metadata import version

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._earth.grid import Grid
from .._inversion.cube.problem import CubeProblem
from .._inversion.driver import Iteration, Outcome
from .._inversion.method import Stage
from .._inversion.problem import Problem
from .._kernels.traces import interpolate, read_evenly
from .._processing.timedepth import velocity_to_time, vertical_time
from .._version import __version__
from .._wells.density import fit_density_law
from .._wells.logs import PlacedLog
from .._wells.tie import Calibration, Tie
from .loading import Inputs
from .resuming import method_revision
from .scoring import ScoredLog

_HISTORY = {  # variable: its other dimensions, and its units
    "velocity": (("x", "z"), "m/s"),
    "well_velocity": (("well", "z"), "m/s"),  # in place of that, for a cube
    "well_error": (("well",), "m/s"),
    "misfit": ((), "1"),
    "change": ((), "1"),
    "band": (("edge",), "Hz"),
    "smoother": ((), "m"),
    "seconds": (("step",), "s"),
    "solves": ((), "1"),
}
_PACKAGES = ("dask", "numba", "numpy", "scipy", "xarray", "zarr")
_PANEL_TRACES = 1200  # kept of the recorded and modelled data, for the report


def row(iteration: Iteration, velocity: np.ndarray, scored: list[ScoredLog]) -> dict[str, ArrayLike]:
    """One iteration of each variable of the history."""
    stage = iteration.stage or Stage((np.nan, np.nan), np.nan)
    return {
        "velocity": velocity,
        "well_error": np.array([log.error(velocity) for log in scored]),
        "misfit": iteration.misfit,
        "change": iteration.change,
        "band": np.array(stage.band, float),
        "smoother": float(stage.smoother),
        "seconds": np.array([iteration.compare_seconds, iteration.update_seconds]),
        "solves": float(iteration.solves),
    }


def first_dataset(
    inputs: Inputs, values: Mapping[str, ArrayLike], scored: list[ScoredLog], digests: dict[str, str], notes: list[str]
) -> xr.Dataset:
    problem = inputs.problem
    variables = {
        name: (("iteration", *dims), np.asarray(values[name])[None], {"units": units})
        for name, (dims, units) in _HISTORY.items()
        if name in values
    }
    logs = np.reshape([log.velocity for log in scored], (len(scored), len(problem.z)))
    coords = {
        **inputs.coords,
        "z": ("z", problem.z, {"units": "m"}),
        "iteration": [0],
        "edge": ["low", "high"],
        "step": ["compare", "update"],
        "well": np.array([log.label for log in scored], str),
        "well_x": ("well", np.array([log.x for log in scored]), {"units": "m"}),
        "well_blind": ("well", np.array([log.blind for log in scored], bool)),
    }
    attrs = {
        "config": problem.config.model_dump_json(),
        "inputs": json.dumps(digests),
        "versions": json.dumps({"immi_dask": __version__, **{name: version(name) for name in _PACKAGES}}),
        "method_revision": method_revision(problem.config),
        "notes": json.dumps(notes),
        "start_given": int(problem.start_given),
        "stop_reason": "",
    }
    coords["well_trace"] = (("well", "z"), np.reshape([log.traces for log in scored], logs.shape).astype(int))
    labels = [log.label for log in scored]
    tops = [
        (labels.index(well.name), *top) for well in inputs.wells if well.name in labels for top in well.tops.items()
    ]
    for part, column in zip(("well", "name", "depth"), zip(*tops, strict=True), strict=False):
        coords[f"top_{part}"] = ("top", np.array(column))
    return xr.Dataset({**variables, "well_log": (("well", "z"), logs, {"units": "m/s"})}, coords, attrs)


def _drifts(ties: list[Tie], logs: list[PlacedLog], times: np.ndarray) -> dict[str, tuple[object, ...]]:
    """Seismic time less the sonic's integral from the tied top: along each tie, and at its checkshots."""
    sonics = [next(log for log in logs if log.name == tie.log.name) for tie in ties]
    levels = max(0 if log.checkshots is None else log.checkshots.shape[1] for log in sonics)
    along, shots = np.full((2, len(ties), len(times)), np.nan), np.full((3, len(ties), max(levels, 1)), np.nan)
    for at, (tie, log) in enumerate(zip(ties, sonics, strict=True)):
        depth = np.interp(times, tie.top_time + tie.log.edge_times(), tie.log.edges, np.nan, np.nan)
        sonic = log.edges, tie.top_time + log.edge_times(), np.nan, np.nan
        along[:, at] = depth, times - np.interp(depth, *sonic)
        if log.checkshots is not None:
            depth, time = log.checkshots
            shots[:, at, : len(depth)] = depth, time, time - np.interp(depth, *sonic)
    names = ("log_depth", "drift_curve", "checkshot_depth", "checkshot_time", "checkshot_drift")
    return {
        name: (("well", "level" if "checkshot" in name else "time"), own, {"units": "m" if "depth" in name else "s"})
        for name, own in zip(names, (*along, *shots), strict=True)
    }


def tie_dataset(calibration: Calibration, problem: Problem | CubeProblem) -> xr.Dataset:
    ties, times = calibration.ties, np.arange(len(calibration.ties[0].trace)) * problem.dt

    def stacked(name: str, units: str = "1") -> tuple[tuple[str, ...], np.ndarray, dict[str, str]]:
        values = np.array([getattr(tie, name) for tie in ties])
        return ("well", "time")[: values.ndim], values, {"units": units}

    return xr.Dataset(
        {
            **{
                name: stacked(name)
                for name in (
                    "trace",
                    "synthetic",
                    "window",
                    "gain",
                    "correlation",
                    "plain_correlation",
                    "poor",
                    "odds",
                    "suspect",
                )
            },
            **{name: stacked(name, "s") for name in ("shift", "drift", "top_time")},
            "phase": stacked("phase", "degrees"),
            "log_velocity": (("well", "time"), np.exp([tie.log_velocity for tie in ties]), {"units": "m/s"}),
            "nearby": (("well", "neighbour", "time"), calibration.nearby),
            "wavelet": ("lag", calibration.wavelet.samples),
            **_drifts(ties, problem.logs, times),
        },
        {
            "well": [tie.log.name for tie in ties],
            "time": ("time", times, {"units": "s"}),
            "lag": ("lag", calibration.wavelet.times, {"units": "s"}),
        },
        {
            "phase_type": calibration.phase_type,
            "polarity": calibration.polarity,
            "wavelet_delay": calibration.delay,
            "band": list(calibration.band),
        },
    )


def on_own_times(velocity: np.ndarray, speed: np.ndarray | None, grid: Grid, time: np.ndarray) -> np.ndarray:
    """A result in m/s at the seismic's own times, from its `velocity` (trace, z) and any `speed` (trace, time)."""
    if speed is not None and time[-1] <= grid.times[-1] + grid.dt:
        return read_evenly(time, grid.times, speed)
    times = np.arange(max(int(time[-1] / grid.dt) + 2, grid.samples)) * grid.dt
    in_time = velocity_to_time(velocity, grid.dz, grid.dt, len(times))
    if speed is not None:
        in_time[:, : grid.samples] = speed
    # Beneath the grid the last beds would run on as stripes.
    beyond = times > np.maximum(vertical_time(velocity, grid.dz)[:, -1:], grid.times[-1])
    in_time = np.where(beyond, velocity[:, -max(len(grid.z) // 10, 1) :].mean(axis=1, keepdims=True), in_time)
    return interpolate(time, times, in_time).astype(np.float32)


def result_dataset(inputs: Inputs, outcome: Outcome) -> xr.Dataset:
    problem, velocity, panels = inputs.problem, outcome.velocity, outcome.findings.panels
    in_time = on_own_times(velocity, outcome.findings.velocity_time, problem, inputs.time)
    every = 1 + len(panels.positions) // _PANEL_TRACES
    variables: dict[str, tuple[object, ...]] = {"velocity_time": (("x", "time"), in_time, {"units": "m/s"})}
    for name, panel in (("recorded", panels.recorded), ("modelled", panels.modelled)):
        if panel is not None:
            variables[name] = (("position", "record_time"), panel[::every].astype(np.float32))
    if (law := fit_density_law(problem.logs)).logged:
        impedance = (velocity * law(velocity)).astype(np.float32)
        variables["impedance"] = (
            ("x", "z"),
            impedance,
            {"units": "kg/m2/s", "density_factor": law.factor, "density_exponent": law.exponent},
        )
    if gathers := outcome.findings.gathers:
        variables["image_gathers"] = (("stage", "gather", "gather_shot", "z"), gathers.images)
        variables["gather_x"] = ("gather", gathers.places, {"units": "m"})
    coords = {
        **inputs.coords,
        "z": ("z", problem.z, {"units": "m"}),
        "time": ("time", inputs.time, {"units": "s"}),
        "position": ("position", panels.positions[::every], {"units": "m"}),
        "record_time": ("record_time", np.arange(panels.recorded.shape[1]) * problem.dt, {"units": "s"}),
    }
    return xr.Dataset(variables, coords)
