"""Where the default starts again after a stall, and for how long it goes on."""

from collections.abc import Iterator
from itertools import cycle
from typing import NoReturn

import numpy as np

from ..._types import Vector
from ..monitor import Monitor

_MOST_STARTS = 60
_SPREADS = (1.0, 3.0, 0.3, 10.0, 1.0)  # Of the seeded starts, relative to their centre.
# The factorizations of a hopeless solve: up to this size the first number, and at least the second.
_SMALL, _MOST_FACTORIZATIONS, _LEAST_FACTORIZATIONS = 200, 1500, 187
_MOST_ROUNDINGS = 3  # Runs that end at the limit of floating point.
_NEARLY_SOLVED = 1e-4


def random_starts(start: Vector, default: Vector) -> Iterator[Vector]:
    """The start, the default start, and then seeded points around both, some near and some far."""
    yield start
    if not np.array_equal(start, default):
        yield default
    rng = np.random.default_rng(0)
    for spread, centre in zip(cycle(_SPREADS), cycle((start, default)), strict=False):
        yield centre + spread * np.maximum(np.abs(centre), 1.0) * rng.standard_normal(len(start))


class Budget:
    """Counts factorizations, so that the same input gives the same output. Large problems get fewer."""

    def __init__(self, monitor: Monitor, size: int) -> None:
        self._monitor, self._roundings = monitor, 0
        total = int(
            np.clip(_MOST_FACTORIZATIONS * _SMALL / max(size, 1), _LEAST_FACTORIZATIONS, _MOST_FACTORIZATIONS)
        )
        self._last = monitor.factorizations + total
        self.share = total // 4  # For one run of the homotopy.

    def allows_another(self, starts: int) -> bool:
        """The second start is always allowed: a bad first one must not cost the answer."""
        return starts < 2 or (
            starts < _MOST_STARTS
            and self._roundings < _MOST_ROUNDINGS
            and self._monitor.factorizations < self._last
        )

    def note_rounding(self, has_other_rows: bool) -> bool:
        """Count a run that ended at the limit of floating point, unless it only ran away; True if counted."""
        counts = has_other_rows or self._monitor.best_residual < _NEARLY_SOLVED
        self._roundings += counts
        return counts

    def give_up(self, undefined: str | None = None) -> NoReturn:
        """End the solve. `undefined` names the functions if they were finite nowhere."""
        if undefined is not None:
            self._monitor.give_up(
                f"{undefined} is NaN or infinite at the start and at every other point tried"
            )
        if self._roundings:
            self._monitor.give_up(
                "rounding error allows no further progress"
                if self._monitor.best_residual < _NEARLY_SOLVED
                else "each solution of the square system fails the model's other conditions"
            )
        self._monitor.give_up("no progress from the start or from any restart")
