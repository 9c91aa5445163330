"""Solvers for complementarity problems, programs and inequality systems over cones.

State a problem and call `solve`. Names load on first use, so importing the package is quick.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

__version__ = "0.1.0"

_HOMES = {
    "BoxComplementarity": "_problems.box_complementarity",
    "Complementarity": "_problems.complementarity",
    "ConeProgram": "_problems.cone_program",
    "Cones": "_cones.layout",
    "EquilibriumProgram": "_problems.equilibrium_program",
    "FrictionContact": "_problems.friction_contact",
    "InequalitySystem": "_problems.inequality_system",
    "Lemke": "_methods.pivoting.lemke",
    "LinearComplementarity": "_problems.linear_complementarity",
    "NonlinearProgram": "_problems.nonlinear_program",
    "NonmonotoneSmoothing": "_methods.published.nonmonotone",
    "RegularizedSmoothing": "_methods.published.regularized",
    "Result": "_result",
    "SmoothingBroyden": "_methods.published.broyden",
    "Solver": "_solve",
    "SquaredSmoothing": "_methods.published.squared",
    "Status": "_result",
    "read": "_formats.read",
    "resna": "_resna",
    "sensitivity": "_sensitivity",
    "solve": "_solve",
    "solve_many": "_batch",
}

__all__ = [
    "BoxComplementarity",
    "Complementarity",
    "ConeProgram",
    "Cones",
    "EquilibriumProgram",
    "FrictionContact",
    "InequalitySystem",
    "Lemke",
    "LinearComplementarity",
    "NonlinearProgram",
    "NonmonotoneSmoothing",
    "RegularizedSmoothing",
    "Result",
    "SmoothingBroyden",
    "Solver",
    "SquaredSmoothing",
    "Status",
    "read",
    "resna",
    "sensitivity",
    "solve",
    "solve_many",
]

if _TYPE_CHECKING:
    from ._batch import solve_many
    from ._cones.layout import Cones
    from ._formats.read import read
    from ._methods.pivoting.lemke import Lemke
    from ._methods.published.broyden import SmoothingBroyden
    from ._methods.published.nonmonotone import NonmonotoneSmoothing
    from ._methods.published.regularized import RegularizedSmoothing
    from ._methods.published.squared import SquaredSmoothing
    from ._problems.box_complementarity import BoxComplementarity
    from ._problems.complementarity import Complementarity
    from ._problems.cone_program import ConeProgram
    from ._problems.equilibrium_program import EquilibriumProgram
    from ._problems.friction_contact import FrictionContact
    from ._problems.inequality_system import InequalitySystem
    from ._problems.linear_complementarity import LinearComplementarity
    from ._problems.nonlinear_program import NonlinearProgram
    from ._resna import resna
    from ._result import Result, Status
    from ._sensitivity import sensitivity
    from ._solve import Solver, solve
else:

    def __getattr__(name: str) -> object:
        if name in ("cvxpy", "jax", "plot", "pyomo", "torch"):
            return _import_module(f".{name}", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module 'conewton' has no attribute {name!r}")
        value = globals()[name] = getattr(_import_module(f".{_HOMES[name]}", __name__), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
