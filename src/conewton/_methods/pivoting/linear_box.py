"""Which paths are tried on a linear complementarity problem over a box, and in which order."""

from collections.abc import Generator, Iterator
from enum import Enum, auto
from typing import TYPE_CHECKING

import numpy as np

from ..._scaling.ruiz import equilibrate
from ..._types import Matrix, Vector
from ..monitor import Monitor
from . import follow as paths
from .dense_basis import DenseBasis
from .path import Path
from .starts import COLD, GUESSED, KEPT, invert, place

if TYPE_CHECKING:
    from .sparse_basis import SparseBasis

_LARGEST_ALWAYS_DENSE = 400
_DENSE_ABOVE = 0.05  # The share of nonzero entries.
# About this many operations, or 100 pivots if that is more, pass between two pauses.
_STRETCH = 50_000_000
# Where other methods wait their turn, a path gets at most this many.
_MOST_STRETCHES = 150
_ENDLESS = 2**31  # Pivots.
# A first sparse basis with a smaller pivot, in scaled units, counts as singular.
_LEAST_PIVOT = 1e-10
# The cover of a split equation is small, so that the path stays near the points that satisfy it.
_EQUATION_WEIGHT = 1e-3


class Event(Enum):
    """What `LinearBox.search` reports with a point."""

    SOLVED = auto()  # Up to rounding.
    FAR = auto()  # The same, but so large that rounding may hide a row that no point satisfies.
    RAY = auto()  # The path left for infinity, along `LinearBox.ray()`.
    TOO_LONG = auto()  # A cold path was given up for its length, or went round in a cycle.
    PAUSED = auto()


Events = Iterator[tuple[Event, Vector]]
_ENDS = {paths.SOLVED: Event.SOLVED, paths.FAR: Event.FAR, paths.RAY: Event.RAY}


def has_dense_basis(M: Matrix) -> bool:
    size = M.shape[0]
    if size <= _LARGEST_ALWAYS_DENSE:
        return True
    return bool((np.count_nonzero(M) if isinstance(M, np.ndarray) else M.nnz) > _DENSE_ABOVE * size * size)


class LinearBox:
    """Finds x within bounds with Mx + q complementary to it. It keeps the scaling and the last basis."""

    def __init__(self, M: Matrix, lower: Vector, upper: Vector, weights: Vector | float = 1.0) -> None:
        self.M, self._lower, self._upper, self._weights = M, lower, upper, weights
        self._size = size = len(lower)
        self._basis: DenseBasis | SparseBasis
        if has_dense_basis(M):
            self._basis, work = DenseBasis(M if isinstance(M, np.ndarray) else M.toarray()), size * size
        else:
            from . import sparse_basis

            self._basis = sparse_basis.SparseBasis(M)
            work = 50 * size + 10 * len(self._basis.entries)
        self._basis.scale(*equilibrate(M, None, None))
        self._path, self._stretch = Path(self._basis, size), max(_STRETCH // (work + 1000), 100)
        self._vertex: bytes | None = None  # The solution whose basis is at hand.
        self._split: _Split | None = None

    @property
    def units(self) -> Vector:
        """The scales of x that balance M."""
        return self._basis.scales[: self._size]

    def search(
        self, q: Vector, guess: tuple[Vector, Vector] | None, monitor: Monitor, restarts: int, patient: bool
    ) -> Events:
        """A path from the guess of x and Mx + q, one from the bounds, and others with random covers.

        Each is given up at some length, except the last if `patient`.
        """
        size, path = self._size, self._path
        self._q, self._monitor, self._until_pause = q, monitor, self._stretch
        longest = _ENDLESS if patient else _MOST_STRETCHES * self._stretch
        path.is_game = self._ray_is_split = False
        path.weights[:size] = self._weights
        if guess is not None and self._start(guess):
            yield from self._follow(paths.NO_GAME, min(2 * size + 50, longest), 0)
        most_pivots, in_game = min(10 * size + 200, longest), 16 + size // 8
        for attempt in range(restarts + 1):
            if attempt:
                spread = np.random.default_rng(attempt).lognormal(0.0, 1.0 + 0.1 * min(attempt, 20), size)
                path.weights[:size] = self._weights * spread
            if not self._start():
                self._split, self._ray_is_split = (
                    self._split or _Split(self.M, self._lower, self._upper),
                    True,
                )
                yield from self._split.search(q, guess, monitor, restarts, patient)
                return
            ended = yield from self._follow(
                0, _ENDLESS if patient and attempt == restarts else most_pivots, in_game
            )
            if path.is_game:
                yield from self._other_strategies(ended, in_game)
                return
            if not ended:
                most_pivots = min(most_pivots + most_pivots // 2, _ENDLESS)
                yield Event.TOO_LONG, self._x

    def ray(self, noise: float = 0.0) -> Vector:
        """The direction in which x left at the event RAY, less its entries below a share of the largest."""
        if self._split is not None and self._ray_is_split:
            return self._split.ray(noise)
        size, ray = self._size, np.zeros(2 * self._size + 1)
        ray[self._basis.basic[: size + 1]] = -self._path.sign * self._path.direction
        return np.where(np.abs(ray) > noise * self._path.largest, ray, 0.0)[:size] * self.units

    def _other_strategies(self, ended: bool, first_pivots: int) -> Events:
        """Game paths differ widely in length, so many short tries beat one long (Codenotti et al. 2008)."""
        endings = int(ended)
        for attempt in range(1, 20 * self._size):
            rounds, label = divmod(attempt, self._size)
            if endings > 3 or not self._start():  # Only rounding lets the search go on after an end.
                return
            endings += yield from self._follow(label, _ENDLESS, min(first_pivots << rounds, _ENDLESS))

    def _start(self, guess: tuple[Vector, Vector] | None = None) -> bool:
        """Set up a cold basis, or the one that a guess suggests. False if it is singular."""
        kind = COLD if guess is None else KEPT if guess[0].tobytes() == self._vertex else GUESSED
        self._vertex = None
        basics = place(self._path, self._q, self._lower, self._upper, *(guess or (self._q, self._q)), kind)
        return kind == KEPT or (not basics and type(self._basis) is DenseBasis) or self._factor(_LEAST_PIVOT)

    def _factor(self, least_pivot: float) -> bool:
        self._monitor.factorizations += 1
        if isinstance(self._basis, DenseBasis):
            return invert(self._path, self._basis.basic.copy())
        return self._basis.factor(least_pivot)

    def _follow(
        self, label: int, most: int, most_in_game: int
    ) -> Generator[tuple[Event, Vector], None, bool]:
        """Follow one path for at most so many pivots, with pauses. Returns whether it came to an end."""
        done = 0
        while True:
            self._x = x = np.empty(self._size)
            last = min(most, done + self._until_pause)
            ending, pivots, is_game = paths.follow(self._path, label, last, most_in_game, x)
            if ending in _ENDS:
                if ending != paths.RAY and self._basis.positions[self._size] < 0:
                    self._vertex = x.tobytes()
                yield _ENDS[ending], x
                return True
            self._until_pause -= pivots - done + 1
            label, done, most = paths.RESUME, pivots, most_in_game if is_game else most
            if self._until_pause <= 0:
                self._until_pause = self._stretch
                yield Event.PAUSED, x
            if done >= most or ending == paths.CYCLE:
                return False
            if ending == paths.STALE and not self._factor(0.0):
                return True


class _Split:
    """A problem whose free variables cannot all be basic, with each split into two nonnegative parts.

    Each equation becomes two inequalities. Its sign is free, and is chosen to make M as monotone as it can.
    """

    def __init__(self, M: Matrix, lower: Vector, upper: Vector) -> None:
        size, free = len(lower), np.isinf(lower) & np.isinf(upper)
        diagonal, agreement = M.diagonal(), (M * M.T) @ ~free
        signs = np.where(free & np.where(diagonal == 0.0, agreement > 0.0, diagonal < 0.0), -1.0, 1.0)
        self._source = source = np.concatenate([np.arange(size), np.flatnonzero(free)])
        self._column_signs = np.where(np.arange(len(source)) < size, 1.0, -1.0)
        self._row_signs = signs[source] * self._column_signs
        self._is_split, self._size = free[source], size
        wide = M[source][:, source] * self._column_signs * self._row_signs[:, None]
        wide = wide if isinstance(wide, np.ndarray) else wide.tocsr()
        weights = np.where(self._is_split, _EQUATION_WEIGHT, 1.0)
        self._box = LinearBox(wide, np.where(self._is_split, 0.0, lower[source]), upper[source], weights)

    def search(
        self, q: Vector, guess: tuple[Vector, Vector] | None, monitor: Monitor, restarts: int, patient: bool
    ) -> Events:
        source = self._source
        if guess is not None:
            guess = self._column_signs * guess[0][source], np.where(self._is_split, 0.0, guess[1][source])
        for event, x in self._box.search(self._row_signs * q[source], guess, monitor, restarts, patient):
            yield event, self._joined(x)

    def ray(self, noise: float) -> Vector:
        return self._joined(self._box.ray(noise))

    def _joined(self, x: Vector) -> Vector:
        return np.bincount(self._source, self._column_signs * x, self._size).astype(np.float64)
