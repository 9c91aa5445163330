"""Complementary pivoting, by name and within the default."""

import numpy as np
import pytest
import scipy.sparse as sp

import conewton as cn
from benchmarks import checker, planted
from benchmarks.pivoting import families

PLAIN = cn.Lemke(restarts=0)


def passes(problem, result):
    return result.success and checker.result_error(problem, result) <= 1e-8


def obstacle(size):
    M = sp.diags_array([-1.0, 2.1, -0.5], offsets=[-1, 0, 1], shape=(size, size), format="csr")
    return M, np.cos(0.3 * np.arange(size))


def murty(size):
    """The path from the usual cover takes 2^size pivots."""
    return cn.LinearComplementarity(np.eye(size) + 2 * np.tri(size, k=-1), -np.cumsum(0.5 ** np.arange(size)))


@pytest.mark.parametrize("kind", families.DENSE_KINDS)
def test_one_path_solves_the_classes_that_lemke_is_sure_of(kind):
    for seed, size in enumerate([3, 8, 20, 60] * 5):
        problem = cn.LinearComplementarity(*families.dense_data(np.random.default_rng(seed), kind, size))
        assert passes(problem, cn.solve(problem, method=PLAIN))


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("size", [1, 3, 10, 25, 50])
def test_games_in_any_order_of_the_strategies(size, integer):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        pair = families.payoffs(rng, size, integer=integer)[:, :, : size - seed % 2 * (size // 2)]
        (M, q), order = families.game_data(*pair), rng.permutation(sum(pair.shape[1:]))
        result = cn.solve(cn.LinearComplementarity(M[order][:, order], q[order]))
        assert result.success and result.iterations == 1
        assert families.regret(*pair, result.x[np.argsort(order)]) <= 1e-10


def test_a_lopsided_game_is_sparse():
    pair = np.random.default_rng(0).random((2, 4, 450))
    result = cn.solve(cn.LinearComplementarity(*families.game_data(*pair)), method="lemke")
    assert families.regret(*pair, result.x) <= 1e-10


@pytest.mark.parametrize("sign", [1, -1])
def test_a_game_with_equations_for_its_probabilities(sign):
    for seed in range(10):
        pair = families.payoffs(np.random.default_rng(seed), 15, integer=seed % 2)
        sums, none = np.kron(np.eye(2), np.ones(15)), np.zeros((15, 15))
        M = np.block(
            [[np.zeros((2, 2)), sign * sums], [sums.T, -np.block([[none, pair[0]], [pair[1].T, none]])]]
        )
        problem = cn.LinearComplementarity(M, [-sign] * 2 + [0] * 30, cn.Cones(2, 30))
        assert families.regret(*pair, cn.solve(problem, method=PLAIN).x[2:]) <= 1e-9


def test_ties_do_not_make_it_cycle():
    """The example of Kostreva (1979), on which ties broken by position go round for ever."""
    problem = cn.LinearComplementarity([[1, 2, 0], [0, 1, 2], [2, 0, 1]], [-1, -1, -1])
    np.testing.assert_allclose(cn.solve(problem, method=PLAIN).x, 1 / 3)


@pytest.mark.parametrize(("pattern", "size"), [("dense", 40), ("banded", 450)])
@pytest.mark.parametrize("singular", [False, True])
def test_equations(pattern, size, singular):
    rng = np.random.default_rng(1)
    M = planted.monotone_matrix(rng, size, pattern, symmetric=singular)
    if singular:  # The first ten equations come twice.
        twice = np.concatenate([np.arange(10), np.arange(size - 10)])
        M = M[twice][:, twice]
    problem = planted.complementarity_around(rng, M, cn.Cones(24, size - 24))[0]
    assert passes(problem, cn.solve(problem, method=PLAIN))


@pytest.mark.parametrize("size", [30, 600])
def test_an_affine_box_problem_takes_one_step(size):
    M, q = obstacle(size)
    lower = np.resize([-0.5, -np.inf, -np.inf, 0.0, 0.2, -1e20], size)
    upper = np.resize([0.5, 0.1, np.inf, np.inf, 0.2, 1e20], size)
    for start in (None, lower.clip(-1)):
        problem = cn.BoxComplementarity(lambda x: M @ x + q, lower, upper, lambda x: M)
        result = cn.solve(problem, method="lemke", start=start)
        assert result.success and result.iterations == 1
        np.testing.assert_allclose(np.clip(result.x - result.y, lower, upper), result.x, atol=1e-13)


def test_a_nonlinear_problem_by_its_linearizations():
    problem = cn.Complementarity(lambda x: np.array([x[0] ** 3 - 8, np.exp(x[1]) + x[0]]), cn.Cones(1, 1))
    result = cn.solve(problem, method="lemke")
    assert result.success and result.x[0] == pytest.approx(2) and result.x[1] == 0
    undefined = cn.BoxComplementarity(lambda x: x * np.nan, [0], [1])
    assert "NaN" in cn.solve(undefined, method="lemke").message


def test_units_do_not_change_the_answer():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        M, q = families.dense_data(rng, "definite", 12) if seed % 2 else obstacle(12)
        M = sp.csr_array(M).toarray()
        x = cn.solve(cn.LinearComplementarity(M, q)).x
        rows, units = 10.0 ** rng.uniform(-9, 15, (2, 12))
        result = cn.solve(cn.LinearComplementarity(rows[:, None] * M / units, rows * q), method=PLAIN)
        np.testing.assert_allclose(result.x / units, x, atol=1e-9)


@pytest.mark.parametrize("far", [1e15, -1e15])
def test_one_huge_entry_hides_no_other(far):
    M = [[2, 0, 0], [0, 2, 1], [0, 1, 2]]
    result = cn.solve(cn.LinearComplementarity(M, [far, -3e-3, -3e-3]), method=PLAIN)
    assert result.success
    np.testing.assert_allclose(result.x, [max(-far / 2, 0), 1e-3, 1e-3], rtol=1e-14)


def test_a_start_chooses_among_solutions():
    problem = cn.LinearComplementarity([[1, 2], [2, 1]], [-1, -1])
    for x in ([1, 0], [0, 1], [1 / 3, 1 / 3]):
        np.testing.assert_allclose(cn.solve(problem, method="lemke", start=0.9 * np.array(x)).x, x)


@pytest.mark.parametrize("size", [50, 600])
def test_a_solver_keeps_its_basis(size):
    M, q = obstacle(size)
    solver = cn.Solver(cn.LinearComplementarity(M, q), method="lemke")
    before = solver.solve()
    solver.update(q=q - 0.2)
    after = solver.solve()
    assert passes(solver.problem, after) and (after.x > 0).sum() > (before.x > 0).sum()
    assert after.factorizations <= (size > 400)
    solver.update(M=1.1 * M.T)
    assert passes(solver.problem, solver.solve())


def test_a_long_path_gives_way_to_a_restart():
    assert cn.solve(murty(30), method="lemke", max_iter=5).success
    assert cn.solve(murty(30)).success


def test_limits_and_callbacks_stop_a_long_path():
    def interrupt(entry):
        if entry.iteration:
            raise KeyboardInterrupt

    problem = murty(30)
    assert cn.solve(problem, method=PLAIN, max_iter=2).status == "iteration_limit"
    assert cn.solve(problem, method=PLAIN, time_limit=0.02).status == "time_limit"
    assert cn.solve(problem, method=PLAIN, callback=lambda entry: entry.iteration == 2).iterations == 2
    assert cn.solve(problem, method=PLAIN, callback=interrupt).status == "interrupted"


def test_a_feasible_problem_without_a_solution_is_not_called_infeasible():
    problem = cn.LinearComplementarity([[0, 1], [0, 1]], [-2, -1])
    result = cn.solve(problem, method="lemke")
    assert result.status == "stalled" and "has feasible points" in result.message


def test_refusals():
    with pytest.raises(ValueError, match=r"second-order cones \(soc\)"):
        cn.solve(cn.LinearComplementarity(np.eye(3), np.ones(3), cn.Cones(soc=[3])), method="lemke")
    with pytest.raises(ValueError, match="Lemke does not solve a FrictionContact"):
        cn.solve(cn.FrictionContact(np.eye(3), np.ones(3), [0.5]), method="lemke")
    with pytest.raises(ValueError, match="restarts"):
        cn.Lemke(restarts=-1)
    with pytest.raises(TypeError, match="restarts"):
        cn.Lemke(restarts=1.5)


@pytest.mark.parametrize("start", [None, [5.0]])
def test_a_start_that_passes_only_by_its_units_is_not_the_answer(start):
    result = cn.solve(cn.LinearComplementarity([[1e-10]], [-2e-10]), start=start)
    assert result.success and result.x == pytest.approx([2.0])
    assert cn.solve(cn.LinearComplementarity([[-1e-10]], [-2e-10]), start=start).status == "infeasible"


def test_the_default_pivots_when_smoothing_stalls_on_a_function():
    pivoted = 0
    for seed in range(4):
        pair = families.payoffs(np.random.default_rng(seed), 30, integer=False)
        M, q = families.game_data(*pair)
        result = cn.solve(cn.Complementarity(lambda x, M=M, q=q: M @ x + q, cn.Cones(nonneg=60)))
        assert result.success and families.regret(*pair, result.x) <= 1e-7
        pivoted += result.history[-1].phase == "pivoting"
    assert pivoted


def test_the_default_pivots_last_on_a_large_sparse_problem():
    pair = np.random.default_rng(0).random((2, 10, 600))
    result = cn.solve(cn.LinearComplementarity(*families.game_data(*pair)))
    assert result.success and families.regret(*pair, result.x) <= 1e-7
    assert (result.history[0].phase, result.history[-1].phase) == ("path", "late pivoting")


@pytest.mark.parametrize(
    ("M", "q", "equations", "x"),
    [
        (np.zeros((0, 0)), [], 0, []),
        ([[0, 1], [1, 0]], [2, -3], 2, [3, -2]),
        ([[0, 0], [0, 1]], [0, -1], 1, [0, 1]),
        ([[1e300]], [-1e300], 0, [1]),
        ([[1e-140]], [-1], 0, [1e140]),
    ],
)
def test_edge_cases(M, q, equations, x):
    problem = cn.LinearComplementarity(M, q, cn.Cones(equations, len(q) - equations))
    result = cn.solve(problem, method="lemke")
    assert result.success and result.x == pytest.approx(x)
