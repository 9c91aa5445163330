"""The checks that a quadratic term is symmetric and positive semidefinite."""

import numpy as np
import scipy.sparse

from .._jit import kernel
from .._linalg.rows import Rows, mirrors_itself
from .._linalg.vectors import fill
from .._types import Dense, Matrix, Vector
from .._validation import as_matrix

# Both are relative, and wide enough for data that was stored in single precision or printed.
_ASYMMETRY = 1e-6
_NEGATIVE_CURVATURE = 1e-4  # Of each diagonal entry.
_ROUNDING = 1e-10  # Of the largest row.
# Up to the first order our own loops factor fastest. LAPACK takes over up to the second, or at that density.
_LARGEST_SMALL, _LARGEST_ALWAYS_DENSE, _DENSE = 64, 150, 0.2
ASYMMETRIC, CONVEX, INDEFINITE, UNDECIDED = range(4)


def convex_quadratic(matrix: Matrix, name: str) -> tuple[Matrix, Rows]:
    """The matrix, made exactly symmetric, and its rows; or an error if it cannot be a convex quadratic term.

    It passes if it has a Cholesky factor once its diagonal is raised by the two allowances.
    """
    size = matrix.shape[0]
    rows, raised = Rows.of(matrix, size), np.empty(size)
    verdict = survey(rows, raised)
    if verdict == ASYMMETRIC:
        return convex_quadratic(_symmetrized(matrix, name), name)
    if verdict != CONVEX and raised.min() <= 0.0:
        index = raised.argmin()
        raise ValueError(
            f"{name} is not positive semidefinite: {name}[{index}, {index}] is {matrix[index, index]:g}"
        )
    if verdict == INDEFINITE or (verdict == UNDECIDED and not _is_definite(rows, raised)):
        raise ValueError(f"{name} is not positive semidefinite: it has a negative eigenvalue")
    return matrix, rows


def is_semidefinite(matrix: Matrix) -> bool:
    """For a symmetric matrix that may well be indefinite. Only rounding is allowed for, in any units."""
    diagonal = matrix.diagonal()
    sums, is_flat = abs(matrix) @ np.ones(len(diagonal)), ~(diagonal > 0.0)
    if (2.0 * diagonal >= sums).all():
        return True
    raised = np.where(is_flat, 1.0, (1.0 + _ROUNDING) * diagonal)
    return not sums[is_flat].any() and _is_definite(Rows.of(matrix, len(diagonal)), raised)


def _symmetrized(matrix: Matrix, name: str) -> Matrix:
    gap = scipy.sparse.coo_array(abs(matrix - matrix.T))
    if gap.nnz and gap.data.max() > _ASYMMETRY * abs(matrix).max():
        rows, columns = matrix.nonzero()
        if (rows >= columns).all() or (rows <= columns).all():
            raise ValueError(f"{name} is triangular; give the whole symmetric matrix")
        row, column = gap.row[gap.data.argmax()], gap.col[gap.data.argmax()]
        raise ValueError(
            f"{name} is not symmetric: {name}[{row}, {column}] is {matrix[row, column]:g} "
            f"but {name}[{column}, {row}] is {matrix[column, row]:g}"
        )
    return as_matrix(0.5 * matrix + 0.5 * matrix.T, name)


@kernel(allocates=True)
def survey(matrix: Rows, diagonal: Vector) -> int:
    """Write the raised diagonal, and decide if the matrix is diagonally dominant or small."""
    size, largest, dominates = len(diagonal), 0.0, True
    matched = np.empty(size, np.uint32)
    for row in range(size):
        own = total = 0.0
        for at in range(matrix.pointers[row], matrix.pointers[row + 1]):
            total += abs(matrix.values[at])
            own = matrix.values[at] if matrix.columns[at] == row else own
        diagonal[row], largest, matched[row] = own + _NEGATIVE_CURVATURE * abs(own), max(largest, total), 0
        dominates &= 2.0 * own >= total
    for row in range(size):
        diagonal[row] += _ROUNDING * largest
    if not mirrors_itself(matrix, matched):
        return ASYMMETRIC
    if dominates or size > _LARGEST_SMALL:
        return CONVEX if dominates else UNDECIDED
    return CONVEX if _has_cholesky_factor(matrix, diagonal, np.empty((size, size))) else INDEFINITE


@kernel(reorder=True)
def _has_cholesky_factor(matrix: Rows, diagonal: Vector, work: Dense) -> bool:
    """By outer products, whose loops vectorize and pass over zeros."""
    size = len(diagonal)
    for row in range(size):
        fill(work[row], 0.0)
    matrix.scatter(work)
    for row in range(size):
        work[row, row] = diagonal[row]
    for last in range(size - 1, -1, -1):
        pivot_row = work[last]
        if not pivot_row[last] > 0.0:
            return False
        inverse = 1.0 / pivot_row[last]
        for row in range(last):
            multiple, target = pivot_row[row] * inverse, work[row]
            for column in range(row + 1 if multiple else 0):
                target[column] -= multiple * pivot_row[column]
    return True


def _is_definite(matrix: Rows, diagonal: Vector) -> bool:
    size = len(diagonal)
    if size <= _LARGEST_ALWAYS_DENSE or len(matrix.values) > _DENSE * size * size:
        from scipy.linalg.lapack import dpotrf

        dense = np.zeros((size, size))
        matrix.scatter(dense)
        np.fill_diagonal(dense, diagonal)
        return not dpotrf(dense.T, lower=1, clean=0, overwrite_a=1)[1]
    from .._linalg.definite import DefiniteTest

    return DefiniteTest(matrix).passes(matrix.values, diagonal)
