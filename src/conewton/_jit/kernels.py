"""Kernels: functions that are compiled on their first call. A kernel may call those of any file."""

from collections.abc import Callable
from functools import cached_property, partial
from types import FunctionType
from typing import Any, NamedTuple, Self, TypeVar, cast

import numba
import numpy as np

from .cache import KernelCache
from .pipelines import ApartCompiler, KernelCompiler, PlainLoopCompiler
from .primitives import BUILTINS

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered and fused, which lets them vectorize. NaN and infinity keep their meaning.
_REORDERED = {"reassoc", "contract", "nsz"}

# Casts for kernels. An unsigned index needs no test for a negative value, but differences must be signed.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint32)


def kernel(
    *, allocates: bool = False, reorder: bool = False, inline: bool | None = None, unroll: bool = True
) -> Callable[[_Function], _Function]:
    """Compile a function or a method of a `Compiled` class on its first call.

    Parameters
    ----------
    allocates
        Whether it makes arrays, or calls a kernel that does. Without reference counts a kernel compiles
        faster, is cheaper to call, and passes arrays on for free.
    reorder
        Whether sums may be reordered, so that they vectorize.
    inline
        True for an inner loop that LLVM would leave as a call. False for a long loop that many callers
        share, since a copy in each is slow to compile.
    unroll
        False where inner loops are short, as over a sparse row, and run faster for not being unrolled.
    """
    options = Options(allocates, reorder, inline, unroll)
    return cast(Any, partial(Kernel, options=options))


class Options(NamedTuple):
    """The arguments of `kernel`."""

    allocates: bool
    reorder: bool
    inline: bool | None
    unroll: bool


class Kernel(partial[Any]):
    """A function with two compiled forms, each made when first needed: one for Python, one for kernels."""

    py_func: Callable[..., Any]
    options: Options

    def __new__(cls, function: Callable[..., Any], options: Options) -> Self:
        def first_call(*arguments: Any) -> Any:
            # From now on a call goes straight to Numba, through no Python frame.
            self.__setstate__((self.entry, (), {}, vars(self)))  # type: ignore[attr-defined]
            return self.entry(*arguments)

        self = super().__new__(cls, first_call)
        self.py_func, self.__doc__, self.options = function, function.__doc__, options
        return self

    @cached_property
    def entry(self) -> Any:
        dispatcher = self._dispatcher()
        dispatcher._cache = KernelCache(self)
        return dispatcher

    @cached_property
    def _numba_type_(self) -> Any:
        """What Numba sees where a kernel names this one."""
        self._callee = self._dispatcher(no_cpython_wrapper=True)  # The type refers to it only weakly.
        return numba.types.Dispatcher(self._callee)

    def _dispatcher(self, **flags: bool) -> Any:
        given: Any = self.py_func
        names, (allocates, reorder, inline, unroll) = given.__globals__ | BUILTINS, self.options
        pipeline = PlainLoopCompiler if not unroll else ApartCompiler if inline is False else KernelCompiler
        return numba.njit(
            nogil=True,
            _nrt=allocates,
            fastmath=_REORDERED if reorder else False,
            forceinline=bool(inline),
            error_model="numpy",
            no_cfunc_wrapper=True,
            pipeline_class=pipeline,
            **flags,
        )(FunctionType(given.__code__, names, given.__name__, given.__defaults__, given.__closure__))
