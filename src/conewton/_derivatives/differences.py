"""Jacobians by finite differences, with the columns grouped as by Curtis, Powell and Reid (1974)."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from .._jit import kernel
from .._linalg.memory import require_memory
from .._types import Dense, Integers, Matrix, Sparse, Vector
from .._validation import as_matrix

Bounds: TypeAlias = tuple[Vector, Vector]
_Function: TypeAlias = Callable[[Vector], Vector]

_EPSILON = float(np.finfo(np.float64).eps)
_FORWARD_STEP = _EPSILON ** (1 / 2)
# An entry smaller than this takes the step of an entry of this size.
_SMALLEST_SIZE = 1e-2

# Extrapolation starts from this relative step, and narrows it until the estimates agree to `_PRECISE`.
_WIDEST_STEP = 0.0123
_NARROWING = 3.0
_LEVELS = 22
_PRECISE = 1e-11
# With less room than this share of the widest step, differences are one-sided.
_CRAMPED = 1e-3


class Differences:
    """Columns that share no row of the pattern move together. `rows` is None for a square Jacobian."""

    def __init__(self, sparsity: Any, rows: int | None = None) -> None:
        self.pattern: Sparse | None = None
        if sparsity is not None:
            self.pattern = pattern = scipy.sparse.csr_array(as_matrix(sparsity, "jac_sparsity"))
            rows = pattern.shape[1] if rows is None else rows
            if pattern.shape[0] != rows:
                raise ValueError(f"jac_sparsity has {pattern.shape[0]} rows; expected {rows}")
            by_column = pattern.tocsc()
            parts = pattern.indptr, pattern.indices, by_column.indptr, by_column.indices
            self._groups = _group_columns(*(part.astype(np.int64) for part in parts))

    def groups(self, columns: int) -> Integers:
        """The group of each column."""
        if self.pattern is None:
            return np.arange(columns)
        if self.pattern.shape[1] != columns:
            raise ValueError(f"jac_sparsity has {self.pattern.shape[1]} columns, but x has {columns} entries")
        return self._groups

    def expand(self, changes: Dense, steps: Vector) -> Matrix:
        """The Jacobian, from the change of the function along each group's steps, one group a row."""
        if self.pattern is None:
            return np.ascontiguousarray(changes.T) / steps
        pattern = self.pattern
        rows = np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr))
        entries = changes[self._groups[pattern.indices], rows] / steps[pattern.indices]
        return scipy.sparse.csr_array((entries, pattern.indices, pattern.indptr), shape=pattern.shape)

    def forward(
        self,
        function: _Function,
        x: Vector,
        value: Vector,
        bounds: Bounds | None,
        relative: float = _FORWARD_STEP,
        units: Vector | None = None,
    ) -> Matrix:
        """One-sided differences, on the side where the bounds leave room and the function is finite."""
        groups = self.groups(len(x))
        sizes = np.maximum(np.abs(x), _SMALLEST_SIZE * (1.0 if units is None else np.minimum(units, 1e100)))
        steps = _fitted(x, relative * sizes, bounds)
        changes = _table(groups, len(value))
        # A change this small is mostly rounding error, so a longer step is tried.
        faint = 1e3 * _EPSILON * np.abs(value)
        for group in range(len(changes)):
            members = groups == group
            changes[group] = _change(function, x, np.where(members, steps, 0.0), value, bounds)
            for stretch in (1e3, 1e6) if units is None and relative == _FORWARD_STEP else ():
                if (np.abs(changes[group]) > faint).any():
                    break
                steps[members] = _fitted(x, stretch * relative * sizes, bounds)[members]
                changes[group] = _change(function, x, np.where(members, steps, 0.0), value, bounds)
        return self.expand(changes, np.where(steps == 0.0, 1.0, steps))

    def precise(self, function: _Function, x: Vector, value: Vector, bounds: Bounds | None) -> Matrix:
        """Extrapolated differences, for derivatives that enter a residual."""
        groups = self.groups(len(x))
        sizes = _WIDEST_STEP * np.maximum(np.abs(x), 1.0)
        room = np.full(len(x), np.inf) if bounds is None else np.minimum(x - bounds[0], bounds[1] - x)
        two_sided = (room > _CRAMPED * sizes) | (room < 0.0)
        steps = np.where(two_sided, np.minimum(sizes, 0.5 * np.abs(room)), _fitted(x, sizes, bounds))
        steps[steps == 0.0] = _FORWARD_STEP
        changes = _table(groups, len(value))
        for group in range(len(changes)):
            step = np.where(groups == group, steps, 0.0)
            changes[group] = _extrapolated(function, x, step, value, bool(two_sided[groups == group].all()))
            for side in (1.0, -1.0):  # At the edge of the function's domain.
                if not np.isfinite(changes[group]).all():
                    one_sided = side * _extrapolated(function, x, side * step, value, False)
                    changes[group] = np.where(np.isfinite(changes[group]), changes[group], one_sided)
        return self.expand(changes, steps)

    def with_error(
        self, function: _Function, x: Vector, bounds: Bounds | None, step: float = 1e-6
    ) -> tuple[Matrix, Matrix]:
        """An estimate of the Jacobian, and a bound on the error of each entry."""
        value = function(x)
        wide, narrow = (self.forward(function, x, value, bounds, width) for width in (2.0 * step, step))
        steps = np.abs(_fitted(x, step * np.maximum(np.abs(x), _SMALLEST_SIZE), bounds))
        terms = np.abs(value) + abs(narrow) @ np.abs(x)
        groups = self.groups(len(x)).max(initial=-1) + 1
        rounding = self.expand(np.tile(4.0 * _EPSILON * terms + 1e-300, (groups, 1)), steps + 1e-300)
        return 2.0 * narrow - wide, abs(wide - narrow) + rounding


def _table(groups: Integers, rows: int) -> Dense:
    """Room for the change of every row along every group."""
    count = int(groups.max(initial=-1)) + 1
    try:
        require_memory(32.0 * count * rows)  # With the copies that a solve makes.
    except MemoryError:
        raise MemoryError(
            f"differences would give a dense Jacobian of {rows:,} by {count:,} entries, which cannot fit in "
            "memory; give a sparse jac, or a jac_sparsity without dense rows"
        ) from None
    return np.empty((count, rows))


def resolution(value: float, x: Vector) -> float:
    """The least derivative that `Differences.precise` can tell from zero, for a function of this size."""
    return _EPSILON * abs(value) / (_WIDEST_STEP * max(float(np.abs(x).min(initial=np.inf)), 1.0))


def second_differences(
    function: Callable[[Vector], float], x: Vector, bounds: Bounds | None, units: Vector | None
) -> Dense:
    """A Hessian from values alone. The steps point away from zero, where most domains end."""
    steps = 0.5 * _fitted(x, 4e-5 * np.maximum(np.abs(x), 0.3 if units is None else 0.3 * units), bounds)
    steps[steps == 0.0] = _FORWARD_STEP
    moves, value = np.diag(steps), function(x)
    single = np.array([function(x + move) for move in moves])
    for index in np.flatnonzero(~np.isfinite([function(x + 2.0 * move) for move in moves])):
        steps[index] = moves[index, index] = -steps[index]
        single[index] = function(x + moves[index])
    changes = np.empty((len(x), len(x)))
    for row in range(len(x)):
        for column in range(row + 1):
            change = function(x + moves[row] + moves[column]) - single[row] - single[column] + value
            changes[row, column] = changes[column, row] = change
    return changes / np.outer(steps, steps)


def _change(function: _Function, x: Vector, step: Vector, value: Vector, bounds: Bounds | None) -> Vector:
    change = function(x + step) - value
    if np.isfinite(change).all():
        return change
    behind = x - step
    if bounds is not None and ((step != 0.0) & ((behind <= bounds[0]) | (behind >= bounds[1]))).any():
        return change
    return np.where(np.isfinite(change), change, value - function(behind))


def _extrapolated(function: _Function, x: Vector, step: Vector, value: Vector, two_sided: bool) -> Vector:
    """The derivative along `step` by Ridders' (1982) method: each row keeps its most consistent estimate."""
    best, least_error = np.full(len(value), np.nan), np.full(len(value), np.inf)
    previous: list[Vector] = []
    length, previous_bend = float(np.abs(step).max()), np.full(len(value), np.nan)
    for level in range(_LEVELS):
        width = _NARROWING**-level
        ahead = function(x + width * step)
        behind = function(x - width * step) if two_sided else value
        estimates = [(ahead - behind) / ((2.0 if two_sided else 1.0) * width)]
        noise = _EPSILON * (np.abs(ahead) + np.abs(behind))
        # Estimates may agree by accident while the step is wider than the function's features.
        bend = np.abs(ahead + behind - 2.0 * value)
        resolved = bend <= 0.5 * previous_bend + 1e3 * noise + _PRECISE * length * width
        for order, coarser in enumerate(previous[:4], 1):
            gain = _NARROWING ** (2 * order if two_sided else order)
            estimates.append(estimates[-1] + (estimates[-1] - coarser) / (gain - 1.0))
            error = np.abs(estimates[-1] - estimates[-2]) + noise / width
            better = resolved & (error < least_error)
            best[better], least_error[better] = estimates[-1][better], error[better]
        if (least_error <= np.maximum(_PRECISE * length, _NARROWING * noise / width)).all():
            break
        previous, previous_bend = estimates, bend
    return best


def _fitted(x: Vector, sizes: Vector, bounds: Bounds | None) -> Vector:
    """Steps away from zero, turned or shortened to stay within the bounds, and exact in floating point."""
    steps = np.copysign(sizes, x + 0.0)
    if bounds is not None:
        below, above = x - bounds[0], bounds[1] - x
        inside = (below >= 0.0) & (above >= 0.0)
        cramped = inside & (np.abs(steps) >= np.where(steps > 0.0, above, below))
        turned = np.minimum(np.abs(steps), 0.5 * np.maximum(above, below))
        steps = np.where(cramped, np.where(above >= below, turned, -turned), steps)
    return (x + steps) - x


@kernel(allocates=True)
def _group_columns(
    pointers: Integers, columns: Integers, column_pointers: Integers, rows: Integers
) -> Integers:
    """Give each column the first group in which no column shares a row with it."""
    count = len(column_pointers) - 1
    groups = np.empty(count, np.int64)
    barred_for = np.empty(count, np.int64)
    for column in range(count):
        barred_for[column] = -1
        for at in range(column_pointers[column], column_pointers[column + 1]):
            for beside in range(pointers[rows[at]], pointers[rows[at] + 1]):
                if columns[beside] >= column:
                    break
                barred_for[groups[columns[beside]]] = column
        group = 0
        while barred_for[group] == column:
            group += 1
        groups[column] = group
    return groups
