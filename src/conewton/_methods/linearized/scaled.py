"""Units in which an affine problem's matrix and its solution have entries of about 1."""

import math

import numpy as np

from ..._jit import Compiled, kernel
from ..._linalg.rows import Rows
from ..._linalg.vectors import fill, set_multiple, set_products, spread_over_blocks
from ..._problems.cone_program import NO_BOUND
from ..._scaling.ruiz import NO_BLOCKS, ruiz
from ..._types import Indices, Vector
from .factors import Factors

_MOST_PASSES = 20  # Of Ruiz's scaling: enough for any units.
# A solution far smaller than the data suggests may be all error, so its scale is at least this share of that.
_LEAST_SHARE = 1e-3
# An equilibrated row or column this much smaller than its mirror image shows mixed units.
_LOPSIDED = 1e-4


class ScaledData(Compiled):
    """The user's w is `units` times ours, and our ``J w + q`` is `row_scale` times theirs.

    While rows and columns have one balance, every product of an unknown and its value is `product_scale`
    times the user's, so one mu serves all.
    """

    factors: Factors
    q: Vector
    parameters: Vector
    units: Vector
    row_scale: Vector
    product_scale: float
    is_balanced: bool
    _primal: int
    _balance: Vector  # The factors that equilibrate the columns of J, and its rows.
    _row_balance: Vector
    _column_starts: Indices
    _row_starts: Indices

    def __init__(self, factors: Factors, q: Vector, parameters: Vector, primal: int) -> None:
        """Its user writes the problem's data into these arrays and those of the factors, before each use."""
        self.factors, self.q, self.parameters, self._primal = factors, q, parameters, primal
        self.units, self.row_scale, self._balance, self._row_balance = np.empty((4, len(q)))
        starts, size = factors.law.layout.block_starts, len(factors.P.pointers) - 1
        self._column_starts, self._row_starts = (
            (starts, NO_BLOCKS) if size == len(q) else (NO_BLOCKS, starts - np.uint32(size))
        )

    @kernel(inline=False)
    def equilibrate(self) -> None:
        P, A, balance = self.factors.P, self.factors.A, self._balance
        work = self.units[: len(P.pointers) - 1]
        fill(balance, 1.0)
        ruiz(P, A, work[:0], self._column_starts, self._row_starts, _MOST_PASSES, False, balance, work)
        set_multiple(self._row_balance, 1.0, balance)
        _bound_vacuous_rows(self.q, self._primal)

    @kernel()
    def guess(self, w: Vector, work: Vector) -> None:
        """After `equilibrate`, write the solution for a balanced J that is the identity."""
        balance, v = self._balance, self.units
        for row in range(len(v)):
            v[row] = -balance[row] * self.q[row]
        self.factors.law.load(self.parameters, balance)
        self.factors.law.split(v, 0.0, w, work)
        set_products(w, w, balance)

    @kernel(inline=False)
    def scale(self, w: Vector, smoothing: float) -> None:
        """After `equilibrate`, scale the data in place, for a solution like w or its smoothed neighbour."""
        factors, balance, units, row_scale = self.factors, self._balance, self.units, self.row_scale
        # Without smoothing a row and its unknown need not share a factor, which mixed units call for.
        self.is_balanced = bool(
            smoothing
            or self._primal
            or not _is_lopsided(factors.P, balance, self._column_starts, row_scale, units)
            or factors.rebalance(self.q, w, self._row_balance, balance)
        )
        first, second = _sizes(factors.P, self.q, w, balance, self._row_balance, self._primal)
        growth = max(1.0, math.sqrt(smoothing / first) / math.sqrt(second))
        first, second = growth * first, growth * second
        # A program's stationarity rows are in the units of its multipliers, and its slacks in those of x.
        for row in range(len(w)):
            units[row] = balance[row] * (first if row < self._primal else second)
            row_scale[row] = self._row_balance[row] / (second if row < self._primal else first)
        self.product_scale = 1.0 / (first * second)
        set_products(self.q, self.q, row_scale)
        factors.P.scale(row_scale, 1.0, units)
        factors.A.scale(row_scale[len(factors.P.pointers) - 1 :], 1.0, units)
        factors.take_values()
        factors.law.load(self.parameters, units)


@kernel()
def _bound_vacuous_rows(q: Vector, primal: int) -> None:
    for row in range(primal, len(q)):
        q[row] = NO_BOUND if q[row] == math.inf else q[row]


@kernel(unroll=False)
def _is_lopsided(J: Rows, balance: Vector, starts: Indices, rows: Vector, columns: Vector) -> bool:
    """The last two are work space, for the largest entries."""
    fill(rows, 0.0)
    fill(columns, 0.0)
    for row in range(len(rows)):
        for at in range(J.pointers[row], J.pointers[row + 1]):
            column = J.columns[at]
            size = abs(J.values[at]) * balance[row] * balance[column]
            rows[row], columns[column] = max(rows[row], size), max(columns[column], size)
    spread_over_blocks(starts, rows)
    spread_over_blocks(starts, columns)
    is_lopsided = False
    for row in range(len(rows)):
        is_lopsided |= 0.0 < min(rows[row], columns[row]) < _LOPSIDED
    return is_lopsided


@kernel(unroll=False)
def _sizes(P: Rows, q: Vector, w: Vector, balance: Vector, rows: Vector, primal: int) -> tuple[float, float]:
    """The balanced sizes of the primal unknowns and of the others; one size twice if none is primal."""
    first = second = cost = curvature = 0.0
    least = math.inf  # Of the sizes that the data suggest for the first.
    for row in range(len(w)):
        size, constant = abs(w[row]) / balance[row], abs(q[row]) * rows[row]
        if row < primal:
            first, cost = max(first, size), max(cost, constant)
            for at in range(P.pointers[row], P.pointers[row + 1]):
                if P.columns[at] == row:
                    curvature = max(curvature, abs(P.values[at]) * balance[row] * rows[row])
        else:
            second = max(second, size)
            if constant and q[row] < NO_BOUND:
                least = min(least, constant)
    if cost and curvature:
        least = min(least, cost / curvature)
    first = max(first if primal else second, _LEAST_SHARE * (least if least < math.inf else 1.0))
    floor = max(cost, _LEAST_SHARE * curvature * first)
    return first, max(second, floor if floor else first)
