"""The .sol file, in which AMPL and Pyomo expect a solver's answer."""

from .._formats.nl.model import Model
from .outcome import Outcome


def sol_text(model: Model, outcome: Outcome) -> str:
    """The message, the options of the .nl file, the counts, the duals, the values and the result's code."""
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
    return "\n".join(map(str, [*lines, *duals, *values, f"objno 0 {outcome.code}", ""]))
