"""Time re-solves through `Solver` beside peers with their own updates.

    python -m benchmarks.sequences ../shared/data/mpc

The files of a folder whose names differ only in a number are one sequence. The other sequences are recorded
from models in closed loop. Every solver is asked for 1e-8, and every answer is checked. A step's time is the
best of a few replays, and covers the update and the solve; the first step's covers the set-up. Ratios are
geometric means over the steps that both pass: over the faster form of PIQP at each step of a quadratic
program, and over Clarabel where there are cones.
"""

import math
import statistics
import string
import time
from collections.abc import Callable, Iterator, Sequence
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

import conewton as cn
from examples.portfolio import Portfolio
from examples.predictive_control import Drone

from . import tables
from .arguments import existing_path, new_parser, problem_files, problem_name
from .compare import read_program
from .isolation import limit_threads
from .measure import checked_error
from .report import PASS
from .solvers.updating import UPDATERS, Updater

# A sequence is replayed only while the replays so far add up to fewer seconds than this.
_REPLAY_BUDGET = 2.0


class Step(NamedTuple):
    time: float
    iterations: int
    error: float


class Masses:
    """Five masses on springs, shaken at random and held by two forces that are limited in size and in rate.

    The states are eliminated, which leaves 25 steps of both forces and a dense P. The state enters c alone.
    """

    def __init__(self) -> None:
        masses, horizon = 5, 25
        flow = np.zeros((2 * masses + 2, 2 * masses + 2))
        flow[:masses, masses:-2] = np.eye(masses)
        flow[masses:-2, :masses] = np.eye(masses, k=1) + np.eye(masses, k=-1) - 2.0 * np.eye(masses)
        flow[masses, -2] = flow[2 * masses - 2, -1] = 1.0
        self.drift, self.push = np.hsplit(scipy.linalg.expm(0.25 * flow)[:-2], [-2])
        powers = [np.linalg.matrix_power(self.drift, k) for k in range(horizon + 1)]
        steps = range(horizon)
        response = np.block([[(j <= k) * powers[abs(k - j)] @ self.push for j in steps] for k in steps])
        self.P = response.T @ response + 0.1 * np.eye(2 * horizon)
        self.gain = response.T @ np.vstack(powers[1:])
        self.rng = np.random.default_rng(0)
        self.state = self.rng.uniform(-1.0, 1.0, 2 * masses)

    def program(self) -> cn.ConeProgram:
        unit = np.eye(len(self.P))
        rows, limits = np.vstack([unit, unit[2:] - unit[:-2]]), np.repeat([0.5, 0.25], [50, 48])
        A, b = np.vstack([rows, -rows]), np.tile(limits, 2)
        return cn.ConeProgram(self.gain @ self.state, A, b, cn.Cones(nonneg=len(b)), self.P)

    def advance(self, plan: np.ndarray) -> dict[str, np.ndarray]:
        shaking = 0.1 * self.rng.standard_normal(len(self.state))
        self.state = self.drift @ self.state + self.push @ plan[:2] + shaking
        return {"c": self.gain @ self.state}


def closed_loop(model: Any, steps: int) -> list[cn.ConeProgram]:
    solver = cn.Solver(model.program())
    programs = [solver.problem]
    while len(programs) < steps:
        result = solver.solve()
        if not np.isfinite(result.x).all():
            raise RuntimeError(f"step {len(programs)} has no answer to go on from: {result.message}")
        solver.update(**model.advance(result.x))
        programs.append(solver.problem)
    return programs


def replay(
    updater: Updater, programs: Sequence[cn.ConeProgram], clock: Callable[[], float], replays: int
) -> list[Step]:
    session, runs = updater.session(programs), []
    session.set_up().solve()  # Loads what a first call needs.
    while len(runs) < replays and np.sum(runs) < _REPLAY_BUDGET:
        times, outcomes = [], []
        for step in range(len(programs)):
            began = clock()
            if step == 0:
                solver = session.set_up()
            else:
                solver.update(**session.changes[step - 1])
            solution = solver.solve()
            times.append(clock() - began)
            outcomes.append(session.read(solver, solution, step)._replace(claim=None))
        runs.append(times)
    return [
        Step(best, outcome.iterations, checked_error(program, outcome))
        for best, outcome, program in zip(np.min(runs, axis=0), outcomes, programs, strict=True)
    ]


def _rows(name: str, programs: list[cn.ConeProgram], options: Any) -> Iterator[list[object]]:
    has_cones, clock = bool(programs[0].cones.soc), time.process_time if options.cpu else time.perf_counter
    runs = {
        solver: replay(updater, programs, clock, options.replays)
        for solver, updater in UPDATERS.items()
        if find_spec(updater.module) and (updater.takes_cones or not has_cones)
    }
    costs = {
        solver: [step.time if step.error <= PASS else math.inf for step in runs[solver]] for solver in runs
    }
    rivals = [costs[one] for one in (["clarabel"] if has_cones else ["piqp", "piqp-dense"]) if one in costs]
    theirs = np.min(rivals, axis=0) if rivals else np.full(len(programs), math.inf)
    for solver, (first, *later) in runs.items():
        pairs = [pair for pair in zip(costs[solver], theirs, strict=True) if max(pair) < math.inf]
        yield [
            name,
            f"{len(programs[0].c):,}",
            UPDATERS[solver].title,
            f"{sum(map(math.isfinite, costs[solver]))} of {len(programs)}",
            f"{statistics.fmean(step.iterations for step in runs[solver]):.1f}",
            tables.seconds(first.time),
            tables.seconds(statistics.fmean(step.time for step in later) if later else None),
            tables.seconds(max((step.time for step in later), default=None)),
            tables.mean_ratio([own / rival for own, rival in pairs]),
        ]


def main(argv: Sequence[str] | None = None) -> None:
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("folders", nargs="*", type=existing_path, metavar="FOLDER", help="files that differ in c and b alone")
    add("--steps", type=int, default=200, help="the length of each model's sequence (200)")
    add("--replays", type=int, default=5, help=f"the most replays, within {_REPLAY_BUDGET:g} s (5)")
    add("--quick", action="store_true", help="leave out the large models, which have cones")
    add("--cpu", action="store_true", help="report CPU time, for a machine that is busy")
    options = parser.parse_args(argv)
    limit_threads(1)
    sequences: dict[str, list[cn.ConeProgram]] = {}
    for path in problem_files(options.folders):
        sequences.setdefault(problem_name(path).rstrip(string.digits), []).append(read_program(path))
    models = {"dense control": Masses} | ({} if options.quick else {"portfolio": Portfolio, "drone": Drone})
    sequences |= {name: closed_loop(model(), options.steps) for name, model in models.items()}
    rows = [row for name, programs in sequences.items() for row in _rows(name, programs, options)]
    header = ["Sequence", "Variables", "Solver", f"Passes at {PASS:g}", "Mean iterations", "First step"]
    print(tables.table([*header, "Mean re-solve", "Slowest re-solve", "Over PIQP or Clarabel"], rows))


if __name__ == "__main__":
    main()
