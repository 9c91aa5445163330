"""A compiled loop of steps, which returns to Python for the log, the callback, the limits and Ctrl-C."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from ..._jit import Compiled, kernel, wall_clock
from ..._problems.base import Point
from ..._types import Dense
from ..monitor import Monitor
from .equations import Equations, Iterate

# The most steps, and about the most operations, between two returns to Python: some hundredths of a second.
MOST_AT_ONCE, _WORK_AT_ONCE = 64, 4e7

Certify = Callable[[Iterate, Monitor], None]


class ScaledSystem(ABC):
    """A problem as `Equations`, and the way between their units and the user's."""

    equations: Equations

    @abstractmethod
    def point(self, iterate: Iterate) -> Point:
        """An iterate in the user's terms."""

    @abstractmethod
    def load(self, point: Point, iterate: Iterate) -> None:
        """Set an iterate to a user's point, which need not lie in the cones."""

    def certify(self, iterate: Iterate, monitor: Monitor) -> None:  # noqa: B027
        """End the solve if the iterate yields a proof that there is no solution."""


class Stepper(Compiled):
    """Steps from the iterate `current`, and keeps the `best` so far."""

    equations: Equations
    current: Iterate
    best: Iterate
    mu: float  # The smoothing parameter, and the length of the last step, for the log.
    length: float
    has_begun: bool
    has_ended: bool
    nears_certificate: bool
    log: Dense  # The error, mu, step length and merit of each iterate that `steps` found.

    def __init__(self, equations: Equations) -> None:
        self.equations, self.current, self.best = equations, equations.new_iterate(), equations.new_iterate()
        self.log = np.empty((MOST_AT_ONCE, 4))

    def _begin(self, tol: float) -> None:
        """Measure the first iterate."""
        raise NotImplementedError

    def _advance(self, tol: float) -> bool:
        """Take a step and measure where it leads, or return False if there is no use in one."""
        raise NotImplementedError

    def run(self, system: ScaledSystem, monitor: Monitor, certify: Certify | None = None) -> None:
        """Step until the monitor ends the solve or the steps end. `certify` replaces the system's."""
        newton, current, best = self.equations.newton, self.current, self.best
        work = newton.matrix.operations + 10.0 * newton.matrix.solve_operations + 1.0
        at_once = int(min(_WORK_AT_ONCE / work + 1.0, MOST_AT_ONCE))
        self.has_begun = self.has_ended = False
        while not self.has_ended:
            count = self.take_steps(at_once, monitor)
            if not count:
                return
            *earlier, (error, mu, length, merit) = self.log[:count].tolist()
            monitor.log_many(earlier)
            if best.error < min(error, monitor.best_residual):
                monitor.consider(system.point(best), best.error, best.scaled_error)
            # The user's own test has the last word on an iterate's error.
            current.error = monitor.record(
                system.point(current),
                mu=mu,
                step=length,
                merit=merit,
                estimate=error,
                scaled_error=current.scaled_error,
            )
            if self.nears_certificate:
                (certify or system.certify)(current, monitor)

    def take_steps(self, at_once: int, monitor: Monitor) -> int:
        """`steps` within the monitor's limits."""
        newton = self.equations.newton
        newton.factorizations = 0
        limits = monitor.iterates_allowed(at_once), monitor.tol, monitor.seconds_left()
        count = self.steps(*limits) if at_once > 1 else newton.matrix.run_large(partial(self.steps, *limits))
        monitor.factorizations += newton.factorizations
        return count

    @kernel(reorder=True)
    def steps(self, most: int, tol: float, seconds: float) -> int:
        """Log some iterates, up to one that may be an answer, and return their number."""
        current, log, deadline = self.current, self.log, wall_clock() + seconds
        for count in range(most):
            if not self.has_begun:
                self.has_begun, self.length, self.best.error = True, math.nan, math.inf
                self.equations.newton.reset()
                self._begin(tol)
            elif not self._advance(tol):
                self.has_ended = True
                return count
            log[count, 0], log[count, 1] = current.error, self.mu
            log[count, 2], log[count, 3] = self.length, current.merit
            if current.error <= tol or self.nears_certificate or wall_clock() >= deadline:
                return count + 1
        return most
