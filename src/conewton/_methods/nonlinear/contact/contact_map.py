"""The normal map of a frictional contact problem.

A contact's v is its reaction less its velocity. The normal reaction is the smoothed positive part of v_N, and
the tangential one is the smoothed projection of v_T on the disc of radius mu r_N (Alart and Curnier 1991).
Contacts in the plane get a third row that is coupled to nothing, so that every block is 3 by 3.
"""

import math

import numpy as np
import scipy.sparse

from ...._jit import inplace_kernel
from ...._linalg.unsymmetric.block_lu import BlockLU, multiply
from ...._problems.base import Point
from ...._problems.friction_contact import FrictionContact
from ...._types import Dense, Matrix, Sparse, Vector
from ..newton.jacobian_scaling import reciprocal
from ..newton.normal_map import Effort, Iterate, NormalMap


class BlockPattern:
    """Where the entries of W lie among its blocks, and the analysis of those."""

    def __init__(self, matrix: Sparse, dimension: int) -> None:
        count = matrix.shape[0] // dimension
        self._source = matrix.indptr, matrix.indices
        numbered = scipy.sparse.csr_array(
            (np.arange(1, matrix.nnz + 1), matrix.indices, matrix.indptr), matrix.shape
        )
        blocked = numbered.tobsr((dimension, dimension))
        # For each entry of a block, its position in the data of W counted from 1, or 0 if it has none.
        self.positions = np.zeros((len(blocked.indices), 3, 3), np.intp)
        self.positions[:, :dimension, :dimension] = blocked.data
        self.pointers, self.columns = blocked.indptr.astype(np.uint32), blocked.indices.astype(np.uint32)
        self.rows = np.repeat(np.arange(count), np.diff(blocked.indptr))
        self.lu = BlockLU(count, self.pointers, self.columns)

    def fits(self, matrix: Sparse) -> bool:
        return all(map(np.array_equal, self._source, (matrix.indptr, matrix.indices)))


def as_sparse(matrix: Matrix) -> Sparse:
    return scipy.sparse.csr_array(matrix) if isinstance(matrix, np.ndarray) else matrix


class ContactMap(NormalMap):
    """Each contact is scaled to a unit mean diagonal of W, and all of them to a unit size of q."""

    affine = True

    def __init__(self, problem: FrictionContact, matrix: Sparse, pattern: BlockPattern) -> None:
        self._problem, self._pattern, self._dimension = problem, pattern, problem.dimension
        diagonal = np.abs(matrix.diagonal()).reshape(-1, self._dimension).mean(axis=1)
        scales = np.sqrt(reciprocal(diagonal))
        self._blocks = np.append(0.0, matrix.data)[pattern.positions.reshape(-1, 9)]
        self._blocks *= (scales[pattern.rows] * scales[pattern.columns])[:, None]
        shift = self._padded(problem.q) * scales[:, None]
        largest = float(np.abs(shift).max())
        size = largest * math.sqrt(np.mean(np.square(shift / largest))) if largest else 1.0
        self._shift = shift / size
        self._coupling, self._held = 1.0, np.zeros(len(shift))
        self._reaction_units, self._velocity_units = size * scales[:, None], size / scales[:, None]

    def from_reactions(self, reactions: Vector) -> Vector:
        """The v of some reactions and the velocities that they cause."""
        x = self._padded(reactions) / self._reaction_units
        return (x - self._velocities(x)).ravel()

    def random_point(self, rng: np.random.Generator) -> Vector:
        return self._padded(rng.standard_normal(len(self._problem.q))).ravel()

    def at(self, v: Vector, mu: float) -> Iterate:
        count = len(self._shift)
        x, y, slopes = np.empty((count, 3)), np.empty((count, 3)), np.empty((2, count, 9))
        _split(self._problem.mu, self._coupling, self._held, v, float(mu), x, y, slopes)
        velocities = self._velocities(x)
        return Iterate(v, mu, x.ravel(), (velocities - y).ravel(), (x, velocities, slopes))

    def factor(self, iterate: Iterate, epsilon: float) -> bool:
        slope, rest = iterate.state[2]
        added = rest + epsilon * slope
        if self._dimension == 2:
            added[:, 8] = 1.0
        return self._pattern.lu.factor(self._blocks, slope, added)

    def solve(self, rhs: Vector) -> Vector:
        return self._pattern.lu.solve(rhs)

    def measure(self, iterate: Iterate) -> tuple[Point, float]:
        x = iterate.state[0]
        reactions = (x * self._reaction_units)[:, : self._dimension].ravel()
        return Point(reactions), self._problem._assess(Point(reactions)).residual

    def _velocities(self, x: Dense) -> Dense:
        velocities = np.empty(x.shape)
        multiply(self._pattern.pointers, self._pattern.columns, self._blocks, x, velocities)
        velocities += self._shift
        return velocities

    def _padded(self, vector: Vector) -> Dense:
        padded = np.zeros((len(vector) // self._dimension, 3))
        padded[:, : self._dimension] = vector.reshape(-1, self._dimension)
        return padded


class LaggedContactMap(ContactMap):
    """The friction bound follows only part of the normal reaction, and takes the rest from the last stage.

    With no coupling at all a stage is Tresca's problem, which is convex. The coupling rises while stages are
    easy and drops when one fails, so the iterates can jump where a path of Coulomb solutions ends.
    """

    def __init__(self, problem: FrictionContact, matrix: Sparse, pattern: BlockPattern) -> None:
        super().__init__(problem, matrix, pattern)
        self._coupling = 0.0

    def end_stage(self, iterate: Iterate, effort: Effort) -> Iterate:
        lag = 1.0 - self._coupling
        lag = {Effort.EASY: 0.6 * lag, Effort.HARD: lag, Effort.FAILED: min(2.0 * lag + 0.1, 1.0)}[effort]
        self._coupling, self._held = 1.0 - lag, lag * iterate.x[::3]
        return self.at(iterate.v, iterate.mu)


@inplace_kernel
def _split(
    friction: Vector, coupling: float, held: Vector, v: Vector, mu: float, x: Dense, y: Dense, slopes: Dense
) -> None:
    """The reactions x, the velocities y = x - v, and the Jacobians of x and of -y."""
    smoothing = 4.0 * mu * mu
    for contact in range(len(friction)):
        normal, first, second = v[3 * contact], v[3 * contact + 1], v[3 * contact + 2]
        root = math.sqrt(normal * normal + smoothing)
        larger = 0.5 * (abs(normal) + root)
        pressure, gap = (larger, mu * mu / larger) if normal > 0.0 else (mu * mu / larger, larger)
        radius = friction[contact] * (coupling * pressure + held[contact])
        length = math.sqrt(first * first + second * second)
        along, across = (first / length, second / length) if length > 0.0 else (1.0, 0.0)
        # The tangential reaction has the length (outer - inner) / 2, the smoothed minimum of the two.
        outer = math.sqrt((length + radius) ** 2 + smoothing)
        inner = math.sqrt((length - radius) ** 2 + smoothing)
        shrink = 2.0 * radius / (outer + inner)
        radial = 0.5 * ((length + radius) / outer - (length - radius) / inner) - shrink
        widening = 0.5 * ((length + radius) / outer + (length - radius) / inner)
        widening *= friction[contact] * coupling * pressure / root
        x[contact, 0], x[contact, 1], x[contact, 2] = pressure, shrink * first, shrink * second
        y[contact, 0], y[contact, 1], y[contact, 2] = gap, (shrink - 1.0) * first, (shrink - 1.0) * second
        slopes[0, contact, 0], slopes[0, contact, 1], slopes[0, contact, 2] = pressure / root, 0.0, 0.0
        slopes[0, contact, 3], slopes[0, contact, 6] = widening * along, widening * across
        slopes[0, contact, 4] = shrink + radial * along * along
        slopes[0, contact, 5] = slopes[0, contact, 7] = radial * along * across
        slopes[0, contact, 8] = shrink + radial * across * across
        for entry in range(1, 9):
            slopes[1, contact, entry] = (1.0 if entry % 4 == 0 else 0.0) - slopes[0, contact, entry]
        slopes[1, contact, 0] = gap / root
