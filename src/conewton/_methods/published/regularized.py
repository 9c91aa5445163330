"""The regularized smoothing Newton method: Algorithm 4.1 of Hayashi's ReSNA manual (2013).

Its free variables p are the entries of x on the equations, where y is zero. With that, F_1 - y and F_2 are
one block of H.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ..._cones.jordan import natural_residual
from ..._cones.layout import Layout
from ..._cones.smoothing import SmoothedSplit, smoothed_split
from ..._cones.spectral import decompose
from ..._kkt.general import GeneralSystem
from ..._problems.base import ComplementaritySystem, Point, Problem
from ..._types import Vector
from ..base import PublishedMethod
from ..monitor import Monitor
from .paper_form import COMPLEMENTARITY_TYPES, paper_form
from .parameters import require_between
from .published_steps import SINGULAR, TOO_SHORT, record_and_test, require_second_order, step_lengths


class _Iterate(NamedTuple):
    """The paper's w = (x, y, p), with F(x, p)."""

    x: Vector
    y: Vector
    value: Vector

    def natural_norm(self, layout: Layout) -> float:
        """|H_NR| of (3.1)."""
        gap = self.value - self.y
        return math.hypot(np.linalg.norm(natural_residual(layout, self.x, self.y)), np.linalg.norm(gap))


class _Smoothed(NamedTuple):
    """H of (3.2) at one iterate: Phi_mu(x, y), then F + epsilon x - y."""

    split: SmoothedSplit
    phi: Vector
    gap: Vector
    norm: float

    @classmethod
    def at(cls, layout: Layout, w: _Iterate, mu: float, epsilon: float) -> "_Smoothed":
        split = smoothed_split(layout, w.y - w.x, mu)
        phi, gap = w.y - split.plus, w.value + epsilon * w.x - w.y
        return cls(split, phi, gap, math.hypot(np.linalg.norm(phi), np.linalg.norm(gap)))


@dataclass(frozen=True, kw_only=True)
class RegularizedSmoothing(PublishedMethod):
    """The regularized smoothing Newton method of Hayashi's ReSNA (2013), Algorithm 4.1.

    Damped Newton steps solve the problem with the smoothing `mu` and with ``F(x) + epsilon x`` for F, to the
    accuracy `beta`; then all three shrink. Every Newton step counts as an iteration. It takes every problem
    type but `InequalitySystem`, and converges for monotone F. The manual gives no values for the
    parameters, so the defaults are ours.

    Parameters
    ----------
    eta : float, in (0, 1)
        `beta` shrinks by this factor in each outer iteration.
    eta_bar : float, in (0, eta]
        `mu` and `epsilon` shrink at least by this factor.
    rho : float, in (0, 1)
        The factor by which the line search shortens a step.
    sigma : float, in (0, 1/2)
        The decrease that it demands.
    kappa : float, positive
        ``mu <= kappa |H_NR|^2``.
    kappa_bar : float, positive, optional
        ``epsilon <= kappa_bar |H_NR|^2``; `kappa` by default. The manual lists this parameter and never uses
        it, so this is our reading.
    kappa_hat : float, positive
        `mu` keeps the smoothed Jacobian within ``kappa_hat |H_NR|`` of its limit.
    beta0 : float, positive, optional
        The first `beta`; by default the norm of the smoothed H at the start.
    min_step : float, in (0, 1)
        The shortest step that is tried.
    merit_tol : float, optional
        Stop on the manual's test ``|H_NR| <= merit_tol`` in place of `tol`. The manual uses 1e-8.

    Examples
    --------
    >>> import conewton as cn
    >>> problem = cn.Complementarity(lambda x: x**3 - 8, cn.Cones(nonneg=1))
    >>> cn.solve(problem, method=cn.RegularizedSmoothing(rho=0.7)).x.round(6)
    array([2.])
    """

    eta: float = 0.01
    eta_bar: float = 0.001
    rho: float = 0.5
    sigma: float = 0.4
    kappa: float = 0.01
    kappa_bar: float | None = None
    kappa_hat: float = 1.0
    beta0: float | None = None
    min_step: float = 1e-12
    merit_tol: float | None = None

    _max_iter: ClassVar[int] = 500
    _accepts: ClassVar[tuple[type[Problem], ...]] = COMPLEMENTARITY_TYPES

    def __post_init__(self) -> None:
        require_between("eta", self.eta, 0.0, 1.0)
        require_between("eta_bar", self.eta_bar, 0.0, self.eta, with_high=True)
        require_between("rho", self.rho, 0.0, 1.0)
        require_between("sigma", self.sigma, 0.0, 0.5)
        require_between("kappa", self.kappa, 0.0)
        require_between("kappa_bar", self.kappa_bar, 0.0, optional=True)
        require_between("kappa_hat", self.kappa_hat, 0.0)
        require_between("beta0", self.beta0, 0.0, optional=True)
        require_between("min_step", self.min_step, 0.0, 1.0)
        require_between("merit_tol", self.merit_tol, 0.0, optional=True)

    def _run(self, problem: Problem, start: Point | None, monitor: Monitor) -> None:
        require_second_order(self, problem)
        self._iterate(*paper_form(problem, start), monitor)

    def _iterate(self, system: ComplementaritySystem, y: Vector, monitor: Monitor) -> _Iterate:
        """Run from the system's start and y, and return the iterate that passes the manual's test."""
        layout, newton = system.layout, GeneralSystem(system.layout)

        # Step 0.
        w = _Iterate(system.start, y, system.value(system.start))
        error = mu = epsilon = bound = w.natural_norm(layout)
        H = _Smoothed.at(layout, w, mu, epsilon)
        beta = H.norm if self.beta0 is None else self.beta0
        step, phase = math.nan, "outer"

        # Step 1. Testing inner iterates too costs nothing, and beta may be below the rounding error.
        while not record_and_test(
            monitor, system.point(w.x), phase=phase, mu=mu, step=step, merit=error, merit_tol=self.merit_tol
        ):
            if phase == "outer" and not math.isnan(step):
                # Step 3, where `bound` is mu_0 eta_bar^k.
                bound, beta = bound * self.eta_bar, beta * self.eta
                mu, epsilon = self._next_parameters(layout, w, error, bound)
                H = _Smoothed.at(layout, w, mu, epsilon)

            # Step 2.1, with the change in y eliminated.
            jacobian, in_y, in_x = system.jacobian(w.x), H.split.minus_slope, H.split.plus_slope
            monitor.factorizations += 1
            shifted = in_x.with_eigenvalues(in_x.eigenvalues + epsilon * in_y.eigenvalues)
            if not newton.factor(jacobian, in_y, shifted):
                monitor.give_up(SINGULAR)
            dx = newton.solve(-H.phi - in_y @ H.gap)
            dy = jacobian @ dx + epsilon * dx + H.gap
            dy[: layout.zero] = 0.0

            # Steps 2.2 and 2.3.
            for step in step_lengths(monitor, self.rho, self.min_step):
                x = w.x + step * dx
                trial = _Iterate(x, w.y + step * dy, system.value(x))
                trial_H = _Smoothed.at(layout, trial, mu, epsilon)
                accurate = step == 1.0 and trial_H.norm <= beta
                if accurate or trial_H.norm <= math.sqrt(1.0 - 2.0 * self.sigma * step) * H.norm:
                    break
            else:
                monitor.give_up(TOO_SHORT)
            w, H, error = trial, trial_H, trial.natural_norm(layout)

            # Step 2.4.
            phase = "outer" if H.norm <= beta else "inner"
        return w

    def _next_parameters(
        self, layout: Layout, w: _Iterate, error: float, bound: float
    ) -> tuple[float, float]:
        """mu and epsilon of Step 3, where `error` is |H_NR|."""
        # Definition 4.1: the least spectral value of x - y in size, zeros aside, and the limit it sets on mu.
        sizes = np.abs(decompose(layout, w.x - w.y).values[layout.zero :])
        least = float(np.min(sizes, where=sizes > 0.0, initial=math.inf))
        delta = self.kappa_hat * error
        mu_bar = 0.5 * least * math.sqrt(delta) if delta < 0.5 else math.inf
        kappa_bar = self.kappa if self.kappa_bar is None else self.kappa_bar
        return min(self.kappa * error * error, bound, mu_bar), min(kappa_bar * error * error, bound)
