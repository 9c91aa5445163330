"""A model with an objective and complementarity conditions as an `EquilibriumProgram`."""

from typing import Any

import numpy as np
import scipy.sparse

from ..._cones.layout import Cones
from ..._problems.base import Point
from ..._problems.equilibrium_program import EquilibriumProgram
from ..._problems.evaluator import Evaluator
from ..._result import Result
from ..._types import Matrix, Vector
from .functions import Combination, Hessian, selection
from .model import Model, Names, Range
from .program import Constraints, TapeEvaluator, rows_and_bounds


class FileEquilibriumProgram(EquilibriumProgram):
    """The file's variables come first in x, and then one more for each condition with two sides.

    That one, v, is the part of the row F that the upper bound answers for: ``x - lower`` is paired with
    ``F + v``, and ``upper - x`` with v.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._sense, self._size = model, model.sense, len(model.start)
        pairs, (lower, upper), count = model.pairs, model.pairs.stated, model.functions.count
        quantities, ranges = rows_and_bounds(model)
        # Beside the pairs there remain bounds tighter than those stated, and the rows of free variables.
        places, is_open = len(model.rows) + pairs.variables, lower < upper
        tightest = np.maximum(ranges.lower[places], lower), np.minimum(ranges.upper[places], upper)
        ranges.lower[places] = np.where(is_open & (tightest[0] == lower), -np.inf, tightest[0])
        ranges.upper[places] = np.where(is_open & (tightest[1] == upper), np.inf, tightest[1])
        is_free = (lower == -np.inf) & (upper == np.inf)
        ranges.lower[pairs.rows] = np.where(is_free, pairs.offsets, -np.inf)
        ranges.upper[pairs.rows] = np.where(is_free, pairs.offsets, np.inf)
        others = Constraints(model, quantities, Range(*ranges))

        below, above = (np.flatnonzero(is_open & np.isfinite(side)) for side in (lower, upper))
        conditions, signs = np.append(below, above), np.repeat([1.0, -1.0], [len(below), len(above)])
        self._two_sided = both = np.intersect1d(below, above)
        shares = signs * ((signs > 0.0) | (lower[conditions] == -np.inf))
        self._origins = np.concatenate([others.origins, places[conditions], pairs.rows[conditions]])
        self._signs = np.concatenate([others.signs, signs, shares])
        offset = [others.offset, np.append(lower[below], -upper[above]), shares * pairs.offsets[conditions]]
        matrix = selection(quantities[self._origins], self._signs, count)
        self._rows = Combination(model.functions, matrix, np.concatenate(offset))
        split = np.flatnonzero(np.isin(conditions, both))
        entries = len(self._signs) - len(conditions) + split, np.searchsorted(both, conditions[split])
        self._extra = scipy.sparse.csr_array((np.ones(len(split)), entries), (len(self._signs), len(both)))

        self._weights = np.zeros(count)
        self._weights[model.objective] = model.sense
        self._cost = Combination(model.functions, self._weights[None], np.zeros(1))
        self._curvature, self._transposed = Hessian(model.functions), matrix.T
        sides = Cones(nonneg=len(conditions))
        super().__init__(
            self._fun,
            self._g,
            others.cones,
            self._left,
            self._right,
            sides,
            self._grad,
            self._jac,
            self._hess,
        )
        self._functions._constraints.function = self._y  # One evaluation serves for all three parts.
        self._row_names = model.origin_names(self._origins)
        names = Names(range(self._size + len(both)), self._column_name)
        self._column_names = tuple(names) if isinstance(model.column_names, tuple) else names

    def __repr__(self) -> str:
        return (
            f"<EquilibriumProgram: {self._size} variables, {self.cones.size} rows, {self.pairs.size} pairs>"
        )

    def _duals(self, result: Result) -> tuple[Vector, Vector]:
        """The derivatives of the optimum in the constants of the file's rows, and in its bounds."""
        assert result.z is not None
        rows = len(self._model.rows)
        multipliers: Any = (
            np.bincount(self._origins, self._sense * self._signs * result.z, rows + self._size) + 0.0
        )
        return multipliers[:rows], multipliers[rows:]

    def _column_name(self, column: int) -> str:
        model = self._model
        if column < self._size:
            return model.column_name(column)
        return f"negative part of {model.row_name(model.pairs.rows[self._two_sided[column - self._size]])}"

    def _fun(self, x: Vector) -> float:
        return float(self._cost.value(x[: self._size])[0])

    def _y(self, x: Vector) -> Vector:
        rows = self._rows.value(x[: self._size])
        return rows + self._extra @ x[self._size :] if len(self._two_sided) else rows

    def _g(self, x: Vector) -> Any:
        return self._parts(self._y(x))[0]

    def _left(self, x: Vector) -> Any:
        return self._parts(self._y(x))[1]

    def _right(self, x: Vector) -> Any:
        return self._parts(self._y(x))[2]

    def _grad(self, x: Vector) -> Vector:
        gradient = self._cost.jacobian(x[: self._size])
        gradient = gradient if isinstance(gradient, np.ndarray) else gradient.toarray()
        return np.append(gradient, np.zeros(len(self._two_sided)))

    def _jac(self, x: Vector) -> Matrix:
        jacobian = self._rows.jacobian(x[: self._size])
        if not len(self._two_sided):
            return jacobian
        return scipy.sparse.hstack([scipy.sparse.csr_array(jacobian), self._extra], format="csr")

    def _hess(self, x: Vector, z: Vector) -> Matrix:
        hessian = self._curvature(x[: self._size], self._weights - self._transposed @ z)
        if len(self._two_sided):
            hessian = scipy.sparse.csr_array(hessian)
            hessian.resize((len(x), len(x)))
        return hessian

    def _evaluator(self, size: int) -> Evaluator:
        if len(self._two_sided):
            return super()._evaluator(size)
        return TapeEvaluator(self._cost, self._rows, self._curvature)

    def _start_point(self, start: Point | None) -> Point:
        model, pairs, both = self._model, self._model.pairs, self._two_sided
        if start is None:
            start = Point(np.clip(model.start, *model.bounds))
        if len(start.x) == self._size and len(both):
            rows = model.functions.values(start.x)[model.rows[pairs.rows[both]]] - pairs.offsets[both]
            start = Point(np.append(start.x, np.where(np.isfinite(rows), np.maximum(-rows, 0.0), 0.0)))
        if len(start.x) != self._size + len(both):
            raise ValueError(f"start has {len(start.x)} entries; expected {self._size}")
        return super()._start_point(start)
