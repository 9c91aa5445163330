"""Solve programs whose cones are out of balance, or whose solution grows along a chain.

    python -m benchmarks.far_sizes.units

The optimum of each is known. A `solved` objective must have four digits however small it is, and an
`inaccurate` one two. The exit status is 1 if any answer is wrong.
"""

import sys
from collections import Counter
from collections.abc import Sequence

import conewton as cn

from .. import checker, tables
from ..arguments import new_parser
from .automorphisms import KINDS, rescaled
from .chains import chains

_DIGITS = {"solved": 1e-4, "inaccurate": 1e-2}


def verdict(problem: cn.ConeProgram, optimum: float | None, result: cn.Result) -> str:
    """One of "settled", "missed" and "wrong". Without an optimum the program is infeasible."""
    if result.status in _DIGITS:
        if optimum is None or abs(result.objective - optimum) > _DIGITS[result.status] * abs(optimum):
            return "wrong"
    elif result.status == "unbounded" or (result.status == "infeasible" and optimum is not None):
        return "wrong"
    if result.status not in ("solved", "infeasible"):
        return "missed"
    return "settled" if checker.result_error(problem, result) <= 1.001 * checker.TOL else "wrong"


def main(argv: Sequence[str] | None = None) -> int:
    parser = new_parser(__doc__)
    parser.add_argument("--count", type=int, default=200, help="the number of programs of each cone (200)")
    count, rows, wrong = parser.parse_args(argv).count, [], 0
    families = {kind: [(f"seed {seed}", *rescaled(kind, seed)) for seed in range(count)] for kind in KINDS}
    for family, members in (families | {"chains": chains()}).items():
        counts: Counter[str] = Counter()
        for name, problem, optimum in members:
            result = cn.solve(problem)
            counts[outcome := verdict(problem, optimum, result)] += 1
            if outcome != "settled":
                print(
                    f"{family}, {name}: {outcome}, {result.status} {result.objective} for {optimum}",
                    file=sys.stderr,
                )
        rows.append([family, counts.total(), counts["settled"], counts["missed"], counts["wrong"]])
        wrong += counts["wrong"]
    print(tables.table(["Family", "Programs", "Settled", "Missed", "Wrong"], rows))
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
