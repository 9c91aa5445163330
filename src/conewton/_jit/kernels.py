"""Kernels: functions that are compiled on their first call. A kernel may call those of any file."""

from collections.abc import Callable
from functools import cached_property, partial
from types import FunctionType
from typing import Any, Self, TypeVar, cast

import numba
import numpy as np

from .cache import our_locators
from .pipelines import ApartCompiler, KernelCompiler, PlainLoopCompiler
from .primitives import BUILTINS

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "_nrt": True,
    "fastmath": False,
    "forceinline": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "pipeline_class": KernelCompiler,
}
# Sums may be reordered and fused, which lets them vectorize. NaN and infinity keep their meaning.
_REORDERED = {"reassoc", "contract", "nsz"}

# Casts for kernels. An unsigned index needs no test for a negative value, but differences must be signed.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint32)


class Kernel(partial[Any]):
    """A function with two compiled forms, each made when first needed: one for Python, one for kernels."""

    py_func: Callable[..., Any]
    _options: dict[str, Any]

    def __new__(cls, function: Callable[..., Any], **options: Any) -> Self:
        def first_call(*arguments: Any) -> Any:
            # From now on a call goes straight to Numba, through no Python frame.
            self.__setstate__((self.entry, (), {}, vars(self)))  # type: ignore[attr-defined]
            return self.entry(*arguments)

        self = super().__new__(cls, first_call)
        self.py_func, self.__doc__, self._options = function, function.__doc__, _OPTIONS | options
        return self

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
    return cast(_Function, Kernel(function))


def summing_kernel(function: _Function) -> _Function:
    """Compile a function whose sums may be reordered."""
    return cast(_Function, Kernel(function, fastmath=_REORDERED))


def inplace_kernel(function: _Function) -> _Function:
    """Compile a summing kernel that allocates nothing, and calls none that does.

    Without reference counts it compiles faster, is cheaper to call, and passes arrays on for free.
    """
    return cast(_Function, Kernel(function, fastmath=_REORDERED, _nrt=False))


def ordered_kernel(function: _Function) -> _Function:
    """Compile a kernel that allocates nothing, and keeps its operations in the order written."""
    return cast(_Function, Kernel(function, _nrt=False))


def inlined_kernel(function: _Function) -> _Function:
    """Compile an ordered kernel into each caller, for an inner loop that LLVM would leave as a call."""
    return cast(_Function, Kernel(function, _nrt=False, forceinline=True))


def vector_kernel(function: _Function) -> _Function:
    """Compile an in-place kernel whose long loop many callers share. A copy in each is slow to compile."""
    return cast(_Function, Kernel(function, fastmath=_REORDERED, _nrt=False, pipeline_class=ApartCompiler))


def sparse_kernel(function: _Function) -> _Function:
    """Compile an ordered kernel whose inner loops are short, and run faster for not being unrolled."""
    return cast(_Function, Kernel(function, _nrt=False, pipeline_class=PlainLoopCompiler))
