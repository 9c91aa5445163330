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
from .._types import Vector
from .scale_invariant import RESIDUE, linked
from .scaled_residual import DOMINANT, ROUNDING, allowance

_CERTIFICATE_TOLERANCES = 10.0  # Errors of tol in the entries of a matrix add up in its eigenvalues.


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
        beside_zero = maps.beside_zero(sizes)
        if (beside_zero & counts & (np.abs(slack) > share * terms)).any():
            return True
        slack[beside_zero] = 0.0
        sizes = np.where(counts & (sizes > 0.0), sizes, np.maximum(sizes, noise / share))
        # Projections are dear, and needless where the noise is small beside every principal row.
        is_suspect = layout.largest_by_block(maps.is_principal & (sizes < noise / share))
        return bool(is_suspect.any()) and self._misses(slack * is_suspect, sizes, share)

    def refutes_ray(self, x: Vector, tol: float) -> bool:
        """Whether -Ax misses a balanced cone. A certificate holds no noise, so each row has its own size."""
        maps, motion, terms = self._maps, np.empty(len(self._b)), np.empty(len(self._b))
        self._rows.multiply_with_sizes(-x, motion, terms)
        motion[: maps.layout.linear] = 0.0
        sizes, is_nonzero, first = (
            maps.principal_sizes(terms),
            np.abs(motion) > tol * terms,
            maps.exponentials,
        )
        beside_zero = maps.beside_zero(sizes)
        beside_zero[first + 1] = sizes[first + 2] == 0.0
        if (beside_zero & is_nonzero).any():
            return True
        motion[beside_zero] = 0.0
        sizes[first + 1] = np.where(sizes[first + 1] > 0.0, sizes[first + 1], terms[first])
        return self._misses(motion, sizes, _CERTIFICATE_TOLERANCES * tol)

    def refutes_multipliers(self, z: Vector, tol: float) -> bool:
        """Whether a matrix of z is semidefinite only beside its largest entry. Other cones settle exactly."""
        maps, cones = self._maps, self._problem.cones
        z, end = z.copy(), cones.size - 3 * (cones.exp + len(cones.power))
        z[: maps.layout.starts[-1]] = z[end:] = 0.0
        sizes = np.abs(z)
        return bool(z[maps.beside_zero(sizes)].any()) or self._misses(z, sizes, _CERTIFICATE_TOLERANCES * tol)

    def _misses(self, vector: Vector, sizes: Vector, share: float) -> bool:
        balanced = self._maps.unmixed(self._maps.divided(vector, np.where(sizes > 0.0, sizes, 1.0)))
        return not max_norm(project(self._maps.layout, balanced) - balanced) <= share

    def hides_objective(self, error: float, tol: float) -> bool:
        """Whether the error of an objective that may be zero is too large for the data's own units."""
        return error > allowance(tol) * self._objective_size

    @lazy
    def _objective_size(self) -> float:
        """What the data suggests."""
        from .._scaling.automorphisms import fit_sizes

        problem, maps = self._problem, self._maps
        return fit_sizes(maps, problem.P, scipy.sparse.csr_array(self._A), self._b, problem.c).objective
