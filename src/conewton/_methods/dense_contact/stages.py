"""The stages for small contact problems. Each runs compiled to its end, unless every step is reported."""

import math
from functools import lru_cache

import numpy as np

from ..._cones.contact_rows import ContactRows
from ..._problems.base import Answer
from ..._types import Vector
from ..monitor import Monitor
from ..stages import Context
from ..sweeps.steps import MOST_LOGGED
from .compiled_solve import SmallContact
from .data import DenseData

# To allocate for a small problem takes longer than to solve it, so that is kept for this many shapes.
_KEPT_SHAPES = 32


def take_semismooth_steps(context: Context) -> None:
    _run(context, False)


def follow_path(context: Context) -> None:
    _run(context, True)


@lru_cache(_KEPT_SHAPES)
def _idle(rows: ContactRows, freedoms: int) -> list[SmallContact]:
    """Those that no solve is using. Threads may share the list, since `pop` and `append` are atomic."""
    return []


def _run(context: Context, is_on_path: bool) -> None:
    problem, monitor, start = context.problem, context.monitor, context.start
    rows, bodies = problem._rows, problem._bodies
    freedoms = 0 if bodies is None else len(bodies.M)
    idle = _idle(rows, freedoms)
    try:
        small = idle.pop()
    except IndexError:
        small = SmallContact(rows, freedoms)
    try:
        data = small.form.data
        if bodies is None:
            W = problem.W
            data.H, data.w = W if type(W) is np.ndarray else W.toarray(), problem._q
        else:
            data.M, data.H, data.f, data.w = bodies.M, bodies.H, problem.f, problem.w
        data.parameters, data.compliance = problem._parameters, problem.compliance
        first = monitor.best_answer(start) if monitor.history else start
        _take_steps(small, np.zeros(len(data.r)) if first is None else first.x, is_on_path, monitor)
    finally:
        idle.append(small)


def _take_steps(small: SmallContact, reactions: Vector, is_on_path: bool, monitor: Monitor) -> None:
    form, steps, error = small.form, small.steps, small.begin(reactions, is_on_path)
    earlier = []
    if not monitor.history:
        if error <= monitor.tol or monitor.iterates_allowed(2) == 1:
            monitor.record(_answer(form.data, error))
        else:
            earlier.append([error, math.nan, math.nan, math.nan])
    while True:
        most = monitor.iterates_allowed(MOST_LOGGED) - len(earlier)
        count = steps.advance(most, monitor.tol, monitor.seconds_left())
        monitor.factorizations += count
        rows, earlier = earlier + steps.log[:count].tolist(), []
        if not rows:
            return
        error, mu, step, merit = rows.pop()
        last = _answer(form.data, error)
        if error > monitor.tol and steps.least < min(error, monitor.best_residual):
            monitor.consider(_answer(form.data, form.error_at(steps.best)))
        monitor.log_many(rows)
        monitor.record(last, mu=mu, step=step, merit=merit)
        if steps.is_over:
            return


def _answer(data: DenseData, residual: float) -> Answer:
    return Answer(data.r.copy(), data.u.copy(), data.v.copy() if len(data.v) else None, None, residual)
