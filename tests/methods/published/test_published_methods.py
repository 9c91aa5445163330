"""The published methods as a user meets them."""

import dataclasses

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import conewton as cn
from benchmarks.papers.examples import miao_example
from benchmarks.papers.generators import (
    chen_data,
    chen_program,
    miao_system,
    monotone_problem,
    standard_program,
)

NEWTON = ["squared", "regularized"]
COMPLEMENTARITY_METHODS = {
    "squared": "squared",
    "penalized": cn.SquaredSmoothing(theta=0.1, feasibility_projection=True),
    "regularized": "regularized",
    "broyden": "broyden",
    "broyden from the Jacobian": cn.SmoothingBroyden(initial="jacobian"),
}
SMOOTHINGS = [
    *(cn.NonmonotoneSmoothing(smoothing=name) for name in ("sqrt", "softplus", "polynomial")),
    cn.NonmonotoneSmoothing(smoothing="polynomial", p=4, beta=0),
]
DISC = cn.Cones(soc=[3])

# A problem, its start and its solution.
CASES = {
    "program": (cn.ConeProgram([3, 4], [[0, 0], [-1, 0], [0, -1]], [1, 0, 0], DISC), None, [-0.6, -0.8]),
    "quadratic program": (
        cn.ConeProgram([-2, -2], [[1, -1], [1, 1], [1, 0]], [1, 2, np.inf], cn.Cones(1, 2), P=np.eye(2)),
        None,
        [1.5, 0.5],
    ),
    "standard form, shuffled, with a free variable and P": (
        cn.ConeProgram(
            [0, -1, 1, 0],
            [[1, 0, 0, 0], [0, -1, 0, 1], [0, 0, -1, 0], [0, 0, 0, -1], [-1, 0, 0, 0]],
            [4, 0, 0, 0, 0],
            cn.Cones(zero=2, soc=[3]),
            P=np.diag([0, 0.4 / 3, 0, 0]),
        ),
        None,
        [4, 3, 5, 3],
    ),
    "no rows": (cn.ConeProgram([-2, 4], None, [], cn.Cones(), P=2 * np.eye(2)), None, [1, -2]),
    "linear": (cn.LinearComplementarity([[2, 1], [1, 2]], [-2, 1]), None, [1, 0]),
    "nonlinear": (
        cn.Complementarity(lambda x: [x[0] ** 3 + x[0] - 10, x[0] + x[1]], cn.Cones(1, 1)),
        None,
        [2, 0],
    ),
    "box": (cn.BoxComplementarity(lambda x: x + x**3 - [10, 2], [0, -np.inf], [1.5, 3]), None, [1.5, 1]),
    "nonlinear program": (
        cn.NonlinearProgram(lambda x: (x[0] - 3) ** 2 + (x[1] - 4) ** 2, lambda x: [1, *x], DISC),
        [0, 0],
        [0.6, 0.8],
    ),
    "contact": (cn.FrictionContact(np.eye(3), [-1, 2, 0], [0.5]), None, [1, -0.5, 0]),
}


@pytest.mark.parametrize("method", COMPLEMENTARITY_METHODS)
@pytest.mark.parametrize("case", CASES)
def test_every_problem_type_that_reduces_to_complementarity(case, method):
    problem, start, solution = CASES[case]
    result = cn.solve(problem, method=COMPLEMENTARITY_METHODS[method], start=start)
    assert result.success, result.message
    assert_allclose(result.x, solution, atol=1e-6)


@pytest.mark.parametrize("method", ["squared", "regularized", "broyden"])
def test_an_inequality_system_is_sent_to_the_method_that_fits(method):
    with pytest.raises(ValueError, match=r"does not solve.*'nonmonotone'"):
        cn.solve(miao_example("5.2"), method=method, start=np.zeros(5))


def test_a_program_is_sent_to_the_methods_that_fit():
    with pytest.raises(ValueError, match="'squared', 'regularized', 'broyden'"):
        cn.solve(chen_program(10), method="nonmonotone")


@pytest.mark.parametrize("method", sorted(COMPLEMENTARITY_METHODS.keys() - {"broyden"}))
def test_sparse_and_dense_data_take_the_same_steps(method):
    c, A, b, sizes = chen_data(100)
    A = np.triu(np.tril(A, 3)) + np.eye(50, 100, 50)
    b = A @ c
    dense, sparse = (
        cn.solve(standard_program(c, kind(A), b, sizes), method=COMPLEMENTARITY_METHODS[method], max_iter=5)
        for kind in (np.asarray, scipy.sparse.csr_array)
    )
    assert_allclose([it.merit for it in sparse.history], [it.merit for it in dense.history], rtol=1e-6)


@pytest.mark.parametrize(
    "method", [*NEWTON, cn.SquaredSmoothing(theta=0.1), cn.SmoothingBroyden(initial="jacobian")]
)
def test_a_large_sparse_problem_with_a_large_cone(method):
    size = 5000
    M = scipy.sparse.diags_array([-1.0, 4.0, -0.5], offsets=[-1, 0, 1], shape=(size, size))
    q = np.random.default_rng(0).normal(size=size) / 50
    result = cn.solve(cn.LinearComplementarity(M, q, cn.Cones(zero=10, soc=[size - 10])), method=method)
    assert result.success, result.message


@pytest.mark.parametrize("method", SMOOTHINGS)
@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("unknowns", [4, 90, 150], ids=["more rows", "square", "fewer rows"])
def test_inequality_systems_of_any_shape(unknowns, kind, method):
    rng, cones = np.random.default_rng(unknowns), cn.Cones(zero=2, nonneg=28, soc=[3] * 20)
    A = rng.normal(size=(90, unknowns)) * (rng.uniform(size=(90, unknowns)) < 2 / unknowns)
    A += 4 * np.eye(90, unknowns)
    b = A @ rng.normal(size=unknowns) * 10 + cones._layout.identity()
    problem = cn.InequalitySystem(lambda x: A @ x - b, cones, lambda x: kind(A))
    result = cn.solve(problem, method=method, start=np.zeros(unknowns))
    assert result.success, result.message
    slack = b - A @ result.x
    assert abs(slack[:2]).max() < 1e-8 and slack[2:30].min() > -1e-8
    assert (slack[30::3] >= np.hypot(slack[31::3], slack[32::3]) - 3e-8).all()


def test_a_nonlinear_system_with_more_rows_and_no_jacobian():
    problem = cn.InequalitySystem(lambda x: [x @ x - 1, 0.8 - x[0], 0.5 - x[1]], cn.Cones(zero=1, nonneg=2))
    x = cn.solve(problem, method="nonmonotone", start=[0, 2]).x
    assert x @ x == pytest.approx(1) and x[0] > 0.8 - 1e-8 and x[1] > 0.5 - 1e-8


def test_an_affine_system_is_factored_again_only_when_mu_moves():
    method = cn.NonmonotoneSmoothing(smoothing="polynomial", c=0.01, sigma=1e-5)
    result = cn.solve(miao_system(500), method=method, start=np.ones(500))
    assert result.success
    assert result.factorizations == len({entry.mu for entry in result.history[:-1]})


@pytest.mark.parametrize(
    ("method", "problem", "start"),
    [
        *((method, chen_program(50), None) for method in NEWTON),
        *((method, monotone_problem(cn.Cones(2, 3, [3, 6])), None) for method in NEWTON),
        ("nonmonotone", miao_example("5.2"), np.full(5, 0.5)),
    ],
)
def test_quadratic_convergence_shows_in_the_history(method, problem, start):
    kind = {"squared": cn.SquaredSmoothing, "regularized": cn.RegularizedSmoothing}
    parameters = kind.get(method, cn.NonmonotoneSmoothing)(merit_tol=1e-12)
    merits = np.array([entry.merit for entry in cn.solve(problem, method=parameters, start=start).history])
    assert merits[-1] <= 1e-12
    close = np.flatnonzero(merits[:-1] < 1e-2)
    assert 2 <= len(close) <= 4
    assert (merits[close + 1] <= 30 * merits[close] ** 2 + 1e-13).all()


@pytest.mark.parametrize("kind", [cn.SquaredSmoothing, cn.RegularizedSmoothing, cn.SmoothingBroyden])
def test_the_papers_test_ends_a_solve_only_when_asked_and_never_decides_the_status(kind):
    problem = monotone_problem(cn.Cones(nonneg=2, soc=[3]))
    assert cn.solve(problem, method=kind(), tol=1e-11).residual <= 1e-11
    early = cn.solve(problem, method=kind(merit_tol=0.1), tol=1e-11)
    assert early.history[-1].merit <= 0.1 < early.history[-2].merit
    assert not early.success


@pytest.mark.parametrize("method", ["squared", "regularized", "broyden"])
def test_a_result_restarts_a_standard_program_with_its_multipliers(method):
    program = chen_program(10)
    first = cn.solve(program, method="squared", tol=1e-10)
    assert cn.solve(program, method=method, start=first).iterations == 0


def test_the_feasibility_projection_keeps_the_equations_and_the_answer():
    program = chen_program(100)
    plain, projected = (
        cn.solve(program, method=cn.SquaredSmoothing(feasibility_projection=on)) for on in (False, True)
    )
    assert projected.success and projected.iterations == plain.iterations
    assert projected.factorizations == plain.factorizations + 1
    assert_allclose(projected.x, plain.x, atol=1e-9)


def test_broyden_evaluates_no_jacobian_and_factors_at_most_once():
    def no_jacobian(x):
        raise AssertionError

    problem = monotone_problem(cn.Cones(nonneg=2, soc=[3]))
    result = cn.solve(cn.Complementarity(problem.F, problem.cones, no_jacobian), method="broyden")
    assert result.success and result.factorizations == 0
    assert cn.solve(problem, method=cn.SmoothingBroyden(initial="jacobian")).factorizations == 1


def problem_for(method, function, jac=None):
    if method == "nonmonotone":
        return cn.InequalitySystem(function, cn.Cones(zero=1), jac)
    return cn.Complementarity(function, cn.Cones(zero=1), jac)


@pytest.mark.parametrize("method", [*NEWTON, "nonmonotone", "broyden"])
class TestAwkwardFunctions:
    def test_nan_at_a_trial_point_shortens_the_step(self, method):
        result = cn.solve(problem_for(method, lambda x: 50 * np.log(x)), method=method, start=[10])
        assert result.success and result.x == pytest.approx([1])

    def test_nan_at_the_start_is_reported(self, method):
        result = cn.solve(problem_for(method, np.log), method=method, start=[-1])
        assert result.status == "stalled" and "at the start" in result.message

    def test_a_problem_without_a_solution_ends_unsolved(self, method):
        result = cn.solve(problem_for(method, lambda x: x**2 + 1), method=method, start=[2], max_iter=60)
        assert result.status in ("stalled", "iteration_limit") and result.residual >= 1

    def test_the_users_exception_passes_through(self, method):
        with pytest.raises(ZeroDivisionError):
            cn.solve(problem_for(method, lambda x: 1 / 0), method=method, start=[2])


@pytest.mark.parametrize("method", [*NEWTON, "nonmonotone", cn.SmoothingBroyden(initial="jacobian")])
def test_a_jacobian_that_is_not_finite_is_reported(method):
    result = cn.solve(problem_for(method, lambda x: x - 1, lambda x: [[np.nan]]), method=method, start=[2])
    assert result.status == "stalled" and "not finite" in result.message


def test_no_other_method_steps_in_when_the_equations_are_dependent():
    program = standard_program(np.ones(2), np.array([[1.0, 2.0], [0.0, 0.0]]), np.array([2.0, 0.0]), [1, 1])
    result = cn.solve(program, method="squared")
    assert result.status == "stalled" and "singular" in result.message
    assert cn.solve(program, method="regularized").objective == pytest.approx(1)


KINDS = [cn.SquaredSmoothing, cn.RegularizedSmoothing, cn.NonmonotoneSmoothing, cn.SmoothingBroyden]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("wrong", [-1.0, np.nan, np.inf, "0.1"])
def test_every_parameter_is_checked(kind, wrong):
    for field in dataclasses.fields(kind):
        with pytest.raises((ValueError, TypeError), match=f"^{field.name} must be"):
            kind(**{field.name: wrong})


@pytest.mark.parametrize(
    ("kind", "parameters", "message"),
    [
        (cn.SquaredSmoothing, {"sigma": 0.5}, r"sigma must be a number in \(0, 0.5\)"),
        (cn.SquaredSmoothing, {"gamma": 0.5, "epsilon_bar": 2}, r"epsilon_bar .* \(0, 2\)"),
        (cn.RegularizedSmoothing, {"eta_bar": 0.1}, r"eta_bar .* \(0, 0.01\]"),
        (cn.NonmonotoneSmoothing, {"eta": 50}, r"eta .* \(0, 50\)"),
        (cn.NonmonotoneSmoothing, {"p": 3}, "smoothing='polynomial' only"),
        (cn.SmoothingBroyden, {"epsilon": 0.2}, "epsilon must be"),
        (cn.SquaredSmoothing, {"theta": 2.5}, r"theta .* \[0, 2\]"),
        (cn.SmoothingBroyden, {"initial": np.ones((2, 3))}, "initial"),
    ],
)
def test_the_papers_conditions_on_parameters(kind, parameters, message):
    with pytest.raises(ValueError, match=message):
        kind(**parameters)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (cn.NonmonotoneSmoothing(beta=lambda k: k), r"beta\(1\) must be a number in \[0, 1\)"),
        (cn.SmoothingBroyden(eta=lambda k: -1), r"eta\(\d+\) must be"),
        (cn.SmoothingBroyden(initial=np.eye(3)), r"initial .*\(2, 2\)"),
        (cn.SmoothingBroyden(initial=scipy.sparse.csr_array((2, 2))), "initial must be invertible"),
    ],
)
def test_parameters_that_can_be_checked_only_in_a_solve(method, message):
    name = "nonmonotone" if isinstance(method, cn.NonmonotoneSmoothing) else "broyden"
    with pytest.raises(ValueError, match=message):
        cn.solve(problem_for(name, lambda x: x**2 + 1), method=method, start=[2])


def test_with_merit_tol_the_answer_is_the_point_that_passed():
    problem, method = miao_example("5.2"), cn.NonmonotoneSmoothing(merit_tol=1e-6)
    solved_earlier = 0
    for start in np.random.default_rng(0).uniform(-1, 1, (5, problem.cones.size)):
        records = []
        result = cn.solve(problem, method=method, start=start, callback=records.append)
        assert records[-1].merit <= 1e-6 and result.residual == records[-1].residual
        assert result.x.tolist() == records[-1].x.tolist()
        solved_earlier += any(record.residual <= result.residual for record in records[:-1])
    assert solved_earlier


@pytest.mark.parametrize("kind", [cn.SquaredSmoothing, cn.RegularizedSmoothing, cn.SmoothingBroyden])
@pytest.mark.parametrize(
    ("cones", "name"),
    [({"psd": [2]}, "semidefinite"), ({"exp": 1}, "exponential"), ({"power": [0.5]}, "power")],
)
def test_cones_beyond_the_papers_are_refused_by_name(kind, cones, name):
    program = cn.ConeProgram(np.ones(3), -np.eye(3), np.zeros(3), cn.Cones(**cones))
    with pytest.raises(ValueError, match=f"{kind.__name__} does not take {name} cones"):
        cn.solve(program, method=kind())


def test_the_nonmonotone_method_refuses_a_semidefinite_cone():
    with pytest.raises(ValueError, match="semidefinite"):
        cn.solve(cn.InequalitySystem(lambda x: x, cn.Cones(psd=[2])), method="nonmonotone", start=np.ones(3))


def test_the_value_starts_at_f_of_the_start():
    problem = cn.Complementarity(lambda x: x + 2, cn.Cones(nonneg=1))
    merits = [
        cn.solve(problem, method=m, start=[1], max_iter=0).history[0].merit
        for m in ("regularized", "broyden")
    ]
    assert merits == pytest.approx([1, np.hypot(1 + 3 - np.sqrt(1 + 9 + 2), 1)])
