"""Where a path starts: a complementary basis, and the first steps off it."""

import math

from ..._jit import inplace_kernel, summing_subroutine
from ..._types import Dense, Vector
from .basis import SparseBasis, exchange, find_direction
from .rounding import NOISE, generic
from .state import ENTERING, MISSING, PASSES, PIVOTS, SIGN, Columns, Path, entries_of, row_of

# The first basis: with every x on a bound that has one, as a guess suggests, or the one at hand.
COLD, GUESSED, KEPT = range(3)


@inplace_kernel
def place(path: Path, q: Vector, lower: Vector, upper: Vector, x: Vector, y: Vector, basis: int) -> int:
    """Take the data and choose the first basis. Returns the number of basic x."""
    size, count = len(q), 0
    path.sizes[:] = 0.0
    path.counters[PIVOTS] = path.counters[PASSES] = 0
    path.values[size], path.low[size], path.high[size], path.positions[size] = 0.0, 0.0, math.inf, -1
    for own in range(size):
        partner, unit = own + size + 1, path.scales[own]
        path.q[own], path.values[partner] = q[own] * path.scales[partner], 0.0
        path.low[own], path.high[own] = low, high = lower[own] / unit, upper[own] / unit
        if basis == KEPT:
            inside, aim = path.positions[own] >= 0, path.values[own]
        else:
            aim = x[own] / unit - y[own] * path.scales[partner] if basis == GUESSED else 0.0
            inside = basis == GUESSED and low < aim < high and lower[own] < x[own] < upper[own]
            inside |= low == -math.inf and high == math.inf
            path.basic[own] = own if inside else partner
            path.positions[own], path.positions[partner] = (own, -1) if inside else (-1, own)
        count += inside
        if inside:
            path.values[own] = 0.0
        else:
            rest_on_bound(path, own, partner, aim - low <= high - aim)
    return count


@summing_subroutine
def rest_on_bound(path: Path, own: int, partner: int, at_lower: bool) -> None:
    """Put an x on one of its bounds, and give its w the sign that belongs to that bound."""
    fixed = path.low[own] == path.high[own]
    path.values[own] = path.low[own] if at_lower else path.high[own]
    path.sizes[own] = abs(path.values[own])
    path.low[partner] = 0.0 if at_lower and not fixed else -math.inf
    path.high[partner] = math.inf if at_lower or fixed else 0.0


@summing_subroutine
def start_lemke(columns: Columns, path: Path) -> bool:
    """Choose a cover by which a large t puts the basic values within their bounds. False if they are."""
    size, values, low, high = columns.size, path.values, path.low, path.high
    t = 0.0
    for position in range(size):
        variable = path.basic[position]
        excess = max(low[variable] - values[variable], values[variable] - high[variable])
        if excess > NOISE * path.sizes[variable]:
            t = max(t, 2.0 * excess / path.weights[variable % (size + 1)])
    if t == 0.0:
        return False
    path.cover[:size] = 0.0
    path.ties[:] = 0.0
    for position in range(size):
        variable = path.basic[position]
        to_middle = 0.5 * low[variable] + 0.5 * high[variable] - values[variable]
        if math.isnan(to_middle):  # It has no bound.
            continue
        rate = math.copysign(min(path.weights[variable % (size + 1)], abs(to_middle) / t), to_middle)
        values[variable] += rate * t
        path.sizes[variable] = max(path.sizes[variable], abs(values[variable]))
        path.ties[variable] = math.copysign(generic(variable), to_middle)
        if variable > size:
            path.cover[variable - size - 1] -= rate
        else:
            first, entries = entries_of(columns, variable)
            for at in range(len(entries)):
                path.cover[row_of(columns.rows, first, at)] -= rate * entries[at]
    values[size] = path.sizes[size] = t
    path.counters[ENTERING], path.counters[SIGN], path.counters[MISSING] = size, -1, size
    return True


@summing_subroutine
def is_game(columns: Columns, path: Path) -> bool:
    """Whether all x are on half lines with w < 0, and M is [0 A; B 0] in some order, with A, B > 0."""
    size, second = columns.size, path.noise
    for own in range(size):
        partner = own + size + 1
        if path.positions[own] >= 0 or path.high[own] < math.inf or not path.values[partner] < 0.0:
            return False
    second[:size] = 0.0
    first, entries = entries_of(columns, 0)
    seconds = 0
    for at in range(len(entries)):
        second[row_of(columns.rows, first, at)] = entries[at] != 0.0
        seconds += entries[at] != 0.0
    for column in range(size):
        first, entries = entries_of(columns, column)
        side, fitting, others = second[column], 0, 0
        for at in range(len(entries)):
            fitting += (entries[at] < 0.0) & (second[row_of(columns.rows, first, at)] != side)
            others += entries[at] != 0.0
        if not 0 < fitting == others == (size - seconds if side else seconds):
            return False
    return True


@summing_subroutine
def start_game(
    columns: Columns, path: Path, dense: Dense | None, sparse: SparseBasis | None, label: int
) -> bool:
    """The start of Lemke and Howson (1964): a pure strategy and the best reply. False if that is the end."""
    size, values, entering = columns.size, path.values, label
    for _ in range(2):
        find_direction(columns, path, dense, sparse, entering)
        last, step = 0, 0.0
        for position in range(size):
            if (
                path.direction[position] < 0.0
                and values[path.basic[position]] < step * path.direction[position]
            ):
                last, step = position, values[path.basic[position]] / path.direction[position]
        for position in range(size + 1):
            values[path.basic[position]] -= step * path.direction[position]
        leaving = path.basic[last]
        values[leaving], path.sizes[entering] = 0.0, abs(values[entering])
        exchange(path, size, dense, sparse, last)
        entering = leaving - size - 1
    path.ties[:] = 0.0
    for position in range(size):
        path.ties[path.basic[position]] = generic(position)
    path.counters[ENTERING], path.counters[SIGN], path.counters[MISSING] = entering, 1, label
    return entering != label
