"""Solve generated problems of every type, and check each claim.

    python -m benchmarks.stress

The problems have planted answers. At random they are scaled over twelve orders of magnitude, permuted,
duplicated, degenerate, at the cone's tip, barely feasible or barely infeasible.
"""

import argparse
import collections
import sys
from collections.abc import Sequence

import conewton as cn

from .. import tables
from ..arguments import new_parser
from .cases import KINDS, verdict

_VERDICTS = ("right", "within tolerance", "missed", "objective off", "wrong", "crashed")


def _row(kind: str, seeds: range, options: argparse.Namespace) -> dict[str, float]:
    counts: dict[str, float] = collections.Counter()
    for seed in seeds:
        case = KINDS[kind](seed)
        try:
            result = cn.solve(case.problem, start=case.start)
        except Exception as error:
            outcome, detail = "crashed", repr(error)
        else:
            outcome, detail = verdict(case, result), f"{result.status} at {case.error(result):.1e}"
            counts["iterations"] += result.iterations
            counts["slowest"] = max(counts["slowest"], result.time)
        counts[outcome] += 1
        counts["solvable monotone"] += case.monotone and case.truth == "solved"
        counts["of them solved"] += case.monotone and case.truth == "solved" and outcome == "right"
        if outcome in ("wrong", "crashed") or (options.list and outcome != "right"):
            print(f"{kind}, seed {seed} ({case.features}): {outcome}, {detail}", file=sys.stderr)
    return counts


def main(argv: Sequence[str] | None = None) -> int:
    parser = new_parser(__doc__)
    parser.add_argument("--count", type=int, default=10_008, help="problems, shared among the kinds (10,008)")
    parser.add_argument("--seed", type=int, default=0, help="the first seed of each kind")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS), metavar="KIND")
    parser.add_argument("--list", action="store_true", help="name every problem that is missed")
    options = parser.parse_args(argv)
    seeds = range(options.seed, options.seed + max(options.count // len(options.kinds), 1))
    counts = {kind: _row(kind, seeds, options) for kind in options.kinds}
    rows = [
        [
            kind,
            len(seeds),
            *(row[name] for name in _VERDICTS),
            f"{row['iterations'] / len(seeds):.1f}",
            tables.seconds(row["slowest"]),
        ]
        for kind, row in counts.items()
    ]
    print(
        tables.table(
            ["Kind", "Problems", *map(str.capitalize, _VERDICTS), "Mean iterations", "Slowest"], rows
        )
    )
    total = sum(map(collections.Counter, counts.values()), collections.Counter())
    print(f"Solvable monotone problems solved: {total['of them solved']} of {total['solvable monotone']}")
    return 1 if total["wrong"] or total["crashed"] else 0


if __name__ == "__main__":
    sys.exit(main())
