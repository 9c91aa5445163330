"""The sparse SDPA format: minimize c'x subject to ``x_1 F_1 + ... + x_m F_m - F_0`` semidefinite."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse

from .._cones.layout import Cones
from .._problems.cone_program import ConeProgram
from .._types import Integers, Vector
from .guesses import warn
from .limits import MOST_DECLARED, check_declared, check_matrices
from .lines import LineError, Lines, at_line, quoted
from .tables import Table, finite, real
from .triangles import place_in_triangle, starts_of, triangle_sizes

# The format treats these as spaces. The last stands before a remark, as in "3 = mDIM".
_PUNCTUATION = ",(){}="
_SPACES = str.maketrans(dict.fromkeys(_PUNCTUATION, " "))
_COMMENT = re.compile(r'["*].*')
# SCIP-SDP states these constraints in what other readers take for comments, and knows them by a prefix.
_EXTENSION = re.compile(r"\s*\*(INTEGER|RANK1|(?i:integer|rank1)(?=\*?\s*$))")


def read_sdpa(lines: Lines) -> ConeProgram:
    """The program in x, with the diagonal blocks as inequalities and then the other blocks as cones."""
    (count,) = _sizes(lines, 1, "the number of variables", least=0)
    (block_count,) = _sizes(lines, 1, "the number of blocks", least=1)
    structure = _sizes(lines, block_count, "the list of block sizes", least=-MOST_DECLARED)
    structure_line = lines.number
    c = _list(lines, count, "the objective")
    table = Table.of("an entry", 5, _entry_lines(lines))
    _require_last_matrix(table.indices[:, 0], c, lines.number)

    orders, diagonal = np.abs(structure), structure <= 1
    with at_line(structure_line):
        check_declared(int(orders.sum()), "rows", len(table.values))
        check_matrices(orders[~diagonal], len(table.values))
    cones = Cones(nonneg=int(orders[diagonal].sum()), psd=orders[~diagonal])
    starts = np.empty_like(orders)
    starts[diagonal] = starts_of(orders[diagonal])
    starts[~diagonal] = cones.nonneg + starts_of(triangle_sizes(orders[~diagonal]))

    matrix = table.places(0, "matrix", count + 1, "the file")
    block = table.places(1, "block", block_count, "the file", first=1)
    row = table.places(2, "row", orders[block], "its block", first=1)
    column = table.places(3, "column", orders[block], "its block", first=1)
    if (wrong := diagonal[block] & (row != column)).any():
        raise LineError(table.numbers[wrong][0], "an entry lies off the diagonal of a diagonal block")
    rows = starts[block] + np.where(diagonal[block], row, place_in_triangle(row, column))
    table.check_distinct(matrix * cones.size + rows)
    with np.errstate(over="ignore"):
        values = np.where(row == column, -1.0, -np.sqrt(2.0)) * table.values
    if (wrong := np.isinf(values)).any():
        raise LineError(table.numbers[wrong][0], "an entry is too large for double precision")

    b, in_b = np.zeros(cones.size), matrix == 0
    b[rows[in_b]] = values[in_b]
    in_A = ~in_b & (values != 0.0)
    positions = (rows[in_A].astype(np.int32), matrix[in_A].astype(np.int32) - 1)
    return ConeProgram(c, scipy.sparse.csr_array((values[in_A], positions), shape=(len(b), count)), b, cones)


def _require_last_matrix(matrices: Vector, c: Vector, last_line: int) -> None:
    """The format has no end mark, so a variable without entries is the one sign of a file cut short.

    An unused variable has no cost. Several are taken only where a cut could not have removed just them.
    """
    missing = len(c) - int(np.clip(matrices.max(initial=0.0), 0, len(c)))
    if not missing and len(matrices):
        return
    if c[len(c) - missing :].any() or not len(matrices) or (missing > 1 and (np.diff(matrices) >= 0).all()):
        raise LineError(last_line, f"the file ends with no entry of matrix {len(c)}; is it cut short?")
    warn(f"matrix {len(c)} has no entry, so its variable is unused, unless the file is cut short")


def _sizes(lines: Lines, count: int, what: str, *, least: int) -> Integers:
    sizes = _list(lines, count, what)
    wrong = sizes[(sizes != np.floor(sizes)) | (sizes < least) | (sizes > MOST_DECLARED)]
    if wrong.size:
        raise LineError(
            lines.number,
            f"{what} holds {wrong[0]:.15g}; expected a whole number from {least:,} "
            f"to the limit of {MOST_DECLARED:,}",
        )
    return sizes.astype(np.int64)


def _list(lines: Lines, count: int, what: str) -> Vector:
    """Numbers that may run over several lines, and may be followed by a remark."""
    values: list[float] = []
    while len(values) < count:
        line = lines.next()
        if line is None:
            raise LineError(
                lines.number, f"the file ends where {what} needs {count - len(values)} more numbers"
            )
        fields, missing = _plain(line).split(), count - len(values)
        values += (finite(field, lines.number, what) for field in fields[:missing])
        if len(fields) > missing and not np.isnan(real(fields[missing])):
            raise LineError(
                lines.number, f"{what} has more numbers than the {count} expected: {quoted(line)}"
            )
    return np.array(values)


def _entry_lines(lines: Lines) -> Iterator[tuple[list[str], Sequence[int]]]:
    while (piece := lines.take(MOST_DECLARED))[0]:
        text = "".join(piece[0])
        if not any(mark in text for mark in _PUNCTUATION + '"*'):
            yield piece
            continue
        plain = {number: _entry(line, number) for line, number in zip(*piece, strict=True)}
        if numbers := [number for number, line in plain.items() if line.strip()]:
            yield [plain[number] for number in numbers], numbers


def _entry(line: str, number: int) -> str:
    if extension := _EXTENSION.match(line):
        kind = "integer variables" if extension[1].upper() == "INTEGER" else "rank constraints"
        raise LineError(number, f"{kind} ({quoted(line)}) are not supported")
    return _plain(line)


def _plain(line: str) -> str:
    return _COMMENT.sub("", line).translate(_SPACES)
