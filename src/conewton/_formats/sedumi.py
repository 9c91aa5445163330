"""SeDuMi's layout (Sturm 1999): minimize c'x subject to Ax = b with x in K."""

import numpy as np
import scipy.sparse

from .._problems.cone_program import ConeProgram
from .._types import Integers, Sparse, Vector
from .assembly import Blocks, Domain, conic_rows
from .limits import check_declared
from .triangles import place_in_triangle, places_within, starts_of, triangle_sizes
from .variables import Variables

# In the order of the variables. The matrices of K.s come last.
_DOMAINS = {"f": Domain.FREE, "l": Domain.NONNEGATIVE, "q": Domain.QUADRATIC, "r": Domain.ROTATED}
# Other tools add these, and differ in their order and layout.
_OTHER_FIELDS = {
    **dict.fromkeys(["e", "ep", "ed"], "exponential cones"),
    "p": "power cones",
    **dict.fromkeys(["xcomplex", "ycomplex", "scomplex"], "complex variables"),
}


def read_sedumi(variables: Variables) -> ConeProgram:
    blocks, orders = _cones(variables)
    scalars = int(blocks.sizes.sum())
    size = scalars + sum(order**2 for order in orders.tolist())
    check_declared(size, f"variables of {variables.prefix}K")
    matrix = _matrix(variables, size)
    rows = matrix.shape[0]
    b, c = (_vector(variables, name, count) for name, count in (("b", rows), ("c", size)))
    if orders.size:
        unfolding = _unfolding(scalars, orders)
        matrix, c = matrix @ unfolding, c @ unfolding
        blocks = Blocks.joined(blocks, Blocks.of(Domain.SEMIDEFINITE, triangle_sizes(orders)))
    return ConeProgram(c, *conic_rows(-matrix, b, Blocks.of(Domain.ZERO, rows), blocks))


def _cones(variables: Variables) -> tuple[Blocks, Integers]:
    """The blocks of the scalar variables, and the orders of the matrices."""
    K = variables["K"]
    if not isinstance(K, Variables):
        raise ValueError(f"{variables.prefix}K must be a struct with the fields f, l, q, r and s")
    for field, kind in _OTHER_FIELDS.items():
        if field in K and K.vector(field).any():
            raise ValueError(f"{kind} ({K.prefix}{field}) are not supported")
    if (K.counts("r") < 2).any():
        raise ValueError(f"{K.prefix}r holds 1; a rotated cone has a size of 2 or more")
    blocks = (Blocks.of(domain, K.counts(field)) for field, domain in _DOMAINS.items())
    return Blocks.joined(*blocks), K.counts("s")


def _unfolding(scalars: int, orders: Integers) -> Sparse:
    """The matrix that takes the scalars and the triangles to SeDuMi's x, which holds each matrix whole."""
    squares, triangles = orders**2, triangle_sizes(orders)
    within = place_in_triangle(*np.divmod(places_within(squares), np.repeat(orders, squares)))
    columns = np.concatenate(
        [np.arange(scalars), scalars + np.repeat(starts_of(triangles), squares) + within]
    )
    return scipy.sparse.csr_array((np.ones(len(columns)), columns, np.arange(len(columns) + 1)))


def _matrix(variables: Variables, size: int) -> Sparse:
    """SeDuMi takes the matrix either way round, so only a square one is taken at its name."""
    name = "A" if "A" in variables or "At" not in variables else "At"
    shape = variables.shape(name)
    if 0 in shape and size == np.prod(variables.shape("c")):
        return scipy.sparse.csr_array((0, size))
    if size not in shape:
        raise ValueError(
            f"the cones of {variables.prefix}K add up to {size} variables, "
            f"but {variables.prefix}{name} has shape {shape}"
        )
    matrix = variables.matrix(name)
    transposed = name == "At" if shape[0] == shape[1] else shape[0] == size
    return matrix.T.tocsr() if transposed else matrix


def _vector(variables: Variables, name: str, size: int) -> Vector:
    """SeDuMi lets the scalar 0 stand for a vector of zeros."""
    if variables.shape(name) == (1, 1) and variables.number(name) == 0.0:
        return np.zeros(size)
    return variables.vector(name, size)
