"""The tests of a nonlinear complementarity problem's solution, over cones or a box."""

import numpy as np

from .._cones.domains import box_residual, inner_bounds
from .._cones.jordan import natural_residual, project
from .._cones.layout import Layout
from .._derivatives.differences import Bounds
from .._problems.box_complementarity import BoxComplementarity
from .._problems.complementarity import Complementarity
from .._types import Vector
from .criterion import printable
from .function_criterion import Conditions, FunctionCriterion, combined, graded

# A projection mixes the rows of a second-order cone, so each has at least this share of the largest's size.
_LEAST_SHARE = 1e-2


class ComplementarityCriterion(FunctionCriterion[Complementarity]):
    def values(self, x: Vector) -> Vector:
        return self.problem._function.value(x)

    def _bounds(self, size: int) -> Bounds:
        return self.problem._bounds()

    def _natural_residual(self, x: Vector, values: Vector) -> Vector:
        return natural_residual(self.problem.cones._layout, x, values)

    def _conditions(self, x: Vector, values: Vector, sizes: Vector) -> Conditions:
        layout, bounds = self.problem.cones._layout, self.problem._bounds()
        linear = _box_conditions(x, values, sizes, bounds, self.tol)
        if layout.linear == layout.size:
            return linear
        # In a cone x and y have units of their own, so each is measured against its own size.
        x_size, y_size = (layout.largest_by_block(size) for size in (np.abs(x), sizes))
        x_size, y_size = (np.where(size > 0.0, size, 1.0) for size in (x_size, y_size))
        shares = shares_of_cone(layout, np.maximum(np.abs(x) / x_size, sizes / y_size))
        relative = np.abs(natural_residual(layout, x / x_size, values / y_size)) / shares
        errors = combined(np.abs(natural_residual(layout, x, values)), relative)
        # Where that fails but y is in the cone, x can only be at the apex.
        outside = graded(np.abs(values - project(layout, values)), shares * y_size)
        worst, apex = layout.largest_by_block(errors), np.clip(0.0, *inner_bounds(*bounds))
        active = (worst > self.tol) & (layout.largest_by_block(outside) <= self.tol)
        at_apex = np.minimum(worst, np.maximum(np.abs(x - apex), outside))
        curved = Conditions(np.where(active, at_apex, errors), active, apex)
        is_linear = np.arange(len(x)) < layout.linear
        return Conditions(*(np.where(is_linear, *parts) for parts in zip(linear, curved, strict=True)))


class BoxCriterion(FunctionCriterion[BoxComplementarity]):
    """The rows are those of F, and then a file's side rows."""

    def values(self, x: Vector) -> Vector:
        values, side = self.problem._function.value(x), self.problem._side_rows
        return values if side is None else np.append(values, side.value(x))

    def row_name(self, row: int) -> str:
        side, size = self.problem._side_rows, len(self.problem.lower)
        if side is None or row < size:
            return super().row_name(row)
        return str(row) if side.names is None else printable(side.names[row - size])

    def _bounds(self, size: int) -> Bounds:
        return self.problem._bounds(size)

    def _natural_residual(self, x: Vector, values: Vector) -> Vector:
        residual = box_residual(
            x, values[: len(x)], *(self.problem._condition_bounds or self._bounds(len(x)))
        )
        return np.append(residual, self._side_errors(values[len(x) :]))

    def _conditions(self, x: Vector, values: Vector, sizes: Vector) -> Conditions:
        size, bounds = len(x), self.problem._condition_bounds or self._bounds(len(x))
        errors, active, bound = _box_conditions(x, values[:size], sizes[:size], bounds, self.tol)
        if self.problem._side_rows is not None:
            errors = np.append(errors, graded(self._side_errors(values[size:]), sizes[size:]))
        return Conditions(errors, active, np.clip(bound, *self._bounds(size)))

    def _offsets(self, values: Vector) -> Vector:
        side, size = self.problem._side_rows, len(self.problem.lower)
        if side is None:
            return values
        return np.append(
            values[:size], values[size:] - np.where(side.lower > -np.inf, side.lower, side.upper)
        )

    def _side_errors(self, values: Vector) -> Vector:
        side = self.problem._side_rows
        return values if side is None else np.abs(side.misses(values))


def shares_of_cone(layout: Layout, shares: Vector) -> Vector:
    """The part of its cone's size against which each row is measured, given the row's own part."""
    return np.where(np.arange(layout.size) < layout.starts[-1], np.maximum(shares, _LEAST_SHARE), 1.0)


def _box_conditions(x: Vector, values: Vector, sizes: Vector, bounds: Bounds, tol: float) -> Conditions:
    """A row that does not hold as an equation needs its entry on the bound that it points to."""
    errors, (lower, upper) = graded(np.abs(values), sizes), inner_bounds(*bounds)
    distance = np.maximum(np.where(values > 0.0, x - lower, upper - x), 0.0)
    bound = np.where(distance > 0.0, np.where(values > 0.0, lower, upper), x)
    return Conditions(np.minimum(errors, distance), (errors > tol) & (distance < np.inf), bound)
