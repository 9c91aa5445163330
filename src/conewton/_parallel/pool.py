"""A batch on worker processes of this machine, which loky starts, feeds and retires.

An executor fails all its tasks when one worker dies, so each has one worker and one task at a time.
"""

import collections
import contextlib
import multiprocessing
import os
import pickle
import re
from concurrent.futures import FIRST_COMPLETED, Future, wait

import loky

from . import worker
from .interrupts import InterruptWatch
from .tasks import Batch, Failure, packed

# A task is blamed once this many workers have died while they held it.
_ATTEMPTS = 3
_IDLE_SECONDS = 60.0
# How soon a notice or a Ctrl-C is passed on.
_WAIT_SECONDS = 0.05
_ONE_THREAD = {
    "VECLIB_MAXIMUM_THREADS": "1",
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")},
}

usable_cores = loky.cpu_count


class _Worker:
    """An executor, and a line to its process: notices come up it, and the order to stop goes down."""

    def __init__(self) -> None:
        self.line, far_end = multiprocessing.Pipe()
        self.has_started = False
        self.executor = loky.ProcessPoolExecutor(
            1, timeout=_IDLE_SECONDS, initializer=worker.start, initargs=(far_end,), env=_ONE_THREAD
        )


# Kept from earlier batches, which spares the next one its imports.
_idle: list[_Worker] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def run_in_workers(batch: Batch, jobs: int, *, reuse: bool) -> None:
    """Run the tasks on `jobs` workers, but for those that none can take. With `reuse`, keep the workers."""
    pool = _Pool(batch, jobs, _idle if reuse else [])
    try:
        with InterruptWatch(patient=True) as watch:
            while not (batch.interrupted or watch.pressed) and pool.fill():
                pool.collect()
            batch.interrupted |= watch.pressed
            for _, busy in pool.running.values():
                busy.line.send("stop")
            while pool.running:
                pool.collect()
    finally:
        for _, busy in pool.running.values():
            busy.executor.shutdown(kill_workers=True)
        if not reuse:
            close_idle(pool.idle)


def close_idle(workers: list[_Worker] = _idle) -> None:
    while workers:
        workers.pop().executor.shutdown(wait=False)


class _Pool:
    def __init__(self, batch: Batch, jobs: int, idle: list[_Worker]) -> None:
        self.batch, self.jobs, self.idle = batch, jobs, idle
        self.waiting = collections.deque(range(len(batch.tasks)))
        self.running: dict[Future[tuple[str, bytes]], tuple[int, _Worker]] = {}
        self.deaths: collections.Counter[int] = collections.Counter()

    def fill(self) -> bool:
        """Give each worker a task, and say whether any is running."""
        while self.waiting and len(self.running) < self.jobs:
            index, free = self.waiting.popleft(), None
            if (payload := packed(self.batch.tasks[index])) is None:
                continue
            with contextlib.suppress(IndexError):
                free = self.idle.pop()
            try:
                free = free or _Worker()
                self.running[free.executor.submit(worker.run, payload)] = index, free
            except Exception:
                # Either it died while idle, or this system lets no process start.
                self.jobs -= not (free and free.has_started)
                self.waiting.appendleft(index)
        return bool(self.running)

    def collect(self) -> None:
        done = wait(self.running, _WAIT_SECONDS, FIRST_COMPLETED).done
        for _, busy in self.running.values():
            while busy.line.poll():
                busy.has_started = True
                if notice := busy.line.recv():
                    self.batch.on_notice(notice)
        for future in done:
            index, free = self.running.pop(future)
            if self.batch.interrupted or future.exception():
                free.executor.shutdown(wait=False)
            else:
                self.idle.append(free)
            if error := future.exception():
                self._lose(index, free, error)
                continue
            printed, reply = future.result()
            print(printed, end="", flush=True)
            try:
                outcome = pickle.loads(reply)
            except Exception:
                continue
            self.batch.record(index, outcome)

    def _lose(self, index: int, dead: _Worker, error: BaseException) -> None:
        self.jobs -= not dead.has_started
        self.deaths[index] += dead.has_started
        if self.deaths[index] < _ATTEMPTS:
            self.waiting.appendleft(index)
            return
        # loky gives the exit code only in its message, in braces.
        cause = "".join(re.findall(r"\{(.*)\}", str(error))) or repr(error)
        message = f"its worker died {_ATTEMPTS} times, last by {cause}; memory may have run out"
        self.batch.record(index, Failure(RuntimeError(message)))
