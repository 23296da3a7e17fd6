"""From files or xarray objects to a checked problem. Every refusal of input happens here, before any work."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from .._config import Config, ModelConfig, SeismicFormat
from .._earth.trend import mean_trend
from .._errors import InputError
from .._inversion.problem import Migration, Problem
from .._io.creating import stored_interval
from .._io.gathers import open_gathers
from .._io.geometry import FARTHEST_ASIDE
from .._io.headers import open_traces
from .._io.sampling import is_volume, sample_segy
from .._io.sections import as_velocity, check_velocity, load_stack, read_line
from .._io.shots import load_shots
from .._io.tables import read_wavelet
from .._io.wells import load_well
from .._limits import MAX_TRACES, check_limit
from .._processing.arrays import axis_step, checked, checked_shots, from_time_zero
from .._processing.conditioning import rescale_laboratory
from .._processing.grids import (
    check_inside,
    extent,
    line_coords,
    map_line,
    on_grid,
    place_model,
    section_on_grid,
)
from .._processing.matching import is_mapped
from .._wells.logs import PlacedLog
from .._wells.prepare import Well
from .gridding import check_covered, check_wells, grid_depths, inverted_samples, model_columns
from .interpretation import line_survey, read_interpretation
from .placing import place_wells
from .recipes import check_settings

_LONE_SPACING = 25.0  # m between the copies of a single trace


@dataclass(frozen=True)
class Inputs:
    problem: Problem
    wells: list[Well[PlacedLog]]  # with their blind parts
    time: np.ndarray  # the seismic's own sampling
    coords: xr.Coordinates  # x, and along it easting, northing, cdp, inline and crossline where they are known
    notes: list[str]


def read_inputs(config: Config) -> tuple[xr.DataArray | xr.Dataset, list[xr.Dataset], xr.DataArray | None]:
    """The seismic, the wells and the start that a config names."""
    check_settings(config)
    wells, path = [load_well(well) for well in config.wells], config.seismic.path
    assert path
    if config.seismic.wavelet:
        read_wavelet(config.seismic.wavelet)  # so that a bad file is refused before any work
    seismic: xr.DataArray | xr.Dataset
    if config.has_shots:
        seismic = open_gathers(path) if path.is_dir() else load_shots(path, config.seismic)
    else:
        seismic = load_stack(path, config.seismic)
    return seismic, wells, _read_start(config.model, seismic)


def _read_start(model: ModelConfig, seismic: xr.DataArray | xr.Dataset) -> xr.DataArray | None:
    """The start as a section: a line as it is, and a volume sampled along the seismic."""
    if not model.start:
        return None
    traces, lone = open_traces(model.start, SeismicFormat()), seismic.sizes.get("x") == 1
    if not is_volume(traces):
        start = read_line(traces, model.start_dz, depth=True, continuous=True)
        if not (lone and len(start) > 1 and is_mapped(start) and is_mapped(seismic)):
            return as_velocity(start, model.start_unit, model.start_dz)
    first, last = extent(seismic)
    if (line := map_line(seismic, (first, last))) is None:
        raise InputError(f"{model.start}: this is a 3D volume, and the seismic has no map coordinates to sample it by.")
    if "x" in seismic.dims:
        x, points = line.x, line.points
    else:
        steps = np.diff(np.sort(seismic.receiver_x.values))
        dx = model.dx or float(np.median(steps[steps > 0] if np.any(steps > 0) else last - first))
        check_limit((last - first) / dx, MAX_TRACES, "Columns in the model", "Raise `model.dx`.")
        x = first + dx * np.arange(int(np.ceil((last - first) / dx - 1e-6)) + 1)
        points = line.points_at(x)
    sampled = sample_segy(model.start, points, depth=True, step=model.start_dz)
    near = np.flatnonzero(sampled.outside <= max(FARTHEST_ASIDE, float(sampled.outside.min())))
    if len(near) < min(3, len(x)):
        raise InputError(f"{model.start}: it misses the seismic but for {len(near)} traces.")
    start = sampled.drop_vars("outside").rename(point="x").assign_coords(x=("x", x, {"units": "m"}))
    return as_velocity(start[near[0] : near[-1] + 1], model.start_unit, model.start_dz).assign_attrs(on_line=True)


def _widened(stack: xr.DataArray | xr.Dataset, config: Config) -> xr.DataArray | xr.Dataset:
    """A single migrated trace as the narrowest line: itself between two copies. Anything else as it is."""
    if not (isinstance(stack, xr.DataArray) and stack.sizes.get("x") == 1 and config.seismic.migrated):
        return stack
    aside = np.array([-1, 0, 1]) * (config.seismic.dx or _LONE_SPACING)
    wide = stack.isel(x=[0, 0, 0])
    coords = {name: wide[name].variable + aside for name in ("x", "easting") if name in wide.coords}
    coords |= {name: wide[name].variable * (aside == 0) for name in ("trace", "cdp") if name in wide.coords}
    note = f"its one trace was repeated {aside[-1]:g} m to either side, so the results have three"
    return wide.assign_coords(coords).assign_attrs(notes=[*stack.attrs.get("notes", []), note])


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
    if config.seismic.inlines or config.seismic.crosslines or config.seismic.times or config.inversion.tile:
        raise InputError("`inlines`, `crosslines`, `times` and `tile` are for a cube, and this is a line.")
    if config.has_shots:
        seismic = _prepared_shots(checked_shots(seismic), config)
    else:
        seismic = checked(_widened(seismic, config), "time", 'The stack (for shots, set method = "prestack")', least=3)
        if not seismic.values.any():
            raise InputError(f"{seismic.attrs.get('source', 'The stack')}: every sample is zero.")
    notes = [f"Seismic: {note}" for note in seismic.attrs.get("notes", [])]
    dt = axis_step(seismic, "time")
    stored_interval(dt, depth=False)
    if start is not None:
        start = place_model(checked(start, "z", "The start", least=1), seismic)
        notes += [f"Start: {note}" for note in start.attrs.get("notes", [])]
        check_velocity(start.values, "The start", "It must be in m/s.")

    x = model_columns(config, seismic, start)
    survey = line_survey(coords := line_coords(seismic, x))
    wells = place_wells(datasets, seismic, survey, notes)
    picked = read_interpretation(config, survey, dt, float(seismic.time[-1]), notes)
    fixed = np.maximum(config.model.fixed_above, picked.floor)
    logs = [well.used for well in wells if well.used]
    check_wells(config, logs)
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
    z = grid_depths(config, seismic, start, logs, picked.floor, notes)
    check_covered(logs, z, fixed)
    velocity = None if start is None else on_grid(start, x, z)
    column = velocity
    if velocity is None and logs:
        column = np.array([mean_trend([log], z, picked.floor.max(), config.model.water_velocity) for log in logs])
    samples, section, shots = inverted_samples(config, seismic, column, z[1]), None, None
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
    grid = x, z, dt, samples, survey.geometry, picked.floor, fixed
    problem = Problem(*grid, config, velocity, logs, section, shots, migration, picked.horizons, picked.picks)
    return Inputs(problem, wells, seismic.time.values, coords, notes)
