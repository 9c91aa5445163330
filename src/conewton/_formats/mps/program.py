"""The cone program that the sections of an MPS file state together."""

from typing import Any

import numpy as np
import scipy.sparse

from ..._problems.cone_program import ConeProgram, MaximizedProgram
from ..._types import Integers, Sparse, Vector
from ..assembly import INFINITE, CompressedRows, bounded_rows, bounding_rows
from ..lines import LineError, at_line
from ..tables import first_repeat
from .model import EQUAL, FREE, FX, GREATER, LESS, LO, UP, Model
from .records import Words

# For the bounds UP, LO, FX, FR, MI and PL.
_SETS_LOWER, _SETS_UPPER = np.array([[0, 1, 1, 1, 1, 0], [1, 0, 1, 1, 0, 1]], bool)


def cone_program(model: Model) -> ConeProgram:
    if "COLUMNS" not in model.pieces:
        raise LineError(model.line_of["COLUMNS"], "COLUMNS is empty")
    objective, sense = model.objective(), -1.0 if model.maximize else 1.0
    sides, constant = _row_sides(model, objective)
    lower, upper = _with_infinity(np.concatenate([sides, _column_sides(model)], axis=1))
    matrix, c = _matrix(model, objective)
    constraints = bounded_rows(matrix, lower, upper)
    P = _quadratic(model, model.quadratic, sense) if model.quadratic else None
    with at_line(model.line_of[model.quadratic or "COLUMNS"]):
        kind = MaximizedProgram if model.maximize else ConeProgram
        program = kind(sense * c, *constraints, P=P, offset=sense * constant)
    program._column_names = tuple(model.columns)
    program._row_names = _row_names(model, lower, upper)
    return program


def _matrix(model: Model, objective: int) -> tuple[CompressedRows, Vector]:
    """Every row, above one for each variable; and the costs."""
    rows, columns, values, numbers = model.take("COLUMNS")
    height, size = len(model.rows), len(model.columns)
    c, is_cost = np.zeros(size), rows == objective
    c[columns[is_cost]] = values[is_cost]
    if not values.all():
        _check_distinct("COLUMNS", rows * size + columns, numbers)
        rows, columns, values, numbers = (part[values != 0.0] for part in (rows, columns, values, numbers))
    each = np.arange(size)
    rows, columns = np.concatenate([rows, height + each]), np.concatenate([columns, each])
    values = np.concatenate([values, np.ones(size)])
    return _sorted_rows("COLUMNS", rows, columns, values, numbers, (height + size, size)), c


def _row_sides(model: Model, objective: int) -> tuple[Any, float]:
    """The least and the greatest value of each row, and the objective's constant."""
    types = model.row_types()
    rhs, constant = np.zeros(len(types)), 0.0
    may_fall, may_rise = (types == FREE) | (types == LESS), (types == FREE) | (types == GREATER)
    if "RHS" in model.pieces:
        rows, values, numbers = model.take("RHS")
        _check_distinct("RHS", rows, numbers)
        rhs[rows] = values
        counts = (types[rows] != FREE) | (rows == objective)
        is_open = np.where(values > 0.0, types[rows] == LESS, types[rows] == GREATER)
        _check_finite("RHS", values, counts & ~is_open, numbers)
        constant = -rhs[objective] if objective >= 0 else 0.0
    sides = np.array([np.where(may_fall, -np.inf, rhs), np.where(may_rise, np.inf, rhs)])
    if "RANGES" in model.pieces:
        rows, values, numbers = model.take("RANGES")
        _check_distinct("RANGES", rows, numbers)
        _check_finite("RANGES", rhs[rows], types[rows] != FREE, numbers)
        rows, values = rows[types[rows] != FREE], values[types[rows] != FREE]
        upward = np.where(types[rows] == EQUAL, values > 0.0, may_rise[rows])
        sides[upward.astype(int), rows] = rhs[rows] + np.where(upward, 1.0, -1.0) * np.abs(values)
    return sides, constant


def _column_sides(model: Model) -> Any:
    sides = np.zeros((2, len(model.columns)))
    sides[1] = np.inf
    if "BOUNDS" not in model.pieces:
        return sides
    types, columns, values, numbers = model.take("BOUNDS")
    _check_finite("BOUNDS", values, np.where(values > 0.0, types != UP, types != LO), numbers)
    sets_lower, sets_upper = _SETS_LOWER[types], _SETS_UPPER[types]
    # Of several lines on one bound, the last holds.
    sides[0, columns[sets_lower]] = np.where(types <= FX, values, -np.inf)[sets_lower]
    sides[1, columns[sets_upper]] = np.where(types <= FX, values, np.inf)[sets_upper]
    below_zero = sides[1] < 0.0
    below_zero[columns[sets_lower]] = False
    if below_zero.any():
        sides[0, below_zero] = -np.inf
        model.warnings["UP"] = (
            f"line {numbers[below_zero[columns]][0]}: a column with a negative upper bound and no lower "
            "one was taken as unbounded below. Readers differ on this; add a line MI or LO"
        )
    return sides


def _quadratic(model: Model, section: str, sense: float) -> Sparse:
    first, second, values, numbers = model.take(section)
    size, values = len(model.columns), sense * values
    if section != "QMATRIX":
        off = first != second
        pairs = ((first, second), (second, first), (values, values), (numbers, numbers))
        first, second, values, numbers = (np.concatenate([one, other[off]]) for one, other in pairs)
    elif (alone := (values != 0.0) & ~np.isin(second * size + first, first * size + second)).any():
        raise LineError(
            numbers[alone][0], "QMATRIX lacks this entry's mirror image; one triangle goes in QUADOBJ"
        )
    P = scipy.sparse.csr_array(
        _sorted_rows(section, first, second, values, numbers, (size, size))[:3], (size, size)
    )
    return 0.5 * P + 0.5 * P.T if section == "QMATRIX" else P


def _row_names(model: Model, lower: Vector, upper: Vector) -> tuple[str, ...]:
    """A row keeps its name unless it has two sides. A bound is named after its column."""
    names: Words = np.fromiter([*model.rows, *model.columns], object, len(lower))
    needs_label = (lower > -np.inf) & (upper < np.inf) & (lower != upper)
    needs_label[len(model.rows) :] = True
    labelled: list[str] = []
    for rows, label in zip(bounding_rows(lower, upper), (" (fixed)", " (upper)", " (lower)"), strict=True):
        part = names[rows]
        part[needs_label[rows]] += label
        labelled += part.tolist()
    return tuple(labelled)


def _sorted_rows(
    section: str, rows: Integers, columns: Integers, values: Vector, numbers: Integers, shape: tuple[int, int]
) -> CompressedRows:
    positions = rows * shape[1] + columns
    order = positions.argsort()
    ordered = positions[order]
    if (ordered[1:] == ordered[:-1]).any():
        _check_distinct(section, positions, numbers)
    starts = np.bincount(rows + 1, minlength=shape[0] + 1).cumsum(dtype=np.int32)
    return CompressedRows(values[order], columns[order].astype(np.int32), starts, shape)


def _check_distinct(section: str, positions: Integers, numbers: Integers) -> None:
    if repeat := first_repeat(positions):
        first, second = sorted(numbers[list(repeat)])
        raise LineError(second, f"{section} already gave this position on line {first}")


def _check_finite(section: str, values: Vector, must: Any, numbers: Integers) -> None:
    if (wrong := must & (np.abs(values) >= INFINITE)).any():
        raise LineError(
            numbers[wrong][0],
            f"{section} needs a finite value here, and {values[wrong][0]:g} stands for infinity",
        )


def _with_infinity(sides: Any) -> Any:
    sides[0, sides[0] <= -INFINITE] = -np.inf
    sides[1, sides[1] >= INFINITE] = np.inf
    return sides
