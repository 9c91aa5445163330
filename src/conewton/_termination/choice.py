"""Which test a problem gets. Each loads on demand."""

from functools import cache
from importlib import import_module
from typing import Any

from .._problems.base import Problem
from .criterion import Criterion

_HOMES = {
    "BoxComplementarity": ("complementarity", "BoxCriterion"),
    "Complementarity": ("complementarity", "ComplementarityCriterion"),
    "ConeProgram": ("cone_program", "ProgramCriterion"),
    "EquilibriumProgram": ("equilibrium_program", "EquilibriumCriterion"),
    "FrictionContact": ("contact", "ContactCriterion"),
    "InequalitySystem": ("inequality_system", "InequalityCriterion"),
    "LinearComplementarity": ("linear_complementarity", "LinearCriterion"),
    "NonlinearProgram": ("nonlinear_program", "NonlinearProgramCriterion"),
}


def criterion_for(problem: Problem) -> Criterion[Any]:
    return _criterion(problem._kind)(problem)


@cache
def _criterion(kind: str) -> type[Criterion[Any]]:
    module, name = _HOMES[kind]
    return getattr(import_module(f".{module}", __package__), name)
