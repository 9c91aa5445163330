"""Whether what `doubt` has found in an answer matters. Most solves never get here."""

import numpy as np
import scipy.sparse

from .._linalg.rows import Rows
from .._linalg.vectors import max_norm
from .._problems.base import Answer
from .._problems.cone_program import ConeProgram
from .._problems.linear_complementarity import LinearComplementarity
from .._scaling.curtis_reid import curtis_reid
from .._types import Dense, Mask, Sparse, Vector
from .scaled_residual import CANCELLED, CARRIES, FAINT, UNRESOLVED, allowance

# Data as small as this may be what rounding left of a zero. It is, if units cannot make it like the rest.
_RESIDUE, _OUTLIER = 1e-11, 1e-4


def program_fails_when_scaled(
    problem: ConeProgram, answer: Answer, found: int, lines: Dense, tol: float
) -> bool:
    """`found` and `lines` are what `screen_program` returned."""
    if found & CANCELLED and not _error_in_norms(problem, answer) <= tol:
        return True
    (errors, terms, grounds), size = lines[:3], len(problem.c)
    unresolved = grounds == UNRESOLVED
    if found & FAINT:
        A, failing = scipy.sparse.coo_array(problem.A), errors > allowance(tol) * terms
        for part, matrix, vector in ((slice(size), A.T, answer.z), (slice(size, None), A, answer.x)):
            if (faint := grounds[part] == FAINT).any() and failing[part].any():
                unresolved[part] |= faint & _linked(matrix, vector, terms[part], failing[part])
    if not unresolved.any():
        return False
    data = np.abs(np.concatenate([problem.c, problem._finite_b]))
    if data[unresolved].max() > _RESIDUE:
        return True
    # Loose bounds and penalties distort the units if they take part, and nothing ties them together if not.
    scales, firm = np.empty(len(data)), np.where(data > _RESIDUE, data, 0.0)
    for fitted in (firm, np.zeros(len(data))):
        curtis_reid(*problem._rows(), fitted[size:], fitted[:size], problem.cones._layout, scales)
        # Residue can be most of b, since files shift their variables. Tiny costs are more often meant.
        for part, usual in ((slice(size), data), (slice(size, None), firm)):
            if max_norm((data * scales * unresolved)[part]) > _OUTLIER * _modest((usual * scales)[part]):
                return True
    return False


def complementarity_fails_when_scaled(problem: LinearComplementarity, misses: Vector, tol: float) -> bool:
    """Whether the misses tell beside the usual size of q too, in the Curtis-Reid scaling of M."""
    size, layout = len(misses), problem.cones._layout
    scales = np.empty(2 * size)
    curtis_reid(Rows.of(None, size), Rows.of(problem.M, size), problem.q, np.zeros(size), layout, scales)
    return max_norm(misses * scales[size:]) > 0.01 * allowance(tol) * _modest(
        np.abs(problem.q) * scales[size:]
    )


def _modest(sizes: Vector) -> float:
    """The lower quartile of the nonzero sizes, or 0."""
    sizes = np.sort(sizes[sizes != 0.0])
    return float(sizes[len(sizes) // 4]) if sizes.size else 0.0


def _linked(matrix: Sparse, vector: Vector | None, terms: Vector, chosen: Mask) -> Mask:
    """The lines that reach a chosen one through unknowns that carry each line on the way."""
    from scipy.sparse.csgraph import connected_components

    assert vector is not None
    carries = np.abs(matrix.data * vector[matrix.col]) > CARRIES * terms[matrix.row]
    ends, size = (matrix.row[carries], len(terms) + matrix.col[carries]), sum(matrix.shape)
    links = scipy.sparse.csr_array((np.ones(len(ends[0])), ends), shape=(size, size))
    groups = connected_components(links, directed=False)[1][: len(terms)]
    return np.isin(groups, groups[chosen])


def _error_in_norms(problem: ConeProgram, answer: Answer) -> float:
    """The test as a user would sum it. Where terms cancel to the last digit, their order decides."""
    (x, y, z), A, b, c = answer[:3], problem.A, problem._finite_b, problem.c
    assert z is not None
    Ax, Atz, Px, y = A @ x, A.T @ z, np.zeros(len(x)) if problem.P is None else problem.P @ x, y.copy()
    Ax[problem._vacuous_rows] = y[problem._vacuous_rows] = 0.0
    return max(
        max_norm(Ax + y - b) / max(1.0, *map(max_norm, (b, Ax, y))),
        max_norm(Px + c + Atz) / max(1.0, *map(max_norm, (c, Px, Atz))),
        abs(float(x @ Px + c @ x + b @ z)) / max(1.0, abs(float(0.5 * (x @ Px) + c @ x))),
    )
