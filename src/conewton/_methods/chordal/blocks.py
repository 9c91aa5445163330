"""One decomposed block: where its entries go among the cliques, and the two ways back.

A matrix with a chordal pattern is semidefinite if and only if it is a sum of semidefinite matrices on the
cliques (Agler, Helton, McCullough and Rodman 1988). A matrix that is known on such a pattern has a
semidefinite completion if and only if it is semidefinite on each clique (Grone, Johnson, Sa and Wolkowicz
1984). A block's slack is of one kind, and its multiplier of the other.
"""

import math

import numpy as np
import scipy.linalg

from ..._types import Dense, Integers, Vector
from .cliques import Clique

# The margin that rounding errors need in a semidefinite matrix.
_MARGIN = 1e-13


class SplitBlock:
    """Row k of the cliques stands for row `sources[k]` of the block.

    Each entry of the pattern has its home in the highest clique that has it. The other rows are `copies`, and
    each has one of `originals` in the parent.
    """

    def __init__(self, order: int, cliques: list[Clique]) -> None:
        self._order, self._cliques = order, cliques
        self.orders = [len(clique.shared) + len(clique.own) for clique in cliques]
        self._starts = np.cumsum([0, *(size * (size + 1) // 2 for size in self.orders)])
        sources, copies, originals, places = [], [], [], np.empty(order, np.int64)
        for clique, start, size in zip(cliques, self._starts, self.orders, strict=False):
            indices, overlap = _indices(clique), len(clique.shared) * (len(clique.shared) + 1) // 2
            pairs = indices[np.array(np.tril_indices(size))]
            sources.append(row_of(pairs))
            places[_indices(cliques[clique.parent])] = np.arange(self.orders[clique.parent])
            copies.append(start + np.arange(overlap))
            originals.append(self._starts[clique.parent] + row_of(places[pairs[:, :overlap]]))
        self.sources, self.copies, self.originals = map(np.concatenate, (sources, copies, originals))

    def add_up(self, parts: Vector) -> Vector:
        total = np.zeros(self._order * (self._order + 1) // 2)
        np.add.at(total, self.sources, parts)
        total[row_of(np.tile(np.arange(self._order), (2, 1)))] *= 1.0 + _MARGIN
        return total

    def complete(self, parts: Vector) -> Vector:
        """The completion of largest determinant. The diagonal rises by what the copies' errors need."""
        parts, shifts = parts.copy(), np.zeros(self._order)
        homes = np.delete(np.arange(len(parts)), self.copies)
        homes = homes[np.argsort(self.sources[homes])]
        parts[self.copies] = parts[homes[np.searchsorted(self.sources[homes], self.sources[self.copies])]]
        matrices = [
            _square(*pair) for pair in zip(np.split(parts, self._starts[1:-1]), self.orders, strict=True)
        ]
        for clique, matrix in zip(self._cliques, matrices, strict=True):
            values, indices = scipy.linalg.eigvalsh(matrix, check_finite=False), _indices(clique)
            shifts[indices] = np.maximum(
                shifts[indices], _MARGIN * abs(values[-1]) - 1.01 * values[0] + 1e-200
            )

        # The indices go in the order in which the cliques bring them.
        places = np.argsort(np.concatenate([clique.own for clique in self._cliques]))
        whole, done = np.zeros((self._order, self._order)), 0
        for clique, matrix in zip(self._cliques, matrices, strict=True):
            matrix[np.diag_indices(len(matrix))] += shifts[_indices(clique)]
            known, count, new = places[clique.shared], len(clique.shared), slice(done, done + len(clique.own))
            if count:
                slopes = np.linalg.solve(matrix[:count, :count], matrix[:count, count:])
                whole[new, :done] = slopes.T @ whole[known, :done]
                whole[new, known] = matrix[count:, :count]
                whole[:done, new] = whole[new, :done].T
            whole[new, new], done = matrix[count:, count:], new.stop
        triangle = math.sqrt(2.0) * np.concatenate(
            [whole[at][places[: i + 1]] for i, at in enumerate(places)]
        )
        triangle[row_of(np.tile(np.arange(self._order), (2, 1)))] = whole.diagonal()[places]
        return triangle


def row_of(pairs: Integers) -> Integers:
    """The rows of a triangle that hold the entries with these two indices."""
    larger = pairs.max(axis=0)
    return larger * (larger + 1) // 2 + pairs.min(axis=0)  # type: ignore[no-any-return]


def pairs_of(rows: Integers) -> Integers:
    larger = ((np.sqrt(8.0 * rows + 1.0) - 1.0) / 2.0).astype(np.int64)
    return np.array([larger, rows - larger * (larger + 1) // 2])


def _indices(clique: Clique) -> Integers:
    return np.concatenate([clique.shared, clique.own])


def _square(triangle: Vector, order: int) -> Dense:
    matrix = np.zeros((order, order))
    matrix[np.tri(order, dtype=bool)] = math.sqrt(0.5) * triangle
    matrix += matrix.T
    matrix[np.diag_indices(order)] *= math.sqrt(0.5)
    return matrix
