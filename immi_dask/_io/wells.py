"""Wells as xarray datasets, from a LAS file and its tables."""

from pathlib import Path
from typing import Literal

import numpy as np
import xarray as xr

from .._config import WellConfig, validated
from .._errors import InputError
from .las import read_las
from .tables import read_checkshots, read_deviation, read_tops

_POSSIBLE = (300.0, 8500.0)  # m/s; a log's median outside these has the wrong unit
_TYPICAL = (1200.0, 6800.0)  # outside these it is read, but used only once the user confirms the unit


def read_well(
    path: str | Path,
    *,
    x: float | None = None,
    role: Literal["calibration", "blind"] = "calibration",
    **settings: object,
) -> xr.Dataset:
    """Read a LAS file into `velocity` (m/s) and `density` (kg/m3) against measured `depth` (m).

    `x` is the distance along the line in m. `settings` are the other keys of a config's
    `[[wells]]` table, such as `kb`, `use`, `trace` or `checkshots`. Nulls become NaN; spikes and
    padding are removed when the log is used, after any blind part is set aside.
    """
    return load_well(validated(WellConfig, {"path": path, "x": x, "role": role, **settings}, "read_well"))


def load_well(config: WellConfig) -> xr.Dataset:
    las = read_las(config.path)
    velocity, source = las.velocity(config.sonic, config.sonic_unit)
    depth, density = las.depth(config.depth_unit), las.density(config.density)
    notes = [f"velocity from {source}"]
    if not np.isfinite(velocity + depth).any():
        raise InputError(f"{config.path}: {source} holds no values.")
    median = np.nanmedian(velocity)
    doubt = (
        f"{config.path}: {source} gives a median velocity of {median:.4g} m/s, which is implausible. Set `sonic_unit`."
    )
    if not _POSSIBLE[0] <= median <= _POSSIBLE[1]:
        raise InputError(doubt)
    if np.nanmax(np.abs(depth)) > 20_000:
        raise InputError(f"{config.path}: the log reaches {np.nanmax(np.abs(depth)):.4g} m. Set `depth_unit`.")

    placed = np.isfinite(depth)
    depth, group = np.unique(depth[placed], return_inverse=True)
    if repeats := len(group) - len(depth):
        notes.append(f"averaged {repeats} repeated depths")
    if not placed.all():
        notes.append(f"dropped {np.sum(~placed)} rows with no depth")

    def by_depth(values: np.ndarray) -> np.ndarray:
        known = np.isfinite(values[placed])
        count = np.bincount(group, known)
        return np.where(count, np.bincount(group, np.where(known, values[placed], 0)) / np.maximum(count, 1), np.nan)

    well = xr.Dataset(
        {
            "velocity": ("depth", 1 / by_depth(1 / velocity), {"units": "m/s"}),
            "density": ("depth", by_depth(density), {"units": "kg/m3"}),
        },
        {"depth": ("depth", depth, {"units": "m", "long_name": "measured depth"})},
    )
    if config.kb is None:
        stated = f" (the header's KB, {las.elevation}, is not used)" if las.elevation else ""
        notes.append(f"no `kb` given: the log's zero is taken as the seismic datum{stated}")
    if config.deviation:
        measured, vertical = read_deviation(config.deviation)
        if measured[-1] < depth[-1]:  # hold the last direction
            slope = (vertical[-1] - vertical[-2]) / (measured[-1] - measured[-2])
            measured, vertical = (
                np.r_[measured, depth[-1]],
                np.r_[vertical, vertical[-1] + slope * (depth[-1] - measured[-1])],
            )
        well["survey_vertical_depth"] = xr.DataArray(vertical, {"survey_depth": measured}, attrs={"units": "m"})
        notes.append("depths corrected for deviation; the well is still placed at one x")
    else:
        notes.append("assumed vertical")
    if config.checkshots:
        (at, time), factors = read_checkshots(config.checkshots)
        well["checkshot_time"] = xr.DataArray(time, {"checkshot_depth": at}, attrs={"possible_factors": factors})
    placement = config.model_dump(
        include={"x", "trace", "cdp", "easting", "northing", "role", "kb", "use"}, exclude_none=True
    )
    if not _TYPICAL[0] <= median <= _TYPICAL[1] and not config.sonic_unit:
        well.attrs["doubt"] = doubt
    tops = read_tops(config.tops) if config.tops else {}
    return well.assign_attrs(name=config.name or las.well or config.path.stem, notes=notes, tops=tops, **placement)
