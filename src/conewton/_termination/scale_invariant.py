"""The scale-invariant check: whether what the screen has found in rows and columns matters."""

import numpy as np

from .._jit import kernel, signed
from .._linalg.rows import Rows
from .._linalg.vectors import max_norm
from .._problems.base import Answer
from .._problems.cone_program import ConeProgram
from .._problems.linear_complementarity import LinearComplementarity
from .._scaling.curtis_reid import curtis_reid
from .._types import Dense, Integers, Mask, Vector
from .scaled_residual import BELOW_NOISE, COMPLEMENTARITY_SHARE, DOMINANT, LARGE_RESIDUAL, allowance

# Data as small as this may be what rounding left of a zero. It is, if scaled it stays far below the rest.
RESIDUE, _OUTLIER = 1e-11, 1e-4


def data_fails_when_scaled(problem: ConeProgram, answer: Answer, work: Dense, tol: float) -> bool:
    """`work` is as `screen_program` left it. Data below the noise fails if a row that it feeds does."""
    (errors, terms, findings), size = work[:3], len(problem.c)
    unresolved, hidden = findings == LARGE_RESIDUAL, findings == BELOW_NOISE
    failing = errors > allowance(tol) * terms
    for part, vector in ((slice(size), answer.z), (slice(size, None), answer.x)):
        if hidden[part].any() and failing[part].any():
            assert vector is not None
            A = problem._rows()[1]
            sources = linked(A, vector, terms[part], failing[part], by_columns=part.start is None)
            unresolved[part] |= hidden[part] & sources
    if not unresolved.any():
        return False
    data = np.abs(np.concatenate([problem.c, problem._finite_b]))
    if data[unresolved].max() > RESIDUE:
        return True
    # Loose bounds and penalties distort the units if they take part, and nothing ties them together if not.
    scales, firm = np.empty(len(data)), np.where(data > RESIDUE, data, 0.0)
    for fitted in (firm, np.zeros(len(data))):
        curtis_reid(*problem._rows(), fitted[size:], fitted[:size], problem.cones._layout, scales)
        # Residue can be most of b, since files shift their variables. Tiny costs are more often meant.
        for part, usual in ((slice(size), data), (slice(size, None), firm)):
            if max_norm((data * scales * unresolved)[part]) > _OUTLIER * _lower_quartile(
                (usual * scales)[part]
            ):
                return True
    return False


def complementarity_fails_when_scaled(problem: LinearComplementarity, misses: Vector, tol: float) -> bool:
    """Whether the misses tell beside the usual size of q too, in the Curtis-Reid scaling of M."""
    size, layout = len(misses), problem.cones._layout
    scales = np.empty(2 * size)
    curtis_reid(Rows.of(None, size), Rows.of(problem.M, size), problem.q, np.zeros(size), layout, scales)
    return max_norm(misses * scales[size:]) > COMPLEMENTARITY_SHARE * allowance(tol) * _lower_quartile(
        np.abs(problem.q) * scales[size:]
    )


def _lower_quartile(sizes: Vector) -> float:
    """That of the nonzero sizes, or 0."""
    sizes = np.sort(sizes[sizes != 0.0])
    return float(sizes[len(sizes) // 4]) if sizes.size else 0.0


def linked(A: Rows, vector: Vector, terms: Vector, chosen: Mask, *, by_columns: bool = False) -> Mask:
    """The rows of ``A vector`` that reach a chosen one through unknowns that dominate each row on the way."""
    groups = np.arange(len(terms) + len(vector))
    _join(A, vector, terms, by_columns, groups)
    is_reached = np.zeros(len(groups), bool)
    is_reached[groups[: len(terms)][chosen]] = True
    return is_reached[groups[: len(terms)]]


@kernel(unroll=False)
def _join(A: Rows, vector: Vector, terms: Vector, by_columns: bool, groups: Integers) -> None:
    """Connected components by union-find: SciPy's would take longer than a small solve."""
    for row in range(len(A.pointers) - 1):
        for at in range(A.pointers[row], A.pointers[row + 1]):
            total, unknown = (signed(A.columns[at]), row) if by_columns else (row, signed(A.columns[at]))
            if abs(A.values[at] * vector[unknown]) > DOMINANT * terms[total]:
                groups[_root(groups, len(terms) + unknown)] = _root(groups, total)
    for node in range(len(groups)):
        groups[node] = _root(groups, node)


@kernel()
def _root(groups: Integers, node: int) -> int:
    while groups[node] != node:
        groups[node] = groups[groups[node]]
        node = groups[node]
    return node


def error_in_norms(problem: ConeProgram, answer: Answer) -> float:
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
