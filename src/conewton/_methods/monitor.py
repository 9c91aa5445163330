"""The bookkeeping that every method shares: limits, history, the log, the callback and the best point."""

import dataclasses
import math
import time
from collections.abc import Callable, Sequence
from typing import NoReturn

from .._jit import compile_seconds
from .._problems.base import Answer, Point, Problem
from .._result import Iteration, Status

_MOST_SCALED_ERROR = 1e-5


class Finished(Exception):
    """Ends a solve from any depth of a method. Only `solve` catches it."""

    def __init__(self, status: Status, reason: str = "") -> None:
        self.status = status
        self.reason = reason


class Monitor:
    """Watches one solve. A method reports each iterate to `record`, which ends the solve when it is over."""

    def __init__(
        self,
        problem: Problem,
        *,
        tol: float,
        max_iter: int,
        time_limit: float | None = None,
        verbose: bool = False,
        callback: Callable[[Iteration], object] | None = None,
    ) -> None:
        self.problem = problem
        self.tol = tol
        self.max_iter = max_iter
        self.factorizations = 0  # Methods add to this themselves.
        self.history: list[Iteration] = []
        self.best_residual = math.inf
        self.best_scaled_error = 0.0
        self._best: Point | Answer | None = None
        self.certificate: tuple[Status, Answer] | None = None
        self._verbose = verbose
        self._callback = callback
        self._began = time.perf_counter()
        self._deadline = math.inf if time_limit is None else self._began + time_limit - compile_seconds()
        self._logged_until = 0.0

    @property
    def iterations(self) -> int:
        return max(len(self.history) - 1, 0)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    def record(
        self,
        point: Point | Answer,
        *,
        phase: str,
        mu: float = math.nan,
        step: float = math.nan,
        merit: float = math.nan,
        estimate: float | None = None,
        doubt: float = 0.0,
        stop_when_solved: bool = True,
    ) -> float:
        """Log an iterate, the start included, and return its residual. The point's arrays are kept.

        A method that knows the residual passes it as `estimate`, and the point is then measured on the
        user's data only when it may be a solution. A method with a stopping test of its own passes
        ``stop_when_solved=False``. `doubt` is the error in balanced units, where the method knows it.
        """
        residual = self.consider(point, estimate, doubt)
        entry = Iteration(
            len(self.history), residual, float(mu), float(step), float(merit), phase, self.elapsed
        )
        self.history.append(entry)
        if self._verbose:
            _print(entry)
        stop_asked = self._callback is not None and self._callback(
            dataclasses.replace(entry, x=point.x.copy())
        )
        if stop_when_solved and residual <= self.tol:
            raise Finished(Status.SOLVED)
        if stop_asked:
            raise Finished(Status.INTERRUPTED, "the callback asked to stop")
        if self.iterations >= self.max_iter:
            raise Finished(Status.ITERATION_LIMIT)
        self.check_time()
        return residual

    def iterates_allowed(self, most: int) -> int:
        """How many iterates a compiled loop may find before it next reports, at least 1."""
        self._logged_until = self.elapsed
        if self._verbose or self._callback is not None or self._is_late():
            return 1
        return max(min(most, self.max_iter + 1 - len(self.history)), 1)

    def log_many(self, rows: Sequence[Sequence[float]], phase: str) -> None:
        """Log the residual, mu, step and merit of each iterate but the last; their times are interpolated."""
        history, clock = self.history, self._logged_until
        pace = (self.elapsed - clock) / (len(rows) + 1)
        for residual, mu, step, merit in rows:
            clock += pace
            history.append(Iteration(len(history), residual, mu, step, merit, phase, clock))

    def consider(self, point: Point | Answer, estimate: float | None = None, doubt: float = 0.0) -> float:
        """Keep a point if it is the best so far, without counting an iteration, and return its residual."""
        candidate = point
        if isinstance(point, Answer):  # The method has measured it as the problem would, and vouches for it.
            estimate = point.residual
        elif estimate is None or not estimate > self.tol:
            candidate = self.problem._assess(point)
            estimate = candidate.residual
            if self._is_doubtful(candidate):  # The method goes on, and may yet resolve what is in doubt.
                estimate, doubt = 2.0 * self.tol, math.inf
        if estimate < self.best_residual or self._best is None:
            self._best, self.best_residual, self.best_scaled_error = candidate, estimate, doubt
        return estimate

    def prefer(self, point: Point) -> None:
        """Make a point the answer, whatever its residual: it has passed the method's own test."""
        self._best = answer = self.problem._assess(point)
        self.best_residual, self.best_scaled_error = (
            answer.residual,
            math.inf if self._is_doubtful(answer) else 0.0,
        )

    def confirm(self) -> None:
        """End the solve if the best point, known only by a conservative estimate, is in fact a solution."""
        best = self._best
        if isinstance(best, Point) and not self.doubts and self.consider(best) <= self.tol:
            raise Finished(Status.SOLVED)

    @property
    def doubts(self) -> bool:
        """Whether the best point could pass the user's test only because some rows are in tiny units."""
        return self.best_scaled_error > max(_MOST_SCALED_ERROR, 100.0 * self.tol)

    def _is_doubtful(self, answer: Answer) -> bool:
        return answer.residual <= self.tol and self.problem._is_doubtful(answer, self.tol)

    def _is_late(self) -> bool:
        return self._deadline < math.inf and time.perf_counter() - compile_seconds() >= self._deadline

    def check_time(self) -> None:
        """End the solve if its time is up. For long stretches between iterates."""
        if self._is_late():
            raise Finished(Status.TIME_LIMIT)

    def certify(self, status: Status, certificate: Answer) -> None:
        """End the solve as infeasible or unbounded, if the certificate passes."""
        if certificate.residual <= self.tol and self.problem._proves(certificate, self.tol):
            self.certificate = status, certificate
            raise Finished(status)

    def give_up(self, reason: str) -> NoReturn:
        """End the solve for lack of progress. The reason is a clause in lower case."""
        raise Finished(Status.STALLED, reason)

    def best_answer(self, fallback: Callable[[], Point]) -> Answer:
        """The best point, or the fallback if there is none yet, measured on the user's data."""
        best = fallback() if self._best is None else self._best
        if isinstance(best, Point):
            best = self.problem._assess(best)
            if self._is_doubtful(best):
                self.best_scaled_error = math.inf
        return best


def _print(entry: Iteration) -> None:
    if entry.iteration == 0:
        print(f"{'iter':>5} {'residual':>9} {'merit':>9} {'mu':>9} {'step':>7} {'time':>8}  phase")
    line = (
        f"{entry.iteration:5d} {entry.residual:9.2e} {entry.merit:9.2e} {entry.mu:9.2e} "
        f"{entry.step:7.4f} {entry.time:8.3f}"
    )
    print(f"{line.replace('nan', '  -')}  {entry.phase}", flush=True)
