"""GAMS's pairing: a variable's own bounds are its condition's, and a fixed variable drops its row."""

import dataclasses

import numpy as np

from .._formats.nl.model import Model, Names, Range, listed
from .._types import Vector


def with_gams_pairing(model: Model) -> Model:
    pairs, is_kept = model.pairs, np.ones(len(model.rows), bool)
    is_kept[list(model.fixed_partners)] = False
    kept = np.flatnonzero(is_kept)
    return dataclasses.replace(
        model,
        rows=model.rows[kept],
        ranges=Range(model.ranges.lower[kept], model.ranges.upper[kept]),
        pairs=pairs._replace(rows=np.searchsorted(kept, pairs.rows), stated=_tightest(model)),
        row_names=Names(kept, model.row_name),
        fixed_partners={},
    )


def depends_on_pairing(model: Model) -> bool:
    return bool(model.fixed_partners) or not np.array_equal(_tightest(model), model.pairs.stated)


def what_gams_would_do(model: Model, x: Vector, tol: float) -> str:
    """For the rows that fail at x and that its pairing would excuse; empty if there is none."""
    pairs, bodies, clauses = model.pairs, model.functions.values(x)[model.rows], []
    fails = ~(np.maximum(model.ranges.lower - bodies, bodies - model.ranges.upper) <= tol)
    if rows := [row for row in model.fixed_partners if fails[row]]:
        variables = listed(model.fixed_partners[row].name for row in rows)
        clauses.append(f"drop {listed(map(model.row_name, rows))}, the row of the fixed variable {variables}")
    (lower, upper), at, values = _tightest(model), x[pairs.variables], bodies[pairs.rows] - pairs.offsets
    is_held = (lower > pairs.stated.lower) & np.isclose(at, lower, atol=tol) & (values > tol)
    is_held |= (upper < pairs.stated.upper) & np.isclose(at, upper, atol=tol) & (values < -tol)
    if is_held.any():
        variables = listed(map(model.column_name, pairs.variables[is_held].tolist()))
        conditions = listed(map(model.row_name, pairs.rows[is_held].tolist()))
        clauses.append(f"let the bound that holds back {variables} bind, though it is not in {conditions}")
    return ", and ".join(clauses)


def _tightest(model: Model) -> Range:
    (lower, upper), pairs = model.bounds, model.pairs
    return Range(
        np.maximum(lower[pairs.variables], pairs.stated.lower),
        np.minimum(upper[pairs.variables], pairs.stated.upper),
    )
