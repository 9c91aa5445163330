"""The ratio of each row's slack to its multiplier, at which both methods converge fastest.

Dividing the slack by the root of these ratios, and multiplying the multiplier by it, maps the cones to
themselves: it is one factor on a cone, and a diagonal congruence besides on a semidefinite block.
"""

import math

import numpy as np

from ..._cones.layout import Layout
from ..._cones.semidefinite import Semidefinite
from ..._linalg.vectors import norm
from ..._types import Vector

# A part that is idle has no multiplier, and so no ratio. It stays within this factor of the whole.
_WIDEST_SPREAD = 100.0
# A block's diagonal is left alone within this factor of its mean ratio, which is no fault of its units.
_USUAL_SPREAD = 2.0
# As a share of the block's mean. A smaller entry may be passing through 0, and would be held there.
_LEAST_DIAGONAL = 0.2


class Balance:
    """The parts are the equations, the orthant, the second-order cones, each block, and the other cones."""

    def __init__(self, layout: Layout) -> None:
        blocks = layout.psd_and_nonsymmetric_cones(np.empty(0), np.empty(0))[0]
        assert isinstance(blocks, Semidefinite)
        ends = [[0, layout.zero, layout.linear], blocks.rows.start + blocks.triangles.rows, [layout.size]]
        self._starts, self._layout, self._blocks = np.unique(np.concatenate(ends)), layout, blocks
        self._ratios, self.overall = np.ones(len(self._starts) - 1), 1.0
        self._congruence, self.of_rows = np.ones(len(blocks.diagonal)), np.ones(layout.size)

    @property
    def of_eigenvalues(self) -> Vector:
        """The same, laid out as an operator on the cones whose blocks are diagonal."""
        ratios, starts = self.of_rows, self._layout.starts
        return np.concatenate([ratios[: starts[0]], np.repeat(ratios[starts[:-1]], 3), ratios[starts[-1] :]])

    def fit(self, y: Vector, z: Vector, most_change: float) -> float:
        """Move towards the ratios of a point, by at most a factor, and return the largest that was needed."""
        shape, blocks, equations = np.ones(len(y)), self._blocks, self._layout.zero
        change = self._fit_diagonals(y, z, most_change)
        blocks.triangles.pair(self._congruence, True, shape[blocks.rows])
        y, z = y / np.sqrt(shape), z * np.sqrt(shape)
        overall, old = _towards(self.overall, norm(y), norm(z[equations:]), most_change), self._ratios
        y_sizes, z_sizes = (np.sqrt(np.add.reduceat(part * part, self._starts[:-1])) for part in (y, z))
        ratios = [_towards(*part, most_change) for part in zip(old, y_sizes, z_sizes, strict=True)]
        self._ratios = np.clip(ratios, overall / _WIDEST_SPREAD, overall * _WIDEST_SPREAD)
        if equations:
            self._ratios[0] = overall
        self.overall, self.of_rows = overall, shape * np.repeat(self._ratios, np.diff(self._starts))
        needed = np.where((y_sizes > 0.0) & (z_sizes > 0.0), ratios, self._ratios) / old
        return max(change, needed.max(), 1.0 / needed.min())

    def _fit_diagonals(self, y: Vector, z: Vector, most_change: float) -> float:
        blocks = self._blocks
        triangles, rows = blocks.triangles, blocks.rows.start + blocks.diagonal

        def means(values: Vector) -> Vector:
            sums = np.add.reduceat(values, triangles.spectra[:-1])
            return np.repeat(sums / triangles.orders, triangles.orders)

        slack, multiplier = (
            np.log(np.maximum(part, _LEAST_DIAGONAL * means(part)) + np.finfo(float).tiny)
            for part in (np.abs(y[rows]) / self._congruence, np.abs(z[rows]) * self._congruence)
        )
        excess = slack - multiplier - means(slack - multiplier)
        excess -= excess.clip(-math.log(_USUAL_SPREAD), math.log(_USUAL_SPREAD))
        excess = excess.clip(-math.log(most_change), math.log(most_change))
        self._congruence *= np.exp(0.5 * excess)
        return math.exp(np.abs(excess).max())


def _towards(ratio: float, slack: float, multiplier: float, most_change: float) -> float:
    if not 0.0 < slack + multiplier < math.inf:
        return ratio
    return min(max(slack / multiplier if multiplier else math.inf, ratio / most_change), ratio * most_change)
