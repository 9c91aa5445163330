"""Certificates from linear programs of their own.

With a quadratic objective the embedding nears a certificate only as the square root of its mu, and an
objective of any kind can hide that no point is feasible. Each program here asks one question alone.
"""

import dataclasses
import math

import numpy as np
import scipy.sparse

from ..._linalg.rows import Rows
from ..._problems.base import Answer
from ..._problems.cone_program import ConeProgram
from ..._result import Status
from ..._termination.cone_program import ProgramCriterion
from ..._types import Sparse, Vector
from ..affine.certificates import exact_multipliers
from ..affine.forms import release_system
from ..monitor import Outcome
from ..stages import Context

# The share of `tol` to which multipliers are solved for, so that those off the vertex can be told from zero.
_VERTEX_ACCURACY = 1e-3
# A certificate is narrowed if it has more rows and cones than this, and A no more entries than that.
_FEW_ROWS, _MOST_NARROWED = 3, 50_000


def diagnose(context: Context) -> Outcome | None:
    context.is_diagnosed = True
    release_system(context)
    if {_ask_feasible(context), _ask_bounded(context)} == {Status.SOLVED}:
        return None
    return Outcome(None, "the program seems infeasible or unbounded, but no certificate passes within tol")


def certify_infeasible(context: Context) -> None:
    context.monitor.is_feasible = _ask_feasible(context) == Status.SOLVED


def _ask_feasible(context: Context) -> Status | None:
    """End the solve if no point is feasible. Otherwise return `solved` if one was found."""
    problem, monitor = context.problem, context.monitor
    status, answer = _solve(problem._updated(c=np.zeros(len(problem.c)), P=None), context)
    if status == Status.INFEASIBLE and answer.z is not None:
        monitor.certify(status, ProgramCriterion(problem).assess_infeasibility(answer.z))
    return status


def _ask_bounded(context: Context) -> Status | None:
    """End the solve if the objective falls along some x with Px = 0 and -Ax in K; `solved` if along none."""
    problem, monitor = context.problem, context.monitor
    blocks = [scipy.sparse.csr_array(block) for block in (problem.P, problem.A) if block is not None]
    rows, cones = scipy.sparse.vstack(blocks), problem.cones
    added = rows.shape[0] - cones.size
    b = np.zeros(rows.shape[0])
    b[added + problem._vacuous_rows] = math.inf
    status, answer = _solve(
        ConeProgram(problem.c, rows, b, dataclasses.replace(cones, zero=cones.zero + added)), context
    )
    if status == Status.UNBOUNDED:
        monitor.certify(status, ProgramCriterion(problem).assess_unboundedness(answer.x))
    return status


def narrow_certificate(context: Context) -> None:
    """End the solve with a certificate on fewer rows than the monitor's, if one is found.

    A path ends amid all certificates, on every row that any of them uses. The multipliers of the least
    loosening that makes the rows feasible are a vertex, whose rows conflict with none to spare (Gleeson and
    Ryan 1990).
    """
    problem, monitor = context.problem, context.monitor
    assert monitor.certificate is not None
    z, layout, size = monitor.certificate[1].z, problem.cones._layout, len(problem.c)
    assert z is not None
    used, A = layout.largest_by_block(np.abs(z)) > 0.0, problem._rows()[1]
    blocks = np.count_nonzero(used[: layout.linear]) + np.count_nonzero(used[layout.block_starts[:-1]])
    if blocks <= _FEW_ROWS or len(A.values) > _MOST_NARROWED or not z[layout.zero :].any():
        return
    # Rows loosen in their own units, and unevenly, so that no two vertices tie.
    sums, rates = np.empty((2, len(z)))
    A.multiply_with_sizes(np.ones(size), sums, rates)
    rates = layout.largest_by_block(rates * (1.0 + np.sin(np.arange(len(z))) ** 2))
    loosened = _with_column(A, size, -layout.identity() * np.where(rates > 0.0, rates, 1.0))
    b = problem.b.copy()
    b[layout.zero : layout.linear][~used[layout.zero : layout.linear]] = math.inf
    question = ConeProgram(np.append(np.zeros(size), 1.0), loosened, b, problem.cones)
    answer = _solve(question, context, _VERTEX_ACCURACY)[1]
    if answer.z is not None:
        for part in exact_multipliers(A, problem._finite_b, layout, answer.z, size, monitor.tol):
            if np.count_nonzero(part) < np.count_nonzero(z):
                monitor.certify(Status.INFEASIBLE, ProgramCriterion(problem).assess_infeasibility(part))


def _with_column(A: Rows, width: int, column: Vector) -> Sparse:
    """SciPy's `hstack` would take longer than a small solve."""
    rows = np.flatnonzero(column)
    ends, pointers = A.pointers[rows + 1].astype(int), A.pointers + np.append(0, np.cumsum(column != 0.0))
    entries = np.insert(A.values, ends, column[rows]), np.insert(A.columns, ends, width).view(np.int32)
    return scipy.sparse.csr_array((*entries, pointers.astype(np.int32)), shape=(len(column), width + 1))


def _solve(
    question: ConeProgram, context: Context, share_of_tol: float = 1.0
) -> tuple[Status | None, Answer]:
    monitor = context.monitor
    nested = monitor.nested(question, share_of_tol * monitor.tol, monitor.max_iter + 1)
    status = context.subsolve(nested)
    return status, nested.best_answer() if nested.certificate is None else nested.certificate[1]
