"""The convex cone program with a quadratic objective."""

import math
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._cones.jordan import project, project_dual
from .._cones.layout import Cones
from .._linalg.rows import Rows
from .._linalg.vectors import max_norm
from .._termination.componentwise import program_errors, program_terms
from .._termination.scaled_residual import screen_program
from .._types import Matrix, Vector
from .._validation import as_cones, as_matrix, as_number, as_vector
from .base import Answer, ComplementaritySystem, Point, Problem, RoundedPoint
from .convexity import convex_quadratic

# A half line whose bound is this large has none. Modelling tools and file formats write infinity so.
NO_BOUND = 1e20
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
        self._vacuous_rows = _NO_ROWS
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

    def _rows(self) -> tuple[Rows, Rows]:
        return Rows.of(self.P, len(self.c)), Rows.of(self.A, len(self.b))

    def _assess(self, point: Point) -> Answer:
        return self._measure(point)[0]

    def _measure(self, point: Point) -> tuple[Answer, Vector]:
        """The answer, and the errors of the variables' conditions followed by those of the rows."""
        layout, b, vacuous, x = self.cones._layout, self._finite_b, self._vacuous_rows, point.x
        y = np.zeros(len(b)) if point.y is None else point.y.copy()
        z = np.zeros(len(b)) if point.z is None else point.z.copy()
        layout.cones.settle(y, z)
        if isinstance(point, RoundedPoint) and point.z is not None:
            z = project_dual(layout, point.z)
        if vacuous.size:
            z[vacuous] = 0.0
        work, slack = np.empty((3, len(x) + len(b))), np.empty(len(b))
        program_terms(*self._rows(), b, x, z, work, slack)
        if vacuous.size:
            unbounded_slack = self.b[vacuous] + slack[vacuous]
            work[0, len(x) + vacuous] = y[vacuous] = slack[vacuous] = 0.0
        if point.y is None:
            layout.cones.settle(slack, y)
            y = slack
        value, residual = program_errors(self.c, b, layout.block_starts, x, y, z, work)
        if vacuous.size:
            y[vacuous] = unbounded_slack
            if not unbounded_slack.min() >= 0.0:
                residual = math.inf
        return Answer(x, y, z, self._sense * (value + self.offset), residual), work[1]

    def _is_doubtful(self, answer: Answer, tol: float) -> bool:
        x, y, z = answer[:3]
        assert z is not None
        found, lines = screen_program(*self._rows(), self.c, self._finite_b, self.cones._layout, x, y, z, tol)
        if not found:
            return False
        from .._termination.scale_invariant import program_is_doubtful

        return program_is_doubtful(self, answer, found, lines, tol)

    def _worst_lines(self, answer: Answer) -> tuple[Vector | None, Vector | None]:
        errors = self._measure(Point(answer.x, None, answer.z))[1]
        return errors[len(self.c) :], errors[: len(self.c)]

    def _assess_infeasibility(self, z: Vector) -> Answer:
        """Scale z to b'z = -1, and measure A'z against its terms: it vanishes if no x is feasible."""
        b, z, residual = self._finite_b, z.copy(), math.inf
        z[self._vacuous_rows] = 0.0
        z /= abs(float(b @ z)) or 1.0
        self.cones._layout.cones.settle(np.zeros(len(z)), z)
        if b @ z < 0.0:
            residual = _certificate_error(z @ self.A, np.abs(z) @ abs(self.A))
        return Answer(
            np.full(len(self.c), np.nan), np.full(len(z), np.nan), z, self._sense * math.inf, residual
        )

    def _assess_unboundedness(self, x: Vector) -> Answer:
        """Scale x to c'x = -1, and measure against their terms how far Px is from 0 and -Ax from K."""
        layout, x, residual = self.cones._layout, x / (abs(float(self.c @ x)) or 1.0), math.inf
        motion = -(self.A @ x)
        y = project(layout, motion)
        y[self._vacuous_rows] = motion[self._vacuous_rows]
        if self.c @ x < 0.0:
            residual = _certificate_error(motion - y, layout.largest_by_block(abs(self.A) @ np.abs(x)))
            if self.P is not None:
                residual = max(residual, _certificate_error(self.P @ x, abs(self.P) @ np.abs(x)))
        return Answer(x, y, np.full(len(y), np.nan), -self._sense * math.inf, residual)

    def _proves(self, certificate: Answer, tol: float) -> bool:
        """Whether b'z, or c'x, would stay negative if each of its terms changed by `tol`."""
        costs, vector = (self.c, certificate.x) if _is_ray(certificate) else (self._finite_b, certificate.z)
        assert vector is not None
        return bool(costs @ vector < -tol * (np.abs(costs) @ np.abs(vector)))

    def _certificate_lines(self, answer: Answer) -> tuple[Vector | None, Vector | None]:
        if answer.z is None or _is_ray(answer):
            return None, np.abs(answer.x) * (np.abs(self.c) + 1e-9 * max_norm(self.c))
        # A row's share of the columns that it helps to balance, which does not depend on its unit.
        terms = scipy.sparse.diags_array(np.abs(answer.z)) @ abs(scipy.sparse.csr_array(self.A))
        shares = terms @ (1.0 / np.maximum(terms.sum(axis=0), 1e-300))
        return shares + np.abs(self._finite_b * answer.z), None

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


def _is_ray(certificate: Answer) -> bool:
    return bool(len(certificate.x)) and not math.isnan(certificate.x[0])


def _certificate_error(sums: Vector, terms: Vector) -> float:
    """The largest sum over the size of its terms, with the rounding that another order of them may have."""
    return max_norm(np.abs(sums) / np.where(terms == 0.0, 1.0, terms)) + 4e-16
