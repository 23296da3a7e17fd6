"""Volumes that are worked on a tile at a time, by tasks that are not done twice."""

import json
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np

from .files import replace_file, replacing
from .graphs import Parcel, each, parcel, writing_all

if TYPE_CHECKING:
    import zarr

Block = tuple[slice, slice]  # inlines and crosslines, by index
BlockInfo = dict[int | None, dict[str, list[tuple[int, int]]]]  # as `dask.array.map_blocks` passes it
Job = TypeVar("Job")
_POLL = 0.5  # s between counts of the finished tasks


def even_size(shape: Sequence[int], most: int) -> int:
    """A chunk's side, from three quarters of `most` up, that wastes least: zarr pads the last chunk along each axis."""
    return min(range(most, 3 * most // 4, -1), key=lambda size: math.prod(min(size, n) * -(-n // size) for n in shape))


@dataclass(frozen=True)
class Tiling:
    shape: tuple[int, ...]  # inlines, crosslines
    size: int  # traces along a tile's side

    @cached_property
    def blocks(self) -> list[Block]:
        rows, columns = (
            [slice(at, min(at + self.size, count)) for at in range(0, count, self.size)] for count in self.shape
        )
        return [(row, column) for row in rows for column in columns]

    def traces(self, block: Block) -> np.ndarray:
        """The flat index of each of a block's traces."""
        rows, columns = (np.arange(span.start, span.stop) for span in block)
        return rows[:, None] * self.shape[1] + columns

    def widened(self, block: Block, halo: int) -> tuple[Block, Block]:
        """The block with its halo, and where the block lies in that."""
        wide = [
            slice(max(s.start - halo, 0), min(s.stop + halo, count)) for s, count in zip(block, self.shape, strict=True)
        ]
        own = [slice(s.start - w.start, s.stop - w.start) for s, w in zip(block, wide, strict=True)]
        return (wide[0], wide[1]), (own[0], own[1])

    def within(self, block: Block, traces: np.ndarray) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """Which of some flat `traces` (n,) lie in a block, and their rows and columns in it."""
        rows, columns = (at - span.start for at, span in zip(np.divmod(traces, self.shape[1]), block, strict=True))
        inside = (rows >= 0) & (rows < block[0].stop - block[0].start)
        which = np.flatnonzero(inside & (columns >= 0) & (columns < block[1].stop - block[1].start))
        return which, (rows[which], columns[which])


@dataclass(frozen=True)
class Volume:
    """A zarr array by its path. Only one task may write each chunk."""

    path: str

    def _open(self) -> "zarr.Array":
        import zarr

        return writing_all(zarr.open_array(self.path, mode="r+", zarr_format=2))

    def __getitem__(self, index: tuple[int | slice, ...]) -> np.ndarray:
        return cast(np.ndarray, self._open()[index])

    def __setitem__(self, index: tuple[int | slice, ...], values: np.ndarray) -> None:
        """Whole chunks are written here, as the bare bytes that they are.

        zarr passes every thread's through one event loop and copies them under the GIL, which took an eighth of a
        tile's time on two threads.
        """
        stored = json.loads(Path(self.path, ".zarray").read_text())
        shape, chunks = stored["shape"], stored["chunks"]
        spans = [
            range(*own.indices(size)) if isinstance(own, slice) else range(own, own + 1)
            for own, size in zip((*index, *[slice(None)] * len(shape)), shape, strict=False)
        ]
        if any(s.start % c or (s.stop % c and s.stop < size) for s, c, size in zip(spans, chunks, shape, strict=True)):
            self._open()[index] = values
            return
        values, chunk = values.reshape([len(span) for span in spans]), np.zeros(chunks, stored["dtype"])
        for corner in product(*(span[::size] for span, size in zip(spans, chunks, strict=True))):
            part = values[
                *(slice(at - s.start, at - s.start + c) for at, s, c in zip(corner, spans, chunks, strict=True))
            ]
            chunk[*map(slice, part.shape)] = part
            name = ".".join(str(at // size) for at, size in zip(corner, chunks, strict=True))
            (temporary := Path(self.path, f".{name}.partial")).write_bytes(chunk.data)
            replace_file(temporary, Path(self.path, name))


def volume(
    path: Path, shape: Sequence[int], chunks: Sequence[int], dtype: str = "f4", **attrs: str | float | list[str]
) -> Volume:
    """Make an array, or go on with the one that is there."""
    import zarr

    chunks = [min(pair) for pair in zip(shape, chunks, strict=True)]
    if (path / ".zarray").exists():
        zarr.open_array(path, mode="r+", zarr_format=2).resize(tuple(shape))
    else:
        fill = np.nan if dtype == "f4" else 0
        zarr.create_array(
            path,
            shape=tuple(shape),
            chunks=tuple(chunks),
            dtype=dtype,
            fill_value=fill,
            compressors=None,
            zarr_format=2,
            attributes=dict(attrs),
        )
    return Volume(str(path.resolve()))


def _noted(function: Callable[[Job, int], Sequence[np.ndarray]], job: Parcel[Job], folder: Path, index: int) -> None:
    arrays = function(job.open(), index)
    with replacing(folder / f"{index}.npz") as temporary:
        np.savez(temporary, *arrays)


@dataclass(frozen=True)
class Ledger:
    """Tasks write their volumes and then note their small results here, so a run that is resumed skips them."""

    folder: Path
    watch: Callable[[str, int, int], None] = lambda *_: None  # told a pass's name, its finished tasks and all of them

    def run(
        self, name: str, function: Callable[[Job, int], Sequence[np.ndarray]], job: Job, count: int
    ) -> Iterator[list[np.ndarray]]:
        """Run `function(job, index)` for each index that is not done, and give each one's arrays as it is asked."""
        folder, ended = self.folder.resolve() / name, threading.Event()
        folder.mkdir(parents=True, exist_ok=True)

        def tell() -> None:
            self.watch(name, len(list(folder.glob("[0-9]*.npz"))), count)

        def poll() -> None:
            while not ended.wait(_POLL):
                tell()

        def results() -> Iterator[list[np.ndarray]]:
            for index in range(count):
                with np.load(folder / f"{index}.npz") as arrays:
                    yield [arrays[f"arr_{at}"] for at in range(len(arrays))]

        if missing := [index for index in range(count) if not (folder / f"{index}.npz").exists()]:
            tell()
            (watcher := threading.Thread(target=poll, daemon=True)).start()
            try:
                with parcel(job) as packed:
                    each(name, partial(_noted, function, packed, folder), missing)
            finally:
                ended.set()
                watcher.join()
            tell()
        return results()
