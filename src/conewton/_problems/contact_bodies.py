"""The bodies of a contact problem in global form, and the inverse of their mass matrix."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from .._jit import kernel
from .._linalg import small_lu
from .._linalg.vectors import max_norm
from .._types import Dense, Integers, Matrix, Sparse, Vector
from .._validation import as_vector

# A matrix whose diagonal blocks are no larger, such as the mass matrix of rigid bodies, is inverted.
_LARGEST_INVERTED_BLOCK = 64
_COLUMNS_AT_ONCE = 64
# Up to this many freedoms and entries of H, dense arithmetic costs less than SciPy's calls on sparse arrays.
_MOST_DENSE_FREEDOMS, _MOST_DENSE_ENTRIES = 128, 100_000
_Q = "H' inv(M) f + w"


class Inverse:
    """The inverse of a sparse matrix. `explicit` holds it if the matrix has small diagonal blocks."""

    def __init__(self, matrix: Sparse, name: str) -> None:
        self._matrix, self._name = matrix, name
        self.explicit: Sparse | None = None
        size, diagonal = matrix.shape[0], matrix.diagonal()
        if np.count_nonzero(matrix.data) == np.count_nonzero(diagonal):
            with np.errstate(all="ignore"):
                entries = self.checked(1.0 / diagonal)
            steps = np.arange(size + 1, dtype=np.int32)
            self.explicit = scipy.sparse.csr_array((entries, steps[:-1], steps), (size, size))
            return
        members = self._members()
        sizes = np.diff(members.indptr)
        if sizes.max() <= _LARGEST_INVERTED_BLOCK:
            # One right-hand side gives the k-th column of every block's inverse.
            place = np.empty(size, dtype=np.int64)
            place[members.indices] = np.arange(size) - np.repeat(members.indptr[:-1], sizes)
            solved = self.checked(self._factors.solve(np.eye(sizes.max())[place]))
            inverse = (members.T @ members).tocoo()
            inverse.data = solved[inverse.row, place[inverse.col]]
            self.explicit = inverse.tocsr()

    def __getstate__(self) -> dict[str, Any]:
        """SuperLU's factors cannot be pickled."""
        return {name: value for name, value in vars(self).items() if name != "_factors"}

    def __matmul__(self, other: Vector) -> Vector:
        return self._factors.solve(other) if self.explicit is None else self.explicit @ other

    def between(self, columns: Sparse) -> Sparse:
        """``columns' inverse columns``."""
        count = columns.shape[1]
        if self.explicit is not None:
            product = columns.T @ self.explicit @ columns
        elif count:
            by_column = columns.tocsc()
            chunks = (by_column[:, at : at + _COLUMNS_AT_ONCE] for at in range(0, count, _COLUMNS_AT_ONCE))
            product = scipy.sparse.hstack(
                [scipy.sparse.csc_array(columns.T @ (self @ chunk.toarray())) for chunk in chunks]
            )
        else:
            product = (0, 0)
        product = scipy.sparse.csr_array(product)
        product.sum_duplicates()
        self.checked(product.data)
        return product

    def entries_between(self, columns: Sparse) -> int:
        """A bound on the entries of `between`."""
        touching = np.diff((self._members() @ abs(columns)).indptr).astype(np.float64)
        return int(min(touching @ touching, columns.shape[1] ** 2))

    def checked(self, numbers: Vector) -> Vector:
        """Numbers that came from the inverse, unless they show that there is none."""
        if not np.isfinite(numbers).all():
            raise ValueError(f"{self._name} is singular")
        return numbers

    def _members(self) -> Sparse:
        """A row for each diagonal block, with ones in its columns."""
        from scipy.sparse.csgraph import connected_components

        count, block = connected_components(narrow(self._matrix), directed=False)
        size = len(block)
        return scipy.sparse.csr_array((np.ones(size), (block, np.arange(size))), (count, size))

    @cached_property
    def _factors(self) -> Any:
        from scipy.sparse.linalg import splu

        try:
            return splu(narrow(self._matrix))
        except RuntimeError:
            raise ValueError(f"{self._name} is singular") from None


def narrow(matrix: Sparse) -> Sparse:
    """A copy by columns without stored zeros. Older versions of SciPy's SuperLU take 32-bit indices only."""
    matrix = scipy.sparse.csc_array(matrix, copy=True)
    matrix.eliminate_zeros()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix


class SparseBodies:
    """The matrices of ``Mv = Hr + f`` and ``u = H'v + w``, both in compressed rows."""

    is_dense = False

    def __init__(self, M: Matrix, H: Matrix, inverse: Inverse | None = None) -> None:
        self.stated, self.M, self.H = (M, H), as_sparse(M), as_sparse(H)
        self.inverse, self.jacobian = inverse or Inverse(self.M, "M"), self.H.T.tocsr()
        squares = np.square(self.H.data) * np.repeat(_lumped(self.M), np.diff(self.H.indptr))
        # The diagonal of W if M is diagonal, and otherwise a stand-in of its size.
        self.mobility = np.bincount(self.H.indices, squares, H.shape[1]).astype(np.float64)

    @property
    def sparse(self) -> "SparseBodies":
        return self

    def motion(self, reactions: Vector) -> Vector:
        """What reactions add to the bodies' velocities."""
        return self.inverse @ (self.H @ reactions)

    def without_reactions(self, f: Vector, w: Vector) -> tuple[Vector, Vector]:
        """v and u."""
        velocities = self.inverse.checked(self.inverse @ f)
        return velocities, as_vector(self.jacobian @ velocities + w, _Q)

    def delassus(self) -> Sparse:
        return self.inverse.between(self.H)


class DenseBodies:
    """The same for a small mechanism, in dense arrays."""

    is_dense = True

    def __init__(self, M: Matrix, H: Matrix) -> None:
        self.stated = M, H
        self.M, self.H = (each if type(each) is np.ndarray else each.toarray() for each in self.stated)
        self._factors, self._swaps = self.M.copy(), np.empty(len(self.M), np.int64)
        if not small_lu.factor(self._factors, self._swaps):
            raise ValueError("M is singular")

    @cached_property
    def sparse(self) -> SparseBodies:
        return SparseBodies(*self.stated)

    @cached_property
    def jacobian(self) -> Dense:
        return self.H.T.copy()

    @cached_property
    def mobility(self) -> Vector:
        return _lumped(self.M) @ np.square(self.H)

    def motion(self, reactions: Vector) -> Vector:
        return self._solve(self.H @ reactions)

    def without_reactions(self, f: Vector, w: Vector) -> tuple[Vector, Vector]:
        v, u = f.copy(), w.copy()
        if not move_freely(self._factors, self._swaps, self.H, v, u):
            if not np.isfinite(v).all():
                raise ValueError("M is singular")
            as_vector(u, _Q)
        return v, u

    def delassus(self) -> Sparse:
        motions = np.reshape([self._solve(row.copy()) for row in self.jacobian], self.jacobian.shape)
        return as_sparse(self.jacobian @ motions.T)

    def _solve(self, forces: Vector) -> Vector:
        small_lu.solve(self._factors, self._swaps, forces)
        return forces


Bodies = SparseBodies | DenseBodies


def bodies_of(M: Matrix, H: Matrix, old: Bodies | None = None) -> Bodies:
    """From validated matrices, with what `old` has computed from the same ones."""
    if old is not None and old.stated[0] is M:
        if old.stated[1] is H:
            return old
        if isinstance(old, SparseBodies):
            return SparseBodies(M, H, old.inverse)
    freedoms, size = H.shape
    is_small = 0 < freedoms <= _MOST_DENSE_FREEDOMS and freedoms * size <= _MOST_DENSE_ENTRIES
    return DenseBodies(M, H) if is_small else SparseBodies(M, H)


@kernel(reorder=True)
def move_freely(factors: Dense, swaps: Integers, H: Dense, v: Vector, u: Vector) -> bool:
    """Turn f into v and w into u, with the factors of M. False unless both are finite."""
    small_lu.solve(factors, swaps, v)
    for freedom in range(len(v)):
        for row in range(len(u)):
            u[row] += H[freedom, row] * v[freedom]
    return max(max_norm(v), max_norm(u)) < math.inf


def as_sparse(matrix: Matrix) -> Sparse:
    return scipy.sparse.csr_array(matrix) if isinstance(matrix, np.ndarray) else matrix


def _lumped(M: Matrix) -> Vector:
    masses = np.abs(M.diagonal())
    return np.divide(1.0, masses, out=np.zeros(len(masses)), where=masses > 0.0)
