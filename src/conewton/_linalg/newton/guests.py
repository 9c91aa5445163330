"""Half lines that need no row of the Newton matrix: bounds, and the second sides of two-sided rows."""

import numpy as np

from ..._jit import Compiled, kernel
from ..._types import Indices, Vector
from ..rows import Rows


class Guests(Compiled):
    """The half lines from row `first` on, each a multiple of its host, into which it is eliminated.

    A host is a variable, or a row that has no other guest. Its number counts the variables first, and so do
    the vectors here. `weights` is the diagonal of H.
    """

    hosts: Indices
    variables: int
    first: int
    _slopes: Vector
    _inverses: Vector
    _kept: Vector  # The right sides of the hosts that are rows.

    def __init__(self, hosts: Indices, variables: int, first: int) -> None:
        self.hosts, self.variables, self.first, count = hosts, variables, first, len(hosts)
        self._slopes, self._inverses, self._kept = np.empty(count), np.empty(count), np.empty(count)

    @kernel(unroll=False)
    def take_values(self, A: Rows) -> None:
        for guest in range(len(self.hosts)):
            self._slopes[guest] = A.values[A.pointers[self.first + guest]]
            if self.hosts[guest] >= self.variables:
                self._slopes[guest] /= A.values[A.pointers[self.hosts[guest] - self.variables]]

    @kernel(unroll=False)
    def join_diagonal(self, weights: Vector, diagonal: Vector) -> None:
        hosts, slopes, inverses, size, first = (
            self.hosts,
            self._slopes,
            self._inverses,
            self.variables,
            self.first,
        )
        for guest in range(len(hosts)):
            host, square, weight = hosts[guest], slopes[guest] * slopes[guest], weights[first + guest]
            if host < size:
                inverses[guest] = 1.0 / weight
                diagonal[host] += square * inverses[guest]
            else:
                inverses[guest] = 1.0 / (weight - square * diagonal[host])
                diagonal[host] *= weight * inverses[guest]

    @kernel(unroll=False)
    def join_right_side(self, weights: Vector, vector: Vector) -> None:
        hosts, slopes, inverses, size, first = (
            self.hosts,
            self._slopes,
            self._inverses,
            self.variables,
            self.first,
        )
        for guest in range(len(hosts)):
            host, pull = hosts[guest], slopes[guest] * vector[size + first + guest]
            if host < size:
                vector[host] += pull * inverses[guest]
            else:
                self._kept[guest] = own = vector[host]
                vector[host] = (weights[first + guest] * own + weights[host - size] * pull) * inverses[guest]

    @kernel(unroll=False)
    def recover(self, weights: Vector, vector: Vector) -> None:
        """Complete a solution, in which the guests still have their right sides."""
        hosts, slopes, inverses, size, first = (
            self.hosts,
            self._slopes,
            self._inverses,
            self.variables,
            self.first,
        )
        for guest in range(len(hosts)):
            host, slope, own = hosts[guest], slopes[guest], size + first + guest
            if host < size:
                vector[own] = (slope * vector[host] - vector[own]) * inverses[guest]
            else:
                # Each side has a formula of its own: one less the other would cancel on the idle side.
                joint, gap = vector[host], slope * self._kept[guest] - vector[own]
                vector[own] = (slope * weights[host - size] * joint + gap) * inverses[guest]
                vector[host] = (weights[first + guest] * joint - slope * gap) * inverses[guest]
