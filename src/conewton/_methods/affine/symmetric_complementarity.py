"""A symmetric monotone complementarity problem as the program that it is the KKT system of."""

import dataclasses

import numpy as np
import scipy.sparse

from ..._linalg.rows import is_symmetric
from ..._problems.base import Point
from ..._problems.cone_program import ConeProgram
from ..._problems.linear_complementarity import LinearComplementarity
from .equations import Iterate
from .scaled_program import ScaledProgram
from .stepper import ScaledSystem

# Below this size the sparse LU costs too little for symmetry to matter.
_LEAST_SIZE = 100


class SymmetricComplementarity(ScaledSystem):
    """Minimizes x'Mx/2 + q'x over the dual cone, which lets a symmetric factorization serve.

    The program's slack is x on the cones, and its multipliers are Mx + q. A matrix that is not positive
    semidefinite raises ValueError.
    """

    def __init__(self, problem: LinearComplementarity) -> None:
        cones, self.problem = problem.cones, problem
        rows = dataclasses.replace(cones, zero=0)
        bounds = -scipy.sparse.eye_array(cones.size, format="csr")[cones.zero :]
        self._program = ScaledProgram(ConeProgram(problem.q, bounds, np.zeros(rows.size), rows, problem.M))
        self.equations = self._program.equations

    def update(self, problem: LinearComplementarity, *, rescale: bool = False) -> None:
        data = {"c": problem.q} if problem.M is self.problem.M else {"c": problem.q, "P": problem.M}
        self._program.update(self._program.problem._updated(**data), rescale=rescale)
        self.problem, self.equations = problem, self._program.equations

    def point(self, iterate: Iterate) -> Point:
        return Point(self._program.point(iterate).x)

    def load(self, point: Point, iterate: Iterate) -> None:
        problem, zero = self.problem, self.problem.cones.zero
        y = problem.M @ point.x + problem.q if point.y is None else point.y
        self._program.load(Point(point.x, point.x[zero:], y[zero:]), iterate)


def suits_symmetric_form(problem: LinearComplementarity) -> bool:
    return len(problem.q) >= _LEAST_SIZE and scipy.sparse.issparse(problem.M) and is_symmetric(problem.M)
