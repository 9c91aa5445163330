"""What a nonlinear program's Newton system, its scaling and its test are made from."""

import numpy as np

from .._jit import Compiled, kernel
from .._linalg.rows import Rows
from .._linalg.vectors import max_norm
from .._types import Vector


class Derivatives(Compiled):
    """All in the user's units. The Hessian holds both of its triangles."""

    objective: float
    rows: Vector
    gradient: Vector
    jacobian: Rows
    hessian: Rows

    def __init__(self, jacobian: Rows, hessian: Rows) -> None:
        self.jacobian, self.hessian = jacobian, hessian
        self.rows, self.gradient = np.zeros(len(jacobian.pointers) - 1), np.zeros(len(hessian.pointers) - 1)

    @kernel(reorder=True)
    def is_finite(self, with_objective: bool) -> bool:
        """Whether the values and the first derivatives are."""
        largest = max(max_norm(self.rows), max_norm(self.jacobian.values))
        return largest + (abs(self.objective) + max_norm(self.gradient) if with_objective else 0.0) < np.inf
