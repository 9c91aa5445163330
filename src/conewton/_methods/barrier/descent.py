"""The barrier method of one solve: it is put at a point, and run under the monitor."""

import math
from typing import cast

import numpy as np

from ..._cones.jordan import project
from ..._linalg.vectors import max_norm
from ..._problems.base import Answer, Point
from ..._termination.kkt_error import DIGITS
from ..._termination.nonlinear_program import NonlinearProgramCriterion
from ..._types import Vector
from ..monitor import Monitor
from .line_search import CANDIDATE, GOING, STUCK, LineSearch
from .saddles import negative_curvature
from .start import Box, are_ordinary, set_units, start_split
from .subproblem import Subproblem

# A saddle is left by this share of the point's size, and the descent goes on at this mu.
_ESCAPE_LENGTH, _ESCAPE_MU, _MOST_ESCAPES = 0.03, 1e-4, 5
_NEGLIGIBLE_MU = 1e-14
_CLEARLY_WITHIN = 0.1  # Of `tol`.
# A compiled loop returns to Python after this many iterates or seconds, so that Ctrl-C is heard.
_LOG_ROWS, _PAUSE = 256, 0.1


class Descent:
    """The bounds and the typical sizes are those found at `first`."""

    def __init__(self, monitor: Monitor, first: Vector) -> None:
        self.monitor, self.criterion = monitor, cast(NonlinearProgramCriterion, monitor.criterion)
        self.layout = layout = self.criterion.problem.cones._layout
        evaluator = self.criterion.evaluator(len(first))
        self.box = box = Box.of(evaluator.linear_rows(first), first, layout)
        evaluator.guarded, near = box.rows[box.rows >= layout.zero], box.barely_inside(first)
        evaluator.evaluate(near)
        evaluator.differentiate()
        evaluator.differentiate_twice(1.0, np.zeros(layout.size))
        self.point = Subproblem(evaluator.at, self.criterion.calibrate(near), layout)
        self.point.x[:], self._is_evaluated = near, True
        self.method = LineSearch(evaluator, self.point, box.mask(layout.size), monitor.tol)
        self._revision, self._escapes, self._log = evaluator.revision, 0, np.empty((_LOG_ROWS, 4))
        self._needs_units = not are_ordinary(self.point.error.typical)
        self.criterion.is_at_iterate = True
        self.saddle: Answer | None = None  # The last that was left.

    def place(self, x: Vector, margin: float, in_other_units: bool = False) -> bool:
        """Go to x, but inside its bounds, and choose the units. Returns whether all is defined there."""
        point, is_scaled = self.point, self._needs_units != in_other_units
        units = point.error.typical if is_scaled else np.ones(len(x))
        self.method.evaluator.units = units
        inside = self.box.inside(x, units, margin)
        if not (self._is_evaluated and (inside == point.x).all()):
            point.x[:], point.z[:], point.elasticity = inside, 0.0, 0.0
            self.evaluate()
        self._is_evaluated = False
        set_units(point, self.layout, self.box, units, is_scaled)
        return point.at.is_finite(True)

    def evaluate(self) -> bool:
        """Find all the derivatives at the point, and say whether the first ones are finite."""
        self.method.evaluate_all()
        self._follow_patterns()
        return self.point.at.is_finite(True)

    def violations(self) -> Vector:
        """Each row's distance from its cone."""
        return np.abs(self.point.at.rows - project(self.layout, self.point.at.rows))

    def run(self, last_step: int) -> int:
        """Step until the monitor ends the solve, until `last_step`, or until an event, which is returned."""
        monitor, method, point, has_passed = self.monitor, self.method, self.point, False
        passed_error = passed_objective = math.inf
        while monitor.iterations < last_step:
            residual, mu, step, merit = self._advance(last_step - monitor.iterations + 1)
            event, is_enough = method.event, True
            found: Point | Answer = Point(point.x.copy(), None, point.multipliers.copy())
            if event == CANDIDATE:
                answer = self.criterion.assess_evaluated(point.x.copy(), point.multipliers.copy())
                if self._escapes_saddle():
                    self.saddle, residual, event = answer, math.inf, GOING
                else:
                    # A point that barely passes is improved once more.
                    is_enough = has_passed or not self._barely_passes()
                    error, objective = max_norm(point.stationarity), point.at.objective
                    if error > passed_error and objective > passed_objective - DIGITS * abs(objective):
                        monitor.confirm()  # The further step gained nothing.
                    passed_error, passed_objective = error, objective
                    monitor.forget_best()
                    found, event, has_passed = answer, STUCK if has_passed else GOING, True
            monitor.factorizations, method.factorizations = monitor.factorizations + method.factorizations, 0
            monitor.record(
                found, mu=mu, step=step, merit=merit, estimate=residual, stop_when_solved=is_enough
            )
            if has_passed and (event != GOING or method.event != CANDIDATE):
                monitor.confirm()
            if event != GOING:
                return event
        return GOING

    def _advance(self, most: int) -> list[float]:
        """Find some iterates. All but the last are logged, and its figures are returned."""
        monitor, method = self.monitor, self.method
        self._follow_patterns()
        allowed = monitor.iterates_allowed(1 if method.evaluator.interpreted else min(most, _LOG_ROWS))
        count = method.advance(self._log[:allowed], min(monitor.seconds_left(), _PAUSE))
        *earlier, last = self._log[:count].tolist()
        monitor.log_many(earlier)
        if method.event != CANDIDATE and method.best_residual < min(monitor.best_residual, method.residual):
            monitor.consider(Point(method.best_x.copy(), None, method.best_z.copy()), method.best_residual)
        return last

    def _barely_passes(self) -> bool:
        """Whether it does so by the allowance for rounding, or narrowly by differences, which are inexact."""
        error = max(max_norm(self.point.stationarity), self.method.residual)
        share = _CLEARLY_WITHIN if self.criterion.problem._has_differences() else 1.0
        return error > share * self.monitor.tol

    def _follow_patterns(self) -> None:
        if self._revision != self.method.evaluator.revision:
            self._revision = self.method.evaluator.revision
            self.method.system.analyse()

    def _escapes_saddle(self) -> bool:
        """Move a little along a direction of negative curvature, if there is one."""
        method, point = self.method, self.point
        has_multipliers = point.multipliers.any() or not len(point.z)
        if (method.shift == 0.0 and has_multipliers) or self._escapes == _MOST_ESCAPES:
            return False
        if not has_multipliers:  # The iterate's own are the barrier's doing, whose curvature would hide it.
            method.evaluator.differentiate_twice(1.0, point.multipliers)
            start_split(point, self.layout, point.multipliers, _NEGLIGIBLE_MU)
            method.reset()
            point.differentiated()
        self._follow_patterns()
        direction = negative_curvature(method)
        if direction is None:
            return False
        x, z, step = point.x.copy(), point.z.copy(), _ESCAPE_LENGTH * point.reach() * direction

        def lagrangian(x: Vector) -> float:
            method.evaluator.evaluate(x)
            return float(np.nan_to_num(point.at.objective - z @ point.at.rows, nan=np.inf))

        units = point.units[: len(x)]
        point.x[:] = min(
            (self.box.inside(x + sign * step, units, _ESCAPE_MU) for sign in (1, -1)), key=lagrangian
        )
        if not self.evaluate():
            point.x[:] = x
            self.evaluate()
            return False
        self._escapes += 1
        start_split(point, self.layout, z, _ESCAPE_MU)
        method.reset()
        return True
