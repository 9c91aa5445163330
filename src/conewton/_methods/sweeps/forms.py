"""The smoothed system of a contact problem, in its local and its global form, with sparse factors.

With S and R the slopes of the reactions and of the negated velocities, and E the compliance plus epsilon, the
Newton matrix is ``(W + E) S + R``.
"""

import math
from abc import abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy.sparse

from ..._cones.coulomb import CoulombDomain, Slopes, new_slopes
from ..._linalg.rows import Rows
from ..._linalg.unsymmetric.block_lu import BlockLU
from ..._linalg.unsymmetric.block_rows import BlockRows, in_blocks
from ..._problems.base import Point
from ..._problems.contact_bodies import SparseBodies, as_sparse
from ..._problems.friction_contact import FrictionContact
from ..._types import Integers, Matrix, Vector
from ..smoothing.system import Iterate, SmoothedSystem
from . import assembly
from .estimate import Estimate
from .scaling import NO_PUSHES, Scaled, push
from .steps import StepForm

# W is formed for fewer contact rows than freedoms, unless a freedom has more contact rows than this.
_CROWDED = 60
# Measured times, in the multiplications of a sweep: of the law on one row; and of a Newton step, for each
# multiplication of a sweep, for each entry of the factors and for each operation on them.
_LAW_WORK, _ASSEMBLY_WORK, _ENTRY_WORK, _OPERATION_WORK = 25.0, 20.0, 15.0, 0.12


class Analysis:
    """Keeps the factorization's analysis for as long as the pattern stands."""

    def __init__(self) -> None:
        self._pattern: tuple[Integers, ...] = ()

    def of(self, size: int, block: int, rows: Integers, columns: Integers) -> BlockLU:
        pattern = np.array([size, block]), rows, columns
        if not (self._pattern and all(map(np.array_equal, pattern, self._pattern))):
            self._lu, self._pattern = BlockLU(size, block, rows, columns), pattern
        return self._lu


class Form(SmoothedSystem):
    """`freedoms` counts those of the bodies, and is 0 in the local form."""

    affine = True
    freedoms = 0
    can_sweep = True
    best: Vector  # The x with the least residual that has been measured since `least` was reset.
    least = math.inf

    def __init__(self, problem: FrictionContact, analysis: Analysis) -> None:
        self._analysis = analysis
        self._rows, self._places = problem._rows.padded()

    def _scale(
        self, problem: FrictionContact, matrix: BlockRows, pushes: BlockRows, mobility: Vector
    ) -> None:
        self.system = system = Scaled(self._rows, self._places, matrix, pushes, self.freedoms)
        system.scale(problem._parameters, problem.compliance, problem._q)
        self.domain, self.estimate = (
            CoulombDomain(self._rows, system.parameters),
            Estimate(problem, system, mobility),
        )

    def _padded(self, matrix: Matrix) -> Matrix:
        """With empty rows for the padding."""
        if len(self._places) == self._rows.size:
            return matrix
        matrix, lengths = as_sparse(matrix), np.zeros(self._rows.size + 1, np.int64)
        lengths[self._places + 1] = np.diff(matrix.indptr)
        shape = self._rows.size, matrix.shape[1]
        return scipy.sparse.csr_array((matrix.data, matrix.indices, np.cumsum(lengths)), shape)

    @cached_property
    @abstractmethod
    def lu(self) -> BlockLU: ...

    @abstractmethod
    def motion(self, x: Vector) -> Vector: ...

    @abstractmethod
    def factor_slopes(self, slopes: Slopes, epsilon: float) -> bool:
        """Factor the Newton matrix; False if it is singular."""

    @abstractmethod
    def _solve(self, rhs: Vector) -> Vector: ...

    @property
    def sweep_work(self) -> float:
        """The multiplications of a sweep."""
        return self.system.matrix.values.size + self.system.pushes.values.size + _LAW_WORK * self._rows.size

    @property
    def step_work(self) -> float:
        """The multiplications of a sweep that take as long as a Newton step."""
        lu = self.lu
        return _ASSEMBLY_WORK * self.sweep_work + _ENTRY_WORK * lu.entries + _OPERATION_WORK * lu.operations

    def evaluate(self, x: Vector) -> tuple[Vector, Vector]:
        motion, velocities = self.motion(x), np.empty(len(x))
        self.system.set_velocities(x, motion, velocities)
        return velocities, motion

    def multiply(self, dx: Vector) -> Vector:
        product = self.system.compliance * dx
        self.system.add_velocities(self.motion(dx), 1.0, product)
        return product

    def factor(self, iterate: Iterate, epsilon: float) -> bool:
        return self.factor_slopes(iterate.split.slopes, epsilon)

    def solve(self, rhs: Vector, transpose: bool = False) -> Vector:
        if transpose:
            raise NotImplementedError("derivatives have factors of their own")
        return self._solve(rhs)

    def measure(self, iterate: Iterate) -> tuple[Point, float]:
        return self.measure_at(iterate.x, iterate.state)

    def measure_at(self, x: Vector, motion: Vector) -> tuple[Point, float]:
        reactions = np.empty(len(self._places))
        error = self.estimate.at(x, motion, reactions)
        if error < self.least:
            self.best, self.least = x.copy(), error
        return Point(reactions), error

    def scaled(self, reactions: Vector) -> Vector:
        x = np.empty(self._rows.size)
        self.system.from_reactions(reactions, x)
        return x


class SparseStepForm(StepForm):
    """A `Form` for `Steps`. `point` is the one last measured."""

    interpreted: ClassVar[bool] = True
    form: Form
    point: Point

    def __init__(self, form: Form) -> None:
        self.form, self.system = form, form.system

    def set_velocities(self, x: Vector, velocities: Vector) -> None:
        self.system.set_velocities(x, self.form.motion(x), velocities)

    def error_at(self, x: Vector) -> float:
        self.point, error = self.form.measure_at(x, self.form.motion(x))
        return error

    def factor_slopes(self, slopes: Slopes, epsilon: float) -> bool:
        return self.form.factor_slopes(slopes, epsilon)

    def solve_in_place(self, vector: Vector) -> None:
        vector[:] = self.form.solve(vector)


def choose_form(problem: FrictionContact, analysis: Analysis) -> Form:
    """The form whose matrices are the sparser."""
    if problem._bodies is not None:
        bodies = problem._bodies.sparse
        freedoms, size = bodies.H.shape
        if bodies.inverse.explicit is None:
            if size * size > bodies.M.nnz:
                return GlobalForm(problem, bodies, analysis)
        elif freedoms and (size > freedoms or np.diff(bodies.H.indptr).max() > _CROWDED):
            return GlobalForm(problem, bodies, analysis)
    return LocalForm(problem, analysis)


class LocalForm(Form):
    def __init__(self, problem: FrictionContact, analysis: Analysis) -> None:
        super().__init__(problem, analysis)
        W, height = problem.W, self._rows.height
        padded = (
            W if len(self._places) == self._rows.size else self._padded(self._padded(W).T.tocsr()).T.tocsr()
        )
        mobility = W.diagonal() if problem._bodies is None else problem._bodies.mobility
        self._scale(problem, _blocked(padded, height, height), NO_PUSHES, mobility)

    @cached_property
    def lu(self) -> BlockLU:
        matrix, height, nodes = self.system.matrix, self._rows.height, np.arange(len(self.system.steps))
        self._blocks = np.empty((len(matrix.values) + height * len(nodes), height))
        places = (np.concatenate([part, nodes]) for part in _places(matrix, height))
        return self._analysis.of(len(nodes), height, *places)

    def motion(self, x: Vector) -> Vector:
        return x

    def factor_slopes(self, slopes: Slopes, epsilon: float) -> bool:
        lu = self.lu
        assembly.local_blocks(self.system, slopes, epsilon, self._blocks)
        return lu.factor(self._blocks)

    def _solve(self, rhs: Vector) -> Vector:
        return self.lu.solve(rhs)


class GlobalForm(Form):
    """Each contact's unknowns are eliminated, which leaves ``M + H S inv(R + E S) H'``.

    The bodies' freedoms are scaled to unit masses.
    """

    def __init__(self, problem: FrictionContact, bodies: SparseBodies, analysis: Analysis) -> None:
        super().__init__(problem, analysis)
        self._bodies, self.freedoms = bodies, bodies.M.shape[0]
        height, masses, inverse = self._rows.height, bodies.M.diagonal(), bodies.inverse.explicit
        self._roots = np.sqrt(np.where(masses == 0.0, 1.0, np.abs(masses)))
        widths = (6, 3, 2, 1) if problem.dimension == 3 else (3, 2, 1)
        self._width = next(width for width in widths if self.freedoms % width == 0)
        matrix = pushes = _blocked(self._padded(bodies.jacobian), height, self._width)
        matrix.values /= self._roots[matrix.columns, None]
        self.can_sweep = inverse is not None
        if inverse is not None and (inverse.nnz > self.freedoms or masses.min() <= 0.0):
            pushes = _blocked(self._padded((inverse @ bodies.H).T.tocsr()), height, 1)
            pushes.values *= self._roots[pushes.columns, None]
        self._scale(problem, matrix, pushes, bodies.mobility)

    @cached_property
    def lu(self) -> BlockLU:
        width, matrix, M = self._width, self.system.matrix, self._bodies.M
        count = self.freedoms // width
        entries = M.data / (np.repeat(self._roots, np.diff(M.indptr)) * self._roots[M.indices])
        mass = _blocked(scipy.sparse.csr_array((entries, M.indices, M.indptr), M.shape), width, width)
        own, pairs = _places(mass, width), assembly.body_pairs(matrix, width)
        keys = np.concatenate([own[0] * count + own[1], pairs[0] * count + pairs[1]])
        keys, slots = np.unique(keys, return_inverse=True)
        self._mass = slots[: len(own[0])], mass.values.reshape(-1, width, width)
        self._slots, self._blocks = slots[len(own[0]) :], np.empty((len(keys), width, width))
        self._eliminated = new_slopes(self._rows)
        self._work = np.empty((int(np.diff(matrix.pointers).max()), self._rows.height))
        return self._analysis.of(count, width, *np.divmod(keys, count))

    def motion(self, x: Vector) -> Vector:
        motion = np.empty(self.freedoms)
        push(self.system.pushes, x, motion)
        return motion if self.can_sweep else self._roots * (self._bodies.inverse @ (self._roots * motion))

    def factor_slopes(self, slopes: Slopes, epsilon: float) -> bool:
        lu = self.lu
        self._blocks.fill(0.0)
        self._blocks[self._mass[0]] = self._mass[1]
        return assembly.global_blocks(
            self.system, slopes, epsilon, self._slots, self._eliminated, self._blocks, self._work
        ) and lu.factor(self._blocks)

    def _solve(self, rhs: Vector) -> Vector:
        (inverses, gains), rest, forces = self._eliminated, np.empty(len(rhs)), np.empty(self.freedoms)
        assembly.apply_blocks(gains, rhs, rest)
        push(self.system.matrix, rest, forces)
        rest[:] = rhs
        self.system.add_velocities(self.lu.solve(forces), -1.0, rest)
        assembly.apply_blocks(inverses, rest, rest)
        return rest


def _blocked(matrix: Matrix, height: int, width: int) -> BlockRows:
    return BlockRows(*in_blocks(Rows.of(matrix, matrix.shape[0]), matrix.shape[1], height, width))


def _places(matrix: BlockRows, width: int) -> tuple[Integers, Integers]:
    """The row and the column of each block."""
    rows = np.repeat(np.arange(len(matrix.pointers) - 1), np.diff(matrix.pointers) // width)
    return rows, matrix.columns[::width].astype(np.int64) // width
