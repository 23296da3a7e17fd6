"""The one way in which kernels are compiled."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import ParamSpec, TypeVar, cast

import numba
from numba.core import event

P = ParamSpec("P")
R = TypeVar("R")

# Kernels are made from this package alone, which imports no other part of immi_dask.
_SOURCES = hashlib.sha256(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py"))))).hexdigest()[:12]


class _Announcer(event.Listener):
    """Says once that kernels are being compiled. Loading them from the cache is no such event."""

    said = False

    def on_start(self, happening: event.Event) -> None:
        if not self.said and happening.data["dispatcher"].py_func.__module__.startswith(f"{__package__}."):
            self.said = True
            logging.getLogger("immi_dask").info("Compiling kernels for this machine. Later runs will not need to.")

    def on_end(self, happening: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


def _compile(function: Callable[P, R], **options: bool) -> Callable[P, R]:
    njit = cast(Callable[..., Callable[[Callable[P, R]], Callable[P, R]]], numba.njit)  # its stubs lack some options
    return njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function that Python calls: serial, GIL-free, and cached where a folder is writable."""
    # numba names the cache after the function, and looks for changes only in the function's own file.
    function.__qualname__ += f"_{_SOURCES}"
    try:
        return _compile(function, cache=True)
    except RuntimeError:  # numba found nowhere to keep its cache
        return _compile(function)


def inner(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function that only kernels call. It may pass vectors and pointers."""
    return _compile(function, no_cpython_wrapper=True)


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """Like `inner`, for the body of a hot loop."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)
