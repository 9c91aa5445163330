"""Frictional contact problems in the HDF5 format of FCLIB (Acary, Bremond, Koziara and Perignon)."""

import contextlib
from typing import Any

import numpy as np
import scipy.sparse

from .._problems.friction_contact import FrictionContact
from .._types import Integers, Sparse, Vector
from .._validation import as_vector
from .fclib_constraints import condense_global, condense_local
from .guesses import warn_of_guess
from .limits import ByteBudget, check_declared

_FORMS = ("fclib_local", "fclib_global", "fclib_local_rolling", "fclib_global_rolling")
_BY_COLUMNS, _BY_ROWS = -1, -2
# Two readings of a matrix that differ by less than this, entry by entry, differ by rounding.
_SAME = 1e-10


def read_fclib(file: Any, transposed: bool | None = None) -> FrictionContact:
    """The problem in an open `h5py.File`. `transposed` says whether triplets have their rows in p."""
    root = _Group(file, "", ByteBudget(), transposed)
    form = next((name for name in _FORMS if root.has(name)), None)
    if form is None:
        raise ValueError("this HDF5 file has no group fclib_local or fclib_global, so it is no FCLIB problem")
    group, rolling = root.group(form), form.endswith("rolling")
    # With rolling friction too, spacedim counts the rows of a contact.
    rows, allowed = group.integer("spacedim"), (3, 5) if rolling else (2, 3)
    if rows not in allowed:
        raise ValueError(f"{form}/spacedim is {rows}; it must be {allowed[0]} or {allowed[1]}")
    vectors = group.group("vectors")
    friction: dict[str, Any] = {"mu": vectors.coefficients("mu")}
    if rolling:
        friction["mu_rolling"] = vectors.coefficients("mu_r", len(friction["mu"]))
    size, dimension = rows * len(friction["mu"]), 2 + allowed.index(rows)
    jointed = None
    with np.errstate(all="ignore"):
        if "local" in form:
            W, q = _local_form(group, size, rows)
            # Of the two contacts that stand for an equation, the first has the row of its joint.
            if joints := (len(q) - size) // (2 * rows):
                kept = np.append(np.arange(size, len(q), 2 * rows), np.arange(size))
                jointed = FrictionContact(
                    W[kept][:, kept], q[kept], dimension=dimension, joints=joints, **friction
                )
        else:
            M, H, f, w = _global_form(group, size)
            if not (group.has("G") and len(b := vectors.vector("b"))):
                try:
                    return FrictionContact.from_global(M, H, f, w, dimension=dimension, **friction)
                except ValueError as error:
                    raise ValueError(f"{form}/{error}") from None
            G = group.group("G").matrix(len(f), len(b))
            W, q = condense_global(M, H, G, f, w, b, group.path, group.budget)
            with contextlib.suppress(ValueError):  # M may be regular only together with G.
                whole = M, scipy.sparse.hstack([G, H]), f, np.append(b, w)
                jointed = FrictionContact.from_global(*whole, dimension=dimension, joints=len(b), **friction)
        # Equations that could not be eliminated have become further contacts, without friction.
        friction = {name: np.pad(mu, (0, (len(q) - size) // rows)) for name, mu in friction.items()}
        problem = FrictionContact(W, q, dimension=dimension, **friction)
    problem._jointed = jointed
    return problem


def _local_form(group: "_Group", size: int, rows: int) -> tuple[Sparse, Vector]:
    vectors = group.group("vectors")
    q = vectors.vector("q", size, "spacedim times the length of mu")
    W = group.group("W").matrix(size, size)
    if group.has("V") and len(s := vectors.vector("s")):
        V, R = group.group("V").matrix(size, len(s)), group.group("R").matrix(len(s), len(s))
        return condense_local(W, V, R, q, s, rows, group.path, group.budget)
    return W, q


def _global_form(group: "_Group", size: int) -> tuple[Sparse, Sparse, Vector, Vector]:
    vectors = group.group("vectors")
    w, f = vectors.vector("w", size, "spacedim times the length of mu"), vectors.vector("f")
    M = group.group("M").matrix(len(f), len(f), mirrored=True)
    return M, group.group("H").matrix(len(f), size), f, w


def _whole(matrix: Sparse) -> Sparse:
    """The symmetric matrix, if only one triangle is stored."""
    rows, columns = matrix.nonzero()
    if (rows > columns).any() == (rows < columns).any():
        return matrix
    return (matrix + matrix.T - scipy.sparse.diags_array(matrix.diagonal())).tocsr()


def _differ(first: Sparse, second: Sparse) -> bool:
    """Whether an entry differs by more than the rounding of its row and its column."""
    gaps, sizes = (first - second).tocoo(), abs(first) + abs(second)
    rows, columns = (np.sqrt(np.ravel(sizes.sum(axis=axis))) for axis in (1, 0))
    return bool((np.abs(gaps.data) > _SAME * rows[gaps.row] * columns[gaps.col]).any())


class _Group:
    """An HDF5 group whose members are checked as they are read. Errors name the member."""

    def __init__(self, node: Any, path: str, budget: ByteBudget, transposed: bool | None) -> None:
        self._node, self.path, self.budget, self._transposed = node, path, budget, transposed

    def has(self, name: str) -> bool:
        return self._node.get(name, getlink=True) is not None

    def group(self, name: str) -> "_Group":
        member = self._member(name)
        if not hasattr(member, "keys"):
            raise ValueError(f"{self.path}{name} must be a group")
        return _Group(member, f"{self.path}{name}/", self.budget, self._transposed)

    def vector(self, name: str, size: int | None = None, reason: str = "") -> Vector:
        vector = as_vector(self._numbers(name), self.path + name)
        if size is not None and len(vector) != size:
            raise ValueError(f"{self.path}{name} has {len(vector)} entries; expected {size}, {reason}")
        return vector

    def coefficients(self, name: str, size: int | None = None) -> Vector:
        mu = self.vector(name, size, "the length of mu")
        if (mu < 0.0).any():
            raise ValueError(f"{self.path}{name}[{mu.argmin()}] is {mu.min():g}; it must be 0 or more")
        return mu

    def integer(self, name: str) -> int:
        numbers = self._integers(name)
        if len(numbers) != 1:
            raise ValueError(f"{self.path}{name} has {len(numbers)} entries; expected one number")
        return int(numbers[0])

    def matrix(self, rows: int, columns: int, *, mirrored: bool = False) -> Sparse:
        """The matrix that this group holds, which must have the shape that the vectors imply."""
        shape = self.integer("m"), self.integer("n")
        if shape != (rows, columns):
            raise ValueError(
                f"{self.path}m and n are {shape[0]} and {shape[1]}, but the vectors need {rows} and {columns}"
            )
        storage = self.integer("nz")
        readings = self._triplets(shape, storage) if storage >= 0 else [self._compressed(shape, storage)]
        matrix, *others = map(_whole, readings) if mirrored else readings
        if others and _differ(matrix, others[0]):
            warn_of_guess(f"the triplets of {self.path[:-1]} fit either way round, and i was taken for rows")
        return matrix

    def _compressed(self, shape: tuple[int, int], storage: int) -> Sparse:
        if storage not in (_BY_COLUMNS, _BY_ROWS):
            raise ValueError(f"{self.path}nz is {storage}; it must be -1 (columns), -2 (rows) or a count")
        outer, inner = shape if storage == _BY_ROWS else shape[::-1]
        pointers = self._leading(self._integers("p"), "p", outer + 1)
        if pointers[0] != 0 or (np.diff(pointers) < 0).any():
            raise ValueError(f"{self.path}p must start at 0 and never decrease")
        indices = self._leading(self._integers("i"), "i", pointers[-1])
        self._check_range(indices, "i", inner)
        build = scipy.sparse.csr_array if storage == _BY_ROWS else scipy.sparse.csc_array
        return build((self._entries(len(indices)), indices, pointers), shape=shape).tocsr()

    def _triplets(self, shape: tuple[int, int], count: int) -> list[Sparse]:
        """The matrix, and then its other reading if that is possible too."""
        indices = {name: self._leading(self._integers(name), name, count) for name in "ip"}
        # Published files hold the rows in i, as CSparse does, while FCLIB's header says that p holds them.
        orders = ["pi" if self._transposed else "ip"]
        if self._transposed is None and count:
            fits = (o for o in ("ip", "pi") if np.less([indices[name].max() for name in o], shape).all())
            orders = list(fits) or orders
        for name, limit in zip(orders[0], shape, strict=True):
            self._check_range(indices[name], name, limit)
        entries = self._entries(count)
        return [scipy.sparse.csr_array((entries, (indices[o[0]], indices[o[1]])), shape) for o in orders]

    def _entries(self, count: int) -> Vector:
        # What follows the used entries is uninitialized memory in some files.
        return as_vector(self._leading(self._numbers("x"), "x", count), f"{self.path}x")

    def _leading(self, numbers: Any, name: str, count: int) -> Any:
        if len(numbers) < count:
            raise ValueError(f"{self.path}{name} has {len(numbers)} entries; expected {count}")
        return numbers[:count]

    def _check_range(self, indices: Integers, name: str, limit: int) -> None:
        wrong = np.flatnonzero((indices < 0) | (indices >= limit))
        if wrong.size:
            raise ValueError(
                f"{self.path}{name}[{wrong[0]}] is {indices[wrong[0]]}, outside 0 to {limit - 1}"
            )

    def _integers(self, name: str) -> Integers:
        numbers = self._numbers(name)
        if (
            numbers.dtype.kind == "f"
            and not ((np.abs(numbers) < 2**53) & (numbers == np.floor(numbers))).all()
        ):
            raise ValueError(f"{self.path}{name} must hold whole numbers")
        return numbers.astype(np.int64)

    def _numbers(self, name: str) -> Any:
        member, path = self._member(name), self.path + name
        if hasattr(member, "keys") or not hasattr(member, "shape") or member.dtype.kind not in "iuf":
            raise ValueError(f"{path} must be an array of real numbers")
        if member.shape is None:
            return np.zeros(0)
        if member.external or member.is_virtual:
            raise ValueError(f"{path} is stored in another file, which is not read")
        if sum(extent > 1 for extent in member.shape) > 1:
            raise ValueError(f"{path} must be a vector; its shape is {member.shape}")
        # Deflate shrinks data at most a thousandfold, so fewer bytes than that mean that none was written.
        check_declared(member.size, f"entries of {path}", 20 * member.id.get_storage_size())
        self.budget.spend(8 * member.size, path)
        if member.size and not member.id.get_storage_size():
            raise ValueError(f"{path} is declared but holds no data")
        try:
            return np.ravel(member[()])
        except OSError as error:
            raise ValueError(f"{path} cannot be read: {error}") from None

    def _member(self, name: str) -> Any:
        try:
            link = self._node.get(name, getlink=True)
            if hasattr(link, "filename"):
                raise ValueError(f"{self.path}{name} is stored in another file, which is not read")
            return self._node[name]
        except (KeyError, OSError, RuntimeError):
            raise ValueError(f"{self.path}{name} is missing or damaged") from None
