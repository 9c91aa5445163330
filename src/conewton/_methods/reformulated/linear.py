"""A box complementarity problem with an affine F, as a `LinearComplementarity`.

Each variable is measured from a bound, as ``x = anchor + T s``. With two bounds, the other gets a multiplier:

    s >= 0 against T'F(x) + v,    v >= 0 against upper - lower - s.

This adds only a skew part to the matrix, so a monotone problem stays monotone.
"""

from typing import Any

import numpy as np
import scipy.sparse

from ..._cones.layout import Cones
from ..._problems.base import Point
from ..._problems.box_complementarity import BoxComplementarity
from ..._problems.linear_complementarity import LinearComplementarity
from ..._result import Status
from ..._types import Matrix, Vector
from ..monitor import Outcome
from ..stages import Context

# A row of the box problem is a row here plus a multiplier, and each has its own error.
_SHARE_OF_TOL = 0.25
# Paths that take longer are on a problem that is not monotone, for which the next stages are made.
_MOST_STEPS = 300


class _Kept:
    """The last problem and its analysis."""

    problem: LinearComplementarity | None = None
    states: dict[type, Any]


def solve_linear(context: Context) -> Outcome | None:
    problem, monitor, kept = context.problem, context.monitor, context.kept(_Kept)
    start = context.start or problem._start_point(None)
    monitor.record(start)
    form = _Form(problem)
    if not len(form.q):
        return None
    try:
        linear = LinearComplementarity(form.matrix(problem._function.jacobian(start.x)), form.q, form.cones)
    except ValueError:  # A constant is not finite, which the next stage will report by its row.
        return None
    if kept.problem is None or kept.problem.cones != linear.cones:
        kept.states = {}
    elif _are_equal(kept.problem.M, linear.M):  # The stages know the matrix by its identity.
        linear = kept.problem._updated(q=linear.q)
    kept.problem = linear
    nested = monitor.nested(linear, _SHARE_OF_TOL * monitor.tol, _MOST_STEPS, form.variables)
    status = context.subsolve(
        nested, Point(form.unknowns(start.x, problem._function.value(start.x))), kept.states
    )
    if nested.certificate is not None:
        monitor.prefer(start)
        return Outcome(Status.STALLED, "no point within the bounds gives every row its sign")
    best = Point(form.variables(nested.best_answer().x))
    monitor.prefer(best)
    monitor.confirm()
    if status == Status.SOLVED:  # Rounding, or a row without a variable, leaves work for the next stage.
        context.start = best
    return None


class _Form:
    def __init__(self, problem: BoxComplementarity) -> None:
        self._lower, self._upper = lower, upper = problem.lower, problem.upper
        is_free, from_upper = np.isinf(lower) & np.isinf(upper), np.abs(upper) < np.abs(lower)
        self._anchor = np.where(is_free, 0.0, np.where(from_upper, upper, lower))
        self._order = np.append(np.flatnonzero(is_free), np.flatnonzero(~is_free & (lower < upper)))
        self._signs = np.where(from_upper, -1.0, 1.0)[self._order]
        widths = (upper - lower)[self._order]
        self._boxed = np.flatnonzero(np.isfinite(widths))
        self._widths = widths[self._boxed]
        self.q = np.append(self._signs * problem._function.value(self._anchor)[self._order], self._widths)
        self.cones = Cones(int(is_free.sum()), len(self.q) - int(is_free.sum()))

    def matrix(self, jacobian: Matrix) -> Matrix:
        size, entries = len(self.q), scipy.sparse.coo_array(jacobian)
        places, signs = np.full(len(self._anchor), -1), np.zeros(len(self._anchor))
        places[self._order], signs[self._order] = np.arange(len(self._order)), self._signs
        values = signs[entries.row] * entries.data * signs[entries.col]
        stored, multipliers = values != 0.0, np.arange(len(self._order), size)
        rows = np.concatenate([places[entries.row[stored]], self._boxed, multipliers])
        columns = np.concatenate([places[entries.col[stored]], multipliers, self._boxed])
        values = np.append(values[stored], np.repeat([1.0, -1.0], len(multipliers)))
        return scipy.sparse.csr_array((values, (rows, columns)), shape=(size, size))

    def unknowns(self, x: Vector, value: Vector) -> Vector:
        s = self._signs * (x - self._anchor)[self._order]
        pressure = np.maximum(-self._signs * value[self._order], 0.0)[self._boxed]
        return np.append(s, np.where(s[self._boxed] >= self._widths, pressure, 0.0))

    def variables(self, unknowns: Vector) -> Vector:
        x = self._anchor.copy()
        x[self._order] += self._signs * unknowns[: len(self._order)]
        return np.clip(x, self._lower, self._upper)


def _are_equal(first: Matrix, second: Matrix) -> bool:
    return not (scipy.sparse.csr_array(first) != scipy.sparse.csr_array(second)).nnz
