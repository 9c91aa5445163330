"""conewton and Siconos's solvers on one problem, with every answer checked.

All get one thread, a zero start and the same limit. Siconos gets the local form, whose forming is not timed.
A time is the least of up to five solves, set-up included and reading not. Siconos has its own error measure,
so where it stops short by the common one it runs again with a tighter tolerance, and only that run is timed.
"""

import contextlib
import math
import time
from typing import NamedTuple

import conewton as cn

from .. import tables
from . import peer
from .check import contact_error

OURS = "conewton"
REPEATS, ENOUGH_SECONDS = 5, 0.1  # As in siconos_worker.py.


class Outcome(NamedTuple):
    passed: bool
    seconds: float
    error: float
    note: str = ""

    def __str__(self):
        return tables.seconds(self.seconds) if self.passed else self.note or f"error {self.error:.0e}"


def race(problem, tolerances, time_limit, python):
    """The outcomes by tolerance and solver. A peer that runs out of time skips the tighter tolerances."""
    outcomes = {tol: {OURS: ours(problem, tol, time_limit)} for tol in tolerances}
    peers = peer.SOLVERS if python and problem.mu_rolling is None else ()
    with peer.posed(problem, python) if peers else contextlib.nullcontext() as solve:
        for name in peers:
            outcome = None
            for tol in sorted(tolerances, reverse=True):
                if outcome is None or outcome.note != "time limit":
                    outcome = _theirs(problem, solve, name, tol, time_limit)
                outcomes[tol][name] = outcome
    return outcomes


def ratio(outcomes):
    """Our time over that of the fastest peer that passed, or else the first to give up, if we passed."""
    peers = [outcome for name, outcome in outcomes.items() if name != OURS]
    times = [outcome.seconds for outcome in peers if outcome.passed]
    times = times or [outcome.seconds for outcome in peers if math.isfinite(outcome.seconds)]
    return outcomes[OURS].seconds / min(times) if times and outcomes[OURS].passed else None


def restated(problem):
    """A new problem from the same data, in the same form."""
    friction = {"mu": problem.mu, "mu_rolling": problem.mu_rolling, "dimension": problem.dimension}
    if hasattr(problem, "M"):
        return cn.FrictionContact.from_global(problem.M, problem.H, problem.f, problem.w, **friction)
    return cn.FrictionContact(problem.W, problem.q, **friction)


def ours(problem, tol, time_limit):
    times = []
    while len(times) < REPEATS and sum(times) < ENOUGH_SECONDS:
        began = time.perf_counter()
        result = cn.solve(restated(problem), tol=tol, time_limit=time_limit)
        times.append(time.perf_counter() - began)
    error = contact_error(problem, result.x)
    return Outcome(result.success and error <= tol and min(times) <= time_limit, min(times), error)


def _theirs(problem, solve, name, tol, time_limit):
    asked = tol
    for _ in range(4):
        run = solve(name, asked, time_limit)
        error = math.inf if run.reactions is None else contact_error(problem, run.reactions)
        if not tol < error < 1.0:
            break
        asked *= 0.5 * tol / error
    return Outcome(error <= tol, run.seconds, error, run.note)
