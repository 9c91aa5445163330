"""Which unknowns each semidefinite block eliminates, and what is left.

A block in the *primal* form eliminates its multipliers, and has a constraint matrix for each variable in it.

A row *owns* its variable if it has no other, and no other block nor P has that variable. A block in the
*dual* form eliminates such rows together with their variables. It has a constraint matrix for each other row
that has these variables, and for each of its own rows that is left. That suits a matrix variable.
"""

from typing import NamedTuple

import numpy as np

from .._linalg.rows import Rows
from .._types import Integers, Mask

# A block that would join more variables than this, and far more than it has rows, keeps its rows instead.
_WIDE = 1000


class Plan(NamedTuple):
    """Unknowns are numbered variables first, then rows."""

    is_dual: Mask
    own_rows: Integers  # The rows of dual blocks that are eliminated, and the places of their entries in A.
    own_entries: Integers
    is_kept: Mask  # For each unknown.
    matrices: Integers  # As for `SchurComplement`, but that `unknowns` are not yet renumbered.
    unknowns: Integers
    pointers: Integers
    rows: Integers
    # A constraint matrix's entry is one of A's over another. The next two places stand for 1 and -1.
    numerators: Integers
    denominators: Integers


def plan_elimination(P: Rows, A: Rows, starts: Integers) -> Plan:
    """Block k has the rows ``starts[k]:starts[k + 1]``."""
    variables, height, sizes = len(P.pointers) - 1, len(A.pointers) - 1, np.diff(starts)
    count, size, one = len(sizes), variables + height, len(A.values)
    block_of_row = np.full(height, -1, np.int32)
    block_of_row[starts[0] : starts[-1]] = np.repeat(np.arange(count, dtype=np.int32), sizes)
    rows, columns = A.row_of_entry().astype(np.int64), A.columns.astype(np.int64)
    inside = np.arange(A.pointers[starts[0]], A.pointers[starts[-1]], dtype=np.int64)
    blocks = block_of_row[rows].astype(np.int64)

    uses = np.bincount(columns[inside], minlength=variables) + P.lengths
    owning = inside[(uses[columns[inside]] == 1) & (A.lengths[rows[inside]] == 1) & (A.values[inside] != 0.0)]
    owner = np.full(variables, -1)
    owner[columns[owning]] = owning
    outside = np.flatnonzero((owner[columns] >= 0) & (blocks < 0))
    owners = owner[columns[outside]]

    owned = np.bincount(blocks[owning], minlength=count)
    primal_width = _distinct(blocks[inside], columns[inside], variables, count)
    dual_width = _distinct(blocks[owners], rows[outside], height, count) + sizes - owned
    is_dual = 2 * owned > sizes
    # Many small blocks may each have more rows than variables, and still share few rows.
    shared = len(np.unique(rows[outside[is_dual[blocks[owners]]]])) + (sizes - owned)[is_dual].sum()
    if shared >= owned[is_dual].sum():
        is_dual &= dual_width < primal_width
    is_dual |= primal_width > np.maximum(4 * dual_width, _WIDE)

    inside, owning = inside[~is_dual[blocks[inside]]], owning[is_dual[blocks[owning]]]
    outside, owners = outside[is_dual[blocks[owners]]], owners[is_dual[blocks[owners]]]
    is_kept = np.ones(size, bool)
    is_kept[variables + starts[0] : variables + starts[-1]] = np.repeat(is_dual, sizes)
    is_kept[columns[owning]] = is_kept[variables + rows[owning]] = False
    left = starts[0] + np.flatnonzero(is_kept[variables + starts[0] : variables + starts[-1]])

    # The entries of the constraint matrices, which go by block, and there from the densest down.
    places = np.concatenate([rows[inside], rows[owners], left])
    unknowns = np.concatenate([columns[inside], variables + rows[outside], variables + left])
    numerators = np.concatenate([inside, outside, np.full(len(left), one + 1)])
    denominators = np.concatenate([np.full(len(inside), one), owners, np.full(len(left), one)])
    keys = block_of_row[places].astype(np.int64) * size + unknowns
    order = np.argsort(keys, kind="stable")
    heads = np.flatnonzero(np.diff(keys[order], prepend=-1))
    lengths = np.diff(heads, append=len(keys))
    matrix_blocks, matrix_unknowns = np.divmod(keys[order[heads]], size)
    ranked = np.lexsort((-matrix_unknowns, -lengths, matrix_blocks))
    pointers = np.append(0, np.cumsum(lengths[ranked]))
    order = order[np.repeat(heads[ranked] - pointers[:-1], lengths[ranked]) + np.arange(len(keys))]
    return Plan(
        is_dual,
        rows[owning],
        owning,
        is_kept,
        np.searchsorted(matrix_blocks, np.arange(count + 1)),
        matrix_unknowns[ranked],
        pointers,
        places[order] - starts[block_of_row[places[order]]],
        numerators[order],
        denominators[order],
    )


def _distinct(blocks: Integers, items: Integers, most: int, count: int) -> Integers:
    """The number of different items in each block."""
    keys = np.sort(blocks * most + items)
    return np.bincount(keys[np.diff(keys, prepend=-1) != 0] // max(most, 1), minlength=count)
