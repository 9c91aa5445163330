"""Small problems whose numbers differ widely in size. Each has an answer that can be worked out by hand."""

import numpy as np
import pytest

import conewton as cn
from benchmarks import checker
from benchmarks.far_sizes import cases


def lp(c, A, b, zero=0):
    return cn.ConeProgram(c, A, b, cn.Cones(zero=zero, nonneg=len(b) - zero))


@pytest.mark.parametrize("budget", [1e8, 1e9, 1e12])
def test_a_tightened_cap_binds_beside_a_loose_budget(budget):
    A = [[4, 2], [1, 0], [0, 1], [-1, 0], [0, -1], [1, 1]]
    solver = cn.Solver(lp([-4, -1], A, [30, 8, 3, 0, 0, budget]))
    solver.solve()
    solver.update(b=[30, 7, 3, 0, 0, budget])
    result = solver.solve()
    assert result.status == "solved" and result.x == pytest.approx([7, 1], abs=1e-6)


@pytest.mark.parametrize("budget", [1e7, 1e9, 1e12])
def test_three_weights_of_at_most_three_tenths_cannot_sum_to_one(budget):
    A = np.vstack([np.ones(3), np.eye(3), -np.eye(3), [2, 3, 4]])
    assert cn.solve(lp([1, 2, 3], A, [1, 0.3, 0.3, 0.3, 0, 0, 0, budget], zero=1)).status == "infeasible"


def test_a_penalty_on_one_variable_does_not_hide_a_ray_in_another():
    assert cn.solve(lp([-1, 1e9], -np.eye(2), [-1, -1])).status == "unbounded"


@pytest.mark.parametrize("periods", [30, 40])
def test_a_doubling_stock_is_feasible(periods):
    first, last = np.eye(periods)[[0, -1]]
    result = cn.solve(lp(last, 2 * np.eye(periods, k=-1) - np.eye(periods), -first))
    assert result.status == "solved" and result.objective == pytest.approx(2.0 ** (periods - 1), rel=1e-6)


def test_faint_curvature_still_bounds_the_objective():
    result = cn.solve(cn.ConeProgram([-1, -1], -np.eye(2), [0, 0], cn.Cones(nonneg=2), P=2e-9 * np.eye(2)))
    assert result.status == "solved" and result.x == pytest.approx([5e8, 5e8], rel=1e-4)


@pytest.mark.parametrize("bound", [1e15, 1e18])
def test_bounds_that_stand_for_none(bound):
    A = np.vstack([[-1, -2], [-3, -1], np.eye(2), -np.eye(2)])
    result = cn.solve(lp([1, 1], A, [-4, -7, bound, bound, bound, bound]))
    assert result.status == "solved" and result.x == pytest.approx([2, 1], abs=1e-6)


@pytest.mark.parametrize("size", [1e3, 1e5, 1e6])
def test_a_square_written_as_a_cone(size):
    # Minimize t with x^2 <= t and x >= size, as modelling tools write it: |(t - 1, 2x)| <= t + 1.
    A = [[0, -1], [-1, 0], [-1, 0], [0, -2]]
    result = cn.solve(cn.ConeProgram([1, 0], A, [-size, 1, -1, 0], cn.Cones(nonneg=1, soc=[3])))
    assert result.status == "solved" and result.objective == pytest.approx(size**2, rel=1e-6)


def test_one_open_gap_does_not_excuse_the_other_rows():
    M = [[2, 0, 0], [0, 2, 1], [0, 1, 2]]
    before = cn.solve(cn.LinearComplementarity(M, [1e9, -3, -3]))
    result = cn.solve(cn.LinearComplementarity(M, [1e9, -6, -6]), start=before)
    assert result.status == "solved" and result.x == pytest.approx([0, 2, 2], abs=1e-6)


def square(c, least):
    """x^2 <= t and x >= least, in the variables (t, x)."""
    A = [[0, -1], [-1, 0], [-1, 0], [0, -2]]
    return cn.ConeProgram(c, A, [-least, 1, -1, 0], cn.Cones(nonneg=1, soc=[3]))


def stock(periods, price):
    """A stock of at most 1 may double each period, and its last value is sold."""
    first, last = np.eye(periods + 1)[[0, -1]]
    A = np.eye(periods + 1) - 2 * np.eye(periods + 1, k=-1)
    return lp(-price * last, np.vstack([A, -np.eye(periods + 1)]), np.append(first, 0 * first))


@pytest.mark.parametrize(
    ("problem", "objective"),
    [(square([1e-9, -1], 0), -2.5e8), (square([1, 0], 1e9), 1e18), (square([1e-12, -1], 0), -2.5e11)],
)
def test_a_near_certificate_along_a_cones_edge_proves_nothing(problem, objective):
    result = cn.solve(problem)
    assert result.success or "far out along a cone's edge" in result.message
    assert result.objective == pytest.approx(objective, rel=1e-5)


def test_a_square_still_has_its_true_certificates():
    assert cn.solve(square([-1, 0], 1)).status == "unbounded"
    A = [[1, 0], [0, -1], [-1, 0], [-1, 0], [0, -2]]
    capped = cn.ConeProgram([1, 0], A, [3, -2, 1, -1, 0], cn.Cones(nonneg=2, soc=[3]))
    assert cn.solve(capped).status == "infeasible"


def test_a_tiny_price_counts_if_its_stock_can_grow():
    problem = stock(40, 2.0**-40)
    result = cn.solve(problem)
    assert result.status == "solved" and result.objective == pytest.approx(-1, rel=1e-6)
    assert checker.result_error(problem, result) <= 1e-8


def test_rounding_residue_in_b_is_no_contradiction():
    result = cn.solve(lp([1, 1, 1], [[1, 1, 0], *-np.eye(3)], [-1e-16, 0, 0, -1]))
    assert result.status == "solved" and result.objective == pytest.approx(1)


def test_rows_in_tiny_units_can_still_conflict():
    assert cn.solve(lp([1, 1], [[1e-9, 0], [-1e-9, 0], [0, -1]], [1e-9, -2e-9, -1])).status == "infeasible"


def test_a_cone_of_many_rows_beside_a_far_edge():
    # Minimize t with |x|^2 <= t and x >= 1e4, in 300 variables.
    A = np.vstack([-np.eye(301)[[*range(1, 301), 0, 0]], -2 * np.eye(301)[1:]])
    b = np.concatenate([np.full(300, -1e4), [1, -1], np.zeros(300)])
    result = cn.solve(cn.ConeProgram(np.eye(301)[0], A, b, cn.Cones(nonneg=300, soc=[302])))
    # Whether it passes the test is a matter of rounding in the norm of z.
    assert result.success or "far out along a cone's edge" in result.message
    assert result.objective == pytest.approx(3e10, rel=1e-6)


@pytest.mark.parametrize("method", ["squared", "regularized", "broyden"])
@pytest.mark.parametrize(
    ("problem", "x"),
    [
        (cn.LinearComplementarity(2 * np.eye(2), [1e12, -6]), [0, 3]),
        (cn.LinearComplementarity([[1, 0], [0, -1e-10]], [-1, -1e-9]), None),
        (lp([-1, 1e9], -np.eye(2), [-1, -1]), None),
        (lp([0], [[1e-9], [-1e-9]], [1e-9, -2e-9]), None),
        (stock(40, 2.0**-40), 2.0 ** np.arange(41)),
    ],
    ids=["open gap", "tiny row", "penalty", "tiny conflict", "tiny price"],
)
def test_a_published_method_is_right_or_says_that_it_failed(problem, x, method):
    result = cn.solve(problem, method=method, max_iter=30)
    assert not result.success or (x is not None and result.x == pytest.approx(x, rel=1e-5, abs=1e-6))


# After the first 200, seeds that each got a wrong answer for a reason of its own.
def test_a_slice_of_the_generated_family():
    seeds = [*range(200), 247, 338, 742, 876, 944, 2283, 3593, 4129, 5317]
    verdicts = {seed: cases.verdict(case := cases.case(seed), cases.solve(case)) for seed in seeds}
    unsettled = {seed: verdict for seed, verdict in verdicts.items() if verdict != "settled"}
    assert set(unsettled.values()) <= {"missed"} and len(unsettled) <= 0.02 * len(seeds), unsettled
