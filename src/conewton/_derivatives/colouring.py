"""A sparse matrix from few products, with its columns grouped as by Curtis, Powell and Reid (1974)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._jit import kernel
from .._types import Integers, Sparse, Vector
from .scope import check_time


class Operator(NamedTuple):
    """A matrix that is known by its products, and those of its transpose. `noise` is their rounding error."""

    forward: Callable[[Vector], Vector]
    backward: Callable[[Vector], Vector]
    noise: Vector | float = 0.0


class Colouring:
    """Columns that share no row of the pattern form a group, and one product gives them all.

    One dense row would put every column in a group of its own. With `split`, the `dense_rows` are left out of
    the grouping, and each comes from one product with the transpose (Coleman and Verma 1998).
    """

    def __init__(self, pattern: Sparse, *, split: bool) -> None:
        self.pattern, counts = pattern, np.diff(pattern.indptr)
        self.dense_rows = dense_rows(counts) if split else np.zeros(0, np.int64)
        is_grouped = np.ones(len(counts), bool)
        is_grouped[self.dense_rows] = False
        rest = pattern[np.flatnonzero(is_grouped)]
        by_column = rest.tocsc()
        parts = rest.indptr, rest.indices, by_column.indptr, by_column.indices
        self.groups = _group_columns(*(part.astype(np.int64) for part in parts))
        self.count = int(self.groups.max(initial=-1)) + 1
        self.rows = np.repeat(np.arange(len(counts)), counts)
        group_of_entry = np.where(is_grouped[self.rows], self.groups[pattern.indices], self.count)
        order = np.argsort(group_of_entry, kind="stable")
        ends = np.searchsorted(group_of_entry[order], np.arange(self.count), "right")
        self._entries_of_group = np.split(order, ends)[:-1]

    def matrix(self, entries: Vector) -> Sparse:
        return scipy.sparse.csr_array(
            (entries, self.pattern.indices, self.pattern.indptr), self.pattern.shape
        )

    def recover(self, operator: Operator) -> Sparse:
        pattern, entries = self.pattern, np.zeros(len(self.rows))
        for group, places in enumerate(self._entries_of_group):
            if len(places):
                check_time()
                entries[places] = operator.forward(1.0 * (self.groups == group))[self.rows[places]]
        for row in self.dense_rows:
            places = np.arange(pattern.indptr[row], pattern.indptr[row + 1])
            entries[places] = whole_row(operator, row, pattern.shape[0])[pattern.indices[places]]
        return self.matrix(entries)


def whole_row(operator: Operator, row: int, rows: int) -> Vector:
    check_time()
    return operator.backward(1.0 * (np.arange(rows) == row))


def dense_rows(counts: Integers) -> Integers:
    """The longest rows, as many as make the products fewest: one for each, and about the longest other."""
    order = np.argsort(-counts, kind="stable")
    return order[: np.argmin(np.arange(len(order) + 1) + np.append(counts[order], 0))]


@kernel(allocates=True)
def _group_columns(
    pointers: Integers, columns: Integers, column_pointers: Integers, rows: Integers
) -> Integers:
    """Give each column the first group in which no column shares a row with it."""
    count = len(column_pointers) - 1
    groups = np.empty(count, np.int64)
    barred_for = np.empty(count, np.int64)
    for column in range(count):
        barred_for[column] = -1
        for at in range(column_pointers[column], column_pointers[column + 1]):
            for beside in range(pointers[rows[at]], pointers[rows[at] + 1]):
                if columns[beside] >= column:
                    break
                barred_for[groups[columns[beside]]] = column
        group = 0
        while barred_for[group] == column:
            group += 1
        groups[column] = group
    return groups
