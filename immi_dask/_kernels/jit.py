"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")


def _compile(function: Callable[P, R], **options: bool) -> Callable[P, R]:
    njit = cast(Callable[..., Callable[[Callable[P, R]], Callable[P, R]]], numba.njit)  # its stubs lack some options
    return njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function that Python calls: serial, GIL-free, and cached where a folder is writable."""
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
