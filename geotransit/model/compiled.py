"""How hot loops are compiled: cached where possible, and free of the interpreter lock."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np

from geotransit.model.kernel_sources import sources_digest

Function = TypeVar("Function", bound=Callable[..., Any])
# A cast for compiled code. Without it, numba compiles a function again for each literal or unsigned argument.
whole: Callable[[Any], int] = np.int64  # type: ignore[assignment]


def _compile(function: Function, **options: Any) -> Function:
    # numba names a cache file after its function, and checks only that function's own source file. With the digest in
    # the name, a kernel that was compiled from other sources is never even opened.
    function.__qualname__ += f"_{sources_digest(function.__module__)}"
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


def entry(function: Function) -> Function:
    """Compile a function that creates no arrays and that Python calls. It compiles and starts faster than a kernel."""
    return _compile(function, _nrt=False, no_cfunc_wrapper=True)


def inlined(function: Function) -> Function:
    """Paste a function into the compiled one that calls it.

    Each level of calls optimises all the code below it again, so this shortens compilation for functions with one
    caller that mostly call others.
    """
    return numba.njit(function, inline="always")
