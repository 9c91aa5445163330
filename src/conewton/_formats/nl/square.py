"""A model without an objective as a `BoxComplementarity`, in which each variable has a row of its own."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from ..._problems.base import Point
from ..._problems.box_complementarity import BoxComplementarity, SideRows
from ..._types import Integers, Vector
from .functions import Combination, selection
from .model import Model, Names, Range, listed

# Slopes are taken this share of a variable's size from the start, and at most this share of its range.
_SHIFTS, _LARGEST_SHIFT = (0.01, 0.02), 0.25
_STEEPEST = 1e100  # An infinite slope counts as this, so that products of two stay finite.


def loose_parts(model: Model) -> tuple[Integers, Integers]:
    """The equations that no variable is paired with, and the variables that are in need of one."""
    pattern, (lower, upper) = model.functions.pattern, model.bounds
    is_row = np.zeros(pattern.height, bool)
    is_row[model.rows] = True
    loose = np.zeros(len(lower), bool)
    loose[pattern.columns[is_row[pattern.rows()]]] = True
    loose[model.pairs.variables] = False
    return np.flatnonzero(model.ranges.lower == model.ranges.upper), np.flatnonzero(loose & (lower < upper))


class FileComplementarity(BoxComplementarity):
    """The solver works on the square part, but a solution must satisfy every row as the file states it.

    So an equation still has to hold where its variable meets a bound, and so do rows that have no variable.
    """

    def __init__(self, model: Model) -> None:
        self._model, pairs, functions = model, model.pairs, model.functions
        lower, upper = (bound.copy() for bound in model.bounds)
        lower[pairs.variables] = np.maximum(lower[pairs.variables], pairs.stated.lower)
        upper[pairs.variables] = np.minimum(upper[pairs.variables], pairs.stated.upper)
        if (crossed := np.flatnonzero(lower > upper)).size:
            raise ValueError(
                f"the bounds of {listed([model.column_name(j) for j in crossed.tolist()])} cross"
            )
        equations, loose = loose_parts(model)
        if len(equations) < len(loose):
            names = listed([model.column_name(column) for column in _unmatched(model, equations, loose)])
            raise ValueError(
                f"the model is not square: {len(loose):,} variables are in no complementarity condition, and "
                f"there are {len(equations):,} equations for them; {names} would be left over"
            )
        offsets = np.where(model.ranges.lower == model.ranges.upper, model.ranges.lower, 0.0)
        offsets[pairs.rows] = pairs.offsets
        self._bodies = Combination(
            functions, selection(model.rows, np.ones(len(offsets)), functions.count), offsets
        )
        self._guess = np.clip(model.start, lower, upper)
        with np.errstate(all="ignore"):
            partners, mixing = self._arranged(equations, loose, Range(lower, upper))
        function = Combination(functions, mixing @ self._bodies.matrix, mixing @ offsets)
        super().__init__(function.value, lower, upper, function.jacobian)
        self._mixing, size = mixing, len(partners)
        self._column_names = model.column_names or Names(range(size), model.column_name)
        self._row_names = model.origin_names(np.where(partners < 0, len(offsets) + np.arange(size), partners))
        stated = Range(np.where(partners < 0, lower, -np.inf), np.where(partners < 0, upper, np.inf))
        stated.lower[pairs.variables], stated.upper[pairs.variables] = pairs.stated
        if not (np.array_equal(stated.lower, lower) and np.array_equal(stated.upper, upper)):
            self._condition_bounds = stated.lower, stated.upper
        is_unpaired = np.isfinite(model.ranges.lower) | np.isfinite(model.ranges.upper)
        is_unpaired[partners[partners >= 0]] = False
        self._unpaired = unpaired = np.flatnonzero(is_unpaired)
        if len(unpaired):
            rows = Combination(functions, self._bodies.matrix[unpaired], np.zeros(len(unpaired)))
            self._side_rows = SideRows(
                rows.value,
                partial(_sparse_jacobian, rows),
                model.ranges.lower[unpaired],
                model.ranges.upper[unpaired],
                model.origin_names(unpaired),
            )

    def _start_point(self, start: Point | None) -> Point:
        return super()._start_point(Point(self._guess) if start is None else start)

    def _arranged(self, equations: Integers, loose: Integers, box: Range) -> tuple[Integers, Any]:
        """The row of each variable, or -1, and the matrix that makes F of the rows.

        The solver does best where F is nearly monotone, and a file gives its equations no order and no sign.
        """
        model, pairs, size = self._model, self._model.pairs, len(self._guess)
        partners = np.full(size, -1)
        partners[pairs.variables] = pairs.rows
        slopes = _slopes_near(self._bodies, self._guess, box)
        conditions, slacks, definitions, factors = _slacks(model, slopes, equations, loose)
        partners[slacks] = definitions
        equations, loose = np.setdiff1d(equations, definitions), np.setdiff1d(loose, slacks)
        matched = maximum_bipartite_matching(slopes[equations][:, loose], perm_type="row")
        matched[matched < 0] = np.setdiff1d(np.arange(len(equations)), matched)[: np.sum(matched < 0)]
        partners[loose] = equations[matched]

        owners, shape = np.flatnonzero(partners >= 0), (size, len(model.rows))
        mixing = scipy.sparse.csr_array((np.ones(len(owners)), (owners, partners[owners])), shape=shape)
        mixing -= scipy.sparse.csr_array((factors, (conditions, definitions)), shape=shape)
        # The diagonal should be positive. Where there is none, as for a multiplier, the rest should be skew.
        jacobian = mixing @ slopes
        diagonal, symmetry = jacobian.diagonal(), jacobian.multiply(jacobian.T).sum(axis=1)
        signs, unsigned = np.ones(size), np.append(loose, slacks)
        signs[unsigned] = np.where(np.where(diagonal == 0.0, -symmetry, diagonal) < 0.0, -1.0, 1.0)[unsigned]

        self._guess[slacks] = 0.0
        values = -self._bodies.value(self._guess)[definitions] / diagonal[slacks]
        self._guess[slacks] = np.where(np.isfinite(values), values, 0.0)
        return partners, selection(np.arange(size), signs, size) @ mixing


def _sparse_jacobian(rows: Combination, x: Vector) -> Any:
    return scipy.sparse.csr_array(rows.jacobian(x))


def _slopes_near(bodies: Combination, x: Vector, box: Range) -> Any:
    """The Jacobian a little inside the bounds, where few entries vanish by chance."""
    shift = np.random.default_rng(0).uniform(*_SHIFTS, len(x)) * np.maximum(np.abs(x), 1.0)
    shift = np.minimum(shift, _LARGEST_SHIFT * box.upper - _LARGEST_SHIFT * box.lower)
    near = np.where(x + 2.0 * shift <= box.upper, x + shift, x - shift)
    slopes = _sparse_jacobian(bodies, near)
    slopes.data = np.clip(np.nan_to_num(slopes.data, nan=1.0), -_STEEPEST, _STEEPEST)
    slopes.eliminate_zeros()
    return slopes


def _slacks(model: Model, slopes: Any, equations: Integers, loose: Integers) -> tuple[Any, ...]:
    """Pyomo pairs a variable with a free slack, which an equation defines. F can use the definition.

    Returns the paired variables, their slacks, the equations, and their multiples that cancel the slacks.
    """
    functions, pairs, by_column = model.functions, model.pairs, slopes.tocsc()
    linear = np.ones(functions.count, bool)
    linear[functions.leaves.columns] = False
    free = (model.bounds.lower == -np.inf) & (model.bounds.upper == np.inf)
    slacks = loose[(free & linear[: functions.size] & (np.diff(by_column.indptr) == 2))[loose]]
    owner = np.full(len(model.rows), -1)
    owner[pairs.rows] = np.where(np.diff(slopes.indptr)[pairs.rows] == 1, pairs.variables, -1)
    first = by_column.indptr[slacks]
    paired = first + (owner[by_column.indices[first]] < 0)
    other = 2 * first + 1 - paired
    conditions, definitions = owner[by_column.indices[paired]], by_column.indices[other]
    fitting = np.flatnonzero((conditions >= 0) & np.isin(definitions, equations))
    fitting = fitting[np.unique(definitions[fitting], return_index=True)[1]]
    factors = by_column.data[paired[fitting]] / by_column.data[other[fitting]]
    return conditions[fitting], slacks[fitting], definitions[fitting], factors


def _unmatched(model: Model, equations: Integers, loose: Integers) -> Integers:
    pattern = model.functions.pattern
    structure = scipy.sparse.csr_array(pattern.matrix(np.ones(len(pattern.columns))))
    return loose[maximum_bipartite_matching(structure[model.rows[equations]][:, loose], perm_type="row") < 0]
