"""Path following that no choice of units can spoil, for the problems that the fast steps fail on.

In exact arithmetic, units decide only where the path starts. The fast steps depend on them all along, through
their regularization and their norms. Here both are componentwise, at the price of an LU with pivoting.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..._cones.layout import Layout
from ..._kkt.pivoted import PivotedMatrix
from ..._linalg.vectors import max_norm, norm
from ..._problems.base import Point, Problem
from ..._scaling.bordered import BorderedScaling
from ..._termination.choice import criterion_for
from ..._types import Sparse, Vector
from ..affine.equations import Equations, Iterate
from ..affine.stepper import ScaledSystem
from ..monitor import Monitor
from ..smoothing.affine_steps import polish_iterate
from .path_following import DIVERGING_KAPPA, Path

# A path that succeeds takes about half as many steps, and seldom needs a third boost.
_MOST_STEPS, _PATIENCE, _MOST_REBALANCINGS = 80, 8, 4
# The scaled errors count with this weight beside the user's residual, as in the fast steps.
_SCALED_WEIGHT = 0.01
# An unknown counts as no smaller than this share of mu, and mu as large enough to be squared and inverted.
_LEAST_MAGNITUDE, _LEAST_MU = 1e-3, 1e-60
_DIVERGED = 1e6  # From this size of -q'w, in scaled data, an iterate is tried as a certificate.


class Restatement(ABC):
    """A problem as ``y = Mw + q``, with y and w complementary. A cone program is its own KKT system."""

    problem: Problem
    M: Sparse
    q: Vector
    layout: Layout

    @abstractmethod
    def point(self, w: Vector) -> Point:
        """The user's variables."""

    def certify(self, w: Vector, monitor: Monitor) -> None:  # noqa: B027
        """End the solve if w, which is far out, yields a proof that there is no solution."""

    def rebalance(self, w: Vector, y: Vector) -> bool:
        """Change M and q if a path ended at a point that shows a better form."""
        return False


class Failure(NamedTuple):
    diverged: bool  # Whether the paths lead away from any solution.
    solution: Point | None = None  # One that solves the scaled problem, though not by the user's test.


def follow_pivoted(form: Restatement, monitor: Monitor) -> Failure:
    """Try one start after another. Returns only if all fail."""
    diverged, solution, least_error = False, None, math.inf
    for units in (BorderedScaling.fitted, BorderedScaling.as_given):
        for _ in range(_MOST_REBALANCINGS):
            system = _System(form, units(BorderedScaling(form.M, form.q, form.layout.block_of_row)))
            path = _Path(system.equations)
            path.is_conservative = True
            path.follow(system, monitor, _MOST_STEPS, patience=_PATIENCE)
            monitor.confirm()
            polish_iterate(system, path.best, monitor)
            diverged |= path.kappa > DIVERGING_KAPPA
            if system.equations.least_error <= min(monitor.tol, least_error):
                solution, least_error = system.equations.nearest, system.equations.least_error
            if not form.rebalance(*system.unscaled(path.current)):
                break
    return Failure(diverged and solution is None, solution)


class _System(ScaledSystem):
    equations: "_Equations"

    def __init__(self, form: Restatement, scales: Vector) -> None:
        self._form, scale, border = form, scales[:-1], scales[-1]
        self._w_unit, self._y_unit = scale / border, 1.0 / (scale * border)
        diagonal = scipy.sparse.diags_array(scale)
        self.equations = _Equations(diagonal @ form.M @ diagonal, form.q / self._y_unit, form, self._w_unit)

    def unscaled(self, iterate: Iterate) -> tuple[Vector, Vector]:
        return iterate.point * self._w_unit, iterate.y * self._y_unit

    def point(self, iterate: Iterate) -> Point:
        return self._form.point(iterate.point * self._w_unit)

    def load(self, point: Point, iterate: Iterate) -> None:
        raise NotImplementedError("the pivoted path takes no start")

    def certify(self, iterate: Iterate, monitor: Monitor) -> None:
        self._form.certify(iterate.point * self._w_unit, monitor)


class _Equations(Equations):
    interpreted = True
    _pivoted: PivotedMatrix
    _quadratic: Sparse  # The symmetric part of M, whose form suffers no cancellation.
    _sizes: Sparse
    _form: Restatement
    _w_unit: Vector
    # The least scaled error, and its point. Steps that go on from there only add noise.
    least_error: float
    nearest: Point | None

    def __init__(self, M: Sparse, q: Vector, form: Restatement, w_unit: Vector) -> None:
        self._pivoted, self._quadratic, self._sizes = PivotedMatrix(M, form.layout), 0.5 * (M + M.T), abs(M)
        self._form, self._w_unit, self.least_error, self.nearest = form, w_unit, math.inf, None
        super().__init__(self._pivoted, form.layout, np.zeros(0), q)

    def measure(self, iterate: Iterate) -> None:
        w, y, layout, form = iterate.point, iterate.y, self.layout, self._form
        iterate.image[:] = self._quadratic @ w
        iterate.residual[:] = y - (self._pivoted.M @ w + self.b)
        products = abs(float(y @ w))
        noise = min(max(products / self.degree, _LEAST_MU), 1.0) if self.degree else 1.0
        self._pivoted.magnitudes = layout.largest_by_block(np.abs(w)) + _LEAST_MAGNITUDE * noise
        terms = layout.largest_by_block(self._sizes @ np.abs(w) + np.abs(self.b))
        rows = max_norm(iterate.residual / np.maximum(terms, 1.0))
        iterate.merit = norm(iterate.residual)
        iterate.scaled_error = max(rows, products / max(1.0, float(np.abs(self.b) @ np.abs(w))))
        point = form.point(w * self._w_unit)
        iterate.error = max(
            criterion_for(form.problem).assess(point).residual, _SCALED_WEIGHT * iterate.scaled_error
        )
        if iterate.scaled_error < self.least_error:
            self.least_error, self.nearest = iterate.scaled_error, point

    def gap_terms(self, iterate: Iterate, gradient: Vector) -> float:
        gradient[:] = self.b + 2.0 * iterate.image
        return float(iterate.point @ iterate.image)

    def nears_certificate(self, iterate: Iterate) -> bool:
        return bool(self.b @ iterate.point < -_DIVERGED)


class _Path(Path):
    def _refine(self, direction: object) -> float:
        """Each solve has refined itself."""
        return 0.0
