"""The stages for a contact problem of any size. Their constants were chosen on generated piles."""

import math

import numpy as np

from ..._problems.base import Point
from ..._types import Vector
from ..smoothing.proximal_newton import Tuning, proximal_newton
from ..smoothing.system import rms
from ..stages import Context
from .forms import Analysis, SparseStepForm, choose_form
from .gauss_seidel import SweepParameters
from .steps import Steps
from .turns import STEP_WORK, USUAL_STEPS, WORSE, Turns

_PLAIN = SweepParameters(0.997)
# No one choice suits every pile, so the turns go round these.
_PARAMETER_CYCLE = (
    SweepParameters(0.997, following=0.03, dead_zone=30.0, surge=5.0),
    SweepParameters(0.997, following=0.03, dead_zone=10.0, surge=20.0),
    SweepParameters(0.9999, surge=10.0),
    SweepParameters(0.997, following=0.1, dead_zone=10.0, surge=5.0),
    SweepParameters(0.997, following=0.02, dead_zone=5.0, surge=5.0),
    SweepParameters(0.8),
)
# The sweeps that show a rate of convergence, and so few that they cost less than a Newton step's analysis.
_FIRST_SWEEPS, _FEW_SWEEPS = 30, 200
# The first mu of successive attempts, in units of their residual; and its bounds.
_SMOOTHINGS, _LEAST_MU, _MOST_MU = (1000.0, 100.0, 1e4, 30.0), 1e-40, 10.0
# Friction folds the path, so the proximal term starts strong and grows fast, and sweeps soon take over.
_TUNING = Tuning(patience=15, weight=0.1, growth=10.0)
_CLOSE = 1e-3  # The residual of a point that is worth staying near.
# The form with joints has another q, so it is solved a little further; and in at most this many steps.
_JOINTED_MARGIN, _MOST_JOINTED_STEPS = 0.1, 200


def solve_with_joints(context: Context) -> None:
    problem, monitor = context.problem, context.monitor
    joints, own = problem._jointed.joints, len(problem._jointed._q) - problem._jointed.joints

    def reactions(x: Vector) -> Vector:
        whole = np.pad(x[joints:], (0, len(problem._q) - own))
        if len(whole) > own:
            whole[own :: problem._rows.height] = np.maximum(np.outer(x[:joints], [1.0, -1.0]), 0.0).ravel()
        return whole

    nested = monitor.nested(problem._jointed, _JOINTED_MARGIN * monitor.tol, _MOST_JOINTED_STEPS, reactions)
    context.subsolve(nested)
    monitor.forget_best()  # The residuals so far were those of the other form.
    monitor.record(Point(reactions(nested.best_answer().x)))


def open_with_sweeps(context: Context) -> None:
    """Plain sweeps, for as long as they promise to finish before Newton steps would."""
    monitor, turns, start = context.monitor, context.shared(Turns), _start(context)
    turns.begin(choose_form(context.problem, context.kept(Analysis)), monitor, start)
    sweeps, before = _FIRST_SWEEPS + int(STEP_WORK / turns.sweep_work), monitor.best_residual
    while turns.form.can_sweep:
        turns.sweep(_PLAIN, sweeps)
        if not 0.0 < turns.error < before:
            return
        needed = max(sweeps * math.log(turns.error / monitor.tol) / math.log(before / turns.error), sweeps)
        if needed > _FEW_SWEEPS and needed > 0.5 * USUAL_STEPS * turns.step_cost:
            return
        sweeps, before = 2 * sweeps, turns.error


def next_turn(context: Context) -> bool:
    context.shared(Turns).next_turn()
    return True


def take_smoothing_steps(context: Context) -> None:
    turns = context.shared(Turns)
    if turns.has_newton_steps and (turns.is_warm or turns.attempt or turns.error < _CLOSE):
        form = turns.form
        v = turns.x - form.evaluate(turns.x)[0]
        mu = _SMOOTHINGS[turns.attempt % len(_SMOOTHINGS)] * rms(form.at(v, 0.0).residual)
        with turns.newton_steps():
            proximal_newton(form, form.at(v, min(max(mu, _LEAST_MU), _MOST_MU)), context.monitor, _TUNING)


def follow_path(context: Context) -> None:
    turns, monitor = context.shared(Turns), context.monitor
    if turns.has_newton_steps and not turns.attempt:
        steps = Steps(form := SparseStepForm(turns.form))
        steps.begin(True)
        with turns.newton_steps():
            while steps.advance(1, 0.0, math.inf):
                monitor.factorizations += 1
                error, mu, step, merit = steps.log[0].tolist()
                monitor.record(form.point, estimate=error, mu=mu, step=step, merit=merit)


def take_damped_sweeps(context: Context) -> None:
    turns = context.shared(Turns)
    # Without speeds the first damped sweeps are convex, and wedge whatever can be wedged.
    turns.state.speeds.fill(-1.0 if turns.turn or turns.is_warm or turns.error < _CLOSE else 0.0)
    turns.sweep(_PARAMETER_CYCLE[turns.turn % len(_PARAMETER_CYCLE)], int(turns.sweeps))


def _start(context: Context) -> Point | None:
    """The best point of earlier stages, or the user's start unless no reactions at all are much better."""
    monitor, start = context.monitor, context.start
    if monitor.history:
        return Point(monitor.best_answer(start).x)
    no_reactions = context.problem._start_point(None)
    error = monitor.record(no_reactions if start is None else start)
    if start is None:
        return None
    cold_error = monitor.consider(no_reactions)
    if cold_error <= monitor.tol:
        monitor.confirm()
    return start if error < WORSE * cold_error else None
