"""From files or xarray objects to a checked problem. Every refusal of input happens here, before any work."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from .._config import Config
from .._earth.trend import trend_model
from .._errors import InputError
from .._inversion.problem import Migration, Problem
from .._io.gathers import open_gathers
from .._io.sections import check_velocity, load_stack, read_model
from .._io.shots import load_shots
from .._io.tables import read_wavelet
from .._io.wells import load_well
from .._io.writing import stored_interval
from .._processing.arrays import axis_step, checked, checked_shots, from_time_zero
from .._processing.conditioning import rescale_laboratory
from .._processing.grids import (
    check_inside,
    extent,
    map_line,
    on_grid,
    place_model,
    section_on_grid,
)
from .._processing.timedepth import vertical_time
from .._wells.logs import Log
from .._wells.prepare import Well
from .gridding import model_columns, model_depths
from .placing import place_wells
from .recipes import check_settings


@dataclass(frozen=True)
class Inputs:
    problem: Problem
    wells: list[Well]  # with their blind parts
    time: np.ndarray  # the seismic's own sampling
    coords: xr.Coordinates  # x, and along it easting, northing and cdp where they are known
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


def _check_wells(config: Config, logs: list[Log]) -> None:
    settings = config.inversion
    if not logs and not (config.method == "prestack" and (settings.recipe == "fwi" or settings.validation == "data")):
        raise InputError(
            'No well has role = "calibration". Only pre-stack runs with `inversion.recipe = "fwi"` need none.'
        )
    if not logs and settings.validation in ("well", "both"):
        raise InputError(f"`inversion.validation` = {settings.validation} needs a calibration well.")
    if settings.leave_one_out and len(logs) < 2:
        raise InputError("Leaving one well out needs two or more calibration wells.")


def _samples(config: Config, seismic: xr.DataArray | xr.Dataset, velocity: np.ndarray | None, dz: float) -> int:
    """How many samples from time zero are inverted, over a model like `velocity` (x, z)."""
    dt, end = axis_step(seismic, "time"), min(float(seismic.time[-1]), config.seismic.max_time or np.inf)
    if velocity is not None and not config.has_shots:
        # Data from below the grid are of no use. A margin allows for a start that is too fast, and for dips.
        end = min(end, (1.1 if config.seismic.migrated else 1.4) * vertical_time(velocity, dz).max())
    samples = int(end / dt + 1e-6) + 1
    if samples < 32:
        raise InputError(f"The data hold only {max(samples, 0)} samples between time zero and {end:g} s.")
    for band in config.inversion.bands or ([config.inversion.band] if config.inversion.band else []):
        if band[1] > 0.5 / dt:
            raise InputError(f"The band {band[0]:g}-{band[1]:g} Hz passes the Nyquist frequency, {0.5 / dt:g} Hz.")
    return samples


def _line_coords(seismic: xr.DataArray | xr.Dataset, x: np.ndarray) -> xr.Coordinates:
    coords = {"x": xr.Variable("x", x, {"units": "m"})}
    if line := map_line(seismic, extent(seismic)):
        coords["easting"], coords["northing"] = (xr.Variable("x", at, {"units": "m"}) for at in line.points_at(x).T)
    if "cdp" in seismic.coords:
        nearest = np.rint(np.interp(x, seismic.x, np.arange(seismic.sizes["x"]))).astype(int)
        coords["cdp"] = xr.Variable("x", seismic.cdp.values[nearest])
    return xr.Coordinates(coords)


def load(config: Config) -> Inputs:
    """Read and check the files that a config names."""
    return assemble(config, *read_inputs(config))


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

    x = model_columns(config, seismic, start)
    wells = place_wells(datasets, seismic, x, notes)
    logs = [well.used for well in wells if well.used]
    _check_wells(config, logs)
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
    z = model_depths(config, seismic, start, wells, len(x))
    for log in logs:
        if np.isfinite(log.on_grid(z)[z > max(config.model.fixed_above, config.model.water_depth)]).sum() < 4:
            raise InputError(
                f"Well {log.name}: its log ({log.depth[0]:g}-{log.depth[-1]:g} m) covers under four cells of "
                f"the depths to invert, which end at {z[-1]:g} m."
            )
    velocity = None if start is None else on_grid(start, x, z)
    column = velocity if velocity is not None else trend_model(logs, x[[0, -1]], z, config.model) if logs else None
    samples, section, shots = _samples(config, seismic, column, z[1]), None, None
    if isinstance(seismic, xr.Dataset):
        check_inside(seismic, x, z)
        shots = from_time_zero(seismic).isel(time=slice(samples))
    else:
        section = section_on_grid(seismic, x, samples)
        if x[1] - x[0] > 1.5 * axis_step(seismic, "x"):
            notes.append(
                f"The model's columns are {x[1] - x[0]:g} m apart and the traces "
                f"{axis_step(seismic, 'x'):g} m; `model.dx` refines it"
            )
    fixed = max(config.model.fixed_above, config.model.water_depth)
    problem = Problem(x, z, dt, samples, fixed, config, velocity, logs, section, shots, migration)
    return Inputs(problem, wells, seismic.time.values, _line_coords(seismic, x), notes)
