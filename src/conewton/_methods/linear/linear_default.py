"""The default for linear complementarity: the steps of a cone program, then of a nonlinear problem."""

from ..._problems.base import Point, Problem
from ..._problems.linear_complementarity import LinearComplementarity
from ..monitor import Monitor
from .complementarity_path import ComplementarityPath


class LinearDefault:
    """Keeps the scaling and the analysis from one solve to the next."""

    max_iter = 2000

    def __init__(self) -> None:
        self._path = ComplementarityPath()

    def run(self, problem: Problem, start: Point | None, monitor: Monitor) -> None:
        assert isinstance(problem, LinearComplementarity)
        self._path.run(problem, start, monitor)

        from ..nonlinear.complementarity.default import ComplementarityDefault

        ComplementarityDefault().run(problem, start, monitor)
