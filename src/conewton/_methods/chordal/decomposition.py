"""A cone program with its large sparse blocks decomposed, and the way back to the user's.

Where most rows of a block are zero, its slack is a sum over the cliques, and each copy of an entry gets a
variable that moves a share of it to the parent (Kim, Kojima, Mevissen and Yamashita 2011). Where most rows
are *free*, each being a variable that nothing else has, these go, and an equation ties each copy to the
parent's (Fukuda, Kojima, Murota and Nakata 2001).
"""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..._linalg.memory import require_memory
from ..._problems.base import Point
from ..._problems.cone_program import ConeProgram
from ..._types import Integers, Mask, Sparse, Vector
from .blocks import SplitBlock, pairs_of, row_of
from .cliques import find_cliques

# A smaller or denser block is never worth it.
_LEAST_ORDER, _MOST_DENSITY = 150, 0.25
# What the answer takes for each entry of a whole block.
_ANSWER_BYTES = 80.0


class _Part(NamedTuple):
    block: SplitBlock
    is_sum: bool
    rows: slice  # In the user's program.
    new_rows: slice  # In the decomposed one, after its new equations.


class Decomposition:
    """`program` has the new equations first and the new variables last. It is None if no block is split."""

    def __init__(self, problem: ConeProgram) -> None:
        self._problem = problem
        self._parts: list[_Part] = []
        self.program: ConeProgram | None = None
        if max(problem.cones.psd) <= _LEAST_ORDER:
            return
        self._A = scipy.sparse.csr_array(problem.A)
        cones, found = problem.cones, dict(self._split_blocks())
        if not found:
            return
        require_memory(_ANSWER_BYTES * sum(cones.psd[at] ** 2 for at in found))
        start = cones.zero + cones.nonneg + sum(cones.soc)
        sources, orders, height = [np.arange(start)], [], start
        for at, order in enumerate(cones.psd):
            end = start + order * (order + 1) // 2
            sources.append(start + found[at][0].sources if at in found else np.arange(start, end))
            orders += found[at][0].orders if at in found else [order]
            if at in found:
                self._parts.append(
                    _Part(*found[at], slice(start, end), slice(height, height + len(sources[-1])))
                )
            start, height = end, height + len(sources[-1])
        self._sources = np.concatenate([*sources, np.arange(start, cones.size)])
        self._build(orders)

    def _split_blocks(self) -> Iterator[tuple[int, tuple[SplitBlock, bool]]]:
        problem, A, cones = self._problem, self._A, self._problem.cones
        uses = np.bincount(A.indices, minlength=len(problem.c))
        is_idle = self._is_idle = (uses == 1) & (problem.c == 0.0)
        if problem.P is not None:
            is_idle &= abs(problem.P).sum(axis=0) == 0.0
        end = cones.zero + cones.nonneg + sum(cones.soc)
        for at, order in enumerate(cones.psd):
            start, end = end, end + order * (order + 1) // 2
            if order <= _LEAST_ORDER:
                continue
            lengths = np.diff(A.indptr[start : end + 1])
            is_needed = (lengths > 0) | (problem.b[start:end] != 0.0)
            if is_sum := np.count_nonzero(is_needed) < _MOST_DENSITY * len(lengths):
                entries = (
                    np.repeat(np.arange(len(lengths)), lengths),
                    A.indices[A.indptr[start] : A.indptr[end]],
                )
            else:
                single = np.flatnonzero(lengths == 1)
                first = A.indptr[start + single]
                is_needed[:] = True
                is_needed[single] = ~is_idle[A.indices[first]] | (A.data[first] == 0.0)
                if np.count_nonzero(is_needed) >= _MOST_DENSITY * len(lengths):
                    continue
                entries = self._constraints(start, end, is_needed)
            cliques = find_cliques(
                order, pairs_of(np.flatnonzero(is_needed)), pairs_of(entries[0]), entries[1]
            )
            if cliques:
                yield at, (SplitBlock(order, cliques), bool(is_sum))

    def _constraints(self, start: int, end: int, is_needed: Mask) -> tuple[Integers, Integers]:
        """Pairs of a block's row and another row that have a variable in common."""
        rows = np.flatnonzero(is_needed)
        common = (abs(self._A[start + rows]) @ abs(self._A.T)).tocoo()
        is_other = (common.col < start) | (common.col >= end)
        return rows[common.row[is_other]], common.col[is_other]

    def _build(self, orders: list[int]) -> None:
        problem, height = self._problem, len(self._sources)
        copies, originals, is_sum = (
            np.concatenate([part.new_rows.start + part.block.copies for part in self._parts]),
            np.concatenate([part.new_rows.start + part.block.originals for part in self._parts]),
            np.concatenate([np.full(len(part.block.copies), part.is_sum) for part in self._parts]),
        )
        self._homes = np.delete(np.arange(height), copies)
        self._spread = _matrix(self._homes, self._sources[self._homes], (height, len(problem.b)))
        new = np.arange(len(copies))
        to_copy, to_original = (_matrix(rows, new, (height, len(new))) for rows in (copies, originals))
        self._ties = scipy.sparse.csr_array((to_copy - to_original).T)[~is_sum]
        shares = to_original @ scipy.sparse.diags_array(1.0 * is_sum) - to_copy

        is_gone = np.zeros(len(problem.b), bool)
        for part in self._parts:
            is_gone[part.rows] = not part.is_sum
        is_gone[self._sources] = False
        self._free_rows = np.flatnonzero(is_gone)
        self._columns = np.delete(np.arange(len(problem.c)), self._A.indices[self._A.indptr[self._free_rows]])
        rows = scipy.sparse.hstack([(self._spread @ self._A)[:, self._columns], shares], format="csr")
        P = None
        if problem.P is not None:
            P = scipy.sparse.csr_array(problem.P)[self._columns][:, self._columns]
            P.resize(rows.shape[1], rows.shape[1])
        self._added = len(new)
        cones = dataclasses.replace(
            problem.cones, zero=problem.cones.zero + self._ties.shape[0], psd=tuple(orders)
        )
        c, b = self._vectors()
        self.program = ConeProgram(c, scipy.sparse.vstack([self._ties @ rows, rows]), b, cones, P)

    def _vectors(self) -> tuple[Vector, Vector]:
        b = self._spread @ self._problem.b
        return np.append(self._problem.c[self._columns], np.zeros(self._added)), np.append(self._ties @ b, b)

    def update(self, problem: ConeProgram) -> bool:
        """Take new vectors, if that is all that has changed and the patterns still hold."""
        old = self._problem
        if problem.A is not old.A or problem.P is not old.P:
            return False
        if ((old.b == 0.0) != (problem.b == 0.0)).any() or ((old.c == 0.0) != (problem.c == 0.0)).any():
            return False
        self._problem = problem
        if self.program is not None:
            self.program = self.program._updated(**dict(zip("cb", self._vectors(), strict=True)))
        return True

    def restore(self, point: Any, weight: float = 1.0) -> Point:
        """A point in the user's terms; with a weight of 0, a certificate. Vectors of NaN stay so."""
        problem, ties = self._problem, self._ties.shape[0]
        x, y, z = np.zeros(len(problem.c)), np.zeros(len(problem.b)), np.zeros(len(problem.b))
        x[self._columns] = point.x[: len(self._columns)]
        for whole, parts, is_slack in ((y, point.y[ties:], True), (z, point.z[ties:], False)):
            whole[self._sources] = parts
            for block, is_sum, rows, new_rows in self._parts:
                if np.isfinite(parts[new_rows]).all():
                    whole[rows] = (block.add_up if is_sum == is_slack else block.complete)(parts[new_rows])
        if not weight:
            self._clear_fill(z)
        free, entries = self._free_rows, self._A.indptr[self._free_rows]
        x[self._A.indices[entries]] = (weight * problem.b[free] - y[free]) / self._A.data[entries]
        return Point(x, y, z)

    def _clear_fill(self, z: Vector) -> None:
        """A certificate must be exactly 0 where a variable has no other row. The diagonal takes that up."""
        for part in (part for part in self._parts if not part.is_sum):
            own, first = z[part.rows], self._A.indptr[part.rows]
            single = np.flatnonzero(self._A.indptr[1:][part.rows] - first == 1)
            fill = single[self._is_idle[self._A.indices[first[single]]]]
            for indices in pairs_of(fill):
                np.add.at(own, row_of(np.tile(indices, (2, 1))), np.abs(own[fill]))
            own[fill] = 0.0

    def variables(self, x: Vector) -> Vector:
        """The user's x, with zeros for the free entries."""
        whole = np.zeros(len(self._problem.c))
        whole[self._columns] = x[: len(self._columns)]
        return whole


def _matrix(rows: Integers, columns: Integers, shape: tuple[int, int]) -> Sparse:
    return scipy.sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)
