"""How kernels are compiled: on first use, without the GIL, and cached wherever that is possible."""

import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with strict floating point."""
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """Compile with leave to reorder sums, which a loop needs to run in vector registers."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def inline_kernel(function: Function) -> Function:
    """Paste into the caller, which spares a hot loop the reference counting of array arguments."""
    return _compile(function, inline="always")


def _compile(function: Function, **options: Any) -> Function:
    jit = functools.partial(numba.njit, nogil=True, error_model="numpy", **options)
    try:
        return cast(Function, jit(cache=True)(function))
    except RuntimeError:  # Numba can write neither beside the source nor in the user's cache.
        _say_uncached()
        return cast(Function, jit()(function))


@functools.cache
def _say_uncached() -> None:
    logging.getLogger("leveraged").warning(
        "No cache folder is writable, so kernels are compiled anew on every start. "
        "Set NUMBA_CACHE_DIR to a writable folder to keep them."
    )
