"""The rows and variables that a cone program does not need.

Only the constraints decide, so the reductions hold for every objective, and for certificates too. A row that
cannot hold is never removed: the method then proves that by a certificate.
"""

import math

import numpy as np

from .._cones.layout import Layout
from .._jit import Compiled, kernel, rank_of, signed
from .._linalg.rows import NOWHERE, Rows
from .._problems.cone_program import NO_BOUND
from .._types import Indices, Mask, Vector

# The kinds of linear row, in their order in the reduced program. A range is a general row and its opposite.
EQUATION, GENERAL, OPPOSITE, BOUND, DROPPED = range(5)
_MOST_PASSES = 8  # A chain of fixed variables could take a pass for each; the method solves what is left.
# Shares of their terms by which rounding may move a sum, and a single product.
_ROUNDING, _PRODUCT_ROUNDING = 1e-14, 3e-16


class Reductions(Compiled):
    """Which rows and variables stay, in what order, and what the undo needs.

    After `find`, the first `height` of `rows` and `width` of `columns` are the user's numbers of those kept.
    """

    A: Rows
    P: Rows
    zero: int
    may_fix: bool  # Whether variables may be fixed, and two inequalities be joined into an equation.
    kinds: Indices
    partners: Indices  # Of a bound, its variable. Of a general row and its opposite, each other.
    slopes: Vector  # Of a bound, its entry. Of an opposite, its multiple of the general row.
    lower: Vector  # Of a fixed variable, its value.
    upper: Vector
    lower_rows: Indices  # The rows that set these; once a variable is fixed, those that hold it there.
    upper_rows: Indices
    fixed: int
    fixed_columns: Indices  # In the order of their fixing.
    forcing_rows: Indices  # For each of those, the row that holds only with it at a bound, if there is one.
    turns: Indices  # Of each variable, its place in that order.
    rows: Indices
    columns: Indices
    places: Indices  # Of each variable in the reduced program.
    parents: Indices  # Of the opposites and bounds, as `CondensedBounds` takes them.
    height: int
    width: int
    equations: int
    general: int
    condensed: int
    _remainders: Vector  # b, less the terms of the fixed variables.
    _was_kept: Mask  # A loose row that was needed once stays, so that a sequence settles on one pattern.
    _table: Indices
    _changed: bool

    def __init__(self, P: Rows, A: Rows, layout: Layout, *, may_fix: bool = True) -> None:
        self.P, self.A, self.zero, self.may_fix = P, A, layout.zero, may_fix
        linear, variables = layout.linear, len(P.pointers) - 1
        by_row, by_column = np.zeros((3, linear), np.uint32), np.zeros((7, variables), np.uint32)
        self.kinds, self.partners, self.parents = by_row[0], by_row[1], by_row[2]
        self.lower_rows, self.upper_rows, self.turns = by_column[0], by_column[1], by_column[2]
        self.fixed_columns, self.forcing_rows = by_column[3], by_column[4]
        self.columns, self.places = by_column[5], by_column[6]
        self.slopes, self._remainders = np.empty(linear), np.empty(linear)
        self.lower, self.upper = np.empty(variables), np.empty(variables)
        self.rows, self._was_kept = np.zeros(layout.size, np.uint32), np.zeros(linear, bool)
        self._table = np.empty(2 << linear.bit_length(), np.uint32)

    @kernel(unroll=False)
    def find(self, b: Vector) -> bool:
        """Decide for this b, and return whether the reduced program's shape is another than before."""
        kinds, pointers = self.kinds, self.A.pointers
        self.fixed = 0
        for column in range(len(self.lower)):
            self.lower[column], self.upper[column] = -math.inf, math.inf
            self.lower_rows[column] = self.upper_rows[column] = self.turns[column] = NOWHERE
        for row in range(len(kinds)):
            kinds[row] = EQUATION if row < self.zero else GENERAL if b[row] < NO_BOUND else DROPPED
            self.partners[row] = NOWHERE
        for turn in range(_MOST_PASSES):
            fixed = self.fixed
            for row in range(len(kinds)):
                if kinds[row] == BOUND and self.turns[self.partners[row]] != NOWHERE:
                    kinds[row], self.partners[row] = GENERAL, NOWHERE
                # The first pass is for the bounds, which the other rows are then judged by.
                if kinds[row] <= GENERAL and (turn > 0 or pointers[row + 1] <= pointers[row] + 1):
                    self._examine(row, b[row], self.may_fix and turn + 1 < _MOST_PASSES)
            if turn > 0 and self.fixed == fixed:
                break
        self._pair_rows()
        return self._arrange()

    @kernel(unroll=False)
    def _examine(self, row: int, remainder: float, may_fix: bool) -> None:
        A, is_equation = self.A, row < self.zero
        count, column, slope, terms, least, most = 0, 0, 0.0, abs(remainder), 0.0, 0.0
        for at in range(A.pointers[row], A.pointers[row + 1]):
            other, entry = A.columns[at], A.values[at]
            if self.turns[other] != NOWHERE:
                remainder -= entry * self.lower[other]
                terms += abs(entry * self.lower[other])
                continue
            count, column, slope = count + 1, signed(other), entry
            if entry:
                one, two = entry * self.lower[other], entry * self.upper[other]
                least, most = least + min(one, two), most + max(one, two)
        self._remainders[row] = remainder
        if count == 0:
            if (abs(remainder) if is_equation else -remainder) <= _ROUNDING * terms:
                self.kinds[row] = DROPPED
        elif count == 1 and abs(remainder / slope) < math.inf:
            if not is_equation:
                self._bound(row, column, slope, may_fix)
            elif may_fix:
                self.lower_rows[column] = self.upper_rows[column] = row
                self.kinds[row], self.slopes[row] = DROPPED, slope
                self._fix(column, remainder / slope, NOWHERE)
        elif most <= remainder and not is_equation:
            self._drop(row)
        elif may_fix and (least == remainder or most == remainder):
            # The row holds only with all its variables at their bounds. Its slope says on which side.
            self.kinds[row], self.slopes[row] = DROPPED, 1.0 if least == remainder else -1.0
            for at in range(A.pointers[row], A.pointers[row + 1]):
                other, entry = A.columns[at], A.values[at] * self.slopes[row]
                if entry and self.turns[other] == NOWHERE:
                    (self.upper_rows if entry > 0.0 else self.lower_rows)[other] = NOWHERE
                    self._fix(signed(other), self.lower[other] if entry > 0.0 else self.upper[other], row)

    @kernel()
    def _bound(self, row: int, column: int, slope: float, may_fix: bool) -> None:
        """Of two bounds on one side, the tighter stays. Equal bounds on both sides fix the variable."""
        self.kinds[row], self.partners[row], self.slopes[row] = BOUND, column, slope
        limits, rows = (self.upper, self.upper_rows) if slope > 0.0 else (self.lower, self.lower_rows)
        value, looser = self._remainders[row] / slope, row
        if value < limits[column] if slope > 0.0 else value > limits[column]:
            limits[column], rows[column], looser = value, row, signed(rows[column])
        if looser != NOWHERE:
            self._drop(looser)
        if may_fix and self.lower[column] == self.upper[column]:
            self._fix(column, self.lower[column], NOWHERE)

    @kernel()
    def _fix(self, column: int, value: float, forcing_row: int) -> None:
        self.lower[column] = self.upper[column] = value
        self.turns[column] = turn = self.fixed
        self.fixed_columns[turn], self.forcing_rows[turn] = column, forcing_row
        self.fixed = turn + 1

    @kernel()
    def _drop(self, row: int) -> None:
        if not self._was_kept[row]:
            self.kinds[row], self.partners[row] = DROPPED, NOWHERE

    @kernel(unroll=False)
    def _pair_rows(self) -> None:
        """Find the rows that are multiples of each other, by a hash of their entries' ratios."""
        A, table, kinds, partners = self.A, self._table, self.kinds, self.partners
        for slot in range(len(table)):
            table[slot] = NOWHERE
        for row in range(len(kinds)):
            first, key = 0.0, 0
            for at in range(
                A.pointers[row], A.pointers[row + 1] if kinds[row] <= GENERAL else A.pointers[row]
            ):
                if self.turns[A.columns[at]] == NOWHERE:
                    first = first if key else A.values[at]
                    key = (
                        key + (rank_of(A.values[at] / first) >> 20) + A.columns[at]
                    ) * 0x2545F4914F6CDD1D | 1
            if first:
                slot, ratio = (key >> 32) & (len(table) - 1), 0.0
                while table[slot] != NOWHERE and not ratio:
                    ratio = self._ratio(row, signed(table[slot]))
                    slot = slot if ratio else (slot + 1) & (len(table) - 1)
                table[slot] = self._merge(row, signed(table[slot]), ratio) if ratio else row
        for row in range(self.zero, len(kinds)):
            if kinds[row] == GENERAL and partners[row] != NOWHERE and partners[partners[row]] != row:
                opposite = partners[row]
                self.slopes[opposite], partners[opposite] = self._ratio(signed(opposite), row), row
                kinds[opposite] = OPPOSITE
                if (
                    self.may_fix
                    and self._remainders[opposite] == self.slopes[opposite] * self._remainders[row]
                ):
                    kinds[row], kinds[opposite] = EQUATION, DROPPED

    @kernel(unroll=False)
    def _ratio(self, row: int, other: int) -> float:
        """The multiple of the other row that a row is, on the variables not fixed; 0 if it is none."""
        A, ratio = self.A, 0.0
        at, end = signed(A.pointers[row]), A.pointers[row + 1]
        for place in range(A.pointers[other], A.pointers[other + 1] + 1):
            while at < end and self.turns[A.columns[at]] != NOWHERE:
                at += 1
            if place == A.pointers[other + 1]:
                break
            if self.turns[A.columns[place]] == NOWHERE:
                if at == end or A.columns[at] != A.columns[place]:
                    return 0.0
                ratio = ratio or A.values[at] / A.values[place]
                if not abs(A.values[at] - ratio * A.values[place]) <= _PRODUCT_ROUNDING * abs(A.values[at]):
                    return 0.0
                at += 1
        return ratio if at == end else 0.0

    @kernel()
    def _merge(self, row: int, leader: int, ratio: float) -> int:
        """Keep the tightest on each side of some parallel rows, and return the one that now leads them."""
        remainders, partners = self._remainders, self.partners
        room = remainders[row] - ratio * remainders[leader]
        if leader < self.zero:
            if (abs(room) if row < self.zero else -room) <= _ROUNDING * abs(remainders[row]):
                self.kinds[row] = DROPPED
        elif ratio > 0.0 and room < 0.0:
            partners[row], partners[leader] = partners[leader], NOWHERE
            self._drop(leader)
            return row
        elif ratio > 0.0:
            self._drop(row)
        elif partners[leader] == NOWHERE:
            partners[leader] = row
        else:
            opposite = signed(partners[leader])
            if remainders[row] < self._ratio(row, opposite) * remainders[opposite]:
                partners[leader], row = row, opposite
            self._drop(row)
        return leader

    @kernel(unroll=False)
    def _arrange(self) -> bool:
        kinds, row_places = self.kinds, self._table
        width = height = condensed = equations = 0
        self._changed = False
        for column in range(len(self.turns)):
            self.places[column] = NOWHERE if self.turns[column] != NOWHERE else width
            if self.turns[column] == NOWHERE:
                width = self._append(self.columns, width, column)
        for kind in range(DROPPED):
            for row in range(len(kinds)):
                if kinds[row] == kind:
                    row_places[row], self._was_kept[row] = height, True
                    height = self._append(self.rows, height, row)
                    if kind >= OPPOSITE:
                        partner = self.partners[row]
                        parent = self.places[partner] if kind == BOUND else width + row_places[partner]
                        condensed = self._append(self.parents, condensed, signed(parent))
            equations = height if kind == EQUATION else equations
        general = height - condensed - equations
        for row in range(len(kinds), len(self.rows)):
            height = self._append(self.rows, height, row)
        shape = self.width, self.equations, self.general, self.condensed
        self.height, self.width, self.equations, self.general, self.condensed = (
            height,
            width,
            equations,
            general,
            condensed,
        )
        return self._changed or shape != (width, equations, general, condensed)

    @kernel(inline=True)
    def _append(self, numbers: Indices, count: int, number: int) -> int:
        if numbers[count] != number:
            numbers[count], self._changed = number, True
        return count + 1
