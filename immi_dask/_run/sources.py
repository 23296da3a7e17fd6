"""Telling a line from a cube, in files or in arrays, and loading it."""

from collections.abc import Sequence

import xarray as xr

from .._config import Config
from .._errors import InputError
from .._inversion.problem import Migration
from .._io.cube_stores import array_cube
from .._io.cubes import Cube, open_cube
from .._io.wells import load_well
from .cube_loading import assemble_cube
from .loading import Inputs, assemble, read_inputs
from .recipes import check_settings


def _cube(
    config: Config, cube: Cube, wells: Sequence[xr.Dataset], start: xr.DataArray | None, migration: Migration | None
) -> Inputs:
    if migration:
        raise InputError("A migration of your own needs a line, and this is a cube.")
    return assemble_cube(config, cube, wells, start)


def load(
    config: Config,
    wells: Sequence[xr.Dataset] = (),
    start: xr.DataArray | None = None,
    migration: Migration | None = None,
) -> Inputs:
    """Read and check the files that a config names. `wells` add to its own, and `start` replaces its own."""
    check_settings(config)
    assert config.seismic.path
    if not config.has_shots and (cube := open_cube(config.seismic.path, config.seismic)):
        return _cube(config, cube, [*map(load_well, config.wells), *wells], start, migration)
    seismic, named_wells, named_start = read_inputs(config)
    return assemble(config, seismic, [*named_wells, *wells], named_start if start is None else start, migration)


def load_arrays(
    config: Config,
    seismic: xr.DataArray | xr.Dataset,
    wells: Sequence[xr.Dataset],
    start: xr.DataArray | None,
    migration: Migration | None,
) -> Inputs:
    if isinstance(seismic, xr.DataArray) and seismic.ndim == 3 and "shot" not in seismic.dims:
        return _cube(config, array_cube(seismic, config.seismic), wells, start, migration)
    return assemble(config, seismic, wells, start, migration)
