"""A change of units changes no verdict on a complementarity problem or an inequality system."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import conewton as cn
from benchmarks.collection import units

INF = np.inf
FACTORS = [1e-12, 1.0, 1e12]
SMALL = [entry for entry in units.SOLVABLE if len(entry.start) <= 20]
EQUATION, ORTHANT = cn.Cones(zero=1), cn.Cones(nonneg=1)


def test_known_problems_in_seeded_units():
    verdicts = [units.verdict(entry, draw)[0] for entry in SMALL for draw in (4, 5)]
    assert "wrong" not in verdicts
    assert verdicts.count("solved") >= 0.98 * len(verdicts)


@pytest.mark.parametrize("entry", units.UNSOLVABLE, ids=lambda entry: entry.name)
def test_a_problem_without_a_solution_is_far_from_solved_in_any_units(entry):
    for draw in range(2):
        problem, factors = units.rescaled(entry, draw)
        assert cn.solve(problem, start=factors * entry.start, max_iter=80).residual > 1e-4


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.integers(-12, 12), min_size=6, max_size=6), st.integers(0, 2))
def test_the_check_of_a_start_does_not_depend_on_the_units(decades, moved):
    """One unknown is inside the box, one on its upper bound, and one at 0."""
    rows, factors = 10.0 ** np.reshape(decades, (2, 3))
    solution = np.array([np.sqrt(2), 1, 0])

    def F(scaled):
        x = scaled / factors
        return rows * [x[0] ** 2 + x[1] + x[2] - 3, x[1] - x[0], x[2] + x[0]]

    problem = cn.BoxComplementarity(F, 0, factors * [INF, 1, INF])
    assert cn.solve(problem, start=factors * solution, max_iter=0).success
    wrong = solution + 1e-3 * np.diag([1, -1, 1])[moved]
    result = cn.solve(problem, start=factors * wrong, max_iter=0)
    assert not result.success or np.allclose(result.x / factors, solution, rtol=0, atol=1e-9)


@pytest.mark.parametrize("row", FACTORS)
@pytest.mark.parametrize("unit", FACTORS)
@pytest.mark.parametrize(
    ("F", "cones"),
    [
        (lambda x: x, ORTHANT),
        (lambda x: x**3, EQUATION),
        (lambda x: np.exp(x) - 1, EQUATION),
        (lambda x: np.array([x[0] - 2 * x[1], x[0] + x[1] + x[1] ** 2]), cn.Cones(nonneg=2)),
        (lambda x: x + x**3, cn.Cones(soc=[3])),
        (lambda x: x + np.array([2, 1, 0]), cn.Cones(soc=[3])),
    ],
)
def test_a_solution_at_which_every_term_vanishes(F, cones, row, unit):
    start = unit * np.array([1, 0.3, -0.2])[: cones.size]
    result = cn.solve(cn.Complementarity(lambda x: row * F(x / unit), cones), start=start)
    assert result.success
    assert_allclose(result.x / unit, 0, atol=1e-5)


@pytest.mark.parametrize("row", FACTORS)
@pytest.mark.parametrize("unit", FACTORS)
def test_an_inequality_system_whose_terms_vanish(row, unit):
    def f(x):
        return row * np.array([x[0] / unit - 2, (x[1] / unit) ** 2, x[1] / unit])

    result = cn.solve(cn.InequalitySystem(f, cn.Cones(zero=1, nonneg=2)), start=[unit, unit])
    assert result.success
    assert_allclose(result.x / unit, [2, 0], atol=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("shock", [0.0, 1e-9])
def test_constants_that_cancel_in_a_model_of_log_deviations(unit, shock):
    flows = unit * np.random.default_rng(0).uniform(0.1, 1, (8, 8)) + 4 * unit * np.eye(8)
    totals = np.array([sum(row[::-1]) for row in flows]) * (1 + shock)
    problem = cn.Complementarity(lambda x: flows @ np.exp(x) - totals, cn.Cones(zero=8))
    for start in (0.0, 0.1):
        result = cn.solve(problem, start=np.full(8, start))
        assert result.success
        assert_allclose(result.x, shock, atol=1e-6)


@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1e6, 1e12])
@pytest.mark.parametrize("row", FACTORS)
def test_the_default_start_is_far_from_a_solution_in_other_units(row, unit):
    problem = cn.Complementarity(lambda x: row * ((x / unit) ** 2 - [4, -9]), cn.Cones(nonneg=2))
    result = cn.solve(problem)
    assert result.success
    assert_allclose(result.x / unit, [2, 0], atol=1e-2)


@pytest.mark.parametrize("method", [None, "regularized", "squared", "broyden", "lemke"])
@pytest.mark.parametrize("row", [1e-9, 1e9])
def test_every_method_is_judged_alike(method, row):
    problem = cn.Complementarity(lambda x: row * (x * x - [2, 3]), cn.Cones(nonneg=2))
    result = cn.solve(problem, method=method, start=[1.5, 1.5], max_iter=40)
    assert result.success == np.allclose(result.x, np.sqrt([2, 3]), rtol=1e-6) or method not in (
        None,
        "lemke",
    )
    assert not result.success or np.allclose(result.x, np.sqrt([2, 3]), rtol=1e-5)


@pytest.mark.parametrize(
    ("F", "lower", "start"),
    [
        (lambda x: 12 / x - 1, 0, 0),  # A price that divides an income.
        (lambda x: -1 / (x - 1), 1, 1),  # A pole, where |J||x| dwarfs the value.
        (lambda x: np.log(x - 1), 1, 1),
        (lambda x: -np.exp(-x), 0, 50),  # It only fades.
    ],
)
def test_a_small_residual_is_no_solution(F, lower, start):
    assert cn.solve(cn.BoxComplementarity(F, lower, INF), start=[start], max_iter=0).residual > 1e-4


def test_a_huge_row_of_a_cone_excuses_no_error_in_another():
    solution = np.array([5e9, 5e9 - 1, np.sqrt(1e10 - 1)])
    problem = cn.Complementarity(lambda x: x - solution, cn.Cones(soc=[3]))
    assert not cn.solve(problem, start=solution - [0, 0, 1e-4], max_iter=0).success


@pytest.mark.parametrize("row", FACTORS)
@pytest.mark.parametrize("start", [1.0, 1e9, 1e14, 1e18])
def test_huge_unknowns_that_cancel_hide_no_contradiction(row, start):
    def F(x):
        return row * np.array([x[0] - x[1] - x[2], x[1] - x[0] + 0.9 * x[2], x[2] - 1])

    cones = cn.Cones(nonneg=3)
    for problem in cn.Complementarity(F, cones), cn.InequalitySystem(lambda x: -F(x), cones):
        assert cn.solve(problem, start=[start + 0.95, start, 1], max_iter=40).residual > 1e-4


@pytest.mark.parametrize(("row", "method"), [(1e-12, None), (1, None), (1e12, None), (1, "squared")])
def test_a_solution_that_decays_through_every_order_of_size(row, method):
    matrix, source = 3 * np.eye(60) - np.eye(60, k=1) - np.eye(60, k=-1), np.eye(60)[0]
    problem = cn.Complementarity(
        lambda x: row * (matrix @ x - source), cn.Cones(nonneg=60), lambda x: row * matrix
    )
    result = cn.solve(problem, method=method, max_iter=30)
    assert result.success
    assert_allclose(result.x, np.linalg.solve(matrix, source), rtol=1e-4, atol=1e-14)
