"""The default for nonlinear programs and inequality systems."""

from ..._problems.base import Point, Problem
from ..._problems.inequality_system import InequalitySystem
from ..._problems.nonlinear_program import NonlinearProgram
from ..monitor import Monitor
from ..smoothing.least_distance import solve_inequalities
from .search import solve_program


class NonlinearProgramDefault:
    max_iter = 5000

    def run(self, problem: Problem, start: Point | None, monitor: Monitor) -> None:
        start = problem._start_point(None) if start is None else start
        if isinstance(problem, InequalitySystem):
            solve_inequalities(problem, start.x, monitor)
        else:
            assert isinstance(problem, NonlinearProgram)
            solve_program(problem, start, monitor)
