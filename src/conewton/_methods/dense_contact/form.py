"""The Newton system of `sweeps.forms`, with dense factors and no analysis."""

import math

import numpy as np

from ..._cones.contact_rows import ContactRows
from ..._cones.coulomb import Slopes, new_slopes
from ..._jit import kernel
from ..._linalg import small_lu
from ..._linalg.unsymmetric.block_rows import BlockRows
from ..._linalg.vectors import fill, set_products
from ..._types import Dense, Integers, Vector
from ..sweeps import assembly
from ..sweeps.scaling import NO_PUSHES, Scaled, push
from ..sweeps.steps import StepForm
from .data import DenseData


class DenseForm(StepForm):
    data: DenseData
    roots: Vector  # Of the masses, which scale the freedoms.
    per_root: Vector
    motion: Vector
    matrix: Dense
    swaps: Integers
    eliminated: Slopes
    blocks: Dense
    work: Vector

    def __init__(self, rows: ContactRows, freedoms: int) -> None:
        padded, places = rows.padded()
        groups, order = len(rows.groups) - 1, freedoms or padded.size
        matrix = BlockRows(
            np.zeros(groups + 1, np.uint32),
            np.empty(groups * order, np.uint32),
            np.empty((groups * order, rows.height)),
        )
        self.data = DenseData(rows, freedoms)
        self.system = Scaled(padded, places, matrix, matrix if freedoms else NO_PUSHES, freedoms)
        self.roots, self.per_root, self.motion = np.empty((3, freedoms))
        self.matrix, self.swaps = np.empty((order, order)), np.empty(order, np.int64)
        self.blocks = np.empty((freedoms or (groups + 1) * order, rows.height))
        self.eliminated, self.work = new_slopes(rows), np.empty(padded.size)

    @kernel(inline=False)
    def load(self) -> bool:
        """Take up the data as it stands. False if it is unfit."""
        data, matrix, groups, count = self.data, self.system.matrix, self.data.rows.groups, 0
        if not data.load():
            return False
        for freedom in range(len(self.roots)):
            self.roots[freedom] = (
                math.sqrt(abs(data.M[freedom, freedom])) if data.M[freedom, freedom] else 1.0
            )
            self.per_root[freedom] = 1.0 / self.roots[freedom]
        for group in range(len(groups) - 1):
            count = self._take_columns(group, count) if len(self.roots) else self._take_blocks(group, count)
            matrix.pointers[group + 1] = count
        self.system.scale(data.parameters, data.compliance, data.q)
        return True

    @kernel()
    def _take_columns(self, group: int, count: int) -> int:
        """Those of H' that are not zero in a group's rows."""
        matrix, H, first, size = (
            self.system.matrix,
            self.data.H,
            self.data.rows.groups[group, 0],
            self.data.rows.groups[group, 1],
        )
        for freedom in range(len(H)):
            is_used = False
            for row in range(size):
                is_used |= H[freedom, first + row] != 0.0
            if is_used:
                for row in range(matrix.values.shape[1]):
                    matrix.values[count, row] = (
                        H[freedom, first + row] * self.per_root[freedom] if row < size else 0.0
                    )
                matrix.columns[count] = freedom
                count += 1
        return count

    @kernel()
    def _take_blocks(self, group: int, count: int) -> int:
        """Those of W that are not zero in a group's rows."""
        matrix, W, groups, height = (
            self.system.matrix,
            self.data.H,
            self.data.rows.groups,
            self.data.rows.height,
        )
        for other in range(len(groups) - 1):
            is_used = False
            for column in range(height):
                matrix.columns[count + column] = height * other + column
                for row in range(height):
                    is_inside = row < groups[group, 1] and column < groups[other, 1]
                    entry = W[groups[group, 0] + row, groups[other, 0] + column] if is_inside else 0.0
                    matrix.values[count + column, row] = entry
                    is_used |= entry != 0.0
            count += height * is_used
        return count

    @kernel(inline=False)
    def set_velocities(self, x: Vector, velocities: Vector) -> None:
        motion = self.motion
        push(self.system.pushes, x, motion)
        set_products(motion, motion, self.roots)
        small_lu.solve(self.data.factors, self.data.swaps, motion)
        set_products(motion, motion, self.roots)
        self.system.set_velocities(x, motion if len(motion) else x, velocities)

    @kernel()
    def error_at(self, x: Vector) -> float:
        """The residual on the user's data, which keeps the point."""
        self.system.to_reactions(x, self.data.r)
        return self.data.measure()

    @kernel(reorder=True, inline=False)
    def factor_slopes(self, slopes: Slopes, epsilon: float) -> bool:
        if not len(self.motion):
            self._assemble_local(slopes, epsilon)
        elif assembly.eliminate(self.system, slopes, epsilon, self.eliminated):
            self._assemble_global()
        else:
            return False
        return small_lu.factor(self.matrix, self.swaps)

    @kernel(reorder=True)
    def _assemble_local(self, slopes: Slopes, epsilon: float) -> None:
        rows, matrix, blocks, height = self.system.matrix, self.matrix, self.blocks, slopes.shape[2]
        assembly.local_blocks(self.system, slopes, epsilon, blocks)
        for group in range(slopes.shape[1]):
            for row in range(height):
                target = matrix[height * group + row]
                fill(target, 0.0)
                for at in range(rows.pointers[group], rows.pointers[group + 1]):
                    target[rows.columns[at]] = blocks[at, row]
                for column in range(height * group, height * (group + 1)):
                    target[column] += blocks[rows.pointers[-1] + column, row]

    @kernel(reorder=True)
    def _assemble_global(self) -> None:
        rows, matrix, weighted, per_root = self.system.matrix, self.matrix, self.blocks, self.per_root
        for row in range(len(matrix)):
            for column in range(len(matrix)):
                matrix[row, column] = self.data.M[row, column] * per_root[row] * per_root[column]
        for group in range(len(rows.pointers) - 1):
            first, end = rows.pointers[group], rows.pointers[group + 1]
            own, columns, gain = rows.values[first:end], rows.columns[first:end], self.eliminated[1, group]
            for at in range(len(own)):
                for row in range(len(gain)):
                    weighted[at, row] = assembly.dot_rows(gain, row, own, at)
            for at in range(len(own)):
                target = matrix[columns[at]]
                for other in range(len(own)):
                    target[columns[other]] += assembly.dot_rows(own, at, weighted, other)

    @kernel(inline=False)
    def solve_in_place(self, vector: Vector) -> None:
        if not len(self.motion):
            small_lu.solve(self.matrix, self.swaps, vector)
            return
        assembly.apply_blocks(self.eliminated[1], vector, self.work)
        push(self.system.matrix, self.work, self.motion)
        small_lu.solve(self.matrix, self.swaps, self.motion)
        self.system.add_velocities(self.motion, -1.0, vector)
        assembly.apply_blocks(self.eliminated[0], vector, vector)
