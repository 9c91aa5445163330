"""When a cone program's data counts as dense. Asking does not load LAPACK."""

from .._cones.layout import Layout
from .._linalg.rows import Rows

# Below this many nonzeros the sparse form wins even on dense data, for needing no Python.
_FEWEST_DENSE = 20_000
# Dense storage is used if it has at most this many entries for each nonzero of the data.
DENSITY = 4.0


def may_be_dense(P: Rows, A: Rows, layout: Layout) -> bool:
    """Whether the rows with several entries are full enough for a dense elimination."""
    entries = len(P.values) + len(A.values)
    if entries < _FEWEST_DENSE or layout.psd_and_nonsymmetric:
        return False
    return int((A.lengths > 1).sum()) * (len(P.pointers) - 1) <= DENSITY * entries
