"""From a cube and its wells to a checked problem. Only a few of its traces are read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from .._config import Config
from .._earth.trend import mean_trend
from .._errors import InputError
from .._execution.tiles import Tiling, even_size
from .._inversion.cube.problem import CubeProblem
from .._io.creating import stored_interval
from .._io.cubes import Cube
from .._io.sampling import Field, open_field, sample_segy
from .._io.sections import as_velocity, check_velocity
from .._io.stores import traces_of
from .._processing.grids import on_depths
from .._processing.lateral import Geometry, lattice_of
from .._text import speed_unit
from .gridding import check_covered, check_wells, grid_depths, inverted_samples
from .interpretation import cube_survey, read_interpretation
from .loading import Inputs
from .placing import wells_in_cube
from .recipes import check_settings

_PROBES = 49
_TILE, _LONG_TILE, _LONG = 64, 40, 1000  # most traces along a tile's side, for traces up to and past this many samples


@dataclass(frozen=True)
class _FileStart:
    field: Field
    factor: float  # to m/s
    z: np.ndarray

    def __call__(self, points: np.ndarray) -> np.ndarray:
        values = self.field.at(points, [])[0] * np.float32(self.factor)
        check_velocity(values, str(self.field.traces.file.path), "Check `start_unit`.")
        return on_depths(values, self.field.vertical, self.z)


@dataclass(frozen=True)
class _ArrayStart:
    """Each place takes the nearest trace of a model (..., z)."""

    model: xr.DataArray
    z: np.ndarray

    @cached_property
    def _geometry(self) -> Geometry:
        across = self.model.dims[:-1]
        return Geometry(np.stack([self.model[name].transpose(*across).values for name in ("easting", "northing")], -1))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        values = traces_of(self.model, self._geometry.nearest(points)[0]).astype(np.float32)
        check_velocity(values, "The start", "It must be in m/s.")
        return on_depths(values, self.model.z.values, self.z)


def _check_settings(config: Config) -> None:
    settings = config.inversion
    check_settings(config)
    conflicts = {
        "3D shots are not inverted: stack them, and give the cube": config.has_shots,
        "a cube runs the default recipe alone": settings.recipe != "default",
        "a cube is migrated and modelled by PSPI alone": settings.migration == "rtm" or settings.modelling == "two-way",
        "`model.dx` is for a line: a cube's model has its traces": config.model.dx,
        "an unmigrated cube is cross-validated, but not run again without each well": settings.leave_one_out
        and not config.seismic.migrated,
    }
    for conflict, found in conflicts.items():
        if found:
            raise InputError(f"Conflicting settings: {conflict}.")


def probes(cube: Cube) -> np.ndarray:
    """A few traces (trace, time) from all over a cube."""
    rows, columns = np.divmod(np.flatnonzero(cube.order >= 0), cube.order.shape[1])
    chosen = np.unique((np.arange(_PROBES) * 0.618 % 1 * len(rows)).astype(int))
    return np.array(
        [
            cube.read((slice(r, r + 1), slice(c, c + 1)))[0, 0]
            for r, c in zip(rows[chosen], columns[chosen], strict=True)
        ]
    )


def _start(
    config: Config, given: xr.DataArray | None, cube: Cube, notes: list[str]
) -> tuple[xr.DataArray | None, Callable[[np.ndarray], Callable[[np.ndarray], np.ndarray] | None]]:
    """The start at a few places, as a section; and for a grid's depths, the way to it at any."""
    model, points = config.model, cube.points.reshape(-1, 2)[lattice_of(cube.order.shape, _PROBES).traces.ravel()]
    if given is not None:
        if "z" not in given.dims or not {"easting", "northing"} <= set(given.coords):
            raise InputError("The start of a cube must be (..., z), with the coordinates easting and northing.")
        array = given.transpose(..., "z")
        sampled = xr.DataArray(_ArrayStart(array, array.z.values)(points), {"z": array.z.values}, ("x", "z"))
        return sampled, lambda z: _ArrayStart(array, z)
    if not model.start:
        return None, lambda _: None
    sampled = as_velocity(
        sample_segy(model.start, points, depth=True, step=model.start_dz), model.start_unit, model.start_dz
    )
    notes += [f"Start: {note}" for note in sampled.attrs["notes"]]
    field, unit = open_field(model.start, True, model.start_dz), speed_unit(model.start_unit or "m/s")
    assert unit
    return sampled.rename(point="x"), lambda z: _FileStart(field, unit[0], z)


def assemble_cube(config: Config, whole: Cube, datasets: Sequence[xr.Dataset], start: xr.DataArray | None) -> Inputs:
    _check_settings(config)
    seismic = config.seismic
    cube, notes = (
        whole.window(seismic.inlines, seismic.crosslines, seismic.times),
        [f"Seismic: {n}" for n in whole.notes],
    )
    if not np.any(cube.order >= 0) or not (traces := probes(cube)).any():
        raise InputError(f"{cube.name}: every trace that was looked at is missing or zero.")
    dt, section = round(float(cube.time[1] - cube.time[0]), 9), xr.DataArray(traces, {"time": cube.time}, ("x", "time"))
    stored_interval(dt, depth=False)
    survey = cube_survey(coords := cube.coords, cube.mapped)
    wells = wells_in_cube(datasets, cube, survey, bool(seismic.inlines or seismic.crosslines), notes)
    logs = [well.used for well in wells if well.used]
    if not logs and len(wells) < len(datasets):
        raise InputError("No calibration well lies in the window. Widen `seismic.inlines` and `seismic.crosslines`.")
    check_wells(config, logs)
    picked = read_interpretation(config, survey, dt, float(whole.time[-1]), notes)
    fixed, floors = (
        np.maximum(config.model.fixed_above, picked.floor),
        np.array([picked.floor.min(), picked.floor.max()]),
    )
    sampled, start_at = _start(config, start, cube, notes)
    check_covered(logs, z := grid_depths(config, section, sampled, logs, floors, notes), fixed)
    if sampled is None:
        columns = np.array([mean_trend([log], z, floors[1], config.model.water_velocity) for log in logs])
    else:
        columns = on_depths(sampled.values, sampled.z.values, z)
    samples = inverted_samples(config, section, columns, z[1])
    largest = _TILE if max(samples, len(z)) <= _LONG else _LONG_TILE
    tiling = Tiling(cube.order.shape, config.inversion.tile or even_size(cube.order.shape, largest))
    grid = np.arange(2.0), z, dt, samples, survey.geometry, picked.floor, fixed
    problem = CubeProblem(
        *grid,
        config,
        None,
        logs,
        horizons=picked.horizons,
        picks=picked.picks,
        cube=cube,
        start_at=start_at(z),
        tiling=tiling,
    )
    return Inputs(problem, wells, cube.time, coords, notes)
