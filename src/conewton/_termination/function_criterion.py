"""The test of a user's function at a point, whose verdict does not depend on the units.

A row must hold to `tol`, or else to its rounding error, and also relative to the size of its own terms. An
entry counts as on its bound only if moving it there changes no row by more than that row may err.

Where all the terms of a row vanish at the solution, no point nearby gets any digit of it right. So the test
also tries the point with those entries put at zero. What passes is always the point that is returned.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._cones.domains import inner_bounds
from .._derivatives.differences import Bounds
from .._linalg.vectors import max_norm
from .._problems.base import Answer, Point, Problem
from .._types import Vector
from .criterion import Criterion
from .row_sizes import ROUNDING, VANISHED, Probes

_Problem = TypeVar("_Problem", bound=Problem)

# A row's relative error may be this many times `tol`, but not above four digits unless `tol` itself is.
_RELATIVE_LEEWAY, _FOUR_DIGITS = 100.0, 1e-4
_NEAR = 1e4  # Times `tol`: beyond this a point is no candidate, and an entry is not near its bound.
# An entry is huge at this multiple of its unit. Shrinking such entries by the second factor leaves a row's
# other terms, which count unless they are below this share of its error.
_HUGE, _SHRINKING, _LEAST_REST = 1e4, 2.0**-30, 1e-2
_STILL_MOVING = 0.05  # An entry on its way to zero moves by this share of itself in each step, or more.


class Conditions(NamedTuple):
    """The error of each row, and the entries that must be on a bound since their rows are slack."""

    errors: Vector
    active: NDArray[np.bool_]
    bound: Vector  # Where those entries belong.


class Measured(NamedTuple):
    x: Vector
    values: Vector
    sizes: Vector
    conditions: Conditions

    @property
    def residual(self) -> float:
        return max_norm(self.conditions.errors)


def graded(error: Vector, sizes: Vector) -> Vector:
    """What `tol` bounds, for rows with these absolute errors."""
    relative = np.divide(error, np.maximum(sizes, error), out=np.zeros(len(error)), where=error != 0.0)
    return combined(error, relative)


def combined(error: Vector, relative: Vector) -> Vector:
    """What `tol` bounds, given the absolute and the relative errors."""
    weighted = np.where(relative > _FOUR_DIGITS, relative, relative / _RELATIVE_LEEWAY)
    return np.where(relative <= ROUNDING, np.minimum(error, relative), np.maximum(error, weighted))


class FunctionCriterion(Criterion[_Problem]):
    _units: Vector | float = 1.0  # The start's, where they are below 1.
    _last: Vector | None = None
    _answer: Answer | None = None  # For the last iterate.
    _previous: Vector | None = None  # The iterate before the last.

    @abstractmethod
    def values(self, x: Vector) -> Vector:
        """Those of every row."""

    @abstractmethod
    def _natural_residual(self, x: Vector, values: Vector) -> Vector:
        """In the user's units."""

    @abstractmethod
    def _conditions(self, x: Vector, values: Vector, sizes: Vector) -> Conditions:
        """Before any entry is moved to its bound."""

    def _bounds(self, size: int) -> Bounds:
        return np.full(size, -np.inf), np.full(size, np.inf)

    def _slack(self, x: Vector, values: Vector) -> Vector:
        """The result's y."""
        return values[: len(x)]

    def begin_at(self, start: Vector) -> None:
        self._units = np.where(np.abs(start) <= VANISHED, 1.0, np.minimum(np.abs(start), 1.0))

    def screen(self, point: Point) -> float:
        """The absolute part of the residual, which takes one call of the function."""
        self._note(point.x)
        return max_norm(self._natural_residual(point.x, self.values(point.x)))

    def assess(self, point: Point) -> Answer:
        self._note(point.x)
        self._answer = self._answer or self._assess(point)
        return self._answer

    def _assess(self, point: Point) -> Answer:
        best = given = self.measure(point.x)
        for x in self._with_zeros(given) if self.tol < given.residual < np.inf else ():
            if max_norm(self._conditions(x, self.values(x), given.sizes).errors) <= self.tol:
                best = min(best, self.measure(x), key=lambda measured: measured.residual)
            if best.residual <= self.tol:
                break
        return Answer(best.x, self._slack(best.x, best.values), None, None, best.residual)

    def errors(self, answer: Answer) -> tuple[Vector | None, Vector | None]:
        return self.errors_at(Point(answer.x))

    def errors_at(self, point: Point) -> tuple[Vector | None, Vector | None]:
        return self.measure(point.x).conditions.errors, None

    def row_values(self, answer: Answer) -> Vector:
        return self.values(answer.x)

    def measure(self, x: Vector) -> Measured:
        """The test of one point, moved into its bounds."""
        bounds = self._bounds(len(x))
        x = np.clip(x, *bounds)
        values = self.values(x)
        if max_norm(values) == np.inf or max_norm(x) == np.inf:
            errors = np.where(np.isfinite(values) & (max_norm(x) < np.inf), 0.0, np.inf)
            return Measured(x, values, np.abs(values), Conditions(errors, np.zeros(len(x), bool), x))
        probes = Probes(self.values, x, values, inner_bounds(*bounds))
        floors, jumps = probes.at_zero()
        measured = self._with_sizes(x, values, probes.sizes() + floors, jumps)
        if measured.residual <= self.tol:
            return measured
        sizes = np.maximum(measured.sizes, probes.constants())
        if max_norm(self._natural_residual(x, values)) <= _NEAR * self.tol:
            sizes = np.maximum(sizes, probes.tails(self._units, sizes))
        return self._with_sizes(x, values, sizes, jumps) if (sizes > measured.sizes).any() else measured

    def _with_sizes(self, x: Vector, values: Vector, sizes: Vector, jumps: Vector) -> Measured:
        """`jumps` are the changes of the rows that depend on how entries vanish."""
        measured = Measured(x, values, sizes, self._conditions(x, values, sizes))
        if measured.residual > _NEAR * self.tol:
            return measured
        errors, active, bound = measured.conditions
        if (active & (x != bound)).any():
            jumps = np.maximum(jumps, np.abs(self.values(np.where(active, bound, x)) - values))
        # A slack row has no absolute error, but its slack must be the one that it has at the bound.
        units, slack = np.ones(len(values)), np.flatnonzero(active)
        units[slack] = np.maximum(_RELATIVE_LEEWAY * sizes[slack], 1.0)
        errors = np.maximum(errors, np.nan_to_num(graded(jumps / units, sizes / units), nan=1.0))
        errors = np.maximum(errors, self._contradictions(measured))
        return measured._replace(conditions=Conditions(errors, active, bound))

    def _contradictions(self, measured: Measured) -> Vector:
        """The error of each row over what is left of it without the huge entries, unless that is small.

        Far enough out, ``a - b = 1`` and ``a - b = 2`` both hold to their rounding error.
        """
        x, values, sizes, conditions = measured
        is_huge = np.abs(x) > _HUGE * self._units
        if not is_huge.any():
            return np.zeros(len(values))
        bounds = inner_bounds(*self._bounds(len(x)))
        shrunk = np.clip(
            np.where(conditions.active, conditions.bound, np.where(is_huge, _SHRINKING * x, x)), *bounds
        )
        left = self.values(shrunk)
        rest = np.abs(self._offsets(left))
        errors = np.abs(self._natural_residual(x, values))
        errors[np.flatnonzero(conditions.active)] = 0.0
        counts = (_LEAST_REST * errors < rest) & (_FOUR_DIGITS * rest < errors)
        if counts.any():
            counts &= _HUGE * Probes(self.values, shrunk, left, bounds).sizes() < sizes
        return np.minimum(np.divide(errors, rest, out=np.zeros(len(rest)), where=counts), 1.0)

    def _offsets(self, values: Vector) -> Vector:
        """The values less the constants that they are compared with."""
        return values

    def _note(self, x: Vector) -> None:
        if self._last is None or not np.array_equal(x, self._last):
            self._previous, self._last, self._answer = self._last, x.copy(), None

    def _with_zeros(self, given: Measured) -> Iterator[Vector]:
        """The point with some entries on their bounds or at zero: those that are near, or on their way."""
        x, (_, active, bound) = given.x, given.conditions
        target = np.where(active, bound, np.clip(0.0, *inner_bounds(*self._bounds(len(x)))))
        distance = np.abs(x - target)
        near = distance <= np.maximum(_NEAR * self.tol, ROUNDING * np.abs(x))
        choices = [active & near, near]
        if self._previous is not None:
            moving = np.abs(x - self._previous) >= _STILL_MOVING * distance
            choices[1:1] = [active & (near | moving), moving | (active & near)]
        tried = [x]
        for chosen in choices:
            moved = np.where(chosen, target, x)
            if not any(np.array_equal(moved, other) for other in tried):
                tried.append(moved)
                yield moved
