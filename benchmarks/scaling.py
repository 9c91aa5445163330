"""Show how time and memory grow on a banded family of cone programs.

    python -m benchmarks.scaling

The time of an iteration is that of the whole solve, set-up included, over the iterations. Growth is relative
to the first size.
"""

from collections.abc import Sequence

from . import tables
from .arguments import new_parser
from .measure import measure, warm_up
from .planted import banded_program
from .solvers import SOLVERS, Request


def main(argv: Sequence[str] | None = None) -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--solvers", nargs="+", choices=["conewton", "clarabel", "scs"], default=["conewton"])
    parser.add_argument("--time-limit", type=float, default=300.0, help="seconds for each solve (300)")
    parser.add_argument("--quick", action="store_true", help="small sizes")
    options = parser.parse_args(argv)
    warm_up(options.solvers)
    rows, smallest = [], {}
    for size in (1_000, 10_000) if options.quick else (100_000, 1_000_000):
        problem = banded_program(size)
        for solver in options.solvers:
            record = measure(solver, problem, Request(time_limit=options.time_limit))
            record["step"] = record["time"] / record["iterations"] if record["iterations"] else None
            first = smallest.setdefault(solver, record)
            answer = [record["status"], tables.error(record["error"]), record["iterations"]]
            step = [tables.seconds(record["step"]), tables.ratio(record["step"], first["step"])]
            memory = [tables.megabytes(record["memory"]), tables.ratio(record["memory"], first["memory"])]
            rows.append(
                [f"{size:,}", SOLVERS[solver].title, *answer, tables.seconds(record["time"]), *step, *memory]
            )
    header = ["Variables", "Solver", "Status", "Error", "Iterations", "Time"]
    print(tables.table([*header, "An iteration", "Growth", "Memory", "Growth"], rows))


if __name__ == "__main__":
    main()
