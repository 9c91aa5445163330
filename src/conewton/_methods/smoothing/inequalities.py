"""The stages of an inequality system: steps toward the cone, from one start after another."""

import math
from collections.abc import Iterator

import numpy as np

from ..._cones.jordan import project_dual
from ..._linalg.vectors import max_norm
from ..._problems.base import Point
from ..._types import Vector
from ..stages import Context
from .function_map import estimated_residual
from .least_distance import LeastDistance, Step
from .restarts import Budget, random_starts


class _Starts:
    steps: LeastDistance
    budget: Budget
    guesses: Iterator[tuple[int, Vector]] | None = None
    x: Vector
    value: Vector


def next_start(context: Context) -> bool:
    starts, monitor, function = context.shared(_Starts), context.monitor, context.problem._function
    if starts.guesses is None:
        start, layout = (context.start or context.problem._start_point(None)).x, context.problem.cones._layout
        starts.steps = LeastDistance(layout, function, monitor)
        starts.budget = Budget(monitor, len(start))
        starts.guesses = enumerate(random_starts(start, np.zeros(len(start))))
        monitor.criterion.begin_at(start)
        if not monitor.max_iter:  # The start is to be checked as it is.
            monitor.record(Point(start), phase="start")
    for number, guess in starts.guesses:
        if not starts.budget.allows_another(number):
            break
        monitor.check_time()
        starts.x, starts.value, context.start_number = guess, function.value(guess), number
        if max_norm(starts.value) < math.inf:
            return True
    starts.budget.give_up(None if monitor.history else "f")


def approach_cone(context: Context) -> None:
    starts, monitor, layout = context.shared(_Starts), context.monitor, context.problem.cones._layout

    def record(step: Step) -> None:
        error = max_norm(project_dual(layout, step.value))
        estimate = estimated_residual(error, starts.steps.distance(step.value))
        monitor.record(Point(step.x), mu=step.mu, step=step.length, estimate=estimate)

    monitor.record(Point(starts.x))
    starts.steps.run(starts.x, starts.value, record)
