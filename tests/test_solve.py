"""Options, limits, interruption, and re-solves through `Solver`."""

import copy
import pickle
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp

import conewton as cn
from benchmarks import checker, planted
from benchmarks.stress.cases import KINDS
from conewton._linalg.symmetric import ldl


@pytest.fixture
def program():
    return planted.banded_program(200)


@pytest.fixture(params=[kind for kind in KINDS if kind.split()[0] not in ("infeasible", "unbounded")])
def case(request):
    return KINDS[request.param](4)


def test_the_iteration_limit_returns_the_best_point(program):
    result = cn.solve(program, max_iter=2)
    assert (result.status, result.iterations, len(result.history)) == ("iteration_limit", 2, 3)
    assert result.residual == pytest.approx(checker.result_error(program, result))
    assert "max_iter" in result.message


def test_the_time_limit_holds(case):
    result = cn.solve(case.problem, start=case.start, time_limit=0.0)
    assert (result.status, result.iterations) == ("time_limit", 0)


def test_a_callback_sees_each_iterate_and_can_stop(program):
    seen = []
    result = cn.solve(program, callback=lambda entry: seen.append(entry) or entry.iteration == 3)
    assert (result.status, result.iterations) == ("interrupted", 3)
    assert [entry.residual for entry in seen] == [entry.residual for entry in result.history]
    assert seen[-1].x.shape == (200,) and result.history[-1].x is None


def test_ctrl_c_stops_with_the_best_point_and_leaves_the_solver_usable(case):
    pending = [signal.SIGINT]

    def interrupt(entry):
        if entry.iteration == 1 and pending:
            signal.raise_signal(pending.pop())

    solver = cn.Solver(case.problem, start=case.start, callback=interrupt)
    result = solver.solve()
    expected = "solved" if result.residual <= 1e-8 else "interrupted"  # Pivoting needs one iteration.
    assert (result.status, result.iterations) == (expected, 1) and np.isfinite(result.x).all()
    assert solver.solve().success


def test_ctrl_c_never_turns_a_certificate_into_a_solution():
    def interrupt(entry):
        if entry.phase == "feasibility":
            raise KeyboardInterrupt

    problem = cn.ConeProgram([-1], [[-1]], [-1], cn.Cones(nonneg=1))
    assert cn.solve(problem, callback=interrupt).status == "unbounded"


def test_nothing_is_printed_unless_asked(case, capfd):
    cn.solve(case.problem, start=case.start)
    assert capfd.readouterr() == ("", "")
    result = cn.solve(case.problem, start=case.start, verbose=True)
    assert len(capfd.readouterr().out.splitlines()) == result.iterations + 3


def test_concurrent_solves_repeat_a_single_one_exactly(case):
    alone = cn.solve(case.problem, start=case.start)
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(lambda _: cn.solve(case.problem, start=case.start), range(8)):
            np.testing.assert_array_equal(result.x, alone.x)


def test_a_result_is_a_start_that_needs_no_step(case):
    first = cn.solve(case.problem, start=case.start)
    again = cn.solve(case.problem, start=pickle.loads(pickle.dumps(first)))
    assert again.success and again.iterations <= 1


@pytest.mark.parametrize("size", [1e-3, 1.0, 1e6, 1e200])
def test_a_bad_start_costs_steps_and_not_the_answer(case, size):
    if (
        case.start is not None
    ):  # With no start of its own to fall back on, a problem must be finite at the user's.
        size = min(size, 1e9)
    good = cn.solve(case.problem, start=case.start)
    result = cn.solve(case.problem, start=size * np.random.default_rng(0).standard_normal(len(good.x)))
    assert result.success and case.error(result) <= 1e-8


def test_a_result_prints_as_a_short_summary(program):
    result = cn.solve(program)
    assert [line.split()[0] for line in str(result).splitlines()] == [
        "status",
        "objective",
        "residual",
        "iterations",
        "time",
    ]
    assert repr(result).startswith("Result(status='solved', objective=")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tol": 0}, "tol must be a positive number"),
        ({"tol": np.nan}, "tol must be a positive number"),
        ({"max_iter": 1.5}, "max_iter must be a whole number"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"callback": 3}, "callback must be callable"),
        ({"method": "simplex"}, "method must be None, one of 'squared'"),
        ({"start": [1, 2]}, "start has 2 entries; expected 200"),
    ],
)
def test_bad_options_are_named(program, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cn.solve(program, **options)


def test_updates_reuse_the_analysis_and_the_answer(program, monkeypatch):
    original, solver = copy.deepcopy(program), cn.Solver(program)
    cold = solver.solve()
    monkeypatch.setattr(ldl, "best_tree", None)
    for name in ("b", "c", "A", "P"):
        solver.update(**{name: 1.001 * getattr(program, name)})
        result = solver.solve()
        assert result.success and checker.result_error(solver.problem, result) <= 1e-8
        assert result.factorizations <= cold.factorizations // 2
    np.testing.assert_array_equal(solver.problem.b, 1.001 * original.b)
    np.testing.assert_array_equal(program.b, original.b)


def test_updates_may_change_the_pattern_the_bounds_and_the_outcome():
    solver = cn.Solver(cn.ConeProgram([1, 1], -sp.eye_array(2), [-1, -1], cn.Cones(nonneg=2)))
    steps = [
        ({}, "solved", 2.0),
        ({"A": [[-1, 0], [-1, -2]]}, "solved", 1.0),
        ({"b": [np.inf, -1]}, "unbounded", -np.inf),
        ({"b": [-1e9, -3e9], "offset": 1e9}, "solved", 3e9),
        ({"A": [[1, 0], [-1, 0]], "c": [1, 0], "b": [-1, -1]}, "infeasible", np.inf),
        ({"b": [2, -1], "P": np.eye(2), "offset": 0}, "solved", 1.5),
    ]
    for data, status, objective in steps:
        solver.update(**data)
        result = solver.solve()
        assert (result.status, result.objective) == (status, pytest.approx(objective))


def test_a_complementarity_problem_is_updated():
    rng = np.random.default_rng(0)
    M = planted.monotone_matrix(rng, 300, "banded", symmetric=False) + 0.1 * sp.eye_array(300)
    problem, _ = planted.complementarity_around(rng, M, planted.mixed_cones(300))
    solver = cn.Solver(problem)
    cold = solver.solve()
    for data in ({"q": problem.q + 1e-3 * rng.standard_normal(300)}, {"M": 1.001 * M}):
        solver.update(**data)
        result = solver.solve()
        assert (
            checker.result_error(solver.problem, result) <= 1e-8
            and result.factorizations < cold.factorizations
        )


def test_a_bad_update_changes_nothing(program):
    solver = cn.Solver(program)
    with pytest.raises(ValueError, match="b has 3 entries"):
        solver.update(c=2 * program.c, b=[1, 2, 3])
    with pytest.raises(TypeError, match="no data named q"):
        solver.update(q=program.c)
    assert solver.problem is program
