"""Derivatives of a complementarity model that is in its user's units, and may have extra equations."""

import dataclasses
from typing import Any

import numpy as np
import scipy.sparse

from ..._cones.layout import Cones
from ..._problems.box_complementarity import BoxComplementarity
from ..._result import Result
from ..._scaling.jacobians import balance, scaled_matrix
from ..._sensitivity import sensitivity
from ..._types import Vector

# Extra equations stay consistent if the slack that they need is at most this share of the rows' change.
_MOST_SLACK = 1e-6


class BoxLinearization:
    """Each extra equation, such as a numeraire's, gets a slack in the other rows, to make a square system."""

    is_consistent = True  # Whether no change so far has needed a slack.

    def __init__(self, jacobian: Any, result: Result, bounds: tuple[Vector, Vector]) -> None:
        height, size = jacobian.shape
        value, self._padding = np.append(result.y, np.zeros(height - size)), np.zeros(height - size)
        finite = scaled_matrix(jacobian, np.ones(height), np.ones(size))  # A root is steep on its bound.
        self._rows, self._units = balance(finite, result.x, value, Cones(zero=height)._layout, None)
        matrix = scaled_matrix(finite, self._rows, self._units)
        self._slack_columns = -matrix[size:].T
        self._matrix = matrix = scipy.sparse.hstack(
            [
                matrix,
                scipy.sparse.vstack([self._slack_columns, scipy.sparse.csr_array((height - size,) * 2)]),
            ],
            "csr",
        )
        point, value = self._scaled(result.x), self._rows * value
        lower, upper = self._scaled(bounds[0], -np.inf), self._scaled(bounds[1], np.inf)
        problem = BoxComplementarity(lambda w: value + matrix @ (w - point), lower, upper, lambda _: matrix)
        # The solution has been checked in the user's units.
        self._derivatives = sensitivity(
            problem, dataclasses.replace(result, x=point, y=value, residual=np.inf)
        )

    def forward(self, shift: Vector, lower: Vector, upper: Vector) -> Vector:
        size, shift = len(self._units), self._rows * shift
        change = self._derivatives.forward(F=shift, lower=self._scaled(lower), upper=self._scaled(upper)).x
        terms = abs(self._matrix) @ np.abs(change) + np.abs(shift)
        if np.abs(self._slack_columns @ change[size:]).max() > _MOST_SLACK * terms.max():
            self.is_consistent = False
        return self._units * change[:size]

    def _scaled(self, vector: Vector, of_slacks: float = 0.0) -> Vector:
        return np.append(vector / self._units, self._padding + of_slacks)
