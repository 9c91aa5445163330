"""Projected Gauss-Seidel sweeps over the contacts, with Nesterov's momentum.

The momentum restarts whenever a sweep turns against it (O'Donoghue and Candes 2015).

A *plain* sweep applies Coulomb's law as it is. A *damped* one takes De Saxce's form, in which friction is
convex once the sliding speeds are given, and lets those speeds trail behind the iterate. It also counts
speeds as zero while they are within the noise of the iteration. Regions that stick then obey a monotone law,
and settle instead of chattering. Both have the solutions as their fixed points.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import kernel, wall_clock
from ..._linalg.unsymmetric.block_rows import Short, add_group, combine, group_product, inner, load, store
from ..._types import Dense, Vector
from .estimate import Estimate
from .scaling import Scaled, push

# The share of each sweep in the running mean of the changes.
_FORGETTING = 0.02
# The residual is next measured when the change has fallen as far as it must, but by no more than this.
_MOST_AWAITED = 1e-3
_TINY = 1e-300

_Damping = tuple[float, float]  # `following`, and the dead zone as a speed.


class SweepParameters(NamedTuple):
    momentum: float  # Its limit.
    following: float = 0.0  # The share of their way that the speeds go in a sweep; 0 for plain sweeps.
    dead_zone: float = 0.0  # In mean changes of a contact's reaction.
    surge: float = 2.0  # The momentum also restarts at a change of this many times the least since it began.


class State(NamedTuple):
    """Each of the first two holds x and then, in the global form, its motion."""

    point: Vector
    previous: Vector
    speeds: Vector  # For each contact, the sum over its discs of friction times speed; -1 if not known.
    memory: Vector  # The sweeps since the momentum restarted, the least change since, and the mean change.


def friction_table(system: Scaled) -> Dense:
    """For each group, the coefficients of its first, its last and its middle disc, as `_by_disc` has them."""
    rows, table = system.rows, np.zeros((len(system.steps), 3))
    starts, counts = rows.groups[:-1, 2], np.diff(rows.groups[:, 2])
    for column, discs in enumerate((starts, starts + counts - 1, starts + 1)):
        table[counts > column, column] = system.parameters[rows.discs[discs[counts > column], 2]]
    return table


@kernel(reorder=True)
def sweep(
    estimate: Estimate,
    friction: Dense,
    state: State,
    parameters: SweepParameters,
    most: int,
    tol: float,
    seconds: float,
    reactions: Vector,
) -> float:
    """Sweep to a residual within `tol`, `most` times, or for `seconds`. Set the reactions, and return it."""
    system, point, previous, size = estimate.system, state.point, state.previous, estimate.system.rows.size
    motion = point[size:] if len(point) > size else point
    run, least, mean = state.memory[0], state.memory[1], state.memory[2]
    # Momentum magnifies the rounding errors of the motion, so each call starts from a fresh one.
    push(system.pushes, point, point[size:])
    push(system.pushes, previous, previous[size:])
    error, worth_measuring, deadline = math.inf, tol, wall_clock() + seconds
    is_usual = system.rows.height == system.rows.dimension == 3 and not (
        system.rows.joints or system.is_compliant
    )
    for left in range(most - 1, -1, -1):
        damping = parameters.following, parameters.dead_zone * mean
        if is_usual:
            squares, agreement = _sweep_once(system, friction, state, motion, damping, True)
        else:
            squares, agreement = _sweep_once(system, friction, state, motion, damping, False)
        change = math.sqrt(squares / len(state.speeds))
        mean += (_FORGETTING if mean else 1.0) * (change - mean)
        is_late = seconds < math.inf and wall_clock() >= deadline
        if is_late or not (left and worth_measuring < change < math.inf):
            push(system.pushes, point, point[size:])
            error = estimate.at(point, motion, reactions)
            if is_late or not (tol < error < math.inf and (change or parameters.following)):
                break
            worth_measuring = change * max(0.5 * tol / error, _MOST_AWAITED)
        run, least = run + 1.0, min(least, change)
        if agreement < 0.0 or change > parameters.surge * least:
            run, least = 0.0, change
        momentum = min(run / (run + 3.0), parameters.momentum)
        for at in range(len(point)):
            point[at], previous[at] = point[at] + momentum * (point[at] - previous[at]), point[at]
    state.memory[0], state.memory[1], state.memory[2] = run, least, mean
    return error


@kernel(reorder=True, inline=True)
def _sweep_once(
    system: Scaled, friction: Dense, state: State, motion: Vector, damping: _Damping, is_usual: bool
) -> tuple[float, float]:
    """Returns the squared length of the change, and its product with the move since the previous sweep.

    `is_usual` is a constant in each call, so that rigid contacts of three rows get a loop without the rest.
    """
    rows, pushes, x = system.rows, system.pushes, state.point
    height, joints = (3, 0) if is_usual else (rows.height, rows.joints)
    is_planar, turns = rows.dimension == 2, not is_usual and height > rows.dimension
    squares = agreement = 0.0
    for group in range(np.uint32(len(friction))):
        old, step = load(x, group, height), system.steps[group]
        u = combine(
            load(system.shift, group, height), 1.0, group_product(system.matrix, group, height, motion)
        )
        if not is_usual and system.is_compliant:
            u = combine(u, 1.0, _products(load(system.compliance, group, height), old))
        if group < joints:
            new = (min(max(old[0] - u[0], -friction[group, 0]), friction[group, 0]), 0.0, 0.0, 0.0, 0.0, 0.0)
        elif turns:
            size = rows.groups[group, 1]
            reaction, u = _by_disc(old, is_planar, size), _by_disc(u, is_planar, size)
            new = _reaction(reaction, u, step, friction[group], state.speeds[group:], damping, True)
            new = _by_disc(new, is_planar, size)
        else:
            new = _reaction(old, u, step, friction[group], state.speeds[group:], damping, False)
        change = combine(new, -1.0, old)
        store(new, x, group, height)
        if len(pushes.pointers) > 1:
            add_group(pushes, group, height, change, motion)
        squares += inner(change, change)
        agreement += inner(change, combine(new, -1.0, load(state.previous, group, height)))
    return squares, agreement


@kernel(reorder=True, inline=True)
def _reaction(
    old: Short, u: Short, step: float, friction: Vector, speed: Vector, damping: _Damping, turns: bool
) -> Short:
    """A contact's next one. It has only a sliding disc unless it `turns`. ``speed[0]`` is its own."""
    (normal, s1, s2, t1, t2, spin), (following, dead_zone) = combine(old, -step, u), damping
    mu, nu, xi = friction[0], friction[1], friction[2]
    sliding, turning = math.sqrt(s1 * s1 + s2 * s2), math.sqrt(t1 * t1 + t2 * t2)
    if following:
        present = mu * _beyond(u[1], u[2], dead_zone)
        if turns:
            present += nu * _beyond(u[3], u[4], dead_zone) + xi * _beyond(u[5], 0.0, dead_zone)
        speed[0] = speed[0] + following * (present - speed[0]) if speed[0] >= 0.0 else present
        free = normal - step * speed[0]
        if turns:
            normal = _height(free, ((mu, sliding), (nu, turning), (xi, abs(spin))))
        else:
            normal = max(free, (free + mu * sliding) * (1.0 / (1.0 + mu * mu)))
    normal = max(normal, 0.0)
    shrink = min(mu * normal / (sliding + _TINY), 1.0)
    if not turns:
        return normal, shrink * s1, shrink * s2, 0.0, 0.0, 0.0
    other = min(nu * normal / (turning + _TINY), 1.0)
    return normal, shrink * s1, shrink * s2, other * t1, other * t2, min(max(spin, -xi * normal), xi * normal)


@kernel(reorder=True)
def _by_disc(entries: Short, is_planar: bool, size: int) -> Short:
    """Exchange rows, so that the discs are the second and third, the fourth and fifth, and the sixth."""
    a, b, c, d, e, f = entries
    return (a, b, d, c, e, f) if is_planar else (a, b, c, f, e, d) if size == 6 else entries


@kernel(reorder=True)
def _height(normal: float, discs: tuple[tuple[float, float], ...]) -> float:
    """That of the projection on the cone: the highest of those on the edges of some of its discs."""
    height = max(normal, 0.0)
    for _ in range(len(discs)):
        numerator, denominator = normal, 1.0
        for coefficient, length in discs:
            if length > coefficient * height:
                numerator, denominator = numerator + coefficient * length, denominator + coefficient**2
        height = max(height, numerator / denominator)
    return height


@kernel(reorder=True)
def _products(a: Short, b: Short) -> Short:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3], a[4] * b[4], a[5] * b[5]


@kernel(reorder=True)
def _beyond(first: float, second: float, dead_zone: float) -> float:
    """Zero for a velocity within the dead zone, and its speed from twice as far."""
    speed = math.sqrt(first * first + second * second)
    return max(0.0, min(speed, 2.0 * (speed - dead_zone)))
