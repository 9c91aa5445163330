"""A supernodal LDL' factorization of sparse symmetric quasi-definite matrices."""

import numpy as np

from ..._jit import Compiled, kernel, signed, unsigned
from ..._jit.threads import add_atomically, give_way
from ..._types import Indices, Mask, Vector
from ..orderings.choice import best_tree
from ..orderings.graph import Graph
from ..vectors import fill, set_multiple
from .panels import PanelSpace, backward, factor_panel, forward, safe_pivot, update_panel
from .symbolic import analyse, one_panel

# The counters that threads share; one for each panel follows them, and is 1 once that is factored.
_SIGNAL, _NEXT_TASK, _REPLACED, _PANELS = range(4)
_NO_TASKS = np.zeros(0, np.uint32)
# Up to this size, finding an order takes longer than all the factorizations.
_LARGEST_UNORDERED = 32


class SparseLDL(Compiled):
    """Factors matrices with one pattern and known pivot signs, in one order, without pivoting.

    Off-diagonal entry k is at ``(first[k], second[k])`` and its mirror image; none may repeat. `signs` has +1
    or -1 for each pivot. Pivots of the wrong sign or size are replaced, so solutions need refinement.
    Nodes marked `weak` have next to nothing on the diagonal, and are no pivots until a neighbour has been
    one. With `labels`, node i is entry ``labels[i]`` of diagonals, right sides and solutions. Unless
    `always_orders`, a small matrix is eliminated from its last node to its first.

    With `is_indefinite` set, a pivot keeps either sign, and `negative_pivots` gives the matrix's inertia.

    Kernels factor by `clear`, `place` and `eliminate`, and solve by `solve_into`.
    """

    operations: float  # Of a factorization.
    solve_operations: float
    is_indefinite: bool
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
    _space: PanelSpace
    _extents: tuple[int, int, int]
    _least: float
    # What each panel takes from earlier ones: in turn a source, and the first of its rows that counts.
    _update_pointers: Indices
    _updates: Indices
    _magnitudes: Vector  # What each row below a panel adds to the magnitude of its pivot.
    _counters: Indices
    # The panels in the order of the thread pool's tasks, and where each task starts.
    schedule: Indices
    task_starts: Indices

    def __init__(
        self,
        first: Indices,
        second: Indices,
        signs: Vector,
        weak: Mask | None = None,
        labels: Indices | None = None,
        always_orders: bool = True,
    ) -> None:
        size = len(signs)
        if 0 < size <= _LARGEST_UNORDERED and not always_orders:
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
        entries, panels = (
            self._row_pointers.item(structure.scalars),
            len(self._first_columns) - 1 - structure.scalars,
        )
        self._owners, below = np.empty(entries, np.uint32), len(self._rows) - entries
        self._update_pointers, self._updates = np.zeros(panels + 2, np.uint32), np.empty(2 * below, np.uint32)
        self._magnitudes, self._counters = np.empty(below), np.zeros(_PANELS + panels, np.uint32)
        self.schedule = self.task_starts = _NO_TASKS
        self._space = PanelSpace.__new__(PanelSpace)  # Its class is all that compiling needs of it.
        self._extents = (size, *self._survey())
        self._space = self.new_space()

    def new_space(self) -> PanelSpace:
        return PanelSpace(*self._extents)

    def panel_tree(self) -> tuple[Indices, Vector]:
        """Each panel's parent, which for a root is their number, and its operations."""
        pointers = self._row_pointers[self._scalars :]
        widths, heights = np.diff(self._first_columns[self._scalars :]), np.diff(pointers)
        parents = np.full(len(widths), len(widths), np.uint32)
        parents[heights > 0] = self._block_of_column[self._rows[pointers[:-1][heights > 0]]] - self._scalars
        return parents, widths * (heights + 0.5 * widths + 10.0) ** 2

    def factor(self, diagonal: Vector, entries: Vector, least_pivot: float = 1e-14) -> int:
        """Factor the matrix with these values, and return the number of pivots that were replaced."""
        self.clear()
        self.place(0, entries)
        return self.eliminate(diagonal, least_pivot)

    def solve(self, right_side: Vector) -> Vector:
        solution = np.empty(len(right_side))
        self.solve_into(right_side, solution)
        return solution

    @kernel(reorder=True)
    def clear(self) -> None:
        fill(self._values, 0.0)

    @kernel(reorder=True, inline=False)
    def place(self, first: int, entries: Vector) -> None:
        """Take the off-diagonal entries from number `first` on."""
        values, slots = self._values, self._edge_slots[first:]
        for edge in range(len(entries)):
            values[slots[edge]] = entries[edge]

    @kernel(unroll=False)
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
            pivot = safe_pivot(values[column], self._signs[column], pivots[column], least, self.is_indefinite)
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
        self._least = least
        return replaced + self._eliminate_panels(diagonal)

    @kernel(reorder=True)
    def negative_pivots(self) -> int:
        """By Sylvester's law, the number of negative eigenvalues of the matrix last factored."""
        count = 0
        for column in range(len(self._pivots)):
            count += self._pivots[column] < 0.0
        return count

    @kernel(unroll=False)
    def _eliminate_panels(self, diagonal: Vector) -> int:
        counters, panels = self._counters, len(self._counters) - _PANELS
        for at in range(_NEXT_TASK, len(counters)):
            counters[at] = 0
        for block in range(self._scalars, self._scalars + panels):
            first, end, below, panel = self._panel(block)
            for column in range(end - first):
                panel[column * (end - first + len(below) + 1)] += diagonal[self._order[first + column]]
        if len(self.task_starts):
            add_atomically(counters, _SIGNAL, 1)
            self._take_tasks(self._space)
        for index in range(panels):
            if len(self.task_starts):
                self._await(_PANELS + index)
            else:
                self._eliminate_panel(index, self._space)
        return signed(counters[_REPLACED])

    @kernel(unroll=False)
    def assist(self, space: PanelSpace) -> None:
        """In another thread: wait for the next factorization, or for `dismiss`, and take some tasks."""
        self._await(_SIGNAL)
        self._take_tasks(space)

    def dismiss(self) -> None:
        """Release the threads that still wait, since no factorization is coming."""
        self._counters[_NEXT_TASK] = len(self.task_starts)
        self._counters[_SIGNAL] = 1

    def close(self) -> None:
        """Have the next threads wait."""
        self._counters[_SIGNAL] = 0

    @kernel(unroll=False)
    def _take_tasks(self, space: PanelSpace) -> None:
        while True:
            task = add_atomically(self._counters, _NEXT_TASK, 1)
            if task + 1 >= len(self.task_starts):
                return
            for at in range(self.task_starts[task], self.task_starts[task + 1]):
                self._eliminate_panel(signed(self.schedule[at]), space)

    @kernel(inline=True)
    def _await(self, counter: int) -> None:
        while not add_atomically(self._counters, counter, 0):
            give_way()

    @kernel(reorder=True, inline=False)
    def _eliminate_panel(self, index: int, space: PanelSpace) -> None:
        """Left-looking, and in a fixed order, so that the factors are the same whichever thread is first."""
        block, rows, pivots, positions = self._scalars + index, self._rows, self._pivots, space.positions
        first, end, below, panel = self._panel(block)
        width, skipped = end - first, len(self._owners)
        for column in range(width):
            positions[first + column] = column
        for at in range(len(below)):
            positions[below[at]] = width + at
        for update in range(self._update_pointers[index], self._update_pointers[index + 1]):
            source, progress = signed(self._updates[2 * update]), signed(self._updates[2 * update + 1])
            if len(self.task_starts):
                self._await(_PANELS + source - self._scalars)
            relative = space.relative[: self._row_pointers[source + 1] - progress]
            for at in range(len(relative)):
                relative[at] = positions[rows[progress + at]]
            start, stop, _, values = self._panel(source)
            used = update_panel(
                panel, width, relative, values, pivots[start:stop], space.work, space.weighted
            )
            for at in range(progress, progress + used):
                pivots[rows[at]] += self._magnitudes[at - skipped]
        signs, height = self._signs[first:end], width + len(below)
        replaced = factor_panel(
            panel,
            height,
            signs,
            pivots[first:end],
            space.work,
            space.weighted,
            self._least,
            self.is_indefinite,
        )
        set_multiple(
            self._magnitudes[self._row_pointers[block] - skipped :][: len(below)], 1.0, space.work[width:]
        )
        add_atomically(self._counters, _REPLACED, replaced)
        add_atomically(self._counters, _PANELS + index, 1)

    @kernel(inline=True)
    def _panel(self, block: int) -> tuple[int, int, Indices, Vector]:
        """A panel's first column and the one after its last, the rows below them, and its values."""
        at = unsigned(block)
        return (
            signed(self._first_columns[at]),
            signed(self._first_columns[at + 1]),
            self._rows[self._row_pointers[at] : self._row_pointers[at + 1]],
            self._values[self._value_pointers[at] : self._value_pointers[at + 1]],
        )

    @kernel(reorder=True, inline=False)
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
            forward(panel, vector[first:end], below, vector, self._space.work)
        for column in range(len(order)):
            vector[column] *= pivots[column]
        for block in range(len(self._first_columns) - 2, scalars - 1, -1):
            first, end, below, panel = self._panel(block)
            backward(panel, vector[first:end], below, vector, self._space.work)
        for step in range(len(owners)):
            at = unsigned(len(owners) - 1 - step)
            vector[owners[at]] -= entries[at] * vector[rows[at]]
        for column in range(len(order)):
            if order[column] < given:
                solution[order[column]] = vector[column]

    @kernel(unroll=False)
    def _survey(self) -> tuple[int, int]:
        """Fill in the owners and the updates, and return the largest width and height of a panel."""
        for column in range(self._scalars):
            for at in range(self._row_pointers[column], self._row_pointers[column + 1]):
                self._owners[at] = column
        pointers = self._update_pointers
        for filling in range(2):
            for block in range(self._scalars, len(self._first_columns) - 1):
                last = -1
                for at in range(self._row_pointers[block], self._row_pointers[block + 1]):
                    target = self._block_of_column[self._rows[at]] - self._scalars
                    if target != last:
                        last, update = target, pointers[target + 2 - filling]
                        pointers[target + 2 - filling] = update + 1
                        if filling:
                            self._updates[2 * update], self._updates[2 * update + 1] = block, at
            for index in range(1, len(pointers) * (1 - filling)):
                pointers[index] += pointers[index - 1]
        widest = tallest = 0
        for block in range(self._scalars, len(self._first_columns) - 1):
            width = signed(self._first_columns[block + 1]) - self._first_columns[block]
            widest = max(widest, width)
            tallest = max(tallest, width + self._row_pointers[block + 1] - self._row_pointers[block])
        return widest, tallest
