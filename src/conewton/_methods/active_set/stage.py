"""An active-set attempt at a quadratic program, where it should pay."""

import math

import numpy as np

from ..._linalg.rows import Rows
from ..._problems.base import Answer, Point
from ..._problems.cone_program import ConeProgram
from ..._types import Matrix
from ..monitor import Monitor
from ..stages import Context
from .measured_steps import MeasuredSteps

# An attempt is one kernel call, so its work is kept to a fraction of a second, for Ctrl-C and time limits.
_MOST_WORK = 1e9
# An attempt may cost this many times what is expected of the general method.
_PATIENCE = 3.0
_LONGEST_PAUSE = 63  # In solves.
_NOTHING = np.zeros(0)


def try_active_set(context: Context) -> None:
    context.kept(_Attempts).run(context.problem, context.start, context.monitor)


def budget_for(P: Rows, A: Rows) -> float:
    """The most work of an attempt, or 0 if a cold solve by the path should cost less.

    Both costs are in this method's multiplications, and are fits to the times of sparse and dense programs.
    """
    size, rows, curved = len(P.pointers) - 1, len(A.pointers) - 1, len(P.values)
    general = 1.4e6 + 1e4 * (size + rows) + 700.0 * (curved + len(A.values)) + curved**1.5
    return (
        min(_PATIENCE * general, _MOST_WORK) if curved and 2.0 * size**3 <= min(general, _MOST_WORK) else 0.0
    )


class _Attempts:
    """Keeps the factors and the working set while P and A stay. An attempt that finds no point logs none."""

    def __init__(self) -> None:
        self._steps: MeasuredSteps | None = None
        self._P: Matrix | None = None
        self._A: Matrix | None = None
        self._budget = 0.0  # The most work of an attempt; 0 if none should pay.
        self._failures = self._pause = 0

    def run(self, problem: ConeProgram, start: Point | None, monitor: Monitor) -> None:
        if problem.P is not self._P or problem.A is not self._A:
            self._P, self._A = problem.P, problem.A
            self._take_matrices(problem)
        if self._pause:
            self._pause -= 1
        elif self._budget:
            failures, self._failures = self._failures, 0
            self._attempt(problem, start, monitor)
            # The more attempts have failed in a row, the more solves go without one.
            self._steps, self._failures, self._pause = (
                None,
                failures + 1,
                min(2**failures - 1, _LONGEST_PAUSE),
            )

    def _take_matrices(self, problem: ConeProgram) -> None:
        self._budget = 0.0
        if 2.0 * len(problem.c) ** 3 > _MOST_WORK:  # Large matrices are not even read.
            return
        P, A = problem._rows()
        self._budget = budget_for(P, A)
        if not self._budget:
            self._steps = None
        elif self._steps is not None:
            self._steps.take_matrices(P, A, self._budget)

    def _attempt(self, problem: ConeProgram, start: Point | None, monitor: Monitor) -> None:
        """Returns only if it fails. All its changes of the working set count as one iteration."""
        steps = self._steps = self._steps or MeasuredSteps(problem, self._budget)
        x, y, z = start or (_NOTHING, None, None)
        if y is None or z is None:
            y = z = _NOTHING
        is_watched = monitor.iterates_allowed(2) < 2
        # If the user's test asks for more digits than the first point has, one more step may have them.
        for is_refining in (False, True):
            first, error, factorizations, value, residual = steps.run(
                problem.c, problem.b, x, y, z, monitor.tol, is_refining
            )
            monitor.factorizations += factorizations
            if error == math.inf:
                return
            if first > error and not is_refining:
                # In tiny units the start would pass the user's test, but there is a better point.
                estimate = max(first, 2.0 * monitor.tol)
                if is_watched:
                    monitor.record(start or problem._start_point(None), estimate=estimate, scaled_error=first)
                else:
                    monitor.log_many([(estimate, math.nan, math.nan, math.nan)])
            x, y, z = steps.x.copy(), steps.y.copy(), steps.z.copy()
            if residual <= monitor.tol and not len(problem._vacuous_rows):
                answer = Answer(x, y, z, problem._sense * (value + problem.offset), residual)
                monitor.record(answer, scaled_error=error)
            monitor.record(Point(x, None, z), scaled_error=error)
            y = np.zeros(len(z))
