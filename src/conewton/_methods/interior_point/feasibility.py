"""Whether a linear complementarity problem over any cones has a feasible point, asked as a cone program."""

import numpy as np
import scipy.sparse

from ..._cones.layout import Cones
from ..._problems.cone_program import ConeProgram
from ..._problems.linear_complementarity import LinearComplementarity
from ..._result import Status
from ..._termination.complementarity_certificate import assess_infeasibility, may_hide_contradiction
from ..._types import Integers
from ..stages import Context

_MOST_STEPS = 300
_OUTLYING = 1e4


def certify_if_infeasible(context: Context) -> None:
    """End the solve if no x in the dual cone has Mx + q in K. A second call in one solve does nothing."""
    if context.is_diagnosed:
        return
    problem, context.is_diagnosed = context.problem, True
    program, places = _program(problem)
    if _ask(program, places, context) == Status.SOLVED or not problem.q.any():
        return
    # Rows of another order of magnitude can stall it, and a proof without them is a proof too.
    sizes, orthant = (
        np.abs(program.b),
        slice(program.cones.zero, program.cones.zero + program.cones.nonneg),
    )
    outlying = np.zeros(len(sizes), bool)
    outlying[orthant] = sizes[orthant] > _OUTLYING * np.quantile(sizes[sizes > 0.0], 0.25)
    if outlying.any():
        _ask(program._updated(b=np.where(outlying, np.inf, program.b)), places, context)


def certify_if_contradicted(context: Context) -> None:
    if may_hide_contradiction(context.problem, context.monitor.best_answer(context.start).x):
        certify_if_infeasible(context)


def _ask(program: ConeProgram, places: Integers, context: Context) -> Status | None:
    """Solve the program, and offer the monitor its certificate if there is one."""
    problem, monitor = context.problem, context.monitor
    # The program's test counts the multipliers of x's own cones among the terms, and ours does not.
    inner = monitor.nested(program, 0.25 * min(monitor.tol, 1e-8), _MOST_STEPS)
    status = context.subsolve(inner)
    if inner.certificate is not None and (multipliers := inner.certificate[1].z) is not None:
        z, slack = np.split(multipliers[places], [len(problem.q)])
        slack = np.concatenate([np.zeros(problem.cones.zero), slack])
        monitor.certify(Status.INFEASIBLE, assess_infeasibility(problem, z, monitor.tol, slack))
    return status


def _program(problem: LinearComplementarity) -> tuple[ConeProgram, Integers]:
    """The program, and the rows of Mx + q and then of x. Each cone is its own dual, and comes twice."""
    cones, M, size = problem.cones, problem.M, len(problem.q)
    kinds = np.searchsorted(np.cumsum([cones.zero, cones.nonneg, sum(cones.soc)]), np.arange(size), "right")
    order = np.argsort(np.concatenate([kinds, kinds[cones.zero :]]), kind="stable")
    if isinstance(M, np.ndarray):
        rows = np.vstack([M, np.eye(size)[cones.zero :]])
    else:
        rows = scipy.sparse.vstack([M, scipy.sparse.eye_array(size, format="csr")[cones.zero :]], "csr")
    b = np.concatenate([problem.q, np.zeros(size - cones.zero)])
    doubled = Cones(cones.zero, 2 * cones.nonneg, 2 * cones.soc, 2 * cones.psd)
    return ConeProgram(np.zeros(size), -rows[order], b[order], doubled), np.argsort(order)
