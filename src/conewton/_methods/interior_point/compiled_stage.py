"""The cold solve of a tiny program, whose analysis and work space would cost ten times its steps.

Its matrices count as dense, so one analysis serves all programs of a shape, and is kept for them.
"""

import numpy as np

from ..._cones.layout import Cones
from ..._linalg.rows import Rows
from ..._problems.base import Answer
from ..._types import Matrix, Vector
from ..affine.stepper import MOST_AT_ONCE
from ..stages import Context
from .compiled_solve import CompiledProgram

_MOST_SHAPES = 32
_NOTHING = np.zeros(0)
# A thread takes one out while it works with it.
_IDLE: dict[tuple[Cones, int, bool], CompiledProgram] = {}


def solve_tiny(context: Context) -> None:
    """An attempt that finds no solution logs nothing."""
    problem, monitor = context.problem, context.monitor
    c, b, size = problem.c, problem.b, len(problem.c)
    if monitor.iterates_allowed(MOST_AT_ONCE) == 1:  # Each iterate is to be shown, which the path does.
        return
    shape = problem.cones, size, problem.P is None
    program = _IDLE.pop(shape, None)
    if program is None:
        P = Rows.stored(None if problem.P is None else np.empty((size, size)), size)
        program = CompiledProgram(P, Rows.stored(np.empty((len(b), size)), len(b)), problem.cones._layout)
    path, A, x, y, z = program.path, _flat(problem.A), np.empty(size), np.empty(len(b)), np.empty(len(b))
    program.load(_flat(problem.P), A, c, b, min(monitor.max_iter, MOST_AT_ONCE))
    count = path.take_steps(MOST_AT_ONCE, monitor)
    passes = program.conclude(A, b, monitor.tol, x, y, z)
    objective, residual, log = program.objective, program.residual, path.log[:count].tolist()
    if len(_IDLE) >= _MOST_SHAPES:
        _IDLE.clear()
    _IDLE[shape] = program
    if passes:
        _, mu, length, merit = log.pop()
        monitor.log_many(log)
        answer = Answer(x, y, z, float(problem._sense * (objective + problem.offset)), float(residual))
        monitor.record(answer, mu=mu, step=length, merit=merit)


def _flat(matrix: Matrix | None) -> Vector:
    if matrix is None or isinstance(matrix, np.ndarray):
        return _NOTHING if matrix is None else matrix.ravel()
    dense = np.zeros(matrix.shape)
    Rows.of(matrix, len(dense)).scatter(dense)
    return dense.ravel()
