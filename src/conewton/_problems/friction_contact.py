"""Unilateral contact with Coulomb friction, and joints, in the local and global forms of FCLIB."""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._cones.contact_rows import FRICTIONS, ContactRows
from .._cones.layout import Layout
from .._result import Result
from .._types import Matrix, Sparse, Vector
from .._validation import as_matrix, as_vector
from .base import Checksum, ComplementaritySystem, Point, Problem
from .contact_bodies import Bodies, as_sparse, bodies_of
from .contact_input import carry_over, checked_rows, label_places, number_or_vector, one_for_each

_OF_BODIES = ("M", "H", "f", "w")


class FrictionContact(Problem):
    """Find reactions `r` and velocities ``u = Wr + q`` that obey Coulomb's law at every contact.

    The rows are those of the joints, and then those of each contact, the normal one first. A contact opens
    (r = 0, u_N >= 0), sticks (u = 0, ``|r_T| <= mu r_N``) or slides (u_N = 0, ``r_T = -mu r_N u_T / |u_T|``).
    The result has r in `x` and u in `y`. The residual is the larger of FCLIB's, the 2-norm of the natural map
    over that of `q`, and the worst error of one contact or joint beside its own terms.

    Parameters
    ----------
    W : array_like or sparse, shape (n, n)
        The Delassus matrix. It may be singular.
    q : array_like, shape (n,)
        The velocities without reactions.
    mu : array_like or float
        The coefficient of sliding friction of each contact, 0 or more, or one number for all.
    dimension : {2, 3}, optional
        That of space. Needed only where the rows fit both; `sizes` are taken for 3D unless one is 2.
    mu_rolling, mu_torsion : array_like or float, optional
        The coefficients of rolling and of torsional friction, which obey the same law on rows of their own.
    joints : int
        The number of rows at the top that have u = 0 while r is within `joint_bound` of zero.
    joint_bound : array_like or float
        Infinite for a joint, and finite for dry friction or a motor. On the bound, u opposes r.
    sizes : array_like, optional
        The rows of each contact. In 3D: 1 (normal only), 3 (and sliding), 4 (sliding, torsion), 5 (sliding,
        rolling) or 6 (sliding, torsion, rolling). In 2D: 1, 2, or 3 with rolling. By default each contact has
        the rows of every coefficient given. A coefficient that a contact has no rows for is ignored.
    compliance : array_like or float
        Added to the diagonal of `W`, 0 or more. The attribute `W` is without it.

    Examples
    --------
    >>> import numpy as np
    >>> import conewton as cn
    >>> result = cn.solve(cn.FrictionContact(np.eye(2), q=[-1, 2], mu=0.5))
    >>> result.x.round(6)
    array([ 1. , -0.5])
    """

    _kind = "FrictionContact"
    mu: Vector
    compliance: Vector
    f: Vector
    w: Vector
    mu_rolling: Vector | None = None
    mu_torsion: Vector | None = None
    joint_bound: Vector = np.zeros(0)
    _rows: ContactRows
    _parameters: Vector  # In the order of `ContactRows`.
    _bodies: Bodies | None = None
    _free_velocities: Vector
    # A file's problem with its bilateral rows as joints. Here they are eliminated, or are each two opposite
    # contacts after the file's own.
    _jointed: "FrictionContact | None" = None

    def __init__(
        self,
        W: Any,
        q: ArrayLike,
        mu: ArrayLike,
        *,
        dimension: int | None = None,
        mu_rolling: ArrayLike | None = None,
        mu_torsion: ArrayLike | None = None,
        joints: int = 0,
        joint_bound: ArrayLike = math.inf,
        sizes: ArrayLike | None = None,
        compliance: ArrayLike = 0.0,
    ) -> None:
        held = self.__dict__
        size = len(held.setdefault("q", as_vector(q, "q")))
        held["W"] = as_matrix(W, "W", (size, size))
        self._set_law("q", (mu, mu_torsion, mu_rolling), dimension, joints, joint_bound, sizes, compliance)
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
        mu_torsion: ArrayLike | None = None,
        joints: int = 0,
        joint_bound: ArrayLike = math.inf,
        sizes: ArrayLike | None = None,
        compliance: ArrayLike = 0.0,
    ) -> Self:
        """The problem with ``Mv = Hr + f`` and ``u = H'v + w``, whose result also has v in `z`.

        `W` is formed only if it is asked for, or is the sparser form. The other arguments are those of the
        constructor.

        Parameters
        ----------
        M : array_like or sparse, shape (m, m)
            The mass matrix, which must be regular.
        H : array_like or sparse, shape (m, n)
            The transposed Jacobian of the joints and contacts.
        f : array_like, shape (m,)
            The momenta without reactions.
        w : array_like, shape (n,)
            The velocities u while the bodies are at rest.

        Examples
        --------
        >>> import numpy as np
        >>> import conewton as cn
        >>> problem = cn.FrictionContact.from_global(2 * np.eye(2), np.eye(2), f=[-2, 4], w=[0, 0], mu=0.5)
        >>> cn.solve(problem).z.round(6) + 0.0
        array([0. , 1.5])
        """
        problem = cls.__new__(cls)
        held = problem.__dict__
        held["f"], held["w"] = as_vector(f, "f"), as_vector(w, "w")
        problem._set_law("w", (mu, mu_torsion, mu_rolling), dimension, joints, joint_bound, sizes, compliance)
        freedoms, size = len(held["f"]), len(held["w"])
        problem._set_bodies(as_matrix(M, "M", (freedoms, freedoms)), as_matrix(H, "H", (freedoms, size)))
        problem._seal()
        return problem

    @property
    def W(self) -> Matrix:
        """The Delassus matrix, ``H' inv(M) H`` in the global form."""
        problem = self if self._bodies is None else self._current()
        if problem._bodies is not None and "W" not in problem.__dict__:
            problem._watch("W", problem._bodies.delassus())
        return problem.__dict__["W"]

    @property
    def q(self) -> Vector:
        """The velocities without reactions, ``H' inv(M) f + w`` in the global form."""
        return (self if self._bodies is None else self._current())._q

    @cached_property
    def M(self) -> Sparse:
        """The mass matrix of the global form, as a sparse array."""
        return self._shown("M")

    @cached_property
    def H(self) -> Sparse:
        """The transposed Jacobian of the global form, as a sparse array."""
        return self._shown("H")

    @property
    def dimension(self) -> int:
        """That of space."""
        return self._rows.dimension

    @property
    def joints(self) -> int:
        """The number of their rows."""
        return self._rows.joints

    @property
    def sizes(self) -> Any:
        """The rows of each contact."""
        return self._rows.sizes

    def start_from(self, result: Result, before: ArrayLike, now: ArrayLike) -> Vector:
        """A start from the result of an earlier time step, since which contacts have come and gone.

        Parameters
        ----------
        result : Result
            That of the earlier problem. The joints keep their reactions if they are as many as before.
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
        new, old = self._rows, vars(result).get("_rows") or self._rows_like(len(result.x))
        places = label_places(before, "before", len(old.sizes))
        sources = [places.get(label, -1) for label in label_places(now, "now", len(new.sizes))]
        start = np.zeros(new.size)
        carry_over(old, new, np.array(sources, np.int64), as_vector(result.x, "result.x", old.size), start)
        return start

    def __repr__(self) -> str:
        extras = {
            f"{self.joints} joint rows": self.joints,
            "torsion": self.mu_torsion is not None,
            "rolling friction": self.mu_rolling is not None,
        }
        listed = " and ".join(name for name, is_there in extras.items() if is_there)
        contacts = f"{len(self.sizes)} contacts in {self.dimension}D"
        return f"<FrictionContact: {contacts}{listed and ', with '}{listed}>"

    def __setattr__(self, name: str, value: Any) -> None:
        if (
            name in (*_OF_BODIES, *FRICTIONS, "joint_bound", "dimension", "joints", "sizes")
            and name not in self._data
        ):
            raise AttributeError(f"{name} of this FrictionContact cannot be replaced: state a new problem")
        self.__dict__[name] = value

    @property
    def _q(self) -> Vector:
        return self.__dict__["q"]

    @property
    def _parameter_names(self) -> tuple[str, ...]:
        return ("joint_bound", *self._rows.frictions) if self._rows.joints else self._rows.frictions

    @property
    def _given_dense(self) -> frozenset[str]:
        """Which of M and H were last given as dense arrays."""
        stated = () if self._bodies is None else zip("MH", self._bodies.stated, strict=True)
        return frozenset(name for name, matrix in stated if isinstance(matrix, np.ndarray))

    def _set_law(
        self,
        name: str,
        frictions: tuple[Any, ...],
        dimension: Any,
        joints: Any,
        bound: Any,
        sizes: Any,
        compliance: Any,
    ) -> None:
        held, given = self.__dict__, {"mu": number_or_vector(frictions[0], "mu")}
        for key, value in zip(FRICTIONS[1:], frictions[1:], strict=True):
            if value is not None:
                given[key] = number_or_vector(value, key)
        size = len(held[name])
        held["_rows"] = rows = checked_rows(name, size, given, dimension, joints, sizes)
        for key, value in given.items():
            held[key] = one_for_each(value, key, len(rows.sizes))
        if joints or bound is not math.inf:
            self._replace("joint_bound", bound)
        held["compliance"] = one_for_each(number_or_vector(compliance, "compliance"), "compliance", size)
        names = self._parameter_names
        held["_data"] = *(_OF_BODIES if name == "w" else ()), "W", "q", *names, "compliance"
        held["_parameters"] = held["mu"] if len(names) == 1 else np.concatenate([held[key] for key in names])

    def _set_bodies(self, M: Matrix, H: Matrix) -> None:
        held, bodies = self.__dict__, bodies_of(M, H, self._bodies)
        if bodies is not self._bodies:
            held.pop("W", None)
        held["_bodies"] = bodies
        held["_free_velocities"], held["q"] = bodies.without_reactions(held["f"], held["w"])

    def _shown(self, name: str) -> Sparse:
        if self._bodies is None:
            raise AttributeError(f"a FrictionContact in local form has no {name}")
        return self._watch(name, as_sparse(self._bodies.stated["MH".index(name)]))

    def _watch(self, name: str, value: Matrix) -> Matrix:
        """Hand out a matrix that is made on demand, and notice from now on if it is written to."""
        self.__dict__.update({name: value, "_checked": {**self._checked, name: Checksum.of(value)}})
        return value

    def _rows_like(self, size: int) -> ContactRows:
        """The rows of a result that does not know them, as one from a file: like these, if that tells."""
        rows, kinds = self._rows, np.unique(self.sizes)
        if len(kinds) > 1:
            if size == rows.size:
                return rows
            raise ValueError(
                "result does not tell the sizes of its contacts; pass the one that solve returned"
            )
        given = dict.fromkeys(rows.frictions, 0.0)
        return checked_rows(
            "result.x", size, given, rows.dimension, rows.joints, kinds[0] if len(kinds) else None
        )

    def _updated(self, **data: Any) -> Self:
        if unknown := [name for name in data if name not in self._data]:
            *names, last, optional = self._data
            listed = f"{', '.join(names)} and {last}, and its {optional}"
            raise TypeError(f"a FrictionContact has no data named {unknown[0]}; it has {listed}")
        of_bodies = data.keys() & _OF_BODIES
        if of_bodies and data.keys() & {"W", "q"}:
            raise TypeError("W and q follow from M, H, f and w: update those of one form only")
        updated = object.__new__(type(self))
        held = updated.__dict__
        held.update(self.__dict__, _jointed=None)
        for name, value in data.items():
            updated._replace(name, value)
        if self._bodies is not None and "W" in data:  # It is in local form from now on.
            for name in ("_bodies", *_OF_BODIES):
                held.pop(name, None)
            held["_data"] = self._data[len(_OF_BODIES) :]
        elif self._bodies is not None and of_bodies:
            stated = zip("MH", self._bodies.stated, strict=True)
            updated._set_bodies(*(held.pop(name) if name in data else old for name, old in stated))
        elif self._bodies is not None and "q" in data:
            held["w"] = held["q"] - self._bodies.jacobian @ self._free_velocities
        held["_parameters"] = np.concatenate([held[name] for name in self._parameter_names])
        updated._seal()
        return updated

    def _replace(self, name: str, value: Any) -> None:
        held, rows = self.__dict__, self._rows
        if name in ("W", "M", "H"):
            height = rows.size if name == "W" else self._checked["f"].shape[0]
            held[name] = as_matrix(value, name, (height, height if name == "M" else rows.size))
        elif name in ("q", "f", "w"):
            held[name] = as_vector(value, name, *self._checked[name].shape)
        else:
            count = (
                rows.size
                if name == "compliance"
                else rows.joints
                if name == "joint_bound"
                else len(rows.sizes)
            )
            held[name] = one_for_each(number_or_vector(value, name, name != "joint_bound"), name, count)

    def _annotate(self, result: Result) -> None:
        result.__dict__["_rows"] = self._rows

    def _start_point(self, start: Point | None) -> Point:
        return Point(
            np.zeros(self._rows.size) if start is None else as_vector(start.x, "start", self._rows.size)
        )

    def _as_complementarity(self, start: Point) -> ComplementaritySystem:
        """De Saxce's form on standard cones: r = (w_N, mu w_T), and the value is (u_N + mu |u_T|, mu u_T)."""
        dimension, count = self.dimension, len(self.mu)
        if self.joints or (self.sizes != dimension).any():
            raise ValueError(
                "the published methods do not take rolling friction, torsion, joints or contacts of one row; "
                "leave method at None"
            )
        weights = np.repeat(self.mu, dimension)
        weights[::dimension] = 1.0
        scaling = scipy.sparse.diags_array(weights)
        matrix = scaling @ self.W @ scaling + scipy.sparse.diags_array(weights**2 * self.compliance)
        shift = weights * self.q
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
