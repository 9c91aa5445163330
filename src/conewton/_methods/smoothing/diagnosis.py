"""The stages that read a null vector of the Jacobian: solutions that are not isolated, and stalls."""

import math
from collections.abc import Callable

import numpy as np

from ..._linalg.vectors import max_norm
from ..._problems.base import Point
from ..._problems.box_complementarity import SideRows
from ..._scaling.jacobians import scaled_matrix
from ..._termination.naming import listed
from ..._types import Vector
from ..stages import Context
from .function_map import FunctionMap, State
from .least_squares import least_squares
from .search import Newton, Search, defined_near, prepared_search
from .system import Iterate

_MU, _EPSILON = 1e-14, 1e-13  # Just enough to factor a singular matrix.
# The scaled Jacobian is singular if its least eigenvalue is below the error of its entries, which is the
# first number, or the second for differences, plus a multiple of the scaled residual.
_EXACT, _DIFFERENCED, _PER_RESIDUAL = 1e-10, 1e-6, 30.0
_CLEARLY_REGULAR = 100.0  # The same multiple for the last Newton matrix, which spares a factorization.
_LARGEST_UNFACTORED = 2000  # A larger problem that another method solved is not analysed for this alone.
_NAMED_SHARE = 0.05  # Of the largest entry of a null vector.
_DRIFTED = 0.3  # How far a solution may lie from the start along a null vector, relative to the start.
# A variable runs away if it has grown by the first factor, and a Newton step would add this share again.
_GROWN, _STILL_GROWING = 1e3, 0.1


def examine_solution(context: Context) -> None:
    """Say so if the solution may not be isolated, and then look for one near the start."""
    monitor, search = context.monitor, context.shared(Search)
    answer = monitor.best_answer()
    is_searched = search.guesses is not None
    if not (monitor.max_iter and 0 < len(answer.x) <= (math.inf if is_searched else _LARGEST_UNFACTORED)):
        return
    newton = prepared_search(context).newton
    if _was_regular(newton) or (factored := _factored(newton, (answer.x, answer.y))) is None:
        return
    system, direction = factored[0], _null_vector(newton, *factored, transpose=False)
    if direction is None or _is_pinned(newton.model.side_rows, system, answer.x, direction):
        return
    names = listed("variable", np.abs(direction), monitor.criterion.column_name, _NAMED_SHARE)
    monitor.remarks.append(
        f"the solution may not be locally unique: to first order, no row holds back {names}"
    )

    start = search.given
    weights = np.divide(1.0, start, out=np.zeros(len(start)), where=start != 0.0)
    along, offset = weights * system.units * direction, weights * (answer.x - start)
    if not abs(along @ offset) * max_norm(along) > _DRIFTED * (along @ along):
        return
    nearest = answer.x - (along @ offset) / (along @ along) * system.units * direction
    monitor.forget_best()
    try:
        monitor.run(_least_squares_from, newton, nearest, start)
    finally:
        other = weights * (monitor.best_answer().x - start)
        if not (monitor.best_residual <= monitor.tol and other @ other < offset @ offset):
            monitor.forget_best()
            monitor.consider(answer)


def meet_side_rows(context: Context) -> None:
    """Move a solution of the square system along its null vector, as a price index moves all prices."""
    search = context.shared(Search)
    newton, side, x = search.newton, search.newton.model.side_rows, search.end[0]
    if side is None or not search.is_exhausted or (factored := _factored(newton, search.end)) is None:
        return
    if (direction := _null_vector(newton, *factored, transpose=False)) is not None:
        direction *= factored[0].units
        slopes, misses = side.jacobian(x) @ direction, side.misses(side.value(x))
        # The row that the move changes most, for its size, decides.
        row = np.argmax(
            np.nan_to_num(np.abs(slopes) / (abs(side.jacobian(x)) @ factored[0].units)) * (misses != 0)
        )
        _least_squares_from(newton, x - misses[row] / slopes[row] * direction)


def explain_stall(context: Context) -> None:
    """Name the variables that ran away from the first start, and the dependent rows at the best point."""
    monitor, search = context.monitor, context.shared(Search)
    if not search.defined:
        return
    newton, start, end = search.newton, search.given, search.first_end
    grown = np.abs(end[0]) > _GROWN * np.where(start != 0.0, np.abs(start), max(max_norm(start), 1.0))
    if grown.any() and (factored := _factored(newton, end)) is not None:
        system, iterate = factored
        grown &= -system.solve_for_x(iterate.residual) / iterate.x > _STILL_GROWING
        if names := listed(
            "variable", np.where(grown, np.abs(end[0]), 0.0), monitor.criterion.column_name, 0.0, end[0]
        ):
            monitor.remarks.append(f"the steps ran away in {names}")
    best = monitor.best_answer(Point(start))
    if (factored := _factored(newton, (best.x, best.y))) is not None:
        weights = _null_vector(newton, *factored, transpose=True, residual=0.0)
        if weights is not None:
            names = listed("row", np.abs(weights), monitor.criterion.row_name, _NAMED_SHARE)
            monitor.remarks.append(f"the Jacobian is singular in {names}")


def _least_squares_from(newton: Newton, *guesses: Vector) -> None:
    for guess in guesses:
        if max_norm(guess) < math.inf and (found := defined_near(newton.model, guess, newton.monitor)):
            least_squares(newton, found)


def _was_regular(newton: Newton) -> bool:
    system, history = newton.last, newton.monitor.history
    if system is None or math.isnan(system.epsilon) or len(history) < 2:
        return False
    error = system.epsilon + _DIFFERENCED + history[-2].merit + history[-1].mu
    return _least_eigenvalue(system.solve_for_x, system.domain.layout.size)[0] > _CLEARLY_REGULAR * error


def _factored(newton: Newton, state: State) -> tuple[FunctionMap, Iterate] | None:
    if max_norm(state[1]) == math.inf:
        return None
    system = newton.scaled_at(state)
    x, y = state[0] / system.units, system.rows * state[1]
    split = system.domain.split(x - y, _MU)
    iterate = Iterate(x - y, _MU, split, y - split.y, state)
    newton.monitor.factorizations += 1
    return (system, iterate) if system.factor(iterate, _EPSILON) else None


def _null_vector(
    newton: Newton, system: FunctionMap, iterate: Iterate, transpose: bool, residual: float | None = None
) -> Vector | None:
    """One with a largest entry of 1, or None if the matrix is regular."""
    least, vector = _least_eigenvalue(lambda rhs: system.solve_for_x(rhs, transpose), len(iterate.v))
    accuracy = _DIFFERENCED if newton.model.is_differenced else _EXACT
    residual = system.scaled_error(iterate.state) if residual is None else residual
    return vector if least <= accuracy + _PER_RESIDUAL * residual else None


def _least_eigenvalue(solve: Callable[[Vector], Vector], size: int) -> tuple[float, Vector]:
    """Its magnitude and its vector, by two steps of inverse iteration."""
    vector = np.cos(np.arange(size) ** 2.0)  # In no problem's range by design.
    for _ in range(2):
        vector = solve(vector)
        if not 0.0 < (growth := max_norm(vector)) < math.inf:
            return math.inf, vector
        vector = vector / growth
    return 1.0 / growth, vector


def _is_pinned(side: SideRows | None, system: FunctionMap, x: Vector, direction: Vector) -> bool:
    """Whether a side equation, such as a price index, forbids a move."""
    if side is None:
        return False
    slopes = scaled_matrix(side.jacobian(x), 1.0 * (side.lower == side.upper), system.units)
    return bool(
        (np.abs(slopes @ direction) > math.sqrt(_DIFFERENCED) * (abs(slopes) @ np.ones(len(x)))).any()
    )
