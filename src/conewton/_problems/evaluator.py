"""A program's values and derivatives on fixed patterns, written in place so that kernels can read them."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._cones.layout import Layout
from .._derivatives.differences import Bounds
from .._derivatives.functions import generic_point
from .._jit import Compiled, kernel
from .._kkt.derivatives import Derivatives
from .._linalg.rows import Rows
from .._types import Integers, Matrix, Vector

# A row is linear if its change is as predicted, but for this share of it and its own rounding.
_LINEAR, _ROUNDING = 1e-6, 1e-15


class BoundRows(NamedTuple):
    """Equations and inequalities that are linear in one unknown each, and their values at some x."""

    rows: Integers
    columns: Integers
    slopes: Vector
    values: Vector


class Evaluator(Compiled):
    """The interface. Outside a function's domain its value is NaN."""

    at: Derivatives
    revision: int  # Counts the changes of the patterns, which only an interpreted evaluator may make.
    final_mu: float  # If it is not 0, no point is an answer while the barrier parameter is larger.
    guarded: Integers  # Rows that must be positive wherever the objective is called.
    units: Any  # The sizes of the unknowns for the steps of differences, or None.

    def evaluate(self, x: Vector) -> None:
        """Set the objective and the rows."""
        raise NotImplementedError

    def differentiate(self) -> None:
        """Set the gradient and the Jacobian, at the last x."""
        raise NotImplementedError

    def differentiate_twice(self, weight: float, z: Vector) -> None:
        """After that, set the Hessian of ``weight * objective - z'rows``, with 0 where it is not finite."""
        raise NotImplementedError

    @kernel()
    def smooth(self, mu: float) -> bool:
        """Hear of a new barrier parameter, and say whether the rows have changed with it."""
        return False

    def linear_rows(self, x: Vector) -> BoundRows:
        raise NotImplementedError


class CallbackEvaluator(Evaluator):
    """Calls a `NonlinearProgram`'s functions. The patterns grow as nonzeros appear."""

    interpreted = True
    _problem: Any
    _x: Vector
    _local: Any

    def __init__(self, problem: Any, size: int) -> None:
        self.at = Derivatives(Rows.empty(problem.cones.size, 0), Rows.empty(size, 0))
        self._problem, self._x, self._local = problem, np.zeros(size), None
        self.guarded, self.units = np.zeros(0, np.int64), None

    def evaluate(self, x: Vector) -> None:
        at, problem = self.at, self._problem
        self._x = x.copy()
        at.rows[:] = problem._constraints.value(x)
        is_inside = np.isfinite(at.rows).all() and (at.rows[self.guarded] > 0.0).all()
        at.objective = problem._objective.value(x)[0] if is_inside else np.nan

    def differentiate(self) -> None:
        at = self.at
        self._local = self._problem._linearize(self._x)
        at.gradient[:] = self._local.gradient
        self.revision += _store(self._local.jacobian, at.jacobian, len(self._x))

    def differentiate_twice(self, weight: float, z: Vector) -> None:
        hessian = self._problem._hessian(self._local, z, self.units)
        if not weight:
            hessian = hessian - self._problem._hessian(self._local, 0.0 * z, self.units)
        self.revision += _store(hessian, self.at.hessian, len(self._x))
        entries = self.at.hessian.values
        entries[~np.isfinite(entries)] = 0.0

    def linear_rows(self, x: Vector) -> BoundRows:
        """A row counts if it has one slope at x, which predicts its value at another point."""
        constraints = self._problem._constraints
        values = constraints.value(x)
        jacobian = scipy.sparse.csr_array(constraints.jacobian(x, values), copy=True)
        jacobian.eliminate_zeros()
        rows = np.flatnonzero(np.diff(jacobian.indptr) == 1)
        columns, slopes = (
            jacobian.indices[jacobian.indptr[rows]].astype(np.int64),
            jacobian.data[jacobian.indptr[rows]],
        )
        if not rows.size:
            return BoundRows(rows, columns, slopes, values[rows])
        layout = self._problem.cones._layout
        near = generic_point(x, simple_bounds(layout, x, values, jacobian))
        change = slopes * (near - x)[columns]
        error = np.abs(constraints.value(near)[rows] - values[rows] - change)
        is_linear = error <= _LINEAR * np.abs(change) + _ROUNDING * np.abs(values[rows])
        return BoundRows(*(part[is_linear] for part in (rows, columns, slopes, values[rows])))


def simple_bounds(layout: Layout, x: Vector, rows: Vector, jacobian: Matrix) -> Bounds:
    """The box that the linearized inequalities with one unknown each describe, where it has an inside."""
    lower, upper = np.full(len(x), -np.inf), np.full(len(x), np.inf)
    part = jacobian[layout.zero : layout.linear]
    row, column = part.nonzero()
    single = np.bincount(row)[row] == 1
    row, column = row[single], column[single]
    slopes = (part @ np.ones(len(x)))[row]
    ends = x[column] - rows[layout.zero + row] / slopes
    for bound, tighten, side in ((lower, np.fmax, slopes > 0.0), (upper, np.fmin, slopes < 0.0)):
        tighten.at(bound, column[side], ends[side])
    flat = ~(upper - lower > 1e-6 * np.abs(x))
    return np.where(flat, -np.inf, lower), np.where(flat, np.inf, upper)


def _store(matrix: Matrix, rows: Rows, width: int) -> bool:
    """Write a matrix on a pattern, and say whether that had to grow."""
    given = Rows.of(matrix, matrix.shape[0])
    if given.same_pattern(rows):
        rows.values[:] = given.values
        return False
    held, new = (part.row_of_entry() * np.int64(width) + part.columns for part in (rows, given))
    places = np.searchsorted(held, new)
    has_grown = not np.array_equal(np.append(held, -1)[places], new)
    if has_grown:
        held = np.union1d(held, new)
        places, rows.columns = np.searchsorted(held, new), (held % width).astype(np.uint32)
        rows.pointers = np.searchsorted(held, width * np.arange(len(rows.pointers))).astype(np.uint32)
    rows.values = np.zeros(len(held))
    rows.values[places] = given.values
    return has_grown
