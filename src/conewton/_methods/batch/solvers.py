"""The compiled loops of the forward pass. Each member is solved from a cold start, by itself.

A member that is not solved here is no failure: it then goes down the ordinary route.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._cones.layout import Layout
from ..._jit import Compiled, kernel
from ..._linalg.rows import Rows
from ..._linalg.vectors import max_norm, set_multiple, spread_over_blocks
from ..._problems.cone_program import ConeProgram
from ..._problems.linear_complementarity import LinearComplementarity
from ..._types import Dense, Indices, Mask, Vector
from ..active_set.measured_steps import MeasuredSteps
from ..active_set.stage import budget_for
from ..dense_contact.compiled_solve import CompiledContact, compiled_contact
from ..interior_point.compiled_solve import CompiledProgram
from ..linearized.newton import EXACT
from .members import Member, compiled_member, is_compiled
from .packing import Assembly, Packing

# Smoothing Newton steps that have not converged by now have met a local minimum.
_MOST_STEPS = 80
# A row's share of `tol` that its residual may be, and its rounding error as a share of its terms.
_MARGIN, _ROUNDING = 0.1, 1e-13
# Terms this much larger than q could hide a contradiction.
_HIDING = 1e4


class Members(Compiled):
    """One thread's solver. A subclass writes `_solve`."""

    @kernel(allocates=True)
    def solve(
        self, packed: Dense, tol: float, max_iter: int, x: Dense, y: Dense, z: Dense, solved: Mask
    ) -> None:
        """Try each member that is not solved yet."""
        for at in range(len(packed)):
            solved[at] = solved[at] or self._solve(packed[at], tol, max_iter, x[at], y[at], z[at])

    def _solve(self, packed: Vector, tol: float, max_iter: int, x: Vector, y: Vector, z: Vector) -> bool:
        raise NotImplementedError


def solver_makers(problem: Any, packing: Packing) -> list[Callable[[], Members]]:
    """What makes each solver that applies. One is made, and compiled, only once a member needs it."""
    is_program = isinstance(problem, ConeProgram)
    if not is_compiled(packing, is_program=is_program):
        return []

    def member() -> Member:
        return compiled_member(packing, is_program=is_program)

    if isinstance(problem, LinearComplementarity):
        return [lambda: _ComplementaritySolver(member(), problem.cones._layout)]
    if not is_program:
        contact = partial(compiled_contact, problem, packing.data)
        return [] if contact() is None else [lambda: _ContactSolver(member(), contact())]
    layout = problem.cones._layout
    budget = budget_for(packing.split.P, packing.split.A) if layout.linear == layout.size else 0.0
    quadratic: list[Callable[[], Members]] = [lambda: _QuadraticSolver(packing, _ColdSteps(problem, budget))]
    return [*(quadratic if budget else ()), lambda: _ProgramSolver(member(), packing, layout)]


class _PolishedSolver(Members):
    """Newton steps follow the solve, since on a curved cone `tol` gives x only half its digits."""

    member: Member
    _x: Vector
    _y: Vector
    _z: Vector

    def __init__(self, member: Member) -> None:
        self.member = member
        self._x, self._y, self._z = np.empty((3, len(member.w)))

    @kernel(allocates=True)
    def _solve(self, packed: Vector, tol: float, max_iter: int, x: Vector, y: Vector, z: Vector) -> bool:
        if not self._solve_roughly(packed, tol, max_iter, x, y, z):
            return False
        new_x, new_y, new_z = self._x[: len(x)], self._y[: len(y)], self._z[: len(z)]
        self.member.start_at(packed, x, z, 0.0)
        if self.member.newton.polish(EXACT):
            self.member.write(new_x, new_z)
            if self._passes(packed, tol, new_x, new_y, new_z):
                set_multiple(x, 1.0, new_x)
                set_multiple(y, 1.0, new_y)
                set_multiple(z, 1.0, new_z)
        return True

    def _solve_roughly(
        self, packed: Vector, tol: float, max_iter: int, x: Vector, y: Vector, z: Vector
    ) -> bool:
        raise NotImplementedError

    def _passes(self, packed: Vector, tol: float, x: Vector, y: Vector, z: Vector) -> bool:
        """The problem's own test of another point. It writes y."""
        raise NotImplementedError


class _ProgramSolver(_PolishedSolver):
    _program: CompiledProgram
    _assembly: Assembly  # Unscaled.

    def __init__(self, member: Member, packing: Packing, layout: Layout) -> None:
        super().__init__(member)
        self._assembly = data = Assembly(packing.split)
        self._program = CompiledProgram(data.P, data.A, layout)

    @kernel(allocates=True)
    def _solve_roughly(
        self, packed: Vector, tol: float, max_iter: int, x: Vector, y: Vector, z: Vector
    ) -> bool:
        data = self._assembly
        data.load(packed)
        c, b = data.q[: len(x)], data.q[len(x) :]
        return self._program.solve(data.P.values, data.A.values, c, b, tol, max_iter, x, y, z)

    @kernel(allocates=True)
    def _passes(self, packed: Vector, tol: float, x: Vector, y: Vector, z: Vector) -> bool:
        return self._program.passes(self._assembly.A.values, self._assembly.q[len(x) :], tol, x, y, z)


class _ContactSolver(_PolishedSolver):
    _contact: CompiledContact

    def __init__(self, member: Member, contact: Any) -> None:
        super().__init__(member)
        self._contact = contact

    @kernel(allocates=True)
    def _solve_roughly(
        self, packed: Vector, tol: float, max_iter: int, x: Vector, y: Vector, z: Vector
    ) -> bool:
        return self._contact.solve(packed, tol, max_iter, x, y, z)

    @kernel(allocates=True)
    def _passes(self, packed: Vector, tol: float, x: Vector, y: Vector, z: Vector) -> bool:
        return self._contact.passes(packed, tol, x, y, z)


class _ColdSteps(MeasuredSteps):
    @kernel()
    def solve_cold(self, c: Vector, b: Vector, tol: float) -> bool:
        """Whether the point passes the test, and the factors prove that P is convex."""
        self._is_factored = False
        _, error, _, _, residual = self.run(c, b, c[:0], c[:0], c[:0], tol, False)
        return error < math.inf and residual <= tol and self.factors.is_definite


class _QuadraticSolver(Members):
    """The active-set method, where the ordinary route would try it. Its answers need no polishing."""

    _assembly: Assembly
    _steps: _ColdSteps

    def __init__(self, packing: Packing, steps: _ColdSteps) -> None:
        self._assembly, self._steps = Assembly(packing.split), steps
        steps.P, steps.A = self._assembly.P, self._assembly.A

    @kernel(allocates=True)
    def _solve(self, packed: Vector, tol: float, max_iter: int, x: Vector, y: Vector, z: Vector) -> bool:
        data, steps = self._assembly, self._steps
        data.load(packed)
        is_finite = max_norm(packed) < math.inf
        if not (is_finite and max_iter and steps.solve_cold(data.q[: len(x)], data.q[len(x) :], tol)):
            return False
        set_multiple(x, 1.0, steps.x)
        set_multiple(y, 1.0, steps.y)
        set_multiple(z, 1.0, steps.z)
        return True


class _ComplementaritySolver(Members):
    """Smoothing Newton steps. Their y is exactly complementary, so the test is that it equals Mx + q."""

    member: Member
    _M: Rows  # Unscaled.
    _starts: Indices
    _sizes: Vector

    def __init__(self, member: Member, layout: Layout) -> None:
        self.member, self._starts, self._sizes, M = (
            member,
            layout.block_starts,
            np.empty(layout.size),
            member.assembly.P,
        )
        self._M = Rows(M.pointers, M.columns, np.empty(len(M.values)))

    @kernel(allocates=True)
    def _solve(self, packed: Vector, tol: float, max_iter: int, x: Vector, y: Vector, z: Vector) -> bool:
        member, newton, sizes, q = self.member, self.member.newton, self._sizes, packed[len(self._M.values) :]
        if not max_norm(packed) < math.inf:
            return False
        member.start_cold(packed)
        newton.follow_path(min(max_iter, _MOST_STEPS))
        member.write(x, z)
        set_multiple(self._M.values, 1.0, packed)
        self._M.multiply_with_sizes(x, y, sizes)
        for row in range(len(q)):
            y[row], sizes[row] = y[row] + q[row], sizes[row] + abs(q[row])
        spread_over_blocks(self._starts, sizes)
        # This is stricter than the problem's own test, which may take Python to decide.
        holds, rounding = max_norm(sizes) <= _HIDING * max_norm(q), min(_ROUNDING, _MARGIN * tol / _HIDING)
        for row in range(len(q)):
            allowed = max(_MARGIN * tol * min(1.0, sizes[row]), rounding * sizes[row])
            holds &= abs(y[row] - newton.y[row] / newton.data.row_scale[row]) <= allowed
        return holds
