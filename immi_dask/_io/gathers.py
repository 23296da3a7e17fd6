"""The zarr gather store: one chunk, and so one writer, per shot."""

import uuid
from pathlib import Path

import numpy as np
import xarray as xr

from .._errors import InputError
from .._execution.graphs import Stored, compute
from .stores import FORMAT_VERSION, commit, open_store


def create_gathers(path: Path, shots: xr.Dataset) -> Stored:
    """Write the geometry of `shots` and an empty `pressure` for tasks to fill. `commit` makes it readable."""
    import zarr

    layout = shots.drop_vars("pressure").assign_attrs(format_version=FORMAT_VERSION).drop_encoding()
    layout.to_zarr(path, mode="w", zarr_format=2, consolidated=False)
    shape = shots.pressure.shape
    zarr.open_group(path).create_array(
        "pressure", shape=shape, chunks=(1, *shape[1:]), dtype="f4", fill_value=None, compressors=None,
        attributes={"_ARRAY_DIMENSIONS": ["shot", "receiver", "time"]},
    )  # fmt: skip
    return Stored(str(path.resolve() / "pressure"), uuid.uuid4().hex)


def write_gathers(path: Path, shots: xr.Dataset) -> Stored:
    """Compute `shots` into a gather store, a shot at a time."""
    import dask.array

    target = create_gathers(path, shots)
    pressure = shots.pressure.chunk({"shot": 1, "receiver": -1, "time": -1}).data
    compute(dask.array.store(pressure.astype(np.float32), target, lock=False, compute=False), optimize=True)
    commit(path)
    return target


def open_gathers(path: Path) -> xr.Dataset:
    shots = open_store(path, chunks={})
    if "pressure" not in shots:
        raise InputError(f"{path}: this store holds no shots.")
    return shots.assign_coords({name: shots[name].compute() for name in shots.coords})
