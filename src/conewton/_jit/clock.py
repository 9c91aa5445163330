"""For time limits: a clock that kernels can read, and the time spent compiling and loading kernels."""

import ctypes
import sys
import threading
import time
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils, event
from numba.extending import lower_builtin, type_callable

# C11's timespec_get. Cached code cannot hold an address, so it calls a symbol that each process defines.
_SYMBOL, _TIME_UTC = "conewton_timespec_get", 1
_GET = ctypes.cdll.ucrtbase._timespec64_get if sys.platform == "win32" else ctypes.CDLL(None).timespec_get
binding.add_symbol(_SYMBOL, ctypes.cast(_GET, ctypes.c_void_p).value)


def wall_clock() -> float:
    """Seconds, in Python and in kernels alike. It is for short spans, as it follows the system's time."""
    return time.time()


type_callable(wall_clock)(lambda context: lambda: types.float64)


@lower_builtin(wall_clock)  # type: ignore[untyped-decorator]
def _lower_clock(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    word, integer, double = ir.IntType(64), ir.IntType(32), ir.DoubleType()
    place = cgutils.alloca_once(builder, word, size=2)
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(integer, [place.type, integer]), _SYMBOL
    )
    builder.call(function, [place, integer(_TIME_UTC)])
    seconds, nanoseconds = builder.load(place), builder.load(builder.gep(place, [word(1)]))
    fraction = builder.sitofp(builder.trunc(nanoseconds, integer), double)  # Windows has only those 32 bits.
    return builder.fadd(builder.sitofp(seconds, double), builder.fmul(fraction, double(1e-9)))


class _Stopwatch(threading.local):
    seconds = began = 0.0
    depth = 0


_stopwatch = _Stopwatch()


class _Listener(event.Listener):  # type: ignore[misc]
    def on_start(self, _: Any) -> None:
        if not _stopwatch.depth:
            _stopwatch.began = time.perf_counter()
        _stopwatch.depth += 1

    def on_end(self, _: Any) -> None:
        _stopwatch.depth -= 1
        if not _stopwatch.depth:
            _stopwatch.seconds += time.perf_counter() - _stopwatch.began


event.register("numba:compiler_lock", _Listener())


def compile_seconds() -> float:
    """The total so far in this thread."""
    return _stopwatch.seconds
