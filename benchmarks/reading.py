"""Time the MPS and QPS reader beside HiGHS's, and check what it reads.

    python -m benchmarks.reading ../shared/data [--solve]

Both read the same file, in turns, and the best of a few runs counts. Ours includes building and checking the
`ConeProgram`. The data must agree with HiGHS's. With --solve, each file of mps and qps is solved, and so is
its twin of lp or qp, which is the same problem in a MAT file.

HiGHS 1.16 reads DPKLO1 otherwise than its twin says: the set of right sides has the name of a row.
"""

import gzip
import math
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy.sparse

import conewton as cn

from . import tables
from .arguments import existing_path, new_parser, problem_files, problem_name

_TWINS = {"mps": "lp", "qps": "qp"}
_LONG = 2e-3


class _Timing(NamedTuple):
    name: str
    ours: float
    theirs: float
    agrees: bool


def _timed(call: Callable[[Any], Any], argument: Any) -> tuple[float, Any]:
    began = time.process_time()
    value = call(argument)
    return time.process_time() - began, value


def _time(path: Path, repeats: int, *, plain: bool) -> _Timing:
    content = path.read_bytes()
    packed = path.suffix == ".gz"
    with tempfile.TemporaryDirectory() as folder:
        # HiGHS goes by the name.
        copy = Path(folder, "problem.mps.gz" if packed and not plain else "problem.mps")
        copy.write_bytes(gzip.decompress(content) if packed and plain else content)
        ours = theirs = math.inf
        for _ in range(repeats):
            highs = highspy.Highs()
            highs.setOptionValue("output_flag", False)
            theirs = min(theirs, _timed(highs.readModel, str(copy))[0])
            seconds, problem = _timed(cn.read, copy)
            ours = min(ours, seconds)
    return _Timing(problem_name(path), ours, theirs, _agrees(problem, highs.getModel()))


def _agrees(problem: cn.ConeProgram, model: Any) -> bool:
    """Whether both give the same objective and the same slacks at a random point."""
    lp, hessian = model.lp_, model.hessian_
    if tuple(lp.col_names_) != problem._column_names:
        return False
    x = np.random.default_rng(0).uniform(1.0, 2.0, lp.num_col_)
    matrix = lp.a_matrix_
    A = scipy.sparse.csc_array((matrix.value_, matrix.index_, matrix.start_), shape=(lp.num_row_, len(x)))
    objective = x @ lp.col_cost_ + lp.offset_
    if hessian.dim_:
        triangle = scipy.sparse.csc_array(
            (hessian.value_, hessian.index_, hessian.start_), shape=(len(x),) * 2
        )
        objective += x @ (triangle @ x) - 0.5 * triangle.diagonal() @ x**2
    values = np.concatenate([A @ x, x])
    lower, upper = np.concatenate([[lp.row_lower_, lp.row_upper_], [lp.col_lower_, lp.col_upper_]], axis=1)
    fixed = lower == upper
    slack = np.concatenate([(upper - values)[fixed], (upper - values)[~fixed], (values - lower)[~fixed]])
    slack = slack[slack < 1e19]
    ours = problem.c @ x + problem.offset + (0.0 if problem.P is None else 0.5 * x @ (problem.P @ x))
    # HiGHS drops entries below 1e-9.
    return (
        len(slack) == len(problem.b)
        and np.allclose(problem.b - problem.A @ x, slack, rtol=1e-9, atol=1e-7)
        and math.isclose(problem._sense * ours, objective, rel_tol=1e-9, abs_tol=1e-7)
    )


def _timing_row(label: str, timings: list[_Timing]) -> list[object]:
    ratios = {timing: timing.ours / timing.theirs for timing in timings}
    worst = max(ratios, key=ratios.__getitem__)
    return [
        label,
        tables.mean_ratio(list(ratios.values())),
        tables.mean_ratio([ratio for timing, ratio in ratios.items() if timing.theirs >= _LONG]),
        tables.ratio(sum(timing.ours for timing in timings), sum(timing.theirs for timing in timings)),
        sum(ratio <= 2.0 for ratio in ratios.values()),
        f"{worst.name}: {tables.seconds(worst.ours)} against {tables.seconds(worst.theirs)}",
        ", ".join(timing.name for timing in timings if not timing.agrees) or "none",
    ]


def _twin_row(paths: list[Path], twins: Path, time_limit: float) -> list[object]:
    def key(path: Path) -> str:
        return "".join(filter(str.isalnum, problem_name(path).lower()))

    twin_of, failures = {key(path): path for path in problem_files([twins])}, []
    for path in paths:
        problems = cn.read(path), cn.read(twin_of[key(path)])
        ours, twin = (cn.solve(problem, time_limit=time_limit) for problem in problems)
        gap = abs(ours.objective - twin.objective)
        if problems[1].P is None:
            # The twins of lp drop the objective's constant, or give it the other sign.
            gap = abs(problems[0].c @ ours.x - problems[1].c @ twin.x)
        if not (ours.success and twin.success and gap <= 1e-6 * max(1.0, abs(twin.objective))):
            outcomes = ", twin ".join(f"{result.status} {result.objective:.9g}" for result in (ours, twin))
            failures.append(f"{problem_name(path)} ({outcomes})")
    return [
        paths[0].parent.name,
        f"{len(paths) - len(failures)} of {len(paths)}",
        "; ".join(failures) or "none",
    ]


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("data", type=existing_path, help="the folder that holds mps, qps, lp and qp")
    parser.add_argument("--only", nargs="+", metavar="PATTERN", help="problems, by name")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--solve", action="store_true", help="compare each optimum with its twin's")
    parser.add_argument("--time-limit", type=float, default=30.0, help="seconds for each solve")
    options = parser.parse_args()
    sets = {
        name: paths for name in _TWINS if (paths := list(problem_files([options.data / name], options.only)))
    }

    print(tables.machine(), end="\n\n")
    header = [
        "files",
        "ours over HiGHS",
        "where HiGHS needs 2 ms",
        "in total",
        "within 2",
        "worst",
        "data differs",
    ]
    rows = [
        _timing_row(
            f"{name}, {form}", [_time(path, options.repeats, plain=form == "plain") for path in paths]
        )
        for name, paths in sets.items()
        for form in ("as stored", "plain")
    ]
    print(tables.table(header, rows))
    if options.solve:
        rows = [
            _twin_row(paths, options.data / _TWINS[name], options.time_limit) for name, paths in sets.items()
        ]
        print(tables.table(["files", "reach the twin's optimum, to 1e-6", "failures"], rows))


if __name__ == "__main__":
    main()
