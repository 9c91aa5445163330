"""Count the factorizations of a warm and of a cold start after a small change of the data.

    python -m benchmarks.warm_start ../shared/data/{qp,socp}

Each problem is solved, and each entry of c and b is multiplied by 1 + 0.001 g, with g standard normal. The
new problem is then solved warm, by the same `Solver`, and cold. A solve counts if its checked error is within
1e-8. A change can make a problem infeasible; such a problem is not in the ratios.
"""

import argparse
import statistics
import sys
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

import conewton as cn

from . import checker, tables
from .arguments import existing_path, new_parser, problem_files, problem_name
from .compare import read_program
from .measure import warm_up

TOL = 1e-8


class Run(NamedTuple):
    status: str
    solved: bool
    factorizations: int
    time: float


class Trial(NamedTuple):
    name: str
    cold: Run
    warm: Run


def perturbed(problem: cn.ConeProgram, names: Sequence[str], change: float) -> dict[str, Any]:
    """New values for the data named. P is scaled on both sides, so that it stays semidefinite."""
    rng, data = np.random.default_rng(0), {}
    for name in names:
        value = getattr(problem, name)
        if name != "P":
            data[name] = value.copy()
            entries = data[name].data if scipy.sparse.issparse(value) else data[name]
            entries *= 1.0 + change * rng.standard_normal(entries.shape)
        elif value is not None:
            scale = scipy.sparse.diags_array(1.0 + 0.5 * change * rng.standard_normal(len(problem.c)))
            data[name] = scale @ value @ scale
    return data


def _run(problem: cn.ConeProgram, result: cn.Result) -> Run:
    solved = result.success and checker.result_error(problem, result) <= TOL
    return Run(result.status, solved, result.factorizations, result.time)


def _trial(name: str, problem: cn.ConeProgram, options: argparse.Namespace) -> Trial | None:
    solver = cn.Solver(problem, tol=TOL, time_limit=options.time_limit)
    if not solver.solve().success:
        return None
    solver.update(**perturbed(problem, options.data, options.change))
    warm = _run(solver.problem, solver.solve())
    cold = _run(solver.problem, cn.solve(solver.problem, tol=TOL, time_limit=options.time_limit))
    print(
        f"{name:<24}cold {cold.factorizations:3d} {cold.status:<16}"
        f"warm {warm.factorizations:3d} {warm.status}",
        file=sys.stderr,
    )
    return Trial(name, cold, warm)


def _summary(sets: dict[str, list[Trial | None]]) -> Iterator[list[object]]:
    everything = {"all": [trial for trials in sets.values() for trial in trials]} if len(sets) > 1 else {}
    if everything:  # The active-set method factors once cold, and never warm, which counts as no gain.
        dearer = [trial for trial in everything["all"] if trial and trial.cold.factorizations > 1]
        everything["more than one factorization cold"] = dearer
    for name, trials in (sets | everything).items():
        solvable = [trial for trial in trials if trial and trial.cold.solved]
        both = [trial for trial in solvable if trial.warm.solved]
        # A start that needs no factorization counts as one, or the geometric mean would be zero.
        ratios = [max(trial.warm.factorizations, 1) / max(trial.cold.factorizations, 1) for trial in both]
        yield [
            name,
            len(trials),
            sum(trial is not None for trial in trials),
            len(solvable),
            ", ".join(f"{trial.name} ({trial.warm.status})" for trial in solvable if not trial.warm.solved)
            or "none",
            tables.mean_ratio(ratios),
            f"{statistics.median(ratios):.2f}" if ratios else None,
            sum(ratio > 1.0 for ratio in ratios),
            tables.mean_ratio([trial.warm.time / trial.cold.time for trial in both]),
        ]


def main(argv: Sequence[str] | None = None) -> None:
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("folders", nargs="+", type=existing_path, metavar="FOLDER")
    add("--only", nargs="+", metavar="PATTERN", help="names of problems, with shell wildcards")
    add("--data", nargs="+", choices=["c", "b", "A", "P"], default=["c", "b"], help="what changes (c b)")
    add("--change", type=float, default=1e-3, help="the relative size of the change (0.001)")
    add("--time-limit", type=float, default=10.0, help="seconds for each solve (10)")
    add("--quick", action="store_true", help="only the files below 30 kB")
    options = parser.parse_args(argv)
    warm_up(["conewton"])
    sets: dict[str, list[Trial | None]] = {}
    for path in problem_files(options.folders, options.only):
        if not options.quick or path.stat().st_size < 30_000:
            trial = _trial(problem_name(path), read_program(path), options)
            sets.setdefault(path.resolve().parent.name, []).append(trial)
    print(
        f"A relative change of {options.change:g} in {', '.join(options.data)}. Ratios are warm over cold.\n"
    )
    header = ["Set", "Problems", "Solved before the change", "Solved cold after it", "Of those, lost warm"]
    header += ["Factorizations, geometric mean", "Median", "Worse than cold", "Time, geometric mean"]
    print(tables.table(header, _summary(sets)))


if __name__ == "__main__":
    main()
