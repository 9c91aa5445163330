"""The cold solve of a tiny program, whose analysis and work space would cost ten times its steps.

Its matrices count as dense, so one analysis serves all programs of a shape, and is kept for them. A program
that presolve can reduce is left to the ordinary path, whose fixed variables and multipliers are exact.
"""

import numpy as np

from ..._cones.layout import Layout
from ..._jit import Compiled, kernel
from ..._linalg.rows import Rows
from ..._linalg.vectors import fill
from ..._presolve.reductions import Reductions
from ..._problems.base import Answer, Point
from ..._types import Dense, Vector
from ..affine.stepper import MOST_AT_ONCE
from ..stages import Context
from .compiled_solve import CompiledProgram

_MOST_SHAPES = 32


class _Shape(Compiled):
    program: CompiledProgram
    _reductions: Reductions
    _P: Dense
    _A: Dense
    _P_values: Vector  # Views of those two.
    A_values: Vector

    def __init__(self, layout: Layout, size: int, is_quadratic: bool) -> None:
        self._P, self._A = np.zeros((size * is_quadratic, size)), np.zeros((layout.size, size))
        P, A = Rows.stored(self._P if is_quadratic else None, size), Rows.stored(self._A, layout.size)
        self._P_values, self.A_values, self.program = P.values, A.values, CompiledProgram(P, A, layout)
        self._reductions = Reductions(P, Rows.empty(layout.size, self._A.size), layout)

    @kernel(allocates=True)
    def load(self, P: Rows, A: Rows, c: Vector, b: Vector, max_iter: int) -> bool:
        """False if presolve would remove something."""
        kept = self._reductions
        kept.A.take(A)
        for row in range(len(kept._was_kept)):
            kept._was_kept[row] = False
        kept.find(b)
        if kept.width < len(c) or kept.height < len(b):
            return False
        fill(self._P_values, 0.0)
        fill(self.A_values, 0.0)
        P.scatter(self._P)
        A.scatter(self._A)
        return self.program.load(self._P_values, self.A_values, c, b, max_iter)


# A thread takes one out while it works with it.
_IDLE: dict[tuple[Layout, int, bool], _Shape] = {}


def solve_tiny(context: Context) -> None:
    """An attempt that finds no solution logs nothing."""
    problem, monitor = context.problem, context.monitor
    if monitor.iterates_allowed(MOST_AT_ONCE) == 1:  # Each iterate is to be shown, which the path does.
        return
    c, b = problem.c, problem.b
    key = problem.cones._layout, len(c), problem.P is not None
    shape = _IDLE.pop(key, None) or _Shape(*key)
    program, log = shape.program, []
    (P, A), x, y, z = problem._rows(), np.empty(len(c)), np.empty(len(b)), np.empty(len(b))
    if shape.load(P, A, c, b, min(monitor.max_iter, MOST_AT_ONCE)):
        log = program.path.log[: program.path.take_steps(MOST_AT_ONCE, monitor)].tolist()
    is_certain = bool(log) and program.conclude(shape.A_values, b, monitor.tol, x, y, z)
    objective, residual = (
        problem._sense * (float(program.objective) + problem.offset),
        float(program.residual),
    )
    if len(_IDLE) >= _MOST_SHAPES:
        _IDLE.clear()
    _IDLE[key] = shape
    if not (log and log[-1][0] <= monitor.tol):
        return
    answer = (
        Answer(x, y, z, objective, residual) if is_certain else monitor.criterion.assess(Point(x, None, z))
    )
    if is_certain or (
        answer.residual <= monitor.tol and not monitor.criterion.fails_when_scaled(answer, monitor.tol)
    ):
        _, mu, length, merit = log.pop()
        monitor.log_many(log)
        monitor.record(answer, mu=mu, step=length, merit=merit)
