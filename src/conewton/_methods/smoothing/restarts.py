"""Where the default starts again after a stall, and for how long it goes on."""

from collections.abc import Iterator
from itertools import cycle
from typing import NoReturn

import numpy as np

from ..._types import Vector
from ..monitor import Monitor

_MOST_STARTS = 60


def random_starts(start: Vector, default: Vector) -> Iterator[Vector]:
    """The start, the default start, and then seeded points around both, some near and some far."""
    yield start
    if not np.array_equal(start, default):
        yield default
    rng = np.random.default_rng(0)
    for spread, centre in zip(cycle((1.0, 3.0, 0.3, 10.0, 1.0)), cycle((start, default)), strict=False):
        yield centre + spread * np.maximum(np.abs(centre), 1.0) * rng.standard_normal(len(start))


class Budget:
    """Counts factorizations, so that the same input gives the same output. Large problems get fewer."""

    def __init__(self, monitor: Monitor, size: int, most: int = 1500) -> None:
        self._monitor, self._roundings = monitor, 0
        total = int(np.clip(200 * most / max(size, 1), most // 8, most))
        self._last = monitor.factorizations + total
        self.share = total // 4  # For one run of the homotopy.

    def allows_another(self, starts: int) -> bool:
        """The second start is always allowed: a bad first one must not cost the answer."""
        return starts < 2 or (
            starts < _MOST_STARTS and self._roundings < 3 and self._monitor.factorizations < self._last
        )

    def note_rounding(self, within: float = 1e-4) -> bool:
        """Count a run that ended at the limit of floating point, if the best residual is that small."""
        is_near = self._monitor.best_residual < within
        self._roundings += is_near
        return is_near

    def give_up(self, undefined: str | None = None) -> NoReturn:
        """End the solve. `undefined` names the functions if they were finite nowhere."""
        if undefined is not None:
            self._monitor.give_up(
                f"{undefined} is NaN or infinite at the start and at every other point tried"
            )
        if self._roundings:
            self._monitor.give_up("rounding error allows no further progress")
        self._monitor.give_up("no progress from the start or from any restart")
