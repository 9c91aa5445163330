"""Predictor-corrector path following on the homogeneous embedding of a cone program.

The embedding (Goulart and Chen 2024) adds tau and kappa, with

    Px + c tau + A'z = 0,    Ax + y - b tau = 0,    c'x + b'z + x'Px / tau + kappa = 0,

and y o z = mu e, tau kappa = mu on its central path. A solution has tau > 0, and a certificate kappa > 0.
Every iterate here is divided by its tau, so that it is itself the current guess. A monotone
complementarity problem has the same embedding (Andersen and Ye 1999), with no x. The history shows the square
root of this mu, which is the smoothing parameter of the same point.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._cones.jordan import keep_inside
from ..._cones.nesterov_todd import Scaling
from ..._linalg.newton.kkt import USELESS
from ..._linalg.vectors import add_multiple, dot, norm
from ..._types import Vector
from ..monitor import Monitor
from .scaled_system import Iterate, Residuals, ScaledSystem

# A step goes this far towards the boundary; the further, the longer the predictor's step was.
_LEAST_FRACTION, _MOST_FRACTION = 0.98, 0.9999
# A direction may leave this share of the residuals as its own error.
_DIRECTION_ERROR = 0.01


class PathEnd(NamedTuple):
    """Why path following stopped short of an answer, where, and the iterate with the least error."""

    reason: str
    last: Iterate
    best: Iterate


class _Direction(NamedTuple):
    """A solution of the Newton equations. `y`, `z` are in the scaled space, where they sum to -`target`."""

    reduction: float  # The share of the residuals that a full step removes.
    target: Vector
    kappa_target: float
    right_side: Vector
    solution: Vector
    tau: float
    y: Vector
    z: Vector
    kappa: float
    closeness: float  # The reciprocal of the longest step that stays inside.

    @property
    def length(self) -> float:
        return 1.0 / max(1.0, self.closeness)


def follow_path(
    system: ScaledSystem,
    iterate: Iterate,
    monitor: Monitor,
    *,
    most_steps: float = math.inf,
    least_mu: float = 0.0,
    patience: int = 8,
) -> PathEnd:
    """Iterate until the monitor ends the solve, a limit is reached, or `patience` steps gain nothing."""
    layout, last_iteration = system.layout, monitor.iterations + most_steps
    best, least_error, idle = iterate, math.inf, 0
    # The share of the embedding's first residual that should be left: the progress towards a certificate.
    left = least_left = 1.0
    step, tau_rate = math.nan, 0.0
    while True:
        x, y, z, kappa = iterate
        residuals = system.residuals(x, y, z)
        if layout.soc_count:
            keep_inside(layout, y)
            keep_inside(layout, z)
        scaling = Scaling(layout, y, z)
        mu = (dot(scaling.point, scaling.point) + kappa) / (layout.degree + 1)
        merit = norm(residuals.vector)
        monitor.record(
            system.point(x, z),
            phase="path",
            mu=math.sqrt(abs(mu)),
            step=step,
            merit=merit,
            estimate=residuals.error,
        )
        if kappa > 1.0 and (certificate := system.certificate(iterate, residuals)):
            monitor.certify(*certificate)

        idle += 1
        if residuals.error < 0.9 * least_error or (1e-20 < left < 0.5 * least_left and step > 0.1):
            idle, least_left = 0, left
        if residuals.error < least_error:
            best, least_error = iterate, residuals.error
        if not (scaling.inside and kappa > 0.0 and math.isfinite(merit + mu)):
            return PathEnd("rounding errors took the iterate out of the cone", iterate, best)
        if idle > patience or monitor.iterations >= last_iteration or mu < least_mu:
            return PathEnd("path following made no more progress", iterate, best)

        monitor.factorizations += 1
        equations = _NewtonEquations(system, iterate, residuals, scaling, mu, centred=tau_rate > -0.3)
        direction, step = _predict_and_correct(equations, mu)
        if step > 0.0:  # Otherwise the factorization failed, and the next is regularized more.
            iterate, tau_rate = equations.advance(direction, step), direction.tau
            left *= 1.0 - step * direction.reduction
        del equations, direction


def _predict_and_correct(equations: "_NewtonEquations", mu: float) -> tuple[_Direction, float]:
    """The direction of Mehrotra (1992), and how far to go along it."""
    scaling, kappa = equations.scaling, equations.iterate.kappa
    direction = equations.solve(1.0, scaling.point, kappa)
    fraction = min(max(direction.length, _LEAST_FRACTION), _MOST_FRACTION)
    centring = max((1.0 - direction.length) ** 3, 1e-8)
    direction = equations.solve(
        1.0 - centring,
        scaling.mehrotra_target(direction.y, direction.z, centring * mu),
        kappa + direction.kappa * direction.tau - centring * mu,
    )
    direction, error = equations.refined(_recentred(equations, direction, centring * mu))
    usable = error < USELESS and math.isfinite(direction.closeness + direction.tau)
    return direction, fraction / max(fraction, direction.closeness) if usable else 0.0


def _recentred(equations: "_NewtonEquations", direction: _Direction, mu: float) -> _Direction:
    """Lengthen the step with the centrality correctors of Gondzio (1996), which reuse the factorization."""
    point, kappa = equations.scaling.point, equations.iterate.kappa
    least, most = 0.1 * mu, 10.0 * mu
    work = equations.system.newton.matrix.solves_per_factorization
    for _ in range(1 if work < 2.0 else 2 if work < 30.0 else 3):
        length = direction.length
        if length > 0.9:
            break
        trial = min(1.0, 1.5 * length + 0.15)
        target = equations.scaling.centring_target(
            point + trial * direction.y, point + trial * direction.z, least, most
        )
        target += direction.target
        product = (kappa + trial * direction.kappa) * (1.0 + trial * direction.tau)
        kappa_target = direction.kappa_target + min(product - min(max(product, least), most), most)
        corrected = equations.solve(direction.reduction, target, kappa_target)
        if not corrected.length > 1.01 * length:
            break
        direction = corrected
        if direction.length < length + 0.1 * (trial - length):
            break
    return direction


class _NewtonEquations:
    """The Newton equations at one iterate, factored, with the step of tau eliminated.

    Moving along the iterate itself changes nothing once tau is divided out. *Centred* equations solve only
    for the rest of the direction, which vanishes at a solution, so that rounding and regularization spoil
    less. On the way to a certificate tau falls fast, the whole direction is the smaller one, and it is solved
    for.
    """

    def __init__(
        self,
        system: ScaledSystem,
        iterate: Iterate,
        residuals: Residuals,
        scaling: Scaling,
        mu: float,
        centred: bool,
    ) -> None:
        self.system, self.iterate, self.scaling, self._mu = system, iterate, scaling, mu
        self._residuals, self._centred = residuals.vector, float(centred)
        size = system.variables
        system.newton.factor(scaling.squared())
        if centred:
            self._tau_row, self._tau_column = residuals.vector.copy(), -residuals.vector
            self._tau_row[size:] = self._tau_column[size:]
            add_multiple(self._tau_column[size:], 2.0, iterate.y)
            self._tau_residual = pivot = mu * (system.layout.degree + 1)
        else:
            self._tau_row, curvature = system.gap_terms(iterate, residuals)
            self._tau_column = np.concatenate([-system.c, system.b])
            pivot = iterate.kappa + curvature
            self._tau_residual = pivot + dot(system.c, iterate.x) + dot(system.b, iterate.z)
        self._tau_response = system.newton.solve(self._tau_column)
        self._tau_pivot = (pivot - dot(self._tau_row, self._tau_response)) or math.nan

    def solve(self, reduction: float, target: Vector, kappa_target: float) -> _Direction:
        right_side = -reduction * self._residuals
        right_side[self.system.variables :] += self.scaling.root @ target
        solution = self.system.newton.solve(right_side)
        balance = (
            reduction * self._tau_residual - kappa_target - self._centred * dot(self.scaling.point, target)
        )
        tau = (balance + dot(self._tau_row, solution)) / self._tau_pivot
        add_multiple(solution, tau, self._tau_response)
        return self._complete(reduction, target, kappa_target, right_side, solution, tau)

    def refined(self, direction: _Direction) -> tuple[_Direction, float]:
        """The direction made accurate, and its error as a multiple of what is wanted."""
        size, (x, _, z, _) = self.system.variables, self.iterate
        dual, primal = norm(self._residuals[:size]), norm(self._residuals[size:])
        x_size, z_size = norm(x) + 1e-3, norm(z) + 1e-3
        # An error is also harmless if it is small beside the other residual, or beside the gap.
        floor = 0.01 * max(dual, primal, self._mu * (self.system.layout.degree + 1) / (x_size + z_size))
        dual_goal = _DIRECTION_ERROR * max(dual, floor, 1e-15 * z_size)
        primal_goal = _DIRECTION_ERROR * max(primal, floor, 1e-15 * x_size)
        add_multiple(direction.right_side, direction.tau, self._tau_column)
        error, steps = self.system.newton.refine(
            direction.solution, direction.right_side, dual_goal, primal_goal, self._mu
        )
        return self._complete(*direction[:6]) if steps else direction, error

    def advance(self, direction: _Direction, step: float) -> Iterate:
        (x, y, z, kappa), size = self.iterate, self.system.variables
        tau = 1.0 + step * direction.tau
        kept, added = (1.0 if self._centred else 1.0 / tau), step / tau
        add_multiple(direction.y, -self._centred * direction.tau, self.scaling.point)
        x, y, z = kept * x, kept * y, kept * z
        add_multiple(x, added, direction.solution[:size])
        add_multiple(y, added, self.scaling.root @ direction.y)
        add_multiple(z, added, direction.solution[size:])
        return Iterate(x, y, z, (kappa + step * direction.kappa) / tau)

    def _complete(
        self,
        reduction: float,
        target: Vector,
        kappa_target: float,
        right_side: Vector,
        solution: Vector,
        tau: float,
    ) -> _Direction:
        z = self.scaling.root @ solution[self.system.variables :]
        add_multiple(z, self._centred * tau, self.scaling.point)
        y = np.negative(target)
        y -= z
        kappa = -kappa_target - tau * self.iterate.kappa
        closeness = max(
            self.scaling.closeness(y), self.scaling.closeness(z), -kappa / self.iterate.kappa, -tau
        )
        return _Direction(reduction, target, kappa_target, right_side, solution, tau, y, z, kappa, closeness)
