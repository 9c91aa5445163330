"""Sums and products of the cone operators in a Newton matrix, kept as diagonal plus low rank."""

import numpy as np

from ..._cones.blocks import BlockDiagonal
from ..._cones.spectral import SpectralOperator


def add_product(
    operator: SpectralOperator, weight: float, first: SpectralOperator, second: SpectralOperator
) -> BlockDiagonal:
    """``operator + weight * first @ second``, whose three frames differ."""
    base, outer, inner = (BlockDiagonal.of(part) for part in (operator, first, second))
    # (D1 + U1 V1') (D2 + U2 V2') = D1 D2 + U1 (D2 V1)' + (first U2) V2'.
    carried = [first @ column for column in inner.columns]
    return BlockDiagonal(
        base.layout,
        base.diagonal + weight * outer.diagonal * inner.diagonal,
        np.vstack([base.columns, weight * np.vstack([outer.columns, *carried])]),
        np.vstack([base.rows, outer.rows * inner.diagonal, inner.rows]),
    )
