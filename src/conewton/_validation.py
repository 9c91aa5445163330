"""Users' data as float64 copies, or an error that names the argument and the cause."""

import math
import numbers
from typing import Any

import numpy as np
import scipy.sparse

from ._cones.layout import Cones
from ._linalg.compressed import canonical_copy
from ._linalg.vectors import max_norm
from ._types import Dense, Matrix, Sparse, Vector

_DOUBLE = np.dtype(np.float64)


def as_vector(value: Any, name: str, size: int | None = None, *, finite: bool = True) -> Vector:
    """A flat copy of a row, a column or a list. NaN is refused, and so is infinity if `finite`."""
    vector = flat_copy(value, name, size)
    if max_norm(vector) == math.inf:
        wrong = np.flatnonzero(~np.isfinite(vector) if finite else np.isnan(vector))
        if wrong.size:
            raise ValueError(f"{name}[{wrong[0]}] is {_describe(vector[wrong[0]])}")
    return vector


def flat_copy(value: Any, name: str, size: int | None = None) -> Vector:
    """As `as_vector`, but the entries may be NaN or infinite."""
    array = _real_copy(value.toarray() if _is_sparse(value) else value, name)
    if array.ndim != 1:
        if sum(extent > 1 for extent in array.shape) > 1 and array.size:
            raise ValueError(f"{name} must be a vector; its shape is {array.shape}")
        array = array.ravel()
    if size is not None and array.size != size:
        raise ValueError(f"{name} has {array.size} entries; expected {size}")
    return array


def as_matrix(value: Any, name: str, shape: tuple[int, int] | None = None, *, finite: bool = True) -> Matrix:
    """A C-ordered copy of a dense matrix, or a canonical CSR copy of a sparse one."""
    if _is_sparse(value):
        matrix = canonical_copy(value)
        if matrix is None:
            matrix = _sparse_copy(value, name, shape)
        entries = matrix.data
    else:
        matrix = entries = _dense_copy(value, name, shape)
    if shape is not None and matrix.shape != shape:
        hint = " (is it transposed?)" if matrix.shape == shape[::-1] else ""
        raise ValueError(f"{name} has shape {matrix.shape}; expected {shape}{hint}")
    if finite and max_norm(entries.ravel()) == math.inf:
        listed = scipy.sparse.coo_array(matrix)
        first = np.flatnonzero(~np.isfinite(listed.data))[0]
        raise ValueError(
            f"{name}[{listed.row[first]}, {listed.col[first]}] is {_describe(listed.data[first])}"
        )
    return matrix


def as_number(value: Any, name: str) -> float:
    """One finite real number."""
    number = float(value) if isinstance(value, float | numbers.Real) else float(flat_copy(value, name, 1)[0])
    if not math.isfinite(number):
        raise ValueError(f"{name} is {_describe(number)}")
    return number


def as_cones(value: Any, rows: int | None = None, rows_of: str = "") -> Cones:
    """The cones, which must cover the `rows` entries of the argument named `rows_of`."""
    if not isinstance(value, Cones):
        raise TypeError(f"cones must be a conewton.Cones, not {type(value).__name__}")
    if rows is not None and value.size != rows:
        others = value.size - value.zero - value.nonneg - sum(value.soc)
        parts = f"{value.zero} zero, {value.nonneg} nonneg, {sum(value.soc)} in soc"
        parts += f", {others} in other cones" if others else ""
        raise ValueError(f"cones add up to {value.size} rows ({parts}), but {rows_of} has {rows}")
    return value


def _is_sparse(value: Any) -> bool:
    return type(value) not in (np.ndarray, list) and scipy.sparse.issparse(value)


def _describe(number: float) -> str:
    return "NaN" if math.isnan(number) else f"{number}; it must be finite"


def _real_copy(value: Any, name: str) -> Dense:
    if type(value) is np.ndarray and value.dtype == _DOUBLE:
        return value.astype(_DOUBLE, "C")
    if value is None:
        raise TypeError(f"{name} must be an array of numbers, not None")
    if type(value) is not list and isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers") from error
    _require_real(array.dtype, name)
    try:
        return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}") from error


def _require_real(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind == "c":
        raise ValueError(f"{name} is complex; only real data is supported")
    if dtype.kind not in "biufO":
        raise ValueError(f"{name} must hold real numbers, not {dtype}")


def _dense_copy(value: Any, name: str, shape: tuple[int, int] | None) -> Dense:
    array = _real_copy(value, name)
    # A flat list is unambiguous as a single row or column, and so is an empty one.
    if (
        shape is not None
        and array.size == math.prod(shape)
        and (array.size == 0 or array.ndim < 2)
        and min(shape) <= 1
    ):
        return array.reshape(shape)
    if array.ndim != 2:
        raise ValueError(f"{name} must be a matrix; its shape is {array.shape}")
    return array


def _sparse_copy(value: Any, name: str, shape: tuple[int, int] | None) -> Sparse:
    _require_real(value.dtype, name)
    if value.ndim != 2:
        return scipy.sparse.csr_array(_dense_copy(value.toarray(), name, shape))
    if value.format in ("csr", "csc"):
        _check_indices(value, name)
        # Built from its parts: SciPy cannot convert big-endian data, and small integers overflow when summed.
        build = scipy.sparse.csr_array if value.format == "csr" else scipy.sparse.csc_array
        index_type = np.int32 if max(value.indptr[-1], *value.shape) < 2**31 else np.int64
        parts = (
            value.data.astype(np.float64),
            value.indices.astype(index_type),
            value.indptr.astype(index_type),
        )
        matrix = build(parts, shape=value.shape).tocsr()
    elif value.format == "coo":
        matrix = scipy.sparse.csr_array(
            (value.data.astype(np.float64), (value.row, value.col)), shape=value.shape
        )
    else:
        matrix = scipy.sparse.csr_array(value.astype(np.float64))
    matrix.sum_duplicates()
    return matrix


def _check_indices(matrix: Any, name: str) -> None:
    """SciPy takes compressed indices on trust, and both its kernels and ours would write out of bounds."""
    limit = matrix.shape[1 if matrix.format == "csr" else 0]
    pointers, indices = matrix.indptr, matrix.indices[: matrix.indptr[-1]]
    if (pointers[1:] < pointers[:-1]).any() or (
        indices.size and not 0 <= indices.min() <= indices.max() < limit
    ):
        raise ValueError(
            f"{name} is a corrupt sparse matrix: its indices do not fit its shape {matrix.shape}"
        )
