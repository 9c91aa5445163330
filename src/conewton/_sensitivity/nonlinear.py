"""Comparative statics: derivatives of a nonlinear complementarity problem's solution in parameters of F."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._cones.layout import Cones
from .._derivatives.differences import Bounds
from .._derivatives.functions import UserFunction
from .._problems.base import ComplementaritySystem, Point
from .._problems.box_complementarity import BoxComplementarity
from .._problems.complementarity import Complementarity
from .._types import Matrix, Vector
from .base import Change, Sensitivity, given_changes, vector_or_zeros
from .linearization import Linearization

# Relative to x, a bound this far away is none: measuring x from it would only lose digits.
_FAR = 1e3


class FunctionSensitivity(Sensitivity):
    """Differentiates the linearization at the solution, which has the same derivatives (Robinson 1980).

    A box becomes equations and half lines in u, where ``x = anchor + change @ u`` measures each variable
    from its nearer bound. A variable with equal bounds has no u.
    """

    def __init__(self, problem: Complementarity | BoxComplementarity, point: Point) -> None:
        self._x = x = point.x
        bounds = problem._bounds(len(x)) if isinstance(problem, BoxComplementarity) else problem._bounds()
        y = problem._function.value(x)
        self._jacobian = _jacobian(problem._function, x, y, bounds)
        if isinstance(problem, BoxComplementarity):
            lower, upper = bounds
            fixed = lower == upper
            near = np.minimum(x - lower, upper - x) <= _FAR * np.maximum(np.abs(x), 1.0)
            above = near & np.where(fixed, y < 0.0, upper - x < x - lower)
            self._anchored = {"lower": near & ~above, "upper": above}
            anchor = np.where(above, upper, np.where(near, lower, 0.0))
            order = np.append(np.flatnonzero(~near), np.flatnonzero(near & ~fixed))
            signs = np.where(above, -1.0, 1.0)[order]
            cones = Cones(zero=int(np.sum(~near)), nonneg=int(np.sum(near & ~fixed)))
        else:
            self._anchored, anchor, cones = {}, np.zeros(len(x)), problem.cones
            order, signs = np.arange(len(x)), np.ones(len(x))
        self._change = change = scipy.sparse.csr_array(
            (signs, (order, np.arange(len(order)))), shape=(len(x), len(order))
        )
        matrix = change.T @ self._jacobian @ change
        if scipy.sparse.issparse(matrix):
            matrix = scipy.sparse.csr_array(matrix)
            matrix.sum_duplicates()
        else:
            matrix = np.ascontiguousarray(matrix)
        start, value = change.T @ (x - anchor), change.T @ y
        self._linearization = Linearization(
            ComplementaritySystem(
                cones._layout,
                lambda u: value + matrix @ (u - start),
                lambda _: matrix,
                start,
                Point,
                affine=True,
            )
        )

    def forward(self, **changes: Any) -> Change:
        given, size = given_changes(changes, "F", *self._anchored), len(self._x)
        shift = given.get("F")
        shift = vector_or_zeros(shift(self._x.copy()) if callable(shift) else shift, "F", size)
        dx = np.zeros(size)
        for name, anchored in self._anchored.items():
            move = given.get(name, 0.0)
            dx += anchored * vector_or_zeros(move, name, size if np.ndim(move) else 1)
        dx += self._change @ self._linearization.forward(self._change.T @ (shift + self._jacobian @ dx))
        return Change(dx, shift + self._jacobian @ dx, None)

    def reverse(
        self, *, x: ArrayLike | None = None, y: ArrayLike | None = None, z: ArrayLike | None = None
    ) -> dict[str, Any]:
        if z is not None:
            raise TypeError("the solution of a complementarity problem has no z")
        by_y = vector_or_zeros(y, "y", len(self._x))
        by_x = vector_or_zeros(x, "x", len(self._x)) + by_y @ self._jacobian
        by_shift = self._change @ self._linearization.reverse(self._change.T @ by_x)
        by_anchor = by_x + by_shift @ self._jacobian
        return {"F": by_y + by_shift} | {
            name: anchored * by_anchor for name, anchored in self._anchored.items()
        }


def _jacobian(function: UserFunction, x: Vector, y: Vector, bounds: Bounds) -> Matrix:
    """As exact as can be had. A variable that rests on a bound may have an infinite slope, as a root has."""
    if function.derivative is None:
        fixed = bounds[0] == bounds[1]  # These leave no room for differences.
        room = np.where(fixed, -np.inf, bounds[0]), np.where(fixed, np.inf, bounds[1])
        jacobian = function.differences.precise(function.value, x, y, room)
    else:
        jacobian = function.jacobian(x)
    resting = np.minimum(x - bounds[0], bounds[1] - x) < 1e-3 * np.abs(y)
    dense = isinstance(jacobian, np.ndarray)
    entries = jacobian if dense else jacobian.data
    entries[~np.isfinite(entries) & (resting if dense else resting[jacobian.indices])] = 0.0
    if not np.isfinite(entries).all():
        raise ValueError("F has no finite Jacobian at the solution")
    return jacobian
