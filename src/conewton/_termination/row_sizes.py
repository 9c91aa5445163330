"""The size of the terms in each row of a user's function, found by probing it near a point.

A relative change of x shows ``|J||x|`` as the function itself has it. A Jacobian would cost more, may be
wrong, and beside a pole promises terms that are not there. The probes are seeded, and stay within bounds.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._derivatives.differences import Bounds
from .._types import Dense, Vector

ROUNDING = 1e-13  # The rounding error of a row over the size of its terms: some hundreds of ulps.
VANISHED = 2e-150  # An entry this small stands for 0, where the function may be undefined.
# Terms cancel along one direction by chance, but hardly along four. The step is far above the relative error
# that a row may have, so a pole cannot pass for a root.
_DIRECTIONS, _RELATIVE_STEP = 4, 1e-4
# Vanished entries take powers of 10 in this range, which change a continuous row by less than `_NOTHING`.
_DEPTHS, _NOTHING = (-140.0, -100.0), 1e-20
# An entry below `_SMALL` can take the step `_ABSORBED`, which a row loses only by adding it to a constant.
_SMALL, _ABSORBED, _LINEAR_RANGE = 1e-4, 1e-19, 100.0
# Six digits of this share of an entry's unit are the last bit of that unit. The second is a shorter step.
_TAIL, _SHORT = 1e-10, 1e-6


class Probes:
    """Of a function that has the finite `values` at x."""

    def __init__(
        self, function: Callable[[Vector], Vector], x: Vector, values: Vector, bounds: Bounds
    ) -> None:
        self._function, self._x, self._values, self._bounds = function, x, values, bounds
        self._directions = _directions(len(x))

    def sizes(self) -> Vector:
        """An estimate of ``|J||x| + |F|`` from below."""
        changes = np.abs([self._change(_RELATIVE_STEP * self._x * signs) for signs in self._directions])
        return np.where(changes < np.inf, changes, 0.0).max(axis=0) / _RELATIVE_STEP + np.abs(self._values)

    def at_zero(self) -> tuple[Vector, Vector]:
        """How the rows depend on the ratios of vanished entries: a size for those that do not, and the jumps.

        A row of vanished terms has no digits to get right. An income over a price has no value at 0 over 0.
        """
        vanished, changes = np.abs(self._x) <= VANISHED, np.zeros(len(self._values))
        if vanished.any():
            places = np.linspace(0.0, 1.0, np.count_nonzero(vanished))
            for shares in (places, 1.0 - places):
                step = np.zeros(len(self._x))
                step[vanished] = 10.0 ** np.interp(shares, (0.0, 1.0), _DEPTHS)
                changes = np.fmax(changes, np.abs(self._change(step)))
        is_continuous = changes <= _NOTHING
        is_exact = not self._x[vanished].any()  # The function has been called at 0 itself.
        return np.where(is_continuous, changes / ROUNDING, 0.0), np.where(
            is_continuous | is_exact, 0.0, changes
        )

    def constants(self) -> Vector:
        """The size of constants that cancel, as in ``exp(x) - 1`` near 0, where ``|J||x|`` shows none.

        Such a row is linear over small steps, and yet does not notice a smaller one at all.
        """
        direction = np.where(np.abs(self._x) < _SMALL, self._directions[0], 0.0)
        if not direction.any() or not (absorbs := self._change(_ABSORBED * direction) == 0.0).any():
            return np.zeros(len(self._values))
        short, long = (self._change(ROUNDING * length * direction) for length in (1.0, _LINEAR_RANGE))
        is_linear = np.abs(long - _LINEAR_RANGE * short) < 0.5 * np.abs(long)
        return np.where(absorbs & is_linear, np.abs(short) / ROUNDING, 0.0)

    def tails(self, units: Vector | float, sizes: Vector) -> Vector:
        """The least size of rows in the tail of a solution that decays, as a Green's function does.

        Entries that are far below their unit count as if they had a small share of it. That is sound only if
        every row stays linear in them up to there, which an income over a collapsed price does not.
        """
        reach = _TAIL * np.minimum(units, np.abs(self._x).max(initial=0.0))
        steps = self._turned(np.where(np.abs(self._x) < reach, reach, 0.0) * self._directions)
        if not steps.any():
            return np.zeros(len(sizes))
        short, long = (
            np.abs([self._change(share * step) for step in steps]).max(axis=0) / share
            for share in (_SHORT, 1.0)
        )
        is_sound = ((short <= sizes) | (short <= 2.0 * long)).all()
        return short if is_sound else np.zeros(len(sizes))

    def _change(self, step: Vector) -> Vector:
        return self._function(self._x + self._turned(step)) - self._values

    def _turned(self, step: Vector) -> Vector:
        """The step, with the entries that would leave the bounds turned round, or else dropped."""
        (lower, upper), x = self._bounds, self._x
        turned = np.where((lower <= x - step) & (x - step <= upper), -step, 0.0)
        return np.where((lower <= x + step) & (x + step <= upper), step, turned)


@lru_cache(maxsize=4)
def _directions(size: int) -> Dense:
    rng = np.random.default_rng(0)
    return rng.uniform(0.5, 1.0, (_DIRECTIONS, size)) * rng.choice([-1.0, 1.0], (_DIRECTIONS, size))
