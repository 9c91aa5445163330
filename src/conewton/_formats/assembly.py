"""From a file's constraints, in its own order, to the rows of a cone program."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from .._cones.layout import Cones
from .._problems.cone_program import NO_BOUND
from .._types import Integers, Sparse, Vector
from .triangles import cone_weights, starts_of

# Files hold 1e20 less a shift, as in 9.999999999999908e19, and mean infinity all the same.
INFINITE = 0.999 * NO_BOUND


class Domain(IntEnum):
    """The set in which a block of rows or variables lies."""

    FREE = 0
    ZERO = 1
    NONNEGATIVE = 2
    NONPOSITIVE = 3
    QUADRATIC = 4
    ROTATED = 5  # 2 v[0] v[1] >= |v[2:]|^2, with v[0] and v[1] nonnegative.
    SEMIDEFINITE = 6  # The entries of a lower triangle, as they are.
    EXPONENTIAL = 7  # v[0] >= v[1] exp(v[2] / v[1]).
    DUAL_EXPONENTIAL = 8  # v[0] >= -v[2] exp(v[1] / v[2] - 1).
    POWER = 9  # v[0]^a v[1]^(1 - a) >= |v[2]|.
    DUAL_POWER = 10  # (v[0] / a)^a (v[1] / (1 - a))^(1 - a) >= |v[2]|.


# For each domain, the place of its rows among the kinds of `Cones`.
_PLACE = np.array([-1, 0, 1, 1, 2, 2, 3, 4, 4, 5, 5], np.int8)
_HALF = np.sqrt(0.5)
# The matrices that take the first entries of a block to those of its cone.
_TURNS = {
    Domain.ROTATED: np.array([[_HALF, _HALF], [_HALF, -_HALF]]),
    Domain.EXPONENTIAL: np.array([[0.0, 0.0, 1.0], [0.0, 1.0, 0.0], [1.0, 0.0, 0.0]]),
    Domain.DUAL_EXPONENTIAL: np.array([[0.0, -1.0, 1.0], [0.0, 0.0, -1.0], [1.0, 0.0, 0.0]]),
}


class Blocks(NamedTuple):
    """Consecutive blocks: the `Domain` and the size of each, and the exponent of each power cone."""

    domains: Integers
    sizes: Integers
    exponents: Vector = np.zeros(0)

    @classmethod
    def of(cls, domain: Domain, sizes: ArrayLike) -> "Blocks":
        sizes = np.array(sizes, np.int64, ndmin=1)
        return cls(np.full(len(sizes), domain), sizes)

    @classmethod
    def joined(cls, *parts: "Blocks") -> "Blocks":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def conic_rows(
    matrix: Sparse, constant: Vector, row_blocks: Blocks, variable_blocks: Blocks
) -> tuple[Sparse, Vector, Cones]:
    """`A`, `b` and the cones that put ``matrix @ x + constant`` and x itself in their blocks.

    Within each kind of cone the file's order is kept, constraints before variables.
    """
    choice, cones = _choice_of_rows(Blocks.joined(row_blocks, variable_blocks))
    rows = len(constant)
    of_rows, of_variables = choice[:, :rows], choice[:, rows:]
    del choice
    A = of_rows @ matrix + of_variables
    A.data *= -1.0
    b = of_rows @ constant
    if not (np.isfinite(A.data).all() and np.isfinite(b).all()):
        raise ValueError("the rows of a cone are too large to add or scale in double precision")
    return A, b, cones


def _choice_of_rows(blocks: Blocks) -> tuple[Sparse, Cones]:
    """The matrix that takes a vector in these blocks to one in the cones."""
    domains, sizes, exponents = blocks
    places = _PLACE[domains]
    zero, nonneg, soc, triangles, exponentials = (sizes[places == place] for place in range(5))
    orders = np.sqrt(2 * triangles).astype(np.int64)
    cones = Cones(int(zero.sum()), int(nonneg.sum()), soc, orders, len(exponentials), exponents)

    starts, weights = starts_of(sizes), np.repeat(np.where(domains == Domain.NONPOSITIVE, -1.0, 1.0), sizes)
    weights[np.repeat(domains == Domain.SEMIDEFINITE, sizes)] = cone_weights(orders)
    dual = starts[domains == Domain.DUAL_POWER]
    dual_exponents = exponents[domains[domains >= Domain.POWER] == Domain.DUAL_POWER]
    weights[dual], weights[dual + 1] = 1.0 / dual_exponents, 1.0 / (1.0 - dual_exponents)
    entries = []
    for domain, turn in _TURNS.items():
        first = starts[domains == domain]
        weights[first[:, None] + np.arange(len(turn))] = 0.0
        entries += [(first + i, first + j, np.full(len(first), turn[i, j])) for i, j in np.argwhere(turn)]
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    shape = (len(weights), len(weights))
    turned = scipy.sparse.csr_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)
    turned += scipy.sparse.dia_array((weights[None], [0]), shape=shape)

    place_of = np.repeat(places, sizes)
    return turned[np.argsort(place_of, kind="stable")[len(place_of) - cones.size :]], cones


def bounding_rows(lower: Vector, upper: Vector) -> tuple[Integers, Integers, Integers]:
    """The rows that are equations, those with an upper bound, and those with a lower one."""
    fixed = lower == upper
    return (
        fixed.nonzero()[0],
        (~fixed & (upper < np.inf)).nonzero()[0],
        (~fixed & (lower > -np.inf)).nonzero()[0],
    )


class CompressedRows(NamedTuple):
    """The parts of a CSR matrix. SciPy takes longer to check a small one than a file takes to read."""

    data: Vector
    indices: NDArray[np.int32]
    indptr: NDArray[np.int32]
    shape: tuple[int, int]


def bounded_rows(
    matrix: Sparse | CompressedRows, lower: Vector, upper: Vector
) -> tuple[Sparse, Vector, Cones]:
    """`A`, `b` and the cones for ``lower <= matrix @ x <= upper``, in the order of `bounding_rows`."""
    equations, above, below = bounding_rows(lower, upper)
    rows = np.concatenate([equations, above, below])
    firsts, starts = matrix.indptr[rows], np.zeros(len(rows) + 1, np.int32)
    sizes = matrix.indptr[rows + 1] - firsts
    sizes.cumsum(out=starts[1:])
    entries = np.arange(starts[-1], dtype=np.int32) + np.repeat(firsts - starts[:-1], sizes)
    values = matrix.data[entries]
    values[starts[len(equations) + len(above)] :] *= -1.0
    A = scipy.sparse.csr_array((values, matrix.indices[entries], starts), shape=(len(rows), matrix.shape[1]))
    b = np.concatenate([upper[equations], upper[above], -lower[below]])
    return A, b, Cones(len(equations), len(above) + len(below))


def as_bounds(values: Vector, name: str, absent: float) -> Vector:
    """Bounds with the infinity `absent` wherever the file means that there is none."""
    outward = values * np.sign(absent)
    wrong = np.flatnonzero(outward <= -INFINITE)
    if wrong.size:
        raise ValueError(f"{name}[{wrong[0]}] is {values[wrong[0]]:g}, a bound that nothing can meet")
    return np.where(outward >= INFINITE, absent, values)


def with_identity(matrix: Sparse) -> Sparse:
    """The matrix above one row for each variable."""
    return scipy.sparse.vstack([matrix, scipy.sparse.eye_array(matrix.shape[1], format="csr")], format="csr")
