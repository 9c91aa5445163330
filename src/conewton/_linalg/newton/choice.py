"""Which form a cone program's Newton matrix takes."""

from ..._cones.layout import Layout
from ..._types import Indices
from ..rows import Rows
from .kkt import NewtonMatrix
from .sparse_kkt import SparseKKT

# Below this many nonzeros the sparse form wins even on dense data, for needing no Python.
_FEWEST_DENSE = 20_000
# Dense storage is used if it has at most this many entries for each nonzero of the data.
DENSITY = 4.0


def may_be_dense(P: Rows, A: Rows, layout: Layout) -> bool:
    """Whether the rows with several entries are full enough for a dense elimination."""
    entries = len(P.values) + len(A.values)
    if entries < _FEWEST_DENSE or layout.further:
        return False
    return int((A.lengths > 1).sum()) * (len(P.pointers) - 1) <= DENSITY * entries


def newton_matrix(P: Rows, A: Rows, layout: Layout, hosts: Indices, *, cautious: bool) -> NewtonMatrix:
    """The fastest form, or the most stable one. `hosts` is as for `Guests`."""
    if any(kind.__name__ == "Semidefinite" for kind, _ in layout.further):
        from .schur_kkt import SchurKKT

        return SchurKKT(P, A, layout)
    if not cautious and may_be_dense(P, A, layout):
        from .dense_kkt import dense_kkt

        if (matrix := dense_kkt(P, A, layout)) is not None:
            return matrix
    return SparseKKT(P, A, layout, layout.new_cones(), hosts, equations_wait=cautious)
