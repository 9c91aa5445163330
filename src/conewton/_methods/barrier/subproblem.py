"""The barrier subproblem at one iterate: its merit, its error, and the parts of a step.

    minimize    f(x) / cost - mu log(slack)
    subject to  g(x) + mu (relaxation + give z) = slack

The slack is 0 on equations. Rows other than bounds are relaxed, and give way to their multipliers. So there
is always an interior, no row is dependent, and the multipliers stay bounded. On a second-order cone the
logarithm is half that of the determinant, and the steps are those of Nesterov and Todd (1997).

In restoration the objective is dropped, and the rows that are no bounds go into the merit as
``|g(x) - slack|^2 / (2 elasticity)``. That is the same equation, with the elasticity as the give.

Vectors are in the user's units. `mu`, the merit, the violation and the error are scaled.
"""

import math

import numpy as np

from ..._cones.layout import Layout
from ..._cones.second_order import SecondOrder, places_of
from ..._jit import Compiled, kernel, signed
from ..._kkt.derivatives import Derivatives
from ..._linalg.vectors import dot, max_norm, set_multiple
from ..._termination.kkt_error import DIGITS, KKTError
from ..._types import Vector

# From Waechter and Biegler (2006): kappa_Sigma, which keeps multipliers near mu / slack, and s_max.
_MULTIPLIER_RANGE, _ORDINARY_MULTIPLIER = 1e10, 100.0
_NOISE, _NOISE_MARGIN = 1e-14, 10.0  # Of a sum's terms. No slack is asked to be smaller.
_ENOUGH = 0.1  # An error within this share of the final test holds up no fall of mu.
_LONGEST_STEP = 1e4  # Beside the point.
# A cone's block is factored with its largest eigenvalue at most this far above the middle one.
_WIDEST_SPECTRUM = 1e6


class Direction(Compiled):
    """`step` holds dx and then -dz. The lengths stop short of the cones' boundaries."""

    step: Vector
    slack: Vector
    length: float
    dual_length: float
    slope: float  # Of the merit.
    size: float  # Of dx, beside the point.

    def __init__(self, size: int, rows: int) -> None:
        self.step, self.slack = np.zeros(size + rows), np.zeros(rows)


class Subproblem(Compiled):
    at: Derivatives
    error: KKTError
    cones: SecondOrder  # Its weights are D, for all the rows.
    zero: int
    give: float
    is_stationary: bool  # As far as the final test can tell. `distance` sets it.
    mu: float
    elasticity: float  # 0 outside restoration.
    cost: float  # The unit of the objective.
    units: Vector  # Of the unknowns, and then of the rows.
    relaxation: Vector
    is_soft: Vector  # 1 on rows that restoration may violate, else 0.
    is_free: Vector  # 0 on unknowns that an equation fixes, else 1.
    tilt: Vector  # Times mu, a slope that keeps an unknown from fleeing its only bound.
    x: Vector
    slack: Vector
    z: Vector
    residual: Vector
    violation: float
    merit: float
    trial_x: Vector
    trial_slack: Vector
    trial_residual: Vector
    # What `differentiated` finds.
    multipliers: Vector  # Those to report: z, or 0 if the gradient is, since that is then exact.
    stationarity: Vector
    curvatures: Vector  # The Hessian's diagonal.
    extents: Vector  # The present sizes of the unknowns, and then of the rows.
    dual_scale: float  # The present size of the objective's terms.
    noise: float  # The rounding error of the merit,
    wide_noise: float  # and what it may be if the objective's terms cancel.
    # What `linearize` finds.
    right: Vector
    softness: Vector
    _targets: Vector  # The step of the slack if z stayed.
    _capped: Vector  # Each cone's true largest eigenvalue and its share of the target, in turn.

    def __init__(self, at: Derivatives, error: KKTError, layout: Layout) -> None:
        size, rows = len(at.gradient), layout.size
        self.at, self.error, self.zero = at, error, layout.zero
        self.cones = SecondOrder(layout.starts, np.zeros(layout.eigenvalue_count), np.zeros(rows))
        self.x, self.trial_x, self.tilt, self.stationarity, self.curvatures = np.zeros((5, size))
        self.slack, self.z, self.residual, self.trial_slack, self.trial_residual = np.zeros((5, rows))
        self.relaxation, self.is_soft, self.softness, self._targets, self.multipliers = np.zeros((5, rows))
        self.units, self.extents, self.right = np.ones((3, size + rows))
        self.is_free, self._capped = np.ones(size), np.zeros(2 * layout.soc_count)

    @kernel(unroll=False)
    def measure(self, x: Vector, slack: Vector, residual: Vector) -> tuple[float, float]:
        """The violation and the merit of the point last evaluated; infinite where it is undefined."""
        size, starts, violation, squares, logarithms = len(x), self.cones.starts, 0.0, 0.0, 0.0
        for row in range(len(slack)):
            value, unit = self.at.rows[row] + self.mu * self.relaxation[row], self.units[size + row]
            if self.zero <= row < starts[0]:
                if self.is_soft[row]:  # A slack below its row would only raise both measures.
                    slack[row] = max(slack[row], value)
                logarithms += math.log(slack[row])
            residual[row] = value - slack[row]
            violation += max(abs(residual[row]) - _NOISE * self.error.terms[size + row], 0.0) / unit
            squares += self.is_soft[row] * (residual[row] / unit) ** 2
        for cone in range(len(starts) - 1):
            logarithms += 0.5 * math.log(
                _lorentz(slack, slack, signed(starts[cone]), signed(starts[cone + 1]))
            )
        merit = 0.5 * squares / self.elasticity if self.elasticity else self.at.objective / self.cost
        merit += self.mu * (dot(self.tilt, x) - logarithms)
        return (violation, merit) if violation + abs(merit) < math.inf else (math.inf, math.inf)

    @kernel(unroll=False)
    def differentiated(self) -> None:
        """Take note of the derivatives at the iterate."""
        at, x, size, extents = self.at, self.x, len(self.x), self.extents
        set_multiple(self.multipliers, 1.0 if max_norm(at.gradient) else 0.0, self.z)
        self.error.measure(at, x, self.multipliers)
        scale, terms, wide_terms = 0.0, 0.0, 0.0
        for column in range(size):
            self.stationarity[column] = slope = 0.0 if self.elasticity else at.gradient[column]
            extents[column], curvature = max(abs(x[column]), self.units[column]), 0.0
            for place in range(at.hessian.pointers[column], at.hessian.pointers[column + 1]):
                curvature += at.hessian.values[place] if at.hessian.columns[place] == column else 0.0
            self.curvatures[column] = curvature
            # The curvature counts only so far, or multipliers that grow would weaken their regularization.
            bend = min(abs(curvature), self.cost / self.units[column] ** 2)
            scale = max(scale, (abs(slope) + bend * extents[column]) * extents[column])
            terms += abs(slope * x[column])
            wide_terms += abs(curvature) * x[column] * x[column]
        for row in range(len(self.z)):
            extent = abs(self.residual[row])
            for place in range(at.jacobian.pointers[row], at.jacobian.pointers[row + 1]):
                column, entry = at.jacobian.columns[place], at.jacobian.values[place]
                self.stationarity[column] -= entry * self.z[row]
                extent = max(extent, abs(entry) * extents[column])
            extents[size + row] = extent or self.units[size + row]
            terms += abs(self.z[row]) * self.error.terms[size + row]
        self.dual_scale = self.cost if self.elasticity or not scale else scale
        self.noise = _NOISE * (abs(self.merit) + terms / self.cost)
        self.wide_noise = self.noise + _NOISE * wide_terms / self.cost

    @kernel(unroll=False)
    def distance(self, tol: float) -> float:
        """The error in the subproblem's conditions, where it could matter to the final test."""
        size, starts, error, slack, z = len(self.x), self.cones.starts, self.error, self.slack, self.z
        product, primal, dual, total = self.mu * self.cost, 0.0, 0.0, 0.0
        for index in range(len(self.units)):
            allowed = error.roundings[index] + _ENOUGH * min(tol, DIGITS * error.sizes[index])
            allowed = 0.0 if self.elasticity else allowed
            if index < size:
                excess = abs(self.stationarity[index] + product * self.tilt[index]) - allowed
                dual = max(dual, excess * self.units[index])
            else:
                row = index - size
                # Outside restoration the give excuses nothing, or mu would fall at an infeasible point.
                given = self._softness(row) * z[row] if self.elasticity else 0.0
                excess = abs(self.residual[row] + given) - allowed
                primal, total = (
                    max(primal, excess / self.units[index]),
                    total + abs(z[row]) * self.units[index],
                )
        self.is_stationary = dual == 0.0
        for row in range(self.zero, starts[0]):
            dual = max(dual, abs(slack[row] * z[row] - product) - _NOISE_MARGIN * self._least_product(row))
        for cone in range(len(starts) - 1):
            head, end = signed(starts[cone]), signed(starts[cone + 1])
            worst = abs(dot(slack[head:end], z[head:end]) - product)
            for row in range(head + 1, end):
                worst = max(worst, abs(slack[head] * z[row] + z[head] * slack[row]))
            dual = max(dual, worst - _NOISE_MARGIN * self._least_product(head))
        return max(primal, dual / max(self.cost, total / (_ORDINARY_MULTIPLIER * max(len(z), 1))))

    @kernel(unroll=False)
    def linearize(self) -> bool:
        """Set D and the right side. False if rounding has taken the iterate out of a cone."""
        cones, slack, z, targets, product = self.cones, self.slack, self.z, self._targets, self.mu * self.cost
        for column in range(len(self.x)):
            self.right[column] = -self.stationarity[column] - product * self.tilt[column]
        for row in range(len(z)):
            self.softness[row] = self._softness(row)
        for row in range(self.zero, cones.starts[0]):
            cones.weights[row] = slack[row] / z[row]
            targets[row] = max(product, self._least_product(row)) / z[row] - slack[row]
        if math.isnan(cones.scale(slack, z)):
            return False
        for cone in range(len(cones.starts) - 1):
            head, end = signed(cones.starts[cone]), signed(cones.starts[cone + 1])
            factor = max(product, self._least_product(head)) / _lorentz(z, z, head, end)
            for row in range(head, end):
                targets[row] = (factor if row == head else -factor) * z[row] - slack[row]
            pair, rest = places_of(cones.starts, cone)
            largest, share = cones.weights[pair + 1], self._high_part(targets, head, end)
            self._capped[2 * cone], self._capped[2 * cone + 1] = largest, share
            cones.weights[pair + 1] = min(largest, _WIDEST_SPECTRUM * cones.weights[rest])
            self._add_high_part(targets, head, end, share * (cones.weights[pair + 1] / largest - 1.0))
        self.aim(0.0, self.residual)
        return True

    @kernel(unroll=False)
    def aim(self, kept: float, residual: Vector) -> None:
        """Have the right side remove a residual of the rows, and a share of the one that it removes now."""
        right = self.right[len(self.x) :]
        for row in range(len(right)):
            plain = self._targets[row] - self.softness[row] * self.z[row]
            right[row] = plain - residual[row] - (kept * (plain - right[row]) if kept else 0.0)

    @kernel(unroll=False)
    def complete(self, direction: Direction, fraction: float) -> None:
        """Fill in the rest of a direction from its `step`."""
        size, cones, slack, z, ds = len(self.x), self.cones, self.slack, self.z, direction.slack
        dx, fall = direction.step[:size], direction.step[size:]
        primal = dual = slope = largest = rise = 0.0
        for column in range(size):
            dx[column] *= self.is_free[column]
            largest = max(largest, abs(dx[column]) / self.units[column])
        for row in range(self.zero, cones.starts[0]):
            ds[row] = self._targets[row] + cones.weights[row] * fall[row]
            primal, dual = max(primal, -ds[row] / slack[row]), max(dual, fall[row] / z[row])
            rise += ds[row] / slack[row]
        cones.apply(cones.weights, cones.frames, fall, ds)
        for cone in range(len(cones.starts) - 1):
            head, end = signed(cones.starts[cone]), signed(cones.starts[cone + 1])
            for row in range(head, end):
                ds[row] += self._targets[row]
            if self._capped[2 * cone] > cones.weights[places_of(cones.starts, cone)[0] + 1]:
                true = (self._high_part(ds, head, end) - self._capped[2 * cone + 1]) / self._capped[2 * cone]
                self._add_high_part(fall, head, end, true - self._high_part(fall, head, end))
            primal = max(primal, _inverse_length(slack, ds, 1.0, head, end))
            dual = max(dual, _inverse_length(z, fall, -1.0, head, end))
            rise += _lorentz(slack, ds, head, end) / _lorentz(slack, slack, head, end)
        for row in range(len(z) if self.elasticity else 0):
            if self.softness[row]:
                slope -= self.residual[row] * (self.residual[row] / self.softness[row] + z[row] - fall[row])
        slope = slope if self.elasticity else dot(self.at.gradient, dx)
        direction.slope = slope / self.cost + self.mu * (dot(self.tilt, dx) - rise)
        direction.size = largest / self.reach()
        direction.length = fraction / max(fraction, primal, direction.size / _LONGEST_STEP)
        direction.dual_length = fraction / max(fraction, dual)

    @kernel(unroll=False)
    def reach(self) -> float:
        """The scaled size of the point, at least 1."""
        largest = 1.0
        for column in range(len(self.x)):
            largest = max(largest, abs(self.x[column]) / self.units[column])
        return largest

    @kernel(unroll=False)
    def move(self, direction: Direction, length: float) -> None:
        """Set the trial point."""
        for column in range(len(self.x)):
            self.trial_x[column] = self.x[column] + length * direction.step[column]
        for row in range(len(self.z)):
            self.trial_slack[row] = self.slack[row] + length * direction.slack[row]

    @kernel(unroll=False)
    def accept(self, direction: Direction, length: float) -> None:
        """Go to the trial point, and take the multipliers' step."""
        set_multiple(self.x, 1.0, self.trial_x)
        set_multiple(self.slack, 1.0, self.trial_slack)
        set_multiple(self.residual, 1.0, self.trial_residual)
        z, fall = self.z, direction.step[len(self.x) :]
        for row in range(len(z)):
            z[row] -= (length if row < self.zero else direction.dual_length) * fall[row]
        for row in range(self.zero, self.cones.starts[0]):
            central = max(self.mu * self.cost, self._least_product(row)) / self.slack[row]
            z[row] = min(max(z[row], central / _MULTIPLIER_RANGE), central * _MULTIPLIER_RANGE)

    @kernel(inline=True)
    def _softness(self, row: int) -> float:
        elasticity = self.elasticity or self.give * self.mu
        return elasticity * self.is_soft[row] * self.units[len(self.x) + row] ** 2 / self.cost

    @kernel(inline=True)
    def _least_product(self, row: int) -> float:
        return _NOISE * self.error.terms[len(self.x) + row] * self.z[row]

    @kernel(unroll=False)
    def _high_part(self, vector: Vector, head: int, end: int) -> float:
        """The coefficient of a cone's eigenvector ``(1, frame)``, which has the largest weight."""
        return 0.5 * (vector[head] + dot(vector[head + 1 : end], self.cones.frames[head + 1 : end]))

    @kernel(unroll=False)
    def _add_high_part(self, vector: Vector, head: int, end: int, amount: float) -> None:
        for row in range(head, end):
            vector[row] += amount if row == head else amount * self.cones.frames[row]


@kernel(unroll=False)
def _lorentz(first: Vector, second: Vector, head: int, end: int) -> float:
    """For a vector with itself, its determinant."""
    return first[head] * second[head] - dot(first[head + 1 : end], second[head + 1 : end])


@kernel(unroll=False)
def _inverse_length(point: Vector, step: Vector, sign: float, head: int, end: int) -> float:
    """1 over the multiple of ``sign * step`` that takes a point to its cone's boundary."""
    own, mixed = _lorentz(point, point, head, end), sign * _lorentz(point, step, head, end)
    return (math.sqrt(max(mixed * mixed - own * _lorentz(step, step, head, end), 0.0)) - mixed) / own
