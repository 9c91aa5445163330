"""The stages of the matrix-free route, and what they keep from solve to solve."""

import math

from ..._problems.cone_program import ConeProgram
from ..._result import Status
from ..affine.equations import Iterate
from ..monitor import Outcome
from ..stages import Context
from .admm import run_admm, seek_certificate
from .balance import Balance
from .costs import Costs, costs_if_matrix_free
from .newton import take_newton_steps
from .program import MatrixFreeProgram
from .rescaled import RescaledProgram, rescaled_if_unbalanced
from .system import MatrixFreeSystem

# A start with a smaller scaled error gives the balance itself, which may then move this far at once.
_NEAR_START, _WIDEST_BALANCE = 0.1, 1e6
# The sparse matrix is factored about as often as the complement would be, so it must be far cheaper.
_FACTORIZATIONS = 100.0


class _Kept:
    """`costs` is None where the route was not chosen, or has failed, for these matrices."""

    problem: ConeProgram | None = None
    costs: Costs | None = None
    program: MatrixFreeProgram | None = None


class _Handover:
    iterate: Iterate
    balance: Balance


def is_chosen(context: Context) -> bool:
    """Whether the Schur complement is too dear, and the sparse matrix is not."""
    kept, problem = context.kept(_Kept), context.problem
    if kept.problem is not problem:
        if kept.problem is None or problem.A is not kept.problem.A or problem.P is not kept.problem.P:
            kept.costs = costs_if_matrix_free(problem)
        kept.problem = problem
        if kept.costs is not None:
            _prepare(kept, problem, rescale=context.start is None)
    return kept.costs is not None


def _prepare(kept: _Kept, problem: ConeProgram, *, rescale: bool) -> None:
    assert kept.costs is not None
    if kept.program is None:
        kept.program = MatrixFreeProgram(problem)
    else:
        kept.program.update(problem, rescale=rescale)
    if _FACTORIZATIONS * kept.program.equations.newton.matrix.operations > kept.costs.path:
        kept.costs = kept.program = None


def find_start(context: Context) -> None:
    kept = context.kept(_Kept)
    assert kept.program is not None
    if not _start(kept.program, context) and not isinstance(kept.program, RescaledProgram):
        context.monitor.check_time()
        if rescaled := rescaled_if_unbalanced(context.problem):
            kept.program = rescaled
            _start(rescaled, context)


def _start(program: MatrixFreeProgram, context: Context) -> bool:
    """Hand over an iterate and a balance, and return whether that has settled."""
    handover, monitor = context.shared(_Handover), context.monitor
    iterate = handover.iterate = program.equations.new_iterate()
    balance = handover.balance = Balance(program.equations.layout)
    if context.start is not None:
        program.load(context.start, iterate)
        program.equations.cones.settle(iterate.y, iterate.point[program.equations.variables :])
    program.record(iterate, monitor, math.nan, math.nan)
    if context.start is not None and context.start.z is not None and iterate.scaled_error < _NEAR_START:
        balance.fit(iterate.y, iterate.point[program.equations.variables :], _WIDEST_BALANCE)
        return True
    return run_admm(program, iterate, balance, monitor)


def solve_matrix_free(context: Context) -> None:
    """It may cost what path following is expected to, so that a wrong choice at most doubles the time."""
    kept, handover, monitor = context.kept(_Kept), context.shared(_Handover), context.monitor
    assert kept.program is not None and kept.costs is not None
    path, iteration = kept.costs
    budget = path / (iteration + kept.program.equations.newton.matrix.solve_operations)
    system = MatrixFreeSystem(kept.program, handover.iterate, handover.balance, monitor)
    take_newton_steps(system, max(context.problem.cones.psd), budget, monitor)
    monitor.confirm()


def find_certificate(context: Context) -> Outcome | None:
    kept, handover = context.kept(_Kept), context.shared(_Handover)
    assert kept.program is not None and kept.costs is not None
    seek_certificate(kept.program, handover.iterate, handover.balance, context.monitor)
    if kept.costs.path == math.inf:
        return Outcome(
            Status.STALLED, "the matrix-free steps stopped gaining, and factors do not fit in memory"
        )
    kept.costs = kept.program = None  # Two factorizations are never held at once.
    return None
