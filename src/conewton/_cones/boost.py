"""Lorentz boosts, which balance a second-order cone whose solution lies far out along its edge.

A product ``u v >= |w|^2`` is stated with the rows ``((u + v) / 2, (u - v) / 2, w)``. Once u dwarfs v, the
first two are equal to many digits, and v is lost in their rounding. Dividing u and multiplying v by one
factor maps the cone onto itself, and brings v back.
"""

import numpy as np
import scipy.sparse

from .._types import Integers, Mask, Sparse, Vector
from .layout import Layout


class Products:
    """The cones that state a product: the head and a partner row share an entry, up to its sign.

    *Factor coordinates* have u in place of the head and v in place of the partner.
    """

    def __init__(self, layout: Layout, A: Sparse) -> None:
        self._layout = layout
        self.heads: Integers = np.zeros(0, np.int64)
        self.partners: Integers = self.heads
        if not layout.soc_count:
            return
        rows = np.arange(layout.linear, layout.starts[-1])
        heads = np.repeat(layout.starts[:-1].astype(np.int64), layout.soc_sizes)
        entries = abs(A[rows]).tocoo()
        shared = np.zeros(len(rows))
        if entries.nnz:
            is_shared = (entries.data == np.abs(A[heads[entries.row], entries.col])) & (entries.data != 0.0)
            shared = np.bincount(entries.row, is_shared, len(rows)) * (rows != heads)
        order = np.argsort(-shared, kind="stable")[: np.count_nonzero(shared)]
        self.heads, first = np.unique(heads[order], return_index=True)
        self.partners = rows[order[first]]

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
        return np.exp2(np.round(0.5 * np.log2(np.where((u > 0.0) & (v > 0.0), u / v, 1.0))).clip(-60, 60))

    def boosted(self, rows: Sparse, boosts: Vector) -> Sparse:
        """Rows of A or b, boosted. An entry of u alone, or of v alone, suffers no rounding."""
        return self.mixing(0.5, 0.5) @ (self.mixing(1.0 / boosts, boosts) @ rows)

    def multipliers(self, z: Vector, boosts: Vector) -> Vector:
        """The multipliers of the rows as given, from those of the boosted rows.

        Of a pair's sum and difference the smaller is rounded once, so a round number comes out exactly.
        """
        z, heads, partners = z.copy(), self.heads, self.partners
        plus, minus = (z[heads] + z[partners]) / boosts, (z[heads] - z[partners]) * boosts
        z[heads] = 0.5 * (plus + minus)
        z[partners] = np.where(plus < minus, plus - z[heads], z[heads] - minus)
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
