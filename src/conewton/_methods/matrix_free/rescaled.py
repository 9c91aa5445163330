"""A program whose cones are balanced by their automorphisms, as fitted to its data.

First-order iterates cannot show such scales while they creep towards a solution that is far out, as in the
graphical lasso of daily returns. The fit costs about as much as the whole solve of a well-scaled program, so
it is made only where the balance does not settle.
"""

import numpy as np
import scipy.sparse

from ..._cones.automorphisms import Automorphisms
from ..._problems.base import Point
from ..._problems.cone_program import ConeProgram
from ..._scaling.automorphisms import Sizes, fit_sizes
from ..._termination.cone_program import ProgramCriterion
from ..._types import Vector
from ..._validation import as_matrix
from ..affine.equations import Iterate
from .program import MatrixFreeProgram

_UNBALANCED = 100.0  # A smaller ratio between the sizes in one cone is left to the balance.


def rescaled_if_unbalanced(problem: ConeProgram) -> "RescaledProgram | None":
    maps = Automorphisms(problem.cones, problem._rows()[1], len(problem.c), problem._finite_b)
    A, b = maps.factors(scipy.sparse.csr_array(problem.A)), maps.factors(problem._finite_b)
    sizes = fit_sizes(maps, problem.P, A, b, problem.c)
    ratios = (sizes.rows / sizes.rows[maps.heads])[maps.is_principal]
    return RescaledProgram(problem, maps, sizes) if ratios.max() > _UNBALANCED * ratios.min() else None


class RescaledProgram(MatrixFreeProgram):
    """Its `problem` is the rescaled one, but it takes and gives points of the user's."""

    def __init__(self, problem: ConeProgram, maps: Automorphisms, sizes: Sizes) -> None:
        factors = maps.factors(scipy.sparse.eye_array(len(problem.b), format="csr"))
        self._division, self._inverse = (
            maps.unmixed(maps.division(scales) @ factors) for scales in (sizes.rows, 1.0 / sizes.rows)
        )
        self._columns = sizes.columns
        super().__init__(self._rescale(problem))

    def update(self, problem: ConeProgram, *, rescale: bool = False) -> None:
        super().update(self._rescale(problem), rescale=rescale)

    def load(self, point: Point, iterate: Iterate) -> None:
        z = None if point.z is None else point.z @ self._inverse
        super().load(Point(point.x / self._columns, None, z), iterate)

    def _restored(self, iterate: Iterate, weight: float) -> tuple[Vector, Vector]:
        x, z = super()._restored(iterate, weight)
        return self._columns * x, z @ self._division

    def _criterion(self) -> ProgramCriterion:
        return ProgramCriterion(self._stated)

    def _rescale(self, problem: ConeProgram) -> ConeProgram:
        self._stated, columns = problem, scipy.sparse.diags_array(self._columns)
        A, b = (
            self._division @ scipy.sparse.csr_array(problem.A) @ columns,
            self._division @ problem._finite_b,
        )
        b[problem._vacuous_rows] = np.inf
        rescaled = ConeProgram(self._columns * problem.c, A, b, problem.cones)
        if problem.P is not None:  # It has been tested for convexity.
            rescaled.P = as_matrix(columns @ problem.P @ columns, "P", problem.P.shape)
        return rescaled
