"""The convex cone program with a quadratic objective."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._cones.layout import Cones
from .._linalg.rows import Rows
from .._linalg.vectors import max_norm
from .._types import Matrix, Vector
from .._validation import as_cones, as_matrix, as_number, as_vector
from .base import ComplementaritySystem, Point, Problem
from .convexity import convex_quadratic

# An inequality whose bound is this large has none. Modelling tools and file formats write infinity so.
NO_BOUND = 1e20
_MOST_KEPT = 100_000  # Entries of a matrix whose compressed rows stay with the problem.
_NO_ROWS = np.zeros(0, dtype=np.int64)


class ConeProgram(Problem):
    """Minimize ``x'Px/2 + c'x + offset`` subject to ``b - Ax`` in K.

    The result holds the minimizer in `x`, the slack ``b - Ax`` in `y`, and in `z` the multipliers, which lie
    in the dual cone and satisfy ``Px + c + A'z = 0``.

    Parameters
    ----------
    c : array_like, shape (n,)
    A : array_like or sparse, shape (m, n)
    b : array_like, shape (m,)
        On a `nonneg` row, infinity or anything from 1e20 up means that the row is no constraint.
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

    _kind = "ConeProgram"
    _fixed = ("cones",)
    _data = ("c", "A", "b", "P", "offset")
    P: Matrix | None
    _P_rows: Rows | None = None
    _A_rows: Rows | None = None

    def __init__(
        self, c: ArrayLike, A: Any, b: ArrayLike, cones: Cones, P: Any = None, offset: float = 0.0
    ) -> None:
        self.c = as_vector(c, "c")
        self.b = as_vector(b, "b", finite=False)
        self.cones = as_cones(cones, len(self.b), "b")
        self._set_bounds(self.b)
        self.A = as_matrix(np.zeros((0, len(self.c))) if A is None else A, "A", (len(self.b), len(self.c)))
        self._set_quadratic(P, len(self.c))
        self.offset = as_number(offset, "offset")
        self._seal()

    def __repr__(self) -> str:
        return f"<ConeProgram: {len(self.c)} variables, {len(self.b)} rows>"

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_P_rows": None, "_A_rows": None}

    def _set_quadratic(self, matrix: Any, size: int) -> None:
        self.P, rows = (
            (None, None) if matrix is None else convex_quadratic(as_matrix(matrix, "P", (size, size)), "P")
        )
        self._P_rows = rows and _if_small(rows)

    def _rows(self) -> tuple[Rows, Rows]:
        P, A = self._P_rows, self._A_rows
        if P is None:
            self._P_rows = _if_small(P := Rows.of(self.P, len(self.c)))
        if A is None:
            self._A_rows = _if_small(A := Rows.of(self.A, len(self.b)))
        return P, A

    def _set_bounds(self, b: Vector) -> None:
        layout = self.cones._layout
        self.b = self._finite_b = b
        self._vacuous_rows = _NO_ROWS
        if max_norm(b) >= NO_BOUND:
            self._vacuous_rows = layout.zero + np.flatnonzero(b[layout.zero : layout.linear] >= NO_BOUND)
            self._finite_b = b.copy()
            self._finite_b[self._vacuous_rows] = 0.0
            wrong = np.flatnonzero(np.isinf(self._finite_b))
            if wrong.size:
                raise ValueError(f"b[{wrong[0]}] is {b[wrong[0]]}; only +inf on a nonneg row is allowed")

    def _replace(self, name: str, value: Any) -> None:
        match name:
            case "b":
                self._set_bounds(as_vector(value, "b", self.cones.size, finite=False))
            case "P":
                self._set_quadratic(value, self._checked["c"].shape[0])
            case "A":
                super()._replace(name, value)
                self._A_rows = None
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


def _if_small(rows: Rows) -> Rows | None:
    return rows if len(rows.values) <= _MOST_KEPT else None
