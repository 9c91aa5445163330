"""The default for cone programs with semidefinite blocks: decomposed first, where that pays."""

import dataclasses
import math

from ..._problems.base import Point, Problem
from ..._problems.cone_program import ConeProgram
from ..._result import Iteration, Status
from ..interior_point.program_default import ProgramDefault
from ..monitor import Finished, Monitor
from .decomposition import Decomposition

# The errors of the cliques add up. If the answer then fails on the user's program, the steps go on.
_SHARES_OF_TOL = (0.5, 0.01)
_MOST_STEPS = 150


class ChordalDefault:
    """Keeps the decomposition, and its last answer as a start, from one solve to the next."""

    max_iter = ProgramDefault.max_iter

    def __init__(self) -> None:
        self._whole, self._split = ProgramDefault(), ProgramDefault()
        self._decomposition: Decomposition | None = None
        self._last: Point | None = None

    def run(self, problem: Problem, start: Point | None, monitor: Monitor) -> None:
        assert isinstance(problem, ConeProgram)
        if self._decomposition is None or not self._decomposition.update(problem):
            self._decomposition, self._split, self._last = Decomposition(problem), ProgramDefault(), None
        if self._decomposition.program is not None:
            # A user's start has no shares for the cliques, so it counts only if it is an answer already.
            if start is not None and self._last is None and monitor.consider(start) <= monitor.tol:
                monitor.record(start, phase="path")
            for share in _SHARES_OF_TOL:
                if self._solve(self._decomposition, share * monitor.tol, monitor) != Status.SOLVED:
                    break
            self._split, self._last = ProgramDefault(), None  # Two factorizations are never held at once.
        self._whole.run(problem, start, monitor)

    def _solve(self, decomposition: Decomposition, tol: float, monitor: Monitor) -> Status:
        """Solve the decomposed program within the monitor's limits, and offer it the outcome."""
        program, problem = decomposition.program, monitor.problem
        assert program is not None
        assert isinstance(problem, ConeProgram)

        def log(entry: Iteration) -> None:
            assert entry.x is not None
            monitor.record(
                Point(decomposition.variables(entry.x)),
                phase=entry.phase,
                mu=entry.mu,
                step=entry.step,
                merit=entry.merit,
                estimate=max(entry.residual, 1.01 * monitor.tol),  # Only a whole point can pass.
            )

        inner, status = Monitor(program, tol=tol, max_iter=_MOST_STEPS, callback=log), Status.STALLED
        try:
            self._split.run(program, self._last, inner)
        except Finished as ending:
            status = ending.status
            if status in (Status.TIME_LIMIT, Status.INTERRUPTED) or monitor.iterations >= monitor.max_iter:
                raise
        finally:
            monitor.factorizations += inner.factorizations
            if inner.history and inner.certificate is None:
                self._last = Point(*inner.best_answer(lambda: program._start_point(None))[:3])
                monitor.prefer(decomposition.restore(self._last))
                monitor.best_scaled_error = max(monitor.best_scaled_error, inner.best_scaled_error)
        if inner.certificate is not None:
            x, _, z = decomposition.restore(inner.certificate[1], 0.0)
            assert z is not None
            is_ray = status == Status.UNBOUNDED
            monitor.certify(
                status, problem._assess_unboundedness(x) if is_ray else problem._assess_infeasibility(z)
            )
            monitor.best_residual = math.inf  # It was the decomposed program's.
        elif monitor.best_residual <= monitor.tol and not monitor.doubts:
            monitor.history[-1] = dataclasses.replace(monitor.history[-1], residual=monitor.best_residual)
            raise Finished(Status.SOLVED)
        return status
