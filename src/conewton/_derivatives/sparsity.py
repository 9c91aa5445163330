"""Sparse derivatives on a pattern that is given, or found from products.

The pattern is found for ever narrower blocks of columns, each level on a colouring of the last (Andersson
2013, for CasADi). A branch or a zero factor can hide an entry at one point, so every matrix is checked by one
more product, and the pattern grows if that fails.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from .._types import Dense, Integers, Matrix, Sparse, Vector
from .colouring import Colouring, Operator, dense_rows, whole_row
from .scope import check_time
from .steps import Bounds, generic_point, room_for

# Up to this many columns a dense matrix is cheap, and no pattern is sought.
LARGEST_DENSE = 500
# Each level cuts a block into this many: the products in all are least near Euler's number.
_PARTS = 4
# A matrix is dense if it fills this share of its blocks, once there are enough of them to tell.
_DENSE_SHARE, _ENOUGH_BLOCKS = 0.5, 256
# The relative error of the checking product above which an entry is missing. Differences are far coarser.
EXACT, DIFFERENCED = 1e-10, 1e-4


class SparseRecovery:
    """Gives one derivative at point after point."""

    def __init__(self, pattern: Sparse | None, accuracy: float) -> None:
        self._is_given, self._accuracy, self._is_dense = pattern is not None, accuracy, False
        self._colouring = None if pattern is None else Colouring(pattern, split=True)

    def matrix(
        self, operator: Operator, generic: Callable[[Vector], Operator], x: Vector, bounds: Bounds | None
    ) -> Matrix | None:
        """The matrix of `operator`, or None if it is dense. `generic` gives its like at another point."""
        if self._colouring is None and not self._is_dense and len(x) > LARGEST_DENSE:
            self._widen(generic(generic_point(x, bounds)), len(x)) or self._widen(operator, len(x))
        if self._colouring is None:
            return None
        matrix = self._colouring.recover(operator)
        if self._is_given or self._is_whole(matrix, operator, x):
            return matrix
        self._widen(operator, len(x))
        return None if self._is_dense else self._colouring.recover(operator)

    def _is_whole(self, matrix: Sparse, operator: Operator, x: Vector) -> bool:
        seed = np.random.default_rng(1).uniform(0.5, 1.0, len(x))
        if self._accuracy == EXACT:  # Differences have their steps in the units of x already.
            seed *= np.where(x == 0.0, 1.0, np.abs(x))
        error = np.abs(matrix @ seed - operator.forward(seed))
        return not (error > self._accuracy * (abs(matrix) @ seed) + operator.noise).any()

    def _widen(self, operator: Operator, columns: int) -> bool:
        """Add an operator's entries to the pattern. False if it is not finite, and so shows none."""
        image = operator.forward(np.ones(columns))
        if not np.isfinite(image).all():
            return False
        pattern = find_pattern(operator, len(image), columns)
        if pattern is not None and self._colouring is not None:
            pattern = pattern + self._colouring.pattern
        self._is_dense = pattern is None
        self._colouring = None if pattern is None else Colouring(pattern, split=True)
        return True


def dense_matrix(operator: Operator, rows: int, columns: int, what: str) -> Dense:
    """By columns or by rows, whichever are fewer."""
    product, count, length = (
        (operator.backward, rows, columns) if rows < columns else (operator.forward, columns, rows)
    )
    table = room_for(count, length, what)
    for index in range(count):
        check_time()
        table[index] = product(1.0 * (np.arange(count) == index))
    return table if rows < columns else np.ascontiguousarray(table.T)


def find_pattern(operator: Operator, rows: int, columns: int) -> Sparse | None:
    """The nonzero entries, or None if they are too many to be worth a pattern."""
    weights = np.random.default_rng(0).uniform(0.5, 1.0, columns)  # So that no sum cancels.
    width, blocks = 1, scipy.sparse.csr_array(np.ones((rows, 1)))
    while width < columns:
        width *= _PARTS
    found: list[tuple[Integers, Integers]] = []
    while width > 1:
        counts = np.diff(blocks.indptr)
        if blocks.shape[1] >= _ENOUGH_BLOCKS and blocks.nnz > _DENSE_SHARE * rows * blocks.shape[1]:
            return None
        for row in dense_rows(counts):
            entries = np.flatnonzero(whole_row(operator, row, rows))
            found.append((np.full(len(entries), row), entries))
            blocks.data[blocks.indptr[row] : blocks.indptr[row + 1]] = 0.0
        blocks.eliminate_zeros()
        width //= _PARTS
        blocks = _refined(operator, blocks, np.arange(columns) // width, weights)
    places = tuple(np.concatenate(part) for part in zip(blocks.nonzero(), *found, strict=True))
    if len(places[0]) > _DENSE_SHARE * rows * columns:
        return None
    return scipy.sparse.csr_array((np.ones(len(places[0])), places), shape=(rows, columns))


def _refined(operator: Operator, blocks: Sparse, part_of_column: Integers, weights: Vector) -> Sparse:
    """Which parts of its blocks each row depends on."""
    colouring, rows, parts = Colouring(blocks, split=False), [], []
    block_of_column, place_in_block = np.divmod(part_of_column, _PARTS)
    for place in range(_PARTS):
        seed = weights * (place_in_block == place)

        def along_blocks(chosen: Vector, seed: Vector = seed) -> Vector:
            return operator.forward(seed * chosen[block_of_column])

        row, block = colouring.recover(operator._replace(forward=along_blocks)).nonzero()
        exists = _PARTS * block + place <= part_of_column[-1]
        rows.append(row[exists])
        parts.append(_PARTS * block[exists] + place)
    places = np.concatenate(rows), np.concatenate(parts)
    shape = blocks.shape[0], int(part_of_column[-1]) + 1
    return scipy.sparse.csr_array((np.ones(len(places[0])), places), shape=shape)
