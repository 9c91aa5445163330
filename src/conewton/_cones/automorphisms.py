"""The linear maps of each cone onto itself that give its rows units of their own.

Some rows of a cone are *principal*, and can be rescaled freely: the diagonal of a semidefinite matrix, the
two factors of a rotated second-order cone or of a power cone, and y and z of an exponential cone. Every other
row then takes a weighted geometric mean of two of their scales. The x of an exponential cone takes the scale
of y, and is shifted by y times the logarithm of the ratio. A plain second-order cone has one scale.

Rows here are in the factor coordinates of `Products`.
"""

from typing import Any

import numpy as np
import scipy.sparse

from .._linalg.rows import Rows
from .._types import Integers, Mask, Sparse, Vector
from .boost import Products
from .layout import Cones


class Automorphisms:
    """Row i has the scale ``scales[first[i]] ** share[i] * scales[second[i]] ** (1 - share[i])``."""

    def __init__(self, cones: Cones, A: Rows, variables: int, b: Vector) -> None:
        self.layout = layout = cones._layout
        self.products = products = Products(layout, A, variables, b)
        rows, block = np.arange(layout.size), layout.block_of_row
        self.heads: Integers = np.searchsorted(block, block)  # The first principal row of each row's cone.
        partners = rows.copy()
        partners[products.heads] = products.partners
        first, second, self.share = self.heads.copy(), partners[self.heads], np.full(layout.size, 0.5)
        first[products.partners], second[products.heads] = products.partners, products.heads
        start = int(layout.starts[-1])
        for order in cones.psd:
            i, j = np.tril_indices(order)
            first[start : start + len(i)] = start + i * (i + 3) // 2
            second[start : start + len(i)] = start + j * (j + 3) // 2
            start += len(i)
        first[start:] = second[start:] = rows[start:]
        self.exponentials, means = rows[start::3][: cones.exp], rows[start + 2 :: 3][cones.exp :]
        first[self.exponentials] = second[self.exponentials] = self.exponentials + 1
        first[means], second[means], self.share[means] = means - 2, means - 1, cones.power
        self.first, self.second, self.is_principal = first, second, (first == rows) & (second == rows)
        self.heads[start:] = first[self.heads[start:]]
        self.is_plain = ~layout.largest_by_block(second != self.heads)  # In a cone with one scale.

    def factors(self, rows: Any) -> Any:
        """A vector or sparse matrix in factor coordinates."""
        return self.products.mixing() @ rows if self.products.heads.size else rows

    def unmixed(self, rows: Any) -> Any:
        return self.products.mixing(0.5, 0.5) @ rows if self.products.heads.size else rows

    def completed(self, scales: Vector) -> Vector:
        """The scales of all rows, from those of the principal ones."""
        return scales[self.first] ** self.share * scales[self.second] ** (1.0 - self.share)

    def principal_sizes(self, sizes: Vector) -> Vector:
        """The rows' sizes, with a plain second-order cone's largest as that of its head."""
        return np.where(self.is_plain, self.layout.largest_by_block(sizes), sizes)

    def beside_zero(self, sizes: Vector) -> Mask:
        """The rows that must vanish, since one of their two principal rows has no terms at all."""
        return (self.first != self.second) & (self.completed(sizes) == 0.0)

    def divided(self, vector: Vector, scales: Vector) -> Vector:
        """The image of a vector under the automorphism that divides each principal row by its scale."""
        image = vector / self.completed(scales)
        image[self.exponentials] += self._shifts(scales) * image[self.exponentials + 1]
        return image

    def division(self, scales: Vector) -> Sparse:
        """The matrix of `divided`."""
        rows, inverses = np.arange(len(scales)), 1.0 / self.completed(scales)
        values = np.append(inverses, self._shifts(scales) * inverses[self.exponentials])
        return scipy.sparse.csr_array(
            (values, (np.append(rows, self.exponentials), np.append(rows, self.exponentials + 1)))
        )

    def _shifts(self, scales: Vector) -> Vector:
        return np.log(scales[self.exponentials + 1] / scales[self.exponentials + 2])
