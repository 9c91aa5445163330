"""Derivatives of the solutions of cone programs and linear complementarity problems."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._problems.base import Point
from .._problems.cone_program import ConeProgram
from .._problems.linear_complementarity import LinearComplementarity
from .._validation import as_matrix
from .base import Change, Sensitivity, given_changes, outer_like, vector_or_zeros
from .linearization import Linearization

# With more rows than this for each column, the KKT matrix of a dense A is mostly zeros.
_TALL = 8


class ProgramSensitivity(Sensitivity):
    """Differentiates the KKT conditions: w is (x, z), and its value is (Px + c + A'z, b - Ax)."""

    def __init__(self, problem: ConeProgram, point: Point) -> None:
        self._problem = problem
        rows, size = problem.A.shape
        if not scipy.sparse.issparse(problem.A) and rows > _TALL * size:
            problem = problem._updated(A=scipy.sparse.csr_array(problem.A))
        self._linearization = Linearization(problem._as_complementarity(point), primal=len(problem.c))
        self._x, self._z = np.split(self._linearization.point, [len(problem.c)])

    def forward(self, **changes: Any) -> Change:
        given = given_changes(changes, "c", "A", "b", "P")
        rows, size = self._problem.A.shape
        stationarity, slack = (
            vector_or_zeros(given.get("c"), "c", size),
            vector_or_zeros(given.get("b"), "b", rows),
        )
        if "A" in given:
            dA = as_matrix(given["A"], "A", (rows, size))
            stationarity += self._z @ dA
            slack -= dA @ self._x
        if "P" in given:
            dP = as_matrix(given["P"], "P", (size, size))
            stationarity += 0.5 * (dP @ self._x + self._x @ dP)
        dx, dz = np.split(self._linearization.forward(np.concatenate([stationarity, slack])), [size])
        return Change(dx, slack - self._problem.A @ dx, dz)

    def reverse(
        self, *, x: ArrayLike | None = None, y: ArrayLike | None = None, z: ArrayLike | None = None
    ) -> dict[str, Any]:
        A, P = self._problem.A, self._problem.P
        rows, size = A.shape
        by_y = vector_or_zeros(y, "y", rows)
        by_w = np.concatenate([vector_or_zeros(x, "x", size) - by_y @ A, vector_or_zeros(z, "z", rows)])
        by_c, by_b = np.split(self._linearization.reverse(by_w), [size])
        by_b += by_y
        gradients = {"c": by_c, "A": outer_like(A, [self._z, -by_b], [by_c, self._x]), "b": by_b}
        if P is not None:
            gradients["P"] = outer_like(P, [0.5 * by_c, self._x], [self._x, 0.5 * by_c])
        return gradients


class LinearSensitivity(Sensitivity):
    def __init__(self, problem: LinearComplementarity, point: Point) -> None:
        self._M = problem.M
        self._linearization = Linearization(problem._as_complementarity(point))
        self._x = self._linearization.point

    def forward(self, **changes: Any) -> Change:
        given = given_changes(changes, "M", "q")
        shift = vector_or_zeros(given.get("q"), "q", len(self._x))
        if "M" in given:
            shift += as_matrix(given["M"], "M", self._M.shape) @ self._x
        dx = self._linearization.forward(shift)
        return Change(dx, shift + self._M @ dx, None)

    def reverse(
        self, *, x: ArrayLike | None = None, y: ArrayLike | None = None, z: ArrayLike | None = None
    ) -> dict[str, Any]:
        if z is not None:
            raise TypeError("the solution of a LinearComplementarity has no z")
        by_y = vector_or_zeros(y, "y", len(self._x))
        by_q = by_y + self._linearization.reverse(vector_or_zeros(x, "x", len(self._x)) + by_y @ self._M)
        return {"M": outer_like(self._M, [by_q], [self._x]), "q": by_q}
