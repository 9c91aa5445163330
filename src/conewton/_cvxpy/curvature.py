"""The convex quadratic term that a matrix stands for, where rounding has made it indefinite."""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from .._cones.layout import Cones
from .._problems.cone_program import ConeProgram
from .._types import Sparse

_LARGEST_DECOMPOSED = 1000


def is_convex(P: Sparse) -> bool:
    try:
        ConeProgram(np.zeros(P.shape[0]), None, (), Cones(), P)
    except ValueError:
        return False
    return True


def without_negative_curvature(P: Sparse) -> tuple[Sparse, float]:
    """The nearest semidefinite matrix, block by block, and the most negative curvature that was removed."""
    P = scipy.sparse.csr_array(0.5 * P + 0.5 * P.T)
    labels = connected_components(P, directed=False)[1]
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
    diagonal = np.where(sizes[labels] == 1, np.maximum(-P.diagonal(), 0.0), 0.0)
    each, removed = np.arange(len(labels)), diagonal.max()
    additions = [(diagonal, each, each)]
    for size, end in zip(sizes[sizes > 1], sizes.cumsum()[sizes > 1], strict=True):
        members = order[end - size : end]
        addition, curvature = _correction(P[members][:, members])
        additions.append((addition.data, members[addition.row], members[addition.col]))
        removed = max(removed, curvature)
    values, rows, columns = map(np.concatenate, zip(*additions, strict=True))
    return P + scipy.sparse.csr_array((values, (rows, columns)), shape=P.shape), float(removed)


def _correction(block: Sparse) -> tuple[Sparse, float]:
    size = block.shape[0]
    if size <= _LARGEST_DECOMPOSED:
        values, vectors = np.linalg.eigh(block.toarray())
        roots = vectors[:, values < 0.0] * np.sqrt(-values[values < 0.0])
        return scipy.sparse.coo_array(roots @ roots.T), max(-values[0], 0.0)
    # A large block takes nearly the least shift instead, which keeps it sparse.
    shift, identity = 0.0, scipy.sparse.eye_array(size)
    while not is_convex(block + shift * identity):
        shift = max(4.0 * shift, 1e-10 * abs(block).max(), np.finfo(float).tiny)
    return scipy.sparse.coo_array(shift * identity), shift
