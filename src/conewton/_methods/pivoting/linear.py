"""Pivoting on a `LinearComplementarity`, to a solution or to a proof that there is none."""

import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse

from ..._problems.base import Point
from ..._problems.linear_complementarity import LinearComplementarity
from ..._result import Status
from ..._termination.complementarity_certificate import assess_infeasibility, may_hide_contradiction
from ..._types import Vector
from ..monitor import Monitor
from ..stages import Context
from .linear_box import Event, LinearBox

# Paths after the first, where pivoting comes first and where it comes after the other methods have failed.
_RESTARTS, _LATE_RESTARTS = 10, 1


def pivot_first(context: Context) -> None:
    pivoting = context.kept(LinearPivoting)
    context.is_diagnosed = True  # If it ends the solve, it has looked for a contradiction itself.
    pivoting.run(context.problem, context.start, context.monitor, _RESTARTS)
    context.is_diagnosed = pivoting.is_feasible


def pivot_late(context: Context) -> None:
    context.kept(LinearPivoting).run(
        context.problem, context.start, context.monitor, _LATE_RESTARTS, diagnose=False
    )


class LinearPivoting:
    """Keeps the scaling and the last basis while M stays. `is_feasible` is what the last run found."""

    def __init__(self) -> None:
        self._box: LinearBox | None = None
        self.is_feasible = False

    def run(
        self,
        problem: LinearComplementarity,
        start: Point | None,
        monitor: Monitor,
        restarts: int,
        *,
        patient: bool = False,
        diagnose: bool = True,
    ) -> None:
        """Returns only if it fails, which it does at the first long path unless `patient`.

        If `diagnose`, a ray that proves nothing, or a far solution, leads to a search for a certificate.
        """
        q, guess, residual = problem.q, None, math.inf
        self.is_feasible = False
        if not monitor.history:
            # In tiny units or far out, a start may pass the test and still be wrong. One path tells.
            known = None if start or problem.cones.zero else min(-float(q.min(initial=0.0)), 1.0)
            first = start or Point(np.zeros(len(q)))
            residual = monitor.record(first, estimate=known, stop_when_solved=False)
            if residual == 0.0:
                monitor.finish(Status.SOLVED)
        if self._box is None or self._box.M is not problem.M:
            self._box = LinearBox(problem.M, *_bounds(len(q), problem.cones.zero))
        if start is not None and start.x.any():
            guess = start.x, problem.M @ start.x + q if start.y is None else start.y
        for event, x in self._box.search(q, guess, monitor, restarts, patient):
            if event is Event.RAY:
                monitor.certify(
                    Status.INFEASIBLE, assess_infeasibility(problem, self._box.ray(), monitor.tol)
                )
            if diagnose and (
                event is Event.RAY or (event is Event.FAR and may_hide_contradiction(problem, x))
            ):
                diagnose = False
                monitor.consider(Point(x))
                for z in self._certificates(problem, 1.0 / self._box.units, monitor):
                    monitor.certify(Status.INFEASIBLE, assess_infeasibility(problem, z, monitor.tol))
            if residual <= monitor.tol:
                monitor.consider(Point(x))
                monitor.finish(Status.SOLVED)
            monitor.record(Point(x))
            if event is Event.TOO_LONG and not patient:
                return

    def _certificates(
        self, problem: LinearComplementarity, cost: Vector, monitor: Monitor
    ) -> Iterator[Vector]:
        """Rays of the linear program over the feasible set. Its KKT system is monotone, whatever M is."""
        M, size, zero = problem.M, len(cost), problem.cones.zero
        if isinstance(M, np.ndarray):
            skew = np.zeros((2 * size, 2 * size))
            skew[:size, size:], skew[size:, :size] = -M.T, M
        else:
            skew = scipy.sparse.block_array([[None, -M.T], [M, None]], format="csr")
        cost[:zero] = 0.0
        box = LinearBox(skew, *(np.concatenate([bound, bound]) for bound in _bounds(size, zero)))
        for event, x in box.search(np.concatenate([cost, problem.q]), None, monitor, 2, False):
            if event is Event.RAY:
                yield from (box.ray(noise)[size:] for noise in (0.0, 1e-12))
            monitor.record(Point(x[:size]), estimate=math.inf)
            if event in (Event.SOLVED, Event.FAR):
                self.is_feasible = True
                return


def _bounds(size: int, equations: int) -> tuple[Vector, Vector]:
    lower, upper = np.zeros(size), np.empty(size)
    lower[:equations], upper[:] = -np.inf, np.inf
    return lower, upper
