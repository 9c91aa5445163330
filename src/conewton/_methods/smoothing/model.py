"""A complementarity problem as a function over a domain."""

from ..._cones.domains import BoxDomain, ConeDomain
from ..._linalg.vectors import max_norm
from ..._problems.base import Point, Problem
from ..._problems.box_complementarity import BoxComplementarity
from ..._problems.complementarity import Complementarity
from ..._problems.linear_complementarity import LinearComplementarity
from ..._types import Vector
from .function_map import Model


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
    return Model(domain, function.value, lambda x, y, units: function.jacobian(x, y, bounds, units)), default
