"""Complementarity models through Pyomo, and Hock and Schittkowski's programs through .nl files beside IPOPT.

python -m benchmarks.pyomo_models [--starts 20] [--time-limit 10] [--only NAME ...] [--each]
"""

import logging
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements
from scipy.optimize import lsq_linear

import conewton as cn
import conewton.pyomo

from . import tables
from .arguments import new_parser
from .collection import boxes, equilibria, orthant
from .collection.hock_schittkowski import PROBLEMS

MODELS = [*orthant.ENTRIES, *boxes.ENTRIES, *equilibria.ENTRIES]
TOL = 1e-8
# IPOPT stops on a scaled error, and relaxes bounds by 1e-8, so both solvers' points get a looser check.
KKT_TOL = 1e-6


def main(argv=None):
    parser = new_parser(__doc__)
    parser.add_argument("--starts", type=int, default=20, help="random starts for each model")
    parser.add_argument("--time-limit", type=float, default=10.0, help="seconds for each solve")
    parser.add_argument("--only", nargs="+", help="the names of some models or programs, such as PIES hs71")
    parser.add_argument("--each", action="store_true", help="print a row for each, not only for failures")
    options = parser.parse_args(argv)
    np.seterr(all="ignore")
    logging.getLogger("pyomo").setLevel(logging.ERROR)
    if entries := [entry for entry in MODELS if not options.only or entry.name in options.only]:
        _report_models(entries, options)
    if names := [name for name in PROBLEMS if not options.only or name in options.only]:
        _report_programs(names, options)


def bounds_of(entry):
    size, problem = len(entry.start), entry.problem
    ends = (problem.lower, problem.upper) if isinstance(problem, cn.BoxComplementarity) else (0.0, np.inf)
    return [np.broadcast_to(end, size) for end in ends]


def as_pyomo(entry):
    model, (lower, upper) = pyo.ConcreteModel(), bounds_of(entry)
    model.x = x = pyo.Var(range(len(lower)))
    rows = entry.problem.F(np.array(list(x.values()), dtype=object))

    def condition(_, i):
        if lower[i] == upper[i]:
            x[i].fix(lower[i])
            return Complementarity.Skip
        if upper[i] < np.inf:
            return complements(pyo.inequality(lower[i], x[i], upper[i]), rows[i])
        return (
            complements(x[i] >= lower[i], rows[i] >= 0)
            if lower[i] > -np.inf
            else complements(x[i], rows[i] == 0)
        )

    model.conditions = Complementarity(x.index_set(), rule=condition)
    return model


def solve_model(entry, model, start, time_limit=None):
    """Whether Pyomo says optimal, the natural residual by NumPy, and the steps."""
    for variable, value in zip(model.x.values(), start, strict=True):
        if not variable.fixed:
            variable.set_value(float(value))
    results = pyo.SolverFactory("conewton").solve(model, timelimit=time_limit)
    x = np.array([each.value for each in model.x.values()])
    error = np.abs(x - np.clip(x - np.asarray(entry.problem.F(x)), *bounds_of(entry))).max()
    return pyo.check_optimal_termination(results), error, results.solver.iterations


def _report_models(entries, options):
    rows, standard, passes, wrong = [], 0, 0, 0
    for entry in entries:
        model, starts = as_pyomo(entry), [entry.start, *entry.random_starts(options.starts)]
        runs = [solve_model(entry, model, start, options.time_limit) for start in starts]
        passed = [claimed and error <= TOL for claimed, error, _ in runs]
        wrong += sum(run[0] for run in runs) - sum(passed)
        standard, passes = standard + passed[0], passes + sum(passed[1:])
        if options.each or not all(passed):
            first, median = (
                runs[0][2] if passed[0] else "failed",
                statistics.median_low(run[2] for run in runs),
            )
            rows.append([entry.name, entry.source, len(entry.start), first, sum(passed[1:]), median])
    header = ["Models", "From the standard start", "From random starts", "Optimal, but refused by the check"]
    print(
        tables.table(
            header, [[len(entries), standard, f"{passes} of {options.starts * len(entries)}", wrong]]
        )
    )
    if rows:
        header = ["Model", "Source", "Unknowns", "Steps, standard start", f"Solved of {options.starts}"]
        print(tables.table([*header, "Median steps"], rows))


def write_program(problem, path):
    """Write the .nl file, and return the number of each of its variables."""
    model, size = pyo.ConcreteModel(), len(problem.start)
    lower, upper = (np.broadcast_to(end, size) for end in (problem.lower, problem.upper))
    model.x = pyo.Var(range(size), bounds=lambda _, i: (float(lower[i]), float(upper[i])))
    for variable, value in zip(model.x.values(), problem.start, strict=True):
        variable.set_value(value, skip_validation=True)
    objective, equations, rows = problem.function(pyo, *model.x.values())
    model.objective, model.rows = pyo.Objective(expr=objective), pyo.ConstraintList()
    for relation in [*(row == 0 for row in equations), *(row >= 0 for row in rows)]:
        model.rows.add(relation)
    model.write(str(path), io_options={"symbolic_solver_labels": True})
    return [int(name[2:-1]) for name in path.with_suffix(".col").read_text().split()]


def by_conewton(problem, folder, time_limit=None):
    """The point if it is said to be a solution, the steps, and the seconds for reading and solving."""
    order = write_program(problem, folder / "program.nl")
    began = time.process_time()
    result = cn.solve(cn.read(folder / "program.nl"), time_limit=time_limit)
    return (
        result.x[np.argsort(order)] if result.success else None,
        result.iterations,
        time.process_time() - began,
    )


def by_ipopt(problem, _, time_limit):
    import casadi

    began, x = time.process_time(), casadi.SX.sym("x", len(problem.start))
    objective, equations, rows = problem.function(casadi, *casadi.vertsplit(x))
    settings = {"print_level": 0, "sb": "yes", "tol": TOL, "max_cpu_time": time_limit}
    program = {"x": x, "f": objective, "g": casadi.vertcat(*equations, *rows)}
    solver = casadi.nlpsol(
        "ipopt", "ipopt", program, {"ipopt": settings, "print_time": False, "show_eval_warnings": False}
    )
    upper = [0] * len(equations) + [np.inf] * len(rows)
    found = (
        solver(x0=problem.start, lbx=problem.lower, ubx=problem.upper, lbg=0, ubg=upper)["x"].full().ravel()
    )
    return (
        found if solver.stats()["success"] else None,
        solver.stats()["iter_count"],
        time.process_time() - began,
    )


def judge_program(problem, x):
    """Whether x is a KKT point, by complex steps and multipliers fitted afresh, and the best one known."""

    def stacked(x):
        objective, equations, rows = problem.function(np, *x)
        return np.array([objective, *equations, *rows, *(x - problem.lower), *(problem.upper - x)]), len(
            equations
        )

    if x is None:
        return False, False
    values, equations = stacked(x)
    slopes = np.array([stacked(x + 1e-30j * unit)[0].imag / 1e-30 for unit in np.eye(len(x))])
    rows, normals = values[1:], slopes[:, 1:]
    sizes = np.maximum(1.0, np.abs(x) @ np.abs(normals))
    is_equation = np.arange(len(rows)) < equations
    feasible = (np.where(is_equation, np.abs(rows), -rows) <= KKT_TOL * sizes).all()
    active = is_equation | (rows <= 1e3 * KKT_TOL * sizes)
    left = slopes[:, 0]
    if active.any():
        signs = np.where(is_equation, -np.inf, 0.0)[active], np.inf
        left = lsq_linear(normals[:, active], slopes[:, 0], signs, method="bvls").fun
    stationary = feasible and np.abs(left).max() <= KKT_TOL * max(1.0, np.abs(slopes[:, 0]).max())
    return stationary, feasible and values[0] <= problem.optimum + 1e-5 * max(1.0, abs(problem.optimum))


def _report_programs(names, options):
    summary, cells = [], {name: [name, f"{PROBLEMS[name].optimum:.8g}"] for name in names}
    flawless = set(names)
    with tempfile.TemporaryDirectory() as folder:
        for label, run in (("conewton", by_conewton), ("IPOPT", by_ipopt)):
            run(PROBLEMS[names[0]], Path(folder), options.time_limit)  # Loading is not timed.
            runs = [run(PROBLEMS[name], Path(folder), options.time_limit) for name in names]
            verdicts = [judge_program(PROBLEMS[name], x) for name, (x, _, _) in zip(names, runs, strict=True)]
            for name, (x, steps, _), (stationary, best) in zip(names, runs, verdicts, strict=True):
                found = "unsolved" if x is None else f"{PROBLEMS[name].function(np, *x)[0]:.8g}"
                cells[name] += [found + " (refused)" * (x is not None and not stationary), steps]
                flawless -= set() if stationary and best else {name}
            _, steps, seconds = zip(*runs, strict=True)
            counts = np.sum(verdicts, axis=0)
            summary.append(
                [label, *counts, statistics.median_low(steps), tables.seconds(statistics.median(seconds))]
            )
    header = [
        "Solver",
        f"KKT points, of {len(names)}",
        "At the published optimum",
        "Median steps",
        "Median time",
    ]
    print(tables.table(header, summary))
    if rows := [row for name, row in cells.items() if options.each or name not in flawless]:
        print(tables.table(["Program", "Published", "conewton", "Steps", "IPOPT", "Steps"], rows))


if __name__ == "__main__":
    main()
