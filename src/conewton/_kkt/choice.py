"""Which form a cone program's Newton matrix takes."""

from .._cones.layout import Layout
from .._linalg.rows import Rows
from .._types import Indices
from .density import may_be_dense
from .kkt import NewtonMatrix
from .sparse_kkt import SparseKKT


def newton_matrix(P: Rows, A: Rows, layout: Layout, parents: Indices, *, conservative: bool) -> NewtonMatrix:
    """The fastest form, or the most stable one. `parents` is as for `CondensedBounds`."""
    if any(kind.has_large_dense_blocks for kind, _ in layout.psd_and_nonsymmetric):
        from .schur_kkt import SchurKKT

        return SchurKKT(P, A, layout)
    if not conservative and may_be_dense(P, A, layout):
        from .dense_kkt import dense_kkt

        if (matrix := dense_kkt(P, A, layout)) is not None:
            return matrix
    return SparseKKT(P, A, layout, layout.new_cones(), parents, equations_wait=conservative)
