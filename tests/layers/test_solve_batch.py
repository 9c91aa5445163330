import numpy as np
import pytest
import scipy.sparse
from layer_problems import PROBLEMS, complementarity, own_data, varied
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

import conewton as cn
from benchmarks import checker
from conewton._methods.batch.plan import Plan
from conewton._termination.choice import criterion_for

pytestmark = pytest.mark.filterwarnings("error")
BOX = cn.ConeProgram([0], [[1], [-1]], [1, 1], cn.Cones(nonneg=2), [[1]])


def member(problem, data, at):
    stated = {}
    for name, values in data.items():
        value, like = values[at], getattr(problem, name)
        if scipy.sparse.issparse(like) and value.ndim == 1:
            value = scipy.sparse.csr_array((value, like.indices, like.indptr), like.shape)
        stated[name] = (value + value.T) / 2 if name == "P" else value
    return problem._updated(**stated)


@pytest.fixture
def compiled_only(monkeypatch):
    monkeypatch.setattr(Plan, "_solve_alone", lambda *_: pytest.fail("a member needed Python"))


@pytest.mark.parametrize("kind", PROBLEMS)
def test_each_member_is_the_answer_of_solve_and_passes_its_test(kind, request):
    if kind != "semidefinite":
        request.getfixturevalue("compiled_only")
    problem = PROBLEMS[kind]()
    data = varied(problem, 3)
    x, y, z, solved = cn.Solver(problem).solve_batch(**data)
    assert solved.all()
    for at in range(3):
        alone = member(problem, data, at)
        result, criterion = cn.solve(alone, tol=1e-11), criterion_for(alone)
        assert_allclose(x[at], result.x, atol=1e-5)
        assert_allclose(y[at], result.y, atol=1e-5)
        assert (z is None) == (result.z is None)
        answer = criterion.assess(cn._problems.base.Point(x[at], z=None if z is None else z[at]))
        assert answer.residual <= 1e-11
        assert not criterion.fails_when_scaled(answer, 1e-8)


@pytest.mark.parametrize("kind", ["QP", "second-order", "LCP", "global contact"])
def test_neither_threads_nor_neighbours_change_an_answer(kind):
    problem = PROBLEMS[kind]()
    data, answers = varied(problem, 300), []
    for threads, order in [(1, 1), (3, -1)]:
        with threadpool_limits(threads):
            answers.append(
                cn.Solver(problem).solve_batch(**{name: part[::order] for name, part in data.items()})
            )
    assert_array_equal(answers[0].x, answers[1].x[::-1])


def test_members_that_fail_spoil_no_other():
    c = [[-2], [np.nan], [0.5], [1], [1], [-2], [np.inf], [0.5]]
    b = [[1, 1], [1, 1], [-2, 1], [1, 1], [1, np.inf], [np.inf, 1], [1, 1], [1, 1]]
    P = np.reshape([1, 1, 1, -1, 0, 1, 1, 1], (8, 1, 1))
    x, y, z, solved = cn.Solver(BOX).solve_batch(c=c, b=b, P=P)
    assert solved.tolist() == [True, False, False, False, False, True, False, True]
    assert_allclose(x[solved, 0], [1, 2, -0.5])
    assert np.isnan(np.hstack([x, y, z])[~solved]).all()
    x, _, _, solved = cn.Solver(cn.LinearComplementarity([[0]], [1])).solve_batch(
        q=[[-1], [np.nan], [2], [np.inf]]
    )
    assert solved.tolist() == [False, False, True, False]
    contact = cn.FrictionContact(np.eye(2), [-1, 2], 0.5)
    assert cn.Solver(contact).solve_batch(mu=[[-0.1], [0.5], [np.nan]]).solved.tolist() == [
        False,
        True,
        False,
    ]


@pytest.mark.parametrize("unit", [1e-12, 1e-5, 1e9])
@pytest.mark.parametrize("kind", ["QP", "second-order", "LCP", "local contact"])
def test_a_change_of_units_changes_no_answer(kind, unit):
    solver = cn.Solver(PROBLEMS[kind]())
    vectors = {name: value for name, value in own_data(solver.problem).items() if name in "cbq"}
    scaled = solver.solve_batch(**{name: unit * value for name, value in vectors.items()})
    assert_allclose(scaled.x / unit, solver.solve_batch().x, atol=1e-9)


def test_what_the_smoothing_steps_cannot_solve_goes_down_the_ordinary_route():
    rng = np.random.default_rng(0)
    M, q = rng.uniform(0, 1, (20, 8, 8)) ** 3 + 1e-3, rng.standard_normal((20, 8))
    x, _, _, solved = cn.Solver(cn.LinearComplementarity(M[0], q[0])).solve_batch(M=M, q=q)
    assert solved.all()
    for each in zip(M, q, x, strict=True):
        assert checker.complementarity_error(cn.LinearComplementarity(*each[:2]), each[2]) <= 1e-8


def test_a_large_sparse_problem_is_not_made_dense():
    problem = complementarity(cn.Cones(nonneg=3000), sparse=True)
    x = cn.Solver(problem).solve_batch(q=[problem.q, 2 * problem.q]).x
    assert checker.complementarity_error(problem, x[0]) <= 1e-8
    assert_allclose(x[1], 2 * x[0], atol=1e-5)


def test_the_forms_that_data_may_take():
    solver = cn.Solver(cn.ConeProgram([-1, -4], scipy.sparse.csr_array([[1, 0]]), [5], cn.Cones(nonneg=1)))
    # The problem has no P, and its A does not store the second entry.
    assert_allclose(solver.solve_batch(P=np.eye(2), A=[[0, 2]], offset=3).x, [1, 2.5])
    assert_allclose(solver.solve_batch(P=np.eye(2), A=[[10], [20]]).x, [[0.5, 4], [0.25, 4]])
    assert_allclose(solver.solve_batch(P=2 * scipy.sparse.eye_array(2), b=[[0], [9]]).x, [[0, 2], [0.5, 2]])
    assert solver.solve_batch(P=np.eye(2), c=np.zeros((0, 2))).x.shape == (0, 2)
    assert not solver.solve_batch().solved
    solver.update(P=np.eye(2))
    assert_allclose(solver.solve_batch().x, [1, 4])


def test_the_global_form_takes_q_and_w_as_update_does():
    solver = cn.Solver(cn.FrictionContact.from_global(2 * np.eye(2), np.eye(2), [-2, 4], [0.5, 0], 0.5))
    x, _, z, _ = solver.solve_batch(q=[[-2, 4]])
    assert_allclose([x[0], z[0]], [[4, -2], [1, 1]])
    x, _, z, _ = solver.solve_batch(W=np.eye(2), mu=0.2)
    assert_allclose(x, [0.5, -0.1])
    assert z is None
    with pytest.raises(TypeError, match="one form only"):
        solver.solve_batch(q=[0, 0], f=[0, 0])


def test_options_apply_to_each_member():
    problem, seen = PROBLEMS["second-order"](), []
    assert not cn.Solver(problem, max_iter=1).solve_batch().solved
    assert cn.Solver(problem, callback=seen.append).solve_batch(c=[problem.c] * 2).solved.all()
    assert [entry.iteration for entry in seen].count(0) == 2


@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        ({"q": [1]}, TypeError, "no data named q; it has c, A, b, P, offset"),
        ({"c": [1, 2]}, ValueError, r"c has shape \(2,\); expected \(1,\)"),
        ({"c": np.ones((3, 1)), "b": np.ones((2, 2))}, ValueError, "c has 3, b has 2"),
        ({"c": [1j]}, ValueError, "c is complex"),
        ({"c": ["one"]}, ValueError, "c must hold real numbers"),
    ],
)
def test_bad_arguments_are_named(data, error, message):
    with pytest.raises(error, match=message):
        cn.Solver(BOX).solve_batch(**data)


def test_what_cannot_be_read_is_refused():
    solver = cn.Solver(cn.LinearComplementarity(scipy.sparse.eye_array(2), [-1, -1]))
    with pytest.raises(ValueError, match="fits both a dense matrix and a batch"):
        solver.solve_batch(M=np.ones((2, 2)))
    with pytest.raises(TypeError, match="not a BoxComplementarity"):
        cn.Solver(cn.BoxComplementarity(lambda x: x, [0], [1])).solve_batch()
