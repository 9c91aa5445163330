"""The default for quadratic programs: an active-set attempt where it should pay, then the general method."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..._problems.base import Point, Problem
from ..._problems.cone_program import NO_BOUND, ConeProgram
from ..._types import Matrix
from ..base import Engine
from ..monitor import Monitor

if TYPE_CHECKING:
    from .dual_steps import DualSteps

_PHASE = "active set"
# An attempt is one kernel call, so its work is kept to a fraction of a second, for Ctrl-C and time limits.
_MOST_WORK = 1e9
# An attempt may cost this many times what is expected of the general method.
_PATIENCE = 3.0
# Matrices that have served one solve are likely to serve more, which repays a dearer set-up.
_REUSE = 4.0
_NOTHING = np.zeros(0)


class QuadraticDefault:
    """Keeps the factors and the working set while P and A stay. A failed attempt leaves no iterate."""

    max_iter = 500

    def __init__(self) -> None:
        self._steps: DualSteps | None = None
        self._general: Engine | None = None
        self._P: Matrix | None = None
        self._A: Matrix | None = None
        self._budget = 0.0
        self._failures = self._pause = 0

    def run(self, problem: Problem, start: Point | None, monitor: Monitor) -> None:
        assert isinstance(problem, ConeProgram)
        is_same = problem.P is self._P and problem.A is self._A
        if not is_same:
            self._steps, self._P, self._A = None, problem.P, problem.A
        if self._pause:
            self._pause -= 1
        elif steps := self._steps or self._set_up(problem, _REUSE if is_same else 1.0):
            failures, self._failures = self._failures, 0
            self._attempt(steps, problem, start, monitor)
            # The more attempts have failed in a row, the more solves go without one.
            self._steps, self._failures, self._pause = None, failures + 1, 2 ** min(failures, 6) - 1
        if self._general is None:
            from ..linear.program_default import ProgramDefault

            self._general = ProgramDefault()
        self._general.run(problem, start, monitor)

    def _set_up(self, problem: ConeProgram, allowance: float) -> "DualSteps | None":
        size, rows = len(problem.c), len(problem.b)
        own = 2.5 * size**3
        if own > _MOST_WORK:
            return None
        P, A = problem._rows()
        curved = len(P.values)
        # Path following in our multiplications: a fit to its times on sparse and on dense programs.
        general = 1.4e6 + 1e4 * (size + rows) + 700.0 * (curved + len(A.values)) + curved**1.5
        if not curved or own > allowance * general:
            return None
        from .dual_steps import DualSteps

        self._budget = min(_PATIENCE * max(own, general), _MOST_WORK)
        self._steps = DualSteps(P, A, problem.cones.zero, NO_BOUND)
        return self._steps

    def _attempt(
        self, steps: "DualSteps", problem: ConeProgram, start: Point | None, monitor: Monitor
    ) -> None:
        """Returns only if it fails. All its changes of the working set count as one iteration."""
        x, y, z = start or (_NOTHING, None, None)
        if y is None or z is None:
            y = z = _NOTHING
        is_watched = monitor.iterates_allowed(2) < 2
        start_error, error, factorizations = steps.solve(problem.c, problem.b, x, y, z, self._budget)
        monitor.factorizations += factorizations
        if error == math.inf:
            return
        if start_error > error:
            # An error against the terms alone bounds the user's, and says whether the start deserves trust.
            if is_watched:
                point = start or problem._start_point(None)
                estimate = max(start_error, 2.0 * monitor.tol)
                monitor.record(point, phase=_PHASE, estimate=estimate, doubt=start_error)
            else:
                monitor.log_many(
                    [(max(start_error, 2.0 * monitor.tol), math.nan, math.nan, math.nan)], _PHASE
                )
        monitor.record(Point(steps.x.copy(), None, steps.z.copy()), phase=_PHASE, doubt=error)
