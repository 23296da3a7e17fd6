"""From files or xarray objects to a checked problem. Every refusal of input happens here, before any work."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from .._config import Config
from .._errors import InputError
from .._io.gathers import open_gathers
from .._io.sections import check_velocity, load_stack, read_model
from .._io.shots import load_shots
from .._io.tables import read_wavelet
from .._io.wells import load_well
from .._io.writing import stored_interval
from .._limits import MAX_GRID, check_limit
from .._processing.arrays import axis_step, checked, checked_shots, from_time_zero
from .._processing.conditioning import rescale_laboratory
from .._processing.grids import (
    FARTHEST_ASIDE,
    check_inside,
    extent,
    map_line,
    on_grid,
    place_model,
    section_on_grid,
)
from .._processing.spectra import data_band
from .._processing.timedepth import vertical_time
from .._wells.prepare import Well, prepare_well
from .._wells.trend import trend_model
from .methods import check_settings
from .problem import Migration, Problem

_USUAL_STEPS = (1.0, 2.0, 2.5, 4.0, 5.0, 8.0, 10.0, 12.5, 15.0, 20.0, 25.0)  # m


@dataclass(frozen=True)
class Inputs:
    problem: Problem
    wells: list[Well]  # with their blind parts
    time: np.ndarray  # the seismic's own sampling
    coords: dict[str, np.ndarray]  # easting, northing and cdp along x, where known
    notes: list[str]


def read_inputs(config: Config) -> tuple[xr.DataArray | xr.Dataset, list[xr.Dataset], xr.DataArray | None]:
    """The seismic, the wells and the start that a config names."""
    check_settings(config)
    wells, model, path = [load_well(well) for well in config.wells], config.model, config.seismic.path
    assert path
    start = read_model(model.start, unit=model.start_unit, dz=model.start_dz) if model.start else None
    if config.seismic.wavelet:
        read_wavelet(config.seismic.wavelet)  # so that a bad file is refused before any work
    if not config.has_shots:
        return load_stack(path, config.seismic), wells, start
    return open_gathers(path) if path.is_dir() else load_shots(path, config.seismic), wells, start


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


def _wells(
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


def _columns(config: Config, seismic: xr.DataArray | xr.Dataset, start: xr.DataArray | None) -> np.ndarray:
    guide = start if start is not None else seismic
    if "x" in guide.dims and not config.model.dx:
        return guide.x.values.astype(float)
    first, last = extent(guide)
    dx = config.model.dx or float(np.nanmedian(np.abs(np.diff(np.sort(seismic.receiver_x.values)))))
    check_limit((last - first) / dx, MAX_GRID // 100, "Columns in the model", "Raise `model.dx`.")
    return first + np.arange(max(int(np.ceil((last - first) / dx - 1e-6)), 1) + 1) * dx


def _depths(
    config: Config,
    seismic: xr.DataArray | xr.Dataset,
    start: xr.DataArray | None,
    wells: list[Well],
    columns: int,
) -> np.ndarray:
    dz, depth = config.model.dz, config.model.depth
    if start is not None:
        dz, depth = dz or axis_step(start, "z"), depth or float(start.z[-1])
    if not (dz and depth):
        coarse, logs = np.arange(0, 20_000.0, 25), [well.used for well in wells if well.used]
        column = (
            trend_model(logs, np.zeros(1), coarse, config.model)[0] if logs else np.minimum(1500 + 0.7 * coarse, 4500)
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
    fixed = max(config.model.fixed_above, config.model.water_depth)
    if np.sum(z > fixed) < 4:
        raise InputError(
            f"Nothing is left to invert: the grid ends at {z[-1]:g} m and is fixed to "
            f"{fixed:g} m, in steps of {dz:g} m."
        )
    return z


def _prepared_shots(shots: xr.Dataset, config: Config) -> xr.Dataset:
    if config.conditioning.laboratory_scale:
        shots = rescale_laboratory(shots, config.conditioning.laboratory_scale)
    for name, depth in (
        ("source_z", config.seismic.source_depth),
        ("receiver_z", config.seismic.receiver_depth),
    ):
        if depth is not None:
            shots = shots.assign_coords({name: xr.full_like(shots[name], depth)})
    if config.seismic.free_surface and (
        shots.source_z.min() <= 0 or shots.receiver_z.where(shots.receiver_x.notnull()).min() <= 0
    ):
        raise InputError("Pressure is zero on a free surface: set `source_depth` and `receiver_depth` below it.")
    return shots


def assemble(
    config: Config,
    seismic: xr.DataArray | xr.Dataset,
    datasets: Sequence[xr.Dataset],
    start: xr.DataArray | None,
    migration: Migration | None = None,
) -> Inputs:
    check_settings(config, migration)
    if config.has_shots:
        seismic = _prepared_shots(checked_shots(seismic), config)
    else:
        seismic = checked(seismic, "time", 'The stack (for shots, set method = "prestack")', least=3)
        if not seismic.values.any():
            raise InputError(f"{seismic.attrs.get('source', 'The stack')}: every sample is zero.")
    notes = [f"Seismic: {note}" for note in seismic.attrs.get("notes", [])]
    dt = axis_step(seismic, "time")
    stored_interval(dt, depth=False)
    if start is not None:
        notes += [f"Start: {note}" for note in start.attrs.get("notes", [])]
        start = place_model(checked(start, "z", "The start", least=1), seismic)
        check_velocity(start.values, "The start", "It must be in m/s.")

    x = _columns(config, seismic, start)
    wells = _wells(datasets, seismic, x, notes)
    logs = [well.used for well in wells if well.used]
    if not logs and not (
        config.method == "prestack" and (config.inversion.recipe == "fwi" or config.inversion.validation == "data")
    ):
        raise InputError(
            'No well has role = "calibration". Only pre-stack runs with `inversion.recipe = "fwi"` need none.'
        )
    if not logs and config.inversion.validation in ("well", "both"):
        raise InputError(f"`inversion.validation` = {config.inversion.validation} needs a calibration well.")
    first, last = extent(seismic)
    if max(x[0] - first, last - x[-1]) > 2 * (x[1] - x[0]):
        notes.append(
            f"The start spans x = {x[0]:g} to {x[-1]:g} m, so the rest of the line, "
            f"{first:g} to {last:g} m, is left out"
        )
    if (config.conditioning.low_cut or 0) > 0.25 / dt:
        raise InputError(
            f"`conditioning.low_cut` would leave little of data whose Nyquist frequency is {0.5 / dt:g} Hz."
        )
    if config.inversion.leave_one_out and len(logs) < 2:
        raise InputError("Leaving one well out needs two or more calibration wells.")
    z = _depths(config, seismic, start, wells, len(x))
    for log in logs:
        if np.isfinite(log.on_grid(z)[z > max(config.model.fixed_above, config.model.water_depth)]).sum() < 4:
            raise InputError(
                f"Well {log.name}: its log ({log.depth[0]:g}-{log.depth[-1]:g} m) covers under four cells of "
                f"the depths to invert, which end at {z[-1]:g} m."
            )
    velocity = None if start is None else on_grid(start, x, z)

    # Data from below the grid are of no use. A margin allows for a start that is too fast, and for dips.
    column = velocity if velocity is not None else trend_model(logs, x[[0, -1]], z, config.model) if logs else None
    end = min(float(seismic.time[-1]), config.seismic.max_time or np.inf)
    if column is not None and not config.has_shots:
        end = min(end, (1.1 if config.seismic.migrated else 1.4) * vertical_time(column, z[1]).max())
    samples = int(end / dt + 1e-6) + 1
    if samples < 32:
        raise InputError(f"The data hold only {max(samples, 0)} samples between time zero and {end:g} s.")
    for band in config.inversion.bands or ([config.inversion.band] if config.inversion.band else []):
        if band[1] > 0.5 / dt:
            raise InputError(f"The band {band[0]:g}-{band[1]:g} Hz passes the Nyquist frequency, {0.5 / dt:g} Hz.")

    if isinstance(seismic, xr.Dataset):
        check_inside(seismic, x, z)
        problem = Problem(
            config, x, z, velocity, logs, dt, samples, shots=from_time_zero(seismic).isel(time=slice(samples))
        )
    else:
        if x[1] - x[0] > 1.5 * axis_step(seismic, "x"):
            notes.append(
                f"The model's columns are {x[1] - x[0]:g} m apart and the traces "
                f"{axis_step(seismic, 'x'):g} m; `model.dx` refines it"
            )
        problem = Problem(
            config,
            x,
            z,
            velocity,
            logs,
            dt,
            samples,
            section_on_grid(seismic, x, samples),
            migration=migration,
        )
    coords = {}
    if line := map_line(seismic, extent(seismic)):
        coords["easting"], coords["northing"] = line.points_at(x).T
    if "cdp" in seismic.coords:
        coords["cdp"] = seismic.cdp.values[np.rint(np.interp(x, seismic.x, np.arange(seismic.sizes["x"]))).astype(int)]
    return Inputs(problem, wells, seismic.time.values, coords, notes)
