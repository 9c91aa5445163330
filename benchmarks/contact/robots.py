"""Robots and stacks, stepped on MuJoCo's mass matrices and Jacobians; and the cost of stating one step.

    python -m benchmarks.contact.robots
    python -m benchmarks.contact.robots --piles

Every step starts from the last one's reactions, and is checked by FCLIB's measure on MuJoCo's own arrays.
Its time covers stating the problem, `start_from` and the solve. `--piles` shows instead what compliance does
for large piles of spheres. It is given as a share of each row's diagonal entry of W.
"""

import itertools
import statistics
import time

import numpy as np

import conewton as cn

from .. import tables
from ..arguments import new_parser
from ..isolation import limit_threads
from . import generated
from .check import contact_error, global_error

TOL = 1e-6
SOFTNESS = (0.0, 1e-3, 1e-2, 0.1)


def main(argv=None):
    parser = new_parser(__doc__)
    parser.add_argument("--steps", type=int, default=500, help="of 2 ms, in each run (500)")
    parser.add_argument("--seeds", type=int, default=2, help="runs of each scene (2)")
    parser.add_argument("--piles", action="store_true", help="compliance on large piles")
    parser.add_argument("--contacts", type=int, default=3000, help="of a pile (3,000)")
    parser.add_argument("--time-limit", type=float, help="seconds for a step (0.25) or a pile (4)")
    parser.add_argument("--cpu", action="store_true", help="count CPU time, for a machine that is busy")
    options = parser.parse_args(argv)
    limit_threads(1)
    clock = time.process_time if options.cpu else time.perf_counter
    cn.Solver(cn.FrictionContact(np.eye(3), [-1, 0, 0], 0.5)).prepare()
    if options.piles:
        soften_piles(options.contacts, options.time_limit or 4.0, clock)
    else:
        step_scenes(options.steps, options.seeds, options.time_limit or 0.25, clock)


def step_scenes(steps, seeds, limit, clock):
    from examples.robot_grasp import Simulation

    from .scenes import SCENES

    rows, costs, failures, last = [], {}, [], {}
    for name, scene in SCENES.items():
        times, sizes, factorizations, passes = [], [], 0, np.zeros(2)
        for seed in range(seeds):
            (xml, drive), result, before = scene(seed), None, None
            simulation = Simulation(xml)
            for step in range(steps):
                drive(simulation.data)
                data, now = simulation.problem_data()
                began = clock()
                problem = cn.FrictionContact.from_global(**data)
                start = None if result is None else problem.start_from(result, before, now)
                result, before = cn.solve(problem, start=start, tol=TOL, time_limit=limit), now
                times.append(clock() - began)
                if not (error := global_error(result.x, **data)) <= TOL or not result.success:
                    failures.append(f"{name}, seed {seed}, step {step}: {result.status}, error {error:.0e}")
                passes += error <= TOL, result.success
                sizes.append(len(result.x))
                factorizations += result.factorizations
                simulation.advance(result)
        costs[name], last[name] = np.array([statistics.median(times), statistics.mean(times)]), data
        shares = (f"{count / len(times):.1%}" for count in passes)
        spread = map(tables.seconds, (*costs[name], max(times)))
        rows.append(
            [name, len(data["f"]), max(sizes), *shares, f"{factorizations / len(times):.1f}", *spread]
        )
    header = ["Scene", "Freedoms", "Most rows", f"Within {TOL:.0e}", "Solved", "Factorizations"]
    print(tables.table([*header, "Median", "Mean", "Worst"], rows))
    for name in ("stack of 5", "stack of 10"):
        median, mean = costs[f"{name}, heavy top"] / costs[name]
        print(f"A top 1,000 times heavier, over the {name}: median {median:.2f}, mean {mean:.2f}")
    print(f"from_global over forming W by hand, quadruped: {_stating_ratio(last['quadruped'], clock):.2f}")
    print("\n".join(["Failures:", *failures] if failures else ["No failures."]))


def _stating_ratio(data, clock):
    M, H, f, w = map(data.get, "MHfw")
    law = {name: value for name, value in data.items() if name not in "MHfw"}

    def by_hand():
        pushes = np.linalg.solve(M, H).T
        return cn.FrictionContact(pushes @ H, pushes @ f + w, **law)

    times = {by_hand: [], lambda: cn.FrictionContact.from_global(**data): []}
    for _, (state, own) in itertools.product(range(500), times.items()):
        began = clock()
        state()
        own.append(clock() - began)
    theirs, ours = map(statistics.median, times.values())
    return ours / theirs


def soften_piles(contacts, limit, clock):
    rows = []
    for friction, seed in itertools.product((0.3, 0.6), (0, 1)):
        rigid, cells = generated.draw(generated.pile, contacts, friction, seed), []
        for share in SOFTNESS:
            data, compliance = (rigid.M, rigid.H, rigid.f, rigid.w, rigid.mu), share * rigid.W.diagonal()
            problem, end = cn.FrictionContact.from_global(*data, compliance=compliance), clock() + limit
            result = cn.solve(problem, tol=TOL, callback=lambda _, end=end: clock() > end)
            seconds, error = clock() - end + limit, contact_error(problem, result.x)
            cells.append(tables.seconds(seconds) if result.success and error <= TOL else f"error {error:.0e}")
        rows.append([len(rigid.mu), friction, "unequal" if seed else "equal", *cells])
    print(tables.table(["Contacts", "Friction", "Masses", *(f"Compliance {s:g}" for s in SOFTNESS)], rows))


if __name__ == "__main__":
    main()
