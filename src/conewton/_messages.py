"""What a result says: why the solve ended, which rows or variables hold it up, and what to try."""

from typing import Any

import numpy as np

from ._methods.monitor import Monitor
from ._problems.base import Answer
from ._result import Status
from ._termination.criterion import Criterion
from ._termination.naming import listed
from ._types import Vector


def message_for(status: Status, reason: str, answer: Answer, monitor: Monitor) -> str:
    criterion, tol = monitor.criterion, monitor.tol
    if status == Status.SOLVED:
        return "; ".join([f"the residual is within {tol:g}", *monitor.remarks])
    if status in (Status.INFEASIBLE, Status.UNBOUNDED):
        names = _named(criterion, *criterion.certificate_weights(answer), 0.0)
        if status == Status.INFEASIBLE:
            return f"no point satisfies the constraints; z holds the certificate, which rests on {names}"
        caveat = (
            ""
            if monitor.is_feasible
            else "; no feasible point was found, so the program may be infeasible instead"
        )
        return f"the objective improves without limit along the ray in x, which moves {names}{caveat}"

    with np.errstate(all="ignore"):  # The functions are called again where they may be undefined.
        best = "; ".join([_shortfall(criterion, answer, tol), *monitor.remarks])
    match status:
        case Status.INACCURATE:
            return f"{reason}; {best}. Rescale the data, or loosen tol from {tol:g}"
        case Status.STALLED:
            return f"{reason}; {best}. There may be no solution; try another start or rescale the data"
        case Status.ITERATION_LIMIT:
            return (
                f"stopped after {monitor.iterations} iterations; {best}. Raise max_iter or try another start"
            )
        case Status.TIME_LIMIT:
            return f"stopped after {monitor.elapsed:.3g} s; {best}. Raise time_limit"
    return f"{reason}; {best}"


def _shortfall(criterion: Criterion[Any], answer: Answer, tol: float) -> str:
    best = f"the best residual is {answer.residual:.1e}"
    if answer.residual <= tol:
        return (
            f"{best}, but only because some data, some row of a cone or the objective is too small, "
            "beside the rest, for the test to see"
        )
    values = criterion.row_values(answer)
    if np.isfinite(answer.residual):
        names = _named(criterion, *criterion.errors(answer), tol, values)
    elif values is not None:
        names = _named(criterion, 1.0 - np.isfinite(values), None, 0.0, values)
    else:
        names = ""
    return f"{best}, held up by {names}" if names else best


def _named(
    criterion: Criterion[Any],
    rows: Vector | None,
    columns: Vector | None,
    least: float,
    values: Vector | None = None,
) -> str:
    parts = (
        listed("row", rows, criterion.row_name, least, values),
        listed("variable", columns, criterion.column_name, least),
    )
    return " and ".join(part for part in parts if part)
