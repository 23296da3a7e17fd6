"""What people do with a velocity: put horizons in depth, and foretell a well."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from .._errors import InputError
from .._io.surfaces import Key, Picks, read_horizon
from .._kernels.traces import interpolate
from .._processing.timedepth import vertical_time
from .interpretation import on_survey, place_horizon
from .stored import StoredRun

_PERCENTILES = {10: -1.2816, 50: 0.0, 90: 1.2816}  # in deviations
_PLACES: dict[tuple[str, ...], Key] = {
    ("x",): "x",
    ("cdp",): "cdp",
    ("easting", "northing"): "map",
    ("inline", "crossline"): "lines",
}
_METRES = {"units": "m"}


def _depths(run: StoredRun, traces: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(pick, 2): the depth of each time in s, and its deviation, in m. NaN beneath the model."""
    z = run.history.z.values

    def convert(chosen: np.ndarray) -> np.ndarray:
        reached, wanted = vertical_time(run.read(run.velocity, traces[chosen]), z[1]), times[chosen, None]
        deviation = interpolate(wanted, run.result.time.values, run.read(run.result.depth_uncertainty, traces[chosen]))
        return np.where(wanted <= reached[:, -1:], np.c_[interpolate(wanted, reached, z), deviation], np.nan)

    return run.in_batches(convert, traces)


def _stored_horizons(run: StoredRun) -> list[str]:
    return run.result.horizon.values.tolist() if "horizon" in run.result.coords else []


def convert_horizon(run: StoredRun, horizon: str | Path) -> xr.Dataset:
    """The picks of a file, or every trace of a horizon that the run was given, by its name."""
    notes: list[str] = []
    if horizon in _stored_horizons(run) and not Path(horizon).is_file():
        times = run.result.horizon_time.sel(horizon=horizon).values.ravel()
        traces = np.arange(len(times))
    else:
        picks = read_horizon(horizon)
        inside, traces = on_survey(picks, run.survey, notes)
        times = picks.time[inside]
    depth, deviation = _depths(run, traces, times).T
    if (lost := np.isnan(depth)).all():
        raise InputError(f"{horizon}: its times, {times.min():g} to {times.max():g} s, lie outside the model.")
    if lost.any():
        notes.append(f"{lost.sum()} of {len(lost)} picks lie outside the model, and have no depth")
    return xr.Dataset(
        {
            "time": ("pick", times, {"units": "s"}),
            "depth": ("pick", depth, _METRES),
            "deviation": ("pick", deviation, _METRES),
        },
        {name: ("pick", values) for name, values in run.places(traces).items()},
        {"notes": notes},
    )


def _trace_at(run: StoredRun, at: Mapping[str, float]) -> np.ndarray:
    """(1,): the flat index of the trace at a place."""
    names = next((names for names in _PLACES if set(names) == set(at)), None)
    if names is None:
        raise InputError("Give the well's place as x; as cdp; as easting and northing; or as inline and crossline.")
    place, where = (
        np.array([[*(float(at[name]) for name in names), 0.0][:2]]),
        ", ".join(f"{n} = {at[n]:g}" for n in names),
    )
    if np.isfinite(place).all():
        trace = run.survey.locate(Picks(Path(where), _PLACES[names], place, np.zeros(1), None, None, []))
        if trace[0] >= 0 and np.isfinite(run.read(run.velocity, trace)).all():
            return trace
    raise InputError(f"The place {where} is off the seismic.")


def prognosis(run: StoredRun, at: Mapping[str, float], horizons: Sequence[str | Path]) -> xr.Dataset:
    """For a vertical well: its log, and the depths of the run's own horizons and of these files'."""
    trace, times = _trace_at(run, at), {}
    for name in _stored_horizons(run):
        times[name] = float(run.result.horizon_time.sel(horizon=name).values.ravel()[trace[0]])
    for path in horizons:
        surface = place_horizon(path, None, run.survey, float(run.result.time[-1]), [])
        times[surface.name] = float(surface.time.ravel()[trace[0]])
    names, spread = sorted(times, key=times.__getitem__), np.array(list(_PERCENTILES.values()))[:, None]
    ordered = np.array([times[name] for name in names])
    depth, shift = _depths(run, trace.repeat(len(names)), ordered).T if names else np.empty((2, 0))
    velocity, deviation = run.read(run.velocity, trace), run.read(run.result.uncertainty, trace)
    return xr.Dataset(
        {
            "velocity": (("percentile", "z"), velocity + spread * deviation, {"units": "m/s"}),
            "depth": (("percentile", "horizon"), depth + spread * shift, _METRES),
            "time": ("horizon", ordered, {"units": "s"}),
        },
        {
            "percentile": list(_PERCENTILES),
            "z": run.history.z.variable,
            "horizon": np.array(names, str),
            **{name: values[0] for name, values in run.places(trace).items()},
        },
    )
