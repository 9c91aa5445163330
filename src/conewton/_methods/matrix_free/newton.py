"""Inexact Newton steps in v and mu together, with mu kept in proportion to the residual."""

import math

from ..._types import Vector
from ..monitor import Monitor
from ..smoothing.system import Iterate, rms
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


def take_newton_steps(
    system: MatrixFreeSystem, v: Vector, residual: Vector, order: int, budget: float, monitor: Monitor
) -> str:
    """Step until the monitor ends the solve, or return why that is not worth going on with.

    The budget is in iterations of the conjugate gradients. Residuals are measured by the eigenvalues of a
    matrix of this order with such entries, which is the scale of mu.
    """
    root, least, idle = math.sqrt(order), math.inf, 0
    iterate = system.at(v, max(_FIRST_MU * root * rms(residual), _LEAST_MU * rms(v)))
    while system.iterations < budget:
        merit = iterate.mu + root * rms(iterate.residual)
        least, idle = (merit, 0) if merit < 0.5 * least else (least, idle + 1)
        if idle > _PATIENCE or not 0.0 < merit < math.inf:
            break
        iterate, length = _step(system, iterate, root, monitor)
        system.record(iterate, monitor, length)
    return "the matrix-free steps stopped gaining"


def _step(system: MatrixFreeSystem, iterate: Iterate, root: float, monitor: Monitor) -> tuple[Iterate, float]:
    v, mu, error, size = iterate.v, iterate.mu, rms(iterate.residual), rms(iterate.v) or 1.0
    epsilon = max(_PROXIMAL_WEIGHT * error / size, LEAST_WEIGHT)
    system.factor(iterate, epsilon)
    monitor.factorizations += 1
    aim, rhs = min(max(_AIMED_MU * root * error, _REDUCTION * mu, _LEAST_MU * size), mu), iterate.residual
    if aim < mu:  # Away from its kinks the split is linear in mu^2, not in mu.
        rhs = rhs + (aim * aim - mu * mu) / (2.0 * mu) * system.mu_derivative(iterate, 0.0)
    step = system.solve(rhs)
    for length in _LENGTHS:
        trial = system.at(v - length * step, mu + length * (aim - mu))
        if rms(trial.residual) < max(error, _NEIGHBOURHOOD * trial.mu / root):
            return trial, length
        monitor.check_time()
    return system.at(v, _GROWTH * mu), 0.0
