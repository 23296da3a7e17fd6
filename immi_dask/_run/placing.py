"""Placing wells on the line."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from .._errors import InputError
from .._processing.grids import (
    FARTHEST_ASIDE,
    extent,
    map_line,
)
from .._wells.prepare import Well, prepare_well


def _well_x(well: xr.Dataset, name: str, seismic: xr.DataArray | xr.Dataset, notes: list[str]) -> float:
    attrs = well.attrs
    if "x" in attrs:
        return float(attrs["x"])
    for key in ("trace", "cdp"):
        if key in attrs:
            if "x" not in seismic.dims:
                raise InputError(
                    f"Well {name}: `{key}` needs a stack. With shots, give `x`, or `easting` and `northing`."
                )
            numbers = seismic[key].values if key in seismic.coords else np.arange(1, seismic.sizes["x"] + 1)
            found = np.flatnonzero(numbers == attrs[key])
            if len(found) != 1:
                problem = (
                    f"is on {len(found)} traces; place the well by `trace` or `x`"
                    if len(found)
                    else "is not on the line"
                )
                raise InputError(
                    f"Well {name}: {key} {attrs[key]} {problem} (the line has {key} "
                    f"{numbers.min()} to {numbers.max()})."
                )
            return float(seismic.x[found[0]])
    if "easting" not in attrs:
        raise InputError(f"Well {name} has no position. Give `x`, `trace`, `cdp`, or `easting` and `northing`.")
    line = map_line(seismic, extent(seismic))
    if line is None:
        raise InputError(f"Well {name}: the seismic has no map coordinates. Give `x` or `trace`.")
    x, aside = line.project(np.array([[attrs["easting"], attrs["northing"]]]))
    if aside[0] > FARTHEST_ASIDE:
        raise InputError(f"Well {name} is {aside[0]:,.0f} m off the line. To project it all the same, give `x`.")
    notes.append(f"Well {name}: projected {aside[0]:.0f} m on to the line")
    return float(x[0])


def place_wells(
    datasets: Sequence[xr.Dataset], seismic: xr.DataArray | xr.Dataset, x: np.ndarray, notes: list[str]
) -> list[Well]:
    wells: list[Well] = []
    span, slack = extent(seismic), (x[1] - x[0]) / 2
    first, last = max(span[0], x[0]), min(span[1], x[-1])
    for number, dataset in enumerate(datasets, 1):
        if not isinstance(dataset, xr.Dataset) or "velocity" not in dataset or "depth" not in dataset.coords:
            raise InputError(f"Well {number} must be a Dataset with velocity(depth), as read_well returns.")
        name = str(dataset.attrs.get("name", number))
        name += f" ({number})" * any(well.name == name for well in wells)
        position = _well_x(dataset, name, seismic, notes)
        if not first - slack <= position <= last + slack:
            raise InputError(
                f"Well {name} is off the line: x = {position:g} m, and the line spans {first:g} to {last:g} m."
            )
        wells.append(prepare_well(dataset, position, name))
        notes += [f"Well {name}: {note}" for note in wells[-1].notes]
    return wells
