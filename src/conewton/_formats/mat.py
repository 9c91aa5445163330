"""The problem in a MAT file, recognized by the names of its variables."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse

from .._problems.base import Problem
from .._problems.cone_program import ConeProgram
from .._problems.linear_complementarity import LinearComplementarity
from .._types import Sparse, Vector
from .assembly import as_bounds, bounded_rows, with_identity
from .sedumi import read_sedumi
from .variables import Unusable, Variables

# Other tools keep parts of a problem under these names. To ignore one would be to solve another problem.
_PROBLEM_PARTS = {"K", "P", "Q", "H", "G", "Aeq", "Aineq", "l", "u", "lo", "hi", "lb", "ub", "intcon"}
_PROBLEM_PARTS |= {"sense", "csense", "osense", "modelsense", "vtype", "ctype", "integrality", "z0", "objcon"}
# Without K, the data is a linear program only if nothing else may describe its cones or rows.
_IN_PLACE_OF_K = {"k", "cone", "cones", "dims", "blk", "beq"}


def read_mat(variables: Variables, transposed: bool | None) -> Problem:
    """The problem at the top level or, failing that, in the one struct that holds a problem."""
    if layout := _layout(variables, transposed):
        return layout(variables)
    holders = {}
    for name in variables:
        try:
            value = variables[name]
        except Unusable:
            continue
        if isinstance(value, Variables) and (layout := _layout(value, transposed)):
            holders[name] = layout
    if len(holders) > 1:
        raise ValueError(f"the structs {' and '.join(holders)} each hold a problem; save only one")
    if not holders:
        raise ValueError(
            f"no problem found among the variables ({', '.join(variables)[:100] or 'none'}); expected "
            "A, b, c, K (SeDuMi), P, q, r, A, l, u (QP), A, b, c, lo, hi (LP) or M, q (LCP)"
        )
    name, layout = holders.popitem()
    return layout(variables[name])


def _layout(variables: Variables, transposed: bool | None) -> Callable[[Variables], Problem] | None:
    """The layout with the most names present, so that a missing one is reported by name."""
    names = {"A" if name == "At" else name for name in variables}
    if names >= {"M", "q"}:
        if not (names >= {"A", "b", "c"} or names >= {"A", "l", "u"}):
            return _linear_complementarity
        if names.isdisjoint(_PROBLEM_PARTS):
            raise ValueError(
                "the variables M, q and the variables A, b, c each hold a problem; save only one"
            )
    present: dict[Callable[[Variables], Problem], int] = {
        partial(_conic_program, transposed=transposed): len(names & {"A", "b", "c"}) + 3 * ("K" in names),
        _quadratic_program: len(names & {"A", "P", "q", "r", "l", "u"}),
        _linear_program: len(names & {"A", "b", "c", "lo", "hi", "z0", "aux"}),
    }
    best = max(present, key=present.__getitem__)
    return best if present[best] >= 3 and names & {"A", "b", "q"} else None


def _refuse_other_parts(variables: Variables, layout: str, parts: set[str]) -> None:
    for name in sorted(parts):
        if variables.holds_something(name):
            raise ValueError(
                f"{variables.prefix}{name} is no part of the {layout} layout and would be ignored; "
                "save the problem without it"
            )


def _conic_program(variables: Variables, transposed: bool | None) -> ConeProgram:
    substitutes = set() if variables.holds_something("K") else _IN_PLACE_OF_K
    _refuse_other_parts(variables, "SeDuMi", _PROBLEM_PARTS - {"K"} | substitutes)
    return read_sedumi(variables, transposed)


def _quadratic_program(variables: Variables) -> ConeProgram:
    """Minimize x'Px/2 + q'x + r subject to l <= Ax <= u."""
    _refuse_other_parts(variables, "QP", _PROBLEM_PARTS - {"P", "l", "u"})
    matrix = _constraints(variables, "l", "q")
    rows, size = matrix.shape
    P = None if 0 in variables.shape("P") else variables.matrix("P", (size, size))
    constraints = bounded_rows(matrix, *_bounds(variables, "l", "u", rows))
    offset = variables.number("r") if variables.has_data("r") else 0.0
    return ConeProgram(variables.vector("q"), *constraints, P=P, offset=offset)


def _linear_program(variables: Variables) -> ConeProgram:
    """Minimize c'x + z0 subject to Ax = b and lo <= x <= hi."""
    _refuse_other_parts(variables, "LP", _PROBLEM_PARTS - {"lo", "hi", "z0"})
    if "aux" in variables and "c" not in variables:
        # The SuiteSparse Matrix Collection keeps all but A and b in a struct of their own.
        variables = variables.with_fields_of("aux")
    matrix, b = _constraints(variables, "b", "c"), variables.vector("b")
    lower, upper = _bounds(variables, "lo", "hi", matrix.shape[1])
    constraints = bounded_rows(with_identity(matrix), np.concatenate([b, lower]), np.concatenate([b, upper]))
    offset = variables.number("z0") if variables.has_data("z0") else 0.0
    return ConeProgram(variables.vector("c"), *constraints, offset=offset)


def _linear_complementarity(variables: Variables) -> LinearComplementarity:
    _refuse_other_parts(variables, "LCP", _PROBLEM_PARTS)
    shape, q = variables.shape("M"), variables.vector("q")
    if shape != (len(q), len(q)):
        raise ValueError(f"{variables.prefix}M has shape {shape}, but q has {len(q)} entries")
    return LinearComplementarity(variables["M"], q)


def _constraints(variables: Variables, right_side: str, cost: str) -> Sparse:
    """The matrix with one column a variable, whether the file holds A or At."""
    name = "At" if "At" in variables and "A" not in variables else "A"
    shape = variables.shape(name)
    rows, size = (len(variables.vector(vector, finite=False)) for vector in (right_side, cost))
    if rows == 0 and 0 in shape:
        return scipy.sparse.csr_array((0, size))
    if shape != ((size, rows) if name == "At" else (rows, size)):
        raise ValueError(
            f"{variables.prefix}{name} has shape {shape}, but {right_side} has {rows} entries "
            f"and {cost} has {size}"
        )
    return variables.matrix(name).T.tocsr() if name == "At" else variables.matrix(name)


def _bounds(variables: Variables, lower: str, upper: str, size: int) -> tuple[Vector, Vector]:
    return (
        as_bounds(variables.vector(lower, size, finite=False), variables.prefix + lower, -np.inf),
        as_bounds(variables.vector(upper, size, finite=False), variables.prefix + upper, np.inf),
    )
