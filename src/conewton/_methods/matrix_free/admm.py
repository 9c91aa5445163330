"""The alternating direction method of multipliers, in the form of COSMO (Garstka, Cannon and Goulart 2021).

As a start it runs only until the balance has settled. Measured on degenerate programs, a longer run saves no
Newton steps: they then start with less smoothing, and further from the central path.
"""

import math

import numpy as np

from ..._linalg.vectors import max_norm
from ..._types import Vector
from ..affine.equations import Iterate
from ..monitor import Monitor
from .balance import Balance
from .program import MatrixFreeProgram
from .progress import Progress

# As in COSMO: the over-relaxation, and the proximal weight on x. Equations count as nearly exact.
_RELAXATION, _PROXIMAL_WEIGHT, _EQUATION_SHARE = 1.6, 1e-6, 1e-5
# A round has one balance, and is one step of the log.
_ROUND, _LEAST_ROUNDS, _MOST_ROUNDS = 5, 3, 12
# The factor by which a round may change the balance, since early multipliers are often 0; and a settled one.
_MOST_CHANGE, _SETTLED = 5.0, 1.5
_PATIENCE = 12  # Rounds without halving a certificate's error.
_FAR = 1e6  # A step is measured at this length, so that the rounding of b and c does not count.


def run_admm(program: MatrixFreeProgram, iterate: Iterate, balance: Balance, monitor: Monitor) -> bool:
    """Improve an iterate and the balance in place, and return whether that has settled."""
    for rounds in range(1, _MOST_ROUNDS + 1):
        _take_round(program, iterate, balance, monitor)
        change = balance.fit(iterate.y, iterate.point[program.equations.variables :], _MOST_CHANGE)
        if rounds >= _LEAST_ROUNDS and change < _SETTLED:
            return True
    return False


def seek_certificate(
    program: MatrixFreeProgram, iterate: Iterate, balance: Balance, monitor: Monitor
) -> None:
    """Without a solution, the steps tend to a certificate (Banjac, Goulart, Stellato and Boyd 2019)."""
    equations, step, progress = program.equations, program.equations.new_iterate(), Progress()
    while progress.idle <= _PATIENCE:
        # The balance follows the diverging side, which speeds it up as a growing penalty would.
        balance.fit(iterate.y, iterate.point[equations.variables :], _MOST_CHANGE)
        step.take_point(iterate)
        _take_round(program, iterate, balance, monitor)
        step.point[:], step.y[:] = iterate.point - step.point, iterate.y - step.y
        scale = _FAR / (max_norm(step.point) or 1.0)
        step.point *= scale
        step.y *= scale
        equations.cones.settle(step.y, step.point[equations.variables :])
        equations.measure(step)
        program.certify(step, monitor)
        progress.note(min(equations.certificate_errors(step)))


def _take_round(program: MatrixFreeProgram, iterate: Iterate, balance: Balance, monitor: Monitor) -> None:
    equations, shift = program.equations, _PROXIMAL_WEIGHT / balance.overall
    weights, eigenvalues = balance.of_rows.copy(), balance.of_eigenvalues
    for diagonal in (weights, eigenvalues):
        diagonal[: equations.layout.zero] *= _EQUATION_SHARE
    program.factor(shift, eigenvalues)
    monitor.factorizations += 1
    roots = np.sqrt(weights)
    for _ in range(_ROUND):
        monitor.check_time()
        _iterate(program, iterate, shift, weights, roots)
    program.record(iterate, monitor, math.nan, 1.0)


def _iterate(
    program: MatrixFreeProgram, iterate: Iterate, shift: float, weights: Vector, roots: Vector
) -> None:
    equations, point, y = program.equations, iterate.point, iterate.y
    x, z = point[: equations.variables], point[equations.variables :]
    step = np.concatenate([shift * x - equations.c, equations.b - y - weights * z])
    equations.newton.matrix.solve(step, step)
    point += _RELAXATION * (step - point)
    y -= weights * z
    y /= roots
    z[:] = y
    equations.cones.project(y)
    z[:] = (y - z) / roots
    y *= roots
