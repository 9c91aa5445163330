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
from .._types import Integers, Mask, Matrix, Sparse, Vector
from .._validation import as_matrix
from .base import Change, Sensitivity, given_changes, vector_or_zeros
from .linearization import Linearization

# Relative to x, a bound this far away is none: measuring x from it would only lose digits.
_FAR = 1e3
# A variable rests on a bound if its distance is below this share of its F.
_RESTING = 1e-3


class FunctionSensitivity(Sensitivity):
    """Differentiates the linearization at the solution, which has the same derivatives (Robinson 1980).

    A box becomes equations and an orthant in w, where ``x = anchor + change @ w`` measures each variable from
    its nearer bound. A variable with equal bounds has no entry in w. Smoothing also feels the other bounds,
    so each of those then adds its multiplier to w.
    """

    def __init__(self, problem: Complementarity | BoxComplementarity, point: Point, smoothing: float) -> None:
        self._function, self._x, size = problem._function, point.x, len(point.x)
        self._anchored: dict[str, Mask] = {}
        self._others: dict[str, Sparse] = {}  # They take a bound to its share in the multipliers' rows.
        if isinstance(problem, BoxComplementarity):
            self._bounds = problem._bounds(size)
            cones = self._restate_box(bool(smoothing))
        else:
            self._bounds, cones = problem._bounds(), problem.cones
            self._anchor, self._change = np.zeros(size), scipy.sparse.eye_array(size, format="csr")
        sides = sum(self._others.values(), scipy.sparse.csr_array((cones.size, size)))
        limits = sum(other @ bound for other, bound in zip(self._others.values(), self._bounds, strict=False))
        self._sides, change = sides, self._change

        def value(w: Vector) -> Vector:
            x = self._variables(w)
            return change.T @ (self._function.value(x) + w @ sides) + limits - sides @ x

        def jacobian(w: Vector) -> Matrix:
            x = self._variables(w)
            self._jacobian = _jacobian(self._function, x, self._function.value(x), self._bounds)
            coupling = sides @ change
            return as_matrix(change.T @ self._jacobian @ change + (coupling.T - coupling), "the Jacobian")

        self._start = change.T @ (self._x - self._anchor)
        system = ComplementaritySystem(cones._layout, value, jacobian, self._start, Point)
        self._linearization = Linearization(system, smoothing=smoothing)

    def _restate_box(self, keeps_other_bounds: bool) -> Cones:
        x, (lower, upper) = self._x, self._bounds
        fixed = lower == upper
        near = np.minimum(x - lower, upper - x) <= _FAR * np.maximum(np.abs(x), 1.0)
        above = near & np.where(fixed, self._function.value(x) < 0.0, upper - x < x - lower)
        self._anchored = {"lower": near & ~above, "upper": above}
        self._anchor = np.where(above, upper, np.where(near, lower, 0.0))
        order = np.append(np.flatnonzero(~near), np.flatnonzero(near & ~fixed))
        others = [
            np.flatnonzero(keeps_other_bounds & np.isfinite(bound) & ~anchored & ~fixed)
            for bound, anchored in zip(self._bounds, self._anchored.values(), strict=True)
        ]
        size, free = len(order) + sum(map(len, others)), int(np.sum(~near))

        def selection(signs: Any, variables: Integers, first: int) -> Sparse:
            places = first + np.arange(len(variables)), variables
            return scipy.sparse.csr_array((signs * np.ones(len(variables)), places), shape=(size, len(x)))

        self._change = selection(np.where(above, -1.0, 1.0)[order], order, 0).T.tocsr()
        self._others = {
            "lower": selection(-1.0, others[0], len(order)),
            "upper": selection(1.0, others[1], size - len(others[1])),
        }
        return Cones(zero=free, nonneg=size - free)

    def _variables(self, w: Vector) -> Vector:
        return self._x if w is self._start else np.clip(self._anchor + self._change @ w, *self._bounds)

    def _outputs(self, dw: Vector) -> Change:
        dx = self._change @ dw
        return Change(dx, self._jacobian @ dx, None)

    def forward(self, **changes: Any) -> Change:
        given, size = given_changes(changes, "F", *self._anchored), len(self._x)
        shift = given.get("F")
        if callable(shift):
            shift = shift(self._variables(self._linearization.point))
        shift, dx, limits = vector_or_zeros(shift, "F", size), np.zeros(size), 0.0
        for name, anchored in self._anchored.items():
            move = given.get(name, 0.0)
            move = np.broadcast_to(vector_or_zeros(move, name, size if np.ndim(move) else 1), size)
            dx, limits = dx + anchored * move, limits + self._others[name] @ move
        total = self._change.T @ (shift + self._jacobian @ dx) + limits - self._sides @ dx
        dx += self._change @ self._linearization.forward(total)
        return Change(dx, shift + self._jacobian @ dx, None)

    def reverse(
        self, *, x: ArrayLike | None = None, y: ArrayLike | None = None, z: ArrayLike | None = None
    ) -> dict[str, Any]:
        if z is not None:
            raise TypeError("the solution of a complementarity problem has no z")
        by_y = vector_or_zeros(y, "y", len(self._x))
        by_x = vector_or_zeros(x, "x", len(self._x)) + by_y @ self._jacobian
        by_total = self._linearization.reverse(self._change.T @ by_x)
        by_shift = self._change @ by_total
        by_anchor = by_x + by_shift @ self._jacobian - by_total @ self._sides
        return {"F": by_y + by_shift} | {
            name: anchored * by_anchor + by_total @ self._others[name]
            for name, anchored in self._anchored.items()
        }


def _jacobian(function: UserFunction, x: Vector, y: Vector, bounds: Bounds) -> Matrix:
    """As exact as can be had. A variable that rests on a bound may have an infinite slope, as a root has."""
    if function.derivative is None:
        fixed = bounds[0] == bounds[1]  # These leave no room for differences.
        room = np.where(fixed, -np.inf, bounds[0]), np.where(fixed, np.inf, bounds[1])
        jacobian = function.differences.precise(function.value, x, y, room)
    else:
        jacobian = function.jacobian(x)
    resting = np.minimum(x - bounds[0], bounds[1] - x) < _RESTING * np.abs(y)
    dense = isinstance(jacobian, np.ndarray)
    entries = jacobian if dense else jacobian.data
    entries[~np.isfinite(entries) & (resting if dense else resting[jacobian.indices])] = 0.0
    if not np.isfinite(entries).all():
        raise ValueError("F has no finite Jacobian at the solution")
    return jacobian
