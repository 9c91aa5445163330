"""Whether symmetric matrices on one sparse pattern are positive definite."""

import numpy as np

from .._jit import Compiled, kernel
from .._types import Indices, Vector
from .rows import Rows
from .symmetric.ldl import SparseLDL


class DefiniteTest(Compiled):
    _factors: SparseLDL
    _upper: Indices  # The places of the entries above the diagonal.
    _entries: Vector

    def __init__(self, pattern: Rows) -> None:
        rows = pattern.row_of_entry()
        self._upper = upper = np.flatnonzero(rows < pattern.columns).astype(np.uint32)
        self._factors = SparseLDL(rows[upper], pattern.columns[upper], np.ones(len(pattern.pointers) - 1))
        self._entries = np.empty(len(upper))

    @kernel()
    def passes(self, values: Vector, diagonal: Vector) -> bool:
        """For the stored values, with another diagonal."""
        for edge in range(len(self._upper)):
            self._entries[edge] = values[self._upper[edge]]
        self._factors.clear()
        self._factors.place(0, self._entries)
        return not self._factors.eliminate(diagonal, 0.0)
