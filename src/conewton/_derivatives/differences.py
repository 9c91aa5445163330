"""Jacobians by finite differences."""

from typing import Any

import numpy as np
import scipy.sparse

from .._types import Dense, Integers, Mask, Matrix, Sparse, Vector
from .._validation import as_matrix
from .colouring import Colouring
from .extrapolation import extrapolated
from .steps import (
    EPSILON,
    FORWARD_STEP,
    ROUNDING,
    VectorFunction,
    change_along,
    fitted,
    room_for,
    shortened,
    typical_sizes,
)
from .steps import Bounds as Bounds

# A step that no row notices is lengthened by this factor, up to so many times: enough for unknowns of 1e12.
_STRETCH, _MOST_STRETCHES = 1e3, 4
# A step beyond this share of its entry may be too long for the entry's units.
_SUSPECT = 1e-4
# The relative step from which extrapolation starts. It is no round number, to which periods might be tuned.
_WIDEST_STEP = 0.0123
# With less room than this share of the widest step, differences are one-sided.
_CRAMPED = 1e-3
# A change below this share of the value leaves an extrapolation too few digits.
_FEW_DIGITS = 1e-5


class Differences:
    """Columns that share no row of the pattern move together. `rows` is None for a square Jacobian."""

    def __init__(self, sparsity: Any, rows: int | None = None) -> None:
        self.pattern = None if sparsity is None else as_pattern(sparsity, "jac_sparsity", rows)
        self._colouring: Colouring | None = None

    def require_columns(self, columns: int) -> None:
        if self.pattern is not None and self.pattern.shape[1] != columns:
            raise ValueError(f"jac_sparsity has {self.pattern.shape[1]} columns, but x has {columns} entries")

    def forward(
        self,
        function: VectorFunction,
        x: Vector,
        value: Vector,
        bounds: Bounds | None,
        relative: float = FORWARD_STEP,
        units: Vector | None = None,
    ) -> Matrix:
        """One-sided differences, on the side where the bounds leave room and the function is finite.

        Without `units`, steps that prove too short or too long for the units of x are tried again.
        """
        groups, sizes = self._groups(len(x)), relative * typical_sizes(x, units)
        steps, noise = fitted(x, sizes, bounds), ROUNDING * np.abs(value)
        changes = room_for(int(groups.max(initial=-1)) + 1, len(value), "Jacobian")

        def change_at(share: float) -> Vector:
            return change_along(function, x, np.where(members, share * steps, 0.0), value, bounds)

        for group in range(len(changes)):
            members = groups == group
            changes[group] = change_at(1.0)
            if units is not None:
                continue
            for _ in range(_MOST_STRETCHES if relative == FORWARD_STEP else 0):
                if not (unseen := members & ~self._columns_of(~(np.abs(changes[group]) <= noise))).any():
                    break
                sizes[unseen] *= _STRETCH
                steps = fitted(x, sizes, bounds)
                changes[group] = change_at(1.0)
            if (members & (np.abs(steps) > _SUSPECT * np.abs(x))).any():
                changes[group] = shortened(change_at, changes[group], noise)[0]
        return self._expand(changes, np.where(steps == 0.0, 1.0, steps))

    def precise(self, function: VectorFunction, x: Vector, value: Vector, bounds: Bounds | None) -> Matrix:
        """Extrapolated differences, for derivatives that enter a residual."""
        groups, sizes = self._groups(len(x)), _WIDEST_STEP * np.maximum(np.abs(x), 1.0)
        room = np.full(len(x), np.inf) if bounds is None else np.minimum(x - bounds[0], bounds[1] - x)
        room[room < 0.0] = np.inf  # A point outside, if only by rounding, has no bounds to keep.
        changes = room_for(int(groups.max(initial=-1)) + 1, len(value), "Jacobian")

        def widest_steps() -> tuple[Vector, Mask]:
            two_sided = room > _CRAMPED * sizes
            steps = np.where(two_sided, np.minimum(sizes, 0.5 * room), fitted(x, sizes, bounds))
            return np.where(steps == 0.0, FORWARD_STEP, steps), two_sided

        steps, two_sided = widest_steps()
        for group in range(len(changes)):
            members = groups == group
            while True:
                step = np.where(members, steps, 0.0)
                changes[group] = _along(function, x, step, value, bool(two_sided[members].all()))
                short = members & self._seem_huge(function, x, step, value, changes[group])
                if not (short := short & (sizes < _WIDEST_STEP * _STRETCH**_MOST_STRETCHES)).any():
                    break
                sizes[short] *= _STRETCH
                steps, two_sided = widest_steps()
        return self._expand(changes, steps)

    def with_error(
        self, function: VectorFunction, x: Vector, bounds: Bounds | None, step: float = 1e-6
    ) -> tuple[Matrix, Matrix]:
        """An estimate of the Jacobian, and a bound on the error of each entry."""
        value = function(x)
        wide, narrow = (self.forward(function, x, value, bounds, width) for width in (2.0 * step, step))
        steps = np.abs(fitted(x, step * typical_sizes(x, None), bounds))
        terms = np.abs(value) + abs(narrow) @ np.abs(x)
        groups = self._groups(len(x)).max(initial=-1) + 1
        rounding = self._expand(np.tile(4.0 * EPSILON * terms + 1e-300, (groups, 1)), steps + 1e-300)
        return 2.0 * narrow - wide, abs(wide - narrow) + rounding

    def _seem_huge(
        self, function: VectorFunction, x: Vector, step: Vector, value: Vector, change: Vector
    ) -> Mask:
        """The columns that some row hardly notices and along which none curves, as in huge units."""
        slight = (change != 0.0) & (np.abs(change) < _FEW_DIGITS * np.abs(value))
        if not slight.any():
            return np.zeros(len(x), bool)
        ahead = function(x + step)
        curved = ~(np.abs(ahead - value - change) <= ROUNDING * (np.abs(ahead) + np.abs(value)))
        return self._columns_of(slight) & ~self._columns_of(curved)

    def _groups(self, columns: int) -> Integers:
        self.require_columns(columns)
        if self.pattern is None:
            return np.arange(columns)
        if self._colouring is None:
            self._colouring = Colouring(self.pattern, split=False)
        return self._colouring.groups

    def _columns_of(self, rows: Mask) -> Any:
        """Which columns these rows depend on. Without a pattern, one answer serves for all."""
        return rows.any() if self.pattern is None else rows @ self.pattern > 0.0

    def _expand(self, changes: Dense, steps: Vector) -> Matrix:
        """The Jacobian, from the change of the function along each group's steps, one group a row."""
        if (colouring := self._colouring) is None:
            return np.ascontiguousarray(changes.T) / steps
        columns = colouring.pattern.indices
        return colouring.matrix(changes[colouring.groups[columns], colouring.rows] / steps[columns])


def as_pattern(sparsity: Any, name: str, rows: int | None) -> Sparse:
    """Ones at the stored entries. `rows` is None for a square matrix."""
    pattern = scipy.sparse.csr_array(as_matrix(sparsity, name))
    rows = pattern.shape[1] if rows is None else rows
    if pattern.shape[0] != rows:
        raise ValueError(f"{name} has {pattern.shape[0]} rows; expected {rows}")
    pattern.data[:] = 1.0
    return pattern


def resolution(value: float, x: Vector) -> float:
    """The least derivative that `Differences.precise` can tell from zero, for a function of this size."""
    return EPSILON * abs(value) / (_WIDEST_STEP * max(float(np.abs(x).min(initial=np.inf)), 1.0))


def _along(function: VectorFunction, x: Vector, step: Vector, value: Vector, two_sided: bool) -> Vector:
    change = extrapolated(function, x, step, value, two_sided)
    for side in (1.0, -1.0):  # At the edge of the function's domain.
        if not np.isfinite(change).all():
            one_sided = side * extrapolated(function, x, side * step, value, False)
            change = np.where(np.isfinite(change), change, one_sided)
    return change
