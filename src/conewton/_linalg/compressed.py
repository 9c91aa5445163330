"""A quick copy of a sparse matrix that needs no mending. SciPy's own takes longer than a small solve."""

from typing import Any

import numpy as np
import scipy.sparse

from .._jit import kernel
from .._types import Sparse

_DOUBLE, _INDEX = np.dtype(np.float64), np.dtype(np.int32)
_BY_ROWS = {
    scipy.sparse.csr_array: True,
    scipy.sparse.csr_matrix: True,
    scipy.sparse.csc_array: False,
    scipy.sparse.csc_matrix: False,
}


def canonical_copy(matrix: Any) -> Sparse | None:
    """A CSR array, or None unless the matrix is compressed, in order, and of the usual types."""
    by_rows = _BY_ROWS.get(type(matrix))
    if by_rows is None or len(shape := matrix.shape) != 2:
        return None
    pointers, indices, values = matrix.indptr, matrix.indices, matrix.data
    if not (
        values.dtype == _DOUBLE and indices.dtype == pointers.dtype == _INDEX and len(values) == len(indices)
    ):
        return None
    pointers, indices, values = pointers.astype(_INDEX), indices.astype(_INDEX), values.astype(_DOUBLE)
    lines, length = shape if by_rows else shape[::-1]
    if len(pointers) != lines + 1 or not _is_canonical(pointers, indices, length):
        return None
    copy = scipy.sparse.csr_array.__new__(scipy.sparse.csr_array)
    vars(copy).update(vars(matrix))
    if by_rows:
        copy.indptr, copy.indices, copy.data = pointers, indices, values
    else:
        copy.indptr, copy.indices, copy.data = (
            np.zeros(length + 1, _INDEX),
            np.empty_like(indices),
            np.empty_like(values),
        )
        _transpose(pointers, indices, values, copy.indptr, copy.indices, copy.data)
    copy.has_canonical_format = True
    return copy


@kernel(unroll=False)
def _is_canonical(pointers: Any, indices: Any, length: int) -> bool:
    if pointers[0] != 0 or pointers[-1] != len(indices):
        return False
    for line in range(len(pointers) - 1):
        if not pointers[line] <= pointers[line + 1] <= len(indices):
            return False
        previous = -1
        for at in range(np.uint32(pointers[line]), np.uint32(pointers[line + 1])):
            if not previous < indices[at] < length:
                return False
            previous = indices[at]
    return True


@kernel(unroll=False)
def _transpose(pointers: Any, rows: Any, values: Any, ends: Any, columns: Any, entries: Any) -> None:
    for at in range(len(rows)):
        ends[rows[at]] += 1
    for row in range(1, len(ends)):
        ends[row] += ends[row - 1]
    # Filling each row from its end leaves the pointers at the starts.
    for column in range(len(pointers) - 2, -1, -1):
        for at in range(pointers[column], pointers[column + 1]):
            ends[rows[at]] -= 1
            columns[ends[rows[at]]], entries[ends[rows[at]]] = column, values[at]
