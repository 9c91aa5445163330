"""A cone program for the pivoted path: presolved, with its cones balanced, and as its KKT system."""

import math

import numpy as np
import scipy.sparse

from ..._cones.boost import Products
from ..._linalg.rows import Rows
from ..._presolve.reductions import Reductions
from ..._presolve.transfer import reduce_data, restore
from ..._problems.base import Point, RoundedPoint
from ..._problems.cone_program import ConeProgram
from ..._result import Status
from ..._termination.cone_program import ProgramCriterion
from ..._types import Vector
from ..affine.certificates import as_sparse, exact_multipliers, exact_ray
from ..affine.forms import Handover, release_system
from ..monitor import Monitor, Outcome
from ..stages import Context
from .pivoted_path import Restatement, follow_pivoted
from .rounding import accept_if_rounded, is_within_reach

# With pivoting, a factorization that costs more than this without would take seconds.
_MOST_OPERATIONS = 3e8
_ENTRY_OPERATIONS = 300.0  # For each entry of the cones' blocks, which it must store.
# A path starts again if some cone needs a boost by this factor more.
_WORTH_BOOSTING = 8.0


def solve_pivoted(context: Context) -> Outcome | None:
    problem, monitor = context.problem, context.monitor
    if (
        max(context.shared(Handover).operations, _ENTRY_OPERATIONS * _block_entries(problem))
        > _MOST_OPERATIONS
    ):
        return None
    # With semidefinite blocks its steps are dear, and gain no digit that the earlier paths could not.
    if problem.cones.psd and is_within_reach(monitor):
        return None
    release_system(context)
    form = _Program(problem)
    if not form.layout.size:
        return None
    diverged, solution = follow_pivoted(form, monitor)
    context.diverged |= diverged
    if solution is not None:
        accept_if_rounded(context, solution)
    if isinstance(solution, RoundedPoint):
        # Out there a point with a smaller residual can be much further from the solution.
        monitor.prefer(solution)
        cause = "the solution lies so far out along a cone's edge"
    else:
        cause = "the sizes in the solution differ so widely"
    return (
        None if solution is None else Outcome(Status.STALLED, f"{cause} that rounding errors fail the test")
    )


def _block_entries(problem: ConeProgram) -> float:
    try:
        return problem.cones._layout.cones.block_size()[0]
    except MemoryError:  # The fast steps eliminate such blocks.
        return math.inf


class _Program(Restatement):
    problem: ConeProgram

    def __init__(self, problem: ConeProgram) -> None:
        self.problem, cones = problem, problem.cones._layout
        kept = self._kept = Reductions(*problem._rows(), cones)
        kept.find(problem.b)
        self._rows = cones.with_linear(kept.equations, kept.general + kept.condensed)
        self.layout = self._rows.with_equations(kept.width)
        self._P, self._A = (
            Rows.empty(kept.width, len(kept.P.values)),
            Rows.empty(kept.height, len(kept.A.values)),
        )
        self._P.select(kept.P, kept.columns, kept.places)
        self._A.select(kept.A, kept.rows, kept.places)
        self._c, self._b = np.empty(kept.width), np.empty(kept.height)
        reduce_data(kept, problem.c, problem.b, self._c, self._b)
        self._products = Products(self._rows, self._A, kept.width)
        self._boost(np.ones(len(self._products.heads)))

    def point(self, w: Vector) -> Point:
        x, z = self._restored(self._unboosted(w), 1.0)
        return (RoundedPoint if (self._boosts != 1.0).any() else Point)(x, None, z)

    def certify(self, w: Vector, monitor: Monitor) -> None:
        (x, z), found = np.split(self._unboosted(w), [len(self._c)]), np.zeros(len(w))
        for part in exact_multipliers(self._A, self._b, self._rows, z, len(x), monitor.tol):
            found[len(x) :] = part
            monitor.certify(
                Status.INFEASIBLE,
                ProgramCriterion(self.problem).assess_infeasibility(self._restored(found, 0.0)[1]),
            )
        for part in exact_ray(self._P, self._A, self._c, self._rows, x, monitor.tol):
            found[: len(x)] = part
            monitor.certify(
                Status.UNBOUNDED,
                ProgramCriterion(self.problem).assess_unboundedness(self._restored(found, 0.0)[0]),
            )

    def rebalance(self, w: Vector, y: Vector) -> bool:
        size, products = len(self._c), self._products
        factors = products.mixing()
        terms = abs(factors @ self.M[size:]) @ np.abs(w) + np.abs(factors @ self.q[size:])
        further = products.balancing(np.maximum(terms, factors @ y[size:]))
        further[np.maximum(further, 1.0 / further) < _WORTH_BOOSTING] = 1.0
        if (further == 1.0).all():
            return False
        self._boost(self._boosts * further)
        return True

    def _boost(self, boosts: Vector) -> None:
        self._boosts, size = boosts, len(self._c)
        A = self._products.boosted(as_sparse(self._A, size), boosts)
        self.M = scipy.sparse.block_array([[as_sparse(self._P, size), A.T], [-A, None]], format="csr")
        self.M.eliminate_zeros()
        self.q = np.concatenate([self._c, self._products.boosted(self._b, boosts)])

    def _unboosted(self, w: Vector) -> Vector:
        size = len(self._c)
        return np.concatenate([w[:size], self._products.multipliers(w[size:], self._boosts)])

    def _restored(self, w: Vector, weight: float) -> tuple[Vector, Vector]:
        return restore(self._kept, w, np.ones(len(w)), self.problem.c, weight)
