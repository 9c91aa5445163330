"""Data that changes under a problem. The guards of the kernel cache are in `tests/jit`."""

import pickle

import numpy as np
import pytest
import scipy.sparse

import conewton as cn


def disc():
    return cn.ConeProgram([3, 4], [[0, 0], [-1, 0], [0, -1]], [1, 0, 0], cn.Cones(soc=[3]))


def banded(size=3000):
    A = scipy.sparse.vstack([scipy.sparse.eye_array(size), -scipy.sparse.eye_array(size)])
    P = scipy.sparse.diags_array([-1, 2.5, -1], offsets=[-1, 0, 1], shape=(size, size))
    return cn.ConeProgram(np.sin(np.arange(size)), A, np.ones(2 * size), cn.Cones(nonneg=2 * size), P)


@pytest.mark.parametrize(
    ("statement", "optimum"),
    [
        ("p.b = np.array([2.0, 0, 0])", -10),
        ("p.b = [2, 0, 0]", -10),
        ("p.b[0] = 2", -10),
        ("p.b *= 2", -10),
        ("p.c = p.c.astype(np.float32) * 3", -15),
        ("p.A[1:] *= 2", -2.5),
        ("p.A = scipy.sparse.csc_matrix(2 * p.A)", -2.5),
        ("p.offset = 1", -4),
        ("p.P = 10 * np.eye(2)", -1.25),
    ],
)
@pytest.mark.parametrize("holder", ["given", "updated", "pickled"])
def test_changed_data_is_used(statement, optimum, holder):
    solver = cn.Solver(disc())
    assert solver.solve().objective == pytest.approx(-5)
    if holder == "updated":
        solver.update(b=[1, 0, 0], A=disc().A, c=[3, 4])
    problem = pickle.loads(pickle.dumps(solver.problem)) if holder == "pickled" else solver.problem
    exec(statement, {"p": problem, "np": np, "scipy": scipy})
    assert cn.solve(problem).objective == pytest.approx(optimum)
    assert solver.solve().objective == pytest.approx(-5 if holder == "pickled" else optimum)


def test_a_matrix_in_another_format_is_the_same_matrix():
    problem = banded()
    expected = cn.solve(problem)
    problem.A = problem.A.tocsc()
    assert cn.solve(problem).objective == expected.objective
    assert cn.sensitivity(problem, expected).differentiable


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("p.A = p.A[:100]", "A has shape"),
        ("p.A.resize(100, 100)", "A has shape"),
        ("p.c = p.c[:100]", "c has 100 entries"),
        ("p.c[7] = np.nan", r"c\[7\] is NaN"),
        ("p.A.indices[5] = 10**9", "A is a corrupt sparse matrix"),
        ("p.P.data *= -1", "P is not positive semidefinite"),
    ],
)
def test_changed_data_is_validated(statement, message):
    problem = banded()
    solver = cn.Solver(problem)
    solver.solve()
    exec(statement, {"p": problem, "np": np})
    for call in (lambda: cn.solve(problem), solver.solve, lambda: solver.update(offset=1)):
        with pytest.raises(ValueError, match=message):
            call()


def test_other_problem_types_use_changed_data():
    linear = cn.LinearComplementarity([[2.0]], [-1.0])
    box = cn.BoxComplementarity(lambda x: x - 5, [0], [9])
    bodies = cn.FrictionContact.from_global(np.eye(2), np.eye(2), f=[-1, 0], w=[0, 0], mu=0.5)
    solvers = [cn.Solver(problem) for problem in (linear, box, bodies)]
    assert [solver.solve().x[0] for solver in solvers] == pytest.approx([0.5, 5, 1])
    linear.M[0, 0], box.upper, bodies.f[0] = 4, 3, -2
    assert [solver.solve().x[0] for solver in solvers] == pytest.approx([0.25, 3, 2])


def test_what_cannot_be_replaced_is_refused():
    with pytest.raises(AttributeError, match=r"cones of a ConeProgram cannot be replaced.*Solver\.update"):
        disc().cones = cn.Cones(nonneg=3)
    with pytest.raises(AttributeError, match="F of a Complementarity cannot be replaced"):
        cn.Complementarity(np.exp, cn.Cones(nonneg=1)).F = np.sin


def test_jax_sees_the_data_that_the_function_holds_now():
    """JAX, "The Sharp Bits", pure functions: jit freezes the values that a function closes over."""
    pytest.importorskip("jax")
    target = np.array([1.0, 2.0])
    problem = cn.BoxComplementarity(lambda x: x - target, np.zeros(2), np.full(2, 9.0), "jax")
    cn.solve(problem)
    target[:] = 3.0, 4.0
    np.testing.assert_allclose(cn.solve(problem).x, target, atol=1e-6)
