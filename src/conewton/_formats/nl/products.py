"""Products of sparse matrices whose patterns never change, so that a solve analyses its Jacobian once."""

from typing import NamedTuple, Self

import numpy as np
import scipy.sparse

from ..._jit import Compiled, kernel
from ..._types import Indices, Integers, Matrix, Vector

# A short file can describe a huge dense Hessian. These bound each matrix on the way to a derivative.
MOST_ENTRIES = 100_000_000
MOST_WORK = 4_000_000_000


class Pattern(NamedTuple):
    """Compressed rows. A row may list a column twice, and then the entries add up."""

    pointers: Integers
    columns: Integers
    width: int

    @classmethod
    def of_entries(cls, rows: Integers, columns: Integers, shape: tuple[int, int]) -> tuple[Self, Integers]:
        """The pattern, and the order in which it holds the entries."""
        order = np.argsort(rows, kind="stable")
        pointers = np.append(0, np.cumsum(np.bincount(rows, minlength=shape[0])))
        return cls(pointers, columns[order].astype(np.int64), shape[1]), order

    @property
    def height(self) -> int:
        return len(self.pointers) - 1

    def rows(self) -> Integers:
        return np.repeat(np.arange(self.height), np.diff(self.pointers))

    def transposed(self) -> tuple[Self, Integers]:
        return self.of_entries(self.columns, self.rows(), (self.width, self.height))

    def above(self, other: "Pattern") -> "Pattern":
        pointers = np.append(self.pointers, self.pointers[-1] + other.pointers[1:])
        return Pattern(pointers, np.append(self.columns, other.columns), self.width)

    def matrix(self, values: Vector, dense: bool = False) -> Matrix:
        """For a pattern without repeats."""
        if not dense:
            parts = values, self.columns.astype(np.int32), self.pointers.astype(np.int32)
            return scipy.sparse.csr_array(parts, shape=(self.height, self.width))
        matrix = np.zeros((self.height, self.width))
        matrix[self.rows(), self.columns] = values
        return matrix


class Product(Compiled):
    """``left @ right``. A column of `left` beyond the rows of `right` means an earlier row of the product."""

    pattern: Pattern
    entries: int
    _left_pointers: Indices
    _left_columns: Indices
    # The rows of `right`, and then those of the product.
    _pointers: Indices
    _columns: Indices

    def __init__(self, left: Pattern, right: Pattern) -> None:
        first, known = right.height, len(right.columns)
        pointers = np.append(right.pointers, np.zeros(left.height, np.int64))
        columns, seen_in = right.columns, np.empty(right.width, np.int64)
        row = work = 0
        while row < left.height:
            require_affordable(pointers[first + row] - known, work)
            seen_in.fill(-1)
            room = np.empty(min(len(columns), MOST_ENTRIES // 4) + right.width + 1024, np.int64)
            columns = np.append(columns, room)
            row, work = _find_pattern(left, Pattern(pointers, columns, right.width), row, work, seen_in)
        pattern = Pattern(pointers[first:] - known, columns[known : pointers[-1]], right.width)
        # Sorted by their rows first, the entries stay in them.
        ordered = np.sort(pattern.rows() * right.width + pattern.columns) % max(right.width, 1)
        self.pattern, self.entries = pattern._replace(columns=ordered), len(ordered)
        self._left_pointers, self._left_columns, self._pointers, self._columns = (
            part.astype(np.uint32) for part in (*left[:2], pointers, np.append(right.columns, ordered))
        )

    def __call__(self, left: Vector, right: Vector) -> Vector:
        product = np.empty(self.entries)
        self.multiply(left, right, product, np.zeros(self.pattern.width))
        return product

    @kernel(unroll=False)
    def multiply(self, left: Vector, right: Vector, product: Vector, sums: Vector) -> None:
        """`sums` has a zero for each column, before and after."""
        pointers, columns, height = self._pointers, self._columns, len(self._left_pointers) - 1
        first = len(pointers) - 1 - height
        known = pointers[first]
        for row in range(height):
            for at in range(self._left_pointers[row], self._left_pointers[row + 1]):
                source, factor = self._left_columns[at], left[at]
                for place in range(pointers[source], pointers[source + 1]):
                    sums[columns[place]] += factor * (
                        right[place] if place < known else product[place - known]
                    )
            for place in range(pointers[first + row], pointers[first + row + 1]):
                product[place - known], sums[columns[place]] = sums[columns[place]], 0.0

    @kernel(unroll=False)
    def pull_back(self, left: Vector, weights: Vector) -> None:
        """Add the weight of each row of the product to the rows that it is made from, last row first."""
        first = len(self._pointers) - len(self._left_pointers)
        for row in range(len(self._left_pointers) - 2, -1, -1):
            if weights[first + row]:
                for at in range(self._left_pointers[row], self._left_pointers[row + 1]):
                    weights[self._left_columns[at]] += weights[first + row] * left[at]


def require_affordable(entries: int, work: int) -> None:
    if entries > MOST_ENTRIES or work > MOST_WORK:
        raise ValueError(
            f"the derivatives need more than the limit of {MOST_ENTRIES:,} entries or {MOST_WORK:,} "
            "operations; give long sums inside nonlinear terms a variable of their own"
        )


@kernel(reorder=True)
def _find_pattern(left: Pattern, stack: Pattern, start: int, work: int, seen_in: Integers) -> tuple[int, int]:
    """Append rows while there is surely room, and return the next row and the work so far."""
    first = len(stack.pointers) - len(left.pointers)
    for row in range(start, len(left.pointers) - 1):
        end = stack.pointers[first + row]
        if end + stack.width > len(stack.columns):
            return row, work
        for at in range(left.pointers[row], left.pointers[row + 1]):
            source = left.columns[at]
            work += stack.pointers[source + 1] - stack.pointers[source]
            if work > MOST_WORK:
                return row, work
            for place in range(stack.pointers[source], stack.pointers[source + 1]):
                column = stack.columns[place]
                if seen_in[column] != row:
                    seen_in[column], stack.columns[end] = row, column
                    end += 1
        stack.pointers[first + row + 1] = end
    return len(left.pointers) - 1, work
