"""The pivots along a complementary path."""

import math

from ..._jit import inplace_kernel, summing_subroutine
from ..._types import Dense, Vector
from .basis import SparseBasis, exchange, find_direction, is_full
from .rounding import NOISE, clean_direction, refresh_values, scramble
from .starts import is_game, rest_on_bound, start_game, start_lemke
from .state import ENTERING, GAME, HASH, MISSING, PASSES, PIVOTS, REFRESHED, SEEN, SIGN, Columns, Path

# Why `follow` returns.
SOLVED, FAR, RAY, CYCLE, PAUSED, STALE = range(6)
# Its `label`, unless that names the strategy from which a game's path is to start.
RESUME, NO_GAME = -2, -1

# A pivot below the first share of its direction's largest entry is checked, and one below the second is none.
_SUSPECT, _NEGLIGIBLE = 1e-6, 1e-15
# Any entry of a direction may be in error like a number of this share of the largest.
_BLUR = 1e-2
# The values are refreshed after this many pivots, or when t has shrunk to this share.
_REFRESH_PIVOTS, _REFRESH_SHARE = 64, 1e-4
# A path may end just outside the bounds, where sizes differ widely. Another then starts from its last basis.
_MOST_PASSES = 4
# A solution is far if it exceeds by this factor some entry of q that 0 does not satisfy.
_FAR = 1e7


@inplace_kernel
def follow(
    columns: Columns,
    path: Path,
    dense: Dense | None,
    sparse: SparseBasis | None,
    label: int,
    last_pivot: int,
    x: Vector,
) -> int:
    """Pivot until the path ends, its pivots number `last_pivot`, or the basis needs new factors.

    `x` gets the point reached, in the user's units.
    """
    size, counters, values = columns.size, path.counters, path.values
    ending, complementary = SOLVED, label != RESUME
    while True:
        age = counters[PIVOTS] - counters[REFRESHED]
        t_is_basic = path.positions[size] >= 0
        shrunk = t_is_basic and values[size] < _REFRESH_SHARE * path.sizes[size]
        if complementary or label == RESUME or age >= _REFRESH_PIVOTS or (shrunk and age):
            drifted = refresh_values(columns, path, dense, sparse)
            if t_is_basic and values[size] <= NOISE * path.sizes[size]:
                break
            if drifted and age and not complementary:
                ending = STALE
                break
        if complementary:
            counters[PASSES], counters[SEEN] = counters[PASSES] + 1, -1
            if label >= 0 and not counters[GAME]:
                counters[GAME] = is_game(columns, path)
            if label >= 0 and counters[GAME]:
                complementary, label = not start_game(columns, path, dense, sparse, label), NO_GAME
                continue
            if counters[PASSES] > _MOST_PASSES or not start_lemke(columns, path):
                break
        label = NO_GAME
        if counters[PIVOTS] >= last_pivot or is_full(sparse):
            ending = PAUSED if counters[PIVOTS] >= last_pivot else STALE
            break
        find_direction(columns, path, dense, sparse, counters[ENTERING])
        position, largest = _ratio_test(path, size, _NEGLIGIBLE)
        if position < 0 or (position < size and abs(path.direction[position]) < _SUSPECT * largest):
            clean_direction(columns, path, dense, sparse)
            position, largest = _ratio_test(path, size, 0.0)
        if position < 0:
            ending = RAY
            break
        complementary = _move(path, size, position, largest)
        if position < size:
            exchange(path, size, dense, sparse, position)
        counters[PIVOTS] += 1
        if counters[HASH] + counters[ENTERING] == counters[SEEN] and not complementary:
            ending = CYCLE
            break
        if counters[PIVOTS] & (counters[PIVOTS] - 1) == 0:
            counters[SEEN] = counters[HASH] + counters[ENTERING]
    farthest, least_demand = 0.0, math.inf
    for own in range(size):
        x[own] = min(max(values[own], path.low[own]), path.high[own]) * path.scales[own]
        farthest = max(farthest, abs(values[own]))
        if path.q[own] < 0.0 or (path.q[own] > 0.0 and path.low[own] < 0.0):
            least_demand = min(least_demand, abs(path.q[own]))
    return FAR if ending == SOLVED and farthest > _FAR * least_demand else ending


@summing_subroutine
def _ratio_test(path: Path, size: int, negligible: float) -> tuple[int, float]:
    """The position of the first variable to meet a bound, or -1, and the direction's largest entry.

    Ratios that differ by rounding alone are tied. Among them the end of the path comes first,
    and then the least ratio of `ties`: the lexicographic rule, for which one generic column is enough.
    """
    direction, ratios, sign = path.direction, path.noise, path.counters[SIGN]
    largest, limit, sure = 0.0, math.inf, 0.0
    for position in range(size):
        largest = max(largest, abs(direction[position]))
    for position in range(size + 1):
        variable, rate = path.basic[position], abs(direction[position])
        ratios[position] = math.inf
        if rate > negligible * largest or position == size:
            below, above = (
                path.values[variable] - path.low[variable],
                path.high[variable] - path.values[variable],
            )
            gap = max(below if sign * direction[position] > 0.0 else above, 0.0)
            error, slowness = NOISE * path.sizes[variable], 1.0 / rate
            ratios[position] = max(gap - error, 0.0) * slowness
            if (gap + error) * slowness < limit:
                limit, sure = (gap + error) * slowness, ratios[position]
    chosen, least, missing = -1, math.inf, path.counters[MISSING]
    if limit < math.inf:
        for position in range(size + 1):
            if 0.5 * sure <= ratios[position] <= limit:
                variable = path.basic[position]
                order = path.ties[variable] / (sign * direction[position])
                if variable in (missing, missing + size + 1):
                    order = -math.inf
                if order < least:
                    chosen, least = position, order
    return chosen, largest


@summing_subroutine
def _move(path: Path, size: int, blocking: int, largest: float) -> bool:
    """Move until that position's variable is on its bound, and let its partner enter. True at the end."""
    values, direction, counters = path.values, path.direction, path.counters
    leaving = path.basic[blocking]
    at_lower = counters[SIGN] * direction[blocking] > 0.0
    gap = values[leaving] - path.low[leaving] if at_lower else path.high[leaving] - values[leaving]
    step = counters[SIGN] * gap / abs(direction[blocking]) if gap > NOISE * path.sizes[leaving] else 0.0
    blur = _BLUR * abs(step) * largest
    tie_step = path.ties[leaving] / direction[blocking]
    for position in range(size + 1):
        variable = path.basic[position]
        values[variable] -= step * direction[position]
        path.ties[variable] -= tie_step * direction[position]
        path.sizes[variable] = max(
            path.sizes[variable], abs(values[variable]), blur * (direction[position] != 0.0)
        )
    for variable, on_upper in ((path.basic[size], counters[SIGN] < 0), (leaving, not at_lower)):
        counters[HASH] ^= scramble(2 * variable + on_upper)
    values[leaving] = path.ties[leaving] = path.sizes[leaving] = 0.0
    if leaving < size:
        rest_on_bound(path, leaving, leaving + size + 1, at_lower)
    # Either way the partner moves off the side that the pair now rests on.
    counters[ENTERING] = leaving + size + 1 if leaving < size else leaving - size - 1
    counters[SIGN] = 1 if at_lower else -1
    return leaving in (counters[MISSING], counters[MISSING] + size + 1)
