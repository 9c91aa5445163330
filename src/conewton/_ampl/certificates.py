"""Proofs that a model is infeasible or unbounded, in its own names."""

import numpy as np
import scipy.sparse

from .._formats.nl.model import Model, Range, listed
from .._formats.nl.program import Constraints, rows_and_bounds
from .._problems.cone_program import ConeProgram
from .._result import Result, Status
from .._types import Integers, Vector
from .runner import Runner

# Beside the largest entry of a certificate, one this small is the solver's rounding.
_NEGLIGIBLE = 1e-6


def linear_conflict(model: Model, run: Runner) -> str | None:
    """Why the model is infeasible, where the linear rows and the bounds alone show it."""
    pairs, (quantities, (lower, upper)) = model.pairs, rows_and_bounds(model)
    lower[pairs.rows] = np.where(pairs.stated.upper == np.inf, pairs.offsets, -np.inf)
    upper[pairs.rows] = np.where(pairs.stated.lower == -np.inf, pairs.offsets, np.inf)
    places = len(model.rows) + pairs.variables
    lower[places] = np.maximum(lower[places], pairs.stated.lower)
    upper[places] = np.minimum(upper[places], pairs.stated.upper)
    origin = np.zeros(len(model.start))
    is_linear = (model.functions.degrees() <= 1.0) & np.isfinite(model.functions.values(origin))
    kept = np.flatnonzero(is_linear[quantities])
    if not (kept < len(model.rows)).any() and (lower <= upper).all():
        return None
    rows = Constraints(model, quantities[kept], Range(lower[kept], upper[kept]))
    A = -scipy.sparse.csr_array(rows.jacobian(origin))
    if not np.isfinite(A.data).all():
        return None
    result = run(ConeProgram(origin, A, rows.value(origin), rows.cones))
    return explained(model, result, kept[rows.origins]) if result.status == Status.INFEASIBLE else None


def explained(model: Model, result: Result, origins: Integers) -> str:
    """What a cone program's certificate says. Its rows are the model's rows and bounds of these `origins`."""
    if result.status == Status.UNBOUNDED:
        names = map(model.column_name, _largest(np.abs(result.x)).tolist())
        return f"the objective improves without limit in {listed(names)}"
    assert result.z is not None
    return f"no point satisfies all of {listed(model.origin_names(origins[_largest(np.abs(result.z))]))}"


def _largest(sizes: Vector) -> Integers:
    """The entries that are not negligible, largest first."""
    order = np.argsort(-sizes, kind="stable")
    return order[sizes[order] > _NEGLIGIBLE * sizes.max(initial=0.0)]
