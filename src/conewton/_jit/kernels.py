"""Kernels: functions that are compiled on their first call. A kernel may call those of any file."""

from collections.abc import Callable
from functools import cached_property
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .cache import our_locators
from .pipelines import KernelCompiler
from .primitives import BUILTINS

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "pipeline_class": KernelCompiler,
}
# Sums may be reordered and fused, which lets them vectorize. NaN and infinity keep their meaning.
_REORDERED = {"reassoc", "contract", "nsz"}

# Casts for kernels. An unsigned index needs no test for a negative value, but differences must be signed.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint32)


class Kernel:
    """A function with two compiled forms, each made when first needed: one for Python, one for kernels."""

    def __init__(
        self, function: Callable[..., Any], *, reordered: bool, allocates: bool, inlined: bool = False
    ) -> None:
        self.py_func, self.__doc__ = function, function.__doc__
        self._options = {
            "fastmath": reordered and _REORDERED,
            "_nrt": allocates,
            "forceinline": inlined,
            **_OPTIONS,
        }

    def __call__(self, *arguments: Any) -> Any:
        return self.entry(*arguments)

    def _with_primitives(self) -> Any:
        given: Any = self.py_func
        names = given.__globals__ | BUILTINS
        return FunctionType(given.__code__, names, given.__name__, given.__defaults__, given.__closure__)

    @cached_property
    def entry(self) -> Any:
        try:
            with our_locators():
                return numba.njit(cache=True, **self._options)(self._with_primitives())
        except RuntimeError:  # No folder that Numba could cache in is writable.
            return numba.njit(**self._options)(self._with_primitives())

    @cached_property
    def _numba_type_(self) -> Any:
        """What Numba sees where a kernel names this one."""
        compile_callee = numba.njit(no_cpython_wrapper=True, **self._options)
        self._callee = compile_callee(self._with_primitives())  # The type refers to it only weakly.
        return numba.types.Dispatcher(self._callee)


def kernel(function: _Function) -> _Function:
    """Compile a function that keeps its floating-point operations in the order written."""
    return cast(_Function, Kernel(function, reordered=False, allocates=True))


def summing_kernel(function: _Function) -> _Function:
    """Compile a function whose sums may be reordered."""
    return cast(_Function, Kernel(function, reordered=True, allocates=True))


def inplace_kernel(function: _Function) -> _Function:
    """Compile a summing kernel that allocates nothing, and calls none that does.

    Without reference counts it compiles faster, is cheaper to call, and passes arrays on for free.
    """
    return cast(_Function, Kernel(function, reordered=True, allocates=False))


def ordered_kernel(function: _Function) -> _Function:
    """Compile a kernel that allocates nothing, and keeps its operations in the order written."""
    return cast(_Function, Kernel(function, reordered=False, allocates=False))


def inlined_kernel(function: _Function) -> _Function:
    """Compile an ordered kernel into each caller, for an inner loop that LLVM would leave as a call."""
    return cast(_Function, Kernel(function, reordered=False, allocates=False, inlined=True))
