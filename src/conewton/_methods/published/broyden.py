"""The smoothing quasi-Newton method with a mixed line search: Algorithm A of Gui, Hu and Zhu (2013)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import ClassVar, Literal

import numpy as np
import scipy.sparse.linalg
from numpy.typing import ArrayLike

from ..._cones.fischer_burmeister import fischer_burmeister, fischer_burmeister_slopes
from ..._kkt.general import GeneralSystem
from ..._problems.base import ComplementaritySystem, Point, Problem
from ..._types import Matrix, Vector
from ..._validation import as_matrix
from ..base import PublishedMethod
from ..monitor import Monitor
from .broyden_inverse import BroydenInverse
from .paper_form import COMPLEMENTARITY_TYPES, paper_form
from .parameters import require_among, require_between, term
from .published_steps import SINGULAR, TOO_SHORT, record_and_test, require_second_order, step_lengths


@dataclass(frozen=True, kw_only=True)
class SmoothingBroyden(PublishedMethod):
    """The smoothing quasi-Newton method of Gui, Hu and Zhu (2013), Algorithm A.

    Broyden's rank-one method solves the optimality conditions, written with the smoothed Fischer-Burmeister
    function, and the line search uses no derivative. It takes every problem type but `InequalitySystem`.
    The defaults are the paper's (81).

    Parameters
    ----------
    initial : {"identity", "jacobian"}, array_like or sparse
        The first matrix B_0. With the identity no Jacobian is ever evaluated. The Jacobian at the start
        costs one factorization and saves many steps. A matrix of your own has the columns (x, y, z, mu) and
        the rows of F in (11).
    lambda_, sigma3 : float, in (0, 1) and positive
        The full step d is taken if it brings ``|F|`` down to ``lambda_ |F| - sigma3 |d|^2``, as in (21).
    delta : float, in (0, 1)
        The factor by which the line search shortens a step.
    epsilon : float, in (0, 1/6)
        The margin in Griewank's monotone rule (14).
    epsilon0 : float, positive
        Where the slope of ``|F|^2`` is below this, the rule (16) of Li and Fukushima takes over.
    sigma1, sigma2 : float, positive
        The weights of ``|F|^2`` and ``|d|^2`` in (16).
    eta : float in (0, 1), or callable
        Step k = 0, 1, ... may raise ``|F|^2`` by the fraction ``eta**k``, or ``eta(k)``. These fractions must
        not be negative, and the paper's theorems need their sum to be finite.
    mu0 : float, positive
        The first smoothing parameter.
    min_step : float, in (0, 1)
        The shortest step that is tried.
    merit_tol : float, optional
        Stop on the paper's test ``|F| <= merit_tol`` in place of `tol`. The paper uses 1e-7.

    Examples
    --------
    >>> import conewton as cn
    >>> problem = cn.Complementarity(lambda x: x**3 + x - 2, cn.Cones(nonneg=1))
    >>> result = cn.solve(problem, method=cn.SmoothingBroyden())
    >>> result.x.round(6), result.factorizations
    (array([1.]), 0)
    """

    initial: Literal["identity", "jacobian"] | ArrayLike | Matrix = "identity"
    lambda_: float = 0.5
    delta: float = 0.5
    sigma1: float = 0.5
    sigma2: float = 0.5
    sigma3: float = 0.5
    epsilon: float = 0.1
    epsilon0: float = 0.01
    eta: float | Callable[[int], float] = 0.95
    mu0: float = 1.0
    min_step: float = 1e-10
    merit_tol: float | None = None

    _max_iter: ClassVar[int] = 1000
    _accepts: ClassVar[tuple[type[Problem], ...]] = COMPLEMENTARITY_TYPES

    def __post_init__(self) -> None:
        if shape := np.shape(self.initial):
            object.__setattr__(
                self, "initial", as_matrix(self.initial, "initial", (shape[0], shape[0])).copy()
            )
        else:
            require_among("initial", self.initial, ("identity", "jacobian"))
        if not callable(self.eta):
            require_between("eta", self.eta, 0.0, 1.0)
        for name in ("lambda_", "delta", "min_step"):
            require_between(name, getattr(self, name), 0.0, 1.0)
        for name in ("sigma1", "sigma2", "sigma3", "epsilon0", "mu0"):
            require_between(name, getattr(self, name), 0.0)
        require_between("epsilon", self.epsilon, 0.0, 1.0 / 6.0)
        require_between("merit_tol", self.merit_tol, 0.0, optional=True)

    def _run(self, problem: Problem, start: Point | None, monitor: Monitor) -> None:
        require_second_order(self, problem)
        system, slack = paper_form(problem, start)
        equations = _Equations(system)

        # Step 0.
        u = equations.pack(system.start, slack, self.mu0)
        F, inverse = equations(u), None
        step, phase = math.nan, "start"

        # Step 1.
        while not record_and_test(
            monitor,
            system.point(equations.unpack(u)[0]),
            phase=phase,
            mu=u[-1],
            step=step,
            merit=float(np.linalg.norm(F)),
            merit_tol=self.merit_tol,
        ):
            if inverse is None:
                inverse = BroydenInverse(len(u), self._initial_solver(equations, u, monitor))
            direction = -inverse.solve(F)

            # Steps 2 and 3.
            along = _along(equations, u, direction)
            step, phase = self._line_search(along, F, float(direction @ direction), monitor)

            # Steps 4 and 5.
            reached = u + step * direction
            if np.array_equal(reached, u):
                monitor.give_up("the steps no longer move the point")
            inverse.update(reached - u, along(step) - F)
            u, F = reached, along(step)

    def _initial_solver(
        self, equations: "_Equations", u: Vector, monitor: Monitor
    ) -> Callable[[Vector], Vector]:
        if not isinstance(self.initial, str):
            matrix = as_matrix(self.initial, "initial", (len(u), len(u)))
            monitor.factorizations += 1
            try:
                return scipy.sparse.linalg.splu(scipy.sparse.csc_array(matrix)).solve
            except RuntimeError:
                raise ValueError("initial must be invertible") from None
        if self.initial == "identity":
            return lambda rhs: rhs
        return equations.factor(u, equations.system.jacobian(equations.unpack(u)[0]), monitor)

    def _line_search(
        self, along: Callable[[float], Vector], F: Vector, direction_squared: float, monitor: Monitor
    ) -> tuple[float, str]:
        """The step length, and the rule that accepted it."""
        squared = float(F @ F)

        # Step 2: the test (21).
        if np.linalg.norm(along(1.0)) <= self.lambda_ * math.sqrt(squared) - self.sigma3 * direction_squared:
            return 1.0, "unit"

        # Step 3. On an uphill direction the paper's loop ends only by rounding; ours ends at `min_step`.
        for step in step_lengths(monitor, self.delta, self.min_step):
            trial = along(step)
            change = trial - F
            if -(F @ change) / (change @ change) >= 0.5 + self.epsilon:  # (13) and (14).
                return step, "monotone"
            if abs(trial @ trial - squared) <= self.epsilon0 * step:  # (19).
                break
        k = monitor.iterations
        eta = term("eta", self.eta, k, math.inf, with_low=True) if callable(self.eta) else self.eta**k
        allowed = (1.0 + eta) * squared
        cost = self.sigma1 * squared + self.sigma2 * direction_squared
        for step in step_lengths(monitor, self.delta, self.min_step):
            if along(step) @ along(step) <= allowed - step * step * cost:  # (16).
                return step, "nonmonotone"
        monitor.give_up(TOO_SHORT)


def _along(equations: "_Equations", u: Vector, direction: Vector) -> Callable[[float], Vector]:
    """F on a line. The three rules try the same steps, and each is evaluated once."""
    return cache(lambda step: equations(u + step * direction))


class _Equations:
    """F(u) of (11), for u = (x, y, z, mu). The order is the paper's, since it gives B_0 = I its meaning.

    For any complementarity system, y is its free variables, ``Ax - b`` its equations, and ``c - A'y`` its
    value on the cone rows.
    """

    def __init__(self, system: ComplementaritySystem) -> None:
        self.system = system
        self._free, self._size = system.layout.zero, system.layout.size
        self._cones = system.layout.with_equations(-self._free)

    def pack(self, w: Vector, slack: Vector, mu: float) -> Vector:
        """u from the system's variables (y, x) and a vector whose cone rows hold z."""
        return np.concatenate([w[self._free :], w[: self._free], slack[self._free :], [mu]])

    def unpack(self, u: Vector) -> tuple[Vector, Vector, Vector, float]:
        """The system's variables (y, x), then x, z and mu."""
        x, y = u[: self._cones.size], u[self._cones.size : self._size]
        return np.concatenate([y, x]), x, u[self._size : -1], float(u[-1])

    def __call__(self, u: Vector) -> Vector:
        w, x, z, mu = self.unpack(u)
        value = self.system.value(w)
        phi = fischer_burmeister(self._cones, x, z, mu)
        return np.concatenate([value[: self._free], z - value[self._free :], phi, [mu]])

    def factor(self, u: Vector, jacobian: Matrix, monitor: Monitor) -> Callable[[Vector], Vector]:
        """A solver for F'(u), given the system's Jacobian. The changes in z and mu are eliminated."""
        layout, free, size = self.system.layout, self._free, self._size
        _, x, z, mu = self.unpack(u)
        slopes = fischer_burmeister_slopes(self._cones, x, z, mu)
        left, right = (
            slope.after(layout, np.full(free, on_equations))
            for slope, on_equations in ((slopes.in_z, 1.0), (slopes.in_x, 0.0))
        )
        newton = GeneralSystem(layout)
        monitor.factorizations += 1
        if not newton.factor(jacobian, left, right):
            monitor.give_up(SINGULAR)

        def solve(rhs: Vector) -> Vector:
            dual, phi, d_mu = rhs[free:size], rhs[size:-1], rhs[-1]
            reduced = slopes.scale @ phi - d_mu * slopes.in_mu - slopes.in_z @ dual
            dw = newton.solve(np.concatenate([rhs[:free], reduced]))
            return self.pack(dw, jacobian @ dw + rhs[:size], d_mu)

        return solve
