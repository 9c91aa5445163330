import re
from collections import Counter

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

cp = pytest.importorskip("cvxpy")

from cvxpy.tests import solver_test_helpers as standard  # noqa: E402

import conewton as cn  # noqa: E402
from conewton._cvxpy import curvature  # noqa: E402
from conewton._cvxpy.names import ModelNames  # noqa: E402
from conewton.cvxpy import _STATUSES, ConeNewton  # noqa: E402

STANDARD_TESTS = [
    pytest.param(getattr(group, name), id=name)
    for title, group in vars(standard).items()
    if title.startswith("StandardTest")
    for name in dir(group)
    if name.startswith("test_")
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("test", STANDARD_TESTS)
def test_every_standard_test_that_clarabel_passes(test):
    try:
        test(solver="CONEWTON")
    except Exception:
        try:
            test(solver="CLARABEL")
        except Exception as error:
            pytest.skip(f"Clarabel fails it too: {type(error).__name__}")
        raise


@pytest.mark.parametrize("name", ["lp_bound_attr", "qp_bound_attr"])
def test_cvxpy_standard_models_with_bounds(name):
    if not hasattr(standard, name):
        pytest.skip("not in this version of CVXPY")
    model = getattr(standard, name)()
    model.solve(ConeNewton())
    model.verify_objective(4)
    model.verify_primal_values(4)


def least_squares():
    rng = np.random.default_rng(0)
    x, target = cp.Variable(10), cp.Parameter(15, value=rng.standard_normal(15))
    constraints = [cp.sum(x) == 1, x >= -0.05, cp.norm(x) <= 0.45]
    return cp.Problem(
        cp.Minimize(cp.sum_squares(rng.standard_normal((15, 10)) @ x - target) + 3), constraints
    )


def test_values_and_duals_agree_with_clarabel():
    ours, theirs = least_squares(), least_squares()
    ours.solve(solver=ConeNewton(), tol=1e-10)
    theirs.solve(solver=cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    assert ours.solution.opt_val == pytest.approx(theirs.value)
    assert_allclose(ours.variables()[0].value, theirs.variables()[0].value, atol=1e-5)
    for mine, other in zip(ours.constraints, theirs.constraints, strict=True):
        assert_allclose(mine.dual_value, other.dual_value, atol=1e-3)


def test_a_quadratic_objective_stays_quadratic():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Maximize(cp.sum(x) - cp.sum_squares(x)))
    data = problem.get_problem_data(ConeNewton())[0]
    assert data["P"].nnz == 3
    assert not data["dims"].soc
    assert problem.solve(solver=ConeNewton()) == pytest.approx(0.75)
    assert problem.solve(solver=ConeNewton(), use_quad_obj=False) == pytest.approx(0.75)


def test_statistics_and_log(capsys):
    problem = least_squares()
    problem.solve(solver=ConeNewton())
    assert capsys.readouterr().out == ""
    statistics = problem.solver_stats
    assert statistics.solver_name == "CONEWTON"
    assert isinstance(statistics.extra_stats, cn.Result)
    assert statistics.num_iters == statistics.extra_stats.iterations > 0
    assert statistics.solve_time == statistics.extra_stats.time
    problem.solve(solver=ConeNewton(), verbose=True)
    assert "solved: the residual is within" in capsys.readouterr().out


def test_warm_start_reuses_the_last_solve():
    problem = least_squares()
    problem.solve(solver=ConeNewton())
    problem.solve(solver=ConeNewton(), warm_start=True)
    assert problem.solver_stats.num_iters <= 1
    problem.parameters()[0].value += 1e-3
    warm_value = problem.solve(solver=ConeNewton(), warm_start=True)
    warm_steps = problem.solver_stats.num_iters
    assert problem.solve(solver=ConeNewton(), warm_start=False) == pytest.approx(warm_value)
    assert 0 < warm_steps < problem.solver_stats.num_iters


def nearest_correlation(target):
    X = cp.Variable((4, 4), PSD=True)
    wanted = 2 * cp.reshape(target, (4, 4), order="F")
    return cp.Problem(cp.Minimize(cp.sum_squares(X - wanted)), [cp.diag(X) == 1])


def entropy(target):
    x = cp.Variable(16)
    return cp.Problem(cp.Maximize(cp.sum(cp.entr(x)) + target @ x), [cp.sum(x) == 1, x <= 0.1])


def production(target):
    x, y = cp.Variable(16), cp.Variable(16)
    made = cp.PowCone3D(x, np.ones(16), y, np.linspace(0.2, 0.8, 16))
    return cp.Problem(cp.Maximize(cp.sum(y) + 0.1 * target @ x), [made, cp.sum(x) <= 4])


@pytest.mark.parametrize("model", [nearest_correlation, entropy, production])
def test_every_cone_starts_warm_after_a_parameter_changes(model):
    target = cp.Parameter(16, value=np.random.default_rng(0).standard_normal(16))
    problem = model(target)
    problem.solve(solver="CONEWTON")
    cold_steps = problem.solver_stats.num_iters
    target.value = 1.001 * target.value
    value = problem.solve(solver="CONEWTON")
    assert problem.status == cp.OPTIMAL
    assert 0 < problem.solver_stats.num_iters < cold_steps
    assert value == pytest.approx(model(target).solve(solver=cp.CLARABEL), rel=1e-6)


def test_warm_start_follows_matrices_through_infeasibility():
    x, slope, weight = cp.Variable(), cp.Parameter(), cp.Parameter(nonneg=True)
    problem = cp.Problem(cp.Minimize(weight * cp.square(x) + x), [slope * x >= 1, x >= 0])
    for slope.value, weight.value, value in [(1, 1, 2), (2, 0, 0.5), (0, 1, np.inf), (0.5, 3, 14)]:
        assert problem.solve(solver=ConeNewton(), warm_start=True) == pytest.approx(value)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"time_limit": 0}, {"callback": lambda iterate: True}])
def test_a_limit_returns_the_best_point_and_does_not_stick(limit):
    problem = least_squares()
    problem.solve(solver=ConeNewton(), **limit)
    assert problem.status == cp.USER_LIMIT
    assert np.isfinite(problem.variables()[0].value).all()
    problem.solve(solver=ConeNewton())
    assert problem.status == cp.OPTIMAL


@pytest.mark.filterwarnings("ignore:CONEWTON failed")
def test_every_status_is_mapped():
    assert set(_STATUSES) == set(cn.Status)
    x = cp.Variable()
    assert cp.Problem(cp.Maximize(x), [x >= 0]).solve(solver=ConeNewton()) == np.inf
    with pytest.raises(cp.SolverError, match="CONEWTON"):
        least_squares().solve(solver=ConeNewton(), tol=1e-300, max_iter=1000)


def test_options():
    problem = least_squares()
    problem.solve(solver=ConeNewton(tol=1e-2))
    assert problem.solver_stats.extra_stats.residual > 1e-8
    problem.solve(solver=ConeNewton(tol=1e-2), tol=1e-9)
    assert problem.solver_stats.extra_stats.residual <= 1e-9
    value = problem.value
    assert problem.solve(solver=ConeNewton(method="squared")) == pytest.approx(value)
    assert "path" not in {entry.phase for entry in problem.solver_stats.extra_stats.history}
    with pytest.raises(TypeError, match="no option 'eps'; it has method, tol"):
        problem.solve(solver=ConeNewton(), eps=1e-3)
    with pytest.raises(ValueError, match="tol must be a positive number"):
        problem.solve(solver=ConeNewton(), tol=-1)


def test_an_infinite_bound_is_no_constraint():
    x = cp.Variable(2)
    bounds = x <= np.array([1.0, np.inf])
    assert cp.Problem(cp.Minimize(cp.sum_squares(x - 2)), [bounds]).solve(
        solver=ConeNewton()
    ) == pytest.approx(1)
    assert_allclose(bounds.dual_value, [2, 0], atol=1e-6)


def test_integer_variables_get_cvxpys_error():
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.abs(cp.Variable(integer=True)))).solve(solver=ConeNewton())


def test_the_name_finds_the_solver_and_changes_no_default():
    assert cp.installed_solvers().count("CONEWTON") == 1
    problem = least_squares()
    problem.solve(solver=ConeNewton(tol=1e-2))
    problem.solve(solver="CONEWTON")
    assert problem.solver_stats.solver_name == "CONEWTON"
    assert problem.solver_stats.extra_stats.residual <= 1e-8
    problem.solve()
    assert problem.solver_stats.solver_name == "CLARABEL"


def in_a_box(quadratic, size=2):
    x = cp.Variable(size)
    return cp.Problem(cp.Minimize(quadratic(x) + x[1]), [x >= -1, x <= 1])


TURN = np.array([[0.6, -0.8], [0.8, 0.6]])


@pytest.mark.parametrize(
    ("quadratic", "value"),
    [
        (lambda x: cp.quad_form(x, np.diag([1, -1e-11])), -1),
        (lambda x: cp.quad_form(x, np.diag([0, -9e-11])), -1),
        (lambda x: 1e9 * cp.quad_form(x, np.diag([1e-9, -5e-11])), -1.05),
        (lambda x: 1e3 * cp.quad_form(x, TURN @ np.diag([1e-7, -9e-11]) @ TURN.T), -1 + 4e-6),
        (lambda x: cp.quad_form(x, cp.psd_wrap(np.array([[1, 1], [1, 1 - 1e-7]]))), -1),
    ],
)
def test_curvature_that_is_negative_by_rounding(quadratic, value):
    problem = in_a_box(quadratic)
    assert problem.solve(solver="CONEWTON") == pytest.approx(value, abs=1e-6)
    assert problem.status == cp.OPTIMAL


def test_a_parameter_may_turn_negative_by_rounding():
    weight = cp.Parameter(nonneg=True)
    problem = in_a_box(lambda x: weight * cp.sum_squares(x))
    for weight.value, value in [(1.0, -0.25), (-1e-11, -1), (2.0, -0.125)]:
        assert problem.solve(solver="CONEWTON") == pytest.approx(value)


@pytest.mark.parametrize("largest", [1, 1000])
def test_only_the_negative_curvature_is_removed(monkeypatch, largest):
    monkeypatch.setattr(curvature, "_LARGEST_DECOMPOSED", largest)
    blocks = [[[2.0, 1.0], [1.0, 2.0]], [[-0.01]], TURN @ np.diag([1.0, -0.02]) @ TURN.T]
    convex, removed = curvature.without_negative_curvature(scipy.sparse.block_diag(blocks, format="csc"))
    assert 0.0199 < removed < 0.08
    assert_allclose(convex.toarray()[:3, :3], [[2, 1, 0], [1, 2, 0], [0, 0, 0]])
    expected = [0, 1] if largest > 1 else [removed - 0.02, removed + 1]
    assert_allclose(np.linalg.eigvalsh(convex.toarray()[3:, 3:]), expected, atol=1e-12)


def test_real_failures_are_cvxpys_error(monkeypatch):
    with pytest.raises(cp.SolverError, match="not positive semidefinite"):
        in_a_box(lambda x: cp.quad_form(x, cp.psd_wrap(np.diag([1.0, -1.0])))).solve(solver="CONEWTON")
    x = cp.Variable()
    with pytest.raises(cp.SolverError, match="inf"):
        cp.Problem(cp.Minimize(x), [x == np.inf]).solve(solver="CONEWTON")

    def exhausted(self):
        raise MemoryError("about 80 GB")

    monkeypatch.setattr(cn.Solver, "solve", exhausted)
    with pytest.raises(cp.SolverError, match="out of memory: about 80 GB"):
        least_squares().solve(solver="CONEWTON")


def test_rows_and_columns_have_the_models_names():
    x, Y = cp.Variable(2, name="x", nonneg=True), cp.Variable((2, 2), name="Y")
    constraints = [cp.abs(x[0]) <= 1, Y >> 0, Y <= 5, np.arange(50.0)[:, None] @ x[:1] == np.arange(50.0)]
    problem = cp.Problem(cp.Minimize(cp.exp(x[1])), constraints)
    data = problem.get_problem_data("CONEWTON")[0]
    names = ModelNames(problem, data)
    rows, columns = list(names.rows()), list(names.columns())
    assert (len(rows), len(columns)) == data["A"].shape
    assert Counter(name.split(" (")[0] for name in rows) == {
        "constraints[0]": 1,
        "a part of constraints[0]": 2,
        "constraints[1]": 3,
        **{f"entry [{i}, {j}] of constraints[2]": 1 for i in (0, 1) for j in (0, 1)},
        **{f"entry [{i}] of constraints[3]": 1 for i in range(50)},
        "the domain of x": 2,
        "a part of the objective": 3,
    }
    assert "a variable within the objective" in columns
    row = data["A"].toarray()[rows.index("entry [1, 0] of constraints[2] (Y <= 5.0)")]
    assert [columns[column] for column in np.flatnonzero(row)] == ["Y[1, 0]"]


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_the_log_names_what_holds_a_solve_up(capsys):
    x, cap = cp.Variable(3, name="x"), cp.Parameter(name="cap", value=3.0)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [cp.norm(x) <= 5, x >= [0, 2, 0], x[1] <= cap])
    assert problem.solve(solver="CONEWTON", verbose=True) == pytest.approx(2)
    cap.value = 1.0
    assert problem.solve(solver="CONEWTON", verbose=True) == np.inf
    verdict = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("infeasible"))
    assert "entry [1] of constraints[1]" in verdict and "constraints[2] (x[1] <= cap)" in verdict
    assert problem.solver_stats.extra_stats.row_names is None

    problem = cp.Problem(cp.Minimize(cp.sum(x)), [cp.norm(x) <= 1, x[0] >= 0.5])
    problem.solve(solver="CONEWTON", verbose=True, max_iter=0)
    assert re.search(r"iteration_limit: .*(constraints\[\d\]|x\[\d\])", capsys.readouterr().out)
