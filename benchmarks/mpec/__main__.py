"""Programs with equilibrium constraints against Scholtes's relaxation under IPOPT, on one thread.

    python -m benchmarks.mpec ../shared/data/mpec

Every answer is checked to be feasible and complementary, and conewton's to be stationary too. The time is the
geometric mean of ratios over all the files, solved or not. IPOPT's leaves out starting it and reading files.
"""

import json
import math
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import conewton as cn

from ..arguments import existing_path, new_parser, problem_files, problem_name
from ..isolation import limit_threads
from ..nlp.runs import duals_of, text_of
from ..tables import error, machine, mean_ratio, table
from . import scholtes
from .check import TOLERANCE, judge

# Objectives that differ by less, beside 1 or their size, are of the same minimum.
_SAME = 1e-4
_LEAST_REPORTED = 5e-4  # IPOPT prints its time in milliseconds.
_SIZES = {"all": (0, 10**9), "below 50": (0, 50), "50 to 500": (50, 501), "above 500": (501, 10**9)}


class Run(NamedTuple):
    status: str
    iterations: int
    seconds: float
    objective: float
    error: float
    sense: str | None = None

    @property
    def is_solved(self) -> bool:
        return self.status == "solved" and self.error <= TOLERANCE


def run_conewton(path: Path, limit: float, cpu: bool) -> Run:
    clock, problem = time.process_time if cpu else time.perf_counter, cn.read(path)
    began = clock()
    result = cn.solve(problem, time_limit=limit)
    seconds, model = clock() - began, problem._model
    if isinstance(problem, cn.EquilibriumProgram):
        duals = problem._duals(result)[0]
    else:  # The file has no condition left.
        duals = duals_of(problem, result)
    objective, *errors = judge(text_of(path), result.x[: len(model.start)], duals)
    return Run(str(result.status), result.iterations, seconds, objective, max(errors), result.stationarity)


def run_scholtes(path: Path, limit: float, cpu: bool) -> Run:
    status, iterations, seconds, x = scholtes.solve(text_of(path), limit, cpu)
    objective, infeasibility = (math.nan, math.inf) if x is None else judge(text_of(path), x)[:2]
    return Run(status, iterations, max(seconds, _LEAST_REPORTED), objective, infeasibility)


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("places", nargs="+", type=existing_path, help=".nl files, or folders of them")
    parser.add_argument("--only", nargs="+", help="patterns of names")
    parser.add_argument("--limit", type=float, default=10.0, help="seconds for each solve")
    parser.add_argument("--cpu", action="store_true", help="measure processor time")
    parser.add_argument("--keep", type=Path, help="a file that keeps IPOPT's results for the next run")
    options = parser.parse_args()
    limit_threads(1)
    paths = [path for path in problem_files(options.places, options.only) if ".nl" in path.suffixes]
    kept = json.loads(options.keep.read_text()) if options.keep and options.keep.exists() else {}
    for path in paths[:: max(len(paths) // 8, 1)]:  # Loads the kernels.
        run_conewton(path, 0.2, options.cpu)
    pairs, sizes = {}, {}
    for path in paths:
        name = problem_name(path)
        kept[name] = Run(*kept[name]) if name in kept else run_scholtes(path, options.limit, options.cpu)
        pairs[name] = run_conewton(path, options.limit, options.cpu), kept[name]
        sizes[name] = int(text_of(path).splitlines()[1].split()[0])
        if options.keep:
            options.keep.write_text(json.dumps(kept))
    print(machine(), end="\n\n")
    report(pairs, sizes)


def report(pairs: dict[str, tuple[Run, Run]], sizes: dict[str, int]) -> None:
    groups = {
        label: [pair for name, pair in pairs.items() if least <= sizes[name] < most]
        for label, (least, most) in _SIZES.items()
    }
    header = ["Unknowns", "Files", "Solved", "Scholtes", "Lower minimum", "Higher", "Time"]
    print(table(header, [[label, *_figures(group)] for label, group in groups.items() if group]))
    senses = Counter(ours.sense for ours, _ in pairs.values() if ours.is_solved and ours.sense)
    print(table(["Stationarity", "Files"], senses.most_common()))
    others = [
        [name, *(f"{run.objective:.6g}" for run in pair)] for name, pair in pairs.items() if _order(*pair)
    ]
    print(table(["Different minima", "conewton", "Scholtes"], others))
    for side, solver in enumerate(("conewton", "Scholtes")):
        failures = [
            [name, run.status, run.iterations, error(run.error if run.status == "solved" else None)]
            for name, pair in pairs.items()
            if not (run := pair[side]).is_solved
        ]
        print(table([f"Not solved by {solver}", "Status", "Iterations", "Error of a claim"], failures))


def _order(ours: Run, theirs: Run) -> int:
    """-1 for a lower minimum, 1 for a higher one."""
    excess = (ours.objective - theirs.objective) / max(abs(theirs.objective), 1.0)
    return int(excess > _SAME) - int(excess < -_SAME) if ours.is_solved and theirs.is_solved else 0


def _figures(pairs: list[tuple[Run, Run]]) -> list[object]:
    orders = [_order(*pair) for pair in pairs]
    return [
        len(pairs),
        *(sum(pair[side].is_solved for pair in pairs) for side in (0, 1)),
        orders.count(-1),
        orders.count(1),
        mean_ratio([ours.seconds / theirs.seconds for ours, theirs in pairs]),
    ]


if __name__ == "__main__":
    main()
