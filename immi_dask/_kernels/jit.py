"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

_njit: Any = numba.njit  # its stubs lack some of the options
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls: serial, GIL-free, and cached where a folder is writable."""
    try:
        return _njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # numba found nowhere to keep its cache
        return _njit(**_OPTIONS)(function)


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It may pass vectors and pointers."""
    return _njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Like `inner`, for the body of a hot loop."""
    return _njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
