"""The convex cone program with a quadratic objective."""

import math
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._cones.jordan import keep_inside, max_norm, project, project_dual
from .._cones.layout import Cones
from .._linalg.rows import Rows
from .._types import Matrix, Vector
from .base import Answer, ComplementaritySystem, Point, Problem
from .convexity import convex_quadratic
from .validation import as_cones, as_matrix, as_number, as_vector

# A half line whose bound is this large has none. Modelling tools and file formats write infinity so.
NO_BOUND = 1e20


class ConeProgram(Problem):
    """Minimize ``x'Px/2 + c'x + offset`` subject to ``b - Ax`` in K.

    The result holds the minimizer in `x`, the slack ``b - Ax`` in `y`, and in `z` the multipliers, which lie
    in the dual cone and satisfy ``Px + c + A'z = 0``.

    Parameters
    ----------
    c : array_like, shape (n,)
    A : array_like or sparse, shape (m, n)
    b : array_like, shape (m,)
        On a half line, infinity or anything from 1e20 up means that the row is no constraint.
    cones : Cones
        The cone K of the m rows.
    P : array_like or sparse, shape (n, n), optional
        Symmetric and positive semidefinite, given whole.
    offset : float

    Examples
    --------
    Minimize ``x + y`` over the unit disc:

    >>> import conewton as cn
    >>> disc = cn.ConeProgram([1, 1], [[0, 0], [-1, 0], [0, -1]], [1, 0, 0], cn.Cones(soc=[3]))
    >>> round(cn.solve(disc).objective, 6)
    -1.414214
    """

    # The factor that turns the minimum into the objective that is reported.
    _sense = 1.0
    _data = ("c", "A", "b", "P", "offset")

    def __init__(
        self, c: ArrayLike, A: Any, b: ArrayLike, cones: Cones, P: Any = None, offset: float = 0.0
    ) -> None:
        self.c = as_vector(c, "c")
        self.b = as_vector(b, "b", finite=False)
        self.cones = as_cones(cones, len(self.b), "b")
        self._set_bounds(self.b)
        self.A = as_matrix(np.zeros((0, len(self.c))) if A is None else A, "A", (len(self.b), len(self.c)))
        self.P = self._quadratic(P)
        self.offset = as_number(offset, "offset")

    def __repr__(self) -> str:
        return f"<ConeProgram: {len(self.c)} variables, {len(self.b)} rows>"

    def _quadratic(self, matrix: Any) -> Matrix | None:
        size = len(self.c)
        return None if matrix is None else convex_quadratic(as_matrix(matrix, "P", (size, size)), "P")

    def _set_bounds(self, b: Vector) -> None:
        layout = self.cones._layout
        self.b = self._finite_b = b
        self._vacuous_rows = np.zeros(0, dtype=np.int64)
        if max_norm(b) >= NO_BOUND:
            self._vacuous_rows = layout.zero + np.flatnonzero(b[layout.zero : layout.linear] >= NO_BOUND)
            self._finite_b = b.copy()
            self._finite_b[self._vacuous_rows] = 0.0
            wrong = np.flatnonzero(np.isinf(self._finite_b))
            if wrong.size:
                raise ValueError(f"b[{wrong[0]}] is {b[wrong[0]]}; only +inf on a half-line row is allowed")

    def _replace(self, name: str, value: Any) -> None:
        match name:
            case "b":
                self._set_bounds(as_vector(value, "b", len(self.b), finite=False))
            case "P":
                self.P = self._quadratic(value)
            case "offset":
                self.offset = as_number(value, "offset")
            case _:
                super()._replace(name, value)

    def _start_point(self, start: Point | None) -> Point:
        if start is None:
            return Point(np.zeros(len(self.c)))
        x = as_vector(start.x, "start", len(self.c))
        y = None if start.y is None else as_vector(start.y, "start.y", len(self.b), finite=False)
        return Point(x, y, None if start.z is None else as_vector(start.z, "start.z", len(self.b)))

    def _assess(self, point: Point) -> Answer:
        layout, b, vacuous = self.cones._layout, self._finite_b, self._vacuous_rows
        x = point.x
        z = np.zeros(len(b)) if point.z is None else project_dual(layout, point.z)
        z[vacuous] = 0.0
        keep_inside(layout, z)
        Ax, Atz = _products(self.A, x, z)
        y = project(layout, b - Ax if point.y is None else point.y)
        keep_inside(layout, y)
        if vacuous.size:
            unbounded_slack = self.b[vacuous] - Ax[vacuous]
            Ax[vacuous] = y[vacuous] = 0.0
        Px = np.zeros(len(x)) if self.P is None else self.P @ x
        quadratic, linear = float(x @ Px), float(self.c @ x)
        value = 0.5 * quadratic + linear
        errors = (
            max_norm(Ax + y - b) / max(1.0, max_norm(b), max_norm(Ax), max_norm(y)),
            max_norm(Px + self.c + Atz) / max(1.0, max_norm(self.c), max_norm(Px), max_norm(Atz)),
            abs(quadratic + linear + float(b @ z)) / max(1.0, abs(value)),
        )
        residual = max(errors) if math.isfinite(sum(errors) + value) else math.inf
        if vacuous.size:
            y[vacuous] = unbounded_slack
            if not unbounded_slack.min() >= 0.0:
                residual = math.inf
        return Answer(x, y, z, self._sense * (value + self.offset), residual)

    def _assess_infeasibility(self, z: Vector) -> Answer:
        """Scale z to b'z = -1 and measure A'z, which vanishes if z proves that no x is feasible."""
        z = project_dual(self.cones._layout, z)
        z[self._vacuous_rows] = 0.0
        support = float(self._finite_b @ z)
        residual = math.inf
        if support < 0.0:
            z /= -support
            keep_inside(self.cones._layout, z)
            residual = max(max_norm(z @ self.A), abs(float(self._finite_b @ z) + 1.0))
            residual += _rounding(self.A.T, z)
        return Answer(
            np.full(len(self.c), np.nan), np.full(len(z), np.nan), z, self._sense * math.inf, residual
        )

    def _assess_unboundedness(self, x: Vector) -> Answer:
        """Scale x to c'x = -1 and measure how far it is from a ray along which the objective falls."""
        slope = float(self.c @ x)
        x = x / -slope if slope < 0.0 else x
        motion = -(self.A @ x)
        y = project(self.cones._layout, motion)
        y[self._vacuous_rows] = motion[self._vacuous_rows]
        curvature = 0.0 if self.P is None else max_norm(self.P @ x) + _rounding(self.P, x)
        residual = (
            max(max_norm(motion - y) + _rounding(self.A, x), curvature, abs(float(self.c @ x) + 1.0))
            if slope < 0.0
            else math.inf
        )
        return Answer(x, y, np.full(len(y), np.nan), -self._sense * math.inf, residual)

    def _as_complementarity(self, start: Point) -> ComplementaritySystem:
        """The KKT conditions, in w = (x, z) with the value (Px + c + A'z, b - Ax)."""
        size, A, b = len(self.c), self.A, self.b
        if self._vacuous_rows.size:
            # Such a row becomes 0 <= 1, which holds with a zero multiplier.
            kept = np.ones(len(b))
            kept[self._vacuous_rows] = 0.0
            A, b = scipy.sparse.diags_array(kept) @ A, self._finite_b + (1.0 - kept)
        if scipy.sparse.issparse(A):
            curvature = scipy.sparse.csr_array((size, size) if self.P is None else self.P)
            matrix = scipy.sparse.block_array([[curvature, A.T], [-A, None]], format="csr")
            matrix.sum_duplicates()
        else:
            matrix = np.block([[np.zeros((size, size)), A.T], [-A, np.zeros((len(b), len(b)))]])
            if self.P is not None:
                matrix[:size, :size] = self.P.toarray() if scipy.sparse.issparse(self.P) else self.P
        constant = np.concatenate([self.c, b])
        return ComplementaritySystem(
            self.cones._layout.with_equations(size),
            value=lambda w: matrix @ w + constant,
            jacobian=lambda w: matrix,
            start=np.concatenate([start.x, np.zeros(len(b)) if start.z is None else start.z]),
            point=lambda w: Point(w[:size].copy(), z=w[size:].copy()),
            affine=True,
        )


class MaximizedProgram(ConeProgram):
    """A file's maximization. The data holds the negated objective, and results report the file's own."""

    _sense = -1.0


def _products(matrix: Matrix, x: Vector, z: Vector) -> tuple[Vector, Vector]:
    """Ax and A'z. SciPy takes longer to transpose a small matrix than a re-solve may take."""
    if isinstance(matrix, np.ndarray):
        return matrix @ x, z @ matrix
    Ax, Atz = np.empty(len(z)), np.zeros(len(x))
    Rows.of(matrix, len(z)).multiply_both(x, z, Ax, Atz)
    return Ax, Atz


def _rounding(matrix: Matrix, vector: Vector) -> float:
    """How far a product may move when its sums are reordered. A certificate's is often at this level."""
    return 2e-16 * max_norm(abs(matrix) @ np.abs(vector))
