"""Models that a file shows to be linear or quadratic take the routes of such data."""

import pickle

import numpy as np
import pytest
from nl_files import EQUILIBRIUM, nl_text, problem_of
from numpy.testing import assert_allclose

import conewton as cn


def box_file(M, q, lower, upper):
    size, segments = len(q), []
    for row in range(size):
        segments += [
            f"C{row}|n{q[row]}|J{row} {size}",
            *(f"{column} {M[row, column]}" for column in range(size)),
        ]
    bounds = (f"0 {low} {high}" for low, high in zip(lower, upper, strict=True))
    return nl_text(
        size, size, 0, "|".join([*segments, "r", *(f"5 3 {k + 1}" for k in range(size)), "b", *bounds])
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_linear_model_over_every_kind_of_bound(seed):
    rng, inf = np.random.default_rng(seed), np.inf
    lower, upper = np.array([[-inf, 0, -inf, -1, -7, 2, 1, -1e9], [inf, inf, 1, 2, 0.5, 2, 3, 1e9]])
    root, skew = rng.standard_normal((2, 8, 8))
    M, q = root @ root.T + skew - skew.T, 9 * rng.standard_normal(8)
    size = 7 + seed % 2  # Bounds far away cost the linear form digits, which the next stage restores.
    M, q, lower, upper = M[:size, :size], q[:size], lower[:size], upper[:size]
    result = cn.solve(problem_of(box_file(M, q, lower, upper)))
    assert result.success and (size == 8 or {entry.phase for entry in result.history} == {"linear"})
    assert_allclose(result.x, np.clip(result.x - M @ result.x - q, lower, upper), atol=1e-8)


def quadratic_file(weight=1, rows="r|1 2", sense=0):
    """Optimize weight (x - 2)^2 - y, with x + y in a range and y >= 0."""
    body = f"C0|n0|O0 {sense}|o2|n{weight}|o5|o0|v0|n-2|n2|{rows}|b|0 0 9|2 0|J0 2|0 1|1 1|G0 1|1 -1"
    return nl_text(2, 1, 1, body)


def test_a_convex_program_keeps_the_meaning_of_its_vectors():
    problem = problem_of(quadratic_file())
    result = cn.solve(problem)
    assert isinstance(problem, cn.NonlinearProgram) and {entry.phase for entry in result.history} == {
        "convex"
    }
    assert_allclose([*result.x, result.objective], [1.5, 0.5, -0.25], atol=1e-7)
    assert_allclose([result.y, result.z], [[1.5, 0.5, 0, 7.5], [0, 0, 1, 0]], atol=1e-7)
    assert cn.solve(problem, start=result).iterations == 0


def test_a_convex_program_gets_certificates_and_another_does_not_try():
    result = cn.solve(problem_of(quadratic_file(rows="r|1 -1")))
    assert result.status == "infeasible" and result.z[2] > 0
    result = cn.solve(problem_of(quadratic_file(rows="r|2 2")))
    assert (result.status, result.objective) == ("unbounded", -np.inf)
    assert "moves variable" in result.message and result.x[1] > 0
    result = cn.solve(problem_of(quadratic_file(sense=1)))
    assert result.success and "convex" not in {entry.phase for entry in result.history}


def test_an_objective_beside_a_condition():
    """Minimize (x - 3)^2 + (y - 1)^2, where 0 <= y is complementary to y - x + 2."""
    body = "C0|n2|O0 0|o0|o5|o0|v0|n-3|n2|o5|o0|v1|n-1|n2|x1|0 4|r|5 1 2|b|3|2 0|J0 2|0 -1|1 1"
    result = cn.solve(problem_of(nl_text(2, 1, 1, body)))
    assert result.stationarity == "strong"
    assert_allclose(result.x, [3, 1], atol=1e-6)


def test_a_model_with_unpaired_rows_can_be_pickled():
    text = nl_text(1, 2, 0, "C0|n-1|C1|n0|r|5 1 1|1 5|b|2 0|J0 1|0 1|J1 1|0 1")
    for model in (text, EQUILIBRIUM):
        assert cn.solve(pickle.loads(pickle.dumps(problem_of(model)))).success


@pytest.mark.parametrize(("large", "cross", "small"), [(1e12, 0, -1), (1, 2.00001, 1), (1e12, 1, 0)])
def test_a_saddle_is_not_taken_for_convex_however_slight(large, cross, small):
    objective = f"o54|3|o2|n{large}|o5|v0|n2|o2|n{cross}|o2|v0|v1|o2|n{small}|o5|v1|n2"
    problem = problem_of(nl_text(2, 0, 1, f"O0 0|{objective}|x1|1 0.5|b|0 -1 1|0 -1 1"))
    assert "convex" not in {entry.phase for entry in cn.solve(problem, max_iter=3).history}
