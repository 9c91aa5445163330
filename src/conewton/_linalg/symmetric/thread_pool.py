"""Threads that help with a large factorization, while the solver's compiled loop makes it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from ..._jit import kernel
from ..._types import Indices, Vector
from .ldl import SparseLDL

_Value = TypeVar("_Value")
_MOST_THREADS = 16
# A subtree is one task if it has less than this share of a thread's work.
_SUBTREE_SHARE = 0.1
# BLAS's number of threads is the whole process's, so one thread pool at a time may lower it.
_BLAS_LOCK = threading.Lock()


@cache
def _blas() -> Any:
    """Those that can have threads. Some packages, such as SCS, load a serial BLAS of their own."""
    found = ThreadpoolController().select(user_api="blas")
    threaded = [
        library["filepath"] for library in found.info() if library.get("threading_layer") != "disabled"
    ]
    return found.select(filepath=threaded)


@contextmanager
def borrowed_threads() -> Iterator[int]:
    """As many threads as BLAS is allowed, which meanwhile keeps to one. Only one caller gets more than 1."""
    size = min((library.num_threads for library in _blas().lib_controllers), default=1)
    if size < 2 or not _BLAS_LOCK.acquire(blocking=False):
        yield 1
        return
    try:
        with _blas().limit(limits=1):
            yield size
    finally:
        _BLAS_LOCK.release()


def with_thread_pool(factors: SparseLDL, task: Callable[[], _Value]) -> _Value:
    """Run a task that factors at most once, with as many threads as BLAS is allowed."""
    with borrowed_threads() as allowed:
        size, started = min(allowed, _MOST_THREADS), []
        if size < 2:
            return task()
        if not len(factors.task_starts):
            _plan(factors, size)
        try:
            for _ in range(size - 1):
                helper = threading.Thread(target=factors.assist, args=(factors.new_space(),), daemon=True)
                helper.start()
                started.append(helper)
            return task()
        finally:
            factors.dismiss()
            for helper in started:
                helper.join()
            factors.close()


def _plan(factors: SparseLDL, threads: int) -> None:
    """Small subtrees first, each a task, and then the panels above them one by one."""
    parents, work = factors.panel_tree()
    roots = np.empty(len(work), np.uint32)
    _find_roots(parents, work, _SUBTREE_SHARE * work.sum() / threads, roots)
    factors.schedule = np.argsort(roots, kind="stable").astype(np.uint32)
    ends = np.flatnonzero(np.diff(roots[factors.schedule])) + 1
    factors.task_starts = np.concatenate([[0], ends, [len(work)]]).astype(np.uint32)


@kernel(unroll=False)
def _find_roots(parents: Indices, work: Vector, most: float, roots: Indices) -> None:
    count = len(work)
    for panel in range(count):
        if parents[panel] < count:
            work[parents[panel]] += work[panel]
    for panel in range(count - 1, -1, -1):
        if work[panel] > most:
            roots[panel] = count + panel
        else:
            roots[panel] = (
                roots[parents[panel]] if parents[panel] < count and work[parents[panel]] <= most else panel
            )
