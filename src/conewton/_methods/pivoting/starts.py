"""Where a path starts: a complementary basis, and the first steps off it."""

import math

from ..._jit import kernel
from ..._types import Integers, Vector
from .path import NOISE, SUSPECT, Path, generic

# The first basis: with every x on a bound that has one, as a guess suggests, or the one at hand.
COLD, GUESSED, KEPT = range(3)


@kernel(reorder=True)
def place(path: Path, q: Vector, lower: Vector, upper: Vector, x: Vector, y: Vector, kind: int) -> int:
    """Take the data and choose the first basis. Returns the number of basic x."""
    size, count, positions, scales = len(q), 0, path.basis.positions, path.basis.scales
    path.pivots = path.passes = 0
    path.values[size], path.low[size], path.high[size], positions[size] = 0.0, 0.0, math.inf, -1
    for own in range(size):
        partner, unit = own + size + 1, scales[own]
        path.q[own], path.values[partner], path.sizes[partner] = q[own] * scales[partner], 0.0, 0.0
        path.low[own], path.high[own] = low, high = lower[own] / unit, upper[own] / unit
        if kind == KEPT:
            inside, aim = positions[own] >= 0, path.values[own]
        else:
            aim = x[own] / unit - y[own] * scales[partner] if kind == GUESSED else 0.0
            inside = kind == GUESSED and low < aim < high and lower[own] < x[own] < upper[own]
            inside |= low == -math.inf and high == math.inf
            path.basis.basic[own] = own if inside else partner
            positions[own], positions[partner] = (own, -1) if inside else (-1, own)
        count += inside
        if inside:
            path.values[own] = 0.0
        else:
            path.rest_on_bound(own, aim - low <= high - aim)
    return count


@kernel(reorder=True)
def invert(path: Path, wanted: Integers) -> bool:
    """Pivot the variables `wanted` into the dense basis of all w. False if they are dependent."""
    basis, size, stays = path.basis, path.basis.size, wanted[path.basis.size :]
    for row in range(size):
        stays[row] = basis.positions[size + 1 + row] >= 0
        basis.positions[size + 1 + row], basis.basic[row] = row, size + 1 + row
    for variable in wanted[:size]:
        if variable <= size:
            path.find_direction(variable)
            position = _largest_entry(path, stays)
            if position >= 0 and abs(path.direction[position]) < SUSPECT * max(path.largest, 1.0):
                path.clean_direction()
                position = _largest_entry(path, stays)
            if position < 0:
                return False
            stays[position] = 1
            basis.exchange(path.direction, position)
    return True


@kernel(reorder=True)
def _largest_entry(path: Path, stays: Integers) -> int:
    position, largest = -1, 0.0
    for row in range(path.basis.size):
        if not stays[row] and abs(path.direction[row]) > largest:
            position, largest = row, abs(path.direction[row])
    return position


@kernel(reorder=True)
def start_lemke(path: Path) -> bool:
    """Choose a cover by which a large t puts the basic values within their bounds. False if they are."""
    basis, size, values, low, high = path.basis, path.basis.size, path.values, path.low, path.high
    t = 0.0
    for variable in basis.basic[:size]:
        excess = max(low[variable] - values[variable], values[variable] - high[variable])
        if excess > NOISE * path.sizes[variable]:
            t = max(t, 2.0 * excess / path.weights[variable - (size + 1) * (variable > size)])
    if t == 0.0:
        return False
    for own in range(size):
        basis.cover[own] = path.ties[own] = path.ties[own + size + 1] = 0.0
    for variable in basis.basic[:size]:
        to_middle = 0.5 * low[variable] + 0.5 * high[variable] - values[variable]
        if math.isnan(to_middle):  # It has no bound.
            continue
        weight = path.weights[variable - (size + 1) * (variable > size)]
        rate = math.copysign(min(weight, abs(to_middle) / t), to_middle)
        values[variable] += rate * t
        path.sizes[variable] = max(path.sizes[variable], abs(values[variable]))
        path.ties[variable] = math.copysign(generic(variable), to_middle)
        basis.subtract_column(variable, rate, basis.cover, path.magnitudes)
    values[size], path.sizes[size], path.ties[size] = t, t, 0.0
    path.entering, path.sign, path.missing = size, -1.0, size
    return True


@kernel(reorder=True)
def is_game(path: Path) -> bool:
    """Whether all x are nonnegative with w < 0, and M is [0 A; B 0] in some order, with A, B > 0."""
    basis, size, second = path.basis, path.basis.size, path.work
    for own in range(size):
        second[own] = 0.0
        if basis.positions[own] >= 0 or path.high[own] < math.inf or not path.values[own + size + 1] < 0.0:
            return False
    seconds = 0
    for column in range(size):
        first, entries = basis.column(column)
        if column == 0:
            for at in range(len(entries)):
                second[basis.row(first, at)] = entries[at] != 0.0
                seconds += entries[at] != 0.0
        side, fitting, others = second[column], 0, 0
        for at in range(len(entries)):
            fitting += (entries[at] < 0.0) & (second[basis.row(first, at)] != side)
            others += entries[at] != 0.0
        if not 0 < fitting == others == (size - seconds if side else seconds):
            return False
    return size > 0


@kernel(reorder=True)
def start_game(path: Path, label: int) -> bool:
    """The start of Lemke and Howson (1964): a pure strategy and the best reply. False if that is the end."""
    basic, size, values, direction = path.basis.basic, path.basis.size, path.values, path.direction
    entering = label
    for _ in range(2):
        path.find_direction(entering)
        last, step = -1, 0.0
        for position in range(size):
            if direction[position] < 0.0 and values[basic[position]] < step * direction[position]:
                last, step = position, values[basic[position]] / direction[position]
        if last < 0:  # The values have overflowed.
            return False
        for position in range(size + 1):
            values[basic[position]] -= step * direction[position]
        leaving = basic[last]
        values[leaving], path.sizes[entering] = 0.0, abs(values[entering])
        path.basis.exchange(direction, last)
        entering = leaving - size - 1
    for variable in range(len(values)):
        path.ties[variable] = generic(variable) * (path.basis.positions[variable] >= 0)
    path.entering, path.sign, path.missing = entering, 1.0, label
    return entering != label
