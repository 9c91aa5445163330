"""The product of two kinds of cone, either of which may be a product itself."""

from .._jit import kernel
from .._types import Indices, Vector
from .cone import Cone, Split, Step


class Product(Cone):
    first: Cone
    rest: Cone

    def __init__(self, first: Cone, rest: Cone) -> None:
        self.first, self.rest, self.weights, self.frames = first, rest, first.weights, first.frames

    @kernel(reorder=True)
    def unit(self, vector: Vector) -> None:
        self.first.unit(vector)
        self.rest.unit(vector)

    @kernel(reorder=True)
    def project(self, vector: Vector) -> None:
        self.first.project(vector)
        self.rest.project(vector)

    @kernel(reorder=True)
    def project_dual(self, vector: Vector) -> None:
        self.first.project_dual(vector)
        self.rest.project_dual(vector)

    @kernel(reorder=True)
    def keep_inside(self, y: Vector, z: Vector) -> None:
        self.first.keep_inside(y, z)
        self.rest.keep_inside(y, z)

    @kernel(reorder=True)
    def split(self, vector: Vector, mu: float, parts: Split) -> None:
        self.first.split(vector, mu, parts)
        self.rest.split(vector, mu, parts)

    @kernel(reorder=True)
    def apply(self, eigenvalues: Vector, frames: Vector, vector: Vector, product: Vector) -> None:
        self.first.apply(eigenvalues, frames, vector, product)
        self.rest.apply(eigenvalues, frames, vector, product)

    @kernel(reorder=True)
    def miss(self, y: Vector, residual: Vector, units: Vector) -> float:
        return max(self.first.miss(y, residual, units), self.rest.miss(y, residual, units))

    @kernel(reorder=True)
    def scale(self, y: Vector, z: Vector) -> float:
        return self.first.scale(y, z) + self.rest.scale(y, z)

    @kernel(reorder=True)
    def predict(self, target: Vector) -> None:
        self.first.predict(target)
        self.rest.predict(target)

    @kernel(reorder=True)
    def correct(self, predictor: Step, mu: float, target: Vector) -> None:
        self.first.correct(predictor, mu, target)
        self.rest.correct(predictor, mu, target)

    @kernel(reorder=True)
    def recentre(self, step: Step, length: float, mu: float, target: Vector) -> None:
        self.first.recentre(step, length, mu, target)
        self.rest.recentre(step, length, mu, target)

    @kernel(reorder=True)
    def add_slack(self, scaled: Vector, along: float, factor: float, vector: Vector) -> float:
        total = self.first.add_slack(scaled, along, factor, vector)
        return total + self.rest.add_slack(scaled, along, factor, vector)

    @kernel(reorder=True)
    def complete(self, dz: Vector, along: float, step: Step) -> float:
        return max(self.first.complete(dz, along, step), self.rest.complete(dz, along, step))

    @kernel(reorder=True)
    def shorten(self, step: Step, length: float) -> float:
        return self.rest.shorten(step, self.first.shorten(step, length))

    @kernel(reorder=True)
    def discount(self, allowance: float, power: float, errors: Vector) -> None:
        self.first.discount(allowance, power, errors)
        self.rest.discount(allowance, power, errors)

    def block_size(self) -> tuple[int, list[float]]:
        (entries, pivots), (more_entries, more_pivots) = self.first.block_size(), self.rest.block_size()
        return entries + more_entries, pivots + more_pivots

    @kernel(reorder=True)
    def block_pattern(self, offset: int, added: int, first: Indices, second: Indices) -> tuple[int, int]:
        entries, unknowns = self.first.block_pattern(offset, added, first, second)
        more = self.rest.block_pattern(offset, added + unknowns, first[entries:], second[entries:])
        return entries + more[0], unknowns + more[1]

    @kernel(reorder=True)
    def block_values(self, diagonal: Vector, entries: Vector) -> int:
        count = self.first.block_values(diagonal, entries)
        return count + self.rest.block_values(diagonal, entries[count:])
