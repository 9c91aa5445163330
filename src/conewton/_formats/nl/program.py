"""A model without complementarity as a `NonlinearProgram`."""

import numpy as np

from ..._cones.layout import Cones
from ..._problems.base import Point
from ..._problems.nonlinear_program import NonlinearProgram
from ..._types import Integers, Matrix, Vector
from .evaluator import TapeEvaluator
from .functions import Combination, Hessian, selection
from .model import Model, Range


class Constraints(Combination):
    """Ranges of quantities as equations and then half lines. `origins` says which range each row is of."""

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


def origin_names(model: Model, origins: Integers) -> tuple[str, ...]:
    """The names of entries of `rows_and_bounds`."""
    rows = len(model.rows)
    return tuple(
        model.row_name(origin) if origin < rows else f"bound of {model.column_name(origin - rows)}"
        for origin in origins.tolist()
    )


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
        self._column_names = model.column_names
        self._row_names = origin_names(model, rows.origins) if model.row_names or model.column_names else None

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
