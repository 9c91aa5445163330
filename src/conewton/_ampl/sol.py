"""The .sol file, in which AMPL and Pyomo expect a solver's answer."""

from collections.abc import Iterator

import numpy as np

from .._formats.nl.model import Model
from .outcome import Outcome

_REAL_SUFFIX_OF_VARIABLES = 4


def sol_text(model: Model, outcome: Outcome, objective: int) -> str:
    """The message, the options of the .nl file, the counts, the duals, the values, the code and suffixes."""
    count, *words = model.options or ("0",)
    options, tolerance = words[: len(words) if not count.isdigit() else int(count)], words[-1:]
    if len(options) < 2:
        options = ["1", "1", "0"]
    # A second option of 3 announces a tolerance, which counts as two more and follows the counts.
    tolerance = tolerance if options[1] == "3" and len(words) > len(options) else []
    duals = [] if outcome.duals is None else outcome.duals.tolist()
    values = [] if outcome.x is None else outcome.x.tolist()
    counts = len(model.rows), len(duals), len(model.start), len(values)
    lines = [outcome.message, "", "Options", len(options) + 2 * len(tolerance), *options, *counts, *tolerance]
    lines += [*duals, *values, f"objno {objective} {outcome.code}", *_bound_duals(model, outcome), ""]
    return "\n".join(map(str, lines))


def _bound_duals(model: Model, outcome: Outcome) -> Iterator[str]:
    """JuMP takes them from IPOPT's two suffixes. Each is the derivative of the optimum in the bound."""
    if outcome.reduced_costs is None:
        return
    costs = outcome.reduced_costs
    for name, side, bounds in (
        ("ipopt_zL_out", 1.0, model.bounds.lower),
        ("ipopt_zU_out", -1.0, model.bounds.upper),
    ):
        if columns := np.flatnonzero((side * model.sense * costs > 0.0) & np.isfinite(bounds)).tolist():
            yield f"suffix {_REAL_SUFFIX_OF_VARIABLES} {len(columns)} {len(name) + 1} 0 0\n{name}"
            yield from (f"{column} {costs[column]}" for column in columns)
