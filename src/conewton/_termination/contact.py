"""The test of a contact problem's solution."""

import numpy as np

from .._linalg.rows import Rows
from .._problems.base import Answer, Point
from .._problems.friction_contact import FrictionContact
from .coulomb_error import measure
from .criterion import Criterion

_NOTHING = np.zeros(0)


class ContactCriterion(Criterion[FrictionContact]):
    def assess(self, point: Point) -> Answer:
        r, u, bodies = point.x, np.empty(len(self.problem.q)), self.problem._bodies
        if bodies is None:
            residual = measure(
                Rows.of(self.problem.W, len(u)), r, _NOTHING, self.problem._friction, self.problem.q, r, u
            )
            return Answer(r, u, None, None, residual)
        motion, rows = bodies.motion(r), Rows.of(bodies.jacobian, len(u))
        residual = measure(rows, motion, bodies.mobility, self.problem._friction, self.problem.q, r, u)
        return Answer(r, u, motion + self.problem._free_velocities, None, residual)
