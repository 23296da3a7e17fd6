"""Choosing the model's columns and depths."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from .._config import Config
from .._earth.trend import mean_trend
from .._errors import InputError
from .._io.writing import stored_interval
from .._limits import MAX_GRID, check_limit
from .._processing.arrays import axis_step
from .._processing.grids import (
    extent,
)
from .._processing.spectra import data_band
from .._processing.timedepth import vertical_time
from .._wells.logs import Log

_USUAL_STEPS = (1.0, 2.0, 2.5, 4.0, 5.0, 8.0, 10.0, 12.5, 15.0, 20.0, 25.0)  # m


def model_columns(config: Config, seismic: xr.DataArray | xr.Dataset, start: xr.DataArray | None) -> np.ndarray:
    guide = start if start is not None else seismic
    if "x" in guide.dims and not config.model.dx:
        return guide.x.values.astype(float)
    first, last = extent(guide)
    dx = config.model.dx or float(np.nanmedian(np.abs(np.diff(np.sort(seismic.receiver_x.values)))))
    check_limit((last - first) / dx, MAX_GRID // 100, "Columns in the model", "Raise `model.dx`.")
    return first + np.arange(max(int(np.ceil((last - first) / dx - 1e-6)), 1) + 1) * dx


def model_depths(
    config: Config,
    seismic: xr.DataArray | xr.Dataset,
    start: xr.DataArray | None,
    logs: Sequence[Log],
    floor: np.ndarray,
) -> np.ndarray:
    """The depths in m, under traces whose sea `floor` (...) is this deep."""
    columns = floor.size
    dz, depth = config.model.dz, config.model.depth
    if start is not None:
        dz, depth = dz or axis_step(start, "z"), depth or float(start.z[-1])
    if not (dz and depth):
        coarse = np.arange(0, 20_000.0, 25)
        column = (
            mean_trend(logs, coarse, float(floor.min()), config.model.water_velocity)
            if logs
            else np.minimum(1500 + 0.7 * coarse, 4500)
        )
        end = min(float(seismic.time[-1]), config.seismic.max_time or np.inf)
        depth = depth or 50 * np.ceil(np.interp(end, vertical_time(column, 25), coarse) / 50)
        traces = (
            seismic.values if isinstance(seismic, xr.DataArray) else seismic.pressure[seismic.sizes["shot"] // 2].values
        )
        finest = column.min() / (4 * data_band(traces, axis_step(seismic, "time"), 0.1)[1])
        dz = dz or max([_USUAL_STEPS[0], *(step for step in _USUAL_STEPS if step <= finest)])
    assert dz and depth
    stored_interval(dz, depth=True, remedy=" Set `model.dz`.")
    check_limit(columns * (depth / dz + 1), MAX_GRID, "Cells in the model", "Raise `model.dz` or lower `model.depth`.")
    check_limit(depth / dz + 1, 65_535, "Depth samples", "Raise `model.dz` or lower `model.depth`.")
    z = np.arange(int(depth / dz + 1e-6) + 1) * dz
    fixed = max(config.model.fixed_above, float(floor.max()))
    if np.sum(z > fixed) < 4:
        raise InputError(
            f"Nothing is left to invert: the grid ends at {z[-1]:g} m and is fixed to "
            f"{fixed:g} m, in steps of {dz:g} m."
        )
    return z
