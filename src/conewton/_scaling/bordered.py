"""Scale factors for ``y = Mw + q`` with which a start at the cones' unit is of the right size in every row.

The data is taken as the symmetric matrix [M q; q' 0], and the factor of the border comes last. Each choice
ends with Ruiz's passes and the border held still, so that a loose bound or a penalty scales only its row.
"""

import numpy as np
import scipy.sparse

from .._cones.layout import Layout
from .._types import Integers, Sparse, Vector
from .curtis_reid import Entries, fit_logarithms
from .ruiz import equilibrate_square

# The fit is repeated with weights that turn its squares into absolute values, which outliers cannot pull.
_REWEIGHTINGS, _ACCURACY = 8, 1e-14
# The weight of the user's own units, and that of an entry of q, beside that of an entry of M.
_OWN_UNITS, _BORDER = 1e-3, 0.3
_LARGEST_EXPONENT = 200  # Products of four factors then stay finite.


class BorderedScaling:
    """Holds the largest entry between each two cones, as its logarithm."""

    def __init__(self, M: Sparse, q: Vector, block: Integers) -> None:
        self._block = block
        self._border = border = int(block[-1]) + 1
        entries, given = M.tocoo(), np.flatnonzero(q)
        first = np.concatenate([block[entries.row], block[given]])
        second = np.concatenate([block[entries.col], np.full(len(given), border)])
        keys = np.minimum(first, second) * (border + 1) + np.maximum(first, second)
        pairs, place = np.unique(keys, return_inverse=True)
        self._first, self._second = (ends.astype(np.uint32) for ends in np.divmod(pairs, border + 1))
        self._logs = np.full(len(pairs), -np.inf)
        np.maximum.at(self._logs, place, np.log(np.abs(np.concatenate([entries.data, q[given]]))))

    def fitted(self) -> Vector:
        """Factors that bring most entries near 1, whatever units they come in."""
        return self._equilibrated(self._fit())

    def fit(self) -> Vector:
        """The logarithms of those factors, before they are equilibrated."""
        return self._fit()[np.append(self._block, -1)]

    def as_given(self) -> Vector:
        """Factors that trust the user's units, and take the smaller entries of q for the ones that count."""
        shifts, border = np.zeros(self._border + 1), self._logs[self._second == self._border]
        shifts[-1] = -np.quantile(border, 0.25) if border.size else 0.0
        return self._equilibrated(shifts)

    def _fit(self) -> Vector:
        shifts, misfits = np.zeros(self._border + 1), np.zeros(len(self._logs))
        for _ in range(_REWEIGHTINGS):
            weights = np.where(self._second == self._border, _BORDER, 1.0) / np.hypot(1.0, misfits)
            entries = Entries(self._first, self._second, self._logs, weights, 0)
            shifts = fit_logarithms(entries, _OWN_UNITS / (1.0 + np.abs(shifts)), _ACCURACY, 4 * len(shifts))
            misfits = self._logs + shifts[self._first] + shifts[self._second]
        return shifts

    def _equilibrated(self, shifts: Vector) -> Vector:
        size, factors = self._border, np.exp(shifts)
        data = scipy.sparse.csr_array((np.exp(self._logs), (self._first, self._second)), (size, size + 1))
        border, orthant = (
            factors[-1] * data[:, [size]].toarray().ravel(),
            Layout(0, np.array([size], np.uint32)),
        )
        factors[:-1] = equilibrate_square(data[:, :size], orthant, factors[:-1], border)
        exponents = np.round(np.log2(factors[np.append(self._block, -1)]))
        return np.exp2(exponents.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT))
