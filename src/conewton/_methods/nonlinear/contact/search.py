"""The order in which the default tries its steps on a frictional contact problem."""

from collections.abc import Callable
from functools import partial
from itertools import cycle

import numpy as np

from ...._problems.base import Point, Problem
from ...._problems.friction_contact import FrictionContact
from ...monitor import Monitor
from ..newton.homotopy import follow_homotopy
from ..newton.normal_map import Effort, rms
from ..newton.proximal_newton import Ending, Tuning, proximal_newton
from ..newton.restarts import Budget
from .contact_map import BlockPattern, ContactMap, LaggedContactMap, as_sparse

_WARM = Tuning(patience=10)
_COLD = Tuning(patience=25)
_CAREFUL = Tuning(
    120,
    neighbourhood=0.5,
    reduction=0.3,
    acceleration=1.0,
    least_weight=1e-3,
    growth=2.0,
    decay=2.0,
    slack=1.5,
)
_LAGGED = (
    _CAREFUL,
    _CAREFUL._replace(neighbourhood=1.0, slack=3.0, least_weight=1e-2),
    _CAREFUL._replace(least_weight=1e-5),
)


class ContactSearch:
    """Keeps the analysis of the pattern of W from solve to solve."""

    max_iter = 5000

    def __init__(self) -> None:
        self._pattern: BlockPattern | None = None

    def run(self, problem: Problem, start: Point | None, monitor: Monitor) -> None:
        assert isinstance(problem, FrictionContact)
        if problem.mu_rolling is not None:
            raise ValueError("rolling friction is not supported")
        no_reactions = problem._start_point(None)
        monitor.record(no_reactions if start is None else start, phase="smoothing")
        if start is not None and monitor.consider(no_reactions) <= monitor.tol:
            return
        matrix = as_sparse(problem.W)
        if self._pattern is None or not self._pattern.fits(matrix):
            self._pattern = BlockPattern(matrix, problem.dimension)
        pattern = self._pattern
        system = ContactMap(problem, matrix, pattern)
        if start is not None:
            v = system.from_reactions(start.x)
            residual = rms(system.at(v, 1e-14).residual)
            if residual < 1.0:
                proximal_newton(system, system.at(v, max(0.1 * residual, 1e-14)), monitor, _WARM)
        _search_cold(system, lambda: LaggedContactMap(problem, matrix, pattern), problem, monitor)


def _search_cold(
    system: ContactMap, lagged_map: Callable[[], ContactMap], problem: FrictionContact, monitor: Monitor
) -> None:
    """Newton steps on Coulomb's law, then lagged friction from the stall and afresh, and the homotopy."""
    zero = np.zeros(3 * len(problem.mu))
    budget, rng = Budget(monitor, len(problem.mu) // 5, 3000), np.random.default_rng(0)
    _, stalled = proximal_newton(system, system.at(zero, 1.0), monitor, _COLD)
    lagged, mu = lagged_map(), min(max(stalled.mu, rms(stalled.residual)), 1.0)
    lagged.end_stage(stalled, Effort.HARD)
    ending, _ = proximal_newton(lagged, lagged.at(stalled.v, mu), monitor, _CAREFUL, "lagged friction")
    for number, tuning in enumerate(cycle(_LAGGED), 1):
        if ending == Ending.ROUNDING:
            budget.note_rounding()
        if not budget.allows_another(number):
            break
        if number == len(_LAGGED):
            finish = partial(proximal_newton, system, monitor=monitor, tuning=_WARM)
            follow_homotopy(system, system.at(zero, 1.0), finish, monitor, budget.share)
        v = zero if number <= len(_LAGGED) else system.random_point(rng)
        lagged = lagged_map()
        ending, _ = proximal_newton(lagged, lagged.at(v, 1.0), monitor, tuning, "lagged friction")
    budget.give_up()
