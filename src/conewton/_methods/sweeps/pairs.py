"""The complementary pairs of a contact problem, for primal-dual interior-point steps.

A normal row is a pair of numbers. A disc is a pair of second-order cones, z = (radius, x_T) and
s = (speed, y_T), with Nesterov and Todd's scaling G s = z. The speed is a further unknown. The central path
is that of `_cones.coulomb`. With a target e for each row, the linearized pair is ``dz = G (e - ds)``.
Eliminating the speed leaves ``dx = S d`` and ``dy = e - R d``, with slopes like those of the smoothed law.
"""

import math

import numpy as np

from ..._cones.coulomb import Slopes, new_slopes, split
from ..._jit import Compiled, kernel
from ..._linalg.vectors import add_multiple, fill, multiply
from ..._types import Dense, Vector
from .assembly import apply_blocks
from .scaling import Scaled

_Triple = tuple[float, float, float]


class Pairs(Compiled):
    """A disc without a radius keeps x = 0, and one without a bound y = 0; neither is a pair."""

    system: Scaled
    degree: float
    x: Vector
    y: Vector
    dx: Vector
    dy: Vector
    target: Vector
    speeds: Vector
    speed_steps: Vector
    speed_targets: Vector
    frames: Dense  # For each disc, the unit point of its scaling and then its factor.
    slopes: Slopes

    def __init__(self, system: Scaled) -> None:
        self.system, self.slopes, discs = system, new_slopes(system.rows), len(system.rows.discs)
        self.x, self.y, self.dx, self.dy, self.target = np.zeros((5, system.rows.size))
        self.speeds, self.speed_steps, self.speed_targets = np.zeros((3, discs))
        self.frames = np.zeros((discs, 4))

    @kernel(inline=False)
    def centre(self, product: float, balance: float) -> None:
        """Move to the central point that has the same ``x - balance y``."""
        rows, v = self.system.rows, self.target
        for at in range(len(v)):
            v[at] = self.x[at] - balance * self.y[at]
        split(
            rows,
            self.system.parameters,
            v,
            math.sqrt(balance * product),
            self.x,
            self.y,
            self.slopes,
            self.dx,
        )
        multiply(self.y, 1.0 / balance)
        for vector in (self.dx, self.dy, self.speeds, self.speed_steps):
            fill(vector, 0.0)
        self.degree = len(rows.groups) - 1 - rows.joints
        for group in range(len(rows.groups) - 1):
            for disc in range(rows.groups[group, 2], rows.groups[group + 1, 2]):
                if self._is_pair(disc):
                    z, s = self._z(group, disc), self._s(disc)
                    self.speeds[disc] = (self._share(group) * product - z[1] * s[1] - z[2] * s[2]) / z[0]
                    self.degree += self._share(group)

    @kernel(inline=False)
    def mean_product(self, length: float) -> float:
        """After a step of some length."""
        rows, total = self.system.rows, 0.0
        for group in range(len(rows.groups) - 1):
            at = rows.groups[group, 0]
            if group >= rows.joints:
                total += (self.x[at] + length * self.dx[at]) * (self.y[at] + length * self.dy[at])
            for disc in range(rows.groups[group, 2], rows.groups[group + 1, 2]):
                if self._is_pair(disc):
                    z, s = (
                        _sum(self._z(group, disc), length, self._dz(group, disc)),
                        _sum(self._s(disc), length, self._ds(disc)),
                    )
                    total += z[0] * s[0] + z[1] * s[1] + z[2] * s[2]
        return total / max(self.degree, 1.0)

    @kernel(inline=False)
    def set_slopes(self) -> None:
        rows, frames = self.system.rows, self.frames
        for group in range(len(rows.groups) - 1):
            first, slope, rest = rows.groups[group, 0], self.slopes[0, group], self.slopes[1, group]
            for row in range(len(slope)):
                for column in range(len(slope)):
                    slope[row, column], rest[row, column] = 0.0, 1.0 if row == column else 0.0
            closing = slope[0, 0] = self.x[first] / self.y[first] if group >= rows.joints else 0.0
            for disc in range(rows.groups[group, 2], rows.groups[group + 1, 2]):
                i, width, coefficient = (
                    rows.discs[disc, 0] - first,
                    rows.discs[disc, 1],
                    self._coefficient(disc),
                )
                if coefficient == math.inf:
                    slope[0, 0], rest[0, 0] = 1.0, 0.0
                if not self._is_pair(disc):
                    continue
                z, s = self._z(group, disc), self._s(disc)
                z_norm, s_norm = math.sqrt(_det(z)), math.sqrt(_det(s))
                z, s, factor = _times(1.0 / z_norm, z), _times(1.0 / s_norm, s), z_norm / s_norm
                per_length = 1.0 / math.sqrt(2.0 * (1.0 + z[0] * s[0] + z[1] * s[1] + z[2] * s[2]))
                w = per_length * (z[1] - s[1]), per_length * (z[2] - s[2])
                squares = w[0] * w[0] + w[1] * w[1]
                frames[disc, 0], frames[disc, 1], frames[disc, 2], frames[disc, 3] = (
                    math.sqrt(1.0 + squares),
                    w[0],
                    w[1],
                    factor,
                )
                bend = 2.0 / (1.0 + 2.0 * squares)
                for row in range(width):
                    if i:
                        slope[i + row, 0] = bend * frames[disc, 0] * w[row] * coefficient * closing
                    for column in range(width):
                        slope[i + row, i + column] = factor * ((row == column) - bend * w[row] * w[column])

    @kernel(inline=False)
    def set_target(self, product: float, correction: float) -> None:
        """Aim at a product, with a share of Mehrotra's second-order term of the last direction."""
        rows, target = self.system.rows, self.target
        fill(target, 0.0)
        for group in range(len(rows.groups) - 1):
            at = rows.groups[group, 0]
            if group >= rows.joints:
                target[at] = (product - correction * self.dx[at] * self.dy[at]) / self.x[at] - self.y[at]
            for disc in range(rows.groups[group, 2], rows.groups[group + 1, 2]):
                if not self._is_pair(disc):
                    continue
                z, s, frame = self._z(group, disc), self._s(disc), self.frames[disc]
                e = _sum(_times(-1.0, s), self._share(group) * product / _det(z), (z[0], -z[1], -z[2]))
                if correction:
                    w, back = (frame[0], frame[1], frame[2]), (frame[0], -frame[1], -frame[2])
                    term = _jordan(_boost(back, self._dz(group, disc)), _boost(w, self._ds(disc)))
                    e = _sum(e, -correction / frame[3], _boost(back, _divided(term, _boost(w, s), _det(s))))
                at = rows.discs[disc, 0]
                self.speed_targets[disc], target[at + rows.discs[disc, 1] - 1], target[at] = e[0], e[2], e[1]

    @kernel(inline=False)
    def take_direction(self, d: Vector) -> float:
        """Set the steps from the solution of the Newton system; return the inverse step to the boundary."""
        rows, inverse = self.system.rows, 0.0
        apply_blocks(self.slopes[0], d, self.dx)
        apply_blocks(self.slopes[1], d, self.dy)
        for at in range(len(d)):
            self.dy[at] = self.target[at] - self.dy[at]
        for group in range(len(rows.groups) - 1):
            at = rows.groups[group, 0]
            if group >= rows.joints:
                inverse = max(inverse, -self.dx[at] / self.x[at], -self.dy[at] / self.y[at])
            for disc in range(rows.groups[group, 2], rows.groups[group + 1, 2]):
                if self._is_pair(disc):
                    frame, dz, own = self.frames[disc], self._dz(group, disc), self._triple(0.0, d, disc)
                    along = 2.0 * frame[0] * (frame[1] * own[1] + frame[2] * own[2])
                    first = (dz[0] / frame[3] - along) / (2.0 * frame[0] * frame[0] - 1.0)
                    self.speed_steps[disc] = self.speed_targets[disc] - first
                    inverse = max(
                        inverse,
                        _inverse_step(self._z(group, disc), dz),
                        _inverse_step(self._s(disc), self._ds(disc)),
                    )
        return inverse

    @kernel()
    def move(self, length: float) -> None:
        add_multiple(self.x, length, self.dx)
        add_multiple(self.y, length, self.dy)
        add_multiple(self.speeds, length, self.speed_steps)

    @kernel()
    def _coefficient(self, disc: int) -> float:
        return self.system.parameters[self.system.rows.discs[disc, 2]]

    @kernel()
    def _is_pair(self, disc: int) -> bool:
        return 0.0 < self._coefficient(disc) < math.inf

    @kernel()
    def _share(self, group: int) -> float:
        return 2.0 if group < self.system.rows.joints else 1.0

    @kernel()
    def _triple(self, first: float, vector: Vector, disc: int) -> _Triple:
        at = self.system.rows.discs[disc, 0]
        return first, vector[at], vector[at + 1] if self.system.rows.discs[disc, 1] == 2 else 0.0

    @kernel()
    def _z(self, group: int, disc: int) -> _Triple:
        pressure = 1.0 if group < self.system.rows.joints else self.x[self.system.rows.groups[group, 0]]
        return self._triple(self._coefficient(disc) * pressure, self.x, disc)

    @kernel()
    def _dz(self, group: int, disc: int) -> _Triple:
        pressure = 0.0 if group < self.system.rows.joints else self.dx[self.system.rows.groups[group, 0]]
        return self._triple(self._coefficient(disc) * pressure, self.dx, disc)

    @kernel()
    def _s(self, disc: int) -> _Triple:
        return self._triple(self.speeds[disc], self.y, disc)

    @kernel()
    def _ds(self, disc: int) -> _Triple:
        return self._triple(self.speed_steps[disc], self.dy, disc)


@kernel()
def _sum(a: _Triple, weight: float, b: _Triple) -> _Triple:
    return a[0] + weight * b[0], a[1] + weight * b[1], a[2] + weight * b[2]


@kernel()
def _times(weight: float, a: _Triple) -> _Triple:
    return weight * a[0], weight * a[1], weight * a[2]


@kernel()
def _det(a: _Triple) -> float:
    length = math.sqrt(a[1] * a[1] + a[2] * a[2])
    return (a[0] - length) * (a[0] + length)


@kernel()
def _jordan(a: _Triple, b: _Triple) -> _Triple:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2], a[0] * b[1] + b[0] * a[1], a[0] * b[2] + b[0] * a[2]


@kernel()
def _divided(b: _Triple, a: _Triple, det: float) -> _Triple:
    """The x whose Jordan product with a is b."""
    first = (a[0] * b[0] - a[1] * b[1] - a[2] * b[2]) / det
    return first, (b[1] - first * a[1]) / a[0], (b[2] - first * a[2]) / a[0]


@kernel()
def _boost(w: _Triple, a: _Triple) -> _Triple:
    """The hyperbolic rotation that takes the cone's unit to w."""
    along = w[1] * a[1] + w[2] * a[2]
    shift = a[0] + along / (1.0 + w[0])
    return w[0] * a[0] + along, a[1] + shift * w[1], a[2] + shift * w[2]


@kernel()
def _inverse_step(a: _Triple, step: _Triple) -> float:
    per_norm = 1.0 / math.sqrt(_det(a))
    seen = _boost(_times(per_norm, (a[0], -a[1], -a[2])), step)
    return per_norm * (math.sqrt(seen[1] * seen[1] + seen[2] * seen[2]) - seen[0])
