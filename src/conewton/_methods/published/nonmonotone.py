"""The nonmonotone smoothing Newton method: Algorithm 4.1 of Miao, Qi, Saheya and Chen (2017).

The paper's y and Phi_mu(y) are zero on the equations here, which makes f_I - y and f_E one block of H.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from ..._cones.plus_functions import PLUS_FUNCTIONS, SmoothedProjection, polynomial, smoothed_projection
from ..._problems.base import Point, Problem
from ..._problems.inequality_system import InequalitySystem
from ..._types import Matrix, Vector
from ..base import PublishedMethod
from ..monitor import Monitor
from .nonmonotone_systems import DampedLeastSquares, ShiftedJacobian
from .parameters import require_among, require_between, term
from .published_steps import TOO_SHORT, record_and_test, require_second_order, step_lengths


class _Iterate(NamedTuple):
    """The paper's z = (mu, x, y), with the other two blocks of H in (3.2) and psi = |H|^2."""

    mu: float
    x: Vector
    y: Vector
    smoothed: SmoothedProjection
    gap: Vector
    excess: Vector
    psi: float


@dataclass(frozen=True, kw_only=True)
class NonmonotoneSmoothing(PublishedMethod):
    """The nonmonotone smoothing Newton method of Miao, Qi, Saheya and Chen (2017), Algorithm 4.1.

    It solves an `InequalitySystem` through ``H = (mu, f(x) - y + c mu x, Phi_mu(y) + c mu y) = 0``, where
    Phi_mu smooths the projection onto the cones, and converges if ``f'(x) + c mu I`` is always invertible.
    With more or fewer rows than unknowns, H has no terms in `c`, and each step is the least-squares solution
    of the Newton equation, damped by ``c mu``. The defaults are those of the paper's Section 5.

    Parameters
    ----------
    smoothing : {"sqrt", "softplus", "polynomial"}
        The paper's phi_1, phi_2 and phi_p.
    p : float, at least 2
        The power in phi_p; 2 gives phi_3.
    c : float, positive
        The weight of the regularization. The paper's tables list it, from 0.01 to 5, without a definition;
        1 gives the formula (3.2) as printed.
    sigma : float, in (0, 1)
        Each step aims at ``mu = eta * sigma * min(1, |H|^2)``. The tables use 1e-5 to 0.02.
    eta : float, in (0, 1 / sigma)
        The first smoothing parameter.
    beta : float or callable, in [0, 1)
        The memory of the line search; 0 makes it monotone. A function of k = 0, 1, ... gives each beta_k.
    gamma : float, in (0, 1)
        The factor by which the line search shortens a step.
    xi : float, in (0, 1/2)
        The decrease that it demands.
    seed : int, optional
        Draw the first y from [-1, 1], as the paper's experiments do. It is zero by default.
    min_step : float, in (0, 1)
        The shortest step that is tried.
    merit_tol : float, optional
        Stop on the paper's test ``|H| <= merit_tol`` in place of `tol`. The paper uses 1e-6.

    Examples
    --------
    >>> import conewton as cn
    >>> disc = cn.InequalitySystem(lambda x: [-1, x[0] - 3, x[1]], cn.Cones(soc=[3]))
    >>> cn.solve(disc, method=cn.NonmonotoneSmoothing(smoothing="softplus"), start=[0, 0]).success
    True
    """

    smoothing: Literal["sqrt", "softplus", "polynomial"] = "sqrt"
    p: float = 2.0
    c: float = 1.0
    sigma: float = 0.02
    eta: float = 1.0
    beta: float | Callable[[int], float] = 0.01
    gamma: float = 0.3
    xi: float = 1e-4
    seed: int | None = None
    min_step: float = 1e-6
    merit_tol: float | None = None

    _max_iter: ClassVar[int] = 500
    _accepts: ClassVar[tuple[type[Problem], ...]] = (InequalitySystem,)

    def __post_init__(self) -> None:
        require_among("smoothing", self.smoothing, PLUS_FUNCTIONS)
        require_between("p", self.p, 2.0, with_low=True)
        if self.p != 2.0 and self.smoothing != "polynomial":
            raise ValueError(f"p applies to smoothing='polynomial' only, not to {self.smoothing!r}")
        require_between("c", self.c, 0.0)
        for name in ("sigma", "gamma", "min_step"):
            require_between(name, getattr(self, name), 0.0, 1.0)
        require_between("eta", self.eta, 0.0, 1.0 / self.sigma)
        if not callable(self.beta):
            require_between("beta", self.beta, 0.0, 1.0, with_low=True)
        require_between("xi", self.xi, 0.0, 0.5)
        if self.seed is not None and not (isinstance(self.seed, int | np.integer) and self.seed >= 0):
            raise ValueError(f"seed must be None or a whole number, 0 or more; got {self.seed!r}")
        require_between("merit_tol", self.merit_tol, 0.0, optional=True)

    def _run(self, problem: Problem, start: Point | None, monitor: Monitor) -> None:
        require_second_order(self, problem)
        assert isinstance(problem, InequalitySystem)
        layout, x = problem.cones._layout, problem._start_point(start).x
        square = len(x) == layout.size
        shifted, least_squares = ShiftedJacobian(len(x), monitor), DampedLeastSquares(layout, len(x), monitor)

        # Step 0.
        y = np.zeros(layout.size)
        if self.seed is not None:
            y = np.random.default_rng(self.seed).uniform(-1.0, 1.0, layout.size)
        y[: layout.zero] = 0.0
        z, step = self._evaluate(problem, self.eta, x, y), math.nan
        reference, count, tau = z.psi, 1.0, self.sigma * min(1.0, z.psi)  # G, S and tau.

        # Step 1.
        while not record_and_test(
            monitor,
            Point(z.x),
            phase="newton" if square else "least squares",
            mu=z.mu,
            step=step,
            merit=math.sqrt(z.psi),
            merit_tol=self.merit_tol,
        ):
            # Step 2: the first row of (4.1) gives the change in mu.
            if square:
                target = self.eta * tau
                dx, dy = self._newton_step(z, target - z.mu, problem._jacobian(z.x), shifted)
            else:
                # At a fixed mu the least squares leave a residual, which could hold mu where it is.
                target = min(self.eta * tau, 0.5 * z.mu)
                dx, dy = self._least_squares_step(z, target - z.mu, problem._jacobian(z.x), least_squares)

            # Steps 3 and 4.
            for step in step_lengths(monitor, self.gamma, self.min_step):
                mu = target + (1.0 - step) * (z.mu - target)
                trial = self._evaluate(problem, mu, z.x + step * dx, z.y + step * dy)
                if self._is_acceptable(trial.psi, step, reference):
                    break
            else:
                monitor.give_up(TOO_SHORT)
            z = trial

            # Step 5: (4.3).
            k = monitor.iterations
            beta = term("beta", self.beta, k, 1.0, with_low=True) if callable(self.beta) else self.beta
            memory = beta * count
            count, reference = memory + 1.0, (memory * reference + z.psi) / (memory + 1.0)
            tau = min(tau, self.sigma * z.psi)

    def _is_acceptable(self, psi: float, step: float, reference: float) -> bool:
        """The test (4.2), where `reference` is G."""
        return psi <= (1.0 - 2.0 * self.xi * (1.0 - self.sigma * self.eta) * step) * reference

    def _evaluate(self, problem: InequalitySystem, mu: float, x: Vector, y: Vector) -> _Iterate:
        function = partial(polynomial, p=self.p) if self.p != 2.0 else PLUS_FUNCTIONS[self.smoothing]
        smoothed = smoothed_projection(problem.cones._layout, y, mu, function)
        gap, excess = problem._value(x) - y, smoothed.value
        if len(x) == len(y):
            gap, excess = gap + self.c * mu * x, excess + self.c * mu * y
        return _Iterate(mu, x, y, smoothed, gap, excess, mu * mu + float(gap @ gap + excess @ excess))

    def _newton_step(
        self, z: _Iterate, d_mu: float, jacobian: Matrix, shifted: ShiftedJacobian
    ) -> tuple[Vector, Vector]:
        """The Jacobian (3.3) is block triangular: its last rows give dy, and the others then give dx."""
        slope, shift = z.smoothed.slope, self.c * z.mu
        inverse = slope.with_eigenvalues(1.0 / (slope.eigenvalues + shift))
        dy = -(inverse @ (z.excess + d_mu * (z.smoothed.mu_derivative + self.c * z.y)))
        return shifted.solve(jacobian, shift, dy - z.gap - d_mu * self.c * z.x), dy

    def _least_squares_step(
        self, z: _Iterate, d_mu: float, jacobian: Matrix, least_squares: DampedLeastSquares
    ) -> tuple[Vector, Vector]:
        """Minimize |gap + f' dx - dy|^2 + |excess + D dy|^2, where D is the slope of Phi_mu.

        The best dy for any dx leaves the residual (D (gap + f' dx) + excess) / sqrt(1 + D^2).
        """
        slope, equations = z.smoothed.slope, z.smoothed.slope.layout.zero
        excess = z.excess + d_mu * z.smoothed.mu_derivative
        scale = slope.with_eigenvalues(1.0 / np.hypot(1.0, slope.eigenvalues))
        weight = slope.with_eigenvalues(slope.eigenvalues * scale.eigenvalues)
        weight.eigenvalues[:equations] = 1.0
        dx = least_squares.solve(jacobian, weight, self.c * z.mu, -(weight @ z.gap + scale @ excess))
        dy = scale @ (scale @ (z.gap + jacobian @ dx - slope @ excess))
        dy[:equations] = 0.0
        return dx, dy
