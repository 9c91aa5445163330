"""Inequalities that need no row of the Newton matrix: bounds, and the second sides of ranges."""

import numpy as np

from .._jit import Compiled, kernel
from .._linalg.rows import Rows
from .._types import Indices, Vector


class CondensedBounds(Compiled):
    """The inequalities from row `first` on, each a multiple of its parent, into which it is eliminated.

    A parent is a variable, or the first side of a range. Its number counts the variables first, and so do
    the vectors here. `weights` is the diagonal of H.
    """

    parents: Indices
    variables: int
    first: int
    _slopes: Vector
    _inverses: Vector
    _kept: Vector  # The right sides of the parents that are rows.

    def __init__(self, parents: Indices, variables: int, first: int) -> None:
        self.parents, self.variables, self.first, count = parents, variables, first, len(parents)
        self._slopes, self._inverses, self._kept = np.empty(count), np.empty(count), np.empty(count)

    @kernel(unroll=False)
    def take_values(self, A: Rows) -> None:
        for bound in range(len(self.parents)):
            self._slopes[bound] = A.values[A.pointers[self.first + bound]]
            if self.parents[bound] >= self.variables:
                self._slopes[bound] /= A.values[A.pointers[self.parents[bound] - self.variables]]

    @kernel(unroll=False)
    def join_diagonal(self, weights: Vector, diagonal: Vector) -> None:
        parents, slopes, inverses, size, first = (
            self.parents,
            self._slopes,
            self._inverses,
            self.variables,
            self.first,
        )
        for bound in range(len(parents)):
            parent, square, weight = parents[bound], slopes[bound] * slopes[bound], weights[first + bound]
            if parent < size:
                inverses[bound] = 1.0 / weight
                diagonal[parent] += square * inverses[bound]
            else:
                inverses[bound] = 1.0 / (weight - square * diagonal[parent])
                diagonal[parent] *= weight * inverses[bound]

    @kernel(unroll=False)
    def join_right_side(self, weights: Vector, vector: Vector) -> None:
        parents, slopes, inverses, size, first = (
            self.parents,
            self._slopes,
            self._inverses,
            self.variables,
            self.first,
        )
        for bound in range(len(parents)):
            parent, pull = parents[bound], slopes[bound] * vector[size + first + bound]
            if parent < size:
                vector[parent] += pull * inverses[bound]
            else:
                self._kept[bound] = own = vector[parent]
                vector[parent] = (weights[first + bound] * own + weights[parent - size] * pull) * inverses[
                    bound
                ]

    @kernel(unroll=False)
    def recover(self, weights: Vector, vector: Vector) -> None:
        """Complete a solution, in which these rows still have their right sides."""
        parents, slopes, inverses, size, first = (
            self.parents,
            self._slopes,
            self._inverses,
            self.variables,
            self.first,
        )
        for bound in range(len(parents)):
            parent, slope, own = parents[bound], slopes[bound], size + first + bound
            if parent < size:
                vector[own] = (slope * vector[parent] - vector[own]) * inverses[bound]
            else:
                # Each side has a formula of its own: one less the other would cancel on the idle side.
                joint, gap = vector[parent], slope * self._kept[bound] - vector[own]
                vector[own] = (slope * weights[parent - size] * joint + gap) * inverses[bound]
                vector[parent] = (weights[first + bound] * joint - slope * gap) * inverses[bound]
