"""Nonlinear programs against the `ipopt` program, on one thread, with every answer checked.

    python -m benchmarks.nlp ../shared/data/nlp

The times are geometric means of ratios over all the files, solved or not.
"""

import json
from pathlib import Path

from ..arguments import existing_path, new_parser, problem_files, problem_name
from ..isolation import limit_threads
from ..tables import error, machine, mean_ratio, table
from .runs import Run, run_conewton, run_ipopt, text_of

# Objectives that differ by less, beside 1 or their size, are of the same minimum.
_SAME = 1e-4
_SIZES = {"all": (0, 10**9), "below 20": (0, 20), "20 to 200": (20, 201), "above 200": (201, 10**9)}


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("places", nargs="+", type=existing_path, help=".nl files, or folders of them")
    parser.add_argument("--only", nargs="+", help="patterns of names")
    parser.add_argument("--limit", type=float, default=2.0, help="seconds for each solve, of either solver")
    parser.add_argument("--every", type=int, default=1, help="take every n-th file, in the order of names")
    parser.add_argument("--cpu", action="store_true", help="measure processor time")
    parser.add_argument("--keep", type=Path, help="a file that keeps IPOPT's results for the next run")
    options = parser.parse_args()
    limit_threads(1)
    paths = [path for path in problem_files(options.places, options.only) if ".nl" in path.suffixes]
    paths = paths[:: options.every]
    kept = json.loads(options.keep.read_text()) if options.keep and options.keep.exists() else {}
    for path in paths[:: max(len(paths) // 20, 1)]:  # Loads the kernels.
        run_conewton(path, 0.1, options.cpu)
    pairs, sizes = {}, {}
    for path in paths:
        name = problem_name(path)
        kept[name] = Run(*kept[name]) if name in kept else run_ipopt(path, options.limit, options.cpu)
        pairs[name] = run_conewton(path, options.limit, options.cpu), kept[name]
        sizes[name] = int(text_of(path).splitlines()[1].split()[0])
    if options.keep:
        options.keep.write_text(json.dumps(kept))
    print(machine(), end="\n\n")
    report(pairs, sizes)


def report(pairs: dict[str, tuple[Run, Run]], sizes: dict[str, int]) -> None:
    header = ["Unknowns", "Files", "Solved", "IPOPT", "Lower minimum", "Higher", "Time", "With reading"]
    groups = {
        label: [pair for name, pair in pairs.items() if least <= sizes[name] < most]
        for label, (least, most) in _SIZES.items()
    }
    print(table(header, [[label, *_figures(group)] for label, group in groups.items()]))
    for side, solver in enumerate(("conewton", "IPOPT")):
        failures = [
            [name, run.status, run.iterations, error(run.error if run.status == "solved" else None)]
            for name, pair in pairs.items()
            if not (run := pair[side]).is_solved
        ]
        print(table([f"Not solved by {solver}", "Status", "Iterations", "Error of a claim"], failures))


def _figures(pairs: list[tuple[Run, Run]]) -> list[object]:
    excesses = [
        (ours.objective - theirs.objective) / max(abs(theirs.objective), 1.0)
        for ours, theirs in pairs
        if ours.is_solved and theirs.is_solved
    ]
    return [
        len(pairs),
        *(sum(pair[side].is_solved for pair in pairs) for side in (0, 1)),
        sum(excess < -_SAME for excess in excesses),
        sum(excess > _SAME for excess in excesses),
        mean_ratio([ours.seconds / theirs.seconds for ours, theirs in pairs]),
        mean_ratio([ours.whole / theirs.whole for ours, theirs in pairs]),
    ]


if __name__ == "__main__":
    main()
