"""SeDuMi's layout (Sturm 1999): minimize c'x subject to Ax = b with x in K."""

import numpy as np
import scipy.sparse

from .._problems.cone_program import ConeProgram
from .._types import Integers, Sparse, Vector
from .assembly import Blocks, Domain, conic_rows
from .guesses import warn_of_guess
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


def read_sedumi(variables: Variables, transposed: bool | None) -> ConeProgram:
    blocks, orders = _cones(variables)
    scalars = int(blocks.sizes.sum())
    size = scalars + sum(order**2 for order in orders.tolist())
    check_declared(size, f"variables of {variables.prefix}K")
    matrix = _matrix(variables, size, transposed)
    rows = matrix.shape[0]
    b, c = (_vector(variables, name, count) for name, count in (("b", rows), ("c", size)))
    if orders.size:
        unfolding = _unfolding(scalars, orders)
        matrix, c = matrix @ unfolding, c @ unfolding
        blocks = Blocks.joined(blocks, Blocks.of(Domain.SEMIDEFINITE, triangle_sizes(orders)))
    return ConeProgram(c, *conic_rows(-matrix, b, Blocks.of(Domain.ZERO, rows), blocks))


def _cones(variables: Variables) -> tuple[Blocks, Integers]:
    """The blocks of the scalar variables, and the orders of the matrices."""
    if not variables.holds_something("K"):
        return Blocks.of(Domain.NONNEGATIVE, _size_without_cones(variables)), np.zeros(0, np.int64)
    K = variables["K"]
    if not isinstance(K, Variables):
        raise ValueError(f"{variables.prefix}K must be a struct with the fields f, l, q, r and s")
    for field in K:
        if field in (*_DOMAINS, "s") or _says_nothing(K, field):
            continue
        if field in _OTHER_FIELDS:
            raise ValueError(f"{_OTHER_FIELDS[field]} ({K.prefix}{field}) are not supported")
        raise ValueError(f"{K.prefix}{field} is an unknown field; K may have f, l, q, r and s")
    if (K.counts("r") < 2).any():
        raise ValueError(f"{K.prefix}r holds 1; a rotated cone has a size of 2 or more")
    blocks = (Blocks.of(domain, K.counts(field)) for field, domain in _DOMAINS.items())
    return Blocks.joined(*blocks), K.counts("s")


def _says_nothing(K: Variables, field: str) -> bool:
    """Modelling tools leave fields empty or 0, and SeDuMi itself notes how many matrices are real."""
    try:
        values = K.vector(field)
    except ValueError:
        return False
    return not values.any() or (field == "rsdpN" and values.tolist() == [len(K.counts("s"))])


def _size_without_cones(variables: Variables) -> int:
    if not _is_zero(variables, "c"):
        return len(variables.vector("c"))
    name = _matrix_name(variables)
    shape = variables.shape(name)[:: -1 if name == "At" else 1]
    fits = _is_zero(variables, "b") or len(variables.vector("b")) == shape[0]
    return shape[-1] if fits else shape[0]


def _unfolding(scalars: int, orders: Integers) -> Sparse:
    """The matrix that takes the scalars and the triangles to SeDuMi's x, which holds each matrix whole."""
    squares, triangles = orders**2, triangle_sizes(orders)
    within = place_in_triangle(*np.divmod(places_within(squares), np.repeat(orders, squares)))
    columns = np.concatenate(
        [np.arange(scalars), scalars + np.repeat(starts_of(triangles), squares) + within]
    )
    return scipy.sparse.csr_array((np.ones(len(columns)), columns, np.arange(len(columns) + 1)))


def _matrix(variables: Variables, size: int, transposed: bool | None) -> Sparse:
    """SeDuMi takes the matrix either way round, so only a square one is taken at its name."""
    name = _matrix_name(variables)
    shape = variables.shape(name)
    if 0 in shape and size == np.prod(variables.shape("c")):
        return scipy.sparse.csr_array((0, size))
    if size not in shape:
        claim = "c has" if "K" not in variables else f"the cones of {variables.prefix}K add up to"
        raise ValueError(f"{claim} {size} variables, but {variables.prefix}{name} has shape {shape}")
    matrix = variables.matrix(name)
    if shape[0] != shape[1] or name == "At":
        transposed = shape[0] == size
    elif transposed is None and (matrix != matrix.T).nnz:
        warn_of_guess(
            f"{variables.prefix}A is square, and was read with one row for each constraint; "
            "SeDuMi itself would take it as At"
        )
    return matrix.T.tocsr() if transposed else matrix


def _matrix_name(variables: Variables) -> str:
    return "A" if "A" in variables or "At" not in variables else "At"


def _vector(variables: Variables, name: str, size: int) -> Vector:
    return np.zeros(size) if _is_zero(variables, name) else variables.vector(name, size)


def _is_zero(variables: Variables, name: str) -> bool:
    """SeDuMi lets the scalar 0 stand for a vector of zeros."""
    return variables.shape(name) == (1, 1) and variables.number(name) == 0.0
