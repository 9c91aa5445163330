"""The complementarity problem over a box, also called the mixed complementarity problem."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._cones.layout import Cones
from .._derivatives.differences import Bounds
from .._derivatives.functions import Derivative, Function, UserFunction
from .._types import Matrix, Sparse, Vector
from .._validation import as_vector
from .base import ComplementaritySystem, Point, Problem


class SideRows(NamedTuple):
    """A model's rows that are paired with no variable: ``lower <= value(x) <= upper``."""

    value: Callable[[Vector], Vector]
    jacobian: Callable[[Vector], Sparse]
    lower: Vector
    upper: Vector
    names: Sequence[str] | None = None

    def misses(self, values: Vector) -> Vector:
        """How far each value is above its range, or below it."""
        return values - np.clip(values, self.lower, self.upper)


class BoxComplementarity(Problem):
    """Find `x` within bounds, where ``F(x)[i] > 0`` only at the lower bound and ``< 0`` only at the upper.

    The result's `y` is ``F(x)``. The default method calls `F` within the bounds only.

    Parameters
    ----------
    F : callable
        Maps a vector to one of the same size.
    lower, upper : array_like or float
        The bounds, which may be infinite or equal. A number stands for every entry; if both are numbers,
        the start gives the size.
    jac, jac_sparsity, check_jac
        As for `Complementarity`.

    Examples
    --------
    >>> import conewton as cn
    >>> problem = cn.BoxComplementarity(lambda x: x**2 - [4, 25], lower=0, upper=[3, 3])
    >>> cn.solve(problem).x.round(6)
    array([2., 3.])
    """

    _kind = "BoxComplementarity"
    _fixed = ("F", "jac")
    _data = ("lower", "upper")
    # A file may ask more of a solution: that F suit wider bounds than x has, and that other rows hold.
    _condition_bounds: Bounds | None = None
    _side_rows: SideRows | None = None

    def __init__(
        self,
        F: Function,
        lower: ArrayLike,
        upper: ArrayLike,
        jac: Derivative = None,
        *,
        jac_sparsity: Any = None,
        check_jac: bool = False,
    ) -> None:
        self.F, self.jac = F, jac
        self.lower, self.upper = _checked_bounds(lower, upper)
        self._function = UserFunction(
            F, jac, names=("F", "jac"), rows=None, sparsity=jac_sparsity, check=check_jac
        )
        self._size: int | None = len(self.lower)
        if np.ndim(lower) == np.ndim(upper) == 0:
            pattern = self._function.differences.pattern
            self._size = None if pattern is None else pattern.shape[1]
        self._seal()

    def _updated(self, **data: Any) -> Self:
        updated = super()._updated(**data)
        _checked_bounds(updated.lower, updated.upper)
        return updated

    def _replace(self, name: str, value: Any) -> None:
        size = self._checked[name].shape[0]
        bound = as_vector(value, name, size if np.ndim(value) else 1, finite=False)
        setattr(self, name, np.broadcast_to(bound, size).copy())

    def __repr__(self) -> str:
        return f"<BoxComplementarity: {self._size or 'any number of'} variables>"

    def _bounds(self, size: int) -> Bounds:
        return np.broadcast_to(self.lower, size).copy(), np.broadcast_to(self.upper, size).copy()

    def _middle(self, size: int) -> Vector:
        """The point nearest to 0 that keeps a distance of 1 from the bounds, or else their middle."""
        margin = np.minimum(1.0, 0.5 * self.upper - 0.5 * self.lower)
        return np.clip(np.zeros(size), self.lower + margin, self.upper - margin)

    def _start_point(self, start: Point | None) -> Point:
        if start is not None:
            x = as_vector(start.x, "start", self._size)
        elif self._size is None:
            raise ValueError(
                "start is required where both bounds are numbers: nothing else gives the size of x"
            )
        else:
            x = self._middle(self._size)
        x = np.clip(x, self.lower, self.upper)
        self._function.check(x, self._bounds(len(x)))
        return Point(x)

    def _as_complementarity(self, start: Point) -> ComplementaritySystem:
        """The KKT system in x, which is free, and one multiplier for each finite bound.

        A variable with equal bounds has the equation x = lower and no multiplier.
        """
        size = len(start.x)
        lower, upper = self._bounds(size)
        moves = lower < upper
        below, above = np.flatnonzero(np.isfinite(lower) & moves), np.flatnonzero(np.isfinite(upper) & moves)
        identity = scipy.sparse.eye_array(size, format="csr")
        normals = scipy.sparse.vstack([identity[below], -identity[above]], format="csr")
        offsets = np.concatenate([lower[below], -upper[above]])
        keep, fix = (scipy.sparse.diags_array(mask.astype(np.float64)) for mask in (moves, ~moves))

        def value(w: Vector) -> Vector:
            x = w[:size]
            balance = np.where(moves, self._function.value(x) - normals.T @ w[size:], x - lower)
            return np.concatenate([balance, normals @ x - offsets])

        def jacobian(w: Vector) -> Matrix:
            inner = keep @ scipy.sparse.csr_array(self._function.jacobian(w[:size])) + fix
            matrix = scipy.sparse.block_array([[inner, -normals.T], [normals, None]], format="csr")
            matrix.sum_duplicates()
            return matrix

        return ComplementaritySystem(
            Cones(zero=size, nonneg=len(offsets))._layout,
            value,
            jacobian,
            start=np.concatenate([start.x, np.zeros(len(offsets))]),
            point=lambda w: Point(w[:size].copy()),
        )


def _checked_bounds(lower: ArrayLike, upper: ArrayLike) -> Bounds:
    low, high = as_vector(lower, "lower", finite=False), as_vector(upper, "upper", finite=False)
    if np.ndim(lower) and np.ndim(upper) and len(low) != len(high):
        raise ValueError(f"lower has {len(low)} entries, but upper has {len(high)}")
    low, high = (bound.copy() for bound in np.broadcast_arrays(low, high))
    empty = np.flatnonzero((low > high) | (low == np.inf) | (high == -np.inf))
    if empty.size:
        index = empty[0]
        raise ValueError(
            f"lower[{index}] is {low[index]:g} and upper[{index}] is {high[index]:g}: no number is between"
        )
    return low, high
