"""The quasi-definite matrix that is left when semidefinite blocks are eliminated: dense, or sparse.

Both forms take the sum of their entries in `values`, and are told of an entry by its *key*, which is its
place in the upper triangle of the dense form.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf as cholesky
from scipy.linalg.lapack import dpotrs, dtpqrt, dtrtrs

from .._cones.triangles import dpotrf, dtrsv, mirror
from .._jit import kernel
from .._linalg.blas import LOWER, PLAIN, TRANSPOSED, routine
from .._linalg.symmetric.ldl import SparseLDL
from .._types import Dense, Integers, Mask, Vector

dsytrf, dsytrs = routine("lapack", "dsytrf"), routine("lapack", "dsytrs")

# What an entry costs each step in either form, beside the factorization, in operations of BLAS.
DENSE_ENTRY_WORK, SPARSE_ENTRY_WORK = 300.0, 1200.0
# A constraint matrix that the others give to within this share of its norm counts as dependent.
_LEAST_SHARE = 1e-14
# The diagonal's relative shift changes by this factor, up to the limit; more would hide the matrix.
_SHIFT_FACTOR, _MOST_SHIFT = 10.0, 1e-3


class DenseReduced:
    """Factored by Cholesky's method if all pivots have one sign, and else by that of Bunch and Kaufman."""

    def __init__(self, signs: Vector) -> None:
        size = self.size = len(signs)
        self._sign = signs[0] if size and (signs == signs[0]).all() else 0.0
        self.values, self._pivots = np.empty(size * size), np.empty(size + 1, np.int32)
        self._work = np.empty(1 if self._sign else 64 * size + 1)
        self.operations, self.solve_operations = size**3 / 3.0, 2.0 * size * size
        self._shift = 0.0

    def factor(self, least_pivot: float) -> None:
        """The diagonal is raised until there is a factor. The upper triangle keeps the matrix meanwhile."""
        size, values = self.size, self.values
        if self._sign < 0.0:
            np.negative(values, out=values)
        diagonal, shift = values[:: size + 1].copy(), self._shift * (1.0 / _SHIFT_FACTOR)
        shift = shift if shift >= least_pivot else 0.0 if self._sign else least_pivot
        while size:
            values[:: size + 1] = (1.0 + shift) * diagonal
            if _factor(values, size, bool(self._sign), self._pivots, self._work) or shift > _MOST_SHIFT:
                break
            shift = max(_SHIFT_FACTOR * shift, 2.0 * least_pivot)
        self._shift = shift

    def solve(self, vector: Vector) -> None:
        if self.size:
            _solve(self.values, self.size, bool(self._sign), self._pivots, vector)
        if self._sign < 0.0:
            np.negative(vector, out=vector)


class OrthogonalReduced:
    """Takes a dense matrix with the Schur complement apart, as its square root, and factors it by two QRs.

    It costs more, but bears twice the exponent in the condition number.
    """

    def __init__(self, signs: Vector, sign: float) -> None:
        """The complement's unknowns have the pivots of this sign, and come first."""
        self._sign, self._first, self._second = (
            sign,
            np.flatnonzero(signs == sign),
            np.flatnonzero(signs != sign),
        )

    def factor(self, values: Vector, roots: Dense) -> None:
        first, second, lower = self._first, self._second, self._sign * values.reshape(len(roots), -1)
        matrix = lower + np.tril(lower, -1).T
        self._upper = _root_of_sum(roots[first], matrix[np.ix_(first, first)])
        if len(second):
            self._coupling = dtrtrs(self._upper, matrix[np.ix_(first, second)], trans=1)[0]
            self._complement = _root_of_sum(self._coupling.T, -matrix[np.ix_(second, second)])

    def solve(self, vector: Vector) -> None:
        half = dtrtrs(self._upper, self._sign * vector[self._first], trans=1)[0]
        if len(self._second):
            sides = half @ self._coupling - self._sign * vector[self._second]
            vector[self._second] = dpotrs(self._complement, sides)[0]
            half -= self._coupling @ vector[self._second]
        vector[self._first] = dtrtrs(self._upper, half)[0]


def _root_of_sum(wide: Dense, matrix: Dense) -> Dense:
    """An upper triangle R with R'R = wide wide' + matrix, for a semidefinite matrix."""
    diagonal = np.abs(matrix.diagonal())
    root = np.diag(np.sqrt(diagonal + _LEAST_SHARE**2 * np.einsum("ij,ij->i", wide, wide) + 1e-300))
    if np.count_nonzero(matrix) > np.count_nonzero(diagonal):
        np.fill_diagonal(matrix, (1.0 + 1e-13) * root.diagonal() ** 2)
        root = cholesky(matrix)[0]
    return dtpqrt(0, min(len(root), 32), root, wide.T, overwrite_a=1, overwrite_b=0)[0]  # type: ignore[no-any-return]


class SparseReduced:
    """`places` says where in `values` each of the keys is."""

    def __init__(self, signs: Vector, weak: Mask, keys: Integers) -> None:
        size = self.size = len(signs)
        distinct, inverse = np.unique(keys, return_inverse=True)
        first, second = (part.astype(np.uint32) for part in np.divmod(distinct, size))
        is_edge = first != second
        self.places = np.where(is_edge, size - 1 + np.cumsum(is_edge), first).astype(np.uint32)[inverse]
        self._factors = factors = SparseLDL(first[is_edge], second[is_edge], signs, weak)
        self.values = np.empty(size + np.count_nonzero(is_edge))
        self.operations, self.solve_operations = factors.operations, factors.solve_operations

    def factor(self, least_pivot: float) -> None:
        self._factors.factor(self.values[: self.size], self.values[self.size :], least_pivot)

    def solve(self, vector: Vector) -> None:
        self._factors.solve_into(vector, vector)


@kernel(reorder=True)
def _factor(matrix: Vector, size: int, is_definite: bool, pivots: NDArray[np.int32], work: Vector) -> bool:
    mirror(matrix, size)
    if is_definite:
        dpotrf(LOWER, size, matrix, size, (pivots, size))
    else:
        dsytrf(LOWER, size, matrix, size, pivots, work, len(work), (pivots, size))
    return bool(pivots[size] == 0)


@kernel(reorder=True)
def _solve(matrix: Vector, size: int, is_definite: bool, pivots: NDArray[np.int32], vector: Vector) -> None:
    if is_definite:
        dtrsv(LOWER, PLAIN, PLAIN, size, matrix, size, vector, 1)
        dtrsv(LOWER, TRANSPOSED, PLAIN, size, matrix, size, vector, 1)
    else:
        dsytrs(LOWER, size, 1, matrix, size, pivots, vector, size, (pivots, size))
