"""A model without complementarity as a `NonlinearProgram`."""

import math

import numpy as np

from ..._cones.layout import Cones
from ..._jit import kernel
from ..._kkt.derivatives import Derivatives
from ..._linalg.rows import Rows
from ..._linalg.vectors import add_multiple, fill, set_multiple
from ..._problems.base import Point
from ..._problems.evaluator import BoundRows, Evaluator
from ..._problems.nonlinear_program import NonlinearProgram
from ..._types import Integers, Matrix, Vector
from . import tape as codes
from .functions import Combination, Curvatures, Hessian, Slopes, selection
from .model import Model, Names, Range
from .products import Pattern, Product


class Constraints(Combination):
    """Ranges of quantities as equations and then inequalities. `origins` says which range each row is of."""

    def __init__(self, model: Model, quantities: Integers, ranges: Range) -> None:
        lower, upper = ranges
        equal = lower == upper
        parts = [
            np.flatnonzero(side) for side in (equal, ~equal & (lower > -np.inf), ~equal & (upper < np.inf))
        ]
        self.origins = np.concatenate(parts)
        self.signs = np.repeat([1.0, 1.0, -1.0], [len(part) for part in parts])
        self.cones = Cones(zero=len(parts[0]), nonneg=len(parts[1]) + len(parts[2]))
        offset = np.where(self.signs > 0.0, lower[self.origins], -upper[self.origins])
        matrix = selection(quantities[self.origins], self.signs, model.functions.count)
        super().__init__(model.functions, matrix, offset)


def rows_and_bounds(model: Model) -> tuple[Integers, Range]:
    """The rows and then the variables, as quantities with their ranges."""
    ranges = Range(*map(np.append, model.ranges, model.bounds))
    return np.append(model.rows, np.arange(model.functions.size)), ranges


class TapeEvaluator(Evaluator):
    """Serves the barrier method without a return to Python. `cost` has one row, the objective."""

    _slopes: Slopes
    _curvatures: Curvatures
    _quantities: Vector
    _nodes: Vector
    _weights: Vector
    _cost: Rows
    _cost_offset: float
    _cost_product: Product
    _gradient: Vector  # Its entries that may not vanish, in these columns.
    _gradient_columns: Integers
    _rows: Rows
    _constants: Vector
    _row_product: Product
    _constraints: Combination

    def __init__(self, cost: Combination, rows: Combination, hessian: Hessian) -> None:
        functions = rows.functions
        self.at = Derivatives(_room_for(rows.product.pattern), _room_for(hessian.pattern))
        self._slopes, self._curvatures = Slopes(functions), Curvatures(hessian)
        self._quantities, self._weights = np.zeros(functions.count), np.zeros(functions.count)
        self._nodes, self._constraints = np.zeros(len(functions.tape.starts)), rows
        self._cost, self._cost_offset, self._cost_product = (
            Rows.of(cost.matrix, 1),
            cost.offset[0],
            cost.product,
        )
        self._gradient, self._gradient_columns = np.empty(cost.product.entries), cost.product.pattern.columns
        self._rows, self._row_product = Rows.of(rows.matrix, len(rows.offset)), rows.product
        self._constants = np.ascontiguousarray(rows.offset, np.float64)

    @kernel(inline=False)
    def evaluate(self, x: Vector) -> None:
        set_multiple(self._quantities[: len(x)], 1.0, x)
        codes.evaluate(self._slopes.tape, self._quantities, self._nodes)
        self._cost.multiply(self._quantities, self._weights)
        self.at.objective = self._weights[0] - self._cost_offset
        self._rows.multiply(self._quantities, self.at.rows)
        add_multiple(self.at.rows, -1.0, self._constants)

    @kernel(inline=False)
    def differentiate(self) -> None:
        slopes, at = self._slopes, self.at
        slopes.find(self._nodes)
        self._row_product.multiply(self._rows.values, slopes.gradients, at.jacobian.values, slopes.sums)
        self._cost_product.multiply(self._cost.values, slopes.gradients, self._gradient, slopes.sums)
        for place in range(len(self._gradient)):
            at.gradient[self._gradient_columns[place]] = self._gradient[place]

    @kernel(unroll=False)
    def differentiate_twice(self, weight: float, z: Vector) -> None:
        weights, cost, rows, entries = self._weights, self._cost, self._rows, self.at.hessian.values
        fill(weights, 0.0)
        for at in range(len(cost.columns)):
            weights[cost.columns[at]] += weight * cost.values[at]
        for row in range(len(z)):
            for at in range(rows.pointers[row], rows.pointers[row + 1]):
                weights[rows.columns[at]] -= z[row] * rows.values[at]
        self._curvatures.find(self._slopes, weights, entries)
        for at in range(len(entries)):
            entries[at] = entries[at] if abs(entries[at]) < math.inf else 0.0

    def linear_rows(self, x: Vector) -> BoundRows:
        self.evaluate(x)
        self.differentiate()
        jacobian, constraints = self.at.jacobian, self._constraints
        is_curved = constraints.functions.degrees() > 1.0
        is_single = jacobian.lengths == 1
        is_single[self._rows.row_of_entry()[is_curved[self._rows.columns]]] = False
        rows = np.flatnonzero(is_single)
        places = jacobian.pointers[rows]
        columns = jacobian.columns[places].astype(np.int64)
        return BoundRows(rows, columns, jacobian.values[places], self.at.rows[rows])


def _room_for(pattern: Pattern) -> Rows:
    pointers, columns = pattern.pointers.astype(np.uint32), pattern.columns.astype(np.uint32)
    return Rows(pointers, columns, np.zeros(len(columns)))


class FileProgram(NonlinearProgram):
    """It starts where the file says, and reports the objective in the file's sense."""

    def __init__(self, model: Model) -> None:
        self._model, self._sense = model, model.sense
        self._rows = rows = Constraints(model, *rows_and_bounds(model))
        self._weights = np.zeros(model.functions.count)
        if model.objective is not None:
            self._weights[model.objective] = model.sense
        self._cost = Combination(model.functions, self._weights[None], np.zeros(1))
        self._curvature, self._transposed = Hessian(model.functions), rows.matrix.T
        super().__init__(self._fun, rows.value, rows.cones, self._grad, rows.jacobian, self._hess)
        self._column_names = model.column_names or Names(range(len(model.start)), model.column_name)
        self._row_names = model.origin_names(rows.origins)

    def __repr__(self) -> str:
        return f"<NonlinearProgram: {len(self._model.start)} variables, {self.cones.size} rows>"

    def _fun(self, x: Vector) -> float:
        return float(self._cost.value(x)[0])

    def _grad(self, x: Vector) -> Vector:
        gradient = self._cost.jacobian(x)
        return (gradient if isinstance(gradient, np.ndarray) else gradient.toarray())[0]

    def _hess(self, x: Vector, z: Vector) -> Matrix:
        return self._curvature(x, self._weights - self._transposed @ z)

    def _evaluator(self, size: int) -> TapeEvaluator:
        return TapeEvaluator(self._cost, self._rows, self._curvature)

    def _start_point(self, start: Point | None) -> Point:
        if start is None:
            # Many functions are undefined outside the bounds, and a start of 0 is often none at all.
            start = Point(np.clip(self._model.start, *self._model.bounds))
        elif len(start.x) != len(self._model.start):
            raise ValueError(f"start has {len(start.x)} entries; expected {len(self._model.start)}")
        return super()._start_point(start)
