"""The stages for an equilibrium program, and what they hand to each other.

The smoothed path shows which side of each pair vanishes, and that branch's program gives the exact point.
Unless its multipliers are strong, the degenerate pairs yield a better branch, or weaker multipliers.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from ..._problems.base import Answer, Point
from ..._problems.composed_program import ComposedProgram
from ..._result import Status
from ..._termination.equilibrium_program import ComposedCriterion, EquilibriumCriterion
from ..._termination.pairs import Pairs
from ..._types import Mask, Vector
from ..monitor import Monitor
from ..stages import Context
from .degenerate import Direction, Tangents
from .programs import SmoothedProgram, branch_program

# The scaled bound on each pair's product is the barrier parameter times one of these, for one path after
# another. A loose bound finds better minima, but may let the objective run away. The tightest makes up
# for a far start, which inflates the units.
_RATIOS = 300.0, 30.0, 3.0, 1e-6
# A path pauses for an active-set step at each of these barrier parameters.
_PAUSES = 3e-11, 3e-15
_FIRST_MU = 0.1
# The path passes an apex at about the root of the bound, and within this multiple of it.
_APEX = 10.0
# A path that stalls below this barrier parameter may yet show the right branch.
_NEARLY_THERE = 1e-5
# The steps allowed for one value of the barrier parameter, and for a branch. Each later path gets more.
_PATIENCE, _MOST_BRANCH_STEPS = 200, 60
_MOST_ROUNDS = 60
# A branch is solved to this share of tol, since its test is not quite the one that counts.
_MARGIN = 0.1
# If that is not enough, the barrier parameter must fall until binding rows hold to rounding.
_FINAL_MUS = 0.0, 1e-17
# How far along a descent, of the size of the unknowns, the next branch starts.
_STEP_OFF = 1e-3
# A branch must gain this share of the objective's size to count as better.
_GAIN = 1e-9


class Branch(NamedTuple):
    start: Point
    is_left_zero: Mask


class Search:
    rounds = paths = pauses = 0
    start: Point
    on_path: Point
    branch: Branch | None = None
    # With its objective. Its own branch is taken if the path ends higher.
    feasible_start: tuple[Branch, float] | None = None
    # The best point that solves a branch, with that branch, and the directions from it that are left to try.
    candidate: tuple[Answer, Mask] | None = None
    ways_on: Iterator[Branch] | None = None


def next_round(context: Context) -> bool:
    search, monitor = context.shared(Search), context.monitor
    if not search.rounds:
        _begin(context)
    search.rounds += 1
    if search.rounds > _MOST_ROUNDS or (search.branch is None and search.paths == len(_RATIOS)):
        monitor.give_up("no branch near the smoothed path has a stationary point")
    return True


def _begin(context: Context) -> None:
    search, criterion, monitor = context.shared(Search), _criterion(context), context.monitor
    start = context.start or context.problem._start_point(None)
    criterion.units(start.x, with_hessian=True)
    answer, search.start = criterion.assess(start), Point(start.x)
    errors = criterion.errors(answer)[0]
    monitor.record(answer._replace(residual=max(answer.residual, 2.0 * monitor.tol)), phase="start")
    if errors is None:
        return
    own = Branch(Point(start.x, None, answer.z), criterion.pairs(start.x, answer.y).branch())
    if start.z is not None:
        search.branch = own
    elif errors.max(initial=0.0) <= monitor.tol:
        search.feasible_start = own, context.problem._sense * cast(float, answer.objective)


def follow_path(context: Context) -> None:
    search, criterion = context.shared(Search), _criterion(context)
    if search.branch is not None:
        return
    ratio, last, least_mu = _RATIOS[search.paths], _PAUSES[search.pauses], math.inf
    start, patience = search.on_path if search.pauses else search.start, _PATIENCE * (search.paths + 1)

    def bound_at(mu: float, point: Point) -> float:
        nonlocal least_mu
        if mu < last:
            nested.prefer(point)
            nested.finish(Status.INTERRUPTED)
        if mu < least_mu:
            least_mu, nested.max_iter = mu, nested.iterations + patience
        return ratio * mu

    first = ratio * (_PAUSES[search.pauses - 1] if search.pauses else _FIRST_MU)
    program = SmoothedProgram(context.problem, criterion.units(start.x).rows, bound_at, first)
    nested = _nested(context, program, context.monitor.tol, patience)
    has_paused = context.subsolve(nested, start) == Status.INTERRUPTED
    end = nested.best_answer(start)
    assert end.z is not None
    y = _y(context, end.x)
    search.on_path, point = Point(end.x, None, end.z), Point(end.x, None, program.inner_multipliers(y, end.z))
    if has_paused or least_mu < _NEARLY_THERE:
        search.branch = Branch(
            point, criterion.pairs(end.x, y).branch(_APEX * math.sqrt(program.bounds.max(initial=0.0)))
        )
    _keep_if_best(context, point)
    search.pauses += 1
    if not has_paused or search.pauses == len(_PAUSES):
        search.paths, search.pauses = search.paths + 1, 0


def solve_branch(context: Context) -> None:
    search, criterion, monitor = context.shared(Search), _criterion(context), context.monitor
    if search.branch is None:
        return
    (start, is_left_zero), search.branch = search.branch, None
    units, y = criterion.units(start.x).rows, _y(context, start.x)
    program = branch_program(context.problem, units, y, is_left_zero)
    z = None if start.z is None else program.outer_multipliers(y, start.z, units)
    start, rival = Point(start.x, None, z), search.candidate
    for final_mu in _FINAL_MUS:
        program.final_mu = final_mu
        nested = _nested(context, program, _MARGIN * monitor.tol, _MOST_BRANCH_STEPS * (search.paths + 1))
        context.subsolve(nested, start)
        found = nested.best_answer(start)
        if rival is not None and not _beats(context, found.objective, rival[0].objective):
            return
        if search.feasible_start is not None and _beats(context, search.feasible_start[1], found.objective):
            search.branch, search.feasible_start = search.feasible_start[0], None
            return
        y, start = _y(context, found.x), Point(found.x, None, found.z)
        found = found._replace(y=y, z=program.inner_multipliers(y, cast(Vector, found.z)))
        _finish_if_passes(context, Point(found.x, None, found.z), "strong")
        _keep_if_best(context, Point(found.x, None, found.z))
        if found.residual > monitor.tol:
            if not final_mu:  # The old candidate has been beaten, though nothing takes its place.
                search.candidate = None
            return
        search.candidate, search.ways_on = (found, is_left_zero), None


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
    _keep_if_best(context, assured)


def _beats(context: Context, first: Any, second: Any) -> bool:
    """Whether the first objective is clearly the lower."""
    unit = _criterion(context).units(context.shared(Search).start.x).objective
    return bool(first < second - _GAIN * (abs(second) + unit))


def _finish_if_passes(context: Context, point: Point, sense: str) -> None:
    criterion, monitor = _criterion(context), context.monitor
    answer = criterion.assess(point, sense)
    if criterion.passes(answer, monitor.tol):
        monitor.forget_best()
        monitor.consider(answer)
        monitor.confirm()


def _keep_if_best(context: Context, point: Point) -> None:
    """For a solve that fails or is cut short. No descent has been sought here, so it must not pass."""
    answer, monitor = _criterion(context).assess(point), context.monitor
    monitor.consider(answer._replace(residual=max(answer.residual, 2.0 * monitor.tol)))


def _nested(context: Context, program: ComposedProgram, tol: float, most_steps: int) -> Monitor:
    nested = context.monitor.nested(program, tol, most_steps)
    nested.criterion = ComposedCriterion(program, _criterion(context).units(context.shared(Search).start.x))
    return nested


def _criterion(context: Context) -> EquilibriumCriterion:
    criterion = context.monitor.criterion
    assert isinstance(criterion, EquilibriumCriterion)
    return criterion


def _y(context: Context, x: Vector) -> Vector:
    return context.problem._functions._constraints.value(x)
