"""Random integers, and points of the cones with integer entries."""

import random
from fractions import Fraction

Number = int | Fraction
# The entries of one row, by column.
Row = dict[int, Number]

# Points on the edge of a second-order cone.
_EDGES = [(1, 1, 0), (5, 3, 4), (13, 5, 12), (3, 1, 2, 2), (7, 2, 3, 6), (2, 1, 1, 1, 1), (5, 1, 2, 2, 4)]


class Draws(random.Random):
    def chance(self, probability: float) -> bool:
        return self.random() < probability

    def nonzero(self, most: int = 5) -> int:
        return self.choice((-1, 1)) * self.randint(1, most)

    def huge(self) -> int:
        return 10 ** self.randint(6, 15)

    def row(self, columns: int, most: int = 4) -> Row:
        return {j: self.nonzero() for j in self.sample(range(columns), self.randint(1, min(most, columns)))}

    def growth(self) -> tuple[int, int]:
        """A factor and a number of periods, over which a stock grows to between 1e6 and 1e15 or so."""
        bits = self.choice((1, 1, 2, 3))
        return 2**bits, self.randint(20, 49) // bits

    def cone_size(self) -> int:
        return len(self.choice(_EDGES))

    def pair(self, kind: str, size: int = 1) -> tuple[list[int], list[int]]:
        """Complementary points of a cone and of its dual; one time in ten, both are zero."""
        zero, first, second = [0] * size, self.randint(1, 5), self.randint(1, 5)
        if self.chance(0.1):
            return zero, zero
        if kind == "zero":
            return zero, [self.nonzero()]
        if kind == "nonneg":
            return ([first], zero) if self.chance(0.5) else (zero, [second])
        head, *tail = self.choice([edge for edge in _EDGES if len(edge) == size])
        tail = [self.nonzero(1) * entry for entry in self.sample(tail, size - 1)]
        if self.chance(0.6):
            return [first * entry for entry in (head, *tail)], [
                second * head,
                *(-second * one for one in tail),
            ]
        return ([head + first, *tail], zero) if self.chance(0.5) else (zero, [head + second, *tail])


def dot(row: Row, vector: list[Number]) -> Number:
    return sum(entry * vector[j] for j, entry in row.items())


def combination(rows: list[Row], weights: list[Number]) -> Row:
    total: Row = {}
    for row, weight in zip(rows, weights, strict=True):
        for j, entry in row.items():
            total[j] = total.get(j, 0) + weight * entry
    return total
