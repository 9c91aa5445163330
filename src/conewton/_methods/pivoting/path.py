"""A point of a complementary path and the direction from it, each entry with its own rounding error.

That error is estimated by solving for the magnitudes of each row's terms, with generic weights. It scales
with the entry's unit, so what counts as a tie or as a zero does not depend on units.
"""

import math

import numpy as np

from ..._jit import Compiled, kernel, number_of, rank_of, signed
from ..._types import Indices, Vector
from .basis import Basis

# A number below this share of its terms counts as zero.
NOISE = 1e-12
# A pivot below this share of its direction's largest entry may be rounding error, and is checked.
SUSPECT = 1e-6
# The basis has lost too many digits if the values have drifted by this share.
_DRIFT = 1e-10


class Path(Compiled):
    """All variables but the basic ones and the entering one lie on a bound."""

    basis: Basis
    # By variable:
    values: Vector
    low: Vector
    high: Vector
    sizes: Vector  # Of the terms that made each value, and so the scale of its rounding error.
    ties: Vector  # The change of each value with an infinitesimal, generic change of q.
    # By row:
    q: Vector
    weights: Vector  # How fast t moves each pair's basic variable at the start.
    residual: Vector
    magnitudes: Vector
    # By position:
    direction: Vector  # How fast each variable falls as the entering one rises.
    correction: Vector
    work: Vector
    moving: Indices  # The first `movers` are the positions where the direction is not zero.
    movers: int
    largest: float  # Of the direction's entries.

    entering: int
    sign: float  # Of its motion.
    missing: int  # The path ends when this variable, or its partner, meets a bound.
    pivots: int
    refreshed: int  # The number of pivots at that time.
    passes: int
    is_game: bool
    fingerprint: float  # Of the basis and the bounds.
    seen: float  # An earlier one, by which a cycle is found (Brent 1980).

    def __init__(self, basis: Basis, size: int) -> None:
        self.basis, self.moving = basis, np.empty(size + 1, np.uint32)
        self.values, self.low, self.high, self.sizes, self.ties = np.zeros((5, 2 * size + 1))
        vectors = np.zeros((7, size + 1))
        self.q, self.weights, self.residual, self.magnitudes, self.direction, self.correction, self.work = (
            vectors
        )

    @kernel(reorder=True)
    def rest_on_bound(self, own: int, at_lower: bool) -> None:
        """Put an x on one of its bounds, and give its w the sign that belongs to that bound."""
        partner, fixed = own + self.basis.size + 1, self.low[own] == self.high[own]
        self.values[own] = self.low[own] if at_lower else self.high[own]
        self.sizes[own] = abs(self.values[own])
        self.low[partner] = 0.0 if at_lower and not fixed else -math.inf
        self.high[partner] = math.inf if at_lower or fixed else 0.0

    @kernel(reorder=True)
    def find_direction(self, variable: int) -> None:
        """Make a variable the entering one, and solve for its column."""
        basis, size = self.basis, self.basis.size
        for row in range(size):
            self.residual[row] = 0.0
        basis.subtract_column(variable, -1.0, self.residual, self.magnitudes)
        basis.solve(self.residual, self.direction)
        basis.basic[size], self.direction[size] = variable, -1.0
        self._list_movers()

    @kernel(reorder=True)
    def clean_direction(self) -> None:
        """Refine the direction, and set to zero what is only rounding error."""
        basis, direction = self.basis, self.direction
        for row in range(basis.size):
            self.residual[row] = self.magnitudes[row] = 0.0
        for position in self.moving[: self.movers]:
            basis.subtract_column(basis.basic[position], direction[position], self.residual, self.magnitudes)
        self._solve_residual()
        for position in range(basis.size):
            change = self.correction[position]
            direction[position] += change
            if abs(direction[position]) <= NOISE * abs(self.work[position]) + 1e-3 * abs(change):
                direction[position] = 0.0
        self._list_movers()

    @kernel(reorder=True)
    def refresh_values(self) -> bool:
        """Refine the basic values and renew their sizes. Returns whether they had drifted."""
        basis, size, values, sizes = self.basis, self.basis.size, self.values, self.sizes
        largest, drifted = 0.0, False
        for position in range(size):
            largest = max(largest, sizes[basis.basic[position]])
        for sweep in range(3):
            for row in range(size):
                self.residual[row], self.magnitudes[row] = self.q[row], abs(self.q[row])
            for variable in range(len(values)):
                if values[variable] != 0.0:
                    basis.subtract_column(variable, values[variable], self.residual, self.magnitudes)
            self._solve_residual()
            converged = True
            for position in range(size):
                variable, change = basis.basic[position], self.correction[position]
                values[variable] += change
                sizes[variable] = abs(values[variable]) + abs(self.work[position])
                converged &= abs(change) <= 1e-9 * sizes[variable]
                drifted |= sweep == 0 and abs(self.residual[position]) > _DRIFT * largest
            if converged:
                break
        self.refreshed = self.pivots
        return drifted

    @kernel(reorder=True)
    def _solve_residual(self) -> None:
        """Set the correction, and put the size of each entry's terms in `work`."""
        for row in range(self.basis.size):
            self.magnitudes[row] *= generic(row)
        self.basis.solve(self.residual, self.correction)
        self.basis.solve(self.magnitudes, self.work)

    @kernel(reorder=True)
    def _list_movers(self) -> None:
        size, direction, moving = self.basis.size, self.direction, self.moving
        count, largest = np.uint64(0), 0
        for position in range(size):
            moving[count], largest = position, max(largest, rank_of(abs(direction[position])))
            count += np.uint64(direction[position] != 0.0)
        moving[count], self.movers, self.largest = size, signed(count) + 1, number_of(largest)


@kernel(reorder=True)
def generic(number: int) -> float:
    """Numbers between 1 and 2 with no simple relation among them. They have 40 bits, so sums are exact."""
    mixed = np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return 1.0 + signed(mixed >> np.uint64(24)) * 2.0**-40
