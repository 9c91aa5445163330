"""Products of sparse matrices whose patterns never change, so that a solve analyses its Jacobian once."""

from typing import NamedTuple, Self

import numpy as np
import scipy.sparse

from ..._jit import kernel
from ..._types import Integers, Matrix, Vector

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


class Product:
    """``left @ right``. A column of `left` beyond the rows of `right` means an earlier row of the product."""

    def __init__(self, left: Pattern, right: Pattern) -> None:
        self._left, first, known = left, right.height, len(right.columns)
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
        ordered = scipy.sparse.csr_array(pattern.matrix(np.zeros(len(pattern.columns), np.int8)))
        ordered.sort_indices()
        self._stack = right.above(pattern._replace(columns=ordered.indices))
        self.pattern = pattern._replace(columns=self._stack.columns[known:])

    def __call__(self, left: Vector, right: Vector) -> Vector:
        stack = np.empty(len(self._stack.columns))
        stack[: len(right)] = right
        _multiply(self._left, left, self._stack, stack, np.zeros(self._stack.width))
        return stack[len(right) :]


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


@kernel(reorder=True)
def _multiply(left: Pattern, factors: Vector, stack: Pattern, values: Vector, sums: Vector) -> None:
    first = len(stack.pointers) - len(left.pointers)
    for row in range(len(left.pointers) - 1):
        for at in range(left.pointers[row], left.pointers[row + 1]):
            source = left.columns[at]
            for place in range(stack.pointers[source], stack.pointers[source + 1]):
                sums[stack.columns[place]] += factors[at] * values[place]
        for place in range(stack.pointers[first + row], stack.pointers[first + row + 1]):
            values[place], sums[stack.columns[place]] = sums[stack.columns[place]], 0.0


@kernel(reorder=True)
def pull_back(left: Pattern, factors: Vector, weights: Vector) -> None:
    """Add the weight of each row of a product to the rows that it is made from, last row first."""
    first = len(weights) - (len(left.pointers) - 1)
    for row in range(len(left.pointers) - 2, -1, -1):
        if weights[first + row]:
            for at in range(left.pointers[row], left.pointers[row + 1]):
                weights[left.columns[at]] += weights[first + row] * factors[at]
