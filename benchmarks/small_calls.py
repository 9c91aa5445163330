"""The cost of one call: stating and solving a problem of three variables, beside Clarabel's set-up and solve.

    python -m benchmarks.small_calls

conewton starts from NumPy arrays, and makes its cones and its problem within the time. Clarabel gets the
program as its own sparse matrices, cones and settings, made beforehand. The calls take turns, and each time
is a median.
"""

import statistics
import time
from collections.abc import Sequence

import numpy as np

import conewton as cn

from . import checker, tables
from .arguments import new_parser
from .isolation import limit_threads
from .measure import checked_error
from .report import PASS
from .solvers import SOLVERS, Request

MATRIX = np.array([[2.0, 0.5, 0.0], [0.5, 2.0, 0.5], [0.0, 0.5, 1.0]])
VECTOR = np.array([-1.0, 2.0, -1.5])
# One equation, one half line, and x in a second-order cone.
A, B = np.vstack([[1.0, 1.0, 1.0], [0.0, 0.0, 1.0], -np.eye(3)]), np.array([1.0, 0.5, 0.0, 0.0, 0.0])
FRICTION = np.array([0.3])


def program() -> cn.ConeProgram:
    return cn.ConeProgram(VECTOR, A, B, cn.Cones(zero=1, nonneg=1, soc=[3]), MATRIX)


def complementarity() -> cn.LinearComplementarity:
    return cn.LinearComplementarity(MATRIX, VECTOR)


def contact() -> cn.FrictionContact:
    return cn.FrictionContact(MATRIX, VECTOR, FRICTION)


def _contact_error(result: cn.Result) -> float:
    """Stretched by the friction, the forces and the shifted velocities are complementary in one cone."""
    velocity, stretch = MATRIX @ result.x + VECTOR, np.array([1.0, *FRICTION, *FRICTION])
    velocity[0] += FRICTION[0] * np.hypot(*velocity[1:])
    force = result.x / stretch
    return float(np.abs(force - checker.project(cn.Cones(soc=[3]), force - velocity * stretch)).max())


def main(argv: Sequence[str] | None = None) -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--calls", type=int, default=1000, help="of each kind (1,000)")
    parser.add_argument("--cpu", action="store_true", help="report CPU time, for a machine that is busy")
    options = parser.parse_args(argv)
    limit_threads(1)
    clock = time.process_time if options.cpu else time.perf_counter
    run, read = SOLVERS["clarabel"].adapter(program(), Request())
    calls = {
        "Clarabel, program": (run, lambda solution: checked_error(program(), read(solution))),
        "conewton, program": (lambda: cn.solve(program()), lambda one: checker.result_error(program(), one)),
        "conewton, complementarity": (
            lambda: cn.solve(complementarity()),
            lambda one: checker.result_error(complementarity(), one),
        ),
        "conewton, contact": (lambda: cn.solve(contact()), _contact_error),
    }
    errors = {name: error(call()) for name, (call, error) in calls.items()}
    times: dict[str, list[float]] = {name: [] for name in calls}
    while len(times["Clarabel, program"]) < options.calls:
        for name, (call, _) in calls.items():
            for _ in range(min(options.calls, 50)):
                began = clock()
                call()
                times[name].append(clock() - began)
    medians = {name: statistics.median(some) for name, some in times.items()}
    theirs = medians["Clarabel, program"]
    rows = [
        [name, "yes" if errors[name] <= PASS else "no", tables.seconds(median), tables.ratio(median, theirs)]
        for name, median in medians.items()
    ]
    print(tables.table(["Call", "Passes", "Time", "Over Clarabel"], rows))


if __name__ == "__main__":
    main()
