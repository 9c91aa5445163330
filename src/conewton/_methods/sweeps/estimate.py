"""The problem's residual at a scaled point, from the scaled blocks. It differs from the test by rounding."""

import numpy as np

from ..._cones.contact_rows import ContactRows
from ..._jit import Compiled, kernel
from ..._problems.friction_contact import FrictionContact
from ..._termination.coulomb_error import residual
from ..._types import Dense, Vector
from .scaling import Scaled


class Estimate(Compiled):
    """All but the system is in the user's rows and units."""

    system: Scaled
    rows: ContactRows
    parameters: Vector
    q: Vector
    weights: Vector
    work: Dense

    def __init__(self, problem: FrictionContact, system: Scaled, mobility: Vector) -> None:
        self.system, self.rows, self.parameters = system, problem._rows, problem._parameters
        self.q = problem._q
        self.weights, self.work = np.abs(mobility) + problem.compliance, np.empty((2, len(mobility)))

    @kernel(reorder=True, inline=False)
    def at(self, x: Vector, motion: Vector, reactions: Vector) -> float:
        """It also sets the user's reactions."""
        system, velocities, terms = self.system, self.work[0], self.work[1]
        matrix, groups, height = system.matrix, self.rows.groups, system.rows.height
        system.to_reactions(x, reactions)
        for group in range(len(groups) - 1):
            for row in range(groups[group, 1]):
                here, there = height * group + row, groups[group, 0] + row
                total = system.compliance[here] * x[here]
                size = abs(total)
                for at in range(matrix.pointers[group], matrix.pointers[group + 1]):
                    term = matrix.values[at, row] * motion[matrix.columns[at]]
                    total, size = total + term, size + abs(term)
                velocities[there] = total * system.velocity_units[here] + self.q[there]
                terms[there] = size * system.velocity_units[here]
        return residual(self.rows, self.parameters, self.q, self.weights, reactions, velocities, terms)
