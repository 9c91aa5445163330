"""The squared smoothing Newton method: Algorithm 5.1 of Chen, Sun and Sun (2003)."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np
import scipy.sparse

from ..._cones.blocks import BlockDiagonal
from ..._cones.layout import Cones
from ..._cones.penalty import penalty, penalty_slope
from ..._cones.smoothing import SmoothedSplit, smoothed_split
from ..._cones.spectral import SpectralOperator
from ..._kkt.general import GeneralSystem
from ..._problems.base import ComplementaritySystem, Point, Problem
from ..._problems.cone_program import ConeProgram
from ..._types import Vector
from ..base import PublishedMethod
from ..monitor import Monitor
from .block_algebra import add_product
from .paper_form import COMPLEMENTARITY_TYPES, paper_form
from .parameters import require_among, require_between
from .published_steps import SINGULAR, TOO_SHORT, record_and_test, require_second_order, step_lengths

_Operator = SpectralOperator | BlockDiagonal


class _Iterate(NamedTuple):
    """The paper's z = (x, epsilon), with F(x), Phi(x, epsilon) and psi = |H|^2."""

    x: Vector
    epsilon: float
    value: Vector
    split: SmoothedSplit
    phi: Vector
    psi: float


@dataclass(frozen=True, kw_only=True)
class SquaredSmoothing(PublishedMethod):
    """The squared smoothing Newton method of Chen, Sun and Sun (2003), Algorithm 5.1.

    It solves ``H(x, epsilon) = (Phi(x, epsilon), epsilon) = 0``, where
    ``Phi = (x + F - sqrt((x - F)^2 + 4 epsilon^2 e)) / 2``; for a cone program, H is the paper's (6.3). It
    takes every problem type but `InequalitySystem`, and needs independent equations. The defaults are those
    of the paper's Section 6.

    Parameters
    ----------
    sigma : float, in (0, 1/2)
        The decrease that the line search (5.4) demands.
    delta : float, in (0, 1)
        The factor by which it shortens a step.
    gamma : float, in (0, 1)
        Each step aims at ``epsilon = gamma * epsilon_bar * min(1, |H|^2)``.
    epsilon_bar : float, in (0, 1 / gamma)
        The first smoothing parameter.
    tau : float, in (0, 1), optional
        Halve `gamma` and `tau` until (6.6) holds: ``gamma |H| + tau sqrt(n) < 1`` at the start. The paper's
        tables do so from 0.1.
    theta : float, in [0, 2]
        The weight of the penalty in (6.7), where the paper goes up to 1. With ``penalty_power=1``, 2 gives
        the penalized function of its Section 2 and Example 3.4.
    penalty_power : {2, 1}
        The penalty is ``x+^2 o F+^2``, which is differentiable, or the ``x+ o F+`` of the paper's Section 2.
    feasibility_projection : bool
        Apply (6.4): project a step that would worsen the linear equations onto their null space. It has no
        effect where F is nonlinear.
    min_step : float, in (0, 1)
        The shortest step that is tried.
    merit_tol : float, optional
        Stop on the paper's test ``|H| <= merit_tol`` in place of `tol`. The paper uses 1e-6.

    Examples
    --------
    >>> import conewton as cn
    >>> problem = cn.LinearComplementarity([[2, 1], [1, 2]], [-2, 1])
    >>> abs(cn.solve(problem, method=cn.SquaredSmoothing(theta=0.05)).x.round(6))
    array([1., 0.])
    """

    sigma: float = 0.35
    delta: float = 0.95
    gamma: float = 0.2
    epsilon_bar: float = 1.0
    tau: float | None = None
    theta: float = 0.0
    penalty_power: Literal[1, 2] = 2
    feasibility_projection: bool = False
    min_step: float = 1e-6
    merit_tol: float | None = None

    _max_iter: ClassVar[int] = 100
    _accepts: ClassVar[tuple[type[Problem], ...]] = COMPLEMENTARITY_TYPES

    def __post_init__(self) -> None:
        require_between("sigma", self.sigma, 0.0, 0.5)
        require_between("delta", self.delta, 0.0, 1.0)
        require_between("gamma", self.gamma, 0.0, 1.0)
        require_between("epsilon_bar", self.epsilon_bar, 0.0, 1.0 / self.gamma)
        require_between("tau", self.tau, 0.0, 1.0, optional=True)
        require_between("theta", self.theta, 0.0, 2.0, with_low=True, with_high=True)
        require_among("penalty_power", self.penalty_power, (2, 1))
        require_among("feasibility_projection", self.feasibility_projection, (True, False))
        require_between("min_step", self.min_step, 0.0, 1.0)
        require_between("merit_tol", self.merit_tol, 0.0, optional=True)

    def _run(self, problem: Problem, start: Point | None, monitor: Monitor) -> None:
        require_second_order(self, problem)
        system = paper_form(problem, start).system
        newton = GeneralSystem(system.layout)
        projection = _FeasibilityProjection(system, monitor)
        # The cone rows of (6.3) are twice Phi.
        weights = np.full(system.layout.size, 2.0 if isinstance(problem, ConeProgram) else 1.0)
        weights[: system.layout.zero] = 1.0

        # Step 0.
        z, step = self._evaluate(system, weights, system.start, self.epsilon_bar), math.nan
        gamma = self._first_gamma(math.sqrt(z.psi), system.layout.size - system.layout.zero)

        # Step 1.
        while not record_and_test(
            monitor,
            system.point(z.x),
            phase="newton",
            mu=z.epsilon,
            step=step,
            merit=math.sqrt(z.psi),
            merit_tol=self.merit_tol,
        ):
            # Step 2: the last row of (5.3) gives the change in epsilon, and the others the change in x.
            target = gamma * min(1.0, z.psi) * self.epsilon_bar
            monitor.factorizations += 1
            if not newton.factor(system.jacobian(z.x), *self._slopes(z)):
                monitor.give_up(SINGULAR)
            direction = newton.solve((target - z.epsilon) * z.split.mu_derivative() - z.phi)
            if self.feasibility_projection and system.affine:
                direction = projection.apply(z, direction)

            # Step 3: the line search (5.4).
            rate = 2.0 * self.sigma * (1.0 - gamma * self.epsilon_bar)
            for step in step_lengths(monitor, self.delta, self.min_step):
                epsilon = (1.0 - step) * z.epsilon + step * target
                trial = self._evaluate(system, weights, z.x + step * direction, epsilon)
                if trial.psi <= (1.0 - rate * step) * z.psi:
                    break
            else:
                monitor.give_up(TOO_SHORT)
            z = trial

    def _first_gamma(self, norm: float, size: int) -> float:
        """gamma after the halving of (6.6)."""
        if self.tau is None or not math.isfinite(norm):
            return self.gamma
        scale = 1.0
        while scale * (self.gamma * norm + self.tau * math.sqrt(size)) >= 1.0:
            scale /= 2.0
        return scale * self.gamma

    def _evaluate(
        self, system: ComplementaritySystem, weights: Vector, x: Vector, epsilon: float
    ) -> _Iterate:
        value = system.value(x)
        split = smoothed_split(system.layout, value - x, epsilon)
        phi = value - split.plus  # (4.1), and F itself on the equations.
        if self.theta:
            phi += 0.5 * self.theta * penalty(system.layout, x, value, self.penalty_power)
        rows = weights * phi
        return _Iterate(x, epsilon, value, split, phi, float(rows @ rows) + epsilon * epsilon)

    def _slopes(self, z: _Iterate) -> tuple[_Operator, _Operator]:
        """The Jacobians of Phi in F and in x."""
        in_value, in_x, layout = z.split.minus_slope, z.split.plus_slope, z.split.spectrum.layout
        if not self.theta:
            return in_value, in_x
        return (
            add_product(in_value, 0.5 * self.theta, *penalty_slope(layout, z.value, z.x, self.penalty_power)),
            add_product(in_x, 0.5 * self.theta, *penalty_slope(layout, z.x, z.value, self.penalty_power)),
        )


class _FeasibilityProjection:
    """The rule (6.4). An exact step satisfies linear equations, so only rounding can set it off."""

    def __init__(self, system: ComplementaritySystem, monitor: Monitor) -> None:
        self._system = system
        self._monitor = monitor
        self._least_squares: GeneralSystem | None = None

    def apply(self, z: _Iterate, direction: Vector) -> Vector:
        count = self._system.layout.zero
        after = self._system.value(z.x + direction)[:count]
        if not np.linalg.norm(after) > np.linalg.norm(z.value[:count]):
            return direction
        if self._least_squares is None:
            self._least_squares = self._factor(z.x)
        return self._least_squares.solve(np.concatenate([direction, np.zeros(count)]))[: len(direction)]

    def _factor(self, x: Vector) -> GeneralSystem:
        """[I A'; A 0], whose solution for (d, 0) starts with the projection of d."""
        count, size = self._system.layout.zero, len(x)
        A = self._system.jacobian(x)[:count]
        if scipy.sparse.issparse(A):
            matrix = scipy.sparse.block_array([[None, A.T], [A, None]], format="csr")
        else:
            matrix = np.block([[np.zeros((size, size)), A.T], [A, np.zeros((count, count))]])
        layout = Cones(zero=size + count)._layout
        identity = BlockDiagonal.of_diagonal(layout, np.ones(size + count))
        corner = BlockDiagonal.of_diagonal(layout, np.repeat([1.0, 0.0], [size, count]))
        least_squares = GeneralSystem(layout)
        self._monitor.factorizations += 1
        if not least_squares.factor(matrix, identity, corner):
            self._monitor.give_up("the equations are linearly dependent")
        return least_squares
