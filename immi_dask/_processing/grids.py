"""Putting models, stacks and shots on one grid."""

import numpy as np
import xarray as xr

from .._errors import InputError
from .._io.geometry import Line, is_line_distance
from .._io.sections import check_velocity, resample_columns
from .._kernels.traces import interpolate
from .._limits import MAX_SECTION, check_limit
from .arrays import axis_step, checked, shifted_to_zero
from .timedepth import regrid_depth

FARTHEST_ASIDE = 500.0  # m from the line at which a well or a model may lie


def map_line(seismic: xr.DataArray | xr.Dataset, span: tuple[float, float]) -> Line | None:
    """The line on the map, if the seismic says where it lies. `span` is its first and last x in m."""
    if "easting" in seismic.coords:
        return Line(seismic.x.values, np.c_[seismic.easting, seismic.northing])
    if "line" in seismic.attrs:
        origin, direction = np.reshape(seismic.attrs["line"], (2, 2))
        return Line(np.array(span), origin + np.outer(span, direction))
    return None


def extent(seismic: xr.DataArray | xr.Dataset) -> tuple[float, float]:
    """The first and last x of the traces, or of the sources and receivers."""
    x = seismic.x.values if "x" in seismic.dims else np.r_[seismic.source_x, seismic.receiver_x.values.ravel()]
    return float(np.nanmin(x)), float(np.nanmax(x))


def place_model(model: xr.DataArray, seismic: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """Give a model the seismic's own x, by its map coordinates or else trace for trace."""
    span, name = extent(seismic), model.attrs.get("source", "The model")
    line = map_line(seismic, span)
    if model.sizes["x"] == 1:  # one profile for the whole line
        x = (
            seismic.x.values
            if "x" in seismic.dims
            else np.arange(span[0], span[1] + axis_step(model, "z"), axis_step(model, "z"))
        )
        return xr.DataArray(np.repeat(model.values, len(x), 0), {"x": x, "z": model.z.values}, attrs=model.attrs)
    mapped = "easting" in model.coords and not is_line_distance(np.c_[model.easting, model.northing])
    if model.attrs.get("unplaced") or (mapped and not line):
        if model.sizes["x"] != seismic.sizes.get("x"):
            raise InputError(
                f"{name}: it and the seismic share no coordinates, so it must have one trace per trace of the stack."
            )
        return model.assign_coords(x=seismic.x.values)
    if mapped and line:
        x, aside = line.project(np.c_[model.easting, model.northing])
        if np.median(aside) > FARTHEST_ASIDE:
            raise InputError(f"{name}: its traces lie {np.median(aside):.0f} m from the seismic line.")
        model = model.assign_coords(x=np.linspace(x[0], x[-1], len(x))).sortby("x")
    if model.x[0] >= span[1] or model.x[-1] <= span[0]:
        raise InputError(
            f"{name}: it spans x = {model.x.values[0]:g} to {model.x.values[-1]:g} m, and the "
            f"seismic {span[0]:g} to {span[1]:g} m."
        )
    return model


def check_inside(shots: xr.Dataset, x: np.ndarray, z: np.ndarray) -> None:
    """Refuse sources and receivers outside a grid whose axes are `x` and `z`, in m."""
    first, last = extent(shots)
    if first < x[0] - 0.01 or last > x[-1] + 0.01:
        raise InputError(
            f"Sources and receivers span x = {first:g} to {last:g} m, outside the model's {x[0]:g} to {x[-1]:g} m."
        )
    depths = np.r_[shots.source_z, shots.receiver_z.values[np.isfinite(shots.receiver_x)]]
    if depths.min() < 0 or depths.max() > z[-1]:
        raise InputError(
            f"Sources and receivers lie {depths.min():g} to {depths.max():g} m deep, "
            f"outside the model's 0 to {z[-1]:g} m."
        )


def on_grid(model: xr.DataArray, x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """A model on a grid that starts at the surface, held beyond its own edges.

    `x` and `z` are in m. Returns (x, z) in m/s; a coarser depth step keeps the vertical times.
    """
    values, dz = resample_columns(model.values.astype(np.float32), model.x.values, x), axis_step(model, "z")
    if model.z[0] != 0 or z[1] < 0.999 * dz:
        return interpolate(z, model.z.values, values).astype(np.float32)
    if z[1] > 1.001 * dz:
        return regrid_depth(values, dz, z[1], len(z)).astype(np.float32)
    return values[:, np.minimum(np.arange(len(z)), values.shape[1] - 1)]


def section_on_grid(stack: xr.DataArray, x: np.ndarray, samples: int) -> np.ndarray:
    """The stack (x, time) at the model's columns `x` in m, from time zero. Columns beyond the stack are zero."""
    check_limit(len(x) * samples, MAX_SECTION, "Samples in the section from time zero")
    values, own = (
        shifted_to_zero(stack.values, None, float(stack.time[0]) / axis_step(stack, "time"), samples),
        stack.x.values,
    )
    if len(own) == len(x) and np.abs(own - x).max() < 0.1 * (x[1] - x[0]):
        return values
    slack = (own[1] - own[0]) / 2
    return resample_columns(values, own, x) * ((x >= own[0] - slack) & (x <= own[-1] + slack))[:, None]


def from_surface(velocity: xr.DataArray, least: int = 2) -> xr.DataArray:
    """A checked model that starts at the surface."""
    velocity = checked(velocity, "z", "The velocity", least)
    check_velocity(velocity.values, "The velocity", "It must be in m/s.")
    z = np.arange(int(float(velocity.z[-1]) / axis_step(velocity, "z") + 1e-6) + 1) * axis_step(velocity, "z")
    along_x = {name: coord for name, coord in velocity.coords.items() if coord.dims == ("x",)}
    return xr.DataArray(on_grid(velocity, velocity.x.values, z), {**along_x, "z": ("z", z, {"units": "m"})}, ("x", "z"))
