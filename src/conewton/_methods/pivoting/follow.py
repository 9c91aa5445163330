"""The pivots along a complementary path."""

import math

from ..._jit import kernel, signed
from ..._types import Vector
from .path import NOISE, SUSPECT, Path, generic
from .starts import is_game, start_game, start_lemke

# Why `follow` returns.
SOLVED, FAR, RAY, CYCLE, PAUSED, STALE = range(6)
# Its `label`, unless that names the strategy from which a game's path is to start.
RESUME, NO_GAME = -2, -1

# An entry below this share of its direction's largest is no pivot, unless it has been checked.
_NEGLIGIBLE = 1e-15
# Any entry of a direction may be in error like a number of this share of the largest.
_BLUR = 1e-2
# The values are refreshed after this many pivots, or when t has shrunk to this share.
_REFRESH_PIVOTS, _REFRESH_SHARE = 64, 1e-4
# A path may end just outside the bounds, where sizes differ widely. Another then starts from its last basis.
_MOST_PASSES = 4
# A solution is far if it exceeds by this factor some entry of q that 0 does not satisfy.
_FAR = 1e7


@kernel(reorder=True)
def follow(path: Path, label: int, last_pivot: int, last_in_game: int, x: Vector) -> tuple[int, int, bool]:
    """Pivot until the path ends, the basis needs new factors, or the last pivot allowed has been made.

    Returns which, the number of pivots, and whether it is a game. `x` gets the point, in the user's units.
    """
    ending = _pivot(path, label, last_pivot, last_in_game)
    farthest, least_demand = 0.0, math.inf
    for own in range(len(x)):
        x[own] = min(max(path.values[own], path.low[own]), path.high[own]) * path.basis.scales[own]
        farthest = max(farthest, abs(path.values[own]))
        demands = (path.q[own] < 0.0) | ((path.q[own] > 0.0) & (path.low[own] < 0.0))
        least_demand = min(least_demand, abs(path.q[own]) if demands else math.inf)
    return FAR if ending == SOLVED and farthest > _FAR * least_demand else ending, path.pivots, path.is_game


@kernel(reorder=True)
def _pivot(path: Path, label: int, last_pivot: int, last_in_game: int) -> int:
    basis, size = path.basis, path.basis.size
    complementary = label != RESUME
    while True:
        age, t_is_basic = path.pivots - path.refreshed, basis.positions[size] >= 0
        shrunk = t_is_basic and age and path.values[size] < _REFRESH_SHARE * path.sizes[size]
        if complementary or label == RESUME or age >= _REFRESH_PIVOTS or shrunk:
            drifted = path.refresh_values()
            if t_is_basic and path.values[size] <= NOISE * path.sizes[size]:
                if not _drop_t(path):
                    return SOLVED
                complementary, label = True, NO_GAME
                continue
            if drifted and age and not complementary:
                return STALE
        if complementary:
            path.passes, path.fingerprint, path.seen = path.passes + 1, 0.0, -1.0
            if label > 0 or (label == 0 and is_game(path)):
                path.is_game, last_pivot = True, min(last_pivot, last_in_game)
                complementary, label = not start_game(path, label), NO_GAME
                continue
            if path.passes > _MOST_PASSES or not start_lemke(path):
                return SOLVED
        label = NO_GAME
        if path.pivots >= last_pivot or basis.is_full():
            return STALE if basis.is_full() else PAUSED
        path.find_direction(path.entering)
        position = _ratio_test(path, _NEGLIGIBLE * path.largest)
        if position < 0 or (position < size and abs(path.direction[position]) < SUSPECT * path.largest):
            path.clean_direction()
            position = _ratio_test(path, 0.0)
        if position < 0:
            return RAY
        complementary = _move(path, position)
        if position < size:
            basis.exchange(path.direction, position)
        path.pivots += 1
        if path.fingerprint + path.entering == path.seen and not complementary:
            return CYCLE
        if path.pivots & (path.pivots - 1) == 0:
            path.seen = path.fingerprint + path.entering


@kernel(reorder=True)
def _drop_t(path: Path) -> bool:
    """Exchange a t that has reached 0 unnoticed for the entering variable, if that can be done."""
    basis, size = path.basis, path.basis.size
    path.find_direction(path.entering)
    path.clean_direction()
    if path.direction[basis.positions[size]] == 0.0 or basis.is_full():
        return False
    basis.exchange(path.direction, basis.positions[size])
    path.values[size] = 0.0
    return True


@kernel(reorder=True)
def _ratio_test(path: Path, negligible: float) -> int:
    """The position of the first variable to meet a bound, or -1 if none does.

    Ratios that differ by rounding alone are tied. Among them the end of the path comes first, and then the
    least ratio of `ties`: the lexicographic rule, for which one generic column is enough.
    """
    basic, size, direction, ratios = path.basis.basic, path.basis.size, path.direction, path.work
    moving, sign, missing = path.moving[: path.movers], path.sign, path.missing
    limit, sure = math.inf, 0.0
    for position in moving:
        variable, rate = basic[position], abs(direction[position])
        below, above = path.values[variable] - path.low[variable], path.high[variable] - path.values[variable]
        gap = max(below if sign * direction[position] > 0.0 else above, 0.0)
        gap = gap if (rate > negligible) | (position == size) else math.inf
        error, slowness = NOISE * path.sizes[variable], 1.0 / rate
        ratios[position] = max(gap - error, 0.0) * slowness
        if (gap + error) * slowness < limit:
            limit, sure = (gap + error) * slowness, ratios[position]
    chosen, least = -1, math.inf
    for position in moving:
        # A value too vague to tell this step from none may as well go on, for it stays within its error.
        if ratios[position] <= limit < math.inf and ratios[position] >= 0.5 * sure:
            variable = basic[position]
            is_end = (variable == missing) | (variable == missing + size + 1)
            order = -math.inf if is_end else path.ties[variable] / (sign * direction[position])
            if order < least:
                chosen, least = signed(position), order
    return chosen


@kernel(reorder=True)
def _move(path: Path, blocking: int) -> bool:
    """Move until that position's variable is on its bound, and let its partner enter. True at the end."""
    basic, size, direction = path.basis.basic, path.basis.size, path.direction
    values, sizes, ties, leaving = path.values, path.sizes, path.ties, basic[blocking]
    at_lower = path.sign * direction[blocking] > 0.0
    gap = values[leaving] - path.low[leaving] if at_lower else path.high[leaving] - values[leaving]
    step = path.sign * gap / abs(direction[blocking]) if gap > NOISE * sizes[leaving] else 0.0
    tie_step, blur = ties[leaving] / direction[blocking], _BLUR * abs(step) * path.largest
    for position in path.moving[: path.movers]:
        variable = basic[position]
        values[variable] -= step * direction[position]
        ties[variable] -= tie_step * direction[position]
        sizes[variable] = max(sizes[variable], abs(values[variable]), blur)
    values[leaving] = ties[leaving] = sizes[leaving] = 0.0
    if leaving < size:
        path.rest_on_bound(leaving, at_lower)
    path.fingerprint += generic(2 * leaving + at_lower) - generic(2 * basic[size] + (path.sign > 0.0))
    # Either way the partner moves off the side that the pair now rests on.
    path.entering = leaving + size + 1 if leaving <= size else leaving - size - 1
    path.sign = 1.0 if at_lower else -1.0
    return (leaving == path.missing) | (leaving == path.missing + size + 1)
