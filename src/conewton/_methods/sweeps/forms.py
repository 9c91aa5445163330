"""The local and the global form behind one interface: velocities, and the Newton system.

With S and R the slopes of the reactions and of the negated velocities, the Newton matrix is
``(W + epsilon) S + R``.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import scipy.sparse

from ..._linalg.rows import Rows
from ..._linalg.unsymmetric.block_lu import BlockLU
from ..._linalg.unsymmetric.block_rows import BlockRows, in_blocks
from ..._problems.contact_bodies import Bodies
from ..._problems.friction_contact import FrictionContact
from ..._types import Dense, Integers, Matrix, Vector
from . import assembly
from .scaling import Scaled, add_velocities, push, scale, user_residual

# W is formed for fewer contact rows than freedoms, unless a freedom has more contact rows than this.
_CROWDED = 60
_NO_PUSHES = BlockRows(np.zeros(1, np.uint32), np.zeros(0, np.uint32), np.zeros((0, 0)))


class Analysis:
    """Keeps the factorization's analysis for as long as the pattern stands."""

    def __init__(self) -> None:
        self._pattern: tuple[Integers, ...] = ()

    def of(self, size: int, block: int, rows: Integers, columns: Integers) -> BlockLU:
        pattern = np.array([size, block]), rows, columns
        if not (self._pattern and all(map(np.array_equal, pattern, self._pattern))):
            self._lu, self._pattern = BlockLU(size, block, rows, columns), pattern
        return self._lu


class Form(ABC):
    """A scaled problem. `freedoms` counts those of the bodies, and is 0 in the local form."""

    system: Scaled
    freedoms = 0
    can_sweep = True

    @cached_property
    @abstractmethod
    def lu(self) -> BlockLU: ...

    @abstractmethod
    def motion(self, x: Vector) -> Vector: ...

    @abstractmethod
    def factor(self, slopes: Dense, epsilon: float) -> bool:
        """Factor the Newton matrix; False if it is singular."""

    @abstractmethod
    def solve(self, right_side: Vector) -> Vector: ...

    @property
    def sweep_work(self) -> float:
        """The multiplications of a sweep, with an allowance for each contact's law."""
        return self.system.rows.values.size + self.system.pushes.values.size + 25.0 * len(self.system.q)

    @property
    def step_work(self) -> float:
        """The multiplications of a sweep that take as long as a Newton step."""
        return 20.0 * self.sweep_work + 15.0 * self.lu.entries + 0.12 * self.lu.operations

    def velocities(self, motion: Vector) -> Vector:
        velocities = self.system.shift.copy()
        add_velocities(self.system.rows, motion, velocities)
        return velocities

    def measure(self, x: Vector, motion: Vector) -> tuple[Vector, float]:
        """The user's reactions, and the problem's residual there."""
        reactions = np.empty(len(x))
        return reactions, user_residual(self.system, x, motion, reactions, np.empty((2, len(x))))


def choose_form(problem: FrictionContact, analysis: Analysis) -> Form:
    """The form whose matrices are the sparser."""
    bodies = problem._bodies
    if bodies is not None:
        freedoms, size = bodies.H.shape
        if bodies.inverse.explicit is None:
            if size * size > bodies.M.nnz:
                return GlobalForm(problem, bodies, analysis)
        elif freedoms and (size > freedoms or np.diff(bodies.H.indptr).max() > _CROWDED):
            return GlobalForm(problem, bodies, analysis)
    return LocalForm(problem, analysis)


class LocalForm(Form):
    def __init__(self, problem: FrictionContact, analysis: Analysis) -> None:
        self._analysis, height, q = analysis, problem._rows, problem.q
        rows = _blocked(problem.W, height, height)
        self.system = scale(rows, _NO_PUSHES, 0, problem._friction, q, np.empty(len(q)))

    @cached_property
    def lu(self) -> BlockLU:
        rows = self.system.rows
        height, nodes = rows.values.shape[1], np.arange(len(rows.pointers) - 1)
        self._blocks = np.empty((len(rows.values) + height * len(nodes), height))
        places = (np.concatenate([part, nodes]) for part in _places(rows, height))
        return self._analysis.of(len(nodes), height, *places)

    def motion(self, x: Vector) -> Vector:
        return x

    def factor(self, slopes: Dense, epsilon: float) -> bool:
        lu = self.lu
        assembly.local_blocks(self.system.rows, slopes, epsilon, self._blocks)
        return lu.factor(self._blocks)

    def solve(self, right_side: Vector) -> Vector:
        return self.lu.solve(right_side)


class GlobalForm(Form):
    """Each contact's unknowns are eliminated, which leaves ``M + H S inv(R + epsilon S) H'``.

    The bodies' freedoms are scaled to unit masses.
    """

    def __init__(self, problem: FrictionContact, bodies: Bodies, analysis: Analysis) -> None:
        self._analysis, self._bodies, self.freedoms = analysis, bodies, bodies.M.shape[0]
        height, masses, inverse = problem._rows, bodies.M.diagonal(), bodies.inverse.explicit
        self._roots = np.sqrt(np.where(masses == 0.0, 1.0, np.abs(masses)))
        widths = (6, 3, 2, 1) if problem.dimension == 3 else (3, 2, 1)
        self._width = next(width for width in widths if self.freedoms % width == 0)
        rows = pushes = _blocked(bodies.jacobian, height, self._width)
        rows.values[...] /= self._roots[rows.columns, None]
        self.can_sweep = inverse is not None
        if inverse is not None and (inverse.nnz > self.freedoms or masses.min() <= 0.0):
            pushes = _blocked((inverse @ bodies.H).T.tocsr(), height, 1)
            pushes.values[...] *= self._roots[pushes.columns, None]
        self.system = scale(rows, pushes, self.freedoms, problem._friction, problem.q, bodies.mobility)

    @cached_property
    def lu(self) -> BlockLU:
        width, rows = self._width, self.system.rows
        count, height = self.freedoms // width, rows.values.shape[1]
        M = self._bodies.M
        entries = M.data / (np.repeat(self._roots, np.diff(M.indptr)) * self._roots[M.indices])
        mass = _blocked(scipy.sparse.csr_array((entries, M.indices, M.indptr), M.shape), width, width)
        own, pairs = _places(mass, width), assembly.body_pairs(rows, width)
        keys = np.concatenate([own[0] * count + own[1], pairs[0] * count + pairs[1]])
        keys, slots = np.unique(keys, return_inverse=True)
        self._mass = slots[: len(own[0])], mass.values.reshape(-1, width, width)
        self._slots, self._blocks = slots[len(own[0]) :], np.empty((len(keys), width, width))
        self._inverses = np.empty((len(rows.pointers) - 1, height, height))
        self._work = np.empty((height + int(np.diff(rows.pointers).max()), height))
        return self._analysis.of(count, width, *np.divmod(keys, count))

    def motion(self, x: Vector) -> Vector:
        motion = np.empty(self.freedoms)
        push(self.system.pushes, x, motion)
        return motion if self.can_sweep else self._roots * (self._bodies.inverse @ (self._roots * motion))

    def factor(self, slopes: Dense, epsilon: float) -> bool:
        lu, self._slope = self.lu, slopes[0]
        self._blocks.fill(0.0)
        self._blocks[self._mass[0]] = self._mass[1]
        return assembly.global_blocks(
            self.system.rows, slopes, epsilon, self._slots, self._inverses, self._blocks, self._work
        ) and lu.factor(self._blocks)

    def solve(self, right_side: Vector) -> Vector:
        rows, forces = self.system.rows, np.empty(self.freedoms)
        push(rows, _applied(self._slope, _applied(self._inverses, right_side)), forces)
        rest = right_side.copy()
        add_velocities(rows, -self.lu.solve(forces), rest)
        return _applied(self._inverses, rest)


def _blocked(matrix: Matrix, height: int, width: int) -> BlockRows:
    return BlockRows(*in_blocks(Rows.of(matrix, matrix.shape[0]), matrix.shape[1], height, width))


def _places(matrix: BlockRows, width: int) -> tuple[Integers, Integers]:
    """The row and the column of each block."""
    rows = np.repeat(np.arange(len(matrix.pointers) - 1), np.diff(matrix.pointers) // width)
    return rows, matrix.columns[::width].astype(np.int64) // width


def _applied(blocks: Dense, vector: Vector) -> Vector:
    product = np.empty(blocks.shape[:2])
    assembly.apply_blocks(blocks, vector.reshape(product.shape), product)
    return product.ravel()
