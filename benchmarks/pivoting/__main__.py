"""Games beside QuantEcon, dense problems beside Siconos's Lemke, and problems with no feasible point.

    python -m benchmarks.pivoting [games] [dense] [infeasible]

Times are processor times on one thread, the least of a few runs. They include stating the problem from its
arrays. Ratios are geometric means over the problems that both solve.
"""

import itertools
import os
import statistics
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import conewton as cn

from .. import checker, tables
from ..arguments import new_parser
from ..contact.peer import is_installed
from ..isolation import limit_threads
from . import families

TOL = 1e-8
KINDS = families.DENSE_KINDS + families.HARD_KINDS
REPEATS, ENOUGH_SECONDS = 5, 0.02
# QuantEcon cycles on some degenerate games. With 100 strategies, this limit also cuts a few long paths.
MOST_PEER_PIVOTS = 10_000


def timed(run):
    times = []
    while len(times) < REPEATS and sum(times) < ENOUGH_SECONDS:
        began = time.process_time()
        answer = run()
        times.append(time.process_time() - began)
    return answer, min(times)


def solve(M, q, cones=None, **options):
    return cn.solve(cn.LinearComplementarity(M, q, cones), tol=TOL, **options)


def compare(ours, theirs):
    """From lists of (passed, seconds): the counts, the mean times, and the ratio where both passed."""
    both = [(mine[1], other[1]) for mine, other in zip(ours, theirs, strict=True) if mine[0] and other[0]]
    counts = [sum(passed for passed, _ in runs) for runs in (ours, theirs)]
    means = [tables.seconds(statistics.geometric_mean(times)) for times in zip(*both, strict=True)]
    ratios = tables.mean_ratio([a / b for a, b in both]), tables.ratio(*(np.sum(both, 0) if both else (0, 0)))
    return [len(ours), *counts, *(means or [None] * 2), *ratios]


def comparison_header(peer):
    return ["Problems", "Solved", f"By {peer}", "Time", f"{peer}'s", "Ratio", "Of the total times"]


def games(options):
    from quantecon.game_theory import NormalFormGame, Player, lemke_howson

    def peer(first, second):
        return lemke_howson(NormalFormGame((Player(first), Player(second.T))), max_iter=MOST_PEER_PIVOTS)

    rows, all_ours, all_theirs = [], [], []
    for size, integer in itertools.product((10, 25, 50, 100), (False, True)):
        ours, theirs = [], []
        for seed in range(10 * options.count):
            pair = families.payoffs(np.random.default_rng([size, seed]), size, integer=integer)
            if not rows and not seed:  # Loads the kernels of both.
                peer(*pair), solve(*families.game_data(*pair))
            result, seconds = timed(partial(solve, *families.game_data(*pair)))
            ours.append((result.success and families.regret(*pair, result.x) <= TOL, seconds))
            strategies, seconds = timed(partial(peer, *pair))
            theirs.append((families.regret(*pair, np.concatenate(strategies)) <= TOL, seconds))
        rows.append([size, "integer" if integer else "uniform", *compare(ours, theirs)])
        if size <= 50:
            all_ours, all_theirs = all_ours + ours, all_theirs + theirs
    rows.append(["10 to 50", "both", *compare(all_ours, all_theirs)])
    print(tables.table(["Strategies", "Payoffs", *comparison_header("QuantEcon")], rows))


def siconos(python, problems):
    with tempfile.TemporaryDirectory() as folder:
        source, answers = Path(folder, "problems.npz"), Path(folder, "answers.npz")
        np.savez(source, M=[M for M, _ in problems], q=[q for _, q in problems])
        subprocess.run(
            [python, Path(__file__).with_name("siconos_worker.py"), source, answers],
            env={**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            stdout=subprocess.DEVNULL,
            check=True,
        )
        with np.load(answers) as saved:
            return list(zip(saved["x"], saved["seconds"], strict=True))


def dense(options):
    if not is_installed(options.siconos_python):
        raise SystemExit(f"{options.siconos_python} cannot import siconos.numerics; see --siconos-python")
    solve([[1.0]], [-1.0])
    runs = []
    for size in options.sizes:
        seeds = range(max(1, options.count * 50 // max(size, 50)))
        cases = list(itertools.product(enumerate(KINDS), seeds))
        problems = [
            families.dense_data(np.random.default_rng([size, number, seed]), kind, size)
            for (number, kind), seed in cases
        ]
        answers = siconos(options.siconos_python, problems)
        for ((_, kind), _), data, (x, their_time) in zip(cases, problems, answers, strict=True):
            result, our_time = timed(partial(solve, *data, time_limit=options.time_limit))
            error = partial(checker.complementarity_error, cn.LinearComplementarity(*data))
            ours = result.success and error(result.x) <= TOL, our_time
            runs.append(({size, kind, "all"}, ours, (error(x) <= TOL, their_time)))
    rows = [
        [group, *compare(*zip(*(pair for groups, *pair in runs if group in groups), strict=True))]
        for group in (*options.sizes, *KINDS, "all")
    ]
    print(tables.table(["Rows, or kind", *comparison_header("Siconos")], rows))


def infeasible(options):
    rows = []
    shapes = [(10, False), (40, False), (150, False), (1000, True)]
    for cones, monotone in itertools.product(families.INFEASIBLE_CONES, (True, False)):
        certified, ratios = [], []
        for (size, sparse), seed in itertools.product(shapes, range(options.count // 2 or 1)):
            pair = partial(families.infeasible_pair, size=size, cones=cones, sparse=sparse)
            problem = pair(np.random.default_rng([size, seed]), monotone=monotone)[0]
            solvable = pair(np.random.default_rng([size, seed]), monotone=True)[1]
            runs = [partial(solve, one.M, one.q, one.cones) for one in (problem, solvable)]
            if not seed:  # Loads the kernels.
                runs[0](), runs[1]()
            (result, seconds), (_, reference) = map(timed, runs)
            certified.append(result.status == "infeasible" and checker.result_error(problem, result) <= TOL)
            ratios.append(seconds / reference)
        kind = "monotone" if monotone else "not monotone"
        rows.append(
            [cones, kind, len(ratios), sum(certified), tables.mean_ratio(ratios), f"{max(ratios):.1f}"]
        )
    header = ["Rows", "M", "Problems", "Certified", "Time over a monotone solve", "At worst"]
    print(tables.table(header, rows))


def main(argv=None):
    parts = {part.__name__: part for part in (games, dense, infeasible)}
    parser = new_parser(__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"some of {', '.join(parts)}; all by default"
    )
    parser.add_argument("--count", type=int, default=10, help="small dense problems of each kind and size")
    parser.add_argument("--sizes", type=int, nargs="+", default=[10, 25, 50, 100, 250, 500], metavar="ROWS")
    parser.add_argument("--time-limit", type=float, default=1.0, help="seconds, for our dense solves")
    parser.add_argument("--siconos-python", default="/usr/bin/python3", metavar="PATH")
    options = parser.parse_args(argv)
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part named {', '.join(sorted(unknown))}")
    limit_threads(1)
    for name in options.parts or parts:
        parts[name](options)


if __name__ == "__main__":
    main()
