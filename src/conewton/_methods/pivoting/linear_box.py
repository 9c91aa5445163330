"""Which paths are tried on a linear complementarity problem over a box, and in which order."""

import math
from collections.abc import Generator, Iterator
from enum import Enum, auto
from itertools import count

import numpy as np
import scipy.sparse

from ..._types import Dense, Matrix, Vector
from ..monitor import Monitor
from . import follow as paths
from .basis import SparseBasis, factor_sparse, invert_dense
from .starts import COLD, GUESSED, KEPT, place
from .state import GAME, PIVOTS, SIGN, Columns, Path, equilibrate

_LARGEST_ALWAYS_DENSE = 200
_DENSE_ABOVE = 0.05  # The share of nonzero entries.
# About this many operations, or 100 pivots if that is more, pass between two pauses.
_STRETCH = 5e7
# A first basis with a smaller pivot, in scaled units, counts as singular.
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


def has_dense_basis(M: Matrix) -> bool:
    size = M.shape[0]
    if size <= _LARGEST_ALWAYS_DENSE:
        return True
    return bool((np.count_nonzero(M) if isinstance(M, np.ndarray) else M.nnz) > _DENSE_ABOVE * size * size)


class LinearBox:
    """Finds x within bounds with Mx + q complementary to it. It keeps the scaling and the last basis."""

    def __init__(self, M: Matrix, lower: Vector, upper: Vector) -> None:
        self.M, self._lower, self._upper = M, lower, upper
        self._size = size = len(lower)
        self._dense: Dense | None = None
        self._sparse: SparseBasis | None = None
        if has_dense_basis(M):
            entries = np.negative((M if isinstance(M, np.ndarray) else M.toarray()).T, order="C")
            self._columns, self._dense = Columns(size, entries.ravel(), None, None), np.empty((size, size))
            work = size * size + 1000
        else:
            M = scipy.sparse.csc_array(M)
            self._columns = Columns(size, -M.data, M.indptr.astype(np.uint32), M.indices.astype(np.uint32))
            work = 50 * size + 10 * M.nnz
        self._path = path = Path.of_size(size)
        equilibrate(self._columns, path.scales, path.positions, path.basic)
        self._stretch = max(int(_STRETCH / work), 100)
        self._weights: Vector | float = 1.0
        self._vertex: Vector | None = None  # The solution whose basis is at hand.
        self._split: _Split | None = None
        self._ray_is_split = False

    @property
    def units(self) -> Vector:
        """The scales of x that balance M."""
        return self._path.scales[: self._size]

    def search(
        self, q: Vector, guess: tuple[Vector, Vector] | None, monitor: Monitor, restarts: int, patient: bool
    ) -> Events:
        """A path from the guess of x and Mx + q, one from the bounds, and others with random covers.

        Each is given up at some length, except the last if `patient`.
        """
        size, path = self._size, self._path
        self._q, self._monitor, self._until_pause = q, monitor, self._stretch
        path.counters[GAME], path.weights[:size], self._ray_is_split = 0, self._weights, False
        if guess is not None and self._start(*guess):
            yield from self._follow(paths.NO_GAME, 2 * size + 50)
        most_pivots, rng = 10 * size + 200, None
        for attempt in range(restarts + 1):
            if attempt:
                rng = rng or np.random.default_rng(0)
                path.weights[:size] = self._weights * rng.lognormal(0.0, 1.0 + 0.1 * attempt, size)
            if not self._start():
                self._split = self._split or _Split(self.M, self._lower, self._upper)
                self._ray_is_split = True
                yield from self._split.search(q, guess, monitor, restarts, patient)
                return
            most = math.inf if patient and attempt == restarts else most_pivots
            ended = yield from self._follow(0, most)
            if path.counters[GAME]:
                yield from self._other_strategies(ended)
                return
            if not ended:
                most_pivots += most_pivots // 2
                yield Event.TOO_LONG, self._x

    def ray(self) -> Vector:
        """The direction in which x left, after the event RAY."""
        if self._split is not None and self._ray_is_split:
            return self._split.ray()
        size, path = self._size, self._path
        ray = np.zeros(2 * size + 1)
        ray[path.basic[: size + 1]] = -path.counters[SIGN] * path.direction[: size + 1]
        return ray[:size] * self.units

    def _other_strategies(self, ended: bool) -> Events:
        """Game paths differ widely in length, so many short tries beat one long (Codenotti et al. 2008)."""
        endings = int(ended)
        for attempt in count(1):
            rounds, label = divmod(attempt, self._size)
            if endings > 3 or not self._start():  # Only rounding lets the search go on after an end.
                return
            endings += yield from self._follow(label, self._game_pivots << rounds)

    @property
    def _game_pivots(self) -> int:
        return 16 + self._size // 8

    def _start(self, x: Vector | None = None, y: Vector | None = None) -> bool:
        """Set up a cold basis, or the one that a guess suggests. False if it is singular."""
        vertex, self._vertex = self._vertex, None
        if x is None or y is None:
            kind, x, y = COLD, self._q, self._q
        else:
            kind = KEPT if vertex is not None and (x == vertex).all() else GUESSED
        basics = place(self._path, self._q, self._lower, self._upper, x, y, kind)
        if kind == KEPT or (self._dense is not None and not basics):
            return True
        return self._factor(_LEAST_PIVOT)

    def _factor(self, least_pivot: float) -> bool:
        self._monitor.factorizations += 1
        if self._dense is None:
            self._sparse = factor_sparse(self._columns, self._path, least_pivot)
            return self._sparse is not None
        wanted = self._path.basic[: self._size].copy()
        return invert_dense(self._columns, self._path, self._dense, wanted, least_pivot)

    def _follow(self, label: int, most_pivots: float) -> Generator[tuple[Event, Vector], None, bool]:
        """Follow one path, with pauses. Returns whether it came to an end."""
        path, done = self._path, 0
        while True:
            self._x = x = np.empty(self._size)
            last = int(min(most_pivots, done + self._until_pause))
            if label == 0:  # Whether it is a game is not known yet.
                last = min(last, self._game_pivots)
            ending = paths.follow(self._columns, path, self._dense, self._sparse, label, last, x)
            pivots = int(path.counters[PIVOTS])
            if label == 0 and path.counters[GAME]:
                most_pivots = last
            self._until_pause -= pivots - done + 1
            label, done = paths.RESUME, pivots
            if ending in (paths.SOLVED, paths.FAR):
                self._vertex = x.copy() if path.positions[self._size] < 0 else None
                yield Event.SOLVED if ending == paths.SOLVED else Event.FAR, x
                return True
            if ending == paths.RAY:
                yield Event.RAY, x
                return True
            if ending == paths.CYCLE:
                return False
            if self._until_pause <= 0:
                self._until_pause = self._stretch
                yield Event.PAUSED, x
            if done >= most_pivots:
                return False
            if ending == paths.STALE and not self._factor(0.0):
                return True


class _Split:
    """A problem whose free variables cannot all be basic, with each as the difference of two on half lines.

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
        self._box = LinearBox(wide, np.where(self._is_split, 0.0, lower[source]), upper[source])
        self._box._weights = np.where(self._is_split, _EQUATION_WEIGHT, 1.0)

    def search(
        self, q: Vector, guess: tuple[Vector, Vector] | None, monitor: Monitor, restarts: int, patient: bool
    ) -> Events:
        source = self._source
        if guess is not None:
            guess = self._column_signs * guess[0][source], np.where(self._is_split, 0.0, guess[1][source])
        for event, x in self._box.search(self._row_signs * q[source], guess, monitor, restarts, patient):
            yield event, self._joined(x)

    def ray(self) -> Vector:
        return self._joined(self._box.ray())

    def _joined(self, x: Vector) -> Vector:
        return np.bincount(self._source, self._column_signs * x, self._size).astype(np.float64)
