"""The default for nonlinear programs: Newton steps on the smoothed KKT system that descend a merit function.

The slack s and the multipliers z aim at s o z = mu e, as in every smoothing step, but they stay inside the
cone, and the Hessian is shifted until the model is convex (Waechter and Biegler 2006). So the steps lead to
minima, and bounds that hold once hold for good.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._cones.cone import Step
from ..._cones.jordan import arrow, barrier, inverse, reflect_inside
from ..._cones.spectral import SpectralOperator
from ..._linalg.vectors import max_norm
from ..._problems.base import Point
from ..._problems.nonlinear_program import Linearization, NonlinearProgram, kkt_matrix
from ..._scaling.jacobians import (
    equilibrate,
    largest_entries,
    reciprocal,
    scaled_matrix,
)
from ..._termination.nonlinear_program import NonlinearProgramCriterion
from ..._types import Vector
from ..monitor import Monitor
from .convex_model import ConvexModel

_FIRST_MU = 0.1
_LEAST_MU = 1e-13
_PATIENCE = 20  # Steps that neither halve the error nor lower the merit function appreciably.
_MOST_STEPS = 500
_LONGEST_STEP = 10.0  # Relative to the point.
_MOST_ESCAPES = 5
_DIVERGED = 1e13  # Relative to the start.
_WIDE = 300.0  # A spread of units that is worth scaling away.


class _Trial(NamedTuple):
    """A primal point. All of it is scaled."""

    x: Vector
    objective: float
    rows: Vector
    slack: Vector


class Descent:
    """One run from a point where the functions and their derivatives are finite."""

    def __init__(
        self, problem: NonlinearProgram, local: Linearization, monitor: Monitor, *, rescale: bool
    ) -> None:
        self._problem, self._monitor, self._layout = problem, monitor, problem.cones._layout
        layout = self._layout
        self._weight, self._scales, self._units = _scales(problem, local, rescale)
        x, self._is_curved = local.x / self._units, layout.linear < layout.size
        self._cones = layout.new_cones()
        self._model = ConvexModel(layout, len(x))
        self._mu, self._penalty = _FIRST_MU, 1e-2

        rows = self._scales * local.rows
        slack = reflect_inside(layout, rows, 0.1)
        # Constraints that do not hold yet are loosened by mu. Without an interior, multipliers would diverge.
        outside = layout.largest_by_block(np.abs(slack - rows)) > 1e-2
        self._relaxation = layout.identity() * outside
        self.local, self._at = local, _Trial(x, self._weight * local.objective, rows, slack)
        self._z = self._mu * inverse(layout, slack, least=self._mu)
        self.error, self.diverged = math.inf, False
        if layout.zero:
            monitor.factorizations += 1
            jacobian = scaled_matrix(local.jacobian, self._scales, self._units)
            estimate = self._model.multipliers(jacobian, self._dual_residual(local, self._z))
            self._z[: layout.zero] = estimate if max_norm(estimate) < 1e3 else 0.0

    @property
    def point(self) -> Point:
        return Point(self.local.x, None, self._multipliers(self._z))

    def is_nearly_stationary(self) -> bool:
        return self._barrier_error(self.local, self._at, self._z) + self._mu < 1e-4

    def run(self, phase: str) -> None:
        """Step until the monitor ends the solve or progress ends."""
        problem, monitor, model = self._problem, self._monitor, self._model
        length, least, idle, escapes = math.nan, math.inf, 0, 0
        passed, first_size, first_objective = False, 1.0 + max_norm(self._at.x), self._at.objective
        for _ in range(_MOST_STEPS):
            local, at = self.local, self._at
            self.error = NonlinearProgramCriterion(problem).residual(local, self._multipliers(self._z))
            error = self._barrier_error(local, at, self._z)
            inside = math.isfinite(self._cones.scale(at.slack, self._z))
            hessian = problem._hessian(local, self._multipliers(self._z), self._units)
            model.update(
                scaled_matrix(hessian, self._weight * self._units, self._units),
                scaled_matrix(local.jacobian, self._scales, self._units),
                SpectralOperator(self._layout, self._cones.weights.copy(), self._cones.frames.copy()),
            )
            # A maximum or a saddle passes the test of a solution, so it must be left before it is recorded.
            stationary = self.error <= 100.0 * monitor.tol or error <= 1e-5
            if stationary and inside and escapes < _MOST_ESCAPES and self._escape():
                escapes, least, idle = escapes + 1, math.inf, 0
                continue
            # Differences are not exact, so a point that barely passes by them is improved once more.
            enough = not problem._has_differences() or self.error <= 0.1 * monitor.tol or passed
            passed = monitor.tol >= monitor.record(
                self.point,
                phase=phase,
                mu=self._mu,
                step=length,
                merit=error,
                estimate=self.error,
                stop_when_solved=enough,
            )
            self.diverged = max_norm(at.x) > _DIVERGED * first_size and at.objective < first_objective
            if self.diverged or not inside or idle >= _PATIENCE:
                return
            # Steps along a cone's curved boundary are short unless the point keeps near the path.
            width, least_ratio = (2.0, 0.03) if self._is_curved else (10.0, 0.0)
            while error <= width * self._mu and self._mu > _LEAST_MU:
                self._mu = max(min(0.2 * self._mu, self._mu**1.5), least_ratio * self._mu, _LEAST_MU)
                error, least = self._barrier_error(local, at, self._z), math.inf
            if error < 0.5 * least:
                least, idle = error, 0
            length, gain = self._step(least)
            idle = max(idle - 1, 0) if gain > 1e-3 and length > 1e-3 else idle + (1 if length else 5)

    def _step(self, least_error: float) -> tuple[float, float]:
        """Take a step, and return its length and the relative fall of the merit function."""
        at, z, mu, model = self._at, self._z, self._mu, self._model
        dual, infeasibility = self._dual_residual(self.local, z), self._gap(at)
        centring = mu * inverse(self._layout, z) - at.slack
        steps = model.first_step(-dual, centring - infeasibility, self._monitor)
        if steps is None:
            return 0.0, 0.0
        x_step, z_step = steps
        slack_step = centring - model.slack_ratio @ z_step

        violation = float(np.linalg.norm(infeasibility))
        slope = self._weight * float(self.local.gradient @ (self._units * x_step)) - mu * float(
            inverse(self._layout, at.slack) @ slack_step
        )
        cured = violation - float(np.linalg.norm(infeasibility + model.jacobian @ x_step - slack_step))
        needed = (slope + 0.5 * max(model.curvature(x_step), 0.0)) / (0.8 * cured) if cured > 0.0 else 0.0
        self._penalty = max(1.2 * needed, 0.5 * self._penalty, 1e-6)
        slope -= self._penalty * cured
        merit = self._merit(at)

        length = self._longest(at.slack, slack_step)
        length = min(length, _LONGEST_STEP * (1.0 + max_norm(at.x)) / (max_norm(x_step) + 1e-300))
        dual_length = self._longest(z, z_step)
        for attempt in range(40):
            self._monitor.check_time()
            trial = self._trial(at.x + length * x_step, at.slack + length * slack_step)
            new_z = z + dual_length * z_step
            new_z[: self._layout.zero] = (z + length * z_step)[: self._layout.zero]
            bound, local = merit + 1e-4 * length * min(slope, 0.0) + 1e-15 * abs(merit), None
            accepted = self._merit(trial) <= bound
            if not accepted and attempt == 0 and self._merit(trial) < math.inf:
                # Near a solution the merit function may rise, or drown in rounding, on a good step.
                if model.is_convex and least_error < 1e-2:
                    local = self._problem._linearize(self._units * trial.x)
                    accepted = self._barrier_error(local, trial, new_z) < 0.5 * least_error
                if not accepted and self._layout.size:
                    trial, local = self._corrected(trial, (1.0 - length) * infeasibility), None
                    accepted = self._merit(trial) <= bound
            if accepted:
                local = self._problem._linearize(self._units * trial.x) if local is None else local
                if local.is_finite():
                    self._at, self.local, self._z = trial, local, self._near_centre(new_z, trial.slack)
                    model.note_length(length / self._longest(at.slack, slack_step))
                    return length, (merit - self._merit(trial)) / (abs(merit) + 1e-300)
            length *= 0.5
        model.note_length(0.0)
        return 0.0, 0.0

    def _corrected(self, trial: _Trial, expected: Vector) -> _Trial:
        """The second-order correction, which makes up for the curvature of the constraints."""
        x_step, z_step = self._model.solve(np.zeros(len(trial.x)), expected - self._gap(trial))
        slack_step = -(self._model.slack_ratio @ z_step)
        if not max_norm(x_step) <= max_norm(trial.x - self._at.x):
            return trial
        length = self._longest(trial.slack, slack_step)
        return self._trial(trial.x + length * x_step, trial.slack + length * slack_step)

    def _escape(self) -> bool:
        """Move a little along a direction of negative curvature, if there is one."""
        at, direction = self._at, self._model.negative_curvature()
        if direction is None:
            return False
        step = 0.03 * max(max_norm(at.x), 1.0) * direction
        slack_step = self._model.jacobian @ step
        slack_step[: self._layout.zero] = 0.0
        trials = []
        for sign in (1.0, -1.0):
            length = sign * 0.5 * self._longest(at.slack, sign * slack_step)
            trials.append(self._trial(at.x + length * step, at.slack + length * slack_step))
        trial = min(trials, key=self._merit)
        if (
            self._merit(trial) == math.inf
            or not (local := self._problem._linearize(self._units * trial.x)).is_finite()
        ):
            return False
        self._at, self.local = trial, local
        return True

    def _trial(self, x: Vector, slack: Vector) -> _Trial:
        rows = self._scales * self._problem._constraints.value(self._units * x)
        # A half line that holds with room to spare needs no slack of its own.
        orthant = slice(self._layout.zero, self._layout.linear)
        slack[orthant] = np.maximum(slack[orthant], (rows + self._mu * self._relaxation)[orthant])
        objective = (
            self._problem._objective.value(self._units * x)[0] if max_norm(rows) < math.inf else math.nan
        )
        return _Trial(x, self._weight * objective, rows, slack)

    def _gap(self, trial: _Trial) -> Vector:
        return trial.rows + self._mu * self._relaxation - trial.slack

    def _merit(self, trial: _Trial) -> float:
        merit = trial.objective + self._mu * barrier(self._layout, trial.slack)
        merit += self._penalty * float(np.linalg.norm(self._gap(trial)))
        return merit if math.isfinite(merit) else math.inf

    def _barrier_error(self, local: Linearization, at: _Trial, z: Vector) -> float:
        centring = arrow(self._layout, at.slack) @ z - self._mu * self._layout.identity()
        size = max(1.0, 0.01 * max_norm(z))
        dual = max(max_norm(self._dual_residual(local, z)), max_norm(centring)) / size
        return max(dual, max_norm(self._gap(at)))

    def _dual_residual(self, local: Linearization, z: Vector) -> Vector:
        return self._units * (self._weight * local.gradient - local.jacobian.T @ (self._scales * z))

    def _multipliers(self, z: Vector) -> Vector:
        return self._scales * z / self._weight

    def _near_centre(self, z: Vector, slack: Vector) -> Vector:
        """Keep the multipliers of half lines within a wide factor of mu / s."""
        orthant = slice(self._layout.zero, self._layout.linear)
        centre = self._mu / slack[orthant]
        z[orthant] = np.clip(z[orthant], 1e-8 * centre, 1e10 * centre)
        return z

    def _longest(self, inside: Vector, step: Vector) -> float:
        """The share of a step, at most 1, that stops just short of the cone's boundary."""
        # The second pass has a target that leaves y still, so that only the step of z counts.
        scaled = Step(len(step))
        self._cones.scale(inside, inside)
        self._cones.complete(step, 0.0, scaled)
        scaled.target[:] = -scaled.z
        inverse_step = self._cones.complete(step, 0.0, scaled)
        fraction = min(max(0.99, 1.0 - self._mu), 0.99 if self._is_curved else 1.0 - 1e-6)
        return fraction / inverse_step if inverse_step > fraction else 1.0


def _scales(problem: NonlinearProgram, local: Linearization, rescale: bool) -> tuple[float, Vector, Vector]:
    """The factors of the objective and of the rows, and the units of x: all 1 unless they differ widely."""
    layout, units = problem.cones._layout, np.ones(len(local.x))
    hessian = problem._hessian(local, np.zeros(layout.size))
    if rescale and len(units):
        whole = layout.with_equations(len(units))
        balanced = equilibrate(kkt_matrix(hessian, local.jacobian), whole, whole)[1][: len(units)]
        if balanced.max() > _WIDE * balanced.min():
            # Powers of two scale without rounding.
            units = np.exp2(np.round(np.log2(balanced)))
            hessian = problem._hessian(local, np.zeros(layout.size), units)
    size = max(
        max_norm(units * local.gradient), max_norm(largest_entries(scaled_matrix(hessian, units, units), 1))
    )
    slopes = largest_entries(scaled_matrix(local.jacobian, np.ones(layout.size), units), 1)
    sizes = np.maximum(slopes, 0.1 * np.abs(local.rows) / (1.0 + max_norm(local.x / units)))
    return (
        1.0 / min(max(size, 1e-8), 1e12) if size else 1.0,
        reciprocal(layout.largest_by_block(sizes)),
        units,
    )
