"""The tests behind `solved`, `infeasible` and `unbounded`, written apart from the solver.

Each function returns the smallest tolerance at which an answer passes on the unscaled data, and infinity for
an answer that is missing or not finite. A point is tested in max norms and componentwise, and a certificate
entry by entry. A problem is any object with the attributes of a `ConeProgram` or a `LinearComplementarity`;
nothing here imports conewton.
"""

import math
from typing import Any

import numpy as np

from .projections import block_sizes, project

# An inequality whose bound is this large is no constraint.
NO_BOUND = 1e20
TOL = 1e-8
# An error in norms may exceed the tolerance by this share of its own terms.
ROUNDING = 1e-13


def program_errors(problem: Any, x: Any, y: Any, z: Any) -> dict[str, float]:
    """The errors of an answer to a cone program.

    They are `cones`, `primal`, `dual` and `gap` in norms, and `rows` and `columns` componentwise. All but the
    first are measured with y and z moved into their cones, so leaving a cone never helps an answer.
    """
    A, P, c, b, bounded = problem.A, problem.P, problem.c, np.array(problem.b), bounded_rows(problem)
    if not (_is_vector(x, len(c)) and _is_vector(y, len(b), bounded) and _is_vector(z, len(b))):
        return dict.fromkeys(("cones", "primal", "dual", "gap", "rows", "columns"), math.inf)
    x, given_y, given_z = np.asarray(x), np.where(bounded, y, 0.0), np.asarray(z)
    with np.errstate(all="ignore"):
        y = project(problem.cones, given_y)
        z = np.where(bounded, project(problem.cones, given_z, dual=True), 0.0)
        Ax, Atz = A @ x, A.T @ z
        Px = np.zeros(len(c)) if P is None else P @ x
        beyond_bounds = bool((Ax[~bounded] > b[~bounded]).any())
        Ax[~bounded] = b[~bounded] = 0.0
        row_sizes = np.maximum(abs(b), abs(A) @ abs(x))
        column_sizes = np.maximum(abs(c), abs(A).T @ abs(z) + (0.0 if P is None else abs(P) @ abs(x)))
        row_sizes = _largest_by_cone(problem.cones, row_sizes)
        # The gap's own sum rounds too, and far out along a cone's edge so does the last digit of z.
        first = problem.cones.zero + problem.cones.nonneg
        soc = slice(first, first + sum(problem.cones.soc))
        gap, gap_terms = x @ Px + c @ x + b @ z, min(abs(c) @ abs(x), abs(b) @ abs(z))
        gap_terms += 0.01 * (abs(c) @ abs(x) + row_sizes[soc] @ abs(z[soc]))
        primal, dual = _unrounded(Ax + y - b, row_sizes), _unrounded(Px + c + Atz, column_sizes)
        return {
            "cones": max(_relative(y - given_y, y), _relative(z - given_z, z)),
            "primal": math.inf if beyond_bounds else _relative(primal, b, Ax, y),
            "dual": _relative(dual, c, Px, Atz),
            "gap": _relative(_unrounded(gap, gap_terms), 0.5 * (x @ Px) + c @ x),
            "rows": _miss(problem.cones, b - Ax, np.maximum(row_sizes, 1.0)),
            "columns": _by_entry(Px + c + Atz, np.maximum(column_sizes, 1.0)),
        }


def program_error(problem: Any, x: Any, y: Any, z: Any) -> float:
    """The error of an answer to a cone program."""
    return max(program_errors(problem, x, y, z).values())


def complementarity_error(problem: Any, x: Any) -> float:
    """The natural residual of x and y = Mx + q, over max(1, |q|) and over the size of each row."""
    if not _is_vector(x, len(problem.q)):
        return math.inf
    x, cones = np.asarray(x), problem.cones
    with np.errstate(all="ignore"):
        y = problem.M @ x + problem.q
        # The two forms are equal by Moreau's decomposition, but rounding can hide an error from either.
        residual = np.maximum(abs(y - project(cones, y - x)), abs(x - project(cones, x - y, dual=True)))
        # An equation or an inequality needs no subtraction, and so has no rounding.
        linear = cones.zero + cones.nonneg
        residual[:linear] = np.minimum(x, y)[:linear]
        residual[: cones.zero] = y[: cones.zero]
        sizes = np.maximum(np.maximum(abs(problem.q), abs(problem.M) @ abs(x)), 1.0)
        return max(_relative(residual, problem.q), _by_cone(cones, residual, sizes))


def infeasibility_error(problem: Any, z: Any, tol: float = TOL) -> float:
    """The relative change of each entry of A, or of M, that makes z a proof that no point is feasible.

    z is first moved into the dual cone. The error is infinite unless b'z, or q'z, stays negative when each
    entry of that vector changes by as much, or by `tol` if that is more.
    """
    is_program = not hasattr(problem, "M")
    constant = problem.b if is_program else problem.q
    if not _is_vector(z, len(constant)):
        return math.inf
    with np.errstate(all="ignore"):
        z = project(problem.cones, z, dual=True)
        if is_program:
            constant, z = (np.where(bounded_rows(problem), vector, 0.0) for vector in (constant, z))
            error = _by_entry(problem.A.T @ z, abs(problem.A).T @ abs(z))
        else:
            error = _miss(problem.cones, -(problem.M.T @ z), abs(problem.M).T @ abs(z))
        return error if _stays_negative(constant, z, max(error, tol)) else math.inf


def unboundedness_error(problem: Any, x: Any, tol: float = TOL) -> float:
    """Likewise for a ray x, with Px = 0, -Ax in K and c'x negative."""
    if not _is_vector(x, len(problem.c)):
        return math.inf
    x, A, P = np.asarray(x), problem.A, problem.P
    with np.errstate(all="ignore"):
        error = _miss(problem.cones, np.where(bounded_rows(problem), -(A @ x), 0.0), abs(A) @ abs(x))
        error = max(error, 0.1 * _balanced_miss(problem.cones, -(A @ x), abs(A) @ abs(x), tol))
        if P is not None:
            error = max(error, _by_entry(P @ x, abs(P) @ abs(x)))
        return error if _stays_negative(problem.c, x, max(error, tol)) else math.inf


def result_error(problem: Any, result: Any, tol: float = TOL) -> float:
    """The error of whatever a result holds: a certificate if its status says so, and otherwise a point."""
    if result.status == "infeasible":
        return infeasibility_error(problem, result.z, tol)
    if hasattr(problem, "M"):
        return complementarity_error(problem, result.x)
    if result.status == "unbounded":
        return unboundedness_error(problem, result.x, tol)
    return program_error(problem, result.x, result.y, result.z)


def bounded_rows(problem: Any) -> np.ndarray:
    """False for each inequality of a cone program that has no bound."""
    orthant = slice(problem.cones.zero, problem.cones.zero + problem.cones.nonneg)
    bounded = np.ones(len(problem.b), dtype=bool)
    bounded[orthant] = problem.b[orthant] < NO_BOUND
    return bounded


def _stays_negative(data: np.ndarray, vector: np.ndarray, change: float) -> bool:
    return bool(data @ vector < -change * (abs(data) @ abs(vector)))


def _miss(cones: Any, vector: np.ndarray, sizes: np.ndarray) -> float:
    """How far a vector lies outside the cones, componentwise."""
    return _by_cone(cones, vector - project(cones, vector), sizes)


def _balanced_miss(cones: Any, vector: np.ndarray, sizes: np.ndarray, tol: float) -> float:
    """How far each matrix and triple misses its cone, with every row at its own size."""
    start, worst = cones.zero + cones.nonneg + sum(cones.soc), 0.0
    for order in getattr(cones, "psd", ()):
        i, j = np.tril_indices(order)
        rows, matrix = slice(start, start + len(i)), np.zeros((order, order))
        roots = np.sqrt(sizes[rows][i == j])
        units = roots[i] * roots[j] * np.where(i == j, 1.0, 2**0.5)
        beside_zero = np.where(abs(vector[rows]) > tol * sizes[rows], 1e8, 0.0)
        matrix[i, j] = np.where(units > 0.0, vector[rows] / units, beside_zero)
        start, worst = rows.stop, max(worst, -np.linalg.eigvalsh(matrix)[0])
    # A triple holds if it does once each row has moved inwards by tol of its terms.
    (x, y, z), room = vector[start:].reshape(-1, 3).T, 100.0 * tol * sizes[start:].reshape(-1, 3).T
    count, a = getattr(cones, "exp", 0), np.array(getattr(cones, "power", ()))
    y, top = y + room[1], z + room[2]
    margins = (
        np.where(y > 0.0, y * np.log(np.maximum(top, room[2]) / y) + room[1] * (top > 0.0), 0.0) - x + room[0]
    )
    means = (x + room[0])[count:] ** a * y[count:] ** (1.0 - a) - (abs(z) - room[2])[count:]
    return worst if (margins[:count] >= 0.0).all() and (means >= 0.0).all() else math.inf


def _by_cone(cones: Any, residual: np.ndarray, sizes: np.ndarray) -> float:
    return _by_entry(residual, _largest_by_cone(cones, sizes))


def _largest_by_cone(cones: Any, sizes: np.ndarray) -> np.ndarray:
    """A cone of several rows takes the largest of their sizes."""
    lengths = block_sizes(cones)
    return (
        np.repeat(np.maximum.reduceat(sizes, np.cumsum(lengths) - lengths), lengths) if len(sizes) else sizes
    )


def _unrounded(error: Any, terms: Any) -> Any:
    """Zero where the rounding of its terms explains an error."""
    return np.where(abs(error) <= ROUNDING * terms, 0.0, error)


def _by_entry(residual: np.ndarray, sizes: np.ndarray) -> float:
    wrong = residual != 0.0
    return _norm(residual[wrong] / sizes[wrong]) if np.isfinite(sizes).all() else math.inf


def _is_vector(value: Any, size: int, where: Any = slice(None)) -> bool:
    return np.shape(value) == (size,) and bool(np.isfinite(np.asarray(value)[where]).all())


def _norm(vector: Any) -> float:
    largest = float(np.max(np.abs(vector), initial=0.0))
    return math.inf if math.isnan(largest) else largest


def _relative(residual: Any, *terms: Any) -> float:
    scale = max(1.0, *map(_norm, terms))
    return _norm(residual) / scale if scale < math.inf else math.inf
