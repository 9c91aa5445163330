"""The steps and the user's test in one kernel call: on a small program, calls are most of the time."""

import math

import numpy as np

from ..._jit import kernel
from ..._problems.cone_program import NO_BOUND, ConeProgram
from ..._termination.componentwise import program_terms
from ..._termination.scaled_residual import measure_program
from ..._types import Dense, Indices, Vector
from .dual_steps import DualSteps


class MeasuredSteps(DualSteps):
    y: Vector
    _work: Dense
    _block_starts: Indices

    def __init__(self, problem: ConeProgram, budget: float) -> None:
        super().__init__(*problem._rows(), problem.cones.zero, NO_BOUND, budget)
        self.y, self._work = np.empty(len(self.z)), np.empty((4, len(self.x) + len(self.z)))
        self._block_starts = problem.cones._layout.block_starts

    @kernel(unroll=False)
    def run(
        self, c: Vector, b: Vector, x: Vector, y: Vector, z: Vector, tol: float, must_step: bool
    ) -> tuple[float, float, int, float, float]:
        """What `solve` returns, the objective, and the residual: infinite if the scaled one may fail."""
        first, error, factorizations = self.solve(c, b, x, y, z, must_step)
        P, A, x, y, z, work = self.P, self.A, self.x, self.y, self.z, self._work
        program_terms(P, A, b, x, z, work, y)
        for row in range(len(b)):
            y[row] = max(y[row], 0.0) if row >= self.equations else 0.0
        value, residual, certain = measure_program(
            P, A, c, b, self.equations, 0, self._block_starts, x, y, z, tol, work
        )
        return first, error, factorizations, value, residual if certain or residual > tol else math.inf
