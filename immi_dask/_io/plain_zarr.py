"""Writing and reading the small arrays of a run in zarr's format 2, as xarray lays them out.

zarr takes about 10 ms an array, through its event loop. A line writes some 150, which took longer than its inversion.
"""

import json
import math
import shutil
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from xarray.conventions import encode_dataset_coordinates

from .._execution.files import replacing

_MOST_HELD = 50e6  # values
_METADATA = (".zgroup", ".zarray", ".zattrs")


def _put(path: Path, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def _text(values: object) -> bytes:
    return json.dumps(values, default=lambda number: number.tolist()).encode()


def _read(path: Path) -> dict:
    return json.loads(path.read_bytes())


def write_group(path: Path, dataset: xr.Dataset) -> None:
    """In place of whatever is there. Each array is one chunk, and so is each row that is added to it."""
    shutil.rmtree(path, ignore_errors=True)
    path.mkdir(parents=True)
    variables, attrs = encode_dataset_coordinates(dataset)
    for name, variable in variables.items():
        values = variable.values.astype(str) if variable.dtype.kind in "OT" else variable.values
        array = {
            "zarr_format": 2,
            "shape": values.shape,
            "chunks": [max(size, 1) for size in values.shape],
            "dtype": values.dtype.str,
            "fill_value": "NaN" if values.dtype.kind == "f" else None,
            "order": "C",
            "filters": None,
            "compressor": None,
        }
        (folder := path / str(name)).mkdir()
        (folder / ".zarray").write_bytes(_text(array))
        (folder / ".zattrs").write_bytes(_text({**variable.attrs, "_ARRAY_DIMENSIONS": variable.dims}))
        if values.size:
            (folder / (".".join("0" * values.ndim) or "0")).write_bytes(values.tobytes())
    _put(path / ".zattrs", _text(attrs))
    _put(path / ".zgroup", _text({"zarr_format": 2}))  # last, since it makes the folder a group


def write_row(path: Path, number: int, values: ArrayLike) -> None:
    """Make this the last row of an array whose chunks are its rows."""
    array = _read(path / ".zarray")
    if all(shape := array["shape"][1:]):
        content = np.asarray(values, array["dtype"]).reshape(shape).tobytes()
        if array["compressor"]:  # a store of release 0.1
            import numcodecs

            content = numcodecs.get_codec(array["compressor"]).encode(content)
        _put(path / ".".join([str(number), *"0" * len(shape)]), content)
    set_rows(path, number + 1)


def set_rows(path: Path, count: int) -> None:
    array = _read(path / ".zarray")
    _put(path / ".zarray", _text(array | {"shape": [count, *array["shape"][1:]]}))


def set_attributes(path: Path, attrs: Mapping[str, object]) -> None:
    _put(path / ".zattrs", _text(_read(path / ".zattrs") | dict(attrs)))


def arrays_in(metadata: dict[str, dict], group: str | None) -> dict[str, dict]:
    """The description of each array of a `group`, or of the root, by its path in the store."""
    arrays = {key.removesuffix("/.zarray"): array for key, array in metadata.items() if key.endswith("/.zarray")}
    return {name: array for name, array in arrays.items() if name.rpartition("/")[0] == (group or "")}


def read_group(path: Path, metadata: dict[str, dict], group: str | None) -> xr.Dataset | None:
    """In memory, by the store's consolidated `metadata`. None unless it is small, and was written as above."""
    prefix, variables = f"{group}/" if group else "", {}
    arrays = arrays_in(metadata, group)
    if sum(math.prod(array["shape"]) for array in arrays.values()) > _MOST_HELD:
        return None
    for name, array in arrays.items():
        shape, attrs = array["shape"], dict(metadata[f"{name}/.zattrs"])
        if array["compressor"] or array["filters"] or (all(shape) and shape[1:] != array["chunks"][1:]):
            return None
        rows = range(-(-shape[0] // array["chunks"][0]) if shape else 1) if all(shape) else []
        content = bytearray().join(
            (path / name / ".".join([str(row), *"0" * len(shape[1:])])).read_bytes() for row in rows
        )
        values = np.frombuffer(content, array["dtype"], math.prod(shape)).reshape(shape)
        variables[name.removeprefix(prefix)] = attrs.pop("_ARRAY_DIMENSIONS"), values, attrs
    return xr.decode_cf(xr.Dataset(variables, attrs=metadata[f"{prefix}.zattrs"]), decode_timedelta=False)


def commit(path: Path) -> None:
    """Gather the metadata of a store's groups and arrays into .zmetadata, which is replaced whole."""

    def gathered(folder: Path) -> dict[str, dict]:
        own = [folder / name for name in _METADATA if (folder / name).is_file()]
        found = {file.relative_to(path).as_posix(): _read(file) for file in own}
        if folder / ".zgroup" in own:
            for child in sorted(filter(Path.is_dir, folder.iterdir())):
                found |= gathered(child)
        return found if {folder / ".zgroup", folder / ".zarray"} & set(own) else {}

    _put(path / ".zmetadata", _text({"metadata": gathered(path), "zarr_consolidated_format": 1}))
