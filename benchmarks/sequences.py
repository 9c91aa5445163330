"""Time re-solves through `Solver` beside Clarabel with its own data update.

    python -m benchmarks.sequences

Each worked example runs in closed loop once, to record how its data changes. Both solvers then replay that
record, asked for 1e-8, and every answer is checked. A step's time covers the update and the solve, and the
first step's covers the set-up. Its mean is over the steps that both pass. The last sequence has 20 variables
and so measures overhead.
"""

import copy
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

import conewton as cn
from examples.portfolio import Portfolio
from examples.predictive_control import Drone

from . import solvers, tables
from .arguments import new_parser
from .measure import checked_error, warm_up
from .report import PASS
from .solvers import conic

Update = dict[str, np.ndarray]


class Step(NamedTuple):
    time: float
    iterations: int
    error: float


def record_updates(model: Any, steps: int) -> tuple[cn.ConeProgram, list[Update]]:
    """A model's first program, and the changes of data that lead to each of the others."""
    first = model.program()
    solver, updates = cn.Solver(first), []
    for _ in range(steps - 1):
        result = solver.solve()
        if not np.isfinite(result.x).all():
            raise RuntimeError(f"step {len(updates)} has no answer to go on from: {result.message}")
        updates.append(model.advance(result.x))
        solver.update(**updates[-1])
    return first, updates


def replay(
    solver: str, first: cn.ConeProgram, updates: list[Update], clock: Callable[[], float]
) -> list[Step]:
    start = _start_conewton if solver == "conewton" else _start_clarabel
    set_up, update, read = start(first)
    problem, state, steps = copy.copy(first), None, []
    for data in [{}, *updates]:
        began = clock()
        if state is None:
            state = set_up()
        else:
            update(state, data)
        solution = state.solve()
        elapsed, outcome = clock() - began, read(solution)
        vars(problem).update(data)
        steps.append(Step(elapsed, outcome.iterations, checked_error(problem, outcome._replace(claim=None))))
    return steps


def _start_conewton(first: cn.ConeProgram) -> tuple[Callable[..., Any], ...]:
    return (
        lambda: cn.Solver(cn.ConeProgram(first.c, first.A, first.b, first.cones, first.P)),
        lambda solver, data: solver.update(**data),
        conic.conewton_outcome,
    )


def _start_clarabel(first: cn.ConeProgram) -> tuple[Callable[..., Any], ...]:
    import clarabel

    arguments = conic.clarabel_arguments(first, solvers.Request())
    return (
        lambda: clarabel.DefaultSolver(*arguments),
        lambda solver, data: solver.update(**{{"c": "q"}.get(name, name): new for name, new in data.items()}),
        conic.clarabel_outcome,
    )


def _rows(name: str, model: Any, count: int, clock: Callable[[], float]) -> Iterator[list[object]]:
    first, updates = record_updates(model, count)
    runs = {solver: replay(solver, first, updates, clock) for solver in ("conewton", "clarabel")}
    both_pass = [all(step.error <= PASS for step in pair) for pair in zip(*runs.values(), strict=True)]
    times = {solver: [step.time for step in compress(steps, both_pass)] for solver, steps in runs.items()}
    means = {solver: statistics.fmean(some) if some else None for solver, some in times.items()}
    for solver, steps in runs.items():
        yield [
            name,
            f"{len(first.c):,}",
            solvers.SOLVERS[solver].title,
            f"{sum(step.error <= PASS for step in steps)} of {len(steps)}",
            tables.error(max(step.error for step in steps)),
            f"{statistics.fmean(step.iterations for step in steps):.1f}",
            tables.seconds(means[solver]),
            tables.seconds(max(step.time for step in steps[1:])),
            tables.ratio(means[solver], means["clarabel"]),
        ]


def main(argv: Sequence[str] | None = None) -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--steps", type=int, default=200, help="the length of each sequence, 2 or more (200)")
    parser.add_argument("--quick", action="store_true", help="small sizes")
    parser.add_argument("--cpu", action="store_true", help="report CPU time, for a machine that is busy")
    options = parser.parse_args(argv)
    warm_up(["conewton", "clarabel"])
    models = {
        "portfolio": Portfolio(assets=60, factors=5) if options.quick else Portfolio(),
        "predictive control": Drone(horizon=20) if options.quick else Drone(),
        "small portfolio": Portfolio(assets=20, factors=5),
    }
    clock = time.process_time if options.cpu else time.perf_counter
    rows = [row for name, model in models.items() for row in _rows(name, model, options.steps, clock)]
    header = ["Sequence", "Variables", "Solver", f"Passes at {PASS:g}", "Worst error", "Mean iterations"]
    print(tables.table([*header, "Mean step", "Slowest re-solve", "Over Clarabel"], rows))


if __name__ == "__main__":
    main()
