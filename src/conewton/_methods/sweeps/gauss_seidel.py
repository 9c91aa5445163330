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

from ..._jit import kernel
from ..._linalg.unsymmetric.block_rows import Short, add_group, combine, group_product, inner, load, store
from ..._types import Dense, Vector
from .scaling import Scaled, push, user_residual

# The share of each sweep in the running mean of the changes.
_FORGETTING = 0.02
_TINY = 1e-300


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


@kernel(reorder=True)
def sweep(
    system: Scaled,
    state: State,
    parameters: SweepParameters,
    most: int,
    tol: float,
    reactions: Vector,
    work: Dense,
) -> float:
    """Sweep until the residual is within `tol`, or `most` times. Sets the reactions, and returns it."""
    point, previous, size = state.point, state.previous, len(reactions)
    motion = point[size:] if len(point) > size else point
    run, least, mean = state.memory[0], state.memory[1], state.memory[2]
    # Momentum magnifies the rounding errors of the motion, so each call starts from a fresh one.
    push(system.pushes, point, point[size:])
    push(system.pushes, previous, previous[size:])
    error, worth_measuring = math.inf, tol
    for left in range(most - 1, -1, -1):
        squares, agreement = _sweep_once(
            system, state, motion, parameters.following, parameters.dead_zone * mean
        )
        change = math.sqrt(squares / len(state.speeds))
        mean += (_FORGETTING if mean else 1.0) * (change - mean)
        if not (left and worth_measuring < change < math.inf):
            push(system.pushes, point, point[size:])
            error = user_residual(system, point, motion, reactions, work)
            if not (tol < error < math.inf and (change or parameters.following)):
                break
            worth_measuring = change * max(0.5 * tol / error, 1e-3)
        run, least = run + 1.0, min(least, change)
        if agreement < 0.0 or change > parameters.surge * least:
            run, least = 0.0, change
        momentum = min(run / (run + 3.0), parameters.momentum)
        for at in range(len(point)):
            point[at], previous[at] = point[at] + momentum * (point[at] - previous[at]), point[at]
    state.memory[0], state.memory[1], state.memory[2] = run, least, mean
    return error


@kernel(reorder=True)
def _sweep_once(
    system: Scaled, state: State, motion: Vector, following: float, dead_zone: float
) -> tuple[float, float]:
    """Returns the squared length of the change, and its product with the move since the previous sweep."""
    rows, pushes, friction, x, speeds = system.rows, system.pushes, system.friction, state.point, state.speeds
    height, rolls = rows.values.shape[1], friction.shape[1] == 2
    squares = agreement = 0.0
    for contact in range(np.uint32(len(friction))):
        old, step = load(x, contact, height), system.steps[contact]
        u = combine(load(system.shift, contact, height), 1.0, group_product(rows, contact, motion))
        normal, s1, s2, t1, t2 = _by_disc(combine(old, -step, u), rolls and height == 3)
        mu, nu, sliding, turning = friction[contact, 0], 0.0, math.sqrt(s1 * s1 + s2 * s2), 0.0
        if rolls:
            nu, turning = friction[contact, 1], math.sqrt(t1 * t1 + t2 * t2)
        if following:
            _, u1, u2, w1, w2 = _by_disc(u, rolls and height == 3)
            speed = mu * _beyond(u1, u2, dead_zone) + (nu * _beyond(w1, w2, dead_zone) if rolls else 0.0)
            lagging = speeds[contact]
            speeds[contact] = lagging + following * (speed - lagging) if lagging >= 0.0 else speed
            # The projection on the cone is as high as the highest of those on the edges of its discs.
            free = normal - step * speeds[contact]
            normal = max(free, (free + mu * sliding) * (1.0 / (1.0 + mu * mu)))
            if rolls:
                both = (free + mu * sliding + nu * turning) / (1.0 + mu * mu + nu * nu)
                normal = max(normal, both, (free + nu * turning) / (1.0 + nu * nu))
        normal = max(normal, 0.0)
        shrink = min(mu * normal / (sliding + _TINY), 1.0)
        other = min(nu * normal / (turning + _TINY), 1.0) if rolls else 0.0
        new = _by_disc((normal, shrink * s1, shrink * s2, other * t1, other * t2), rolls and height == 3)

        change = combine(new, -1.0, old)
        store(new, x, contact, height)
        if len(pushes.pointers) > 1:
            add_group(pushes, contact, change, motion)
        squares += inner(change, change)
        agreement += inner(change, combine(new, -1.0, load(state.previous, contact, height)))
    return squares, agreement


@kernel(reorder=True)
def _by_disc(entries: Short, planar_rolling: bool) -> Short:
    """Move the rolling row of a contact in the plane to where it is in space, or back."""
    a, b, c, d, e = entries
    return (a, b, d, c, e) if planar_rolling else entries


@kernel(reorder=True)
def _beyond(first: float, second: float, dead_zone: float) -> float:
    """Zero for a velocity within the dead zone, and its speed from twice as far."""
    speed = math.sqrt(first * first + second * second)
    return max(0.0, min(speed, 2.0 * (speed - dead_zone)))
