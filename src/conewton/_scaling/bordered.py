"""Units for ``y = Mw + q`` in which a start at the cones' unit is of the right size on every line.

The data is taken as the symmetric matrix [M q; q' 0], and the scale of the border comes last. Each choice of
scales ends by equilibrating with the border held still, so that a loose bound or a penalty sets the unit of
its own line alone.
"""

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import spsolve

from .._types import Integers, Sparse, Vector

_REWEIGHTINGS, _PASSES = 8, 30
# The pull of the user's own units, and that of an entry of q, beside that of an entry of M.
_OWN_UNITS, _BORDER = 1e-3, 0.3


class BorderedScaling:
    """The largest entry between each two cones, as its logarithm."""

    def __init__(self, M: Sparse, q: Vector, block: Integers) -> None:
        self._block = block
        self._border = border = int(block[-1]) + 1
        entries, given = M.tocoo(), np.flatnonzero(q)
        first = np.concatenate([block[entries.row], block[given]])
        second = np.concatenate([block[entries.col], np.full(len(given), border)])
        keys = np.minimum(first, second) * (border + 1) + np.maximum(first, second)
        pairs, place = np.unique(keys, return_inverse=True)
        self._first, self._second = np.divmod(pairs, border + 1)
        self._logs = np.full(len(pairs), -np.inf)
        np.maximum.at(self._logs, place, np.log(np.abs(np.concatenate([entries.data, q[given]]))))

    def fitted(self) -> Vector:
        """Scales that bring most entries near 1, whatever units they come in."""
        return self._equilibrated(self._fit())

    def fit(self) -> Vector:
        """The logarithms of those scales, before they are equilibrated."""
        return self._fit()[np.append(self._block, -1)]

    def _fit(self) -> Vector:
        """Least squares (Curtis and Reid 1972), reweighted towards absolute values to let outliers be."""
        count, size = len(self._logs), self._border + 1
        ends = np.tile(np.arange(count), 2), np.concatenate([self._first, self._second])
        incidence = scipy.sparse.csr_array((np.ones(2 * count), ends), shape=(count, size))
        shifts, misfits = np.zeros(size), np.zeros(count)
        for _ in range(_REWEIGHTINGS):
            weights = np.where(self._second == self._border, _BORDER, 1.0) / (1.0 + misfits**2) ** 0.5
            weighted = incidence.T @ scipy.sparse.diags_array(weights)
            normal = weighted @ incidence + scipy.sparse.diags_array(_OWN_UNITS / (1.0 + np.abs(shifts)))
            shifts = spsolve(normal.tocsc(), -(weighted @ self._logs), "MMD_AT_PLUS_A")
            misfits = self._logs + incidence @ shifts
        return shifts

    def as_given(self) -> Vector:
        """Scales that trust the user's units, and take the smaller entries of q for the ones that count."""
        shifts, border = np.zeros(self._border + 1), self._logs[self._second == self._border]
        shifts[-1] = -np.quantile(border, 0.25) if border.size else 0.0
        return self._equilibrated(shifts)

    def _equilibrated(self, shifts: Vector) -> Vector:
        for _ in range(_PASSES):
            logs, largest = (
                self._logs + shifts[self._first] + shifts[self._second],
                np.full(len(shifts), -np.inf),
            )
            np.maximum.at(largest, self._first, logs)
            np.maximum.at(largest, self._second, logs)
            shifts[:-1] -= 0.5 * np.where(largest > -np.inf, largest, 0.0)[:-1]
        return np.exp2(np.round(np.append(shifts[self._block], shifts[-1]) / np.log(2.0)).clip(-200, 200))
