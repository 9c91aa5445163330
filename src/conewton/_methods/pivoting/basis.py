"""Solves with the matrix B of the basic columns, and the exchange of one of them.

A dense basis is its inverse. Row r of that array is the solution for unit vector r, and is kept only while
w[r] is not basic, as it is a unit vector otherwise. A sparse basis is LU factors and the product form of the
exchanges since (Dantzig and Orchard-Hays 1954). The kernels take one of each, and the other is None.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._jit import inplace_kernel, signed, summing_subroutine
from ..._types import Dense, Indices, Integers, Vector
from .state import Columns, Path, subtract_column

_MOST_EXCHANGES = 100
# The exchanges have room for this many full columns.
_ROOM = 30


class Compressed(NamedTuple):
    pointers: Indices
    rows: Indices
    values: Vector


class SparseBasis(NamedTuple):
    lower: Compressed
    upper: Compressed
    pivots: Vector
    row_places: Indices
    column_places: Indices
    exchanges: Compressed  # Each is a direction, with its pivot first.
    exchanged: Integers  # How many there are.
    work: Vector


def factor_sparse(columns: Columns, path: Path, least_pivot: float) -> SparseBasis | None:
    """The factors by SuperLU, or None if the basis is singular."""
    import scipy.sparse as sp
    from scipy.sparse.csgraph import structural_rank
    from scipy.sparse.linalg import splu

    size: int = columns.size
    own = sp.csc_array((columns.values, columns.rows, columns.pointers), shape=(size, size))
    parts = own, sp.csc_array(path.cover[:size, None]), sp.eye_array(size, format="csc")
    matrix = sp.hstack(parts, format="csc")[:, path.basic[:size]]
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    if structural_rank(matrix.T) < size:
        return None
    try:
        factors = splu(matrix, diag_pivot_thresh=0.5, relax=1, panel_size=4)
    except RuntimeError:
        return None
    upper = factors.U
    pivots, room = upper.diagonal(), _ROOM * size
    if not np.abs(pivots).min() > least_pivot:
        return None
    exchanges = Compressed(
        np.zeros(_MOST_EXCHANGES + 1, np.uint32), np.empty(room, np.uint32), np.empty(room)
    )
    places = factors.perm_r.astype(np.uint32), factors.perm_c.astype(np.uint32)
    triangles = _compressed(factors.L), _compressed(upper)
    return SparseBasis(*triangles, pivots, *places, exchanges, np.zeros(1, np.int64), np.empty(size))


def _compressed(matrix: Any) -> Compressed:
    return Compressed(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)


@inplace_kernel
def invert_dense(columns: Columns, path: Path, inverse: Dense, wanted: Integers, least_pivot: float) -> bool:
    """Pivot the variables `wanted` into the basis of all w, in any positions. False if they are dependent."""
    size, stays = columns.size, path.noise
    for row in range(size):
        stays[row] = path.positions[size + 1 + row] >= 0
        path.positions[size + 1 + row], path.basic[row] = row, size + 1 + row
    for variable in wanted:
        if variable <= size:
            find_direction(columns, path, inverse, None, variable)
            position, largest = -1, least_pivot
            for row in range(size):
                if not stays[row] and abs(path.direction[row]) > largest:
                    position, largest = row, abs(path.direction[row])
            if position < 0:
                return False
            stays[position] = 1.0
            exchange(path, size, inverse, None, position)
    return True


@summing_subroutine
def find_direction(
    columns: Columns, path: Path, dense: Dense | None, sparse: SparseBasis | None, variable: int
) -> None:
    """Make a variable the entering one, and solve for its column."""
    size = columns.size
    path.column[:size] = 0.0
    subtract_column(columns, path.cover, variable, -1.0, path.column, path.magnitudes)
    solve(dense, sparse, path.positions[size + 1 :], path.column[:size], path.direction[:size])
    path.basic[size], path.direction[size] = variable, -1.0


@summing_subroutine
def solve(
    dense: Dense | None, sparse: SparseBasis | None, slack_positions: Integers, rhs: Vector, solution: Vector
) -> None:
    if dense is not None:
        solution[:] = 0.0
        for row in range(len(rhs)):
            weight = rhs[row]
            if slack_positions[row] >= 0:
                solution[slack_positions[row]] += weight
            elif weight != 0.0:
                for position in range(len(rhs)):
                    solution[position] += weight * dense[row, position]
    if sparse is not None:
        work, (pointers, rows, values) = sparse.work, sparse.exchanges
        for row in range(len(rhs)):
            work[sparse.row_places[row]] = rhs[row]
        for column in range(len(rhs)):
            if work[column] != 0.0:
                _eliminate(sparse.lower, column, column, work[column], work)
        for column in range(len(rhs) - 1, -1, -1):
            if work[column] != 0.0:
                _eliminate(sparse.upper, column, column, work[column] / sparse.pivots[column], work)
        for position in range(len(rhs)):
            solution[position] = work[sparse.column_places[position]]
        for number in range(sparse.exchanged[0]):
            position = signed(rows[pointers[number]])
            if solution[position] != 0.0:
                known = solution[position] / values[pointers[number]]
                _eliminate(sparse.exchanges, number, position, known, solution)


@summing_subroutine
def _eliminate(matrix: Compressed, column: int, row: int, known: float, vector: Vector) -> None:
    for at in range(matrix.pointers[column], matrix.pointers[column + 1]):
        vector[matrix.rows[at]] -= known * matrix.values[at]
    vector[row] = known


@summing_subroutine
def is_full(sparse: SparseBasis | None) -> bool:
    """Whether the basis must be factored afresh before the next exchange."""
    if sparse is None:
        return False
    count, used = sparse.exchanged[0], sparse.exchanges.pointers[sparse.exchanged[0]]
    return count == _MOST_EXCHANGES or used + len(sparse.work) > len(sparse.exchanges.rows)


@summing_subroutine
def exchange(path: Path, size: int, dense: Dense | None, sparse: SparseBasis | None, position: int) -> None:
    """Put the entering variable in a position of the basis."""
    direction, leaving, entering = path.direction, path.basic[position], path.basic[size]
    path.basic[position], path.positions[entering], path.positions[leaving] = entering, position, -1
    if dense is not None:
        if leaving > size:
            dense[leaving - size - 1, :] = 0.0
            dense[leaving - size - 1, position] = 1.0
        for row in range(size):
            if path.positions[size + 1 + row] < 0 and dense[row, position] != 0.0:
                weight = dense[row, position] / direction[position]
                for other in range(size):
                    dense[row, other] -= weight * direction[other]
                dense[row, position] = weight
    if sparse is not None:
        pointers, rows, values = sparse.exchanges
        at = signed(pointers[sparse.exchanged[0]])
        rows[at], values[at] = position, direction[position]
        for other in range(size):
            if direction[other] != 0.0 and other != position:
                at += 1
                rows[at], values[at] = other, direction[other]
        sparse.exchanged[0] += 1
        pointers[sparse.exchanged[0]] = at + 1
