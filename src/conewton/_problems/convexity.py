"""The checks that a quadratic term is symmetric and positive semidefinite."""

import numpy as np
import scipy.sparse

from .._jit import kernel
from .._linalg.rows import Rows, mirrors_itself
from .._types import Dense, Indices, Matrix, Vector
from .._validation import as_matrix

# Both are relative, and wide enough for data that was stored in single precision or printed.
_ASYMMETRY = 1e-6
_NEGATIVE_CURVATURE = 1e-4  # Of each diagonal entry.
_ROUNDING = 1e-10  # Of the largest row.
_LARGEST_ALWAYS_DENSE = 150


def convex_quadratic(matrix: Matrix, name: str) -> Matrix:
    """The matrix, made exactly symmetric, or an error if it cannot be a convex quadratic term.

    It passes if it has a Cholesky factor once its diagonal is raised by the two allowances.
    """
    size = matrix.shape[0]
    rows, raised = Rows.of(matrix, size), np.empty(size)
    symmetric, dominant = _survey(rows, np.zeros(size, np.uint32), raised)
    if not symmetric:
        return convex_quadratic(_symmetrized(matrix, name), name)
    if dominant:
        return matrix
    if raised.min() <= 0.0:
        index = raised.argmin()
        raise ValueError(
            f"{name} is not positive semidefinite: {name}[{index}, {index}] is {matrix[index, index]:g}"
        )
    if not _is_definite(rows, raised):
        raise ValueError(f"{name} is not positive semidefinite: it has a negative eigenvalue")
    return matrix


def _symmetrized(matrix: Matrix, name: str) -> Matrix:
    gap = scipy.sparse.coo_array(abs(matrix - matrix.T))
    if gap.nnz and gap.data.max() > _ASYMMETRY * abs(matrix).max():
        if not (
            scipy.sparse.tril(matrix, -1).count_nonzero() and scipy.sparse.triu(matrix, 1).count_nonzero()
        ):
            raise ValueError(f"{name} is triangular; give the whole symmetric matrix")
        row, column = gap.row[gap.data.argmax()], gap.col[gap.data.argmax()]
        raise ValueError(
            f"{name} is not symmetric: {name}[{row}, {column}] is {matrix[row, column]:g} "
            f"but {name}[{column}, {row}] is {matrix[column, row]:g}"
        )
    return as_matrix(0.5 * matrix + 0.5 * matrix.T, name)


@kernel(unroll=False)
def _survey(matrix: Rows, zeros: Indices, diagonal: Vector) -> tuple[bool, bool]:
    """Write the raised diagonal. Returns whether the matrix is symmetric, and diagonally dominant."""
    largest, dominates = 0.0, True
    for row in range(len(diagonal)):
        own = total = 0.0
        for at in range(matrix.pointers[row], matrix.pointers[row + 1]):
            total += abs(matrix.values[at])
            own = matrix.values[at] if matrix.columns[at] == row else own
        diagonal[row], largest = own + _NEGATIVE_CURVATURE * abs(own), max(largest, total)
        dominates &= 2.0 * own >= total
    for row in range(len(diagonal)):
        diagonal[row] += _ROUNDING * largest
    return mirrors_itself(matrix, zeros), dominates


def _is_definite(matrix: Rows, diagonal: Vector) -> bool:
    size = len(diagonal)
    if size <= _LARGEST_ALWAYS_DENSE or len(matrix.values) > 0.2 * size * size:
        from scipy.linalg.lapack import dpotrf

        dense = np.zeros((size, size))
        _densify(matrix, diagonal, dense)
        return not dpotrf(dense.T, lower=1, clean=0, overwrite_a=1)[1]
    from .._linalg.symmetric.ldl import SparseLDL

    rows = matrix.row_of_entry()
    upper = rows < matrix.columns
    factors = SparseLDL(rows[upper], matrix.columns[upper], np.ones(size))
    return not factors.factor(diagonal, matrix.values[upper], 0.0)


@kernel(unroll=False)
def _densify(matrix: Rows, diagonal: Vector, dense: Dense) -> None:
    for row in range(len(diagonal)):
        for at in range(matrix.pointers[row], matrix.pointers[row + 1]):
            dense[row, matrix.columns[at]] = matrix.values[at]
        dense[row, row] = diagonal[row]
