"""The dual active-set method of Goldfarb and Idnani (1983), warm started from any working set.

The point minimizes the objective on the working rows, with no negative multiplier. A violated row joins them,
and those whose multipliers fall to zero on the way leave. A Newton step on the working rows, with residuals
from the user's own data, does three jobs: it takes in a new c or b, it refines the point, and where P is
singular it is the proximal iteration of Arnström, Bemporad and Axehill (2022).
"""

import math

import numpy as np

from ..._jit import Compiled, kernel, signed
from ..._linalg.rows import Rows
from ..._linalg.vectors import add_multiple, fill, max_norm, set_multiple
from ..._types import Indices, Mask, Vector
from .factors import DEPENDENT, Factors
from .products import row_product
from .scaling import find_scale_factors

# A row or column holds if it misses by at most this share of its own terms, so that the test has no units.
ACCURACY = 1e-12
_MOST_GAP = 1e-4
# No such test passes where all terms are rounding errors, so entries below this share of the whole point are
# tried as zeros.
_NOISE = 1e-13
# An empty row has no terms to judge by. Its b counts as zero below this, by itself and beside the others.
_ROUNDING = 1e-14
_TINY = 1e-300
# A start without multipliers is taken to lie on the rows that it misses by this share of their terms.
_NEAR = 1e-7
_MOST_IDLE_STEPS = 4
# Updates for each variable after which the factors are made afresh, as their rounding errors add up.
_MOST_UPDATES = 1000
# What a loop's start costs, in multiplications.
_OVERHEAD = 20


class DualSteps(Compiled):
    """Serves one P and A, for any c and b. Rows whose bound reaches `no_bound` are left out."""

    P: Rows
    A: Rows
    factors: Factors
    equations: int
    no_bound: float
    budget: float  # The most multiplications of one solve.
    x: Vector
    z: Vector
    _is_factored: bool
    _updates: int
    _size: float  # The largest entry of x and z, after scaling.
    _curvatures: Vector
    _norms: Vector
    _working: Indices
    _is_working: Mask
    _is_implied: Mask  # By the working rows, up to rounding.
    _suspects: Indices  # The rows that were violated when last looked at.
    _suspect_count: int
    _gradient: Vector
    _terms: Vector
    _excess: Vector

    def __init__(self, P: Rows, A: Rows, equations: int, no_bound: float, budget: float) -> None:
        size, rows = len(P.pointers) - 1, len(A.pointers) - 1
        self.P, self.A, self.factors = P, A, Factors(size, rows)
        self.equations, self.no_bound, self.budget = equations, no_bound, budget
        self.x, self.z, self._norms = np.empty(size), np.empty(rows), np.empty(rows)
        self._curvatures, self._gradient = np.empty(size), np.empty(size)
        self._terms, self._excess = np.empty(size), np.empty(size)
        self._working, self._suspects = np.empty(size, np.uint32), np.empty(rows, np.uint32)
        self._is_working, self._is_implied = np.empty(rows, bool), np.empty(rows, bool)

    def take_matrices(self, P: Rows, A: Rows, budget: float) -> None:
        """Serve others of the same sizes from now on."""
        self.P, self.A, self.budget, self._is_factored = P, A, budget, False

    @kernel(unroll=False)
    def solve(
        self, c: Vector, b: Vector, x: Vector, y: Vector, z: Vector, must_step: bool
    ) -> tuple[float, float, int]:
        """The errors of the start and of the end, and the factorizations. Parts of the start may be empty.

        After a failure the error is infinite, and the object is of no further use.
        """
        self.factors.work, self._suspect_count = 0.0, 0
        must_factor = not self._is_factored or self._updates > _MOST_UPDATES * len(c)
        if must_factor:
            find_scale_factors(self.P, self.A, self._curvatures, self._norms, self._terms)
            self.factors.factor(self.P, self._curvatures)
            self._is_factored, self._updates = True, 0
            for row in range(len(b)):
                self._is_working[row] = False
        self._load(b, x, y, z)
        first = error = max(self._measure(c, b), self._most_violated(b)[1])
        last, idle, tries_zeros = math.inf, 0, False
        while must_step or first > ACCURACY:
            updates = self._updates
            self._correct(b)
            # Rounding errors can make the rows look inconsistent, so that too gets a corrected point.
            is_feasible = self._add_violated(b)
            error = self._measure(c, b)
            if is_feasible and error <= ACCURACY:
                break
            is_progress = is_feasible and (self._updates > updates or error < 0.5 * last)
            tries_zeros = not tries_zeros  # Entries that are small but true need two steps in peace.
            if tries_zeros and self._drop_noise(_NOISE * self._size) and self._measure(c, b) <= ACCURACY:
                self._forget_implied()
                if self._most_violated(b)[0] < 0:
                    return first, ACCURACY, signed(must_factor)
            last, idle = error, idle + (not is_progress)
            if idle == _MOST_IDLE_STEPS or error == math.inf or not self.factors.work < self.budget:
                return first, math.inf, signed(must_factor)
        return first, error, signed(must_factor)

    @kernel(unroll=False)
    def _load(self, b: Vector, x: Vector, y: Vector, z: Vector) -> None:
        """Go to a start, and work with the equations and as many of its active rows as are independent."""
        factors, wanted = self.factors, self._is_implied
        fill(self.x, 0.0)
        set_multiple(self.x[: len(x)], 1.0, x)
        for row in range(len(b)):
            if row < self.equations or b[row] >= self.no_bound or not len(x):
                wanted[row] = row < self.equations
            elif len(y) and len(z):
                wanted[row] = z[row] * self._norms[row] * self._norms[row] > abs(y[row])
            else:
                product, terms = row_product(self.A, row, x)
                wanted[row] = abs(product - b[row]) <= _NEAR * terms
        for place in range(factors.count - 1, -1, -1):
            if not wanted[self._working[place]]:
                self._leave(place)
        for row in range(len(b)):
            if wanted[row] and not self._is_working[row] and factors.count < len(self.x):
                free = factors.take(self.A, row)
                if free:
                    self._join(row, free)
            self.z[row] = z[row] if self._is_working[row] and len(z) else 0.0
            wanted[row] = False

    @kernel(reorder=True, inline=False)
    def _measure(self, c: Vector, b: Vector) -> float:
        """Write the residuals of the gradient and the working rows; return the worst against its terms."""
        A, x, gradient, terms = self.A, self.x, self._gradient, self._terms
        error = linear = quadratic = dual = hidden = 0.0
        self._find_size()
        for column in range(len(c)):
            product, size = row_product(self.P, column, x)
            linear, quadratic = linear + abs(c[column] * x[column]), quadratic + product * x[column]
            gradient[column] = product + c[column]
            terms[column] = size + abs(c[column]) + _TINY
        for place in range(self.factors.count):
            row = signed(self._working[place])
            self._excess[place], size = self._excess_of(row, b)
            error, dual = max(error, abs(self._excess[place]) / size), dual + abs(b[row] * self.z[row])
            for at in range(A.pointers[row], A.pointers[row + 1]):
                gradient[A.columns[at]] += A.values[at] * self.z[row]
                terms[A.columns[at]] += abs(A.values[at] * self.z[row])
        for column in range(len(c)):
            error = max(error, abs(gradient[column]) / terms[column])
            hidden += abs(x[column]) * (abs(gradient[column]) + 1e-16 * terms[column])
        # Far along a ray, the terms of Px hide the costs from the columns, but not from the duality gap.
        gap = hidden / (linear + abs(quadratic) + dual) if linear else 0.0
        error = max(error, min(gap, 1.0)) if gap > _MOST_GAP else error
        self.factors.work += len(self.P.values) + 2 * _OVERHEAD * len(c)
        return error if max_norm(terms) + self._size < math.inf else math.inf

    @kernel(unroll=False)
    def _correct(self, b: Vector) -> None:
        """Take the Newton step for what `_measure` wrote, and drop rows until no multiplier is negative."""
        A, factors, before = self.A, self.factors, self._size
        factors.solve(self._gradient, self._excess)
        self._move(1.0, 1.0)
        self._find_size()
        if self._size < _NOISE * before:  # Only rounding is left, and zero may be the solution.
            self._drop_noise(math.inf)
        while True:
            worst, least = -1, 0.0
            for place in range(factors.count):
                row = signed(self._working[place])
                if row >= self.equations and self.z[row] * self._norms[row] < least:
                    worst, least = place, self.z[row] * self._norms[row]
            if worst < 0:
                break
            row = signed(self._working[worst])
            step = -self.z[row]
            self._leave(worst)
            factors.take(A, row)
            factors.find_z_rate()
            self._move(step, step)
        for place in range(factors.count):  # A variable lies exactly on its working bound.
            row = signed(self._working[place])
            if A.pointers[row] + 1 == A.pointers[row + 1]:
                self.x[A.columns[A.pointers[row]]] = b[row] / A.values[A.pointers[row]]

    @kernel(unroll=False)
    def _add_violated(self, b: Vector) -> bool:
        """Add rows until none is violated, or return False."""
        self._forget_implied()
        # Rounding errors can make rows take turns for ever.
        excused_at, self._suspect_count, negligible = -1, 0, 0
        while self.factors.work < self.budget and negligible <= len(self.x):
            row = self._most_violated(b)[0]
            if row < 0:
                # The rows that were excused are looked at again if the working set has changed since.
                if excused_at < 0 or excused_at == self._updates:
                    return True
                self._forget_implied()
                excused_at = -1
                continue
            is_negligible = abs(self._excess_of(row, b)[0]) < _NOISE * self._size * self._norms[row]
            if not self._add(row, b):
                return False
            negligible += is_negligible and self._is_working[row]
            if self._is_implied[row] and excused_at < 0:
                excused_at = self._updates
        return False

    @kernel(reorder=True, inline=False)
    def _most_violated(self, b: Vector) -> tuple[int, float]:
        """The farthest row, or -1, and the largest error. All rows are searched once no suspect is left."""
        suspects, count = self._suspects, self._suspect_count
        while True:
            worst, farthest, error, kept = -1, -1.0, 0.0, 0
            for place in range(count or len(b)):
                row = signed(suspects[place]) if count else place
                if self._is_working[row] or self._is_implied[row]:
                    continue
                excess, terms = self._excess_of(row, b)
                excess = abs(excess) if row < self.equations else excess
                if excess > ACCURACY * terms and (b[row] < self.no_bound or row < self.equations):
                    if not self._norms[row] and excess <= _ROUNDING * min(1.0, max_norm(b)):
                        continue
                    suspects[kept], kept, error = row, kept + 1, max(error, excess / terms)
                    if excess > farthest * self._norms[row]:
                        worst, farthest = row, excess / self._norms[row]
            self.factors.work += (count or len(b)) * (_OVERHEAD + len(self.A.values) / max(len(b), 1))
            if kept or not count:
                self._suspect_count = kept
                return worst, error
            count = 0

    @kernel(unroll=False)
    def _add(self, row: int, b: Vector) -> bool:
        """Raise a violated row's multiplier until the row holds, or return False if it never will."""
        factors, z = self.factors, self.z
        while True:
            free = factors.take(self.A, row)
            factors.find_z_rate()
            excess, terms = self._excess_of(row, b)
            if not free and not z[row] and self._follows(row, b, excess, terms):
                self._is_implied[row] = True
                return True
            if row < self.equations:  # Those that are independent have all joined.
                return False
            step, blocking = max(excess, 0.0) / free if free else math.inf, -1
            noise = 0.0 if free else DEPENDENT * self._norms[row]
            for place in range(factors.count):
                other, rate = signed(self._working[place]), factors.z_rate[place]
                if other >= self.equations and rate * self._norms[other] > noise and z[other] < step * rate:
                    step, blocking = z[other] / rate, place
            if not step < math.inf:
                z[row] = 0.0
                return False
            self._move(step if free else 0.0, step)
            z[row] += step
            for place in range(factors.count):
                if self._working[place] >= self.equations:
                    z[self._working[place]] = max(z[self._working[place]], 0.0)
            if blocking < 0:
                self._join(row, free)
                return True
            self._leave(blocking)

    @kernel(unroll=False)
    def _follows(self, row: int, b: Vector, excess: float, terms: float) -> bool:
        """Whether the dependent row in hand would hold if the working rows held exactly."""
        if abs(excess) > 1e-5 * self._size * self._norms[row]:
            return False
        for place in range(self.factors.count):
            other, size = self._excess_of(signed(self._working[place]), b)
            excess -= self.factors.z_rate[place] * other
            terms += abs(self.factors.z_rate[place]) * size
        return (abs(excess) if row < self.equations else excess) <= ACCURACY * terms

    @kernel(reorder=True)
    def _excess_of(self, row: int, b: Vector) -> tuple[float, float]:
        """A row of Ax - b, and the size of its terms."""
        product, terms = row_product(self.A, row, self.x)
        return product - b[row], terms + abs(b[row]) + _TINY

    @kernel(unroll=False)
    def _drop_noise(self, noise: float) -> bool:
        """Set to zero the entries below a size after scaling, and return whether there were any."""
        found = False
        for column in range(len(self.x)):
            if 0.0 < abs(self.x[column]) * math.sqrt(self._curvatures[column]) < noise:
                self.x[column], found = 0.0, True
        for row in range(len(self.z)):
            if 0.0 < abs(self.z[row]) * self._norms[row] < noise:
                self.z[row], found = 0.0, True
        return found

    @kernel(reorder=True)
    def _forget_implied(self) -> None:
        for row in range(len(self._is_implied)):
            self._is_implied[row] = False

    @kernel(reorder=True, inline=False)
    def _find_size(self) -> None:
        squared = dual = 0.0
        for column in range(len(self.x)):
            squared += self.x[column] * self.x[column] * self._curvatures[column]
        for place in range(self.factors.count):
            dual = max(dual, abs(self.z[self._working[place]]) * self._norms[self._working[place]])
        self._size = max(math.sqrt(squared), dual)

    @kernel(unroll=False)
    def _move(self, x_step: float, z_step: float) -> None:
        add_multiple(self.x, -x_step, self.factors.x_rate)
        for place in range(self.factors.count):
            self.z[self._working[place]] -= z_step * self.factors.z_rate[place]

    @kernel(unroll=False)
    def _join(self, row: int, free: float) -> None:
        self._working[self.factors.count], self._is_working[row] = row, True
        self.factors.append(free)
        self._updates += 1

    @kernel(unroll=False)
    def _leave(self, place: int) -> None:
        working = self._working
        self.z[working[place]], self._is_working[working[place]] = 0.0, False
        self.factors.remove(place)
        for later in range(place, self.factors.count):
            working[later] = working[later + 1]
        self._updates += 1
