"""The scaling of Curtis and Reid, with as many factors for each cone as its automorphisms allow.

An entry's logarithm then depends on three unknowns, which `fit_logarithms` has no room for.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import cg

from .._cones.automorphisms import Automorphisms
from .._types import Integers, Matrix, Sparse, Vector

# Beside an entry of A: the weight of one of b or c, which may be a loose bound or a penalty; that of the wish
# to leave a cone as it is; and that of the user's own units, which only makes the fit unique.
_VECTOR, _UNCHANGED, _OWN_UNITS = 0.3, 1e-3, 1e-7
# The fit is repeated with weights that turn its squares into absolute values, which outliers cannot pull.
_FITS, _ACCURACY, _MOST_STEPS = 3, 1e-6, 300
_LARGEST_LOGARITHM = 100.0  # Products of the factors then stay finite.


class Sizes(NamedTuple):
    """What is expected of a solution."""

    rows: Vector  # Of the principal ones.
    columns: Vector
    objective: float = 1.0


def fit_sizes(maps: Automorphisms, P: Matrix | None, A: Sparse, b: Vector, c: Vector) -> Sizes:
    """A and b are in factor coordinates. The unknowns scale the rows, the columns, b, and the objective."""
    height, width = A.shape
    count = height + width + 2
    units = scipy.sparse.eye_array(count, format="csr")
    of_b, of_objective = count - 2, count - 1

    def of_rows(rows: Integers) -> Sparse:
        share = scipy.sparse.diags_array(maps.share[rows])
        return share @ (units[maps.first[rows]] - units[maps.second[rows]]) + units[maps.second[rows]]

    (i, j, entries), (k, m, curvatures) = map(
        scipy.sparse.find, (A, scipy.sparse.csr_array((width, width) if P is None else P))
    )
    given, priced, principal = np.flatnonzero(b), np.flatnonzero(c), np.flatnonzero(maps.is_principal)
    parts = (
        (of_rows(i) + units[height + j], entries, 1.0),
        (
            units[height + k] + units[height + m] + (units[[of_objective]] - units[[of_b]])[0 * k],
            curvatures,
            1.0,
        ),
        (of_rows(given) + units[0 * given + of_b], b[given], _VECTOR),
        (units[height + priced] + units[0 * priced + of_objective], c[priced], _VECTOR),
        (units[principal] - units[maps.heads[principal]], np.ones(len(principal)), _UNCHANGED),
    )
    incidence = scipy.sparse.vstack([part[0] for part in parts], format="csr")
    logarithms = np.log(np.abs(np.concatenate([part[1] for part in parts])))
    weights = np.concatenate([np.full(len(part[1]), part[2]) for part in parts])
    shifts, misfits = np.zeros(count), np.zeros(len(weights))
    for _ in range(_FITS):
        weighted = incidence.T @ scipy.sparse.diags_array(weights / np.hypot(1.0, misfits))
        normal = weighted @ incidence + _OWN_UNITS * units
        jacobi = scipy.sparse.diags_array(1.0 / normal.diagonal())
        shifts = cg(normal, -(weighted @ logarithms), shifts, rtol=_ACCURACY, maxiter=_MOST_STEPS, M=jacobi)[
            0
        ]
        misfits = logarithms + incidence @ shifts
    shifts[height:of_b] *= -1.0
    sizes = np.exp((-shifts - shifts[of_b]).clip(-_LARGEST_LOGARITHM, _LARGEST_LOGARITHM))
    return Sizes(sizes[:height], sizes[height:of_b], float(sizes[of_objective]))


def sizes_at(maps: Automorphisms, A: Sparse, b: Vector, x: Vector, old: Sizes) -> Sizes:
    """Each row has the size of its terms, and each variable that at which it would dominate some row.

    What is small in one linear row may well vanish at the solution, so those rows never shrink.
    """
    A, linear = abs(A), maps.layout.linear
    terms = maps.principal_sizes(A @ np.abs(x) + np.abs(b))
    rows = np.where(terms > 0.0, terms, old.rows)
    rows[:linear] = np.maximum(rows, old.rows)[:linear]
    scaled = abs(maps.division(rows)) @ A
    largest = scaled.max(axis=0).toarray().ravel() if scaled.nnz else np.zeros(len(x))
    return Sizes(rows, np.where(largest > 0.0, 1.0 / largest, old.columns))
