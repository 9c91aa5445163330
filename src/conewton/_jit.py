"""The one way in which kernels are compiled. A kernel may call those of any file."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from ._kernel_cache import our_locators

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Sums may be reordered and fused, which lets them vectorize. NaN and infinity keep their meaning.
_REORDERED = {"reassoc", "contract", "nsz"}

# Casts for kernels. An unsigned index needs no test for a negative value, but differences must be signed.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint32)


def _compile(function: _Function, **options: Any) -> _Function:
    try:
        with our_locators():
            return numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # No folder that Numba could cache in is writable.
        return numba.njit(**_OPTIONS, **options)(function)


def kernel(function: _Function) -> _Function:
    """Compile a function that keeps its floating-point operations in the order written."""
    return _compile(function)


def summing_kernel(function: _Function) -> _Function:
    """Compile a function whose sums may be reordered."""
    return _compile(function, fastmath=_REORDERED)


def inplace_kernel(function: _Function) -> _Function:
    """Compile a summing kernel that allocates nothing.

    Without reference counts it compiles faster, is cheaper to call, and passes arrays on for free.
    """
    return _compile(function, fastmath=_REORDERED, _nrt=False)


def subroutine(function: _Function) -> _Function:
    """Compile a function that only kernels call; it compiles faster for having no Python entry."""
    return numba.njit(no_cpython_wrapper=True, fastmath=False, **_OPTIONS)(function)


def summing_subroutine(function: _Function) -> _Function:
    """Compile a subroutine whose sums may be reordered."""
    return numba.njit(no_cpython_wrapper=True, fastmath=_REORDERED, **_OPTIONS)(function)
