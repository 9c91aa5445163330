"""Whether a linear complementarity problem over any cones has a feasible point, asked as a cone program."""

import math
from weakref import WeakSet

import numpy as np
import scipy.sparse

from ..._cones.layout import Cones
from ..._problems.base import Point
from ..._problems.cone_program import ConeProgram
from ..._problems.linear_complementarity import LinearComplementarity
from ..._result import Iteration, Status
from ..._termination.complementarity_certificate import assess_infeasibility
from ..._types import Integers
from ..monitor import Finished, Monitor
from .program_default import ProgramDefault

_MOST_STEPS = 300
_OUTLYING = 1e4
# The solves that have asked already.
_ASKED: WeakSet[Monitor] = WeakSet()


def certify_if_infeasible(problem: LinearComplementarity, monitor: Monitor) -> None:
    """End the solve if no x in the dual cone has Mx + q in K. A second call in one solve does nothing."""
    if monitor in _ASKED:
        return
    _ASKED.add(monitor)
    program, places = _program(problem)
    if _ask(program, places, problem, monitor) == Status.SOLVED or not problem.q.any():
        return
    # Rows of another order of magnitude can stall it, and a proof without them is a proof too.
    sizes, orthant = (
        np.abs(program.b),
        slice(program.cones.zero, program.cones.zero + program.cones.nonneg),
    )
    outlying = np.zeros(len(sizes), bool)
    outlying[orthant] = sizes[orthant] > _OUTLYING * np.quantile(sizes[sizes > 0.0], 0.25)
    if outlying.any():
        _ask(program._updated(b=np.where(outlying, np.inf, program.b)), places, problem, monitor)


def _ask(program: ConeProgram, places: Integers, problem: LinearComplementarity, monitor: Monitor) -> Status:
    """Solve the program within the monitor's limits, and offer it the certificate if there is one."""
    status = Status.STALLED
    stops: list[Finished] = []

    def log(entry: Iteration) -> bool:
        assert entry.x is not None
        try:
            point, merit = Point(entry.x), entry.residual
            monitor.record(point, phase="diagnosis", mu=entry.mu, merit=merit, estimate=math.inf)
        except Finished as stop:
            stops.append(stop)
        return bool(stops)

    # The program's test counts the multipliers of x's own cones among the terms, and ours does not.
    inner = Monitor(program, tol=0.25 * min(monitor.tol, 1e-8), max_iter=_MOST_STEPS, callback=log)
    try:
        ProgramDefault(narrows_certificates=False).run(program, None, inner)
    except Finished as ending:
        status = ending.status
        if stops:
            raise stops[0] from None
    finally:
        monitor.factorizations += inner.factorizations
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
