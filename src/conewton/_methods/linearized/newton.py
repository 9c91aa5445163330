"""Newton's method on the smoothed system of `smoothing/system.py`, for F(x) = Jx + q and in compiled code.

At a solution, a shift s of F and a change t of x at fixed v, which the law's parameters cause, move x by dx:

    (D J + I - D) dx = t - D s.
"""

import math

import numpy as np

from ..._jit import Compiled, kernel
from ..._linalg.vectors import add_multiple, fill, max_norm, set_multiple, set_products, spread_over_blocks
from ..._types import Indices, Vector
from .factors import Factors
from .scaled import ScaledData

# Errors are root mean squares in the scaled units. The first is the aim of an exact solution, and below the
# second a step that gains nothing has met rounding errors. A derivative needs no more than that.
EXACT, ROUNDING = 1e-15, 1e-12
# Among redundant rows the smoothed solution is decided by terms of the size mu^2, which get these digits.
_SMOOTHED_ACCURACY = 1e-9
# Where no point is strictly inside, the error stalls. Below this share of mu, a nearby problem is solved.
_NEARBY = 1e-2
# Old factors serve for as long as a step with them cuts the error by this factor.
_CONTRACTION = 1e-2
# Armijo's rule, with the usual slope.
_ARMIJO, _SHORTEST_STEP = 1e-4, 1e-6
# From a solver's answer a few steps settle the active set. An entry that must leave its bound only doubles.
_MOST_EXACT_STEPS, _MOST_SMOOTHED_STEPS = 12, 60
# From a cold start mu falls by this factor, or superlinearly, until it is negligible.
_MU_FACTOR, _MU_POWER, _LEAST_MU = 0.2, 1.5, 1e-9
# Where a smoothed solution is not found at once, mu rises to it by this factor, in at most so many trials.
_CONTINUATION_FACTOR, _MOST_TRIALS = 4.0, 20
_MOST_REFINEMENTS, _REFINED, _USABLE = 20, 1e-12, 1e-9  # The errors are relative to the right-hand side.


class AffineNewton(Compiled):
    """One iterate v = x - y in the scaled units, and the factors at it or at an earlier one."""

    data: ScaledData
    factors: Factors
    v: Vector
    x: Vector
    y: Vector
    mu: float
    error: float
    dv: Vector  # What `solve` finds, and D times that.
    dx: Vector
    steps_left: int
    _is_factored: bool
    _is_current: bool  # Whether the factors are those of this iterate.
    _starts: Indices
    _residual: Vector
    _weights: Vector
    _previous: Vector
    _kept: Vector
    _rhs: Vector
    _remainder: Vector
    _correction: Vector
    _work: Vector

    def __init__(self, data: ScaledData) -> None:
        self.data, self.factors, self._starts = data, data.factors, data.factors.law.layout.block_starts
        self.v, self.x, self.y, self.dv, self.dx, self._residual, self._weights = np.zeros((7, len(data.q)))
        self._previous, self._kept, self._rhs = np.zeros((3, len(data.q)))
        self._remainder, self._correction, self._work = np.zeros((3, len(data.q)))

    @kernel(inline=False)
    def start(self, w: Vector, smoothing: float) -> None:
        """Scale the data, which has been equilibrated, and move to the user's w."""
        data, v = self.data, self.v
        data.scale(w, smoothing)
        _divide(w, data.units, v)
        self.factors.multiply(v, False, self._work)
        add_multiple(v, -1.0, self._work)
        add_multiple(v, -1.0, data.q)
        self.factors.law.split(v, 0.0, self.x, self.y)
        _set_weights(self.y, self._starts, self._weights)
        self._is_factored = False
        self.evaluate(0.0)

    @kernel(inline=False)
    def evaluate(self, mu: float) -> None:
        self.mu, self._is_current = mu, False
        self.factors.law.split(self.v, mu, self.x, self.y)
        self.factors.multiply(self.x, False, self._residual)
        self.error = _complete_residual(self.data.q, self.y, self._weights, self._residual)

    @kernel()
    def polish(self, goal: float) -> bool:
        """Go on to the exact solution, or else stay.

        An answer that meets a tolerance can lie as far as its square root from a kink, or on the wrong side.
        """
        set_multiple(self._kept, 1.0, self.v)
        self.steps_left = _MOST_EXACT_STEPS
        if self._converge(0.0, goal):
            return True
        self._return_to(self._kept, 0.0)
        return False

    @kernel()
    def smooth(self, smoothing: float) -> bool:
        """Go on to the point where the user's x o y is `smoothing` times e, or else as far as possible."""
        wanted = math.sqrt(smoothing * self.data.product_scale)
        reached, mu = 0.0, wanted
        for _ in range(_MOST_TRIALS):
            set_multiple(self._kept, 1.0, self.v)
            self.steps_left, self._is_factored = _MOST_SMOOTHED_STEPS, False
            converged = self._converge(mu, max(EXACT, _SMOOTHED_ACCURACY * min(mu * mu, 1.0)))
            if not (converged or self.error <= _NEARBY * min(mu, 1.0)):
                self._return_to(self._kept, reached)
                mu = math.sqrt(reached * mu) if reached else mu / _CONTINUATION_FACTOR**2
            elif mu == wanted:
                return converged
            else:
                reached, mu = mu, min(_CONTINUATION_FACTOR * mu, wanted)
        return False

    @kernel()
    def follow_path(self, most_steps: int) -> None:
        """From any start, follow the smoothed solutions down to mu = 0 (Chen and Harker 1993)."""
        self.steps_left, mu = most_steps, max(1.0, self.error)
        while _LEAST_MU < mu < math.inf and self._converge(mu, _MU_FACTOR * mu):
            mu, self._is_factored = min(_MU_FACTOR * mu, mu**_MU_POWER), False
        self.evaluate(0.0)
        if self.steps_left:
            self.polish(EXACT)

    @kernel(inline=False)
    def _converge(self, mu: float, goal: float) -> bool:
        """Newton steps at a fixed mu. At 0 they are whole, since a line search would stop at kinks."""
        if mu or self.mu:
            self.evaluate(mu)
        while self.error > goal:
            if not (self.steps_left and (self._is_factored or self.factor())):
                return False
            self.steps_left -= 1
            before, is_newton, length = self.error, self._is_current, 1.0
            set_multiple(self._previous, 1.0, self.v)
            self._approximate(self._residual, False, self.dv)
            while True:
                set_multiple(self.v, 1.0, self._previous)
                add_multiple(self.v, -length, self.dv)
                self.evaluate(mu)
                gains = self.error <= (1.0 - _ARMIJO * length) * before
                if gains or not (is_newton and mu and before > ROUNDING and length > _SHORTEST_STEP):
                    break
                length *= 0.5
            if not gains and (mu or not is_newton or before <= ROUNDING):
                self._return_to(self._previous, mu)
                if is_newton and before > ROUNDING:
                    return False
            if before <= ROUNDING and not self.error < 0.5 * before:
                return True
            self._is_factored = self.error <= max(_CONTRACTION * before, ROUNDING)
        return self.error <= goal

    @kernel()
    def _return_to(self, v: Vector, mu: float) -> None:
        set_multiple(self.v, 1.0, v)
        self.evaluate(mu)

    @kernel()
    def factor(self) -> bool:
        self._is_factored = self._is_current = self.factors.factor()
        return self._is_factored

    @kernel(inline=False)
    def _approximate(self, rhs: Vector, transpose: bool, dv: Vector) -> None:
        """Solve with the last factors for ``H = J D + I - D``, or with J and D transposed."""
        self.factors.solve_for_x(rhs, transpose, dv)
        self.factors.multiply(dv, transpose, self._work)
        _recover(rhs, self._work, self.factors.epsilon, dv)

    @kernel(inline=False)
    def solve(self, rhs: Vector, transpose: bool) -> float:
        """Set `dv` and `dx` for H at this iterate, and return the residual relative to the right side."""
        error = self._refine(rhs, transpose) if self._is_factored else math.inf
        if error > _USABLE and not self._is_current:
            self.factor()
            error = self._refine(rhs, transpose)
        return error

    @kernel(inline=False)
    def _refine(self, rhs: Vector, transpose: bool) -> float:
        dv, dx, remainder, correction = self.dv, self.dx, self._remainder, self._correction
        size, error = max_norm(rhs), math.inf
        fill(dv, 0.0 if self._is_factored else math.nan)
        set_multiple(remainder, 1.0, rhs)
        for step in range(_MOST_REFINEMENTS if self._is_factored else 0):
            self._approximate(remainder, transpose, correction)
            add_multiple(dv, 1.0, correction)
            self.factors.law.slope(dv, transpose, dx)
            self.factors.multiply(dx, transpose, remainder)
            _subtract_image(rhs, dv, dx, remainder)
            previous, error = error, max_norm(remainder) / size if size else 0.0
            if step and not error < 0.5 * previous:
                add_multiple(dv, -1.0, correction)
                error = previous
                break
            if error <= _REFINED:
                break
        self.factors.law.slope(dv, transpose, dx)
        return error

    @kernel()
    def reverse(self, by_w: Vector, by_value: Vector, by_parameters: Vector) -> bool:
        """From gradients in the user's w and ``J w + q``, write that in the parameters.

        The gradient in q replaces `by_value`. False if the equations could not be solved accurately.
        """
        data, rhs = self.data, self._rhs
        _divide(by_value, data.row_scale, self._work)
        self.factors.multiply(self._work, True, rhs)
        set_products(self._work, by_w, data.units)
        add_multiple(rhs, 1.0, self._work)
        error = self.solve(rhs, True)
        set_products(self._work, self.dx, data.row_scale)
        add_multiple(by_value, -1.0, self._work)
        self.factors.law.parameter_gradient(self.dv, by_parameters)
        return error <= _USABLE

    def forward(self, shift: Vector, parameter_change: Vector) -> Vector:
        """The change of the user's w, for a shift of their ``J w + q`` and a change of the parameters."""
        moved = self.factors.law.parameter_change(parameter_change)
        self.factors.multiply(moved, False, self._work)
        self.solve(moved - self._work - self.data.row_scale * shift, False)
        return self.data.units * (moved + self.dx)


@kernel()
def _divide(vector: Vector, divisors: Vector, quotients: Vector) -> None:
    for row in range(len(vector)):
        quotients[row] = vector[row] / divisors[row]


@kernel()
def _set_weights(y: Vector, starts: Indices, weights: Vector) -> None:
    """A far bound's row has large rounding errors, which move nothing else."""
    for row in range(len(y)):
        weights[row] = max(1.0, abs(y[row]))
    spread_over_blocks(starts, weights)
    for row in range(len(y)):
        weights[row] = 1.0 / weights[row]


@kernel(reorder=True)
def _complete_residual(q: Vector, y: Vector, weights: Vector, residual: Vector) -> float:
    """Turn Jx into Jx + q - y, and return its weighted root mean square."""
    squares = 0.0
    for row in range(len(q)):
        residual[row] += q[row] - y[row]
        squares += (weights[row] * residual[row]) ** 2
    return math.sqrt(squares / max(len(q), 1)) if squares < math.inf else math.inf


@kernel()
def _recover(rhs: Vector, image: Vector, epsilon: float, step: Vector) -> None:
    """Turn dx into dv = dx - dy, where dy is (J + epsilon I) dx less the right side."""
    for row in range(len(rhs)):
        step[row] += rhs[row] - image[row] - epsilon * step[row]


@kernel()
def _subtract_image(rhs: Vector, dv: Vector, dx: Vector, image: Vector) -> None:
    """Turn J dx into the right side less H dv."""
    for row in range(len(rhs)):
        image[row] = rhs[row] - image[row] - (dv[row] - dx[row])
