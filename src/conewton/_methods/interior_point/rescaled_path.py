"""Path following on a program that has been rescaled to the sizes expected of its solution.

Equilibration gives each cone one factor, which cannot help where its rows differ widely in size, as in
``1e12 * 1e-12 >= 1``, and it does not see a solution that grows along a chain. Here each cone is balanced by
its own automorphisms. The sizes come first from a fit to the data, and then from where each path ended.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import scipy.sparse

from ..._cones.automorphisms import Automorphisms
from ..._linalg.vectors import max_norm
from ..._problems.base import Point, RoundedPoint
from ..._problems.cone_program import ConeProgram
from ..._result import Status
from ..._scaling.automorphisms import Sizes, fit_sizes, sizes_at
from ..._termination.cone_program import ProgramCriterion
from ..._types import Sparse, Vector
from ..._validation import as_matrix
from ..affine.equations import Iterate
from ..affine.forms import Handover, release_system
from ..affine.scaled_program import ScaledProgram
from ..affine.stepper import ScaledSystem
from ..monitor import Monitor, Outcome
from ..smoothing.affine_steps import polish_iterate
from ..stages import Context
from .choice import new_path
from .program_path import PathEnd
from .rounding import accept, accept_if_rounded, is_within_reach, rule_out_contradiction

# A path gains some eight decades of scale. One that succeeds is short, and gains in nearly every step.
_MOST_PATHS, _MOST_STEPS, _PATIENCE = 5, 100, 5
# Sizes get a path of their own only if they differ by this factor from all that have had one.
_NEW_SIZES = 1e3
# From within reach a restart passes only by luck, and is not tried where a factorization costs this much.
_DEAR_OPERATIONS = 1e8
_NEAR = 1e3  # A point whose scaled error is a larger multiple of tol is not worth the test.


def follow_rescaled_path(context: Context) -> Outcome:
    if context.shared(Handover).operations > _DEAR_OPERATIONS and is_within_reach(context.monitor):
        return Outcome()
    outcome = context.monitor.run(_follow_paths, context)
    if outcome.status == Status.SOLVED:  # Loose bounds can mislead the fit, and so the path, far out.
        rule_out_contradiction(context, context.monitor.best_answer())
    return outcome


def _follow_paths(context: Context) -> None:
    problem, monitor, end = context.problem, context.monitor, context.shared(PathEnd).point
    maps = Automorphisms(problem.cones, problem._rows()[1], len(problem.c), problem._finite_b)
    A, b = maps.factors(scipy.sparse.csr_array(problem.A)), maps.factors(problem._finite_b)
    fitted = fit_sizes(maps, problem.P, A, b, problem.c)
    waiting = [fitted] if end is None else [sizes_at(maps, A, b, end.x, fitted), fitted]
    tried: list[Sizes] = []
    while waiting and len(tried) < _MOST_PATHS and not (tried and is_within_reach(monitor)):
        sizes = waiting.pop()
        if not all(_NEW_SIZES < _distance(maps, sizes, old) < np.inf for old in tried):
            continue
        release_system(context)
        tried.append(sizes)
        try:
            system = _RescaledProgram(problem, maps, A, b, sizes, is_fitted=sizes is fitted)
        except ValueError:  # The scaled data has overflowed.
            continue
        path = new_path(system.equations)
        path.is_conservative = True
        with _keeping_the_better(monitor):
            path.follow(system, monitor, _MOST_STEPS, patience=_PATIENCE)
            monitor.confirm()
            polish_iterate(system, path.best, monitor)
        system.accept_rounding(context)
        waiting.append(sizes_at(maps, A, b, system.point(path.current).x, sizes))
        del system, path  # Two factorizations are never held at once.


def _distance(maps: Automorphisms, sizes: Sizes, old: Sizes) -> float:
    """The largest change in the ratio of two sizes."""
    changes = np.append((sizes.rows / old.rows)[maps.is_principal], sizes.columns / old.columns)
    return max_norm(changes) * max_norm(1.0 / changes)


@contextmanager
def _keeping_the_better(monitor: Monitor) -> Iterator[None]:
    """A path ranks its iterates by their scaled errors, which cannot be compared with earlier residuals."""

    def ranked_best() -> tuple[tuple[bool, bool, float], Point, float]:
        best, tol = monitor.best_answer(), monitor.tol
        fails = not best.residual <= tol or monitor.best_fails_when_scaled
        rank = fails, fails and not monitor.criterion.is_nearly_right(best, tol), best.residual
        return rank, RoundedPoint(*best[:3]), monitor.best_scaled_error

    earlier = ranked_best()
    try:
        yield
    finally:
        if (later := ranked_best())[0][0]:
            monitor.prefer(*min(earlier, later, key=lambda candidate: candidate[0])[1:])


class _RescaledProgram(ScaledSystem):
    """Its iterates are judged on the user's program. A and b are in factor coordinates."""

    def __init__(
        self,
        problem: ConeProgram,
        maps: Automorphisms,
        A: Sparse,
        b: Vector,
        sizes: Sizes,
        *,
        is_fitted: bool,
    ) -> None:
        self._problem, self._maps, self._data = problem, maps, (A, b)
        # Powers of four, so that nothing is rounded, nor are their geometric means.
        self._rows, self._columns = (4.0 ** np.round(0.5 * np.log2(part)) for part in sizes[:2])
        self._division = maps.division(self._rows)
        self._inner = ScaledProgram(self._restated(self._division, self._columns), second_attempt=is_fitted)
        self.equations = self._inner.equations
        self._best, self._least_error = Point(np.zeros(0)), np.inf

    def point(self, iterate: Iterate) -> Point:
        x, _, z = self._inner.point(iterate)
        if iterate.error < self._least_error:
            self._best, self._least_error = Point(self._columns * x, None, z), iterate.error
        return self._restored(self._columns * x, z)

    def load(self, point: Point, iterate: Iterate) -> None:
        raise NotImplementedError("the rescaled path takes no start")

    def certify(self, iterate: Iterate, monitor: Monitor) -> None:
        nested = monitor.nested(self._inner.problem, monitor.tol, 0)
        nested.run(self._inner.certify, iterate, nested)
        if nested.certificate is not None:
            (status, proof), criterion = nested.certificate, ProgramCriterion(self._problem)
            if status == Status.UNBOUNDED:
                monitor.certify(status, criterion.assess_unboundedness(self._columns * proof.x))
            else:
                monitor.certify(status, criterion.assess_infeasibility(self._multipliers(proof.z)))

    def accept_rounding(self, context: Context) -> None:
        """End the solve if the best point passes up to rounding, or does once its cones are balanced.

        The multipliers of a product's two rows are the sum and the difference of its factors'. Once these are
        far apart, no pair of doubles holds the smaller, and the gap is lost in their rounding.
        """
        (x, _, z), maps, tol = self._best, self._maps, context.monitor.tol
        if z is None or not self._least_error <= _NEAR * tol:
            return
        point = self._restored(x, z)
        accept_if_rounded(context, point)
        if not maps.products.heads.size:
            return
        boosts = np.where(maps.is_principal, self._rows / self._rows[maps.heads], 1.0)
        criterion = ProgramCriterion(self._restated(maps.division(boosts), np.ones(len(x))))
        balanced = criterion.solution_up_to_rounding(Point(x, None, z / self._rows[maps.heads]), tol)
        criterion = ProgramCriterion(self._problem)
        if balanced is not None and (rows := criterion.row_error(point)) <= tol:
            accept(context, criterion.assess(point)._replace(residual=max(balanced.residual, rows)))

    def _restated(self, division: Sparse, columns: Vector) -> ConeProgram:
        problem, scale = self._problem, scipy.sparse.diags_array(columns)
        A, b = (self._maps.unmixed(division @ rows) for rows in self._data)
        b[problem._vacuous_rows] = np.inf
        restated = ConeProgram(columns * problem.c, A @ scale, b, problem.cones)
        if problem.P is not None:  # It has been tested for convexity.
            restated.P = as_matrix(scale @ problem.P @ scale, "P", problem.P.shape)
        return restated

    def _restored(self, x: Vector, z: Vector | None) -> Point:
        return (RoundedPoint if self._maps.products.heads.size else Point)(x, None, self._multipliers(z))

    def _multipliers(self, z: Vector | None) -> Vector:
        return self._maps.products.plain_multipliers(self._division.T @ self._maps.factors(z))
