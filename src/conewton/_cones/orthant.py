"""The equations, where y is 0 and z is free, and then the nonnegative orthant.

An operator has one eigenvalue a row. Steps are measured as dy / y and dz / z, and are 0 on the equations.
"""

import math

import numpy as np

from .._jit import kernel, number_of, rank_of
from .._types import Vector
from .cone import Cone, Split, Step


class Orthant(Cone):
    first: int
    end: int
    _y: Vector
    _products: Vector
    _z_inverses: Vector

    def __init__(self, first: int, end: int, weights: Vector, frames: Vector) -> None:
        self.first, self.end, self.weights, self.frames = first, end, weights, frames
        self._y, self._products, self._z_inverses = np.empty(end), np.empty(end), np.empty(end)

    @kernel(reorder=True)
    def unit(self, vector: Vector) -> None:
        for row in range(self.first, self.end):
            vector[row] = 1.0

    @kernel(reorder=True)
    def project(self, vector: Vector) -> None:
        for row in range(self.first):
            vector[row] = 0.0
        self.project_dual(vector)

    @kernel()
    def project_dual(self, vector: Vector) -> None:
        for row in range(self.first, self.end):
            vector[row] = 0.0 if vector[row] < 0.0 else vector[row]

    @kernel()
    def split(self, vector: Vector, mu: float, parts: Split) -> None:
        plus, minus, plus_slope, minus_slope, _ = parts
        for row in range(self.first):
            plus[row], minus[row], plus_slope[row], minus_slope[row] = 0.0, -vector[row], 0.0, 1.0
        for row in range(self.first, self.end):
            plus[row], minus[row] = split_number(vector[row], mu)
            plus_slope[row], minus_slope[row] = shares(plus[row], minus[row])

    @kernel(reorder=True)
    def apply(self, eigenvalues: Vector, frames: Vector, vector: Vector, product: Vector) -> None:
        for row in range(self.end):
            product[row] = eigenvalues[row] * vector[row]

    @kernel(reorder=True)
    def miss(self, y: Vector, residual: Vector, units: Vector) -> float:
        largest = 0
        for row in range(self.first):
            largest = max(largest, rank_of(units[row] * abs(residual[row])))
        for row in range(self.first, self.end):
            largest = max(largest, rank_of(units[row] * (residual[row] - y[row])))
        return number_of(largest)

    @kernel(reorder=True, inline=False)
    def scale(self, y: Vector, z: Vector) -> float:
        weights, kept, products, inverses = self.weights, self._y, self._products, self._z_inverses
        total, outside = 0.0, 0
        for row in range(self.first, self.end):
            kept[row], products[row], inverses[row] = y[row], y[row] * z[row], 1.0 / z[row]
            weights[row] = y[row] * inverses[row]
            total += products[row]
            outside += not products[row] > 0.0
        return math.nan if outside else total

    @kernel(reorder=True)
    def predict(self, target: Vector) -> None:
        self.unit(target)

    @kernel(reorder=True)
    def correct(self, predictor: Step, mu: float, target: Vector) -> None:
        dy, dz, products = predictor.y, predictor.z, self._products
        for row in range(self.first, self.end):
            target[row] = 1.0 + dy[row] * dz[row] - mu / products[row]

    @kernel(reorder=True)
    def recentre(self, step: Step, length: float, mu: float, target: Vector) -> None:
        dy, dz, old, products = step.y, step.z, step.target, self._products
        for row in range(self.first, self.end):
            product = products[row] * (1.0 + length * dy[row]) * (1.0 + length * dz[row])
            target[row] = old[row] + excess(product, 0.1 * mu, 10.0 * mu) / products[row]

    @kernel(reorder=True, inline=False)
    def add_slack(self, scaled: Vector, along: float, factor: float, vector: Vector) -> float:
        y, products, total = self._y, self._products, 0.0
        for row in range(self.first, self.end):
            vector[row] += factor * y[row] * (scaled[row] + along)
            total += products[row] * scaled[row]
        return total

    @kernel(reorder=True, inline=False)
    def complete(self, dz: Vector, along: float, step: Step) -> float:
        target, y, z, inverses = step.target, step.y, step.z, self._z_inverses
        y_rank = z_rank = 0
        for row in range(self.first, self.end):
            relative = dz[row] * inverses[row] + along
            y[row], z[row] = -target[row] - relative, relative
            y_rank, z_rank = max(y_rank, rank_of(target[row] + relative)), max(z_rank, rank_of(-relative))
        step.y_inverse_step, step.z_inverse_step = number_of(y_rank), number_of(z_rank)
        return max(step.y_inverse_step, step.z_inverse_step)

    @kernel(reorder=True)
    def block_values(self, diagonal: Vector, entries: Vector) -> int:
        weights = self.weights
        for row in range(self.end):
            diagonal[row] = -weights[row]
        return 0


@kernel()
def split_number(value: float, mu: float) -> tuple[float, float]:
    """(a + sqrt(a^2 + 4 mu^2)) / 2 at a and at -a: the smoothing of Chen, Harker, Kanzow and Smale."""
    root = math.sqrt(value * value + 4.0 * mu * mu)
    if not 1e-140 < root < 1e140:
        root = math.hypot(value, 2.0 * mu)
    larger = 0.5 * (abs(value) + root)
    # The two parts multiply to mu^2, which gives the smaller one without cancellation.
    smaller = mu * (mu / larger) if root != 0.0 else 0.0
    return (larger, smaller) if value > 0.0 else (smaller, larger)


@kernel()
def shares(plus: float, minus: float) -> tuple[float, float]:
    """The slopes of the two parts of a split, which sum to 1."""
    total = plus + minus
    return (plus / total, minus / total) if total != 0.0 else (0.5, 0.5)


@kernel(reorder=True)
def excess(product: float, least: float, most: float) -> float:
    """How far a product is outside a range. A far larger one is pulled in by no more than the range."""
    below, above = product - least, product - most
    return below if below < 0.0 else 0.0 if above < 0.0 else above if above < most else most
