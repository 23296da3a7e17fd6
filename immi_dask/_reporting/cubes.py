"""A cube's store as sections."""

import numpy as np
import xarray as xr

from .._io.stores import traces_of
from .._processing.lateral import distances

_ACROSS = ["inline", "crossline"]


def is_cube(history: xr.Dataset) -> bool:
    return "inline" in history.dims


def map_points(store: xr.Dataset) -> np.ndarray:
    """(trace, 2), m."""
    return np.c_[store.easting.values.ravel(), store.northing.values.ravel()]


def through_wells(history: xr.Dataset, result: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """The history and the result along the section through the wells, laid out as a line's are."""
    traces, x, points = result.section_trace.values, result.position.values, map_points(result)
    velocity = np.array([traces_of(model, traces) for model in history.velocity])
    paths = [distances(points[path], points[traces]).argmin(axis=1) for path in history.well_trace.values]
    line = history.drop_dims(_ACROSS).assign(velocity=(("iteration", "x", "z"), velocity))
    volumes = {
        name: (("x", result[name].dims[-1]), traces_of(result[name], traces), result[name].attrs)
        for name in ("velocity_time", "uncertainty", "uncertainty_time", "depth_uncertainty", "impedance")
        if name in result
    }
    if "horizon_time" in result:
        times = result.horizon_time.values
        volumes["horizon_time"] = ("horizon", "x"), times.reshape(len(times), -1)[:, traces], {}
    return line.assign_coords(x=x, well_trace=(("well", "z"), paths)), result.drop_dims(_ACROSS).assign(
        volumes
    ).assign_coords(x=x)
