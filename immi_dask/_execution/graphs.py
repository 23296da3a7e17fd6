"""Task graphs whose shape, and so whose rounding, depends on the work and never on the workers."""

import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Protocol

import dask
import numpy as np
from dask.delayed import Delayed

FAN_IN = 8  # results per summing task: fewer tasks against more arrays held at once

# Where `shared` puts arrays for workers in other processes. None while tasks run in this one.
scratch_folder: ContextVar[Path | None] = ContextVar("scratch_folder", default=None)
_inside_task: ContextVar[bool] = ContextVar("inside_task", default=False)


@contextmanager
def serially() -> Iterator[None]:
    """For a task that builds graphs of its own: they run in that task, one step after another."""
    tokens = _inside_task.set(True), scratch_folder.set(None)
    try:
        yield
    finally:
        _inside_task.reset(tokens[0])
        scratch_folder.reset(tokens[1])


def compute(collection: Any, optimize: bool = False) -> Any:
    return dask.compute(collection, optimize_graph=optimize, scheduler="sync" if _inside_task.get() else None)[0]


class Readable(Protocol):
    def __getitem__(self, index: Any, /) -> Any: ...


@dataclass(frozen=True)
class Stored:
    """A zarr array that tasks read by path, so that graphs carry its name and not its values."""

    path: str
    version: str = ""  # tells apart arrays that have had the same path

    def __getitem__(self, index: Any) -> np.ndarray:
        return _open(self)[index]

    def __setitem__(self, index: Any, values: np.ndarray) -> None:
        _open(self, "r+")[index] = values


@lru_cache(maxsize=16)
def _open(array: Stored, mode: Any = "r") -> Any:
    import zarr

    return zarr.open_array(array.path, mode=mode)


@contextmanager
def shared(values: np.ndarray, rows: int) -> Iterator[Readable]:
    """Make an array readable by tasks for the length of the block, in chunks of `rows` rows."""
    folder = scratch_folder.get()
    if folder is None:
        yield values
        return
    import shutil

    import zarr

    path = folder / uuid.uuid4().hex
    try:
        zarr.create_array(str(path), data=values, chunks=(rows, *values.shape[1:]), compressors=None)
        yield Stored(str(path))
    finally:
        shutil.rmtree(path, ignore_errors=True)


def _tasks(name: str, function: Callable[[int], Any], indices: Iterable[int]) -> dict[Any, Any]:
    name = f"{name}-{uuid.uuid4().hex}"
    return {(name, int(index)): (function, int(index)) for index in indices}


def _gather(*results: Any) -> list[Any]:
    return list(results)


def _add(*terms: Any) -> Any:
    return sum(terms[1:], terms[0])


def each(name: str, function: Callable[[int], Any], indices: Iterable[int]) -> list[Any]:
    """Run one task per index and return the results in order."""
    graph = _tasks(name, function, indices)
    key = f"gather-{uuid.uuid4().hex}"
    graph[key] = (_gather, *graph)
    return compute(Delayed(key, graph))


@dataclass(frozen=True)
class Split:
    """A second level of tasks: each first result goes to `function(result, part)` for every part."""

    name: str
    function: Callable[[Any, int], Any]
    parts: int


def sum_graph(name: str, function: Callable[[int], Any], indices: Iterable[int], split: Split | None = None) -> Delayed:
    """One task per index, and a tree that adds their results."""
    graph = _tasks(name, function, indices)
    level, token = list(graph), uuid.uuid4().hex
    if split:
        parts = {
            (f"{split.name}-{token}", key[1], part): (split.function, key, part)
            for key in level
            for part in range(split.parts)
        }
        graph.update(parts)
        level = list(parts)
    depth = 0
    while len(level) > 1:
        sums = {
            (f"sum-{name}-{token}", depth, at): (_add, *level[at : at + FAN_IN]) for at in range(0, len(level), FAN_IN)
        }
        graph.update(sums)
        level, depth = list(sums), depth + 1
    return Delayed(level[0], graph)


def summed(name: str, function: Callable[[int], Any], indices: Iterable[int], split: Split | None = None) -> Any:
    return compute(sum_graph(name, function, indices, split))


@dataclass(frozen=True)
class Patch:
    """Images (layer, x, z) over part of the line, and numbers that add up along with them."""

    first: int  # the model column at which the images start
    images: np.ndarray
    totals: np.ndarray

    def __add__(self, other: "Patch") -> "Patch":
        first = min(self.first, other.first)
        stop = max(patch.first + patch.images.shape[1] for patch in (self, other))
        images = self.widened(first, stop)
        images[:, other.first - first : other.first - first + other.images.shape[1]] += other.images
        return Patch(first, images, self.totals + other.totals)

    def widened(self, first: int, stop: int) -> np.ndarray:
        after = stop - self.first - self.images.shape[1]
        return np.pad(self.images, ((0, 0), (self.first - first, after), (0, 0)))
