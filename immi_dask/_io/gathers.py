"""The zarr gather store: one chunk, and so one writer, per shot."""

import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import xarray as xr

from .._errors import InputError
from .._execution.graphs import Stored, compute, scratch_folder
from .chunks import WHOLE
from .plain_zarr import commit
from .stores import FORMAT_VERSION, open_store


@dataclass(frozen=True)
class Layout:
    """One shot's source and present receivers, m."""

    source_x: float
    source_z: float
    receiver_x: np.ndarray
    receiver_z: np.ndarray
    present: np.ndarray  # bool, by channel

    @property
    def offsets(self) -> np.ndarray:
        return self.receiver_x - self.source_x


@dataclass(frozen=True)
class Gathers:
    """A gather store as tasks see it. It is a path, so it adds nothing to a graph."""

    pressure: Stored
    count: int

    def layout(self, index: int) -> Layout:
        source_x, source_z, receiver_x, receiver_z = (values[index] for values in _geometry(self.pressure))
        present = np.isfinite(receiver_x)
        return Layout(float(source_x), float(source_z), receiver_x[present], receiver_z[present], present)

    def read(self, index: int) -> np.ndarray:
        return self.pressure[index][self.layout(index).present]

    def write(self, index: int, traces: np.ndarray) -> None:
        present = self.layout(index).present
        gather = np.zeros((len(present), traces.shape[1]), np.float32)
        gather[present] = traces
        self.pressure[index] = gather


@lru_cache(maxsize=4)
def _geometry(pressure: Stored) -> list[np.ndarray]:
    names = ("source_x", "source_z", "receiver_x", "receiver_z")
    return [Stored(str(Path(pressure.path).with_name(name)), pressure.version)[:] for name in names]


def create_gathers(path: Path, shots: xr.Dataset) -> Gathers:
    """Write the geometry of `shots` and an empty `pressure` for tasks to fill. `commit` makes it readable."""
    import zarr

    layout = shots.drop_vars("pressure").assign_attrs(format_version=FORMAT_VERSION, **WHOLE).drop_encoding()
    layout.to_zarr(path, mode="w", zarr_format=2, consolidated=False, write_empty_chunks=True)
    shape = shots.pressure.shape
    zarr.open_group(path).create_array(
        "pressure",
        shape=shape,
        chunks=(1, *shape[1:]),
        dtype="f4",
        fill_value=None,
        compressors=None,
        attributes={"_ARRAY_DIMENSIONS": ["shot", "receiver", "time"]},
    )
    return Gathers(Stored(str(path.resolve() / "pressure"), uuid.uuid4().hex), shape[0])


def write_gathers(path: Path, shots: xr.Dataset) -> Gathers:
    """Compute `shots` into a gather store, a shot at a time."""
    import dask.array

    target = create_gathers(path, shots)
    pressure = shots.pressure.chunk({"shot": 1, "receiver": -1, "time": -1}).data
    compute(
        dask.array.store(pressure.astype(np.float32), target.pressure, lock=False, compute=False),  # type: ignore[arg-type]
        optimize=True,
    )
    commit(path)
    return target


@contextmanager
def temporary_store() -> Iterator[Path]:
    """A path for a gather store that workers can see, gone when the block ends."""
    with tempfile.TemporaryDirectory(dir=scratch_folder.get()) as folder:
        yield Path(folder) / "gathers.zarr"


def open_gathers(path: Path) -> xr.Dataset:
    shots = open_store(path, chunks={})
    if "pressure" not in shots:
        raise InputError(f"{path}: this store holds no shots.")
    return shots.assign_coords({name: shots[name].compute() for name in shots.coords})
