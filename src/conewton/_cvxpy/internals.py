"""All that depends on parts of CVXPY for which it has no public interface, or that vary with its release."""

import sys
from types import FrameType
from typing import Any

import cvxpy
import numpy as np
import scipy.sparse
from cvxpy import constraints, settings
from cvxpy.reductions.solvers import defines, utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from .._types import Sparse, Vector

# From release 1.9, CVXPY itself turns a semidefinite constraint into the rows of a triangle.
_SEMIDEFINITE = getattr(constraints, "SvecPSD", constraints.PSD)
# The lists that CVXPY derives from its table of solvers as it is imported.
_SOLVER_LISTS = ("CONIC_SOLVERS", "INSTALLED_SOLVERS", "INSTALLED_CONIC_SOLVERS")


class SolverOverCones(ConicSolver):  # type: ignore[misc]
    """A solver whose rows are those of `Cones`."""

    MIP_CAPABLE = False
    SUPPORTED_CONSTRAINTS = [  # noqa: RUF012
        *ConicSolver.SUPPORTED_CONSTRAINTS,
        constraints.SOC,
        _SEMIDEFINITE,
        constraints.ExpCone,
        constraints.PowCone3D,
    ]
    EXP_CONE_ORDER = [0, 1, 2]  # noqa: RUF012

    if _SEMIDEFINITE is constraints.PSD:

        @staticmethod
        def psd_format_mat(constraint: Any) -> Sparse:
            return _to_triangle(constraint.shape[0])

    else:
        # The upper triangle by columns is the lower one by rows.
        PSD_TRIANGLE_KIND = sys.modules["cvxpy.utilities.psd_utils"].TriangleKind.UPPER
        PSD_SQRT2_SCALING = True


def register(solver: SolverOverCones) -> None:
    """Let CVXPY find the solver by its name. It comes last, so CVXPY's own choices stay as they are."""
    name = solver.name()
    defines.SOLVER_MAP_CONIC[name] = solver
    for names in (getattr(defines, listing, []) for listing in _SOLVER_LISTS):
        if name not in names:
            names.append(name)


def model_in_hand() -> Any:
    """The `cvxpy.Problem` that is being solved, or None. CVXPY shows a solver only the compiled program."""
    frame: FrameType | None = sys._getframe()
    while frame is not None and not frame.f_globals.get("__name__", "").startswith("cvxpy."):
        frame = frame.f_back
    model = None if frame is None else frame.f_locals.get("problem")
    return model if isinstance(model, cvxpy.Problem) else None


def convexity_was_tested(model: Any) -> bool:
    """Whether CVXPY has tested every matrix of the objective, and taken none on trust."""
    trusted = ("psd_wrap", "nsd_wrap")
    return model is not None and not any(atom.__name__ in trusted for atom in model.objective.atoms())


def own_constraints(model: Any) -> dict[int, tuple[int, Any]]:
    """The model's constraints with their places in its list, by their ids in the compiled program."""
    own = {constraint.id: (index, constraint) for index, constraint in enumerate(model.constraints)}
    for new_ids in _id_maps(model, "cons_id_map"):
        own = {new_ids.get(old, old): constraint for old, constraint in own.items()}
    return own


def own_variables(model: Any) -> dict[int, Any]:
    """The model's variables by their ids in the compiled program. A complex one has two."""
    own = {variable.id: variable for variable in model.variables()}
    for new_ids in _id_maps(model, "var_id_map"):
        own = {new: variable for old, variable in own.items() for new in new_ids.get(old, [old])}
    return own


def _id_maps(model: Any, kind: str) -> list[dict[int, Any]]:
    """How each step of the compilation renumbers. Releases without these maps keep the ids."""
    chain = getattr(model._cache, "solving_chain", None)
    return [getattr(step, kind, {}) for step in getattr(chain, "reductions", ())]


def compiled_constraints(data: dict[str, Any]) -> list[tuple[Any, int]]:
    """The constraints of the compiled program in the order of its rows, with the rows of each."""
    return [(constraint, _rows(constraint)) for constraint in data[settings.PARAM_PROB].constraints]


def compiled_variables(data: dict[str, Any]) -> list[Any]:
    """The variables of the compiled program, in the order of its columns."""
    program = data[settings.PARAM_PROB]
    return sorted(program.variables, key=lambda variable: program.var_id_to_col[variable.id])


def dual_values(z: Vector, inverse_data: Any) -> Any:
    listed = inverse_data[ConicSolver.EQ_CONSTR] + inverse_data[ConicSolver.NEQ_CONSTR]
    return utilities.get_dual_values(z.copy(), _dual_value, listed)


def _dual_value(z: Vector, start: int, constraint: Any) -> tuple[Any, int]:
    if type(constraint) is not constraints.PSD:
        return utilities.extract_dual_value(z, start, constraint)
    end = start + _rows(constraint)
    return z[start:end] @ _to_triangle(constraint.shape[0]), end


def _rows(constraint: Any) -> int:
    if type(constraint) is constraints.PSD:
        return int(constraint.shape[0] * (constraint.shape[0] + 1) // 2)
    return int(constraint.size)


def _to_triangle(order: int) -> Sparse:
    """The matrix that takes a square's entries to the cone's rows of its symmetric part."""
    rows, columns = np.tril_indices(order)
    weights, places = np.where(rows == columns, 0.5, np.sqrt(0.5)), np.arange(len(rows))
    entries = np.concatenate([rows * order + columns, columns * order + rows])
    return scipy.sparse.csr_array((np.tile(weights, 2), (np.tile(places, 2), entries)), (len(rows), order**2))
