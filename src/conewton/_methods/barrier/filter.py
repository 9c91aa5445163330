"""The filter of Waechter and Biegler (2006): a trial point must lower the violation or the merit."""

import math

import numpy as np

from ..._jit import Compiled, kernel
from ..._types import Dense

# The paper's gamma_theta, gamma_phi, eta_phi, s_theta, s_phi and gamma_alpha.
_VIOLATION_MARGIN, _MERIT_MARGIN, _ARMIJO = 1e-5, 1e-8, 1e-8
_VIOLATION_POWER, _SLOPE_POWER, _LENGTH_MARGIN = 1.1, 2.3, 0.05
# Beside its first value, how large the violation may grow and where it is small. The paper allows a growth
# of 1e4, with which steps on hard problems stray more often.
_GROWTH, _SMALL = 10.0, 1e-4
_LARGEST_RISE = 1e5  # Of the merit, beside its size: IPOPT's guard against a step into a steep wall.
# IPOPT empties a filter that has blocked this many searches in a row, at most as many times.
_BLOCKED_SEARCHES = 5
_CAPACITY = 64  # Then the oldest entry goes.


class Filter(Compiled):
    _entries: Dense
    _count: int
    _largest_violation: float
    _small_violation: float
    _blocked: int
    _resets: int
    _has_blocked: bool
    # Where the present search began.
    _violation: float
    _merit: float
    _slope: float
    _noise: float

    def __init__(self) -> None:
        self._entries = np.zeros((_CAPACITY, 2))

    @kernel()
    def start(self, violation: float) -> None:
        self._largest_violation, self._small_violation = (
            _GROWTH * max(violation, 1.0),
            _SMALL * max(violation, 1.0),
        )
        self._count = self._blocked = self._resets = 0

    @kernel()
    def clear(self) -> None:
        self._count = 0

    @kernel()
    def begin_search(self, violation: float, merit: float, slope: float, noise: float) -> float:
        """Returns the length below which no step can be acceptable."""
        self._violation, self._merit, self._slope, self._noise = violation, merit, slope, noise
        self._has_blocked, least = False, _VIOLATION_MARGIN
        if slope < 0.0:
            least = min(least, _MERIT_MARGIN * violation / -slope)
            if violation <= self._small_violation:
                least = min(
                    least, violation**_VIOLATION_POWER / (-slope) ** _SLOPE_POWER if violation else 0.0
                )
        return _LENGTH_MARGIN * least

    @kernel(unroll=False)
    def accepts(self, length: float, violation: float, merit: float) -> bool:
        """Whether a trial point is acceptable. If so, the filter may take in the point that it leaves."""
        rise = merit - self._merit - self._noise
        if not (violation <= self._largest_violation and rise < _LARGEST_RISE * max(abs(self._merit), 10.0)):
            return False
        descends = self._slope < 0.0 and (
            length * math.pow(-self._slope, _SLOPE_POWER) >= self._violation**_VIOLATION_POWER
        )
        is_armijo = descends and rise <= _ARMIJO * length * self._slope
        least_violation = (1.0 - _VIOLATION_MARGIN) * self._violation
        least_merit = self._merit - _MERIT_MARGIN * self._violation
        if descends and self._violation <= self._small_violation:
            is_better = is_armijo
        else:
            is_better = violation <= least_violation or merit - self._noise <= least_merit
        if not is_better:
            self._has_blocked = False
            return False
        for at in range(min(self._count, _CAPACITY)):
            if violation > self._entries[at, 0] and merit - self._noise > self._entries[at, 1]:
                self._has_blocked = True
                return False
        self._blocked = self._blocked + 1 if self._has_blocked else 0
        if self._blocked >= _BLOCKED_SEARCHES and self._resets < _BLOCKED_SEARCHES:
            self._count, self._blocked, self._resets = 0, 0, self._resets + 1
        if not is_armijo:
            at = self._count % _CAPACITY
            self._entries[at, 0], self._entries[at, 1] = least_violation, least_merit
            self._count += 1
        return True
