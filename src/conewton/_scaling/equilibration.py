"""The former names."""

from .._cones.layout import Layout
from .._linalg.rows import Rows
from .._types import Vector
from . import ruiz
from .curtis_reid import curtis_reid

__all__ = ["curtis_reid", "equilibrate_square"]


def equilibrate_square(M: Rows, layout: Layout) -> Vector:
    import scipy.sparse

    return ruiz.equilibrate_square(
        scipy.sparse.csr_array((M.values, M.columns, M.pointers), (layout.size,) * 2), layout
    )
