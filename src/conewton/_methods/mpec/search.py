"""The stages for an equilibrium program, and what they hand to each other.

The smoothed path shows which side of each pair vanishes, and that branch's program gives the exact point.
Unless its multipliers are strong, the degenerate pairs yield a better branch, or weaker multipliers.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._problems.base import Answer, Point
from ..._problems.composed_program import ComposedProgram
from ..._termination.equilibrium_program import EquilibriumCriterion
from ..._termination.pairs import Pairs
from ..._types import Mask
from ..stages import Context
from .degenerate import Direction, Tangents
from .programs import SmoothedProgram, branch_program

_MOST_ROUNDS = 40
_PARAMETERS = (1e0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-6), (1e-8,), (1e-10,), (1e-12,)
_MOST_STEPS, _MOST_BRANCH_STEPS = 500, 150
# A branch is solved to this share of tol, since its test is not quite the one that counts.
_MARGIN = 0.1
# How far along a descent, of the size of the unknowns, the next branch starts.
_STEP_OFF = 1e-3
# A branch must gain this share of the objective's size to count as better.
_GAIN = 1e-9


class Branch(NamedTuple):
    start: Point
    is_left_zero: Mask


class Search:
    rounds = legs = 0
    on_path: Point | None = None
    branch: Branch | None = None
    # The best point that solves a branch, with that branch, and the directions from it that are left to try.
    candidate: tuple[Answer, Mask] | None = None
    ways_on: Iterator[Branch] | None = None


def next_round(context: Context) -> bool:
    search, monitor = context.shared(Search), context.monitor
    if not search.rounds:
        start = context.start or context.problem._start_point(None)
        answer = _criterion(context).assess(start)
        monitor.record(answer._replace(residual=max(answer.residual, 2.0 * monitor.tol)), phase="start")
        search.on_path = Point(start.x)
        if start.z is not None:
            search.branch = Branch(start, _criterion(context).pairs(start.x, answer.y).is_left_zero)
    search.rounds += 1
    if search.rounds > _MOST_ROUNDS or (search.branch is None and search.legs == len(_PARAMETERS)):
        monitor.give_up("no branch near the smoothed path has a stationary point")
    return True


def follow_path(context: Context) -> None:
    search, criterion = context.shared(Search), _criterion(context)
    if search.branch is not None:
        return
    assert search.on_path is not None
    point = search.on_path
    program = SmoothedProgram(context.problem, criterion.units(point.x).rows[:-1])
    for parameter in _PARAMETERS[search.legs]:
        program.set_parameter(parameter)
        answer = _solve(context, program, point, max(0.1 * parameter, 1e-9), _MOST_STEPS)
        point = Point(answer.x, None, answer.z)
    search.legs, search.on_path = search.legs + 1, point
    assert point.z is not None
    start = Point(point.x, None, program.inner_multipliers(point.x, point.z))
    answer = criterion.assess(start)
    search.branch = Branch(start, criterion.pairs(answer.x, answer.y).is_left_zero)


def solve_branch(context: Context) -> None:
    search, criterion, monitor = context.shared(Search), _criterion(context), context.monitor
    assert search.branch is not None
    (start, is_left_zero), search.branch = search.branch, None
    units, y = criterion.units(start.x).rows, context.problem._functions._constraints.value(start.x)
    program = branch_program(context.problem, units[:-1], y, is_left_zero)
    z = None if start.z is None else program.outer_multipliers(start.x, start.z, units[:-1])
    found = _solve(context, program, Point(start.x, None, z), _MARGIN * monitor.tol, _MOST_BRANCH_STEPS)
    assert found.z is not None
    assert found.objective is not None
    point = Point(found.x, None, program.inner_multipliers(found.x, found.z))
    if search.candidate is not None:
        least = search.candidate[0].objective or 0.0
        if not found.objective < least - _GAIN * (abs(least) + units[-1]):
            return
    _finish_if_passes(context, point, "strong")
    if found.residual <= monitor.tol:
        y = context.problem._functions._constraints.value(found.x)
        search.candidate, search.ways_on = (found._replace(y=y, z=point.z), is_left_zero), None
    elif search.candidate is None:
        monitor.consider(point)


def leave_degenerate_pairs(context: Context) -> None:
    search = context.shared(Search)
    if search.candidate is not None:
        search.ways_on = search.ways_on or _ways_on(context, *search.candidate)
        search.branch = next(search.ways_on, None)
        if search.branch is None:
            search.candidate = None


def _ways_on(context: Context, answer: Answer, is_left_zero: Mask) -> Iterator[Branch]:
    """Branches on which the objective falls from this point. Once none is left, the solve ends there."""
    criterion, x = _criterion(context), answer.x
    pairs, units = criterion.pairs(x, answer.y), criterion.units(x)
    is_left_zero = np.where(pairs.is_degenerate, is_left_zero, pairs.is_left_zero)
    tangents, assured = Tangents(context, answer, pairs, units), Point(x, None, answer.z)

    def along(direction: Direction) -> Branch:
        moved = Pairs(pairs.layout, *direction.sides).is_left_zero
        growth = pairs.in_frame(direction.sides[0] - direction.sides[1]) <= 0.0
        turned = np.where(pairs.is_apex, moved, np.where(pairs.is_degenerate, growth, is_left_zero))
        return Branch(Point(x + _STEP_OFF * direction.x, None, answer.z), turned)

    if (relaxed := tangents.relaxed()) is not None:
        _finish_if_passes(context, Point(x, None, relaxed.z), "strong")
        _, left, right = context.problem._parts(answer.z)
        pulls = np.where(is_left_zero, pairs.in_frame(left), pairs.in_frame(right)) < 0.0
        pulls = np.where(pairs.is_apex, ~pairs.throughout(~pulls), pulls) & pairs.is_degenerate
        yield from map(along, tangents.descents(relaxed, is_left_zero ^ pulls))
    _finish_if_passes(context, assured, "M")
    if (found := tangents.multipliers(is_left_zero)) is not None:
        if found.descends:
            yield along(found)
        _finish_if_passes(context, Point(x, None, found.z), "M")
    _finish_if_passes(context, assured, "C")
    context.monitor.consider(assured)


def _finish_if_passes(context: Context, point: Point, sense: str) -> None:
    criterion, monitor = _criterion(context), context.monitor
    answer = criterion.assess(point, sense)
    if criterion.passes(answer, monitor.tol):
        monitor.forget_best()
        monitor.consider(answer)
        monitor.confirm()


def _solve(context: Context, program: ComposedProgram, start: Point, tol: float, most_steps: int) -> Answer:
    nested = context.monitor.nested(program, tol, most_steps)
    context.subsolve(nested, start)
    return nested.best_answer(start)


def _criterion(context: Context) -> EquilibriumCriterion:
    criterion = context.monitor.criterion
    assert isinstance(criterion, EquilibriumCriterion)
    return criterion
