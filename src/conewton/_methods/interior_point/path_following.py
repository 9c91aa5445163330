"""Predictor-corrector path following on the homogeneous embedding of a cone program.

The embedding (Goulart and Chen 2024) adds tau and kappa, with

    Px + c tau + A'z = 0,    Ax + y - b tau = 0,    c'x + b'z + x'Px / tau + kappa = 0,

and y o z = mu e, tau kappa = mu on its central path. A solution has tau > 0, and a certificate kappa > 0.
Every iterate here is divided by its tau, so that it is itself the current guess. A monotone
complementarity problem has the same embedding (Andersen and Ye 1999), with no x. The history shows the square
root of this mu, which is the smoothing parameter of the same point.

Moving along the iterate itself changes nothing once tau is divided out. *Centred* Newton equations solve only
for the rest of the direction, which vanishes at a solution, so that rounding and regularization spoil less.
On the way to a certificate tau falls fast, the whole direction is the smaller one, and it is solved for.
On the orthant, a tau that has settled is *held* until a step is short, which saves a solve. On other
cones that costs more steps than it saves.
"""

import math

import numpy as np

from ..._cones.cone import Step
from ..._cones.orthant import excess
from ..._jit import kernel
from ..._kkt.kkt import USELESS
from ..._linalg.vectors import add_multiple, dot, fill, multiply, norm, set_multiple
from ..._types import Vector
from ..affine.equations import Equations
from ..affine.stepper import Certify, ScaledSystem, Stepper
from ..monitor import Monitor

# Unless a source is named, these values gave the fewest steps on the public sets.
# A step goes this far towards the boundary; the further, the longer the predictor's step was.
_LEAST_FRACTION, _MOST_FRACTION = 0.98, 0.9999
_LEAST_CENTRING = 1e-8  # Mehrotra's cube would otherwise aim at a mu that rounding hides.
# Aggressive steps centre less, cut the residuals a little faster than mu, and on the orthant go further.
_MOST_AGGRESSIVE_CENTRING, _AGGRESSIVE_LAG, _LEAST_LINEAR_FRACTION = 0.3, 0.7, 0.99
# A step that lowers tau by this share heads for a certificate. Tau has settled if a long one moves it less.
_FALLING_TAU, _SETTLED_TAU, _LONG_STEP = 0.3, 0.2, 0.3
# Gondzio's correctors aim at a longer step, with products within a factor of mu. They stop at a step that is
# long enough, or once one gains less than a share of the length, or of what it aimed to add.
_AIM_FACTOR, _AIM_INCREASE, _CENTRAL_RANGE = 1.5, 0.15, 10.0
_LONG_ENOUGH, _LEAST_LENGTHENING, _LEAST_SHARE_OF_AIM = 0.9, 1.01, 0.1
# A second and a third corrector pay where a factorization costs this many solves.
_SOLVES_FOR_TWO, _SOLVES_FOR_THREE = 2.0, 30.0
# A step gains if it leaves this share of the least error, or is not short and halves the embedding's residual
# while that is above rounding. The second counts only unless kappa and the error show a solution to be near.
_GAIN, _SHORT_STEP, _LEAST_RESIDUAL, _NEAR_KAPPA, _NEAR_ERROR = 0.9, 0.1, 1e-20, 1e-9, 1e-6
# A direction may leave this share of the residuals as its own error, and no less than the iterate's rounding.
_DIRECTION_ERROR, _ROUNDING, _LEAST_SIZE = 0.01, 1e-15, 1e-3
# That error is not measured while it would stay harmless, growing this much in each step from at least that.
_HARMLESS, _ERROR_GROWTH, _LEAST_ERROR = 0.1, 100.0, 1e-6
# A path that ends with a larger kappa was leading to a certificate.
DIVERGING_KAPPA = 1e-6


class _Direction(Step):
    """A solution of the Newton equations."""

    reduction: float  # The share of the residuals that a full step removes.
    kappa_target: float
    solution: Vector
    tau: float
    kappa: float
    inverse_step: float  # The reciprocal of the longest step that stays inside.
    length: float  # That step, or 1.

    def __init__(self, variables: int, rows: int) -> None:
        super().__init__(rows)
        self.solution = np.empty(variables + rows)


class Path(Stepper):
    """Starts at the cones' unit, unless `current` and `kappa` are set."""

    kappa: float
    is_conservative: bool  # Whether to keep to the steps that the embedding's theory covers.
    left_cone: bool  # Whether rounding errors ended the steps.
    _steps_left: int
    _least_mu: float
    _patience: int
    _idle: int
    # The share of the embedding's first residual that should be left: the progress towards a certificate.
    _left: float
    _least_left: float
    _gap: float  # The mu of the embedding.
    _tau_rate: float
    _expected_error: float
    _centred: float
    _holds_tau: bool
    _tau_row: Vector
    _tau_response: Vector
    _tau_pivot: float
    _tau_residual: float
    _direction: _Direction
    _trial: _Direction

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        size = len(equations.c), len(equations.b)
        self.is_conservative = bool(equations.layout.psd_and_nonsymmetric)
        self._direction, self._trial = _Direction(*size), _Direction(*size)
        self._tau_row, self._tau_response = np.empty(sum(size)), np.empty(sum(size))

    def follow(
        self,
        system: ScaledSystem,
        monitor: Monitor,
        most_steps: int,
        *,
        least_mu: float = 0.0,
        patience: int = 8,
        certify: Certify | None = None,
    ) -> None:
        """Iterate until the monitor ends the solve, a limit is reached, or `patience` steps gain nothing."""
        self._steps_left, self._least_mu, self._patience = most_steps, least_mu, patience
        self.run(system, monitor, certify)

    @property
    def reason(self) -> str:
        if self.left_cone:
            return "rounding errors took the iterate out of the cone"
        return "path following made no more progress"

    @kernel(reorder=True)
    def _begin(self, tol: float) -> None:
        if not self.kappa:
            self.kappa = 1.0
            self.equations.cones.unit(self.current.y)
            set_multiple(self.current.point[self.equations.variables :], 1.0, self.current.y)
        self._left = self._least_left = 1.0
        self._idle, self._tau_rate, self._expected_error = 0, 0.0, 1.0
        self._measure()

    @kernel(reorder=True)
    def _advance(self, tol: float) -> bool:
        if not self._is_gaining():
            return False
        self._factor()
        fraction, mu = self._predict_and_correct()
        direction = self._recentred(mu)
        usable = self._refine(direction) < USELESS and abs(direction.inverse_step + direction.tau) < math.inf
        self.length = 0.0
        if usable:  # Otherwise the factorization failed, and the next is regularized more.
            primal, dual = self._inverse_steps(direction)
            self.length = self.equations.cones.shorten(
                direction, fraction / max(fraction, direction.inverse_step)
            )
            if primal != dual:
                self._move(direction, fraction / max(fraction, primal), fraction / max(fraction, dual))
            elif self.length > 0.0:
                self._move(direction, self.length, self.length)
        self._measure()
        return True

    @kernel(reorder=True, inline=False)
    def _measure(self) -> None:
        equations, current = self.equations, self.current
        z = current.point[equations.variables :]
        equations.measure(current)
        equations.cones.keep_inside(current.y, z)
        self._gap = (equations.cones.scale(current.y, z) + self.kappa) / (equations.degree + 1.0)
        self.mu = math.sqrt(abs(self._gap))
        self.nears_certificate = self.kappa > 1.0 and equations.nears_certificate(current)

    @kernel(reorder=True)
    def _is_gaining(self) -> bool:
        current, best = self.current, self.best
        self._idle += 1
        may_diverge = self.kappa > _NEAR_KAPPA or best.error > _NEAR_ERROR
        has_halved = _LEAST_RESIDUAL < self._left < 0.5 * self._least_left and self.length > _SHORT_STEP
        if current.error < _GAIN * best.error or (has_halved and may_diverge):
            self._idle, self._least_left = 0, self._left
        if current.error < best.error:
            best.take_point(current)
        self.left_cone = not (self.kappa > 0.0 and current.merit + self._gap < math.inf)
        is_over = self._idle > self._patience or not self._steps_left or self._gap < self._least_mu
        if self.left_cone or is_over:
            return False
        self._steps_left -= 1
        return True

    @kernel(reorder=True)
    def _factor(self) -> None:
        """Factor the Newton equations, and eliminate the step of tau."""
        equations, current, row = self.equations, self.current, self._tau_row
        size, column = equations.variables, equations.newton.work
        equations.newton.factor()
        self._centred = 1.0 if self._tau_rate > -_FALLING_TAU else 0.0
        has_settled = self.length > _LONG_STEP and abs(self._tau_rate) < _SETTLED_TAU and self.kappa < 1.0
        self._holds_tau = has_settled and self._is_aggressive_on_orthant()
        if self._holds_tau:
            return
        if self._centred:
            set_multiple(row[:size], 1.0, current.residual)
            set_multiple(row[size:], -1.0, current.residual[size:])
            self._tau_residual = pivot = self._gap * (equations.degree + 1.0)
        else:
            pivot = self.kappa + equations.gap_terms(current, row)
            self._tau_residual = (
                pivot + dot(equations.c, current.point) + dot(equations.b, current.point[size:])
            )
        fill(column, 0.0)
        self._add_tau_column(1.0, column)
        equations.newton.matrix.solve(column, self._tau_response)
        self._tau_pivot = pivot - dot(row, self._tau_response)

    @kernel(reorder=True, inline=False)
    def _add_tau_column(self, factor: float, vector: Vector) -> None:
        equations, size = self.equations, self.equations.variables
        if self._centred:
            add_multiple(vector, -factor, self.current.residual)
            add_multiple(vector[size:], 2.0 * factor, self.current.y)
        else:
            add_multiple(vector[:size], -factor, equations.c)
            add_multiple(vector[size:], factor, equations.b)

    @kernel(reorder=True)
    def _predict_and_correct(self) -> tuple[float, float]:
        """The direction of Mehrotra (1992). Returns how near the boundary to step, and the mu aimed at."""
        cones, predictor, direction = self.equations.cones, self._trial, self._direction
        cones.predict(predictor.target)
        self._solve(predictor, 1.0, self.kappa)
        primal, dual = self._inverse_steps(predictor)
        short, is_aggressive = 1.0 - 0.5 / max(1.0, primal) - 0.5 / max(1.0, dual), self._is_aggressive()
        most = _MOST_AGGRESSIVE_CENTRING if is_aggressive else 1.0
        centring = min(max(short * short * short, _LEAST_CENTRING), most)
        mu, reduction = centring * self._gap, 1.0 - centring * (_AGGRESSIVE_LAG if is_aggressive else 1.0)
        cones.correct(predictor, mu, direction.target)
        self._solve(direction, reduction, self.kappa + predictor.kappa * predictor.tau - mu)
        least = _LEAST_LINEAR_FRACTION if self._is_aggressive_on_orthant() else _LEAST_FRACTION
        return min(max(predictor.length, least), _MOST_FRACTION), mu

    @kernel(reorder=True)
    def _is_aggressive(self) -> bool:
        return not self.is_conservative and self._centred > 0.0

    @kernel(reorder=True)
    def _is_aggressive_on_orthant(self) -> bool:
        return self._is_aggressive() and self.equations.linear == len(self.current.y)

    @kernel(reorder=True)
    def _inverse_steps(self, direction: _Direction) -> tuple[float, float]:
        """Of (x, y) and of (z, kappa). Only a linear program's equations let the two move differently."""
        if not (self.equations.is_linear_program and self._is_aggressive()):
            return direction.inverse_step, direction.inverse_step
        dual = max(direction.z_inverse_step, -direction.kappa / self.kappa, -direction.tau)
        return max(direction.y_inverse_step, -direction.tau), dual

    @kernel(reorder=True)
    def _recentred(self, mu: float) -> _Direction:
        """Lengthen the step with the centrality correctors of Gondzio (1996), on the same factorization."""
        direction, corrected, matrix = self._direction, self._trial, self.equations.newton.matrix
        solves = matrix.operations / matrix.solve_operations
        for _ in range(1 if solves < _SOLVES_FOR_TWO else 2 if solves < _SOLVES_FOR_THREE else 3):
            length = direction.length
            if length > _LONG_ENOUGH:
                break
            trial = min(1.0, _AIM_FACTOR * length + _AIM_INCREASE)
            self.equations.cones.recentre(direction, trial, mu, corrected.target)
            product = (self.kappa + trial * direction.kappa) * (1.0 + trial * direction.tau)
            outlier = excess(product, mu / _CENTRAL_RANGE, mu * _CENTRAL_RANGE)
            self._solve(corrected, direction.reduction, direction.kappa_target + outlier)
            if not corrected.length > _LEAST_LENGTHENING * length:
                break
            direction, corrected = corrected, direction
            if direction.length < length + _LEAST_SHARE_OF_AIM * (trial - length):
                break
        return direction

    @kernel(reorder=True, inline=False)
    def _solve(self, direction: _Direction, reduction: float, kappa_target: float) -> None:
        """Fill in a direction whose target is set."""
        equations, right_side, solution = self.equations, self.equations.newton.work, direction.solution
        direction.reduction, direction.kappa_target = reduction, kappa_target
        products = self._set_right_side(direction, right_side)
        equations.newton.matrix.solve(right_side, solution)
        direction.tau = 0.0
        if not self._holds_tau:
            balance = reduction * self._tau_residual - kappa_target - self._centred * products
            direction.tau = (balance + dot(self._tau_row, solution)) / self._tau_pivot
            add_multiple(solution, direction.tau, self._tau_response)
        self._complete(direction)

    @kernel(reorder=True, inline=False)
    def _set_right_side(self, direction: _Direction, vector: Vector) -> float:
        """Without tau's share. Returns the target's sum of products."""
        set_multiple(vector, -direction.reduction, self.current.residual)
        return self.equations.cones.add_slack(direction.target, 0.0, 1.0, vector[self.equations.variables :])

    @kernel(reorder=True)
    def _set_whole_right_side(self, direction: _Direction, vector: Vector) -> None:
        self._set_right_side(direction, vector)
        if direction.tau:
            self._add_tau_column(direction.tau, vector)

    @kernel(reorder=True, inline=False)
    def _complete(self, direction: _Direction) -> None:
        tau, dz = direction.tau, direction.solution[self.equations.variables :]
        direction.kappa = -direction.kappa_target - tau * self.kappa
        inverse_step = self.equations.cones.complete(dz, self._centred * tau, direction)
        direction.inverse_step = max(inverse_step, max(-direction.kappa / self.kappa, -tau))
        direction.length = 1.0 / max(1.0, direction.inverse_step)

    @kernel(reorder=True)
    def _refine(self, direction: _Direction) -> float:
        """Make the direction accurate, and return its error as a multiple of what is wanted."""
        if self._expected_error < _HARMLESS and not self.is_conservative:
            self._expected_error *= _ERROR_GROWTH
            return 0.0
        equations, point, residual = self.equations, self.current.point, self.current.residual
        size = equations.variables
        dual, primal = norm(residual[:size]), norm(residual[size:])
        x_size, z_size = norm(point[:size]) + _LEAST_SIZE, norm(point[size:]) + _LEAST_SIZE
        # An error is also harmless if it is small beside the other residual, or beside the gap.
        gap = self._gap * (equations.degree + 1.0)
        floor = _DIRECTION_ERROR * max(max(dual, primal), gap / (x_size + z_size))
        dual_goal = _DIRECTION_ERROR * max(max(dual, floor), _ROUNDING * z_size)
        primal_goal = _DIRECTION_ERROR * max(max(primal, floor), _ROUNDING * x_size)
        right_side = self._tau_response  # That has served by now.
        self._set_whole_right_side(direction, right_side)
        error = equations.newton.refine(direction.solution, right_side, dual_goal, primal_goal, self._gap)
        self._expected_error = (
            1.0 if equations.newton.refinements else _ERROR_GROWTH * max(error, _LEAST_ERROR)
        )
        if equations.newton.refinements:
            self._complete(direction)
        return error

    @kernel(reorder=True, inline=False)
    def _move(self, direction: _Direction, primal: float, dual: float) -> None:
        """Step (x, y) and (z, kappa) by these lengths, and divide each by the tau that it reaches."""
        point, y, size = self.current.point, self.current.y, self.equations.variables
        primal_tau, dual_tau = 1.0 + primal * direction.tau, 1.0 + dual * direction.tau
        if not self._centred:
            multiply(point, 1.0 / primal_tau)
            multiply(y, 1.0 / primal_tau)
        add_multiple(point[:size], primal / primal_tau, direction.solution)
        add_multiple(point[size:], dual / dual_tau, direction.solution[size:])
        self.equations.cones.add_slack(direction.y, -self._centred * direction.tau, primal / primal_tau, y)
        self.kappa, self._tau_rate = (self.kappa + dual * direction.kappa) / dual_tau, direction.tau
        self._left *= 1.0 - self.length * direction.reduction
