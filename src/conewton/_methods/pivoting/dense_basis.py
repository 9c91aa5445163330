"""A basis that is kept as its inverse."""

import numpy as np

from ..._jit import kernel
from ..._types import Dense, Vector
from .basis import Basis


class DenseBasis(Basis):
    """Row r of `inverse` is the solution for unit vector r. It is not kept while w[r] is basic."""

    inverse: Dense

    def __init__(self, M: Dense) -> None:
        super().__init__(len(M), np.negative(M.T, order="C").ravel())
        self.inverse = np.empty(M.shape)

    @kernel(inline=True)
    def column(self, variable: int) -> tuple[int, Vector]:
        first = variable * self.size
        return first, self.entries[first : first + self.size]

    @kernel(inline=True)
    def row(self, first: int, at: int) -> int:
        return at

    @kernel(reorder=True)
    def solve(self, rhs: Vector, solution: Vector) -> None:
        size, inverse = self.size, self.inverse
        slack_positions = self.positions[size + 1 :]
        for position in range(size):
            solution[position] = 0.0
        for row in range(size):
            weight = rhs[row]
            if slack_positions[row] >= 0:
                solution[slack_positions[row]] += weight
            elif weight != 0.0:
                for position in range(size):
                    solution[position] += weight * inverse[row, position]

    @kernel(reorder=True)
    def update(self, direction: Vector, position: int, leaving: int) -> None:
        size, inverse = self.size, self.inverse
        slack_positions = self.positions[size + 1 :]
        if leaving > size:
            fresh = inverse[leaving - size - 1]
            for other in range(size):
                fresh[other] = other == position
        for row in range(size):
            if slack_positions[row] < 0 and inverse[row, position] != 0.0:
                weight = inverse[row, position] / direction[position]
                for other in range(size):
                    inverse[row, other] -= weight * direction[other]
                inverse[row, position] = weight
