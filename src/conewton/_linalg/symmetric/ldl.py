"""A supernodal LDL' factorization of sparse symmetric quasi-definite matrices."""

import numpy as np

from ..._jit import Compiled, inlined_kernel, inplace_kernel, signed, sparse_kernel, unsigned, vector_kernel
from ..._types import Indices, Mask, Vector
from ..orderings.choice import best_tree
from ..orderings.graph import Graph
from ..vectors import fill
from .panels import backward, factor_panel, forward, safe_pivot, update_panel
from .symbolic import analyse, one_panel

_NONE = 2**32 - 1
# Up to this size, finding an order takes longer than all the factorizations.
_LARGEST_UNORDERED = 32


class SparseLDL(Compiled):
    """Factors matrices with one pattern and known pivot signs, in one order, without pivoting.

    Off-diagonal entry k is at ``(first[k], second[k])`` and its mirror image; none may repeat. `signs` has +1
    or -1 for each pivot. Pivots of the wrong sign or size are replaced, so solutions need refinement.
    Nodes marked `weak` have next to nothing on the diagonal, and are no pivots until a neighbour has been
    one. With `labels`, node i is entry ``labels[i]`` of diagonals, right sides and solutions. Unless
    `careful`, a small matrix is eliminated from its last node to its first.

    Kernels factor by `clear`, `place` and `eliminate`, and solve by `solve_into`.
    """

    operations: float  # Of a factorization.
    solve_operations: float
    # The fields of a `Structure`.
    _scalars: int
    _order: Indices
    _first_columns: Indices
    _block_of_column: Indices
    _row_pointers: Indices
    _rows: Indices
    _value_pointers: Indices
    _targets: Indices
    _edge_slots: Indices

    _owners: Indices  # The column of each entry of the scalar columns.
    _signs: Vector
    _values: Vector
    # Until its column is factored, the sum of the magnitudes of a pivot's terms; then its reciprocal.
    _pivots: Vector
    _vector: Vector
    _work: Vector
    _weighted: Vector
    _positions: Indices  # Of each row, in the panel at hand.
    _relative: Indices
    _lists: (
        Indices  # For each panel: the first that waits to update it, the next in its own list, its next row.
    )

    def __init__(
        self,
        first: Indices,
        second: Indices,
        signs: Vector,
        weak: Mask | None = None,
        labels: Indices | None = None,
        careful: bool = True,
    ) -> None:
        size = len(signs)
        if 0 < size <= _LARGEST_UNORDERED and not careful:
            structure, self.operations, entries = (
                one_panel(size, first, second),
                size**3 / 3.0,
                size * size / 2.0,
            )
        else:
            graph = Graph.of_edges(size, first, second)
            tree = best_tree(graph, weak)
            structure, self.operations, entries = analyse(graph, tree), tree.operations, tree.entries
            del graph, tree
        self.solve_operations = 4.0 * (entries + size) + 1.0
        self._scalars, order, self._first_columns, self._block_of_column = structure[:4]
        self._row_pointers, self._rows, self._value_pointers, self._targets, self._edge_slots = structure[4:]
        self._signs, self._order = signs.take(order), order if labels is None else labels.take(order)
        self._values = np.empty(self._value_pointers.item(-1))
        self._pivots, self._vector = np.empty(size), np.empty(size)
        self._owners = np.empty(self._row_pointers.item(structure.scalars), np.uint32)
        widest, tallest = self._survey()
        self._work, self._weighted = np.empty(tallest * widest), np.empty(widest * widest)
        self._positions, self._relative = np.empty(size, np.uint32), np.empty(tallest, np.uint32)
        self._lists = np.empty(3 * (len(self._first_columns) - structure.scalars), np.uint32)

    def factor(self, diagonal: Vector, entries: Vector, least_pivot: float = 1e-14) -> int:
        """Factor the matrix with these values, and return the number of pivots that were replaced."""
        self.clear()
        self.place(0, entries)
        return self.eliminate(diagonal, least_pivot)

    def solve(self, right_side: Vector) -> Vector:
        solution = np.empty(len(right_side))
        self.solve_into(right_side, solution)
        return solution

    @inplace_kernel
    def clear(self) -> None:
        fill(self._values, 0.0)

    @vector_kernel
    def place(self, first: int, entries: Vector) -> None:
        """Take the off-diagonal entries from number `first` on."""
        values, slots = self._values, self._edge_slots[first:]
        for edge in range(len(entries)):
            values[slots[edge]] = entries[edge]

    @sparse_kernel
    def eliminate(self, diagonal: Vector, least: float) -> int:
        """Factor. A pivot is replaced if it has the wrong sign, or is below `least` times its terms."""
        scalars, order, row_pointers, rows = self._scalars, self._order, self._row_pointers, self._rows
        values, pivots, targets, entries = self._values, self._pivots, self._targets, self._values[scalars:]
        for column in range(scalars):
            values[column] = diagonal[order[column]]
        for column in range(len(order)):
            pivots[column] = abs(diagonal[order[column]])
        replaced, pair = 0, np.uint64(0)
        for column in range(scalars):
            pivot = safe_pivot(values[column], self._signs[column], pivots[column], least)
            replaced += pivot != values[column]
            pivots[column] = inverse = 1.0 / pivot
            first = row_pointers[column]
            for at in range(first, row_pointers[column + 1]):
                entry = entries[at]
                entries[at] = scaled = entry * inverse
                pivots[rows[at]] += abs(entry * scaled)
                for other in range(first, at + 1):
                    values[targets[pair]] -= entry * entries[other]
                    pair += np.uint64(1)
        return replaced + self._eliminate_panels(diagonal, least)

    @vector_kernel
    def _eliminate_panels(self, diagonal: Vector, least: float) -> int:
        """Left-looking: a finished panel waits in the list of the next panel that it updates."""
        scalars, lists, rows, row_pointers = self._scalars, self._lists, self._rows, self._row_pointers
        pivots, positions, replaced = self._pivots, self._positions, 0
        for at in range(len(lists)):
            lists[at] = _NONE
        for block in range(scalars, len(self._first_columns) - 1):
            first, end, below, panel = self._panel(block)
            width, height = end - first, end - first + len(below)
            for column in range(width):
                positions[first + column] = column
                panel[column * height + column] += diagonal[self._order[first + column]]
            for at in range(len(below)):
                positions[below[at]] = width + at

            source = signed(lists[3 * (block - scalars)])
            while source != _NONE:
                after, progress = lists[3 * (source - scalars) + 1], signed(lists[3 * (source - scalars) + 2])
                relative = self._relative[: row_pointers[source + 1] - progress]
                for at in range(len(relative)):
                    relative[at] = positions[rows[progress + at]]
                start, stop, _, values = self._panel(source)
                used = update_panel(
                    panel, width, relative, values, pivots[start:stop], self._work, self._weighted
                )
                self._wait(source, progress + used)
                source = signed(after)
            signs, work = self._signs[first:end], self._work
            replaced += factor_panel(panel, height, signs, pivots[first:end], work, self._weighted, least)
            for at in range(len(below)):
                pivots[below[at]] += work[width + at]
            self._wait(block, signed(row_pointers[block]))
        return replaced

    @inlined_kernel
    def _wait(self, block: int, progress: int) -> None:
        """Put a panel in the list of the one that holds its next row, if it has one."""
        if progress < self._row_pointers[block + 1]:
            lists, own = self._lists, 3 * (block - self._scalars)
            target = 3 * (self._block_of_column[self._rows[progress]] - self._scalars)
            lists[own + 1], lists[own + 2], lists[target] = lists[target], progress, block

    @inlined_kernel
    def _panel(self, block: int) -> tuple[int, int, Indices, Vector]:
        """A panel's first column and the one after its last, the rows below them, and its values."""
        at = unsigned(block)
        return (
            signed(self._first_columns[at]),
            signed(self._first_columns[at + 1]),
            self._rows[self._row_pointers[at] : self._row_pointers[at + 1]],
            self._values[self._value_pointers[at] : self._value_pointers[at + 1]],
        )

    @vector_kernel
    def solve_into(self, right_side: Vector, solution: Vector) -> None:
        """Solve with the last factorization. The two may be one array; nodes beyond its end count as zero."""
        scalars, order, owners, rows = self._scalars, self._order, self._owners, self._rows
        vector, entries, pivots, given = self._vector, self._values[scalars:], self._pivots, len(right_side)
        for column in range(len(order)):
            vector[column] = right_side[order[column]] if order[column] < given else 0.0
        for at in range(len(owners)):
            vector[rows[at]] -= entries[at] * vector[owners[at]]
        for block in range(scalars, len(self._first_columns) - 1):
            first, end, below, panel = self._panel(block)
            forward(panel, vector[first:end], below, vector, self._work)
        for column in range(len(order)):
            vector[column] *= pivots[column]
        for block in range(len(self._first_columns) - 2, scalars - 1, -1):
            first, end, below, panel = self._panel(block)
            backward(panel, vector[first:end], below, vector, self._work)
        for step in range(len(owners)):
            at = unsigned(len(owners) - 1 - step)
            vector[owners[at]] -= entries[at] * vector[rows[at]]
        for column in range(len(order)):
            if order[column] < given:
                solution[order[column]] = vector[column]

    @sparse_kernel
    def _survey(self) -> tuple[int, int]:
        """Fill in the owners, and return the largest width and height of a panel."""
        for column in range(self._scalars):
            for at in range(self._row_pointers[column], self._row_pointers[column + 1]):
                self._owners[at] = column
        widest = tallest = 0
        for block in range(self._scalars, len(self._first_columns) - 1):
            width = signed(self._first_columns[block + 1]) - self._first_columns[block]
            widest = max(widest, width)
            tallest = max(tallest, width + self._row_pointers[block + 1] - self._row_pointers[block])
        return widest, tallest
