"""The test of an equilibrium program's stationary point.

The sides are moved to the nearest complementary pair, and the multipliers to the nearest that are allowed
there. What remains is the test of a nonlinear program with equations that hold the sides to that pair.
"""

import math
from typing import cast

import numpy as np

from .._problems.base import Answer, Point
from .._problems.composed_program import ComposedProgram, Terms
from .._problems.equilibrium_program import EquilibriumProgram
from .._scaling.equilibrium_program import Units, units_for
from .._types import Vector
from .criterion import Criterion
from .kkt_error import KKTError
from .nonlinear_program import NonlinearProgramCriterion
from .pairs import SENSES, Pairs


class ComposedCriterion(NonlinearProgramCriterion):
    """Keeps the sizes found at the start. A point near a solution, with its many zeros, shows them badly."""

    def __init__(self, program: ComposedProgram, units: Units) -> None:
        super().__init__(program)
        self.terms, self._sizes = program.terms, units.x

    def calibrate(self, x: Vector) -> KKTError:
        error = super().calibrate(x)
        error.typical = self._sizes
        return error


class EquilibriumCriterion(Criterion[EquilibriumProgram]):
    _units: Units | None = None
    _tightened: ComposedCriterion | None = None
    _last: tuple[Answer, Answer] | None = None

    def units(self, x: Vector, with_hessian: bool = False) -> Units:
        """Those at the first point asked about. A Hessian improves them, but may take long to difference."""
        if self._units is None:
            problem, criterion = self.problem, NonlinearProgramCriterion(self.problem._functions)
            evaluator = criterion.evaluator(len(x))
            evaluator.evaluate(x)
            evaluator.differentiate()
            if with_hessian:
                evaluator.differentiate_twice(1.0, np.zeros(len(evaluator.at.rows)))
            sizes, at = criterion.calibrate(x).typical, evaluator.at
            layouts = problem.cones._layout, problem.pairs._layout, problem.pairs._layout
            self._units = units_for(sizes, at.rows, at.gradient, at.jacobian, at.hessian, layouts)
        return self._units

    def pairs(self, x: Vector, y: Vector) -> Pairs:
        return Pairs(self.problem.pairs._layout, *self.problem._parts(y / self.units(x).rows)[1:])

    def assess(self, point: Point, sense: str = "C") -> Answer:
        problem, x = self.problem, point.x
        y, first = problem._functions._constraints.value(x), problem.cones.size
        z = np.zeros(len(y)) if point.z is None else point.z
        if not np.isfinite(y.sum() + z.sum()):
            return Answer(
                x, y, z, problem._sense * float(problem._functions._objective.value(x)[0]), math.inf
            )
        units = self.units(x)
        weights = units.rows / units.objective
        nearest = self.pairs(x, y).nearest(*problem._parts(weights * z)[1:], sense)
        z = np.append(z[:first], np.concatenate(nearest[2:]) / weights[first:])
        if self._tightened is None:
            program = ComposedProgram(problem, [Terms.of_entries(np.arange(first, len(y)))])
            self._tightened = ComposedCriterion(program, units)
        terms, zero = self._tightened.terms, problem.cones.zero
        terms.constants[zero : zero + len(y) - first] = -units.rows[first:] * np.concatenate(nearest[:2])
        inner = self._tightened.assess(Point(x, None, z[terms.first]))
        answer = Answer(x, y, z, problem._sense * cast(float, inner.objective), inner.residual)
        self._last = answer, inner
        return answer

    def fails_when_scaled(self, answer: Answer, tol: float) -> bool:
        inner = self._inner(answer)
        return inner is None or self._tightened is None or self._tightened.fails_when_scaled(inner, tol)

    def is_nearly_right(self, answer: Answer, tol: float) -> bool:
        inner = self._inner(answer)
        return (
            inner is not None and self._tightened is not None and self._tightened.is_nearly_right(inner, tol)
        )

    def row_values(self, answer: Answer) -> Vector:
        return answer.y

    def errors(self, answer: Answer) -> tuple[Vector | None, Vector | None]:
        inner = self._inner(answer)
        if inner is None or self._tightened is None:
            return None, None
        rows, columns = self._tightened.errors(inner)
        return (None if rows is None else rows[np.argsort(self._tightened.terms.first)]), columns

    def passes(self, answer: Answer, tol: float) -> bool:
        return answer.residual <= tol and not self.fails_when_scaled(answer, tol)

    def stationarity(self, answer: Answer, tol: float) -> str:
        """The strongest sense whose conditions can be put on the multipliers without failing the test."""
        point = Point(answer.x, None, answer.z)
        return next(
            (sense for sense in SENSES[:-1] if self.passes(self.assess(point, sense), tol)), SENSES[-1]
        )

    def _inner(self, answer: Answer) -> Answer | None:
        """The same answer in the tightened program, or None where the functions are not finite."""
        if self._last is None or self._last[0] is not answer:
            answer = self.assess(Point(answer.x, None, answer.z))
        return self._last[1] if self._last is not None and self._last[0] is answer else None
