"""What the methods need of a cone. Each kind is one subclass, which stands for all its cones in a problem.

Vectors have all the problem's rows, and a cone reads and writes its own alone.

A symmetric block-diagonal *operator* is two arrays: its `eigenvalues`, and the `frames` that give its
eigenvectors. Each cone chooses how its share of them is laid out, so a function of the operator is that
function of the first array, whatever the cones.

Path following linearizes complementarity as ``dy + H dz = -B target``. H is such an operator, with H z = y,
and is B times C for two maps that take steps to coordinates of the cone's own choice. There y and z are one
point, and the steps sum to ``-target``. A symmetric cone can take B = C = W of Nesterov and Todd (1997); one
that is not takes any factors of its primal-dual scaling. Nothing here needs a Jordan product or K = K*.
"""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._jit import Compiled, kernel
from .._types import Indices, Integers, Vector


class Step(Compiled):
    """A step of y and of z, and the target that they sum to minus, in the cones' own coordinates."""

    target: Vector
    y: Vector
    z: Vector
    # What `complete` finds on the orthant for y and for z apart.
    y_inverse_step: float
    z_inverse_step: float

    def __init__(self, size: int) -> None:
        self.target, self.y, self.z = np.zeros(size), np.zeros(size), np.zeros(size)


class Split(NamedTuple):
    """v = plus - minus, with plus in K and minus in its dual; and the Jacobians of plus and of -minus."""

    plus: Vector
    minus: Vector
    plus_slope: Vector
    minus_slope: Vector
    frames: Vector


class Extent(NamedTuple):
    """What the cones of one kind take up."""

    sizes: Integers  # The rows of each cone.
    degree: int  # y'z on the central path at mu = 1.
    eigenvalues: int
    frames: int


class Place(NamedTuple):
    """Where a kind's rows and its shares of an operator start, and the two arrays of H."""

    row: int
    eigenvalue: int
    frame: int
    weights: Vector
    frames: Vector


class Cone(Compiled):
    """The interface. A method that has a body here is right for a cone that needs nothing special."""

    # Whether its block of H is too large to store, so that a Schur complement must eliminate it.
    has_large_dense_blocks: ClassVar[bool] = False
    # H, for all the cones together. `scale` sets it, and the Newton matrices read it.
    weights: Vector
    frames: Vector

    # A kind after the second-order cones is made as ``Kind(shapes, place)``, from its field of `Cones`.

    @staticmethod
    def extent(shapes: Any) -> Extent:
        raise NotImplementedError

    # Geometry. These methods keep nothing, so that threads may share a cone for them.

    def unit(self, vector: Vector) -> None:
        """Write the point at which y = z is on the central path with mu = 1. The vector comes as zeros."""
        raise NotImplementedError

    def project(self, vector: Vector) -> None:
        """Move to the nearest point of K."""
        raise NotImplementedError

    def project_dual(self, vector: Vector) -> None:
        """Move to the nearest point of the dual cone."""
        raise NotImplementedError

    @kernel(reorder=True)
    def keep_inside(self, y: Vector, z: Vector) -> None:
        """Give a margin to points of K and of its dual that rounding errors could put outside."""

    @kernel(reorder=True)
    def settle(self, y: Vector, z: Vector) -> None:
        """Move to points of K and of its dual that a user's own test finds inside."""
        self.project(y)
        self.project_dual(z)
        self.keep_inside(y, z)

    def split(self, vector: Vector, mu: float, parts: Split) -> None:
        """Split a vector into a point of the central path at mu^2; into its two projections if mu is 0."""
        raise NotImplementedError

    def apply(self, eigenvalues: Vector, frames: Vector, vector: Vector, product: Vector) -> None:
        """Multiply by an operator."""
        raise NotImplementedError

    def miss(self, y: Vector, residual: Vector, units: Vector) -> float:
        """At least the distance of ``y - residual`` from K, in the units of the rows; y is in K.

        It may move y and the residual alike, where y is large enough to take up a rounding error.
        """
        raise NotImplementedError

    # Path following. `scale` comes first, and the others use what it keeps.

    def scale(self, y: Vector, z: Vector) -> float:
        """Set H, and return y'z, or NaN unless both are strictly inside."""
        raise NotImplementedError

    def predict(self, target: Vector) -> None:
        """Write the target of the step that aims at mu = 0, for which B target = y."""
        raise NotImplementedError

    def correct(self, predictor: Step, mu: float, target: Vector) -> None:
        """Write the target of a step that aims at mu, with the predictor's higher-order term."""
        raise NotImplementedError

    def recentre(self, step: Step, length: float, mu: float, target: Vector) -> None:
        """Write a step's target, changed so that at `length` its products are within a factor 10 of mu."""
        raise NotImplementedError

    def add_slack(self, scaled: Vector, along: float, factor: float, vector: Vector) -> float:
        """Add ``factor * (B scaled + along * y)`` to a vector, and return ``z'B scaled``."""
        raise NotImplementedError

    def complete(self, dz: Vector, along: float, step: Step) -> float:
        """Set a step from its target and ``dz + along * z``. Returns 1 over the length to the boundary.

        It is 0 if there is no boundary that way, and may be any value below 1 if the full step is inside.
        """
        raise NotImplementedError

    @kernel(reorder=True)
    def shorten(self, step: Step, length: float) -> float:
        """The length to take, for a cone whose iterates must keep near the central path."""
        return length

    @kernel(reorder=True)
    def discount(self, allowance: float, power: float, errors: Vector) -> None:
        """Multiply errors of H dz that rounding makes unavoidable by the power, 1 or -1, of a factor.

        Along an eigenvector of H where y can take up such an error, it is ``1 + allowance * sqrt(weight)``.
        """

    # The cone's block of a sparse Newton matrix: -H, or a larger block whose Schur complement that is.

    def block_size(self) -> tuple[int, list[float]]:
        """The number of entries below the diagonal, and the pivot, 1 or -1, of each unknown that it adds."""
        return 0, []

    @kernel(reorder=True)
    def block_pattern(self, offset: int, added: int, first: Indices, second: Indices) -> tuple[int, int]:
        """List the entries, and count them and the added unknowns. Row i is unknown ``offset + i``."""
        return 0, 0

    def block_values(self, diagonal: Vector, entries: Vector) -> int:
        """Write the rows' diagonal, and the entries in the order of the pattern; return their number."""
        raise NotImplementedError
