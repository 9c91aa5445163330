"""The elimination of an FCLIB problem's bilateral constraints, which leaves its local form."""

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from .._problems.contact_bodies import Inverse, narrow
from .._types import Mask, Sparse, Vector
from .limits import ByteBudget

# A column may depend on others if its pivot in the Gram matrix of unit columns is below the first number,
# of which the second is a shift. It does if the rest of it is below the third.
_SUSPECT, _SHIFT, _ROUNDING = 1e-9, 1e-14, 1e-10


def condense_global(
    M: Sparse, H: Sparse, G: Sparse, f: Vector, w: Vector, b: Vector, path: str, budget: ByteBudget
) -> tuple[Sparse, Vector]:
    """W and q of u = H'v + w, with Mv = Hr + G lambda + f and G'v + b = 0."""
    kept = _independent(G)
    links = G[:, kept]
    if not kept.all():
        v = -(links @ _least_squares(links, b[kept]))
        sizes = np.abs(b) + abs(G).T @ np.full(len(v), np.abs(v).max(initial=0.0))
        if (np.abs(G.T @ v + b) > 1e2 * _ROUNDING * sizes).any():
            raise ValueError(f"{path}G and b state equations that contradict each other")
    if kept.any():
        M = scipy.sparse.block_array([[M, -links], [-links.T, None]], format="csr")
        H = scipy.sparse.vstack([H, scipy.sparse.csr_array((links.shape[1], len(w)))], format="csr")
    W, drift = _condense(M, H, np.concatenate([f, b[kept]]), f"{path}M with G", budget)
    return W, w + drift


def condense_local(
    W: Sparse, V: Sparse, R: Sparse, q: Vector, s: Vector, rows: int, path: str, budget: ByteBudget
) -> tuple[Sparse, Vector]:
    """W and q of u = Wr + V lambda + q, with V'r + R lambda + s = 0.

    An equation that a singular R leaves becomes two more contacts of `rows` rows, one for each direction.
    """
    gone = _independent(R)
    if not gone.all() and abs(R - R.T).max() > _ROUNDING * abs(R).max():
        gone[:] = False  # Only a symmetric matrix is sure to be regular on its independent columns.
    size, left = len(q), ~gone
    columns = scipy.sparse.hstack([V[:, gone].T, R[gone][:, left]], format="csr")
    coupling, drift = _condense(R[gone][:, gone], columns, s[gone], f"{path}R", budget)
    if gone.all():
        return W - coupling, q - drift
    whole = scipy.sparse.block_array([[W, V[:, left]], [V[:, left].T, R[left][:, left]]], format="csr")
    constant = np.concatenate([q, s[left]])
    matrix, terms = whole - coupling, abs(whole) + abs(coupling)

    # A redundant equation has cancelled: both its row and its column are rounding error.
    ones = np.ones(len(constant))
    needed = (abs(matrix) @ ones + ones @ abs(matrix) > _ROUNDING * (terms @ ones + ones @ terms))[size:]
    if (np.abs(constant - drift)[size:] > 1e2 * _ROUNDING * np.abs(s).max())[~needed].any():
        raise ValueError(f"{path}V, R and s state equations that contradict each other")
    count = 2 * int(needed.sum())
    sources = np.concatenate([np.arange(size), np.repeat(size + np.flatnonzero(needed), 2)])
    targets = np.concatenate([np.arange(size), size + rows * np.arange(count)])
    signs, shape = np.resize([1.0, -1.0], count), (size + rows * count, len(constant))
    # Opposite signs in the rows and the columns keep a monotone problem monotone.
    by_row, by_column = (
        scipy.sparse.csr_array((np.concatenate([np.ones(size), side * signs]), (targets, sources)), shape)
        for side in (-1.0, 1.0)
    )
    return by_row @ matrix @ by_column.T, by_row @ (constant - drift)


def _condense(
    matrix: Sparse, columns: Sparse, vector: Vector, name: str, budget: ByteBudget
) -> tuple[Sparse, Vector]:
    """``columns' inv(matrix) columns`` and ``columns' inv(matrix) vector``."""
    size, count = columns.shape
    if size == 0 or count == 0:
        return scipy.sparse.csr_array((count, count)), np.zeros(count)
    inverse = Inverse(matrix, name)
    budget.spend(12 * inverse.entries_between(columns), "the condensed matrix W")
    return inverse.between(columns), inverse.checked(columns.T @ (inverse @ vector))


def _independent(matrix: Sparse) -> Mask:
    """Columns that span the others."""
    lengths = np.sqrt(np.ravel(matrix.multiply(matrix).sum(axis=0)))
    kept = lengths > 0.0
    if not kept.any() or not np.isfinite(lengths).all():
        return kept
    normalized = scipy.sparse.csr_array(matrix[:, kept] @ scipy.sparse.diags_array(1.0 / lengths[kept]))
    gram = narrow(normalized.T @ normalized + _SHIFT * scipy.sparse.eye_array(normalized.shape[1]))
    factors = splu(gram, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    spanning = factors.U.diagonal()[factors.perm_c] > _SUSPECT
    if not spanning.all():
        basis, others = normalized[:, spanning], normalized[:, ~spanning]
        rest = others @ np.random.default_rng(0).uniform(0.5, 1.0, others.shape[1])
        for _ in range(2):
            rest -= basis @ _least_squares(basis, basis.T @ rest)
        if np.abs(rest).max() <= _ROUNDING:
            kept[kept] = spanning
    return kept


def _least_squares(columns: Sparse, right_side: Vector) -> Vector:
    """Solve the normal equations of independent columns."""
    return Inverse((columns.T @ columns).tocsr(), "the matrix of the constraints") @ right_side
