"""The alternating direction method of multipliers, in the form of COSMO (Garstka, Cannon and Goulart 2021).

It runs only until the balance has settled. Measured on degenerate programs, a longer run saves no Newton
steps: they then start with less smoothing, and further from the central path.
"""

import math

import numpy as np

from ..._types import Vector
from ..affine.equations import Iterate
from ..monitor import Monitor
from .balance import Balance
from .program import MatrixFreeProgram

# As in COSMO: the over-relaxation, and the proximal weight on x. Equations count as nearly exact.
_RELAXATION, _PROXIMAL_WEIGHT, _EQUATION_SHARE = 1.6, 1e-6, 1e-5
# A round has one balance, and is one step of the log.
ROUND, _LEAST_ROUNDS, _MOST_ROUNDS = 5, 3, 12
# The factor by which a round may change the balance, since early multipliers are often 0; and a settled one.
_MOST_CHANGE, _SETTLED = 5.0, 1.5


def run_admm(program: MatrixFreeProgram, iterate: Iterate, balance: Balance, monitor: Monitor) -> None:
    """Improve an iterate and the balance in place."""
    for rounds in range(1, _MOST_ROUNDS + 1):
        take_round(program, iterate, balance, monitor)
        change = balance.fit(iterate.y, iterate.point[program.equations.variables :], _MOST_CHANGE)
        if rounds >= _LEAST_ROUNDS and change < _SETTLED:
            return


def take_round(program: MatrixFreeProgram, iterate: Iterate, balance: Balance, monitor: Monitor) -> None:
    equations, shift = program.equations, _PROXIMAL_WEIGHT / balance.overall
    weights, eigenvalues = balance.of_rows, balance.of_eigenvalues
    for diagonal in (weights, eigenvalues):
        diagonal[: equations.layout.zero] *= _EQUATION_SHARE
    program.factor(shift, eigenvalues)
    monitor.factorizations += 1
    for _ in range(ROUND):
        monitor.check_time()
        _iterate(program, iterate, shift, weights)
    program.record(iterate, monitor, math.nan, 1.0)


def _iterate(program: MatrixFreeProgram, iterate: Iterate, shift: float, weights: Vector) -> None:
    equations, point, y = program.equations, iterate.point, iterate.y
    x, z = point[: equations.variables], point[equations.variables :]
    step = np.concatenate([shift * x - equations.c, equations.b - y - weights * z])
    equations.newton.matrix.solve(step, step)
    point += _RELAXATION * (step - point)
    y -= weights * z
    z[:] = y
    equations.cones.project(y)
    z[:] = (y - z) / weights
