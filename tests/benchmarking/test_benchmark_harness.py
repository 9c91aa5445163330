"""The benchmarks' arithmetic, and that each command runs. Nothing here depends on how long a solve takes."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import conewton as cn
from benchmarks import checker, complementarity, report, sequences, solvers, tables
from benchmarks.isolation import WorkerLost, in_worker, killed_after, watch_memory
from benchmarks.measure import checked_error
from benchmarks.solvers import updating
from benchmarks.solvers.bounded import BoundedForm
from examples import portfolio, predictive_control

CHECKOUT = Path(__file__).resolve().parents[2]

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="the harness forks and reads /proc")
# The workers here use no library whose threads a fork could break.
pytestmark = pytest.mark.filterwarnings("ignore:.*fork")


@pytest.mark.parametrize("name", [name for name in solvers.SOLVERS if name not in ("conewton", "released")])
def test_each_peer_gives_answers_in_our_terms(name):
    solver, rng = solvers.SOLVERS[name], np.random.default_rng(0)
    if not solver.is_installed():
        pytest.skip(f"{solver.title} is not installed")
    kinds = {"zero": 2, "nonneg": 9, "soc": [3, 4], "psd": [3, 4], "exp": 2, "power": [0.3, 0.6]}
    cones = cn.Cones(**{kind: size for kind, size in kinds.items() if kind in solver.takes})
    A, split, x = (rng.standard_normal(shape) for shape in ((cones.size, 6), cones.size, 6))
    A[2:5] *= np.eye(6)[[0, 0, 1]]
    A[6] = -A[5]
    y, P = checker.project(cones, split), (np.eye(6) + 0.5) * ("P" in solver.takes)
    triangle = [[1, 1], [-1, 0], [0, -1]]
    three = cn.Cones(nonneg=3) if "zero" in solver.takes else cn.Cones(nonneg=2, psd=[1])
    programs = {
        "solved": cn.ConeProgram(A.T @ (split - y) - P @ x, A, A @ x + y, cones, P),
        "infeasible": cn.ConeProgram([1, 1], triangle, [-1, 0, 0], three),
        "unbounded": cn.ConeProgram(
            [-1, 0], np.multiply(triangle, [[1, -1], [1, 1], [1, 1]]), [1, 0, 0], three
        ),
    }
    for claim, problem in programs.items():
        run, read = solver.adapter(problem, solvers.Request())
        outcome = read(run())
        assert (outcome.claim or "solved") == claim
        # SDPA returns its last iterate, which need not be a certificate.
        assert checked_error(problem, outcome) < 1e-6 or (name == "sdpa" and claim != "solved")


@pytest.mark.parametrize("name", [name for name in updating.UPDATERS if name != "conewton"])
def test_each_peer_follows_a_sequence(name):
    updater = updating.UPDATERS[name]
    pytest.importorskip(updater.module)
    A = [[1, 1, 1], [1, 0, 0], [0, -1, 0], [1, -1, 0], [-1, 1, 0]]
    changes = [([-9, 9, 0], [1, 1, 1, 5, 5]), ([-9, 9, 0], [2, 3, 1, 1, 5]), ([9, -9, 0], [2, 3, 1, 1, 4])]
    programs = [cn.ConeProgram(c, A, b, cn.Cones(1, 4), np.eye(3)) for c, b in changes]
    assert max(step.error for step in sequences.replay(updater, programs, time.perf_counter, 1)) < 1e-6


def test_peers_get_bounds_as_bounds_and_opposite_rows_as_one():
    A = [[1, 1], [2, 0], [1, 0], [0, -4], [1, -2], [-1, 2]]
    form = BoundedForm.of(cn.ConeProgram([0, 0], A, [1, 6, 5, 8, 3, 4], cn.Cones(1, 5)))
    assert [*form.bounds.lower, *form.bounds.upper] == [-np.inf, -2, 3, np.inf]
    assert form.matrix.toarray().tolist() == [[1, 1], [1, -2]]
    assert [*form.ranges.lower, *form.ranges.upper] == [1, -4, 1, 3]


@linux_only
def test_a_worker_that_hangs_or_dies_is_reported():
    def hang():
        with killed_after(0.01):
            time.sleep(60)

    with pytest.raises(WorkerLost, match="killed at the time limit"):
        in_worker(hang)
    with pytest.raises(WorkerLost, match="crashed"):
        in_worker(lambda: os._exit(1))


@linux_only
def test_peak_memory_counts_what_was_freed_and_not_what_came_before():
    def task():
        np.ones(10_000_000)
        peak = watch_memory()
        np.ones(5_000_000)
        return peak()

    assert in_worker(task) == pytest.approx(40e6, rel=0.15)


def saved(*entries):
    fields = ("name", "solver", "claim", "error", "time")
    constant = {"set": "s", "status": "x", "iterations": 10, "objective": 0.0, "memory": 1e6, "bytes": 1}
    return {
        "version": report.FORMAT_VERSION,
        "machine": "m",
        "tol": 1e-8,
        "threads": 1,
        "clock": "time",
        "solvers": {entry[1]: {"version": "1", "limit": 10} for entry in entries},
        "refused": [],
        "records": [constant | dict(zip(fields, entry, strict=True)) for entry in entries],
    }


def test_report_figures():
    text = report.markdown(
        saved(
            ("a", "conewton", "solved", 1e-9, 1.0),
            ("a", "clarabel", "solved", 1e-7, 2.0),
            ("a", "released", "solved", 1e-9, 2.0),
            ("wrong|one", "released", "solved", 1e-9, 2.0),
            ("a", "ecos", "solved", 1e-9, 0.5),
            ("b", "conewton", None, 1e-7, 1.0),
            ("b", "clarabel", "solved", 1e-9, 8.0),
            ("b", "ecos", "solved", 1e-3, 0.1),
            ("short", "conewton", "solved", 1e-9, 0.003),
            ("short", "clarabel", "solved", 1e-9, 0.001),
            ("wrong|one", "conewton", "infeasible", 1e-9, 1.0),
            ("wrong|one", "clarabel", "solved", 1e-9, 1.0),
            ("wrong|one", "ecos", None, None, None),
        )
    )
    assert "| s | conewton | 4 | 0 | 3 | 2 | 2 | 0 | 0 | 10 |" in text
    assert "| s | Clarabel | 4 | 0 | 4 | 3 | 4 | 1 | 0 | 10 |" in text
    assert "| s | 0.91 (3) | 3.00 (1) | 0.50 (2) | 0 | 1 |" in text
    assert "| s | ECOS | 1 | 2.00 (1) |" in text
    assert "| s | 0.50 (1) | 1.00 (1) | 1.00 (a) | 2 | wrong\\|one |" in text
    assert "| s/wrong\\|one | x | 1.0e-09 | Clarabel |" in text


def test_saved_results_merge_only_if_alike(tmp_path):
    runs = [saved(("a", solver, "solved", 0.0, 1.0)) for solver in ("conewton", "scs", "ecos")]
    runs[2]["tol"] = 1e-11
    paths = [tmp_path / name for name in "abc"]
    for path, run in zip(paths, runs, strict=True):
        path.write_text(json.dumps(run))
    assert list(report.load(paths[:2])["solvers"]) == ["conewton", "scs"]
    with pytest.raises(ValueError, match="differ in tol"):
        report.load(paths)


def test_a_name_stays_text():
    assert tables.text("<b>*x*|\n_y_z") == r"\<b\>\*x\*\| \_y_z"


@pytest.mark.parametrize(
    ("M", "q", "expected"),
    [([[1.0]], [-1], True), ([[-1.0]], [-1], False), ([[-2, 1], [1, -0.0]], [-1, 1], False)],
)
def test_has_solution(M, q, expected):
    assert complementarity.has_solution(cn.LinearComplementarity(M, q)) is expected


@linux_only
@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (
            "compare examples/meeting_point.cbf --solvers conewton clarabel",
            "| examples | conewton | 1 | 0 | 1 | 1 |",
        ),
        ("complementarity --quick", "| grid, not symmetric | 900 | yes | solved |"),
        ("sequences --quick --steps 4 --replays 1", "| dense control | 50 | conewton | 4 of 4 |"),
        ("small_calls --calls 2", "| conewton, contact | yes |"),
        ("threads examples/meeting_point.cbf", "| meeting_point | yes | yes |"),
        ("warm_start examples/meeting_point.cbf --data c b A P", "| examples | 1 | 1 | 1 | none |"),
        ("scaling --quick", "| 10,000 | conewton | solved |"),
        ("dense --quick", "| Miao 5.1, n = 200 | conewton, InequalitySystem | solved |"),
    ],
)
def test_command(arguments, expected):
    pytest.importorskip("clarabel")
    command = [sys.executable, "-m", *f"benchmarks.{arguments}".split()]
    # With no PATH there is no perf, which a test should not start.
    process = subprocess.run(
        command, cwd=CHECKOUT, env=os.environ | {"PATH": ""}, capture_output=True, text=True
    )
    assert expected in process.stdout, process.stderr


def test_portfolio_keeps_its_limits():
    model = portfolio.Portfolio(assets=60, factors=5)
    solver = cn.Solver(model.program())
    for _ in range(5):
        result = solver.solve()
        assert checker.result_error(model.program(), result) <= 1e-8
        solver.update(**model.advance(result.x))
        assert model.held.sum() == pytest.approx(1)
        assert -1e-6 < model.held.min() <= model.held.max() < model.cap + 1e-6
        assert model.volatility() < model.limit + 1e-6


def test_drone_keeps_its_limits_and_catches_up():
    drone = predictive_control.Drone(horizon=40)
    solver, tilts = cn.Solver(drone.program()), []
    for _ in range(150):
        plan = solver.solve().x
        assert np.linalg.norm(plan[:3]) < predictive_control.MOST_THRUST + 1e-6
        tilts.append(np.arctan2(np.hypot(*plan[:2]), plan[2]))
        solver.update(**drone.advance(plan))
        assert drone.state == pytest.approx(plan[3:9], abs=0.05)
    assert max(tilts) == pytest.approx(predictive_control.MOST_TILT, abs=1e-5)
    assert np.linalg.norm(drone.state[:3] - predictive_control.path([drone.time])[0, :3]) < 1.5
