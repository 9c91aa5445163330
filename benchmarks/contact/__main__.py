"""Frictional contact: conewton beside Siconos's NSGS, NSN_AC and ADMM, over time steps, and its memory.

python -m benchmarks.contact FOLDER ...
python -m benchmarks.contact --generated --stepping --memory
python -m benchmarks.contact --generated --time-limit 60 --seeds 6
"""

import argparse
import itertools
import time
import tracemalloc
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import conewton as cn
from conewton._methods.sweeps.forms import Analysis, choose_form
from examples.sphere_pile import Pile

from .. import tables
from . import generated, peer
from .check import contact_error
from .race import OURS, race, ratio, restated

TOL, ROUGH = 1e-8, 1e-4
FRICTIONS = (0.3, 0.6, 1.0)
LARGE = 50  # Contacts.


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path, nargs="*", help="of FCLIB files")
    parser.add_argument("--generated", action="store_true", help="piles of spheres and stacks of boxes")
    parser.add_argument("--stepping", action="store_true", help="warm and cold solves over time steps")
    parser.add_argument("--memory", action="store_true", help="peak memory beside that of the factors")
    parser.add_argument("--time-limit", type=float, default=1.5, help="seconds for each solve")
    parser.add_argument("--sizes", type=int, nargs="+", default=[300, 1000, 3000, 10000], help="in contacts")
    parser.add_argument("--seeds", type=int, default=1, help="problems of each family, size and friction")
    parser.add_argument("--local", action="store_true", help="give conewton W too, not the global form")
    parser.add_argument("--steps", type=int, default=200, help="time steps in each stretch")
    parser.add_argument(
        "--python", default="/usr/bin/python3", help="the Python that has Siconos; '' for none"
    )
    options = parser.parse_args(argv)
    if not (options.folders or options.generated or options.stepping or options.memory):
        parser.error("give a folder of FCLIB files, --generated, --stepping or --memory")
    python = options.python if options.python and peer.is_installed(options.python) else None
    print(f"{tables.machine()}; {options.time_limit:g} s a solve.{'' if python else ' No Siconos.'}\n")
    with threadpool_limits(1):
        for problem in (stack := generated.draw(generated.stack, 300, 0.6, 1), generated.local_form(stack)):
            cn.solve(problem)  # Loads the kernels.
        for folder in options.folders:
            compare_files(sorted(folder.glob("*.hdf5")), options.time_limit, python)
        if options.generated:
            compare_generated(options, python)
        if options.stepping:
            step_through_time(options.steps, options.time_limit)
        if options.memory:
            measure_memory(options.sizes)


def compare_files(paths, time_limit, python):
    problems = {path.stem: cn.read(path) for path in paths}
    runs = {name: race(problem, [TOL], time_limit, python)[TOL] for name, problem in problems.items()}
    solvers = list(dict.fromkeys(solver for run in runs.values() for solver in run))
    rows = [[name, len(problems[name].mu), *map(run.get, solvers)] for name, run in runs.items()]
    print(tables.table(["File", "Contacts", *solvers], rows))
    groups = {
        "All": list(runs.values()),
        f"{LARGE} contacts or more": [run for name, run in runs.items() if len(problems[name].mu) >= LARGE],
    }
    _summarize({name: group for name, group in groups.items() if group}, solvers, TOL)


def compare_generated(options, python):
    rows, groups = [], {}
    cases = itertools.product(enumerate(options.sizes), enumerate(FRICTIONS), range(options.seeds))
    for build, ((i, size), (j, friction), seed) in itertools.product(
        (generated.pile, generated.stack), cases
    ):
        seed += i + j  # Each size and each friction meets several kinds of masses and velocities.
        problem = generated.draw(build, size, friction, seed)
        problem = generated.local_form(problem) if options.local else problem
        run = race(problem, [ROUGH, TOL], options.time_limit, python)
        masses = "unequal" if seed % 2 else "equal"
        rows.append(
            [build.__name__, len(problem.mu), friction, masses, *run[ROUGH].values(), *run[TOL].values()]
        )
        for group in ("All", f"{build.__name__}s, {masses} masses"):
            groups.setdefault(group, []).append(run)
    solvers = list(run[TOL])
    times = [f"{solver} to {tol:.0e}" for tol in (ROUGH, TOL) for solver in solvers]
    print(tables.table(["Family", "Contacts", "Friction", "Masses", *times], rows))
    for tol in (ROUGH, TOL):
        _summarize({name: [run[tol] for run in runs] for name, runs in sorted(groups.items())}, solvers, tol)
    near = sum(run[TOL][OURS].error <= 1e-5 for run in groups["All"])
    print(f"Asked for {TOL:.0e}, conewton reaches 1e-05 on {near} of {len(rows)}.\n")


def _summarize(groups, solvers, tol):
    rows = []
    for name, runs in groups.items():
        counts = [sum(solver in run and run[solver].passed for run in runs) for solver in solvers]
        together = sum(any(run[solver].passed for solver in run if solver != OURS) for run in runs)
        ratios = [value for value in map(ratio, runs) if value is not None]
        rows.append([name, len(runs), *counts, together if solvers[1:] else None, tables.mean_ratio(ratios)])
    last = "Our time over the fastest, or the first to give up (our passes)"
    print(tables.table([f"To {tol:.0e}", "Problems", *solvers, "Any of Siconos's", last], rows))


def step_through_time(steps, time_limit):
    """The pile of the example, larger. Each step is solved from the last and from no reactions."""
    pile, result, before, rows = Pile(5, 5), None, None, []
    for stretch in ("Falling", "Settling", "At rest"):
        seconds, passes, contacts = np.zeros(2), np.zeros(2, int), 0
        for _ in range(steps):
            problem, now = pile.problem()
            for warm in (0, 1):
                began = time.perf_counter()
                start = problem.start_from(result, before, now) if warm and result is not None else None
                answer = cn.solve(problem, start=start, tol=TOL, time_limit=time_limit)
                seconds[warm] += time.perf_counter() - began
                passes[warm] += answer.success and (not len(now) or contact_error(problem, answer.x) <= TOL)
            result, before, contacts = answer, now, max(contacts, len(now))
            pile.advance(result)
        rows.append([stretch, contacts, *passes, *map(tables.seconds, seconds), tables.ratio(*seconds[::-1])])
    header = ["Most contacts", "Solved cold", "Solved warm", "Cold", "Warm", "Warm over cold"]
    print(tables.table([f"{steps} steps of {len(pile.radii)} spheres, to {TOL:.0e}", *header], rows))


def measure_memory(sizes):
    """The peak of stating a problem and solving it as far as its second factorization."""
    rows = []
    for build, size in itertools.product((generated.pile, generated.stack), sizes):
        problem, phases = generated.draw(build, size, 0.6, 1), []
        factors = 8 * choose_form(problem, Analysis()).lu.entries

        def two_steps_taken(entry, phases=phases):
            phases.append(entry.phase)
            return phases.count("smoothing") == 2

        tracemalloc.start()
        cn.solve(restated(problem), callback=two_steps_taken)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        sizes_in_mb = map(tables.megabytes, (peak, factors))
        rows.append([build.__name__, len(problem.mu), *sizes_in_mb, tables.ratio(peak, factors)])
    print(tables.table(["Family", "Contacts", "Peak memory", "Factors", "Peak over factors"], rows))


if __name__ == "__main__":
    main()
