"""Forked workers, hard time limits and peak memory. Linux only."""

import ctypes
import gc
import math
import multiprocessing
import os
import re
import resource
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

TIMED_OUT = "killed at the time limit"


class WorkerLost(Exception):
    """A worker ended with no answer. The message says how."""


def in_worker(task: Callable[[], Any]) -> Any:
    """Run a task in a fork of this process, which has its imports and kernels loaded already."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    worker = context.Process(target=lambda: sender.send(task()))
    worker.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        worker.join()
        timed_out = worker.exitcode in (-signal.SIGALRM, -signal.SIGPROF)
        raise WorkerLost(TIMED_OUT if timed_out else "crashed") from None
    finally:
        receiver.close()
        worker.kill()
        worker.join()


@contextmanager
def killed_after(seconds: float, *, cpu: bool = False) -> Iterator[None]:
    """Have the system end this process if the block takes too long, whatever native code it is in."""
    timer, alarm = (signal.ITIMER_PROF, signal.SIGPROF) if cpu else (signal.ITIMER_REAL, signal.SIGALRM)
    signal.signal(alarm, signal.SIG_DFL)
    signal.setitimer(timer, seconds if seconds < math.inf else 0.0)
    try:
        yield
    finally:
        signal.setitimer(timer, 0.0)


def limit_memory(share: float) -> None:
    """Let this process take only a share of the machine's memory more, so that a greedy solver ends alone."""
    total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    resource.setrlimit(resource.RLIMIT_AS, (_resident("VmSize") + int(share * total),) * 2)


def limit_threads(count: int) -> None:
    """Limit the thread pools that are loaded, and those that load later."""
    for library in ("OMP", "OPENBLAS", "MKL", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = str(count)
    threadpool_limits(count)


def watch_memory() -> Callable[[], int]:
    """Start afresh, and return a function that gives the peak of resident bytes above the present level."""
    gc.collect()
    # Freed pages that stay resident would hide as many bytes of what comes next.
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
    if trim is not None:
        trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # Resets the high-water mark.
    level = _resident("VmRSS")
    return lambda: max(_resident("VmHWM") - level, 0)


def _resident(field: str) -> int:
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])
