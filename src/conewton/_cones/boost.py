"""Lorentz boosts, which balance a second-order cone whose solution lies far out along its edge.

A product ``u v >= |w|^2`` is stated with the rows ``((u + v) / 2, (u - v) / 2, w)``. Once u dwarfs v, the
first two are equal to many digits, and v is lost in their rounding. Dividing u and multiplying v by one
factor maps the cone onto itself, and brings v back.
"""

import numpy as np
import scipy.sparse

from .._jit import kernel, signed
from .._linalg.rows import Rows
from .._types import Indices, Integers, Mask, Sparse, Vector
from .layout import Layout

# Two rows that agree to this share in all their entries hold a product too, with one factor far the larger.
_NEARLY_EQUAL = 1e-3
_LARGEST_EXPONENT = 60  # Of a boost. Its square is then far beyond the digits of a double.


class Products:
    """The cones that state a product: the head and a partner row share an entry, up to its sign.

    *Factor coordinates* have u in place of the head and v in place of the partner.
    """

    def __init__(self, layout: Layout, A: Rows, variables: int, b: Vector | None = None) -> None:
        self._layout, partners = layout, np.zeros(layout.soc_count, np.int64)
        if layout.soc_count:
            constants = np.zeros(layout.size) if b is None else b
            _find_partners(A, constants, layout.starts, np.zeros(variables), partners)
        self.heads: Integers = layout.starts[:-1][partners > 0].astype(np.int64)
        self.partners: Integers = partners[partners > 0]

    def mixing(self, u: Vector | float = 1.0, v: Vector | float = 1.0) -> Sparse:
        """The matrix that puts u times the sum of each pair in the head, and v times their difference."""
        heads, partners, size = self.heads, self.partners, self._layout.size
        others, ones = np.setdiff1d(np.arange(size), [heads, partners]), np.ones(len(heads))
        values = np.concatenate([np.ones(len(others)), u * ones, u * ones, v * ones, -v * ones])
        rows = np.concatenate([others, heads, heads, partners, partners])
        columns = np.concatenate([others, heads, partners, heads, partners])
        return scipy.sparse.csr_array((values, (rows, columns)), shape=(size, size))

    def balancing(self, sizes: Vector) -> Vector:
        """The powers of two by which to divide u, given the sizes of the rows in factor coordinates."""
        u, v = sizes[self.heads], sizes[self.partners]
        exponents = np.round(0.5 * np.log2(np.where((u > 0.0) & (v > 0.0), u / v, 1.0)))
        return np.exp2(exponents.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT))

    def boosted(self, rows: Sparse, boosts: Vector) -> Sparse:
        """Rows of A or b, boosted. An entry of u alone, or of v alone, suffers no rounding."""
        return self.mixing(0.5, 0.5) @ (self.mixing(1.0 / boosts, boosts) @ rows)

    def multipliers(self, z: Vector, boosts: Vector) -> Vector:
        """The multipliers of the rows as given, from those of the boosted rows."""
        return self.plain_multipliers(self.mixing(1.0 / boosts, boosts) @ z)

    def plain_multipliers(self, factors: Vector) -> Vector:
        """Half the sum and difference of each pair. The smaller is rounded once, so a round one is exact."""
        z, plus, minus = factors.copy(), factors[self.heads], factors[self.partners]
        z[self.heads] = heads = 0.5 * (plus + minus)
        z[self.partners] = np.where(plus < minus, plus - heads, heads - minus)
        return z

    def lacking(self, factors: Vector, room: Vector) -> Mask:
        """The rows w of each cone in which u v falls short of |w|^2, even if each row moves by its room."""
        if not self.heads.size:
            return np.zeros(len(factors), bool)
        block, is_w = self._layout.block_of_row, np.ones(len(factors), bool)
        is_w[self.heads] = is_w[self.partners] = False
        squares = np.bincount(block, is_w * np.maximum(np.abs(factors) - room, 0.0) ** 2)
        most, lacks = factors + room, np.zeros(len(squares), bool)
        lacks[block[self.heads]] = most[self.heads] * most[self.partners] < squares[block[self.heads]]
        return lacks[block] & is_w


@kernel(unroll=False)
def _find_partners(A: Rows, b: Vector, starts: Indices, spread: Vector, partners: Integers) -> None:
    """Write the row of each cone that shares the most entries with its head. `spread` comes as zeros."""
    for cone in range(len(partners)):
        head, most, entries = signed(starts[cone]), 0, 0
        for at in range(A.pointers[head], A.pointers[head + 1]):
            spread[A.columns[at]] = abs(A.values[at])
            entries += A.values[at] != 0.0
        for row in range(head + 1, starts[cone + 1]):
            equal = near = 0
            for at in range(A.pointers[row], A.pointers[row + 1]):
                difference = abs(abs(A.values[at]) - spread[A.columns[at]])
                equal += A.values[at] != 0.0 and difference == 0.0
                near += difference < _NEARLY_EQUAL * spread[A.columns[at]]
            constant = abs(abs(b[row]) - abs(b[head])) < _NEARLY_EQUAL * abs(b[head])
            shared = (near if equal or near == entries else 0) + (constant and (near > 0 or not entries))
            if shared > most:
                partners[cone], most = row, shared
        for at in range(A.pointers[head], A.pointers[head + 1]):
            spread[A.columns[at]] = 0.0
