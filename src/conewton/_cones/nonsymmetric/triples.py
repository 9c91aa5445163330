"""All the exponential and power cones of a problem.

An operator has three eigenvalues a cone, and their eigenvectors as its frame. Steps are measured as
``inverse(B) dy`` and ``B' dz``, where H = B B' is the cone's `scaling`; y and z are then (sqrt(y'z), 0, 0).
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._jit import kernel
from ..._types import Indices, Vector
from ..cone import Cone, Extent, Place, Split, Step
from ..orthant import excess
from . import exponential, power
from .algebra import (
    Columns,
    Triple,
    columns_at,
    combine,
    dot,
    dots,
    moved,
    orthogonalized,
    store,
    times,
    triple_at,
)
from .barrier import barrier_at, hessian_factors, scaling, third_order
from .geometry import (
    LEAST_MU,
    central_split,
    from_dual,
    height,
    margin_of,
    projections,
    size_of,
    step_to_boundary,
)

# A margin is known only to rounding, so no cone is asked for a mu below this share of the terms of y'z.
_FLOOR = 2e-14
_LEAST_MARGIN = 1e-15  # As a share of its terms, so that a user's own test finds the point inside.
_MOST_ALONG_RAY = 1e-3  # The share of itself by which y may move, to take up a residual.
_LONGEST_STEP = 1.05  # Above 1, so that a full step that ends just inside is shortened too.
# Where `scale` keeps each thing among a cone's numbers.
_B, _INVERSE, _Y, _Z, _HEIGHTS, _CENTRE, _MARGINS, _KEPT = 0, 9, 18, 21, 24, 27, 30, 33


class Triples(Cone):
    _exponents: Vector
    _row: int
    _eigenvalue: int
    _frame: int
    _kept: Vector

    @staticmethod
    def extent(shapes: Sequence[float]) -> Extent:
        return Extent(np.full(len(shapes), 3), 3 * len(shapes), 3 * len(shapes), 9 * len(shapes))

    def __init__(self, exponents: Sequence[float], place: Place) -> None:
        self._row, self._eigenvalue, self._frame, self.weights, self.frames = place
        self._exponents, self._kept = np.array(exponents, np.float64), np.empty(_KEPT * len(exponents))

    @kernel()
    def _rows(self, cone: int) -> tuple[int, int, int]:
        """Those of u1, u2 and w."""
        row = self._row + 3 * cone
        return (row, row + 1, row + 2) if self._exponents[cone] else (row + 2, row + 1, row)

    @kernel()
    def _get(self, vector: Vector, cone: int) -> Triple:
        rows = self._rows(cone)
        return vector[rows[0]], vector[rows[1]], vector[rows[2]]

    @kernel()
    def _put(self, vector: Vector, cone: int, values: Triple) -> None:
        rows = self._rows(cone)
        vector[rows[0]], vector[rows[1]], vector[rows[2]] = values

    @kernel()
    def _saved(self, cone: int, what: int) -> Triple:
        return triple_at(self._kept, _KEPT * cone + what)

    @kernel()
    def _diagonalize(self, cone: int, factor: Columns, frames: Vector) -> Triple:
        """Write the eigenvectors of ``factor @ factor.T``, and return its eigenvalues."""
        p, q, r = orthogonalized(factor)
        values = dot(p, p), dot(q, q), dot(r, r)
        store(frames, self._frame + 9 * cone, times(1.0 / math.sqrt(values[0]), p))
        store(frames, self._frame + 9 * cone + 3, times(1.0 / math.sqrt(values[1]), q))
        store(frames, self._frame + 9 * cone + 6, times(1.0 / math.sqrt(values[2]), r))
        return values

    @kernel()
    def unit(self, vector: Vector) -> None:
        for cone in range(len(self._exponents)):
            a = self._exponents[cone]
            self._put(vector, cone, power.unit(a) if a else exponential.UNIT)

    @kernel()
    def project(self, vector: Vector) -> None:
        for cone in range(len(self._exponents)):
            self._put(vector, cone, projections(self._exponents[cone], self._get(vector, cone))[0])

    @kernel()
    def project_dual(self, vector: Vector) -> None:
        for cone in range(len(self._exponents)):
            self._put(
                vector, cone, projections(self._exponents[cone], times(-1.0, self._get(vector, cone)))[1]
            )

    @kernel()
    def keep_inside(self, y: Vector, z: Vector) -> None:
        for cone in range(len(self._exponents)):
            a, rows = self._exponents[cone], self._rows(cone)
            y[rows[2]] -= _overshoot(a, self._get(y, cone))
            change = _overshoot(a, from_dual(a, self._get(z, cone)))
            z[rows[2] if a else rows[1]] -= change if a else -change

    @kernel()
    def split(self, vector: Vector, mu: float, parts: Split) -> None:
        for cone in range(len(self._exponents)):
            a, v = self._exponents[cone], self._get(vector, cone)
            size = max(size_of(v), mu, 1e-300)
            depth = max(mu / size, LEAST_MU)
            y, z, margin = central_split(a, times(1.0 / size, v), depth)
            # The Jacobian of y is the inverse of I + mu^2 times the Hessian.
            factor = hessian_factors(barrier_at(a, y, height(a, y), margin))[0]
            values = self._diagonalize(cone, factor, parts.frames)
            for at in range(3):
                place, total = self._eigenvalue + 3 * cone + at, values[at] + depth * depth
                parts.plus_slope[place], parts.minus_slope[place] = values[at] / total, depth * depth / total
            self._put(parts.plus, cone, times(size, y))
            self._put(parts.minus, cone, times(size, z))

    @kernel()
    def apply(self, eigenvalues: Vector, frames: Vector, vector: Vector, product: Vector) -> None:
        for cone in range(len(self._exponents)):
            frame, values = (
                columns_at(frames, self._frame + 9 * cone),
                triple_at(eigenvalues, self._eigenvalue + 3 * cone),
            )
            p = dots(frame, self._get(vector, cone))
            self._put(product, cone, combine(frame, (values[0] * p[0], values[1] * p[1], values[2] * p[2])))

    @kernel()
    def miss(self, y: Vector, residual: Vector, units: Vector) -> float:
        distance = 0.0
        for cone in range(len(self._exponents)):
            u, error, unit = self._get(y, cone), self._get(residual, cone), units[self._row + 3 * cone]
            share = dot(u, error) / dot(u, u)
            if abs(share) < _MOST_ALONG_RAY:  # A change along the ray leaves y as far inside as it was.
                u, error = moved(u, -share, u), moved(error, -share, u)
                self._put(y, cone, u)
                self._put(residual, cone, error)
            bound = unit * math.sqrt(dot(error, error))
            if bound > distance:
                distance = max(
                    distance, min(bound, -unit * margin_of(self._exponents[cone], moved(u, -1.0, error)))
                )
        return distance

    @kernel()
    def scale(self, y: Vector, z: Vector) -> float:
        kept, total = self._kept, 0.0
        for cone in range(len(self._exponents)):
            a, u, s, at = self._exponents[cone], self._get(y, cone), self._get(z, cone), _KEPT * cone
            heights = height(a, u)
            margin, z_margin = heights[0] - (abs(u[2]) if a else u[2]), margin_of(a, from_dual(a, s))
            if not (margin > 0.0 and z_margin > 0.0 and u[1] > 0.0):
                return math.nan
            factor, inverse, centre = scaling(barrier_at(a, u, heights, margin), s, z_margin)
            floor = _FLOOR * (abs(u[0] * s[0]) + abs(u[1] * s[1]) + abs(u[2] * s[2]))
            others = u, s, heights, centre, (margin, z_margin, floor)
            for values in factor + inverse + others:  # Numba cannot loop over a starred tuple on Python 3.14.
                store(kept, at, values)
                at += 3
            store(self.weights, self._eigenvalue + 3 * cone, self._diagonalize(cone, factor, self.frames))
            total += centre[0] * centre[0]
        return total

    @kernel()
    def predict(self, target: Vector) -> None:
        for cone in range(len(self._exponents)):
            store(target, self._row + 3 * cone, (self._saved(cone, _CENTRE)[0], 0.0, 0.0))

    @kernel()
    def _steps(self, step: Step, cone: int) -> tuple[Triple, Triple]:
        """dy and dz."""
        at, row = _KEPT * cone, self._row + 3 * cone
        dy = combine(columns_at(self._kept, at + _B), triple_at(step.y, row))
        return dy, combine(columns_at(self._kept, at + _INVERSE), triple_at(step.z, row))

    @kernel()
    def _curvature(self, step: Step, cone: int) -> Triple:
        """What a full step adds to the linearized equations, up to the third derivative."""
        margin = self._saved(cone, _MARGINS)[0]
        at = barrier_at(self._exponents[cone], self._saved(cone, _Y), self._saved(cone, _HEIGHTS), margin)
        dy, dz = self._steps(step, cone)
        return dots(columns_at(self._kept, _KEPT * cone + _B), third_order(at, dy, dz))

    @kernel()
    def correct(self, predictor: Step, mu: float, target: Vector) -> None:
        for cone in range(len(self._exponents)):
            (root, first, second), aim = self._saved(cone, _CENTRE), max(mu, self._saved(cone, _MARGINS)[2])
            linear = root - aim * first, -aim * second, 0.0
            store(target, self._row + 3 * cone, moved(linear, 1.0, self._curvature(predictor, cone)))

    @kernel()
    def recentre(self, step: Step, length: float, mu: float, target: Vector) -> None:
        """As on a second-order cone, whose axis is here minus the barrier's gradient."""
        for cone in range(len(self._exponents)):
            row, (root, first, second) = self._row + 3 * cone, self._saved(cone, _CENTRE)
            aim, old = max(mu, self._saved(cone, _MARGINS)[2]), triple_at(step.target, row)
            product = moved(
                moved((root, 0.0, 0.0), -length, old), length * length, self._curvature(step, cone)
            )
            middle = product[0] / first
            side = 0.0, product[1] - middle * second, product[2]
            radius = math.sqrt(2.0 * dot(side, side)) / first
            low, high = (
                excess(middle - radius, 0.1 * aim, 10.0 * aim),
                excess(middle + radius, 0.1 * aim, 10.0 * aim),
            )
            shrink = 0.5 * (high - low) / radius if radius > 0.0 else 0.0
            store(target, row, moved(moved(old, shrink, side), 0.5 * (low + high), (first, second, 0.0)))

    @kernel()
    def add_slack(self, scaled: Vector, along: float, factor: float, vector: Vector) -> float:
        total = 0.0
        for cone in range(len(self._exponents)):
            p, root = triple_at(scaled, self._row + 3 * cone), self._saved(cone, _CENTRE)[0]
            slack = combine(columns_at(self._kept, _KEPT * cone + _B), (p[0] + along * root, p[1], p[2]))
            self._put(vector, cone, moved(self._get(vector, cone), factor, slack))
            total += root * p[0]
        return total

    @kernel()
    def complete(self, dz: Vector, along: float, step: Step) -> float:
        length = _LONGEST_STEP
        for cone in range(len(self._exponents)):
            a, row, margins = self._exponents[cone], self._row + 3 * cone, self._saved(cone, _MARGINS)
            p = dots(columns_at(self._kept, _KEPT * cone + _B), self._get(dz, cone))
            p = p[0] + along * self._saved(cone, _CENTRE)[0], p[1], p[2]
            store(step.z, row, p)
            store(step.y, row, times(-1.0, moved(p, 1.0, triple_at(step.target, row))))
            y_step, z_step = self._steps(step, cone)
            length = step_to_boundary(a, self._saved(cone, _Y), margins[0], y_step, length)
            length = step_to_boundary(
                a, from_dual(a, self._saved(cone, _Z)), margins[1], from_dual(a, z_step), length
            )
        return 1.0 / length

    @kernel()
    def discount(self, allowance: float, power: float, errors: Vector) -> None:
        for cone in range(len(self._exponents) if allowance else 0):
            ray, error = self._saved(cone, _B), self._get(errors, cone)
            weight = dot(ray, ray)
            extra = allowance * math.sqrt(weight)
            change = dot(ray, error) / weight * (extra if power > 0.0 else -extra / (1.0 + extra))
            self._put(errors, cone, moved(error, change, ray))

    def block_size(self) -> tuple[int, list[float]]:
        return 3 * len(self._exponents), []

    @kernel()
    def block_pattern(self, offset: int, added: int, first: Indices, second: Indices) -> tuple[int, int]:
        for cone in range(len(self._exponents)):
            rows = self._rows(cone)
            for at in range(3):
                first[3 * cone + at], second[3 * cone + at] = offset + rows[at], offset + rows[at - 1]
        return 3 * len(self._exponents), 0

    @kernel()
    def block_values(self, diagonal: Vector, entries: Vector) -> int:
        for cone in range(len(self._exponents)):
            squares = pairs = 0.0, 0.0, 0.0
            for at in range(3):
                p = triple_at(self.frames, self._frame + 9 * cone + 3 * at)
                weight = -self.weights[self._eigenvalue + 3 * cone + at]
                squares = moved(squares, weight, (p[0] * p[0], p[1] * p[1], p[2] * p[2]))
                pairs = moved(pairs, weight, (p[0] * p[2], p[1] * p[0], p[2] * p[1]))
            self._put(diagonal, cone, squares)
            store(entries, 3 * cone, pairs)
        return 3 * len(self._exponents)


@kernel()
def _overshoot(a: float, u: Triple) -> float:
    """What to take from w, so that its margin is above rounding."""
    needed = _LEAST_MARGIN * (abs(u[2]) + (0.0 if a else u[1])) - margin_of(a, u)
    return (math.copysign(needed, u[2]) if a else needed) if 0.0 < needed < math.inf else 0.0
