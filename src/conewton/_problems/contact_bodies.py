"""The bodies of a contact problem in global form, and the inverse of their mass matrix."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from .._types import Sparse, Vector

# A matrix whose diagonal blocks are no larger, such as the mass matrix of rigid bodies, is inverted.
_LARGEST_INVERTED_BLOCK = 64
_COLUMNS_AT_ONCE = 64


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

    def transposed_times(self, vector: Vector) -> Vector:
        return self._factors.solve(vector, "T") if self.explicit is None else vector @ self.explicit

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


class Bodies:
    """The matrices of ``Mv = Hr + f`` and ``u = H'v + w``, both in compressed rows."""

    def __init__(self, M: Sparse, H: Sparse, inverse: Inverse) -> None:
        self.M, self.H, self.inverse = M, H, inverse
        self.jacobian = H.T.tocsr()
        # The diagonal of W if M is diagonal, and otherwise a stand-in of its size.
        masses = np.abs(M.diagonal())
        lumped = np.divide(1.0, masses, out=np.zeros(len(masses)), where=masses > 0.0)
        squares = np.square(H.data) * np.repeat(lumped, np.diff(H.indptr))
        self.mobility = np.bincount(H.indices, squares, H.shape[1]).astype(np.float64)

    def motion(self, reactions: Vector) -> Vector:
        """What reactions add to the bodies' velocities."""
        return self.inverse @ (self.H @ reactions)
