"""A complementarity problem as a function over a domain."""

from collections.abc import Callable
from typing import NamedTuple

from ..._cones.domains import BoxDomain, ConeDomain, Domain, box_residual, inner_bounds
from ..._linalg.vectors import max_norm
from ..._problems.base import Point, Problem
from ..._problems.box_complementarity import BoxComplementarity, SideRows
from ..._problems.complementarity import Complementarity
from ..._problems.linear_complementarity import LinearComplementarity
from ..._types import Matrix, Vector


class Model(NamedTuple):
    """x in the domain and F(x) complementary to it, in the user's units.

    `jacobian` takes x, F(x), and the typical sizes of x if they are known. The problem's residual is
    the natural one over `error_unit`. The last two fields are those of a `BoxComplementarity`.
    """

    domain: Domain
    value: Callable[[Vector], Vector]
    jacobian: Callable[[Vector, Vector, Vector | None], Matrix]
    affine: bool = False
    error_unit: float = 1.0
    is_differenced: bool = False  # Whether the Jacobian comes from differences.
    side_rows: SideRows | None = None
    condition_bounds: tuple[Vector, Vector] | None = None

    def error(self, x: Vector, value: Vector) -> float:
        error = max_norm(self.domain.natural_residual(x, value)) / self.error_unit
        if self.condition_bounds is not None:
            error = max_norm(box_residual(x, value, *self.condition_bounds))
        if self.side_rows is not None:
            error = max(error, max_norm(self.side_rows.misses(self.side_rows.value(x))))
        return error

    def inner_bounds(self) -> tuple[Vector, Vector]:
        return inner_bounds(self.domain.lower, self.domain.upper)


def model_of(problem: Problem, start: Vector) -> tuple[Model, Vector]:
    """The problem as a function over a domain, and its default start."""
    if isinstance(problem, LinearComplementarity):
        layout, unit = problem.cones._layout, max(1.0, max_norm(problem.q))
        value = problem._as_complementarity(Point(start)).value
        model = Model(ConeDomain(layout), value, lambda *_: problem.M, affine=True, error_unit=unit)
        return model, problem._start_point(None).x
    assert isinstance(problem, Complementarity | BoxComplementarity)
    domain: BoxDomain | ConeDomain
    if isinstance(problem, Complementarity):
        domain, default = ConeDomain(problem.cones._layout), problem.cones._layout.identity()
    else:
        domain, default = BoxDomain(*problem._bounds(len(start))), problem._middle(len(start))
    function, bounds = problem._function, (domain.lower, domain.upper)
    model = Model(domain, function.value, lambda x, y, units: function.jacobian(x, y, bounds, units))
    model = model._replace(is_differenced=function.derivative is None)
    if isinstance(problem, BoxComplementarity):
        model = model._replace(side_rows=problem._side_rows, condition_bounds=problem._condition_bounds)
    return model, default
