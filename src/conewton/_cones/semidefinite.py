"""Semidefinite cones. A matrix is its lower triangle, row by row, with sqrt(2) off the diagonal.

An operator keeps an orthogonal matrix Q as its frame, and has an eigenvalue for each entry (i, j) of Q'VQ, in
the order of the rows. Steps are measured as inverse(R) dY inverse(R)' and R' dZ R, where RR' is the scaling
of Nesterov and Todd (1997), and R makes the *scaled point* diagonal (Todd, Toh and Tutuncu 1998).
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._jit import kernel
from .._linalg.memory import require_memory
from .._linalg.vectors import max_norm
from .._types import Indices, Integers, Vector
from .boundary import LARGEST_EXACT, weighted_inverse_step
from .cone import Cone, Extent, Place, Split, Step
from .triangles import ROOT_HALF, Triangles

# A step that leaves the cone shrinks by this factor, until it keeps a share of the point or is negligible.
_BACKTRACK, _KEPT_SHARE, _SHORTEST = 0.95, 1e-5, 1e-10


class Semidefinite(Cone):
    """Each method calls a few kernels that go through all the matrices."""

    has_large_dense_blocks = True
    interpreted = True
    triangles: Any  # As a part, it would give the class a compiled type.
    rows: slice
    every: Integers
    diagonal: Integers  # The rows of the diagonal entries, among the cones' own.
    values: Vector  # The diagonal of the scaled point.
    factors: Vector  # R, and the transpose of its inverse.
    inverses: Vector
    eigenvalue_range: slice
    _frames: slice
    _large: Integers
    _means: Vector  # Of the values i and j, and the inverse root of their product.
    _inverse_roots: Vector
    _spare: Vector

    @staticmethod
    def extent(shapes: Sequence[int]) -> Extent:
        orders = np.array(shapes, np.int64)
        sizes = orders * (orders + 1) // 2
        return Extent(sizes, int(orders.sum()), int(sizes.sum()), int(orders @ orders))

    def __init__(self, shapes: Sequence[int], place: Place) -> None:
        self.weights, self.frames, orders = place.weights, place.frames, np.array(shapes, np.int64)
        self.triangles = triangles = Triangles(orders)
        size, area, degree = triangles.rows.item(-1), triangles.squares.item(-1), triangles.spectra.item(-1)
        self.rows, self._frames = slice(place.row, place.row + size), slice(place.frame, place.frame + area)
        self.eigenvalue_range = slice(place.eigenvalue, place.eigenvalue + size)
        self.every, self._large = np.arange(len(orders)), np.flatnonzero(orders > LARGEST_EXACT)
        index = np.arange(degree) - np.repeat(triangles.spectra[:-1], orders)
        self.diagonal = np.repeat(triangles.rows[:-1], orders) + index * (index + 3) // 2
        self.values, self.factors, self.inverses = np.empty(degree), np.empty(area), np.empty(area)
        self._means, self._inverse_roots, self._spare = np.empty(size), np.empty(size), np.empty(size)

    def unit(self, vector: Vector) -> None:
        vector[self.rows][self.diagonal] = 1.0

    def project(self, vector: Vector) -> None:
        own, outside = vector[self.rows], np.empty(len(self.every), bool)
        self.triangles.find_outside(self.every, own, outside)
        if outside.any():
            chosen = np.flatnonzero(outside)
            values, frames = np.zeros(len(self.values)), np.empty(len(self.factors))
            self.triangles.decompose(chosen, own, values, frames)
            self.triangles.compose(chosen, np.maximum(values, 0.0), frames, own)
            # The margin of the product's rounding errors, so that a user's own test finds the matrix inside.
            orders = self.triangles.orders
            own[self.diagonal] *= np.repeat(1.0 + 1e-15 * np.sqrt(orders) * outside, orders)

    def project_dual(self, vector: Vector) -> None:
        self.project(vector)

    def keep_inside(self, y: Vector, z: Vector) -> None:
        """`project` leaves the margin."""

    def split(self, vector: Vector, mu: float, parts: Split) -> None:
        self._split(vector, mu, parts)

    def _split(self, vector: Vector, mu: float, parts: Split) -> Vector:
        """Returns the eigenvalues of the part in K."""
        triangles, values, frames = self.triangles, np.empty(len(self.values)), parts.frames[self._frames]
        triangles.decompose(self.every, vector[self.rows], values, frames)
        # As `split_number` does: the two parts multiply to mu^2.
        larger = 0.5 * (np.abs(values) + np.hypot(values, 2.0 * mu))
        smaller = mu * (mu / larger) if mu else np.zeros(len(values))
        plus, minus = np.where(values > 0.0, larger, smaller), np.where(values > 0.0, smaller, larger)
        slopes = parts.plus_slope[self.eigenvalue_range], parts.minus_slope[self.eigenvalue_range]
        for spectrum, part, slope in zip((plus, minus), parts[:2], slopes, strict=True):
            triangles.compose(self.every, spectrum, frames, part[self.rows])
            triangles.pair(spectrum, False, slope)
        # The divided differences of the smoothing function, in a form that also holds for equal eigenvalues.
        total = slopes[0] + slopes[1]
        for slope in slopes:
            slope[:] = np.divide(slope, total, out=np.full(len(total), 0.5), where=total != 0.0)
        return plus

    def apply(self, eigenvalues: Vector, frames: Vector, vector: Vector, product: Vector) -> None:
        own, frames = product[self.rows], frames[self._frames]
        self.triangles.congruence(self.every, frames, True, vector[self.rows], own)
        own *= eigenvalues[self.eigenvalue_range]
        self.triangles.congruence(self.every, frames, False, own, own)

    def miss(self, y: Vector, residual: Vector, units: Vector) -> float:
        """The largest entry of the residual stands for the distance, which would take eigenvalues."""
        return _largest_miss(self.triangles.rows, residual[self.rows], units[self.rows])

    def scale(self, y: Vector, z: Vector) -> float:
        triangles, values = self.triangles, self.values
        if not triangles.nesterov_todd(y[self.rows], z[self.rows], values, self.factors, self.inverses):
            return math.nan
        triangles.pair(values, False, self._means)
        triangles.pair(values**-0.5, True, self._inverse_roots)
        self._set_operator()
        return float(values @ values)

    def _set_operator(self) -> None:
        """Write H in spectral form."""
        frames, singular = self.frames[self._frames], np.empty(len(self.values))
        frames[:] = self.factors
        self.triangles.left_singular(frames, singular)
        self.triangles.pair(singular * singular, True, self.weights[self.eigenvalue_range])

    def predict(self, target: Vector) -> None:
        own = target[self.rows]
        own.fill(0.0)
        own[self.diagonal] = self.values

    def correct(self, predictor: Step, mu: float, target: Vector) -> None:
        own = target[self.rows]
        self.triangles.jordan_product(predictor.y[self.rows], predictor.z[self.rows], own)
        own /= self._means
        own[self.diagonal] += self.values - mu / self.values

    def recentre(self, step: Step, length: float, mu: float, target: Vector) -> None:
        triangles, own = self.triangles, target[self.rows]
        values, frames = np.empty(len(self.values)), np.empty(len(self.factors))
        own[:] = self._moved(step.y, length)
        triangles.jordan_product(own, self._moved(step.z, length), own)
        triangles.decompose(self.every, own, values, frames)
        excess = np.minimum(values - values.clip(0.1 * mu, 10.0 * mu), 10.0 * mu)
        triangles.compose(self.every, excess, frames, own)
        own /= self._means
        own += step.target[self.rows]

    def _moved(self, step: Vector, length: float, share: float = 1.0) -> Vector:
        """A share of the scaled point, plus a step. The next call takes the array back."""
        point = np.multiply(step[self.rows], length, out=self._spare)
        point[self.diagonal] += share * self.values
        return point

    def add_slack(self, scaled: Vector, along: float, factor: float, vector: Vector) -> float:
        change = self._moved(scaled, factor, factor * along)
        self._to_slack(change)
        vector[self.rows] += change
        return float(scaled[self.rows][self.diagonal] @ self.values)

    def _to_slack(self, step: Vector) -> None:
        self.triangles.congruence(self.every, self.factors, False, step, step)

    def _from_multipliers(self, dz: Vector, step: Vector) -> None:
        self.triangles.congruence(self.every, self.factors, True, dz, step)

    def complete(self, dz: Vector, along: float, step: Step) -> float:
        y, z = step.y[self.rows], step.z[self.rows]
        self._from_multipliers(dz[self.rows], z)
        z[self.diagonal] += along * self.values
        np.add(step.target[self.rows], z, out=y)
        np.negative(y, out=y)
        inverse_step = weighted_inverse_step(self.triangles, self._inverse_roots, y, 0.0)
        return weighted_inverse_step(self.triangles, self._inverse_roots, z, inverse_step)

    def shorten(self, step: Step, length: float) -> float:
        """Make sure of the large matrices, whose way to the boundary is an estimate."""
        if len(self._large):
            outside = np.zeros(len(self.every), bool)
            for part in (step.y, step.z):
                while length > _SHORTEST:
                    point = self._moved(part, length, 1.0 - _KEPT_SHARE)
                    self.triangles.find_outside(self._large, point, outside)
                    if not outside.any():
                        break
                    length *= _BACKTRACK
        return length

    def discount(self, allowance: float, power: float, errors: Vector) -> None:
        if allowance:
            factors = np.empty(len(self.weights))
            factors[self.eigenvalue_range] = (
                1.0 + allowance * np.sqrt(self.weights[self.eigenvalue_range])
            ) ** power
            self.apply(factors, self.frames, errors, errors)

    def block_size(self) -> tuple[int, list[float]]:
        sizes = np.diff(self.triangles.rows).astype(float)
        require_memory(40.0 * (sizes @ sizes))
        return int(sizes @ (sizes - 1.0)) // 2, []

    def block_pattern(self, offset: int, added: int, first: Indices, second: Indices) -> tuple[int, int]:
        edge = 0
        for order, blocks in self._by_order():
            heads = offset + self.rows.start + self.triangles.rows[blocks, None]
            rows, columns = np.tril_indices(order * (order + 1) // 2, -1)
            place = slice(edge, edge + len(blocks) * len(rows))
            first[place], second[place], edge = (heads + rows).ravel(), (heads + columns).ravel(), place.stop
        return edge, 0

    def block_values(self, diagonal: Vector, entries: Vector) -> int:
        triangles, edge = self.triangles, 0
        for order, blocks in self._by_order():
            i, j = np.tril_indices(order)
            rows = triangles.rows[blocks, None] + np.arange(len(i))
            frames = self.frames[self._frames][triangles.squares[blocks, None] + np.arange(order * order)]
            Qi, Qj = frames.reshape(-1, order, order)[:, i], frames.reshape(-1, order, order)[:, j]
            # Row (i, j) is the eigenvector of that pair: the symmetric product of two columns of Q.
            halves = np.where(i == j, ROOT_HALF, 1.0)
            vectors = (Qi[:, :, i] * Qj[:, :, j] + Qi[:, :, j] * Qj[:, :, i]) * np.outer(halves, halves)
            matrices = vectors.transpose(0, 2, 1) @ (
                -self.weights[self.eigenvalue_range][rows, None] * vectors
            )
            diagonal[self.rows][rows] = matrices.diagonal(0, 1, 2)
            below = matrices[:, np.tri(len(i), k=-1, dtype=bool)].ravel()
            entries[edge : edge + len(below)] = below
            edge += len(below)
        return edge

    def _by_order(self) -> list[tuple[int, Integers]]:
        orders = self.triangles.orders
        return [(order, np.flatnonzero(orders == order)) for order in np.unique(orders).tolist()]


@kernel()
def _largest_miss(starts: Integers, residual: Vector, units: Vector) -> float:
    largest = 0.0
    for block in range(len(starts) - 1):
        largest = max(largest, units[starts[block]] * max_norm(residual[starts[block] : starts[block + 1]]))
    return largest
