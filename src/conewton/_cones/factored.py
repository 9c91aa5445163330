"""Semidefinite cones for a Newton matrix that eliminates them, and so takes H by its factor R alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._linalg.vectors import max_norm
from .._types import Indices, Integers, Vector
from .cone import Place, Split
from .semidefinite import Semidefinite

# A Schur complement adds terms as far apart as the square of this, and loses the small ones if it is less.
_LEAST_SMOOTHING = 3e-6


class FactoredSemidefinite(Semidefinite):
    """Vectors hold the blocks in `scaled` in the cones' own coordinates, and those in `plain` as usual."""

    plain: Integers
    scaled: Integers
    defers: Any  # Whether `scale` leaves its work to `finish_scaling`, which the last iterate never needs.

    def __init__(self, shapes: Sequence[int], place: Place) -> None:
        super().__init__(shapes, place)
        self.triangles.reserve()
        self.scaled, self.plain, self.defers = self.every[:0], self.every, False

    def scale(self, y: Vector, z: Vector) -> float:
        return float(y[self.rows] @ z[self.rows]) if self.defers else super().scale(y, z)

    def finish_scaling(self, y: Vector, z: Vector) -> bool:
        return super().scale(y, z) > 0.0

    def split(self, vector: Vector, mu: float, parts: Split) -> None:
        """The ratio of the slopes is the H of the two parts, which are a point of the central path."""
        mu = max(mu, _LEAST_SMOOTHING * max_norm(vector[self.rows]))
        orders = self.triangles.orders
        roots = np.repeat(np.sqrt(self._split(vector, mu, parts) / mu), np.repeat(orders, orders))
        np.multiply(parts.frames[self._frames], roots, out=self.factors)
        np.divide(parts.frames[self._frames], roots, out=self.inverses)

    def _set_operator(self) -> None:
        """The spectral form is not needed."""

    def apply(self, eigenvalues: Vector, frames: Vector, vector: Vector, product: Vector) -> None:
        """Multiply by H, whatever operator is given. The rows of scaled blocks hold exactly, and get 0."""
        own = product[self.rows]
        own.fill(0.0)
        if len(self.plain):
            self.triangles.congruence(self.plain, self.factors, True, vector[self.rows], own)
            self._to_slack(own)

    def _to_slack(self, step: Vector) -> None:
        if len(self.plain):
            self.triangles.congruence(self.plain, self.factors, False, step, step)

    def _from_multipliers(self, dz: Vector, step: Vector) -> None:
        step[:] = dz
        if len(self.plain):
            self.triangles.congruence(self.plain, self.factors, True, step, step)

    def discount(self, allowance: float, power: float, errors: Vector) -> None:
        """It would take the spectral form."""

    def block_size(self) -> tuple[int, list[float]]:
        return 0, []

    def block_pattern(self, offset: int, added: int, first: Indices, second: Indices) -> tuple[int, int]:
        return 0, 0

    def block_values(self, diagonal: Vector, entries: Vector) -> int:
        return 0
