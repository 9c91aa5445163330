"""Unilateral contact with Coulomb friction, in the local and global forms of FCLIB."""

from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._cones.layout import Layout
from .._result import Result
from .._types import Dense, Matrix, Sparse, Vector
from .._validation import as_matrix, as_vector
from .base import Checksum, ComplementaritySystem, Point, Problem
from .contact_bodies import Bodies, Inverse


class FrictionContact(Problem):
    """Find reactions `r` and velocities ``u = Wr + q`` that obey Coulomb's law at every contact.

    Each contact has 2 or 3 rows, the normal one first. It opens (r = 0, u_N >= 0), sticks (u = 0,
    ``|r_T| <= mu r_N``) or slides (u_N = 0, ``r_T = -mu r_N u_T / |u_T|``). The result has r in `x` and u in
    `y`. The residual is the larger of FCLIB's, the 2-norm of the natural map over that of `q`, and the
    worst error of one contact beside its own terms.

    Parameters
    ----------
    W : array_like or sparse, shape (n, n)
        The Delassus matrix. It may be singular.
    q : array_like, shape (n,)
        The velocities without reactions.
    mu : array_like or float
        The friction coefficient of each contact, 0 or more, or one number for all.
    dimension : {2, 3}, optional
        That of space. Needed only if the coefficients are single numbers and n fits both.
    mu_rolling : array_like or float, optional
        The coefficients of rolling friction. Each contact then has 3 or 5 rows: the normal one, the sliding
        ones, and as many rolling ones, which obey the same law with ``|r_R| <= mu_rolling r_N``.

    Examples
    --------
    >>> import numpy as np
    >>> import conewton as cn
    >>> result = cn.solve(cn.FrictionContact(np.eye(2), q=[-1, 2], mu=0.5))
    >>> result.x.round(6)
    array([ 1. , -0.5])
    """

    _kind = "FrictionContact"
    _fixed = ("dimension",)
    mu: Vector
    f: Vector
    w: Vector
    _bodies: Bodies | None = None
    mu_rolling: Vector | None = None

    def __init__(
        self,
        W: Any,
        q: ArrayLike,
        mu: ArrayLike,
        *,
        dimension: int | None = None,
        mu_rolling: ArrayLike | None = None,
    ) -> None:
        self.q = as_vector(q, "q")
        self.W = as_matrix(W, "W", (len(self.q), len(self.q)))
        self._set_friction("q", len(self.q), mu, mu_rolling, dimension)
        self._seal()

    @classmethod
    def from_global(
        cls,
        M: Any,
        H: Any,
        f: ArrayLike,
        w: ArrayLike,
        mu: ArrayLike,
        *,
        dimension: int | None = None,
        mu_rolling: ArrayLike | None = None,
    ) -> Self:
        """The problem with ``Mv = Hr + f`` and ``u = H'v + w``, whose result also has v in `z`.

        `W` is formed only if it is asked for, or is the sparser form. The other arguments are those of the
        constructor.

        Parameters
        ----------
        M : array_like or sparse, shape (m, m)
            The mass matrix, which must be regular.
        H : array_like or sparse, shape (m, n)
            The transposed contact Jacobian.
        f : array_like, shape (m,)
            The momenta without reactions.
        w : array_like, shape (n,)
            The contact velocities while the bodies are at rest.

        Examples
        --------
        >>> import numpy as np
        >>> import conewton as cn
        >>> problem = cn.FrictionContact.from_global(2 * np.eye(2), np.eye(2), f=[-2, 4], w=[0, 0], mu=0.5)
        >>> cn.solve(problem).z.round(6) + 0.0
        array([0. , 1.5])
        """
        problem = cls.__new__(cls)
        problem.f, problem.w = as_vector(f, "f"), as_vector(w, "w")
        problem._set_friction("w", len(problem.w), mu, mu_rolling, dimension)
        size = len(problem.f)
        problem._set_bodies(_sparse(M, "M", (size, size)), _sparse(H, "H", (size, len(problem.w))))
        problem._seal()
        return problem

    @cached_property
    def W(self) -> Matrix:
        """The Delassus matrix, ``H' inv(M) H`` in the global form."""
        assert self._bodies is not None
        W = self._bodies.inverse.between(self._bodies.H)
        self._checked = {**self._checked, "W": Checksum.of(W)}
        return W

    def start_from(self, result: Result, before: ArrayLike, now: ArrayLike) -> Vector:
        """A start from the result of an earlier time step, since which contacts have come and gone.

        Parameters
        ----------
        result : Result
            That of the earlier problem.
        before, now : array_like
            A label for each contact of that problem and of this one: a number, a string, or a row of them,
            such as the two bodies. A contact keeps the reaction of its label, and a new one has none.

        Examples
        --------
        >>> import numpy as np
        >>> import conewton as cn
        >>> result = cn.solve(cn.FrictionContact(np.eye(2), [-1, 2], 0.5))
        >>> problem = cn.FrictionContact(np.eye(4), [-3, 0, -1, 2], 0.5)
        >>> problem.start_from(result, before=[(0, 1)], now=[(0, 2), (0, 1)]).round(6)
        array([ 0. ,  0. ,  1. , -0.5])
        """
        if not isinstance(result, Result):
            raise TypeError(f"result must be the Result of a solve, not {type(result).__name__}")
        rows = self._rows
        if len(result.x) % rows:
            raise ValueError(f"result has {len(result.x)} reactions, but a contact here has {rows} rows")
        places = _places(before, "before", len(result.x) // rows)
        sources = [places.get(label, -1) for label in _places(now, "now", len(self.mu))]
        return np.append(result.x, np.zeros(rows)).reshape(-1, rows)[sources].ravel()

    def __repr__(self) -> str:
        rolling = "" if self.mu_rolling is None else ", with rolling friction"
        return f"<FrictionContact: {len(self.mu)} contacts in {self.dimension}D{rolling}>"

    @property
    def _rows(self) -> int:
        """Of one contact."""
        return self.dimension if self.mu_rolling is None else 2 * self.dimension - 1

    @property
    def _friction(self) -> Dense:
        """A row for each contact, with `mu` and any `mu_rolling`."""
        if self.mu_rolling is None:
            return self.mu.reshape(-1, 1)
        return np.column_stack([self.mu, self.mu_rolling])

    @property
    def _data(self) -> tuple[str, ...]:  # type: ignore[override]
        bodies = () if self._bodies is None else ("M", "H", "f", "w")
        return *bodies, "W", "q", "mu", *(() if self.mu_rolling is None else ("mu_rolling",))

    def _set_friction(self, name: str, size: int, mu: Any, mu_rolling: Any, dimension: int | None) -> None:
        given = {"mu": mu} if mu_rolling is None else {"mu": mu, "mu_rolling": mu_rolling}
        vectors = {key: as_vector(value, key) for key, value in given.items()}
        counts = {
            key: len(vector) for key, vector in vectors.items() if len(vector) != 1 or np.ndim(given[key])
        }
        self.dimension = _dimension(name, size, len(given), counts, dimension)
        count = size // (1 + len(given) * (self.dimension - 1))
        for key, vector in vectors.items():
            setattr(self, key, _coefficients(vector if key in counts else vector.repeat(count), key, count))

    def _set_bodies(self, M: Sparse, H: Sparse) -> None:
        old = self._bodies
        if old is None or old.M is not M or old.H is not H:
            self._bodies = Bodies(M, H, old.inverse if old is not None and old.M is M else Inverse(M, "M"))
            vars(self).pop("W", None)
        assert self._bodies is not None
        self.M, self.H, inverse = M, H, self._bodies.inverse
        self._free_velocities = inverse.checked(inverse @ self.f)
        self.q = as_vector(self._bodies.jacobian @ self._free_velocities + self.w, "H' inv(M) f + w")

    def _updated(self, **data: Any) -> Self:
        of_bodies = data.keys() & {"M", "H", "f", "w"}
        if self._bodies is not None and of_bodies and data.keys() & {"W", "q"}:
            raise TypeError("W and q follow from M, H, f and w: update those of one form only")
        updated = super()._updated(**data)
        if of_bodies:
            updated._set_bodies(updated.M, updated.H)
        updated._seal()
        return updated

    def _replace(self, name: str, value: Any) -> None:
        if name in ("mu", "mu_rolling"):
            vector, count = as_vector(value, name), self._checked["mu"].shape[0]
            setattr(
                self, name, _coefficients(vector if np.ndim(value) else vector.repeat(count), name, count)
            )
        elif name in ("M", "H"):
            setattr(self, name, _sparse(value, name, self._checked[name].shape))
        elif name == "W":
            self.W, self._bodies = as_matrix(value, name, 2 * self._checked["q"].shape), None
        else:
            super()._replace(name, value)
            if name == "q" and self._bodies is not None:
                self.w = self.q - self._bodies.jacobian @ self._free_velocities

    def _start_point(self, start: Point | None) -> Point:
        return Point(np.zeros(len(self.q)) if start is None else as_vector(start.x, "start", len(self.q)))

    def _as_complementarity(self, start: Point) -> ComplementaritySystem:
        """De Saxce's form on standard cones: r = (w_N, mu w_T), and the value is (u_N + mu |u_T|, mu u_T)."""
        if self.mu_rolling is not None:
            raise ValueError("the published methods do not take rolling friction; leave method at None")
        dimension, count = self.dimension, len(self.mu)
        weights = np.repeat(self.mu, dimension)
        weights[::dimension] = 1.0
        scaling = scipy.sparse.diags_array(weights)
        matrix, shift = scaling @ self.W @ scaling, weights * self.q
        tangents = np.arange(len(weights)).reshape(count, dimension)[:, 1:]

        def value(w: Vector) -> Vector:
            velocities = matrix @ w + shift
            velocities[::dimension] += np.linalg.norm(velocities[tangents], axis=1)
            return velocities

        def jacobian(w: Vector) -> Matrix:
            sliding = (matrix @ w + shift)[tangents]
            speeds = np.linalg.norm(sliding, axis=1, keepdims=True)
            directions = np.divide(sliding, speeds, out=np.zeros_like(sliding), where=speeds > 0.0)
            normals = np.repeat(np.arange(count) * dimension, dimension - 1)
            slopes = scipy.sparse.csr_array(
                (directions.ravel(), (normals, tangents.ravel())), shape=matrix.shape
            )
            return as_matrix(matrix + slopes @ matrix, "W", finite=False)

        return ComplementaritySystem(
            Layout.of(0, 0, np.full(count, dimension)),
            value,
            jacobian,
            start=np.divide(start.x, weights, out=np.zeros(len(weights)), where=weights > 0.0),
            point=lambda w: Point(weights * w),
        )


def _sparse(value: Any, name: str, shape: tuple[int, int]) -> Sparse:
    matrix = as_matrix(value, name, shape)
    return scipy.sparse.csr_array(matrix) if isinstance(matrix, np.ndarray) else matrix


def _dimension(name: str, size: int, discs: int, counts: dict[str, int], given: int | None) -> int:
    """`counts` has the lengths of the coefficients that are not one number for all."""
    if given is not None and given not in (2, 3):
        raise ValueError(f"dimension must be 2 or 3; got {given!r}")
    choices = {1 + discs * (space - 1): space for space in ((2, 3) if given is None else (int(given),))}
    key, count = next(iter(counts.items()), ("", None))
    fitting = [rows for rows in choices if (size % rows == 0 if count is None else size == rows * count)]
    if not fitting:
        contacts = "" if count is None else f" and {key} has {count}"
        needed = " or ".join(map(str, choices))
        raise ValueError(f"{name} has {size} entries{contacts}; {name} needs {needed} for each contact")
    if len(fitting) > 1 and size:
        raise ValueError(
            f"{name} has {size} entries, which fits both 2D and 3D contacts: "
            "give one mu for each contact, or dimension=2 or dimension=3"
        )
    return choices[fitting[-1]]


def _coefficients(vector: Vector, name: str, count: int) -> Vector:
    if len(vector) != count:
        raise ValueError(f"{name} has {len(vector)} entries; expected {count}")
    if count and vector[least := vector.argmin()] < 0.0:
        raise ValueError(f"{name}[{least}] is {vector[least]:g}; it must be 0 or more")
    return vector


def _places(labels: ArrayLike, name: str, count: int) -> dict[Any, int]:
    """The contact that has each label."""
    try:
        array = np.asarray(labels)
        listed = list(zip(*array.T.tolist(), strict=True)) if array.ndim == 2 else list(array.tolist())
        places = dict(zip(listed, range(len(listed)), strict=True))
    except (TypeError, ValueError):
        raise ValueError(f"{name} must list a number, a string or a row of them for each contact") from None
    if len(listed) != count:
        raise ValueError(f"{name} has {len(listed)} labels; expected {count}, one for each contact")
    if len(places) != count:
        repeated = next(label for place, label in enumerate(listed) if places[label] != place)
        raise ValueError(f"{name} has the label {repeated!r} twice")
    return places
