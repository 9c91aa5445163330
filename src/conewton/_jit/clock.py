"""The time that Numba spends compiling and loading kernels, which time limits leave out."""

import threading
import time
from typing import Any

from numba.core import event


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
