"""The ratio of the slack's size to the multiplier's, at which both methods converge fastest."""

import math

import numpy as np

from ..._cones.layout import Layout
from ..._linalg.vectors import norm
from ..._types import Vector

# A part that is idle has no multiplier, and so no ratio. It stays within this factor of the whole.
_WIDEST_SPREAD = 100.0


class Balance:
    """A ratio for each part: equations, orthant, second-order cones, each semidefinite block, the rest."""

    def __init__(self, layout: Layout, blocks: int) -> None:
        ends = layout.block_starts[layout.soc_count :][: blocks + 1]
        rows = np.diff(np.concatenate([[0, layout.zero, layout.linear], ends, [layout.size]]))
        eigenvalues = rows.copy()
        eigenvalues[2] += layout.eigenvalue_count - layout.size
        self._rows, self._eigenvalues, self._equations = rows[rows > 0], eigenvalues[rows > 0], layout.zero
        self._ratios, self.overall = np.ones(len(self._rows)), 1.0

    @property
    def of_rows(self) -> Vector:
        return np.repeat(self._ratios, self._rows)

    @property
    def of_eigenvalues(self) -> Vector:
        return np.repeat(self._ratios, self._eigenvalues)

    def fit(self, y: Vector, z: Vector, most_change: float) -> float:
        """Move towards the ratios of a point, by at most a factor, and return the largest that was needed."""
        overall, old = _towards(self.overall, norm(y), norm(z[self._equations :]), most_change), self._ratios
        starts = np.cumsum(self._rows) - self._rows
        y_sizes, z_sizes = (np.sqrt(np.add.reduceat(part * part, starts)).tolist() for part in (y, z))
        ratios = [_towards(*part, most_change) for part in zip(old.tolist(), y_sizes, z_sizes, strict=True)]
        self.overall, self._ratios = (
            overall,
            np.clip(ratios, overall / _WIDEST_SPREAD, overall * _WIDEST_SPREAD),
        )
        if self._equations:
            self._ratios[0] = overall
        return math.exp(np.abs(np.log(self._ratios / old)).max())


def _towards(ratio: float, slack: float, multiplier: float, most_change: float) -> float:
    if not 0.0 < slack + multiplier < math.inf:
        return ratio
    return min(max(slack / multiplier if multiplier else math.inf, ratio / most_change), ratio * most_change)
