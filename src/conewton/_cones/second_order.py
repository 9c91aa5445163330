"""Second-order cones, {(t, u): |u| <= t}.

A vector has the spectral values t - |u| and t + |u| on (1, -d) / 2 and (1, d) / 2, where d is u / |u|. An
operator keeps d as its frame. Its eigenvalues are, after the linear rows, each cone's pair on (1, -d) and
(1, d), and then one a cone for the space orthogonal to both. Steps are measured under the scaling W of
Nesterov and Todd (1997), for which W z = inverse(W) y is the *scaled point*.
"""

import math

import numpy as np

from .._jit import kernel, signed
from .._types import Indices, Vector
from .cone import Cone, Split, Step
from .orthant import excess, shares, split_number

# A low spectral value is known only to the rounding of the vector's head. No cone is asked for a product
# y o z below this share of the product of the heads, so that it does not block the steps of the others.
_FLOOR = 2e-14
# A larger cone adds two unknowns to a sparse system in place of a dense block.
_LARGEST_BLOCK = 5


class SecondOrder(Cone):
    """Cone k has the rows ``starts[k]:starts[k + 1]``, and follows the linear rows."""

    starts: Indices
    _point: Vector
    _roots: Vector  # The eigenvalues of W.
    _determinants: Vector
    _floors: Vector

    def __init__(self, starts: Indices, weights: Vector, frames: Vector) -> None:
        self.starts, self.weights, self.frames = starts, weights, frames
        self._point, self._roots = np.empty(len(frames)), np.empty(len(weights))
        self._determinants, self._floors = np.empty(len(starts)), np.empty(len(starts))

    @kernel(reorder=True)
    def unit(self, vector: Vector) -> None:
        for cone in range(len(self.starts) - 1):
            vector[self.starts[cone]] = 1.0

    @kernel(unroll=False)
    def project(self, vector: Vector) -> None:
        for cone in range(len(self.starts) - 1):
            head, end = self.starts[cone], self.starts[cone + 1]
            radius = radius_of(vector, head, end)
            if not radius <= vector[head]:
                vector[head] = 0.0 if radius <= -vector[head] else 0.5 * (vector[head] + radius)
                shrink = vector[head] / radius if radius else 0.0
                for row in range(head + 1, end):
                    vector[row] *= shrink

    @kernel(reorder=True)
    def project_dual(self, vector: Vector) -> None:
        self.project(vector)

    @kernel(unroll=False)
    def keep_inside(self, y: Vector, z: Vector) -> None:
        for cone in range(len(self.starts) - 1):
            head, end = self.starts[cone], self.starts[cone + 1]
            margin = 1.0 + 1e-15 * (1.0 if end - head < 8 else math.sqrt(math.sqrt(end - head)))
            y[head] = max(y[head], margin * radius_of(y, head, end))
            z[head] = max(z[head], margin * radius_of(z, head, end))

    @kernel(unroll=False)
    def split(self, vector: Vector, mu: float, parts: Split) -> None:
        (plus, minus, plus_slope, minus_slope, frames), starts = parts, self.starts
        for cone in range(len(starts) - 1):
            head, end = starts[cone], starts[cone + 1]
            pair, rest = places_of(starts, cone)
            radius = direction_of(vector, head, end, frames)
            low, high = split_number(vector[head] - radius, mu), split_number(vector[head] + radius, mu)
            plus[head], minus[head] = 0.5 * (low[0] + high[0]), 0.5 * (low[1] + high[1])
            for row in range(head + 1, end):
                plus[row] = 0.5 * (high[0] - low[0]) * frames[row]
                minus[row] = 0.5 * (high[1] - low[1]) * frames[row]
            plus_slope[pair], minus_slope[pair] = shares(low[0], low[1])
            plus_slope[pair + 1], minus_slope[pair + 1] = shares(high[0], high[1])
            # The divided difference of the smoothing function, in a form that also holds on the axis.
            plus_slope[rest], minus_slope[rest] = shares(plus[head], minus[head])

    @kernel(unroll=False)
    def apply(self, eigenvalues: Vector, frames: Vector, vector: Vector, product: Vector) -> None:
        starts = self.starts
        for cone in range(len(starts) - 1):
            head, end = starts[cone], starts[cone + 1]
            pair, rest = places_of(starts, cone)
            along = _tail_dot(frames, vector, head, end)
            low = 0.5 * eigenvalues[pair] * (vector[head] - along)
            high = 0.5 * eigenvalues[pair + 1] * (vector[head] + along)
            product[head], across = low + high, eigenvalues[rest]
            for row in range(head + 1, end):
                product[row] = across * (vector[row] - along * frames[row]) + (high - low) * frames[row]

    @kernel(unroll=False)
    def miss(self, y: Vector, residual: Vector, units: Vector) -> float:
        distance = 0.0
        for cone in range(len(self.starts) - 1):
            head, end = self.starts[cone], self.starts[cone + 1]
            short, squares, y_squares, along = residual[head] - y[head], 0.0, 0.0, 0.0
            for row in range(head + 1, end):
                squares += (y[row] - residual[row]) * (y[row] - residual[row])
                y_squares += y[row] * y[row]
                along += y[row] * residual[row]
            distance = max(distance, units[head] * max(short, 0.5 * (short + math.sqrt(squares))))
            radius = math.sqrt(y_squares)
            shift = 0.5 * (residual[head] + along / radius)
            if abs(shift) < 1e-3 * radius:  # It changes the high spectral value alone, and only slightly.
                y[head] -= shift
                residual[head] -= shift
                for row in range(head + 1, end):
                    change = shift / radius * y[row]
                    y[row] -= change
                    residual[row] -= change
        return distance

    @kernel(unroll=False)
    def scale(self, y: Vector, z: Vector) -> float:
        starts, point, roots, frames, total = self.starts, self._point, self._roots, self.frames, 0.0
        for cone in range(len(starts) - 1):
            head, end = starts[cone], starts[cone + 1]
            y_size = math.sqrt(y[head] * y[head] - _tail_dot(y, y, head, end))
            z_size = math.sqrt(z[head] * z[head] - _tail_dot(z, z, head, end))
            self._determinants[cone] = determinant = y_size * z_size
            self._floors[cone] = _FLOOR * y[head] * z[head]
            if not min(determinant, y[head], z[head]) > 0.0:
                return math.nan
            # From here on y and z count as divided by the square roots of their determinants.
            y_unit, z_unit, size = 1.0 / y_size, 1.0 / z_size, math.sqrt(determinant)
            y_head, z_head = y[head] * y_unit, z[head] * z_unit
            cosine = (y[head] * z[head] + _tail_dot(y, z, head, end)) * y_unit * z_unit
            middle = math.sqrt(max(0.5 + 0.5 * cosine, 1.0))
            point[head], share = size * middle, size / (y_head + z_head + 2.0 * middle)
            total += determinant * (2.0 * middle * middle - 1.0)
            for row in range(head + 1, end):
                y_part, z_part = y_unit * y[row], z_unit * z[row]
                point[row] = share * ((middle + z_head) * y_part + (middle + y_head) * z_part)
                frames[row] = y_part - z_part
            radius = direction_of(frames, head, end, frames) / (2.0 * middle)
            stretch, mean = radius + math.sqrt(1.0 + radius * radius), size * z_unit
            pair, rest = places_of(starts, cone)
            roots[pair], roots[pair + 1], roots[rest] = mean / stretch, mean * stretch, mean
        for at in range(starts[0], starts[0] + 3 * (len(starts) - 1)):
            self.weights[at] = roots[at] * roots[at]
        return total

    @kernel(reorder=True)
    def predict(self, target: Vector) -> None:
        for row in range(self.starts[0], self.starts[-1]):
            target[row] = self._point[row]

    @kernel(reorder=True)
    def correct(self, predictor: Step, mu: float, target: Vector) -> None:
        self._aim(predictor, 0.0, 1.0, mu, self._point, target)

    @kernel(reorder=True)
    def recentre(self, step: Step, length: float, mu: float, target: Vector) -> None:
        self._aim(step, 1.0, length, mu, step.target, target)

    @kernel(unroll=False)
    def _aim(self, step: Step, kept: float, length: float, mu: float, base: Vector, target: Vector) -> None:
        """Solve ``point o (target - base)`` = how far the product of ``kept point + length step`` is off."""
        starts, point, dy, dz = self.starts, self._point, step.y, step.z
        for cone in range(len(starts) - 1):
            head, end = starts[cone], starts[cone + 1]
            y_head, z_head = kept * point[head] + length * dy[head], kept * point[head] + length * dz[head]
            axial, squares, tails, floor = y_head * z_head, 0.0, 0.0, self._floors[cone]
            for row in range(head + 1, end):
                y, z = kept * point[row] + length * dy[row], kept * point[row] + length * dz[row]
                target[row] = crossed = y_head * z + z_head * y
                axial, squares, tails = (
                    axial + y * z,
                    squares + crossed * crossed,
                    tails + crossed * point[row],
                )
            radius = math.sqrt(squares)
            if kept:
                least, most = max(0.1 * mu, floor), max(10.0 * mu, floor)
                low, high = excess(axial - radius, least, most), excess(axial + radius, least, most)
                axial, shrink = 0.5 * (low + high), 0.5 * (high - low) / radius if radius > 0.0 else 0.0
            else:
                axial, shrink = axial - max(mu, floor), 1.0
            first = (point[head] * axial - shrink * tails) / self._determinants[cone]
            target[head], inverse = base[head] + first, 1.0 / point[head]
            for row in range(head + 1, end):
                target[row] = base[row] + (shrink * target[row] - first * point[row]) * inverse

    @kernel(unroll=False)
    def add_slack(self, scaled: Vector, along: float, factor: float, vector: Vector) -> float:
        starts, point, roots, frames, total = self.starts, self._point, self._roots, self.frames, 0.0
        for cone in range(len(starts) - 1):
            head, end = starts[cone], starts[cone + 1]
            pair, rest = places_of(starts, cone)
            first, radial = scaled[head] + along * point[head], 0.0
            total += point[head] * scaled[head]
            for row in range(head + 1, end):
                radial += frames[row] * (scaled[row] + along * point[row])
                total += point[row] * scaled[row]
            low, high = 0.5 * roots[pair] * (first - radial), 0.5 * roots[pair + 1] * (first + radial)
            vector[head] += factor * (low + high)
            for row in range(head + 1, end):
                across = scaled[row] + along * point[row] - radial * frames[row]
                vector[row] += factor * (roots[rest] * across + (high - low) * frames[row])
        return total

    @kernel(unroll=False)
    def complete(self, dz: Vector, along: float, step: Step) -> float:
        starts, point, target, y, z, closest = self.starts, self._point, step.target, step.y, step.z, 0.0
        self.apply(self._roots, self.frames, dz, z)
        for row in range(starts[0], starts[-1]):
            z[row] += along * point[row]
            y[row] = -target[row] - z[row]
        for cone in range(len(starts) - 1):
            head, end, unit = starts[cone], starts[cone + 1], 1.0 / math.sqrt(self._determinants[cone])
            closest = max(
                closest, _inverse_step(point, unit, y, head, end), _inverse_step(point, unit, z, head, end)
            )
        return closest

    @kernel(unroll=False)
    def discount(self, allowance: float, power: float, errors: Vector) -> None:
        starts, frames = self.starts, self.frames
        for cone in range(len(starts) - 1):
            head, end = starts[cone], starts[cone + 1]
            extra = allowance * math.sqrt(self.weights[places_of(starts, cone)[0] + 1])
            change = 0.5 * (errors[head] + _tail_dot(frames, errors, head, end))
            change *= extra if power > 0.0 else -extra / (1.0 + extra)
            errors[head] += change
            for row in range(head + 1, end):
                errors[row] += change * frames[row]

    def block_size(self) -> tuple[int, list[float]]:
        if len(self.starts) == 1:
            return 0, []
        entries, large = _count_entries(self.starts)
        return entries, [-1.0, 1.0] * large

    @kernel(unroll=False)
    def block_pattern(self, offset: int, added: int, first: Indices, second: Indices) -> tuple[int, int]:
        edge, extra = 0, added
        for cone in range(len(self.starts) - 1):
            head, end = offset + self.starts[cone], offset + self.starts[cone + 1]
            large = end - head > _LARGEST_BLOCK
            for row in range(head, end):
                for other in range(extra if large else head, extra + 2 if large else row):
                    first[edge], second[edge] = row, other
                    edge += 1
            extra += 2 * large
        return edge, extra - added

    @kernel(unroll=False)
    def block_values(self, diagonal: Vector, entries: Vector) -> int:
        starts, weights, frames, edge = self.starts, self.weights, self.frames, 0
        for cone in range(len(starts) - 1):
            head, end = signed(starts[cone]), signed(starts[cone + 1])
            pair, rest = places_of(starts, cone)
            low, high, across = weights[pair], weights[pair + 1], weights[rest]
            if end - head > _LARGEST_BLOCK:
                # H = across I - vv' + uu', and the two added unknowns have the pivots -1 and 1.
                v = math.sqrt(0.5 * abs(across - min(low, high)))
                u = math.sqrt(0.5 * abs(max(low, high) - across))
                for row in range(head, end):
                    diagonal[row], along = -across, frames[row] if high >= low else -frames[row]
                    entries[edge], entries[edge + 1] = (v, u) if row == head else (-v * along, u * along)
                    edge += 2
                continue
            mean, half_gap = 0.5 * (high + low), 0.5 * (high - low)
            diagonal[head] = -mean
            for row in range(head + 1, end):
                diagonal[row] = -across - (mean - across) * frames[row] * frames[row]
                for other in range(head, row):
                    slope = -half_gap if other == head else (across - mean) * frames[other]
                    entries[edge] = slope * frames[row]
                    edge += 1
        return edge


@kernel(inline=True)
def places_of(starts: Indices, cone: int) -> tuple[int, int]:
    """Where a cone's pair of eigenvalues lies, and its third."""
    return starts[0] + 2 * cone, starts[0] + 2 * (len(starts) - 1) + cone


@kernel(inline=True)
def _tail_dot(first: Vector, second: Vector, head: int, end: int) -> float:
    total = 0.0
    for row in range(head + 1, end):
        total += first[row] * second[row]
    return total


@kernel(inline=True)
def radius_of(vector: Vector, head: int, end: int) -> float:
    radius = math.sqrt(_tail_dot(vector, vector, head, end))
    if not 1e-140 < radius < 1e140:  # Squares of very large or very small entries overflow or vanish.
        radius = 0.0
        for row in range(head + 1, end):
            if vector[row]:
                radius = math.hypot(radius, vector[row])
    return radius


@kernel(inline=True)
def direction_of(vector: Vector, head: int, end: int, frames: Vector) -> float:
    """Write d, and return |u|. On the cone's axis any unit vector serves."""
    radius = radius_of(vector, head, end)
    for row in range(head + 1, end):
        frames[row] = vector[row] / radius if radius > 0.0 else 1.0 * (row == head + 1)
    return radius


@kernel(inline=True)
def _inverse_step(point: Vector, unit: float, step: Vector, head: int, end: int) -> float:
    """Minus the least spectral value of a step, under the automorphism that takes the point to e."""
    axial = unit * (point[head] * step[head] - _tail_dot(point, step, head, end))
    share, squares = unit * (axial + step[head]) / (unit * point[head] + 1.0), 0.0
    for row in range(head + 1, end):
        squares += (step[row] - share * point[row]) * (step[row] - share * point[row])
    return unit * (math.sqrt(squares) - axial)


@kernel(unroll=False)
def _count_entries(starts: Indices) -> tuple[int, int]:
    entries = large = 0
    for cone in range(len(starts) - 1):
        size = signed(starts[cone + 1]) - starts[cone]
        entries += 2 * size if size > _LARGEST_BLOCK else size * (size - 1) // 2
        large += size > _LARGEST_BLOCK
    return entries, large
