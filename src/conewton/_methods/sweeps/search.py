"""The default for frictional contact: sweeps and Newton steps in turns.

Sweeps are cheap and get past the folds that friction causes, but crawl where W is badly conditioned. Newton
steps are the opposite. So each goes on from the best that the other has found, and they share the work. Work
is counted, not timed, so the same input gives the same output.
"""

import math
from functools import cached_property
from itertools import count
from typing import Any, NoReturn

import numpy as np

from ..._problems.base import Point
from ..._types import Vector
from ..monitor import Monitor
from ..stages import Context
from .forms import Analysis, Form, choose_form
from .gauss_seidel import State, SweepParameters, sweep
from .path import Iterate, Path, evaluate, near

_PLAIN = SweepParameters(0.997)
_PARAMETER_CYCLE = (
    SweepParameters(0.997, following=0.03, dead_zone=30.0, surge=5.0),
    SweepParameters(0.997, following=0.03, dead_zone=10.0, surge=20.0),
    SweepParameters(0.9999, surge=10.0),
    SweepParameters(0.997, following=0.1, dead_zone=10.0, surge=5.0),
    SweepParameters(0.997, following=0.02, dead_zone=5.0, surge=5.0),
    SweepParameters(0.8),
)
# The first mu from no reactions, and from some in units of their residual.
_COLD_MU, _SMOOTHINGS = 10.0, (100.0, 3000.0, 30.0, 3e4)
# Work is counted in the multiplications of a sweep that take as long: that of a small problem's sweep, of
# the Python around a Newton step, the most between two looks at the limits, and the most without progress.
_SMALL_WORK, _STEP_WORK, _LONGEST_CALL, _IDLE_WORK = 1e5, 1e6, 2e8, 2e11
_TINY_WORK = 5e3  # Of a sweep that is so cheap that every turn has Newton steps too.
_FIRST_SWEEPS, _FEW_SWEEPS, _USUAL_STEPS = 30, 200, 20
# Newton steps have the first turn if they cost no more than this many sweeps.
_HEAD_START = 2000
_LONGEST_FIRST_TURN = 5000  # In sweeps.
# Turns grow by the first factor. The others count what does not halve the residual, or mu.
_GROWTH, _IDLE_TURNS, _IDLE_STEPS, _SETBACKS = 1.2, 14, 12, 4
# Sweeps go on from where Newton steps ended unless that is this many times worse than their own point.
_WORSE = 10.0
# Residuals: that of a point worth staying near, and one that may be all rounding error.
_CLOSE, _ROUNDING = 1e-3, 1e-13


def solve_contact(context: Context) -> None:
    problem, start, monitor = context.problem, context.start, context.monitor
    no_reactions = problem._start_point(None)
    error = monitor.record(no_reactions if start is None else start)
    if start is not None:
        cold_error = monitor.consider(no_reactions)
        if cold_error <= monitor.tol:
            return
        start = start if error < _WORSE * cold_error else None
    form = choose_form(problem, context.kept(Analysis))
    x = no_reactions.x if start is None else start.x / form.system.reaction_units
    _Turns(form, x, monitor).run(warm=start is not None)


class _Turns:
    """`_x` is the current point, and `_best` the best one, both in scaled reactions."""

    def __init__(self, form: Form, x: Vector, monitor: Monitor) -> None:
        self._form, self._monitor, self._target = form, monitor, monitor.tol
        self._sweep_work, self._work = form.sweep_work, np.empty((2, len(x)))
        self._best, self._least = x, math.inf
        self._move_to(x, math.inf)

    @cached_property
    def _step(self) -> float:
        """The cost of a Newton step, in sweeps. To know it takes the factorization's analysis."""
        try:
            return (self._form.step_work + _STEP_WORK) / self._sweep_work
        except MemoryError:
            if self._form.can_sweep:  # Sweeps need no factors.
                return math.inf
            raise

    def run(self, warm: bool) -> NoReturn:
        self._open()
        form, monitor, attempts = self._form, self._monitor, 0
        credit = _HEAD_START + _USUAL_STEPS * _STEP_WORK / self._sweep_work
        sweeps = min(_USUAL_STEPS * self._step, credit, _LONGEST_FIRST_TURN)
        milestone, idle, idle_work = self._least, 0, 0.0
        for turn in count():
            if credit >= _USUAL_STEPS * self._step or self._sweep_work < _TINY_WORK or not form.can_sweep:
                before = monitor.factorizations
                self._try_newton(attempts, warm, idle)
                credit, attempts = credit - self._step * (monitor.factorizations - before), attempts + 1
            # Without speeds the first damped sweeps are convex, and wedge whatever can be wedged.
            self._state.speeds.fill(-1.0 if turn or warm or self._error < _CLOSE else 0.0)
            self._sweep(_PARAMETER_CYCLE[turn % len(_PARAMETER_CYCLE)], int(sweeps))

            idle, idle_work = idle + 1, idle_work + sweeps * self._sweep_work
            if self._least < 0.5 * milestone:
                milestone, idle, idle_work = self._least, 0, 0.0
            if idle >= 2 and self._least < _ROUNDING:
                monitor.give_up("rounding error allows no further progress")
            if idle >= _IDLE_TURNS or idle_work > _IDLE_WORK:
                break
            credit, sweeps = credit + sweeps, _GROWTH * sweeps
        monitor.give_up("neither sweeps nor Newton steps make progress")

    def _open(self) -> None:
        """Plain sweeps, for as long as they promise to finish before Newton steps would."""
        sweeps, before = _FIRST_SWEEPS + int(_STEP_WORK / self._sweep_work), self._monitor.best_residual
        while self._form.can_sweep:
            self._sweep(_PLAIN, sweeps)
            if not 0.0 < self._error < before:
                return
            needed = sweeps * math.log(self._error / self._monitor.tol) / math.log(before / self._error)
            needed = max(needed, sweeps)
            if needed > _FEW_SWEEPS and needed > 0.5 * _USUAL_STEPS * self._step:
                return
            sweeps, before = 2 * sweeps, self._error

    def _try_newton(self, attempt: int, warm: bool, idle: int) -> None:
        """Follow the path from the current point, once from no reactions, and if stuck from random ones."""
        form, size = self._form, len(self._x)
        if warm or attempt or self._error < _CLOSE:
            self._follow(near(form, self._x, _SMOOTHINGS[attempt % len(_SMOOTHINGS)], _COLD_MU), 1e-2)
        if attempt == (1 if warm else 0):
            self._follow(evaluate(form, np.zeros(size), _COLD_MU), 1e-4)
        elif idle > 2 and self._sweep_work < _SMALL_WORK:
            rng = np.random.default_rng(attempt)
            for weight in (1.0, 1e-2, 1e-4):
                v = 10.0 ** rng.uniform(-0.5, 1.5) * rng.standard_normal(size)
                self._follow(evaluate(form, v, 10.0 ** rng.uniform(-2.0, 0.0)), weight)

    def _move_to(self, x: Vector, error: float) -> None:
        points = np.zeros((2, len(x) + self._form.freedoms))
        points[:, : len(x)] = x
        self._state = State(points[0], points[1], np.full(len(self._form.system.steps), -1.0), np.zeros(3))
        self._x, self._error = points[0, : len(x)], error

    def _record(self, reactions: Vector, error: float, phase: str, **progress: Any) -> None:
        self._monitor.record(Point(reactions), phase=phase, estimate=error, **progress)
        if error <= self._target:  # On the user's own data it was not quite enough.
            self._target = 0.5 * error
        if error < self._least:
            self._best, self._least = reactions / self._form.system.reaction_units, error

    def _sweep(self, parameters: SweepParameters, sweeps: int) -> None:
        calls = math.ceil(sweeps * self._sweep_work / _LONGEST_CALL) if self._form.can_sweep else 0
        for _ in range(min(calls, sweeps)):
            reactions, most = np.empty(len(self._x)), max(sweeps // calls, 1)
            self._error = sweep(
                self._form.system, self._state, parameters, most, self._target, reactions, self._work
            )
            if not self._error < 1e6 * max(self._least, 1.0) or self._error > 1e30:
                self._monitor.check_time()
                self._move_to(self._best, self._least)  # Sweeps may diverge if W is not semidefinite.
                return
            self._record(reactions, self._error, "sweeps")

    def _follow(self, start: Iterate, weight: float) -> None:
        """Take Newton steps while mu keeps falling."""
        path, best, least = Path(self._form, start, weight), start.x, math.inf
        milestone, idle = start.mu, 0
        for iterate, length in path.steps():
            self._monitor.factorizations += 1
            reactions, error = self._form.measure(iterate.x, iterate.motion)
            self._record(reactions, error, "smoothing", mu=iterate.mu, step=length)
            if error < least:
                best, least = iterate.x, error
            idle += 1
            if iterate.mu < 0.5 * milestone:
                milestone, idle, path.setbacks = iterate.mu, 0, 0
            if idle >= _IDLE_STEPS or path.setbacks >= _SETBACKS:
                break
        if least < _WORSE * self._error:
            self._move_to(best, least)
