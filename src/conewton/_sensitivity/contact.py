"""The derivatives of a contact problem's solution.

Coulomb's law says that r = P(r - u), where P takes the positive part of the normal row and projects each
disc's rows on the disc of radius mu r_N. With S and T the derivatives of P in r - u and in mu, and s the
change of u at fixed r,

    (I - S + S W) dr = T dmu - S s.

The solution is differentiable where that matrix is regular and no contact is about to change its state. In
the global form the changes of the bodies' velocities are further unknowns, so that W is not formed.
"""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.sparse.linalg import splu

from .._problems.base import Point
from .._problems.contact_bodies import narrow
from .._problems.friction_contact import FrictionContact
from .._termination.choice import criterion_for
from .._types import Dense, Sparse, Vector
from .._validation import as_matrix, as_vector
from .base import Change, Sensitivity, given_changes, outer_like, vector_or_zeros

# A contact is about to change its state if it is this near to that, beside the size of its own terms.
_KINK = 1e-7
# Added to the scaled W in the factorization, so that a singular one still gives the derivatives that exist.
_REGULARIZATION = 1e-10
# The matrix counts as singular if refinement leaves this much of a random right-hand side.
_UNSOLVED = 1e-6
_REFINEMENTS = 8


class ContactSensitivity(Sensitivity):
    _linearization: "_Linearization"  # type: ignore[assignment]

    def __init__(self, problem: FrictionContact, point: Point) -> None:
        self._problem, self._bodies = problem, problem._bodies
        answer = criterion_for(problem).assess(point)
        self._r, self._v = answer.x, answer.z
        self._linearization = _Linearization(problem, answer.x, answer.y)
        self._frictions = ("mu",) if problem.mu_rolling is None else ("mu", "mu_rolling")

    def forward(self, **changes: Any) -> Change:
        given, bodies = given_changes(changes, *self._problem._data), self._bodies
        size, count = len(self._r), len(self._problem.mu)
        shift = vector_or_zeros(given.get("q"), "q", size) + vector_or_zeros(given.get("w"), "w", size)
        if "W" in given:
            shift += as_matrix(given["W"], "W", (size, size)) @ self._r
        if bodies is not None:
            forces = vector_or_zeros(given.get("f"), "f", bodies.M.shape[0])
            if "M" in given:
                forces -= as_matrix(given["M"], "M", bodies.M.shape) @ self._v
            if "H" in given:
                dH = as_matrix(given["H"], "H", bodies.H.shape)
                forces += dH @ self._r
                shift += self._v @ dH
            drift = bodies.inverse @ forces
            shift += bodies.jacobian @ drift
        friction = np.zeros((count, len(self._frictions)))
        for disc, name in enumerate(self._frictions):
            if name in given:
                friction[:, disc] = as_vector(given[name], name, count if np.ndim(given[name]) else 1)
        dr = self._linearization.forward(shift, friction)
        if bodies is None:
            return Change(dr, shift + self._problem.W @ dr, None)
        motion = bodies.motion(dr)
        return Change(dr, shift + bodies.jacobian @ motion, drift + motion)

    def reverse(
        self, *, x: ArrayLike | None = None, y: ArrayLike | None = None, z: ArrayLike | None = None
    ) -> dict[str, Any]:
        bodies, size = self._bodies, len(self._r)
        by_r, by_u = vector_or_zeros(x, "x", size), vector_or_zeros(y, "y", size)
        if bodies is None:
            if z is not None:
                raise TypeError("the solution of a FrictionContact in local form has no z")
            by_r += by_u @ self._problem.W
        else:
            by_v = vector_or_zeros(z, "z", bodies.M.shape[0])
            by_r += bodies.jacobian @ bodies.inverse.transposed_times(by_v + bodies.H @ by_u)
        by_shift, by_friction = self._linearization.reverse(by_r)
        by_q = by_shift + by_u
        gradients = {"q": by_q, **dict(zip(self._frictions, by_friction.T.copy(), strict=True))}
        if bodies is None:
            return {"W": outer_like(self._problem.W, [by_q], [self._r]), **gradients}
        assert self._v is not None
        by_f = bodies.inverse.transposed_times(by_v + bodies.H @ by_q)
        by_M, by_H = (
            outer_like(bodies.M, [-by_f], [self._v]),
            outer_like(bodies.H, [by_f, self._v], [self._r, by_q]),
        )
        return _WithDelassus(
            {"M": by_M, "H": by_H, "f": by_f, "w": by_q.copy(), **gradients}, self._problem, self._r
        )


class _WithDelassus(dict[str, Any]):
    """Gradients that gain that of W when it is looked up, since only that needs W to be formed."""

    def __init__(self, gradients: dict[str, Any], problem: FrictionContact, reactions: Vector) -> None:
        super().__init__(gradients)
        self._problem, self._factors = problem, ([gradients["q"].copy()], [reactions])

    def __missing__(self, name: str) -> Any:
        if name != "W":
            raise KeyError(name)
        return self.setdefault(name, outer_like(self._problem.W, *self._factors))


class _Linearization:
    """Maps changes of u at fixed r, and of the coefficients, to that of r.

    `defect` says why the solution is not differentiable, or is None. Each contact is scaled so that the
    largest entry on its diagonal of W is 1.
    """

    def __init__(self, problem: FrictionContact, r: Vector, u: Vector) -> None:
        bodies, shape = problem._bodies, (len(problem.mu), problem._rows)
        self.defect: str | None = None
        diagonal = np.abs(problem.W.diagonal()) if bodies is None else bodies.mobility
        largest = diagonal.reshape(shape).max(axis=1)
        self._scales = np.repeat(np.where(largest > 0.0, largest, 1.0) ** -0.5, shape[1])
        terms = (
            abs(problem.W) @ np.abs(r) if bodies is None else abs(bodies.jacobian) @ np.abs(bodies.motion(r))
        )
        sizes = ((terms + np.abs(problem.q)) * self._scales).reshape(shape).max(axis=1)
        trial = (r / self._scales - u * self._scales).reshape(shape)
        blocks, self._widening, margins = _slopes(trial, problem._friction)

        steps = np.arange(shape[0] + 1)
        self._slope = slope = scipy.sparse.bsr_array((blocks, steps[:-1], steps), (len(r), len(r))).tocsr()
        rest, scaling = scipy.sparse.eye_array(len(r)) - slope, scipy.sparse.diags_array(self._scales)
        if bodies is None:
            self._matrix = rest + slope @ scaling @ scipy.sparse.csr_array(problem.W) @ scaling
        else:
            masses = np.abs(bodies.M.diagonal())
            weights = scipy.sparse.diags_array(np.where(masses > 0.0, masses, 1.0) ** -0.5)
            H, M = weights @ bodies.H @ scaling, weights @ bodies.M @ weights
            self._matrix = scipy.sparse.block_array([[rest, slope @ H.T], [-H, M]], format="csr")
        if not len(r):
            return
        shift: Sparse = _REGULARIZATION * slope
        shift.resize(self._matrix.shape)
        self._factors = splu(narrow(self._matrix + shift))

        probe = np.random.default_rng(0).uniform(0.5, 1.0, len(r))
        if not self._solve(probe, "N")[1] <= _UNSOLVED:
            self.defect = "the reactions are not unique, as where contacts are redundant"
        elif (changing := np.flatnonzero(margins <= _KINK * sizes)).size:
            self.defect = f"contact {changing[0]} is about to open, close, stick or slide"

    def forward(self, shift: Vector, friction: Dense) -> Vector:
        widening = np.einsum("crd,cd->cr", self._widening, friction).ravel()
        return self._scales * self._solve(widening - self._slope @ (self._scales * shift), "N")[0]

    def reverse(self, by_r: Vector) -> tuple[Vector, Dense]:
        adjoint = self._solve(self._scales * by_r, "T")[0]
        by_friction = np.einsum("crd,cr->cd", self._widening, adjoint.reshape(self._widening.shape[:2]))
        return -self._scales * (adjoint @ self._slope), by_friction

    def _solve(self, right_side: Vector, mode: str) -> tuple[Vector, float]:
        """The reactions' part of a refined solution, and the largest entry of its residual."""
        if not len(right_side):
            return right_side, 0.0
        matrix = self._matrix if mode == "N" else self._matrix.T
        padded = residual = np.pad(right_side, (0, matrix.shape[0] - len(right_side)))
        solution, least = np.zeros(len(padded)), np.inf
        for _ in range(_REFINEMENTS):
            refined = solution + self._factors.solve(residual, mode)
            residual = padded - matrix @ refined
            if not (error := float(np.abs(residual).max())) < 0.5 * least:
                break
            solution, least = refined, error
        return solution[: len(right_side)], least


def _slopes(trial: Dense, friction: Dense) -> tuple[Dense, Dense, Vector]:
    """For each contact S and T at r - u, and the distance of that from a kink of P."""
    (count, rows), discs = trial.shape, friction.shape[1]
    width, closed = (rows - 1) // discs, trial[:, 0] > 0.0
    pressure, margins = np.maximum(trial[:, 0], 0.0), np.abs(trial[:, 0])
    slope, widening = np.zeros((count, rows, rows)), np.zeros((count, rows, discs))
    slope[:, 0, 0] = closed
    for disc, mu in enumerate(friction.T):
        own = slice(1 + width * disc, 1 + width * (disc + 1))
        length, radius = np.hypot.reduce(np.abs(trial[:, own]), axis=1), mu * pressure
        sticks, divisor = length < radius, np.where(length > 0.0, length, 1.0)
        direction = np.where(sticks[:, None], 0.0, trial[:, own] / divisor[:, None])
        across = np.eye(width) - direction[:, :, None] * direction[:, None, :]
        slope[:, own, own] = np.where(sticks, 1.0, radius / divisor)[:, None, None] * across
        slope[:, own, 0] = (closed * mu)[:, None] * direction
        widening[:, own, disc] = pressure[:, None] * direction
        margins = np.where(radius > 0.0, np.minimum(margins, np.abs(length - radius)), margins)
    return slope, widening, margins
