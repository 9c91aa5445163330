"""Sweeps and Newton steps take turns.

Sweeps are cheap and get past the folds that friction causes, but crawl where W is badly conditioned. Newton
steps are the opposite. So each goes on from the best that the other has found, and they share the work. Work
is counted, in the multiplications of a sweep that take as long, so the same input gives the same output.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from ..._problems.base import Point
from ..._types import Vector
from ..monitor import Monitor
from .forms import Form
from .gauss_seidel import State, SweepParameters, friction_table, sweep

# Work, as measured: of the Python around a Newton step, and of a tenth of a second, which is the most between
# two entries of the log. With a sweep below the last, every turn has Newton steps.
STEP_WORK, _LONGEST_CALL, _TINY_WORK = 1e6, 2e8, 5e3
USUAL_STEPS = 20  # Of a Newton method that succeeds.
# In sweeps: Newton steps have the first turn if they cost no more than the first. The first turn's limit.
_HEAD_START, _LONGEST_FIRST_TURN = 2000, 5000
_GROWTH = 1.2  # From turn to turn.
# The solve ends after this many turns, or minutes of work, that do not halve the residual; or after the last
# number of turns, where the residual is so small that it may be all rounding error.
_IDLE_TURNS, _IDLE_WORK, _ROUNDING, _ROUNDING_TURNS = 14, 2e11, 1e-13, 2
# A point is not worth going on from if it is this many times worse than another.
WORSE = 10.0
# Sweeps have diverged, as they may if W is not semidefinite, at this multiple of the best residual, or this.
_DIVERGENCE, _HUGE = 1e6, 1e30


class Turns:
    """What the stages hand over. `x` is the current point, and `error` its residual."""

    def begin(self, form: Form, monitor: Monitor, start: Point | None) -> None:
        self.form, self._monitor, self.is_warm = form, monitor, start is not None
        self._friction, self.sweep_work, self._target = (
            friction_table(form.system),
            form.sweep_work,
            monitor.tol,
        )
        self._best = np.zeros(form.system.rows.size) if start is None else form.scaled(start.x)
        self._least = self._milestone = math.inf
        self.turn, self.attempt, self.has_newton_steps = -1, -1, False
        self._move_to(self._best, math.inf)

    @cached_property
    def step_cost(self) -> float:
        """That of a Newton step, in sweeps. To know it takes the factorization's analysis."""
        try:
            return (self.form.step_work + STEP_WORK) / self.sweep_work
        except MemoryError:
            if self.form.can_sweep:  # Sweeps need no factors.
                return math.inf
            raise

    def next_turn(self) -> None:
        """Share out its work, or end the solve."""
        self.turn += 1
        if not self.turn:
            self._credit = _HEAD_START + USUAL_STEPS * STEP_WORK / self.sweep_work
            self.sweeps = min(USUAL_STEPS * self.step_cost, self._credit, _LONGEST_FIRST_TURN)
            self._idle, self._idle_work, self._milestone = 0, 0.0, self._least
        else:
            self._idle, self._idle_work = self._idle + 1, self._idle_work + self.sweeps * self.sweep_work
            self._credit, self.sweeps = self._credit + self.sweeps, _GROWTH * self.sweeps
        if self._least < 0.5 * self._milestone:
            self._milestone, self._idle, self._idle_work = self._least, 0, 0.0
        if self._idle >= _ROUNDING_TURNS and self._least < _ROUNDING:
            self._monitor.give_up("rounding error allows no further progress")
        if self._idle >= _IDLE_TURNS or self._idle_work > _IDLE_WORK:
            self._monitor.give_up("neither sweeps nor Newton steps make progress")
        is_due = self._credit >= USUAL_STEPS * self.step_cost
        self.has_newton_steps = is_due or self.sweep_work < _TINY_WORK or not self.form.can_sweep
        self.attempt += self.has_newton_steps
        self._monitor.check_time()

    def sweep(self, parameters: SweepParameters, sweeps: int) -> None:
        form, monitor = self.form, self._monitor
        calls = math.ceil(sweeps * self.sweep_work / _LONGEST_CALL) if form.can_sweep else 0
        for _ in range(min(calls, sweeps)):
            reactions = np.empty(len(form.system.places))
            limits = max(sweeps // calls, 1), self._target, monitor.seconds_left()
            self.error = sweep(form.estimate, self._friction, self.state, parameters, *limits, reactions)
            if not self.error < min(_DIVERGENCE * max(self._least, 1.0), _HUGE):
                monitor.check_time()
                self._move_to(self._best, self._least)
                return
            monitor.record(Point(reactions), estimate=self.error)
            if self.error <= self._target:  # On the user's own data it was not quite enough.
                self._target = 0.5 * self.error
            if self.error < self._least:
                self._best, self._least = form.scaled(reactions), self.error

    @contextmanager
    def newton_steps(self) -> Iterator[None]:
        """Charge those taken within, and go on from their best point unless that is much the worse."""
        form, before = self.form, self._monitor.factorizations
        form.least = math.inf
        yield
        self._credit -= self.step_cost * (self._monitor.factorizations - before)
        if form.least < self._least:
            self._best, self._least = form.best, form.least
        if form.least < WORSE * self.error:
            self._move_to(form.best, form.least)

    def _move_to(self, x: Vector, error: float) -> None:
        points = np.zeros((2, len(x) + self.form.freedoms))
        points[:, : len(x)] = x
        self.state = State(points[0], points[1], np.full(len(self._friction), -1.0), np.zeros(3))
        self.x, self.error = points[0, : len(x)], error
