"""Inequalities that need no row of the Newton matrix: bounds, and the second sides of ranges."""

import numpy as np

from .._jit import Compiled, kernel
from .._linalg.rows import Rows
from .._types import Indices, Vector


class CondensedBounds(Compiled):
    """The inequalities from row `first` on, each a multiple of its anchor, into which it is eliminated.

    An anchor is a variable, or the first side of a range. Its number counts the variables first, and so do
    the vectors here. `weights` is the diagonal of H.
    """

    anchors: Indices
    variables: int
    first: int
    _slopes: Vector
    _inverses: Vector
    _kept: Vector  # The right sides of the anchors that are rows.

    def __init__(self, anchors: Indices, variables: int, first: int) -> None:
        self.anchors, self.variables, self.first, count = anchors, variables, first, len(anchors)
        self._slopes, self._inverses, self._kept = np.empty(count), np.empty(count), np.empty(count)

    @kernel(unroll=False)
    def take_values(self, A: Rows) -> None:
        for bound in range(len(self.anchors)):
            self._slopes[bound] = A.values[A.pointers[self.first + bound]]
            if self.anchors[bound] >= self.variables:
                self._slopes[bound] /= A.values[A.pointers[self.anchors[bound] - self.variables]]

    @kernel(unroll=False)
    def join_diagonal(self, weights: Vector, diagonal: Vector) -> None:
        anchors, slopes, inverses, size, first = (
            self.anchors,
            self._slopes,
            self._inverses,
            self.variables,
            self.first,
        )
        for bound in range(len(anchors)):
            anchor, square, weight = anchors[bound], slopes[bound] * slopes[bound], weights[first + bound]
            if anchor < size:
                inverses[bound] = 1.0 / weight
                diagonal[anchor] += square * inverses[bound]
            else:
                inverses[bound] = 1.0 / (weight - square * diagonal[anchor])
                diagonal[anchor] *= weight * inverses[bound]

    @kernel(unroll=False)
    def join_right_side(self, weights: Vector, vector: Vector) -> None:
        anchors, slopes, inverses, size, first = (
            self.anchors,
            self._slopes,
            self._inverses,
            self.variables,
            self.first,
        )
        for bound in range(len(anchors)):
            anchor, pull = anchors[bound], slopes[bound] * vector[size + first + bound]
            if anchor < size:
                vector[anchor] += pull * inverses[bound]
            else:
                self._kept[bound] = own = vector[anchor]
                vector[anchor] = (weights[first + bound] * own + weights[anchor - size] * pull) * inverses[
                    bound
                ]

    @kernel(unroll=False)
    def recover(self, weights: Vector, vector: Vector) -> None:
        """Complete a solution, in which these rows still have their right sides."""
        anchors, slopes, inverses, size, first = (
            self.anchors,
            self._slopes,
            self._inverses,
            self.variables,
            self.first,
        )
        for bound in range(len(anchors)):
            anchor, slope, own = anchors[bound], slopes[bound], size + first + bound
            if anchor < size:
                vector[own] = (slope * vector[anchor] - vector[own]) * inverses[bound]
            else:
                # Each side has a formula of its own: one less the other would cancel on the idle side.
                joint, gap = vector[anchor], slope * self._kept[bound] - vector[own]
                vector[own] = (slope * weights[anchor - size] * joint + gap) * inverses[bound]
                vector[anchor] = (weights[first + bound] * joint - slope * gap) * inverses[bound]
