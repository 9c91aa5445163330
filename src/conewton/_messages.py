"""What a result says: why the solve ended, which rows or variables hold it up, and what to try."""

from collections.abc import Sequence

import numpy as np

from ._methods.monitor import Monitor
from ._problems.base import Answer, Problem
from ._result import Status
from ._types import Vector

_MOST_NAMED = 6


def message_for(status: Status, reason: str, answer: Answer, monitor: Monitor) -> str:
    problem, tol = monitor.problem, monitor.tol
    if status == Status.SOLVED:
        return f"the residual is within {tol:g}"
    if status in (Status.INFEASIBLE, Status.UNBOUNDED):
        lines = _named(problem, *monitor.criterion.certificate_weights(answer), 0.0)
        if status == Status.INFEASIBLE:
            return f"no point satisfies the constraints; z holds the certificate, which rests on {lines}"
        return f"the objective improves without limit along the ray in x, which moves {lines}"

    best = f"the best residual is {answer.residual:.1e}"
    if answer.residual <= tol:
        best += ", but only because some data is too small, beside the rest, for the test to see"
    elif np.isfinite(answer.residual) and (lines := _named(problem, *monitor.criterion.errors(answer), tol)):
        best += f", held up by {lines}"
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


def _named(problem: Problem, rows: Vector | None, columns: Vector | None, least: float) -> str:
    parts = (
        _listed("row", rows, problem._row_names, least),
        _listed("variable", columns, problem._column_names, least),
    )
    return " and ".join(part for part in parts if part)


def _listed(kind: str, weights: Vector | None, names: Sequence[str] | None, least: float) -> str:
    """The lines above a least weight, the heaviest first."""
    if weights is None or not (found := np.flatnonzero(weights > least)).size:
        return ""
    heaviest = found[np.argsort(-weights[found], kind="stable")[:_MOST_NAMED]].tolist()
    shown = dict.fromkeys(str(line) if names is None else _printable(names[line]) for line in heaviest)
    more = f" and {len(found) - len(heaviest)} more" if len(found) > len(heaviest) else ""
    return f"{kind}{'s' * (len(found) > 1)} {', '.join(shown)}{more}"


def _printable(name: str) -> str:
    return name if name.isprintable() else ascii(name)
