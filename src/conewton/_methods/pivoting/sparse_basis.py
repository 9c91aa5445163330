"""A basis that is kept as sparse LU factors, and the exchanges since in product form."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from ..._jit import Compiled, kernel, signed
from ..._types import Indices, Matrix, Vector
from .basis import Basis

_MOST_EXCHANGES = 100
# The exchanges have room for this many full columns.
_ROOM = 30


class Columns(Compiled):
    pointers: Indices
    rows: Indices
    values: Vector

    def __init__(self, count: int = 0, room: int = 0) -> None:
        self.pointers = np.zeros(count + 1, np.uint32)
        self.rows, self.values = np.empty(room, np.uint32), np.empty(room)

    def take(self, matrix: Any) -> None:
        self.pointers, self.rows = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
        self.values = matrix.data

    @kernel(reorder=True)
    def eliminate(self, column: int, row: int, known: float, vector: Vector) -> None:
        """Subtract a column times the unknown of its own row, now known."""
        rows, values = self.rows, self.values
        for at in range(self.pointers[column], self.pointers[column + 1]):
            vector[rows[at]] -= known * values[at]
        vector[row] = known


class SparseBasis(Basis):
    matrix: Columns
    lower: Columns
    upper: Columns
    exchanges: Columns  # Each is a direction, with its pivot first.
    exchanged: int
    pivots: Vector
    row_places: Indices
    column_places: Indices
    work: Vector

    def __init__(self, M: Matrix) -> None:
        size, self.matrix, self.lower, self.upper = M.shape[0], Columns(), Columns(), Columns()
        self.matrix.take(-sp.csc_array(M))
        self.exchanges, self.work = Columns(_MOST_EXCHANGES, _ROOM * size), np.empty(size)
        super().__init__(size, self.matrix.values)

    def factor(self, least_pivot: float) -> bool:
        """Factor the basic columns by SuperLU; False if they are dependent."""
        size = self.size
        own = sp.csc_array((self.entries, self.matrix.rows, self.matrix.pointers), shape=(size, size))
        parts = own, sp.csc_array(self.cover[:, None]), sp.eye_array(size, format="csc")
        matrix = sp.hstack(parts, format="csc")[:, self.basic[:size]]
        matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
        if structural_rank(matrix.T) < size:
            return False
        try:
            factors = splu(matrix, diag_pivot_thresh=0.5, relax=1, panel_size=4)
        except RuntimeError:
            return False
        self.lower.take(factors.L)
        self.upper.take(upper := factors.U)
        self.row_places, self.column_places = (
            factors.perm_r.astype(np.uint32),
            factors.perm_c.astype(np.uint32),
        )
        self.pivots, self.exchanged = upper.diagonal(), 0
        return bool(np.abs(self.pivots).min() > least_pivot)

    @kernel(inline=True)
    def column(self, variable: int) -> tuple[int, Vector]:
        first = signed(self.matrix.pointers[variable])
        return first, self.entries[first : self.matrix.pointers[variable + 1]]

    @kernel(inline=True)
    def row(self, first: int, at: int) -> int:
        return signed(self.matrix.rows[first + at])

    @kernel(reorder=True)
    def solve(self, rhs: Vector, solution: Vector) -> None:
        size, work, exchanges = self.size, self.work, self.exchanges
        for row in range(size):
            work[self.row_places[row]] = rhs[row]
        for column in range(size):
            if work[column] != 0.0:
                self.lower.eliminate(column, column, work[column], work)
        for column in range(size - 1, -1, -1):
            if work[column] != 0.0:
                self.upper.eliminate(column, column, work[column] / self.pivots[column], work)
        for position in range(size):
            solution[position] = work[self.column_places[position]]
        for number in range(self.exchanged):
            first = exchanges.pointers[number]
            position = signed(exchanges.rows[first])
            if solution[position] != 0.0:
                exchanges.eliminate(number, position, solution[position] / exchanges.values[first], solution)

    @kernel(reorder=True)
    def update(self, direction: Vector, position: int, leaving: int) -> None:
        pointers, rows, values = self.exchanges.pointers, self.exchanges.rows, self.exchanges.values
        at = signed(pointers[self.exchanged])
        rows[at], values[at] = position, direction[position]
        for other in range(self.size):
            if direction[other] != 0.0 and other != position:
                at += 1
                rows[at], values[at] = other, direction[other]
        self.exchanged += 1
        pointers[self.exchanged] = at + 1

    @kernel(reorder=True)
    def is_full(self) -> bool:
        used = self.exchanges.pointers[self.exchanged]
        return self.exchanged == _MOST_EXCHANGES or used + self.size > len(self.exchanges.rows)
