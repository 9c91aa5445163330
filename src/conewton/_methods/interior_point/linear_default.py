"""The default for linear complementarity: pivots, path following, then the nonlinear default."""

from functools import partial
from typing import TYPE_CHECKING

from ..._problems.base import Point, Problem
from ..._problems.linear_complementarity import LinearComplementarity
from ..._result import Status
from ..._termination.complementarity_certificate import may_hide_contradiction
from ..monitor import Finished, Monitor
from ..pivoting.lemke import is_polyhedral
from ..pivoting.linear import LinearPivoting
from ..pivoting.linear_box import has_dense_basis

if TYPE_CHECKING:
    from .complementarity_path import ComplementarityPath

# Up to this size pivoting with a dense basis beats path following. Above the second it is too slow to try.
_LARGEST_PIVOTED_FIRST, _LARGEST_PIVOTED = 1000, 20_000
_RESTARTS = 10


class LinearDefault:
    """Keeps the basis, the scaling and the analysis from one solve to the next."""

    max_iter = 2000

    def __init__(self) -> None:
        self._pivoting = LinearPivoting()
        self._path: ComplementarityPath | None = None

    def run(self, problem: Problem, start: Point | None, monitor: Monitor) -> None:
        assert isinstance(problem, LinearComplementarity)
        size, pivoting = len(problem.q), self._pivoting
        can_pivot = is_polyhedral(problem.cones) and size <= _LARGEST_PIVOTED
        first = can_pivot and size <= _LARGEST_PIVOTED_FIRST and has_dense_basis(problem.M)
        if first:
            pivoting.run(problem, start, monitor, _RESTARTS)

        from ..smoothing.default import ComplementarityDefault
        from .complementarity_path import ComplementarityPath
        from .feasibility import certify_if_infeasible

        self._path = self._path or ComplementarityPath()
        is_feasible = first and pivoting.is_feasible
        try:
            self._path.run(problem, start, monitor)
        except Finished as ending:
            if ending.status == Status.SOLVED and not is_feasible:
                x = monitor.best_answer(lambda: problem._start_point(start)).x
                if may_hide_contradiction(problem, x):
                    certify_if_infeasible(problem, monitor)
            raise
        if not is_feasible:
            certify_if_infeasible(problem, monitor)
        pivot = partial(pivoting.run, problem, start, monitor, 1, diagnose=False)
        ComplementarityDefault().run(problem, start, monitor, pivot if can_pivot and not first else None)
