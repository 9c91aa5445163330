"""The steps of a cone program, taken on a linear complementarity problem."""

import contextlib
from collections.abc import Iterator

import scipy.sparse

from ..._linalg.rows import is_symmetric
from ..._problems.base import Point
from ..._problems.linear_complementarity import LinearComplementarity
from ..affine.scaled_complementarity import ScaledComplementarity
from ..affine.symmetric_complementarity import SymmetricComplementarity
from ..monitor import Monitor
from .feasibility import certify_if_infeasible
from .path_following import Path
from .warm_start import WarmStart, finish

# On a cone's boundary and at degenerate rows the natural residual falls only as the square root of the path's
# mu, so smoothing steps are tried from here on.
_HANDOVER_MU = 1e-9
_MOST_STEPS = 100
# Below this size the sparse LU costs too little for symmetry to matter.
_LEAST_SYMMETRIC = 100

_System = ScaledComplementarity | SymmetricComplementarity


class ComplementarityPath:
    """Keeps the scaling and the analysis from one solve to the next."""

    def __init__(self) -> None:
        self._system: _System | None = None
        self._warm = WarmStart()

    def run(self, problem: LinearComplementarity, start: Point | None, monitor: Monitor) -> None:
        """Returns only if the steps fail."""
        # Path following is certain only for monotone problems, but it solves many others.
        if problem.M.diagonal().min(initial=0.0) >= 0.0:
            kept = self._system
            for attempt, system in enumerate(self._systems(problem)):
                if start is not None and attempt == 0:
                    self._warm.run(system, start, monitor)
                if system is kept:  # Units that earlier data chose may not suit a cold start.
                    system.update(problem, rescale=True)
                _solve_cold(system, monitor)
            certify_if_infeasible(problem, monitor)

            from .pivoted_complementarity import solve_pivoted

            solve_pivoted(problem, monitor)

    def _systems(self, problem: LinearComplementarity) -> Iterator[_System]:
        """The symmetric form if it applies, and then the general one. The last to be used is kept."""
        if (
            len(problem.q) >= _LEAST_SYMMETRIC
            and scipy.sparse.issparse(problem.M)
            and is_symmetric(problem.M)
        ):
            system = None
            with contextlib.suppress(ValueError):  # M is indefinite.
                system = self._ready(SymmetricComplementarity, problem)
            if system is not None:
                yield system
        yield self._ready(ScaledComplementarity, problem)

    def _ready(self, form: type[_System], problem: LinearComplementarity) -> _System:
        if self._system is not None and isinstance(self._system, form):
            self._system.update(problem)
        else:
            self._system = form(problem)
        return self._system


def _solve_cold(system: _System, monitor: Monitor) -> None:
    path = Path(system.equations)
    for least_mu in (_HANDOVER_MU, 0.0):
        path.follow(system, monitor, _MOST_STEPS, least_mu=least_mu)
        finish(system, path.best, monitor)
        if not path.kappa < 1.0:  # The path leads to no solution.
            return
