"""The method `Lemke`: pivoting alone."""

import numbers
from dataclasses import dataclass
from typing import ClassVar

from ..._cones.layout import Cones
from ..._problems.base import Point, Problem
from ..._problems.box_complementarity import BoxComplementarity
from ..._problems.complementarity import Complementarity
from ..._problems.linear_complementarity import LinearComplementarity
from ..base import PublishedMethod
from ..monitor import Monitor
from .linear import LinearPivoting

_CURVED = {"soc": "second-order", "psd": "semidefinite", "exp": "exponential", "power": "power"}


@dataclass(frozen=True, kw_only=True)
class Lemke(PublishedMethod):
    """The complementary pivoting of Lemke (1965), over the nonnegative orthant, equations and boxes.

    It takes a `LinearComplementarity`. A `BoxComplementarity` or `Complementarity` is solved by pivoting on
    its linearizations. A start gives the first basis, and a bimatrix game takes the paths of Lemke and Howson
    (1964). One iteration is a whole path, or a few hundredths of a second of a long one.

    Parameters
    ----------
    restarts : int
        How many more paths to try, with seeded random covering vectors, after one that ends in a ray or grows
        long. The last path has no limit of its own.

    Examples
    --------
    >>> import conewton as cn
    >>> cn.solve(cn.LinearComplementarity([[2, 1], [1, 2]], [-2, 1]), method=cn.Lemke(restarts=0)).x
    array([1., 0.])
    """

    restarts: int = 10

    _max_iter: ClassVar[int] = 5000
    _accepts: ClassVar[tuple[type[Problem], ...]] = (
        LinearComplementarity,
        BoxComplementarity,
        Complementarity,
    )

    def __post_init__(self) -> None:
        whole = isinstance(self.restarts, numbers.Integral) and not isinstance(self.restarts, bool)
        if not whole or self.restarts < 0:
            error = ValueError if whole else TypeError
            raise error(f"restarts must be a whole number, 0 or more; got {self.restarts!r}")

    def _run(self, problem: Problem, start: Point | None, monitor: Monitor) -> None:
        self._engine(problem).run(problem, start, monitor)

    def _engine(self, problem: Problem) -> "LemkeEngine":
        return LemkeEngine(self, problem)


class LemkeEngine:
    """Keeps the basis of a linear problem from one solve to the next."""

    max_iter = Lemke._max_iter

    def __init__(self, method: Lemke, problem: Problem) -> None:
        if isinstance(problem, LinearComplementarity | Complementarity) and not is_polyhedral(problem.cones):
            found = [
                f"{kind} cones ({name})" for name, kind in _CURVED.items() if getattr(problem.cones, name)
            ]
            raise ValueError(
                "method Lemke takes the nonnegative orthant, equations and boxes, but the problem has "
                f"{' and '.join(found)}; leave method out for the default"
            )
        self._restarts, self._linear = int(method.restarts), LinearPivoting()

    def run(self, problem: Problem, start: Point | None, monitor: Monitor) -> None:
        monitor.phase = "pivoting"
        if isinstance(problem, LinearComplementarity):
            self._linear.run(problem, start, monitor, self._restarts, patient=True)
            feasible = ", although the problem has feasible points" if self._linear.is_feasible else ""
            monitor.give_up(f"no path of pivots ended at a point that passes the test{feasible}")

        from ..smoothing.model import model_of
        from ..smoothing.search import MARGINS, defined_near
        from .linearization import pivot_on_linearizations

        x = (start or problem._start_point(None)).x
        model = model_of(problem, x)[0]
        found = defined_near(model, x, monitor, (0.0, *MARGINS))
        if found is None:
            monitor.give_up("F is NaN or infinite at the start and near it")
        monitor.record(Point(found[0]), estimate=model.error(*found))
        bounds = model.domain.lower, model.domain.upper
        for cold in (False, True):
            pivot_on_linearizations(model, *found, bounds, monitor, self._restarts, patient=True, cold=cold)
        monitor.give_up("pivoting on the linearizations made no more progress")


def is_polyhedral(cones: Cones) -> bool:
    return cones.zero + cones.nonneg == cones.size
