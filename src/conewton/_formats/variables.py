"""The named arrays of a MAT file or of one of its structs, whatever the file's version."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from .._types import Integers, Sparse, Vector
from .._validation import as_matrix, as_number, as_vector
from .limits import MOST_DECLARED, check_declared

DEEPEST_STRUCT = 4


class Unusable(ValueError):
    """A sound variable of a kind that no problem is made of."""


def unusable(name: str, kind: str) -> Unusable:
    return Unusable(f"{name} must hold real numbers, but it is {kind}")


def sparse_columns(
    name: str, height: int, starts: NDArray[Any], rows: NDArray[Any], values: NDArray[Any]
) -> Sparse:
    """A matrix from MATLAB's compressed columns, which may have spare room at the end."""
    starts = starts.astype(np.int64)
    count = int(starts[-1]) if len(starts) else -1
    if not 0 <= count <= min(len(rows), len(values)) or starts[0] != 0 or (np.diff(starts) < 0).any():
        raise ValueError(f"{name} is corrupt: its column pointers do not fit its {len(values)} entries")
    check_declared(height, f"rows of {name}")
    rows = rows[:count]
    if count and not 0 <= rows.min() <= rows.max() < height:
        raise ValueError(f"{name} is corrupt: a row index lies outside its {height} rows")
    parts = (values[:count].astype(np.float64), rows.astype(np.int32), starts.astype(np.int32))
    return scipy.sparse.csc_array(parts, shape=(height, len(starts) - 1))


class Variables:
    """Loads each value on first use: an array, a sparse matrix, or the `Variables` of a struct."""

    def __init__(self, loaders: dict[str, Callable[[], Any]], prefix: str = "") -> None:
        self.prefix = prefix
        self._loaders = loaders
        self._loaded: dict[str, Any] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self._loaders)

    def __contains__(self, name: str) -> bool:
        return name in self._loaders

    def __getitem__(self, name: str) -> Any:
        if name not in self._loaders:
            raise ValueError(f"{self.prefix}{name} is missing")
        if name not in self._loaded:
            self._loaded[name] = self._loaders[name]()
        return self._loaded[name]

    def with_fields_of(self, name: str) -> "Variables":
        """These variables and, beside them, the fields of one of their structs."""
        struct = self[name]
        if not isinstance(struct, Variables):
            raise ValueError(f"{self.prefix}{name} must be a struct")
        return Variables(struct._loaders | self._loaders, self.prefix)

    def shape(self, name: str) -> tuple[int, ...]:
        return self._array(name).shape

    def has_data(self, name: str) -> bool:
        """Whether the variable is there and is not MATLAB's empty matrix."""
        return name in self and 0 not in self.shape(name)

    def holds_something(self, name: str) -> bool:
        """As `has_data`, for a variable of any kind."""
        try:
            return self.has_data(name)
        except Unusable:
            return True

    def number(self, name: str) -> float:
        return as_number(self._array(name), self.prefix + name)

    def vector(self, name: str, size: int | None = None, *, finite: bool = True) -> Vector:
        array = self._array(name)
        # Before a sparse array is made dense.
        if sum(extent > 1 for extent in array.shape) > 1 and 0 not in array.shape:
            raise ValueError(f"{self.prefix}{name} must be a vector; its shape is {array.shape}")
        return as_vector(array, self.prefix + name, size, finite=finite)

    def matrix(self, name: str, shape: tuple[int, int] | None = None) -> Sparse:
        return scipy.sparse.csr_array(as_matrix(self._array(name), self.prefix + name, shape))

    def counts(self, name: str) -> Integers:
        """A list of sizes without its zeros, which like an absent or empty list mean none."""
        values = self.vector(name) if name in self else np.zeros(0)
        wrong = values[(values < 0) | (values > MOST_DECLARED) | (values != np.floor(values))]
        if wrong.size:
            raise ValueError(
                f"{self.prefix}{name} holds {wrong[0]:.15g}; "
                f"a size is a whole number from 0 to the limit of {MOST_DECLARED:,}"
            )
        return values[values > 0].astype(np.int64)

    def _array(self, name: str) -> Any:
        value = self[name]
        if isinstance(value, Variables):
            raise unusable(self.prefix + name, "a struct")
        if scipy.sparse.issparse(value) or not value.size:
            # Such a shape costs the file nothing, so it is held against all the data loaded so far.
            entries = sum(getattr(loaded, "size", 0) for loaded in self._loaded.values())
            check_declared(max(value.shape), f"rows or columns of {self.prefix}{name}", entries)
        return value
