"""Refinement of values and directions, with an estimate of each entry's own rounding error.

The estimate solves for the magnitudes of each row's terms, with generic weights. It scales with the entry's
unit, so what counts as a tie or as a zero does not depend on units.
"""

import numpy as np

from ..._jit import signed, summing_subroutine
from ..._types import Dense
from .basis import SparseBasis, solve
from .state import PIVOTS, REFRESHED, Columns, Path, subtract_column

# A number below this share of its terms counts as zero.
NOISE = 1e-12
# The basis has lost too many digits if the values have drifted by this share.
_DRIFT = 1e-10


@summing_subroutine
def scramble(number: int) -> int:
    """53 bits that look random."""
    mixed = np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return signed(mixed >> np.uint64(11))


@summing_subroutine
def generic(number: int) -> float:
    """Numbers between 1 and 2 with no simple relation among them."""
    return 1.0 + scramble(number) * 2.0**-53


@summing_subroutine
def refresh_values(columns: Columns, path: Path, dense: Dense | None, sparse: SparseBasis | None) -> bool:
    """Refine the basic values and renew their sizes. Returns whether they had drifted."""
    size, values, drifted = columns.size, path.values, False
    largest = 0.0
    for position in range(size):
        largest = max(largest, path.sizes[path.basic[position]])
    for sweep in range(3):
        for row in range(size):
            path.column[row], path.magnitudes[row] = path.q[row], abs(path.q[row])
        for variable in range(2 * size + 1):
            if values[variable] != 0.0:
                subtract_column(columns, path.cover, variable, values[variable], path.column, path.magnitudes)
        _solve_residual(path, size, dense, sparse)
        settled = True
        for position in range(size):
            variable, change = path.basic[position], path.correction[position]
            values[variable] += change
            path.sizes[variable] = abs(values[variable]) + abs(path.noise[position])
            settled &= abs(change) <= 1e-9 * path.sizes[variable]
            drifted |= sweep == 0 and abs(path.column[position]) > _DRIFT * largest
        if settled:
            break
    path.counters[REFRESHED] = path.counters[PIVOTS]
    return drifted


@summing_subroutine
def clean_direction(columns: Columns, path: Path, dense: Dense | None, sparse: SparseBasis | None) -> None:
    """Refine the direction, and set to zero what is only rounding error."""
    size, direction = columns.size, path.direction
    path.column[:size] = 0.0
    path.magnitudes[:size] = 0.0
    for position in range(size + 1):
        variable = path.basic[position]
        subtract_column(columns, path.cover, variable, direction[position], path.column, path.magnitudes)
    _solve_residual(path, size, dense, sparse)
    for position in range(size):
        change = path.correction[position]
        direction[position] += change
        if abs(direction[position]) <= NOISE * abs(path.noise[position]) + 1e-3 * abs(change):
            direction[position] = 0.0


@summing_subroutine
def _solve_residual(path: Path, size: int, dense: Dense | None, sparse: SparseBasis | None) -> None:
    for row in range(size):
        path.magnitudes[row] *= generic(row)
    slack_positions = path.positions[size + 1 :]
    solve(dense, sparse, slack_positions, path.column[:size], path.correction[:size])
    solve(dense, sparse, slack_positions, path.magnitudes[:size], path.noise[:size])
