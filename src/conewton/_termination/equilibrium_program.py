"""The test of an equilibrium program's stationary point.

The sides are moved to the nearest complementary pair, and the multipliers to the nearest that are allowed
there. What remains is the test of a nonlinear program with equations that hold the sides to that pair.
"""

import math

import numpy as np
import scipy.sparse

from .._problems.base import Answer, Point
from .._problems.composed_program import ComposedProgram, Terms
from .._problems.equilibrium_program import EquilibriumProgram
from .._scaling.functions import Units, fit_units
from .._types import Integers, Matrix, Sparse, Vector
from .choice import criterion_for
from .criterion import Criterion
from .pairs import SENSES, Pairs


class EquilibriumCriterion(Criterion[EquilibriumProgram]):
    _units: Units | None = None

    def units(self, x: Vector) -> Units:
        """Fitted at the first point asked about. The objective's unit follows those of the rows.

        They only tell which of two numbers is the smaller, so a poor fit lets no error through.
        """
        if self._units is None:
            problem, functions = self.problem, self.problem._functions
            local, pairs = functions._linearize(x), problem.pairs._layout.block_of_row
            jacobian = _with_row(local.jacobian, local.gradient)
            first = problem.cones.size
            blocks = [problem.cones._layout.block_of_row, first + pairs, first + len(pairs) + pairs]
            # An objective's constant means nothing, but the length of a Newton step on it does.
            curvatures = functions._hessian(local, np.zeros(len(local.rows))).diagonal()
            guesses = np.fmax(
                np.abs(x), np.abs(local.gradient) / np.where(curvatures == 0.0, np.inf, np.abs(curvatures))
            )
            values = np.append(local.rows, local.gradient @ x)
            self._units = fit_units(
                x, values, jacobian, np.concatenate([*blocks, [len(local.rows)]]), guesses
            )
        return self._units

    def pairs(self, x: Vector, y: Vector) -> Pairs:
        return Pairs(self.problem.pairs._layout, *self.problem._parts(y / self.units(x).rows[:-1])[1:])

    def assess(self, point: Point, sense: str = "C") -> Answer:
        problem, x = self.problem, point.x
        y = problem._functions._constraints.value(x)
        z = np.zeros(len(y)) if point.z is None else point.z
        if not np.isfinite(y.sum() + z.sum()):
            return Answer(
                x, y, z, problem._sense * float(problem._functions._objective.value(x)[0]), math.inf
            )
        program, z = self._tightened(x, y, z, sense)
        inner = criterion_for(program).assess(Point(x, None, z[program.terms.first]))
        assert inner.objective is not None
        return Answer(x, y, z, problem._sense * inner.objective, inner.residual)

    def fails_when_scaled(self, answer: Answer, tol: float) -> bool:
        criterion, inner, _ = self._inner(answer)
        return criterion.fails_when_scaled(inner, tol)

    def errors(self, answer: Answer) -> tuple[Vector | None, Vector | None]:
        criterion, inner, order = self._inner(answer)
        rows, columns = criterion.errors(inner)
        return (None if rows is None else rows[np.argsort(order)]), columns

    def passes(self, answer: Answer, tol: float) -> bool:
        return answer.residual <= tol and not self.fails_when_scaled(answer, tol)

    def stationarity(self, answer: Answer, tol: float) -> str:
        """The strongest sense whose conditions can be put on the multipliers without failing the test."""
        point = Point(answer.x, None, answer.z)
        return next(
            (sense for sense in SENSES[:-1] if self.passes(self.assess(point, sense), tol)), SENSES[-1]
        )

    def _inner(self, answer: Answer) -> tuple[Criterion[ComposedProgram], Answer, Integers]:
        assert answer.z is not None
        program, z = self._tightened(answer.x, answer.y, answer.z, "C")
        criterion, order = criterion_for(program), program.terms.first
        return criterion, criterion.assess(Point(answer.x, None, z[order])), order

    def _tightened(self, x: Vector, y: Vector, z: Vector, sense: str) -> tuple[ComposedProgram, Vector]:
        problem, units = self.problem, self.units(x).rows
        first, weights = problem.cones.size, units[:-1] / units[-1]
        nearest = self.pairs(x, y).nearest(*problem._parts(weights * z)[1:], sense)
        sides = units[first:-1] * np.concatenate(nearest[:2])
        program = ComposedProgram(problem, [Terms.of_entries(np.arange(first, len(y)), -sides)])
        return program, np.append(z[:first], np.concatenate(nearest[2:]) / weights[first:])


def _with_row(matrix: Matrix, row: Vector) -> Sparse:
    return scipy.sparse.vstack(
        [scipy.sparse.csr_array(matrix), scipy.sparse.csr_array(row[None])], format="csr"
    )
