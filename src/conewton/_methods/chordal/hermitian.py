"""A Hermitian matrix variable, restated as a real one.

A Hermitian R + iI is semidefinite if and only if [R, -I; I, R] is, and modelling tools state that. But each
variable is then in two entries of the block, so the Schur complement needs a row for each variable instead of
one for each constraint. Any real semidefinite [U, V'; V, W] serves as well, with R = (U + W) / 2 and
I = (V - V') / 2, because that averages it with an orthogonal congruence of itself (Goemans and Williamson
2004). So here the second entry gets a variable of its own, and the rest of the program takes their mean.
"""

import numpy as np
import scipy.sparse

from ..._problems.base import Point
from ..._problems.cone_program import ConeProgram
from ..._types import Integers, Sparse, Vector
from .blocks import row_of

# For a smaller block the larger complement costs less than the second program does.
_LEAST_ORDER = 24


class RealForm:
    """`program` has the same rows, and the new variables last. It is None if no block gains."""

    def __init__(self, problem: ConeProgram) -> None:
        self._problem, cones = problem, problem.cones
        self.program: ConeProgram | None = None
        starts = cones._layout.block_starts[len(cones.soc) :][: len(cones.psd) + 1].tolist()
        blocks = [
            (start, order)
            for start, order in zip(starts, cones.psd, strict=False)
            if order >= _LEAST_ORDER and order % 2 == 0 and len(problem.c) > order * order / 8
        ]
        if not blocks:
            return
        self._A = A = scipy.sparse.csr_array(problem.A)
        # Row k of a Hermitian block equals row `_twins[k]` times `_signs[k]`. Other rows are their own twins.
        self._twins, self._signs = np.arange(cones.size), np.ones(cones.size)
        uses = np.bincount(A.indices[A.indptr[starts[0]] : A.indptr[starts[-1]]], minlength=len(problem.c))
        self._may_split = uses == 2
        if problem.P is not None:
            self._may_split &= abs(problem.P).sum(axis=0) == 0.0
        rows = np.concatenate([self._rows_to_split(*block) for block in blocks])
        if len(rows):
            self._build(rows)

    def _rows_to_split(self, start: int, order: int) -> Integers:
        """Of each pair of twins that is a variable of its own, the first; none unless the block gains."""
        twins, signs = _twins(order)
        rows, twins = start + np.arange(len(twins)), start + twins
        A, b = self._A, self._problem.b
        single = rows[(np.diff(A.indptr)[rows] == 1) & (rows < twins)]
        single = single[self._may_split[A.indices[A.indptr[single]]]]
        is_split = np.zeros(A.shape[1])
        is_split[A.indices[A.indptr[single]]] = 1.0
        # The rows that have these variables, and those of the block that do not, are the constraints.
        constraints = np.count_nonzero(abs(A) @ is_split) - 4 * len(single) + len(rows) - order // 2
        if constraints >= len(single) or (b[twins] != signs * b[rows]).any():
            return rows[:0]
        if (A[twins] - scipy.sparse.diags_array(signs) @ A[rows]).count_nonzero():
            return rows[:0]
        self._twins[rows], self._signs[rows] = twins, signs
        return single

    def _build(self, rows: Integers) -> None:
        problem, A, width = self._problem, self._A, len(self._problem.c)
        self._split, values = A.indices[A.indptr[rows]], A.data[A.indptr[rows]]
        # The diagonal of I is zero whatever that of V is, so each of those entries is a new, free variable.
        free = np.flatnonzero((self._signs < 0.0) & (self._twins == np.arange(len(self._twins))))
        count, size = len(rows), width + len(rows) + len(free)
        pairs, seconds = np.arange(count), width + np.arange(count)
        # Half the difference of the two variables of a pair: their mean is the first less that.
        halves = _matrix(0.5, pairs, self._split, (count, size)) - _matrix(0.5, pairs, seconds, (count, size))
        self._mean = scipy.sparse.eye_array(width, size, format="csr")
        self._mean -= _matrix(1.0, self._split, pairs, (width, count)) @ halves
        shape = len(problem.b), count
        apart = _matrix(values, rows, pairs, shape)
        apart -= _matrix(self._signs[rows] * values, self._twins[rows], pairs, shape)
        A = (
            A @ self._mean
            + apart @ halves
            - _matrix(1.0, free, np.arange(width + count, size), (shape[0], size))
        )
        A.eliminate_zeros()
        P = None if problem.P is None else self._mean.T @ scipy.sparse.csr_array(problem.P) @ self._mean
        self.program = ConeProgram(problem.c @ self._mean, A, problem.b, problem.cones, P)

    def update(self, problem: ConeProgram) -> bool:
        """Take new vectors, if that is all that has changed and the blocks are still Hermitian."""
        if problem.A is not self._problem.A or problem.P is not self._problem.P:
            return False
        if self.program is not None:
            if (problem.b[self._twins] != self._signs * problem.b).any():
                return False
            self.program = self.program._updated(c=problem.c @ self._mean, b=problem.b)
        self._problem = problem
        return True

    def translate(self, start: Point) -> Point:
        """A user's point in the terms of `program`."""
        x = np.zeros(self._mean.shape[1])
        x[: len(start.x) + len(self._split)] = np.append(start.x, start.x[self._split])
        return start._replace(x=x)

    def restore(self, point: Point, weight: float = 1.0) -> Point:
        """A point or a certificate in the user's terms."""
        y, z = (
            0.5 * (part + self._signs * part[self._twins]) for part in (point.y, point.z) if part is not None
        )
        return Point(self.variables(point.x), y, z)

    def variables(self, x: Vector) -> Vector:
        return self._mean @ x[: self._mean.shape[1]]  # An auxiliary program may have more.


def _twins(order: int) -> tuple[Integers, Vector]:
    """For each row of [R, -I; I, R], the other row with its entry, and the sign that it has there."""
    pairs = np.array(np.tril_indices(order))
    is_real = (pairs[0] < order // 2) == (pairs[1] < order // 2)
    return row_of((pairs + order // 2) % order), np.where(is_real, 1.0, -1.0)


def _matrix(values: float | Vector, rows: Integers, columns: Integers, shape: tuple[int, int]) -> Sparse:
    return scipy.sparse.csr_array((values * np.ones(len(rows)), (rows, columns)), shape=shape)
