"""The scale-invariant check of cones: one huge row excuses no error in the others.

A cone is judged after the automorphism that gives each principal row terms of size 1. A row whose terms
vanish at the solution would then be all error. So a row counts at its own size only if it is plainly not
zero, or shares a dominant variable with one that is.
"""

import numpy as np
import scipy.sparse

from .._cones.automorphisms import Automorphisms
from .._cones.jordan import project
from .._lazy import lazy
from .._linalg.rows import Rows
from .._linalg.vectors import max_norm
from .._problems.base import Answer
from .._problems.cone_program import ConeProgram
from .scale_invariant import RESIDUE, linked
from .scaled_residual import DOMINANT, ROUNDING, allowance

# An objective that may be zero counts as at least this share of the size that the data suggests for it.
_ZERO_OBJECTIVE = 0.01


class BalancedCones:
    def __init__(self, problem: ConeProgram) -> None:
        self._problem, self._rows = problem, problem._rows()[1]
        self._maps = maps = Automorphisms(problem.cones, self._rows, len(problem.c), problem._finite_b)
        self._A, self._b = problem.A, maps.factors(problem._finite_b)
        if maps.products.heads.size:
            self._A = maps.factors(scipy.sparse.csr_array(problem.A))
            self._rows = Rows.of(self._A, len(self._b))

    def misses_cones(self, answer: Answer, tol: float) -> bool:
        """Whether the slack lies outside a balanced cone by more than a scaled residual may."""
        maps, b, x, share = self._maps, self._b, answer.x, allowance(tol)
        layout, slack, terms = maps.layout, np.empty(len(b)), np.empty(len(b))
        self._rows.multiply_with_sizes(x, slack, terms)
        slack, terms = b - slack, terms + np.abs(b)
        slack[: layout.linear] = 0.0
        misses = np.abs(maps.unmixed(slack) - answer.y) + ROUNDING * terms
        misses[: layout.linear] = 0.0
        # No spectral value of a cone's error exceeds the error's norm, in either coordinates.
        noise = 2.0 * np.sqrt(np.bincount(layout.block_of_row, misses * misses))[layout.block_of_row]
        has_data = np.abs(b) > np.maximum(DOMINANT * terms, RESIDUE * min(1.0, max_norm(b)))
        is_large = share * terms > np.maximum(noise, tol)
        is_large[: layout.linear] = False
        counts = linked(self._rows, x, terms, has_data | is_large)
        sizes = maps.principal_sizes(terms)
        # Beside a principal row with no terms at all, no automorphism helps: the others must vanish too.
        beside_zero = (maps.first != maps.second) & (maps.completed(sizes) == 0.0)
        if (beside_zero & counts & (np.abs(slack) > share * terms)).any():
            return True
        slack[beside_zero] = 0.0
        sizes = np.where(counts & (sizes > 0.0), sizes, np.maximum(sizes, noise / share))
        balanced = maps.unmixed(maps.divided(slack, np.where(sizes > 0.0, sizes, 1.0)))
        return not max_norm(project(layout, balanced) - balanced) <= share

    def hides_objective(self, error: float, tol: float) -> bool:
        """Whether the error of an objective that may be zero is too large for the data's own units."""
        return error > allowance(tol) * _ZERO_OBJECTIVE * self._objective_size

    @lazy
    def _objective_size(self) -> float:
        """What the data suggests. With no cone to balance, the methods' own scaling sees to it."""
        from .._scaling.automorphisms import fit_sizes

        problem, maps = self._problem, self._maps
        if maps.is_plain.all():
            return np.inf
        return fit_sizes(maps, problem.P, scipy.sparse.csr_array(self._A), self._b, problem.c).objective
