"""The order in which the default tries its steps on a nonlinear program."""

import math
from itertools import islice

import numpy as np

from ..._cones.domains import ConeDomain
from ..._cones.jordan import project_dual
from ..._cones.smoothing import smoothed_split
from ..._linalg.vectors import max_norm
from ..._problems.base import Point
from ..._problems.nonlinear_program import Linearization, NonlinearProgram, simple_bounds
from ..._types import Vector
from ..monitor import Monitor
from ..smoothing.function_map import Model
from ..smoothing.least_distance import LeastDistance
from ..smoothing.restarts import Budget, random_starts
from ..smoothing.search import polish
from ..stages import Context
from .barrier_descent import Descent
from .convex_model import ConvexModel

# How far inside its bounds a start is put.
_MARGIN = 1e-2
_MOST_STARTS = 12


def solve_program(context: Context) -> None:
    """Descend from the start; after a stall, from the nearest feasible point; then from other points."""
    problem, monitor = context.problem, context.monitor
    start = context.start or problem._start_point(None)
    if start.z is not None:
        _polish(problem, start, monitor)
    budget, defined, diverged = Budget(monitor, len(start.x), 600), False, 0
    for number, guess in enumerate(islice(random_starts(start.x, start.x), _MOST_STARTS)):
        if not budget.allows_another(number):
            break
        local = _defined(problem, guess) or _defined(problem, _feasible(problem, guess, monitor))
        for phase in ("restart" if number else "descent", "restoration"):
            if local is None:
                break
            defined, descent = True, Descent(problem, local, monitor, rescale=number % 2 == 0)
            descent.run(phase)
            if monitor.best_residual <= monitor.tol:
                return
            if descent.diverged:
                diverged += 1
                break
            if descent.is_nearly_stationary():
                _polish(problem, descent.point, monitor)
                budget.note_rounding(1.0)
            local = _defined(problem, _feasible(problem, descent.local.x, monitor))
        if diverged == 3:
            monitor.give_up("the points grow without limit, so the objective seems to be unbounded below")
    budget.give_up(None if defined else "fun, g or a derivative")


def _defined(problem: NonlinearProgram, x: Vector) -> Linearization | None:
    """The linearization at x, after moving x strictly inside the bounds on single unknowns."""
    constraints, layout = problem._constraints, problem.cones._layout
    rows = constraints.value(x)
    if max_norm(rows) == math.inf:
        return None
    jacobian = constraints.jacobian(x, rows)
    lower, upper = simple_bounds(layout, x, rows, jacobian)
    margin = np.minimum(_MARGIN * np.maximum(np.abs(np.clip(x, lower, upper)), 1.0), 0.1 * (upper - lower))
    inside = np.where(
        x <= lower + 1e-6 * margin, lower + margin, np.where(x >= upper - 1e-6 * margin, upper - margin, x)
    )
    if (inside != x).any():
        # A row that is not linear was no bound, and its unknowns stay where they were.
        change = jacobian @ (inside - x)
        curved = ~(np.abs(constraints.value(inside) - rows - change) <= 1e-6 * np.abs(change))
        rows = np.where(curved, np.inf, rows)
        lower, upper = simple_bounds(layout, x, rows, jacobian)
        x = np.where((x <= lower + 1e-6 * margin) | (x >= upper - 1e-6 * margin), inside, x)
    if not math.isfinite(problem._objective.value(x)[0]):
        return None
    local = problem._linearize(x)
    return local if local.is_finite() else None


def _feasible(problem: NonlinearProgram, x: Vector, monitor: Monitor) -> Vector:
    """A point near x that satisfies the constraints, or comes as close as it can."""
    constraints, layout = problem._constraints, problem.cones._layout
    margin = 1e-6 * layout.identity()
    search = LeastDistance(
        layout, lambda x: margin - constraints.value(x), lambda x, *_: -constraints.jacobian(x), monitor
    )

    def is_feasible(value: Vector) -> bool:
        return max_norm(project_dual(layout, value)) <= 1e-7

    value = margin - constraints.value(x)
    return x if is_feasible(value) else search.run(x, value, lambda step: is_feasible(step.value), 60)


def _suits_newton(problem: NonlinearProgram, x: Vector, z: Vector) -> bool:
    """Whether the Lagrangian curves up along the active constraints, so that no maximum is near."""
    layout, local = problem.cones._layout, problem._linearize(x)
    if not local.is_finite():
        return False
    split, model = smoothed_split(layout, local.rows - z, 1e-6), ConvexModel(layout, len(x))
    ratio = split.plus_slope.with_eigenvalues(split.plus_slope.eigenvalues / split.minus_slope.eigenvalues)
    model.update(problem._hessian(local, z), local.jacobian, ratio)
    return model.negative_curvature() is None


def _polish(problem: NonlinearProgram, point: Point, monitor: Monitor) -> None:
    """Smoothing Newton steps on the KKT system, which need no interior point and converge fast."""
    system, layout, size = problem._as_complementarity(point), problem.cones._layout, len(point.x)
    rows = problem._constraints.value(point.x)
    lower, upper = simple_bounds(layout, point.x, rows, problem._constraints.jacobian(point.x, rows))
    # The objective may be undefined on its bounds and beyond.
    nearest = np.clip(point.x, lower, upper)
    margin = 1e-14 * np.maximum(np.abs(nearest), 1e-3) + 1e-9 * np.abs(nearest - point.x)

    def inside(w: Vector) -> Vector:
        return np.append(np.clip(w[:size], lower + margin, upper - margin), w[size:])

    model = Model(
        ConeDomain(system.layout),
        lambda w: system.value(inside(w)),
        lambda w, *_: system.jacobian(inside(w)),
        lambda w: system.point(inside(w)),
    )
    first = inside(system.start)
    if _suits_newton(problem, first[:size], first[size:]):
        polish(model, first, monitor)
