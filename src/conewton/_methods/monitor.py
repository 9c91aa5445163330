"""The bookkeeping that every method shares: limits, history, the log, the callback and the best point."""

import dataclasses
import math
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

from .._jit import compile_seconds
from .._problems.base import Answer, Point, Problem
from .._result import Iteration, Status
from .._termination.choice import criterion_for
from .._types import Vector

# A point whose error in the method's own scaling is larger may pass the test only by its rows' tiny units.
_MOST_SCALED_ERROR = 1e-5


class Outcome(NamedTuple):
    """How a stage ended. Without a status the route goes on. The reason is a clause in lower case."""

    status: Status | None = None
    reason: str = ""


class _Finished(Exception):
    """Leaves a stage from any depth of its loops. `Monitor.run` alone catches it."""

    def __init__(self, monitor: "Monitor", outcome: Outcome) -> None:
        self.monitor, self.outcome = monitor, outcome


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
        self.problem, self.criterion = problem, criterion_for(problem)
        self.phase = ""  # The name of the running stage.
        self.tol = self.criterion.tol = tol
        self.remarks: list[str] = []  # Clauses in lower case that a stage adds to the message.
        self.max_iter = max_iter
        self.factorizations = 0  # Methods add to this themselves.
        self.history: list[Iteration] = []
        self.best_residual = math.inf
        self.best_scaled_error = 0.0
        self._best: Point | Answer | None = None
        self.certificate: tuple[Status, Answer] | None = None
        self.is_feasible = False  # Whether some point has been found to satisfy the constraints.
        self._verbose = verbose
        self._callback = callback
        self._began = time.perf_counter()
        self._deadline = math.inf if time_limit is None else self._began + time_limit - compile_seconds()
        self._logged_until = 0.0
        self._outer: Monitor | None = None

    @property
    def iterations(self) -> int:
        return max(len(self.history) - 1, 0)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    def run(self, stage: Callable[..., Outcome | None], *arguments: Any) -> Outcome:
        """The outcome of a function that reports its iterates here."""
        try:
            return stage(*arguments) or Outcome()
        except _Finished as ending:
            if ending.monitor is not self:  # A limit of the solve that this one is nested in.
                raise
            return ending.outcome

    def finish(self, status: Status, reason: str = "") -> NoReturn:
        """End the running stage with a status."""
        raise _Finished(self, Outcome(status, reason))

    def nested(
        self, problem: Problem, tol: float, max_iter: int, variables: Callable[[Vector], Vector] | None = None
    ) -> "Monitor":
        """A monitor for an auxiliary problem, whose steps are logged here and count against these limits.

        If that problem is this one in other terms, `variables` turns its x into this one's.
        """

        def log(entry: Iteration) -> None:
            assert entry.x is not None
            x, estimate, merit = entry.x, math.inf, entry.residual
            if variables is not None:  # Only a whole point can pass.
                x, estimate, merit = variables(x), max(entry.residual, 1.01 * self.tol), entry.merit
            self.record(Point(x), mu=entry.mu, step=entry.step, merit=merit, estimate=estimate)

        nested = Monitor(problem, tol=tol, max_iter=max_iter, callback=log)
        nested._outer = self
        return nested

    def record(
        self,
        point: Point | Answer,
        *,
        phase: str = "",
        mu: float = math.nan,
        step: float = math.nan,
        merit: float = math.nan,
        estimate: float | None = None,
        scaled_error: float = 0.0,
        stop_when_solved: bool = True,
        is_last: bool = False,
    ) -> float:
        """Log an iterate, the start included, and return its residual. The point's arrays are kept.

        A method that knows the residual passes it as `estimate`, and the point is then measured on the
        user's data only when it may be a solution. A method with a stopping test of its own passes
        ``stop_when_solved=False``, and `is_last` once that holds: no limit then ends the solve.
        `scaled_error` is the error in the method's own scaling. The phase is the stage's name by default.
        """
        residual = self.consider(point, estimate, scaled_error)
        entry = Iteration(
            len(self.history),
            residual,
            float(mu),
            float(step),
            float(merit),
            phase or self.phase,
            self.elapsed,
        )
        self.history.append(entry)
        if self._verbose:
            _print(entry, self._worst(point) if math.isfinite(residual) else "")
        stop_asked = self._callback is not None and self._callback(
            dataclasses.replace(entry, x=point.x.copy())
        )
        if is_last:
            return residual
        if stop_when_solved and residual <= self.tol:
            self.finish(Status.SOLVED)
        if stop_asked:
            self.finish(Status.INTERRUPTED, "the callback asked to stop")
        if self.iterations >= self.max_iter:
            self.finish(Status.ITERATION_LIMIT)
        self.check_time()
        return residual

    def iterates_allowed(self, most: int) -> int:
        """How many iterates a compiled loop may find before it next reports, at least 1."""
        self._logged_until = self.elapsed
        if self._verbose or self._callback is not None or self.seconds_left() <= 0.0:
            return 1
        return max(min(most, self.max_iter + 1 - len(self.history)), 1)

    def log_many(self, rows: Sequence[Sequence[float]]) -> None:
        """Log the residual, mu, step and merit of each iterate but the last; their times are interpolated."""
        history, clock = self.history, self._logged_until
        pace = (self.elapsed - clock) / (len(rows) + 1)
        for residual, mu, step, merit in rows:
            clock += pace
            history.append(Iteration(len(history), residual, mu, step, merit, self.phase, clock))

    def consider(
        self, point: Point | Answer, estimate: float | None = None, scaled_error: float = 0.0
    ) -> float:
        """Keep a point if it is the best so far, without counting an iteration, and return its residual."""
        candidate = point
        if isinstance(point, Answer):  # The method has measured it as the problem would, and vouches for it.
            estimate = point.residual
        elif estimate is None or not estimate > self.tol:
            candidate = self.criterion.assess(point)
            estimate = candidate.residual
            if self._fails_when_scaled(candidate):  # The method goes on, and may yet resolve the small data.
                estimate, scaled_error = 2.0 * self.tol, math.inf
        if estimate < self.best_residual or self._best is None:
            self._best, self.best_residual, self.best_scaled_error = candidate, estimate, scaled_error
        return estimate

    def prefer(self, point: Point, scaled_error: float = 0.0) -> None:
        """Make a point the answer, whatever its residual: it has passed the method's own test."""
        self._best = answer = self.criterion.assess(point)
        self.best_residual = answer.residual
        self.best_scaled_error = math.inf if self._fails_when_scaled(answer) else scaled_error

    def forget_best(self) -> None:
        """Let the next point replace the best one."""
        self.best_residual = math.inf

    def confirm(self) -> None:
        """End the solve if the best point, so far estimated or preferred, is in fact a solution."""
        best = self._best
        if best is not None and not self.best_fails_when_scaled and self.consider(best) <= self.tol:
            if self.history and isinstance(best, Answer):
                self.history[-1] = dataclasses.replace(self.history[-1], residual=best.residual)
            self.finish(Status.SOLVED)

    @property
    def best_fails_when_scaled(self) -> bool:
        """Whether the best point could pass the user's test only because some rows are in tiny units."""
        return self.best_scaled_error > max(_MOST_SCALED_ERROR, 100.0 * self.tol)

    def _worst(self, point: Point | Answer) -> str:
        """The row or variable with the largest error, where the criterion can tell them apart."""
        criterion = self.criterion
        rows, columns = criterion.errors(point) if isinstance(point, Answer) else criterion.errors_at(point)
        row, column = (0.0 if errors is None else errors.max(initial=0.0) for errors in (rows, columns))
        if rows is not None and row >= column and row > 0.0:
            return f"row {criterion.row_name(int(rows.argmax()))}"
        return (
            f"variable {criterion.column_name(int(columns.argmax()))}"
            if columns is not None and column > 0.0
            else ""
        )

    def _fails_when_scaled(self, answer: Answer) -> bool:
        return answer.residual <= self.tol and self.criterion.fails_when_scaled(answer, self.tol)

    def seconds_left(self) -> float:
        """Until the time limit. A compiled loop adds it to `wall_clock()`."""
        return (
            self._deadline - time.perf_counter() + compile_seconds()
            if self._deadline < math.inf
            else math.inf
        )

    def check_time(self) -> None:
        """End the solve if its time is up. For long stretches between iterates."""
        if self._outer is not None:
            self._outer.check_time()
        if self.seconds_left() <= 0.0:
            self.finish(Status.TIME_LIMIT)

    def certify(self, status: Status, certificate: Answer) -> None:
        """End the solve as infeasible or unbounded, if the certificate passes."""
        if certificate.residual <= self.tol and self.criterion.proves(certificate, self.tol):
            self.certificate = status, certificate
            self.finish(status)

    def give_up(self, reason: str) -> NoReturn:
        """End the solve for lack of progress. The reason is a clause in lower case."""
        self.finish(Status.STALLED, reason)

    def best_answer(self, start: Point | None = None) -> Answer:
        """The best point, or the start if there is none yet, measured on the user's data."""
        best = self.problem._start_point(start) if self._best is None else self._best
        if isinstance(best, Point):
            best = self.criterion.assess(best)
            if self._fails_when_scaled(best):
                self.best_scaled_error = math.inf
        return best


def _print(entry: Iteration, worst: str) -> None:
    if entry.iteration == 0:
        print(
            f"{'iter':>5} {'residual':>9} {'merit':>9} {'mu':>9} {'step':>7} {'time':>8}  {'phase':17} worst"
        )
    line = (
        f"{entry.iteration:5d} {entry.residual:9.2e} {entry.merit:9.2e} {entry.mu:9.2e} "
        f"{entry.step:7.4f} {entry.time:8.3f}"
    )
    print(f"{line.replace('nan', '  -')}  {entry.phase:17} {worst}".rstrip(), flush=True)
