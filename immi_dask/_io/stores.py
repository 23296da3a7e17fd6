"""What all zarr stores share: a format version, and a commit that happens whole or not at all.

Stores use zarr format 2, whose consolidated metadata is one file, replaced atomically. Readers go
by it, so chunks and array shapes written since the last commit do not exist for them.
"""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from .._errors import InputError

FORMAT_VERSION = 1


def commit(path: Path) -> None:
    import zarr

    zarr.consolidate_metadata(str(path), zarr_format=2)


def is_committed(path: Path) -> bool:
    return (path / ".zmetadata").is_file()


def open_store(path: Path, group: str | None = None, chunks: dict[str, int] | None = None) -> xr.Dataset:
    if not is_committed(path):
        raise InputError(f"{path}: not a store that immi has finished writing.")
    store = xr.open_zarr(path, consolidated=True, chunks=chunks, decode_timedelta=False)
    version = store.attrs.get("format_version")
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError(
            f"{path}: its format_version is {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade immi_dask."
        )
    return xr.open_zarr(path, group=group, consolidated=True, chunks=chunks, decode_timedelta=False) if group else store


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path, and move it to `path` only if the block succeeds."""
    temporary = path.with_name(f".{uuid.uuid4().hex[:8]}.partial{path.suffix}")
    try:
        yield temporary
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)
