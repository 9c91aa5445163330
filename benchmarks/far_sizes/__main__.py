"""Solve small problems whose numbers differ widely in size, and compare each answer with the exact truth.

    python -m benchmarks.far_sizes
    python -m benchmarks.far_sizes --seed 1234 --count 1 --verbose

A problem has one to three ingredients: loose bounds, penalties, big-M entries, growth, a solution far out on
a cone's edge, and units from 1e-9 to 1e15. Half are solved cold; the others after a neighbour, through
`Solver.update` or `start=`. The exit status is 1 if any answer is wrong.
"""

import itertools
import sys
from collections import Counter, defaultdict
from collections.abc import Sequence

from .. import checker, tables
from ..arguments import new_parser
from .cases import INGREDIENTS, KINDS, STARTS, Case, case, solve, verdict

_FAULTS = ("wrong status", "wrong objective", "fails the test", "crashed")


def _judged(problem: Case, *, verbose: bool) -> tuple[str, str]:
    try:
        result = solve(problem, verbose=verbose)
    except Exception as error:
        return "crashed", repr(error)
    detail = f"{result.status} at {checker.result_error(problem.problem, result):.1e}"
    if problem.optimum is not None:
        detail += f", {result.objective:.9g} for {problem.optimum:.9g}"
    return verdict(problem, result), detail


def _shares(title: str, names: Sequence[str], counts: dict[str, Counter]) -> str:
    rows = []
    for name in names:
        if total := (row := counts[name]).total():
            rows.append(
                [name, total, f"{row['settled'] / total:.1%}", *(row[one] for one in ("missed", *_FAULTS))]
            )
    return tables.table([title, "Problems", "Settled", "Missed", *map(str.capitalize, _FAULTS)], rows)


def main(argv: Sequence[str] | None = None) -> int:
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("--count", type=int, default=5000, help="the number of problems (5,000)")
    add("--seed", type=int, default=0, help="the first seed; each seed is one problem, of one kind")
    add("--kind", nargs="+", choices=KINDS, default=KINDS, help="skip the seeds of other kinds")
    add("--list", action="store_true", help="describe every problem that is not settled")
    add("--verbose", action="store_true", help="also print the solver's log")
    options = parser.parse_args(argv)
    seeds = (seed for seed in itertools.count(options.seed) if KINDS[seed % len(KINDS)] in options.kind)
    counts: dict[str, Counter] = defaultdict(Counter)
    unsettled = defaultdict(list)
    for problem in map(case, itertools.islice(seeds, options.count)):
        outcome, detail = _judged(problem, verbose=options.verbose)
        kind = f"{problem.kind}, {problem.truth}"
        for group in ("all", kind, problem.start, *problem.ingredients):
            counts[group][outcome] += 1
        if outcome != "settled":
            unsettled[outcome].append(problem.seed)
        if options.verbose or (options.list and outcome != "settled"):
            about = "; ".join([kind, problem.start, ", ".join(problem.ingredients)])
            print(f"seed {problem.seed} ({about}): {outcome}, {detail}", file=sys.stderr)
    kinds = [f"{kind}, {truth}" for kind in KINDS for truth in ("solved", "infeasible", "unbounded")]
    print(_shares("Kind and truth", [*kinds, "all"], counts))
    print(_shares("Ingredient or start", INGREDIENTS + STARTS, counts))
    for outcome in (*_FAULTS, "missed"):
        if found := unsettled[outcome]:
            print(f"- Seeds, {outcome}: {' '.join(map(str, found[:100]))}{' ...' * (len(found) > 100)}")
    return int(any(unsettled[fault] for fault in _FAULTS))


if __name__ == "__main__":
    sys.exit(main())
