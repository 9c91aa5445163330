"""Inexact Newton steps in v and mu together, with mu kept in proportion to the residual."""

import math

from ..._types import Vector
from ..monitor import Monitor
from ..smoothing.system import Iterate, rms
from .progress import Progress
from .system import LEAST_WEIGHT, MatrixFreeSystem

# These are measured on correlation, lasso, clustering, Lovasz and assignment programs; none is critical.
# mu starts at a multiple of the residual, and aims at a share of it, but falls by at most a factor a step.
_FIRST_MU, _AIMED_MU, _REDUCTION = 3.0, 0.5, 0.1
# A step may raise the residual to this multiple of mu: what curvature adds, the next step removes cheaply.
_NEIGHBOURHOOD = 10.0
_LENGTHS = (1.0, 0.4, 0.16)
_GROWTH = 5.0  # Of mu, if no length is accepted.
_PROXIMAL_WEIGHT = 0.1  # Times the relative residual.
_PATIENCE = 12  # Steps without halving the sum of mu and the residual.
_LEAST_MU = 1e-14  # Relative to v: rounding error.


def take_newton_steps(system: MatrixFreeSystem, order: int, budget: float, monitor: Monitor) -> None:
    """Step until the monitor ends the solve, the steps stop gaining, or the budget of iterations is spent.

    Residuals count as the eigenvalues of a matrix of this order with such entries, which is the scale of mu.
    """
    root, progress, (v, residual) = math.sqrt(order), Progress(), system.start()
    iterate = system.at(v, max(_FIRST_MU * root * residual, _LEAST_MU * rms(v)))
    while system.iterations < budget and progress.idle <= _PATIENCE:
        v, mu, residual = iterate.v, iterate.mu, rms(iterate.residual)
        if not 0.0 < mu + residual < math.inf:
            return
        aim = min(max(_AIMED_MU * root * residual, _REDUCTION * mu, _LEAST_MU * rms(v)), mu)
        step = _direction(system, iterate, aim)
        monitor.factorizations += 1
        for length in (*_LENGTHS, 0.0):
            del iterate  # Its arrays are the largest that the method holds.
            monitor.check_time()
            iterate = system.at(v - length * step, mu + length * (aim - mu) if length else _GROWTH * mu)
            if rms(iterate.residual) < max(residual, _NEIGHBOURHOOD * iterate.mu / root):
                break
        system.record(iterate, monitor, length)
        progress.note(iterate.mu + root * rms(iterate.residual))


def _direction(system: MatrixFreeSystem, iterate: Iterate, aim: float) -> Vector:
    """Minus the Newton step of v that goes with a step of mu to `aim`."""
    rhs, mu = iterate.residual, iterate.mu
    system.factor(iterate, max(_PROXIMAL_WEIGHT * rms(rhs) / (rms(iterate.v) or 1.0), LEAST_WEIGHT))
    if aim < mu:  # Away from its kinks the split is linear in mu^2, not in mu.
        rhs = rhs + (aim * aim - mu * mu) / (2.0 * mu) * system.mu_derivative(iterate, 0.0)
    return system.solve(rhs)
