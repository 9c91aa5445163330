"""Known problems with each row and unknown in a unit of its own, from 1e-12 to 1e12.

python -m benchmarks.collection.units [--draws 10]

An answer is turned back to the problem's own units and checked there, with no code of the solver's.
"""

import argparse
import collections
import time
import zlib
from types import SimpleNamespace

import numpy as np

import conewton as cn

from .. import tables
from ..papers.examples import MIAO_EXAMPLES, miao_example
from . import boxes, cones, equilibria, orthant
from .entry import Entry, cone_distance

DECADES = 12
# In tiny units only six digits of a row's terms are promised, and some terms here are in the thousands.
WRONG_ABOVE = 1e-3


def _system(name):
    problem = miao_example(name)
    return Entry(
        name, "Miao et al. 2017", problem, np.random.default_rng(1).uniform(-1, 1, problem.cones.size)
    )


def _unsolvable(name, problem, start):
    return Entry(name, "no solution", problem, start)


SOLVABLE = [
    *{
        entry.name: entry for module in (orthant, boxes, cones, equilibria) for entry in module.ENTRIES
    }.values(),
    *map(_system, MIAO_EXAMPLES),
]
UNSOLVABLE = [
    _unsolvable("Negative", cn.Complementarity(lambda x: -(x * x + 1), cn.Cones(nonneg=2)), [1, 1]),
    _unsolvable(
        "Fading", cn.BoxComplementarity(lambda x: [-1 / (1 + x[0]), x[1] - 2], [0, 0], np.inf), [1, 1]
    ),
    _unsolvable("Pole", cn.BoxComplementarity(lambda x: -1 - 1 / (x - 1), [1], np.inf), [2]),
    _unsolvable("Cone", cn.Complementarity(lambda x: [1, 2 + x[1] ** 2, 0], cn.Cones(soc=[3])), [1, 0, 0]),
    _unsolvable("Discs", cn.InequalitySystem(lambda x: [x @ x - 1, 1.1 - x[0]], cn.Cones(nonneg=2)), [2, 1]),
]


def _factors(rng, size, layout=None):
    """One for each row, and one for each second-order cone."""
    counts = [1] * size if layout is None else [1] * (layout.zero + layout.nonneg) + list(layout.soc)
    return np.repeat(10.0 ** rng.uniform(-DECADES, DECADES, len(counts)), counts)


def rescaled(entry, draw):
    """The problem in other units, and the factors of its unknowns. Odd draws scale all alike."""
    problem, size = entry.problem, len(entry.start)
    rng, layout = (
        np.random.default_rng([zlib.crc32(entry.name.encode()), draw]),
        getattr(problem, "cones", None),
    )
    is_system = isinstance(problem, cn.InequalitySystem)
    rows, units = _factors(rng, size, layout), _factors(rng, size, None if is_system else layout)
    if draw % 2:
        rows[:], units[:] = rows[0], units[0]

    def function(x):
        return rows * np.asarray((problem.f if is_system else problem.F)(x / units))

    pattern = problem._function.differences.pattern
    if isinstance(problem, cn.BoxComplementarity):
        return cn.BoxComplementarity(
            function, units * problem.lower, units * problem.upper, jac_sparsity=pattern
        ), units
    return type(problem)(function, layout, jac_sparsity=pattern), units


def verdict(entry, draw):
    """`solved`, `wrong`, or the status of a failure; and the result."""
    problem, units = rescaled(entry, draw)
    result = cn.solve(problem, start=units * entry.start)
    if not result.success:
        return str(result.status), result
    x = result.x / units
    with np.errstate(all="ignore"):
        if isinstance(problem, cn.InequalitySystem):
            error = cone_distance(problem.cones, -np.asarray(entry.problem.f(x)))
        else:
            error = entry.error(SimpleNamespace(x=x))
    return "solved" if error <= WRONG_ABOVE and entry.source != "no solution" else "wrong", result


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=10, help="sets of units for each problem")
    draws, began = parser.parse_args(argv).draws, time.process_time()
    rows, totals = [], collections.Counter()
    for entry in SOLVABLE + UNSOLVABLE:
        verdicts, results = zip(*(verdict(entry, draw) for draw in range(draws)), strict=True)
        expected = "stalled" if entry.source == "no solution" else "solved"
        others = ", ".join(f"{draw}: {found}" for draw, found in enumerate(verdicts) if found != expected)
        rows.append([entry.name, max(result.iterations for result in results), others])
        totals.update(
            found if expected == "solved" or found == "wrong" else "unsolvable" for found in verdicts
        )
    print(tables.table(["Problem", "Most steps", "Failures, by draw"], rows))
    print(
        f"Solved {totals['solved']} of {draws * len(SOLVABLE)}. Wrong: {totals['wrong']}. "
        f"Processor time: {time.process_time() - began:.1f} s."
    )


if __name__ == "__main__":
    main()
