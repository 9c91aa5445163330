"""Economies, traffic and other monotone problems, and what a message says of them."""

import itertools

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import conewton as cn
from benchmarks.collection.markets import NUMERAIRES, Economy, Traffic
from benchmarks.collection.monotone import KINDS, by_path_alone, planted
from conewton._linalg.unsymmetric import lu

INF = np.inf


@pytest.mark.parametrize("numeraire", NUMERAIRES)
@pytest.mark.parametrize("unit", [1e-6, 1e2, 1e12])
def test_an_economy_in_currency_units(numeraire, unit):
    for seed in range(3):
        economy = Economy(3, unit, seed)
        result = cn.solve(economy.problem(numeraire), start=economy.start)
        assert result.success and economy.error(result.x) < 1e-5
        assert 0.3 < result.x[-3] < 3
        assert ("not be locally unique" in result.message) == (numeraire == "none")
        if numeraire == "index":
            assert result.x[-3] + result.x[-2] == pytest.approx(2) and result.iterations < 12


@pytest.mark.parametrize("numeraire", ["none", "index"])
def test_a_shock_that_least_squares_alone_cannot_follow(numeraire):
    economy = Economy(5, 1e3, 1)
    economy.endowments[0] *= 3
    result = cn.solve(economy.problem(numeraire), start=economy.start)
    assert result.success and economy.error(result.x) < 1e-5
    assert result.x[-3] + result.x[-2] == pytest.approx(2, rel=1e-8 if numeraire == "index" else 0.5)


def test_prices_that_have_collapsed_are_no_equilibrium():
    for unit, levels in itertools.product((1e-12, 1e9), (0.0, 1.0)):
        economy = Economy(3, unit, 0)
        for prices in (0.0, 1e-150, 1e-60, 1e-20, 1e-15):
            start = np.repeat([levels, prices], [3, 6])
            assert not cn.solve(economy.problem("none"), start=start, max_iter=0).success


def test_a_repeated_equation_gives_a_solution_near_the_start():
    problem = cn.Complementarity(lambda x: [x @ x - 2, 3 * (x @ x - 2), x[2] - 1], cn.Cones(zero=3))
    result = cn.solve(problem, start=[0.7, 0.9, 1.1])
    assert result.success and np.abs(result.x - [0.7, 0.9, 1.1]).max() < 0.3
    assert result.message.endswith(("variables 0, 1", "variables 1, 0"))


def test_traffic_on_a_grid():
    traffic = Traffic(6, 12, 0)
    assert traffic.error(by_path_alone(traffic.problem(), traffic.start).x) < 1e-8
    assert traffic.error(cn.solve(traffic.problem(), start=traffic.start).x) < 1e-8


@pytest.mark.parametrize("kind", KINDS)
def test_path_following_alone_solves_monotone_problems(kind):
    for seed in range(6):
        problem, error = planted(kind, 24, seed)
        assert error(by_path_alone(problem, None).x) < 1e-6


def test_a_limit_of_zero_checks_the_start_as_it_is():
    problem = cn.BoxComplementarity(lambda x: [x[0] + 1, 1e9 * (x[0] + x[1] ** 2 - 2)], [0, 0], INF)
    right, wrong = (cn.solve(problem, start=[0, start], max_iter=0) for start in (np.sqrt(2), 1))
    assert (right.status, right.iterations, right.factorizations) == ("solved", 0, 0)
    assert (wrong.status, wrong.iterations, wrong.factorizations) == ("iteration_limit", 0, 0)
    assert_allclose(wrong.x, [0, 1], rtol=0, atol=1e-100)
    assert "held up by row 1 (value -1e+09)" in wrong.message


@pytest.mark.parametrize("kind", ["box", "cones", "system"])
@pytest.mark.parametrize("method", [None, "regularized"])
def test_a_row_that_is_nan_is_named(kind, method):
    def F(x):
        return [x[0] - 1, np.log(-1 - x[1] ** 2), x[2]]

    cones = cn.Cones(nonneg=3)
    problem = {
        "box": cn.BoxComplementarity(F, 0, INF),
        "cones": cn.Complementarity(F, cones),
        "system": cn.InequalitySystem(F, cones),
    }[kind]
    problem._row_names = ("wage", "welfare", "rent")
    result = cn.solve(
        problem, start=[1, 1, 1], method=method and ("nonmonotone" if kind == "system" else method)
    )
    assert result.status == "stalled" and "row welfare (value nan)" in result.message


def test_a_variable_that_runs_away_is_named():
    problem = cn.BoxComplementarity(lambda x: [x[0] - 1e6, -1 / (1 + x[1])], [0, 0], INF)
    problem._column_names = ("output", "debt")
    result = cn.solve(problem)
    assert result.status == "stalled" and "ran away in variable debt (value" in result.message


def test_singular_rows_are_named():
    problem = cn.Complementarity(lambda x: [x[0] - 1, x[1] + x[2] - 1, x[1] + x[2] - 2], cn.Cones(zero=3))
    result = cn.solve(problem)
    assert result.status == "stalled"
    assert "singular in rows 1, 2." in result.message or "singular in rows 2, 1." in result.message


def test_the_log_shows_the_worst_row_and_changes_nothing(capsys):
    problem = cn.Complementarity(lambda x: x**3 - [1, 1000], cn.Cones(nonneg=2))
    problem._row_names = ("bread", "steel")
    assert cn.solve(problem, verbose=True).x.tolist() == cn.solve(problem).x.tolist()
    header, first = capsys.readouterr().out.splitlines()[:2]
    assert header.endswith("worst") and first.endswith("row steel")


def test_a_solver_keeps_its_analysis_when_the_data_of_f_changes(monkeypatch):
    matrix = scipy.sparse.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(200, 200), format="csr")
    load, analyses, analyse = np.cos(np.arange(200.0)), [], lu.StaticLU
    monkeypatch.setattr(lu, "StaticLU", lambda pattern: analyses.append(1) or analyse(pattern))
    solver = cn.Solver(cn.BoxComplementarity(lambda x: matrix @ x + x**3 - load, 0, 1, jac_sparsity=matrix))
    first = solver.solve()
    load *= 1.1
    solver.update(upper=0.3)
    second = solver.solve()
    assert first.success and second.success and len(analyses) == 1
    assert first.x.max() > second.x.max() == pytest.approx(0.3)
