"""The test of a contact problem's solution."""

import numpy as np

from .._linalg.rows import Rows
from .._problems.base import Answer, Point
from .._problems.friction_contact import FrictionContact
from .coulomb_error import measure
from .criterion import Criterion


class ContactCriterion(Criterion[FrictionContact]):
    def assess(self, point: Point) -> Answer:
        problem, r, bodies = self.problem, point.x, self.problem._bodies
        if bodies is None:
            matrix, motion, mobility, v = problem.W, r, problem.W.diagonal().copy(), None
        else:
            matrix, motion, mobility = bodies.jacobian, bodies.motion(r), bodies.mobility
            v = motion + problem._free_velocities
        u, law = np.empty(len(r)), (problem.compliance, problem._rows, problem._parameters)
        residual = measure(Rows.of(matrix, len(r)), motion, mobility, *law, problem._q, r, u)
        return Answer(r, u, v, None, residual)
