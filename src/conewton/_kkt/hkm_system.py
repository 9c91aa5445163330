"""The Newton equations of a cone program whose semidefinite blocks step in the HKM direction.

Given the unknowns that a `SchurKKT` keeps, the others follow without a solve. So each right side of its
reduced matrix is what the kept equations miss at some trial step: first at none, and then for refinement.
"""

import numpy as np

from .._cones.cone import Cone, Step
from .._cones.hkm import HkmBlocks
from .._cones.layout import Layout
from .._jit import Compiled, kernel
from .._linalg.rows import Rows
from .._linalg.vectors import add_multiple, fill, max_norm, set_multiple
from .._types import Integers, Vector
from .schur_kkt import SchurKKT

# Beside its matrices, a residual as small as this is rounding error. Leaving it saves matrix products.
_NEGLIGIBLE = 1e-14


class HkmSystem(Compiled):
    """The step is `solution`, of x and z, and `dy`. The cones before the blocks are the `others`."""

    blocks: HkmBlocks
    others: Cone
    step: Step
    solution: Vector
    dy: Vector
    unknowns: Vector  # Of the reduced matrix: its right side, which the caller turns into its solution.
    variables: int
    first: int  # The first row of the blocks.
    _has_cones: bool  # Among the others. Only the orthant tells the two lengths apart.
    _P: Rows
    _A: Rows
    _kept: Integers
    _own_rows: Integers
    _own_columns: Integers
    _own_values: Vector
    _sparse_equations: Integers  # The equations that give the steps of S.
    _residual: Vector
    _errors: Vector
    _change: Vector
    _dy_change: Vector

    def __init__(self, matrix: SchurKKT, layout: Layout, c: Vector, b: Vector) -> None:
        cone, plan, size = matrix.semidefinite, matrix.plan, len(c)
        self.others, self.variables, self.first = matrix.cones.first, size, cone.rows.start  # type: ignore[attr-defined]
        self._has_cones = layout.linear < self.first
        self._P, self._A, self._kept = matrix.P, matrix.A, matrix.kept
        self._own_rows, self._own_columns, self._own_values = (
            plan.own_rows,
            matrix.own_columns,
            matrix.own_values,
        )
        is_needed, constants = np.zeros(len(b) - self.first, bool), b.copy()
        counts = np.diff(plan.pointers[plan.matrices])
        is_needed[plan.rows + np.repeat(cone.triangles.rows[:-1], counts)] = True
        constants[plan.own_rows] = c[matrix.own_columns]
        is_filled = is_needed | (constants[cone.rows] != 0.0)
        is_filled[cone.diagonal] = True
        self.blocks = HkmBlocks(cone.triangles, plan.is_dual, is_filled, is_needed)
        self._sparse_equations = np.append(matrix.own_columns, size + np.arange(len(b))[matrix.primal_rows])
        self.step, self.unknowns = Step(self.first), np.zeros(matrix.reduced.size)
        self.solution, self._residual, self._errors, self._change = np.zeros((4, size + len(b)))
        self.dy, self._dy_change = np.zeros((2, len(b)))

    @kernel(reorder=True)
    def take_residual(self, residual: Vector, y: Vector, z: Vector) -> None:
        set_multiple(self._residual, 1.0, residual)
        rows, largest, size = self.blocks.blocks.rows, 0.0, 0.0
        for block in range(len(rows) - 1):
            S = (z if self.blocks.is_dual[block] else y)[self.first :]
            size = max(size, max_norm(S[rows[block] : rows[block + 1]]))
        for equation in self._sparse_equations:
            largest = max(largest, abs(residual[equation]))
        if largest <= _NEGLIGIBLE * size:
            for equation in self._sparse_equations:
                self._residual[equation] = 0.0

    @kernel(reorder=True)
    def begin(self, y: Vector, z: Vector) -> None:
        """Write the right side for the blocks' aim, and for the target of the others' `step`."""
        fill(self.unknowns, 0.0)
        self._follow(y, z, self.solution, self.dy, 1.0, True)
        self.miss()

    @kernel(reorder=True)
    def complete(self, y: Vector, z: Vector) -> None:
        self._follow(y, z, self.solution, self.dy, 1.0, False)

    @kernel(reorder=True)
    def refine(self, y: Vector, z: Vector) -> None:
        """Add the solution for a `miss`."""
        self._follow(y, z, self._change, self._dy_change, 0.0, False)
        add_multiple(self.solution, 1.0, self._change)
        add_multiple(self.dy, 1.0, self._dy_change)

    @kernel(reorder=True, inline=False)
    def miss(self) -> float:
        """Write what the step misses as a right side, and return its norm."""
        errors, size = self._errors, self.variables
        self._complete_others()
        self._multiply(self.solution, 1.0)
        add_multiple(errors[size:], 1.0, self.dy)
        fill(self.unknowns, 0.0)
        for at in range(len(self._kept)):
            self.unknowns[at] = -errors[self._kept[at]]
        return max_norm(self.unknowns)

    @kernel(reorder=True)
    def inverse_step(self, accuracy: float, least: float) -> tuple[float, float]:
        """One over the lengths of dy and of dz to the boundary, or `least` if that is more."""
        primal = dual = self._complete_others()
        if not self._has_cones:
            primal, dual = self.step.y_inverse_step, self.step.z_inverse_step
        return (
            self.blocks.inverse_step(self.dy[self.first :], False, max(primal, least), accuracy),
            self.blocks.inverse_step(
                self.solution[self.variables + self.first :], True, max(dual, least), accuracy
            ),
        )

    @kernel(reorder=True, inline=False)
    def _complete_others(self) -> float:
        inverse_step = self.others.complete(self.solution[self.variables :], 0.0, self.step)
        fill(self.dy[: self.first], 0.0)
        self.others.add_slack(self.step.y, 0.0, 1.0, self.dy)
        return inverse_step

    @kernel(reorder=True, inline=False)
    def _follow(self, y: Vector, z: Vector, step: Vector, dy: Vector, weight: float, sampled: bool) -> None:
        """Fill in a step from `unknowns`. `weight` is that of the residuals and the aim."""
        size, first, errors, dz = self.variables, self.first, self._errors, step[self.variables :]
        rows, columns, values = self._own_rows, self._own_columns, self._own_values
        fill(step, 0.0)
        for at in range(len(self._kept)):
            step[self._kept[at]] = self.unknowns[at]
        self._multiply(step, weight)
        for at in range(len(rows)):
            dz[rows[at]] = -errors[columns[at]] / values[at]
        set_multiple(dy[first:], -1.0, errors[size + first :])
        self.blocks.respond(y[first:], z[first:], dy[first:], dz[first:], weight, sampled)
        for at in range(len(rows)):
            step[columns[at]] = -(errors[size + rows[at]] + dy[rows[at]]) / values[at]

    @kernel(reorder=True, inline=False)
    def _multiply(self, step: Vector, weight: float) -> None:
        """Write (P dx + A'dz, A dx), plus a multiple of the residuals."""
        size, errors = self.variables, self._errors
        self._P.multiply(step[:size], errors[:size])
        self._A.multiply_both(step[:size], step[size:], errors[size:], errors[:size])
        add_multiple(errors, weight, self._residual)
