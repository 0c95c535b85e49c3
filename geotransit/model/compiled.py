"""How hot loops are compiled: cached where possible, and free of the interpreter lock."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    try:
        return numba.njit(function, cache=True, nogil=True, error_model="numpy", **options)
    except RuntimeError:  # No writable cache folder: compile on each run instead.
        return numba.njit(function, nogil=True, error_model="numpy", **options)


def kernel(function: Function) -> Function:
    """Compile a function that may create arrays."""
    return _compile(function)


def inner(function: Function) -> Function:
    """Compile a function that creates no arrays and that only kernels call.

    It skips reference counting, which otherwise dominates short calls that take tuples of arrays.
    """
    return _compile(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
