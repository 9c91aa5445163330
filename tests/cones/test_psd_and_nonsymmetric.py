"""Problems over exponential, power and semidefinite cones, as a user states them."""

import subprocess
import sys
from contextlib import nullcontext

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import conewton as cn
from benchmarks.checker import result_error
from benchmarks.projections import project

TRIPLES = cn.Cones(1, 3, [3], exp=5, power=[0.1, 0.5, 0.7])
EVERY_KIND = cn.Cones(1, 3, [3, 10], [3, 8], 5, [0.1, 0.5, 0.7])
SYMMETRIC = cn.Cones(1, 3, [3, 10], [2, 3, 9])
FORMATS = pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])


def complementary(cones, rng):
    v = rng.standard_normal(cones.size)
    y = project(cones, v)
    return y, y - v


def random_matrix(shape, rng):
    return rng.standard_normal(shape) * (rng.random(shape) < 0.04) + np.eye(*shape)


def planted_program(cones, seed, form=np.asarray):
    """A strictly convex program, and its minimizer."""
    rng, size = np.random.default_rng(seed), cones.size + 3
    A, x, (y, z) = (
        random_matrix((cones.size, size), rng),
        rng.standard_normal(size),
        complementary(cones, rng),
    )
    return cn.ConeProgram(-x - z @ A, form(A), A @ x + y, cones, P=form(np.eye(size))), x


def planted_complementarity(seed):
    """A strongly monotone M that is not symmetric, q, and the solution."""
    rng = np.random.default_rng(seed)
    half, (y, x) = random_matrix((SYMMETRIC.size,) * 2, rng), complementary(SYMMETRIC, rng)
    M = np.diag(rng.uniform(0.5, 2.0, len(x))) + half - half.T
    return M, y - M @ x, x


def test_the_greatest_entropy_with_a_given_mean_is_geometric():
    # The variables are p and t, with (t, p, 1) in the exponential cone.
    size, expected = 6, 0.5 ** np.arange(6) * 32 / 63
    A = np.zeros((2 + 3 * size, 2 * size))
    A[0, :size], A[1, :size] = 1.0, np.arange(size)
    A[2::3, size:] = A[3::3, :size] = -np.eye(size)
    b = np.append([1.0, expected @ np.arange(size)], np.tile([0.0, 0.0, 1.0], size))
    result = cn.solve(cn.ConeProgram(np.repeat([0.0, -1.0], size), A, b, cn.Cones(zero=2, exp=size)))
    assert result.objective == pytest.approx(expected @ np.log(expected), abs=1e-7)
    assert_allclose(result.x[:size], expected, atol=1e-4)


@pytest.mark.parametrize("a", [0.001, 0.3, 0.999])
def test_a_budget_is_spent_in_the_shares_of_the_exponents(a):
    A = np.vstack([[1.0, 1.0, 0.0], -np.eye(3)])
    result = cn.solve(cn.ConeProgram([0, 0, -1], A, [1, 0, 0, 0], cn.Cones(nonneg=1, power=[a])))
    assert result.objective == pytest.approx(-(a**a) * (1 - a) ** (1 - a), abs=1e-7)
    assert_allclose(result.x[:2], [a, 1 - a], atol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_a_program_is_solved_cold_and_then_warm_in_fewer_steps(seed):
    problem, x = planted_program(TRIPLES, seed)
    cold = cn.solve(problem)
    assert cold.success and result_error(problem, cold) <= 1e-8
    assert_allclose(cold.x, x, atol=1e-3)
    moved = cn.ConeProgram(problem.c + 1e-3, problem.A, problem.b - 1e-3, TRIPLES, P=problem.P)
    warm = cn.solve(moved, start=cold)
    assert warm.success and result_error(moved, warm) <= 1e-8
    assert warm.iterations <= 3 < cold.iterations


@pytest.mark.parametrize(
    ("status", "c", "A", "b", "cones"),
    [
        ("infeasible", [0], [[-1], [-1], [0], [0]], [-1, 0, 1, 2], cn.Cones(nonneg=1, exp=1)),
        ("infeasible", [0], [[1], [-1], [0], [0]], [1, 0, 1, 2], cn.Cones(nonneg=1, power=[0.3])),
        ("unbounded", [1, 1], [[-1, 0], [0, 0], [0, -1]], [0, 1, 0], cn.Cones(exp=1)),
        ("unbounded", [0, -1], [[-1, 0], [-1, 0], [0, -1]], [1, 0, 0], cn.Cones(power=[0.3])),
    ],
)
def test_certificates(status, c, A, b, cones):
    problem = cn.ConeProgram(c, A, b, cones)
    result = cn.solve(problem)
    assert result.status == status and result_error(problem, result) <= 1e-8


@pytest.mark.parametrize("name", ["exp/beck752", "exp/isil01", "exp/gp_dave_1", "pow/HMCR-n20-m800"])
def test_public_problems(data, name):
    problem = cn.read(data / f"{name}.cbf.gz")
    result = cn.solve(problem)
    assert result.status == ("infeasible" if name == "exp/isil01" else "solved")
    assert result_error(problem, result) <= 1e-8
    assert sum(entry.phase == "path" for entry in result.history) <= 25


@FORMATS
@pytest.mark.parametrize("cones", [TRIPLES, EVERY_KIND])
def test_a_programs_sensitivity_matches_differences(cones, form):
    problem, rng = planted_program(cones, 0, form)[0], np.random.default_rng(1)
    dc, db = rng.standard_normal(len(problem.c)), rng.standard_normal(cones.size)
    result = cn.solve(problem)
    after, before = (
        cn.solve(
            cn.ConeProgram(problem.c + h * dc, problem.A, problem.b + h * db, cones, P=problem.P),
            start=result,
            tol=1e-12,
        )
        for h in (1e-5, -1e-5)
    )
    derivatives = cn.sensitivity(problem, result)
    change = derivatives.forward(c=dc, b=db)
    assert_allclose(change.x, (after.x - before.x) / 2e-5, atol=1e-5)
    assert_allclose(change.z, (after.z - before.z) / 2e-5, atol=1e-4)
    gradients = derivatives.reverse(x=dc)
    assert gradients["c"] @ dc + gradients["b"] @ db == pytest.approx(change.x @ dc)


@pytest.mark.parametrize("shift", [0.0, 1e-3])
@pytest.mark.parametrize(
    ("cones", "boundary"),
    [(cn.Cones(exp=1), [0, 1, 1]), (cn.Cones(power=[0.3]), [1, 1, 1]), (cn.Cones(psd=[2]), [1, 0, 0])],
)
def test_a_projection_has_no_derivative_on_the_boundary(cones, boundary, shift):
    problem = cn.ConeProgram(
        shift * np.array([0, 0, 1]) - boundary, -np.eye(3), np.zeros(3), cones, np.eye(3)
    )
    with nullcontext() if shift else pytest.warns(RuntimeWarning, match="not differentiable"):
        assert cn.sensitivity(problem, cn.solve(problem)).differentiable == bool(shift)


@FORMATS
@pytest.mark.parametrize("cubic", [0.0, 0.3])
def test_semidefinite_complementarity_and_its_sensitivity(form, cubic):
    M, q, x = planted_complementarity(0)
    change = np.random.default_rng(1).standard_normal(len(q))

    def problem(q):
        if not cubic:
            return cn.LinearComplementarity(form(M), q, SYMMETRIC)
        return cn.Complementarity(
            lambda u: M @ u + q + cubic * (u**3 - x**3),
            SYMMETRIC,
            lambda u: form(M + np.diag(3 * cubic * u**2)),
        )

    result = cn.solve(problem(q))
    assert result.success
    assert_allclose(result.x, x, atol=1e-6)
    after, before = (cn.solve(problem(q + h * change), start=result, tol=1e-12) for h in (1e-5, -1e-5))
    derivative = cn.sensitivity(problem(q), result).forward(**{"F" if cubic else "q": change})
    assert_allclose(derivative.x, (after.x - before.x) / 2e-5, atol=1e-5)


def test_semidefinite_complementarity_without_a_feasible_point():
    problem = cn.LinearComplementarity(np.zeros((3, 3)), [1, 2, 1], cn.Cones(psd=[2]))
    result = cn.solve(problem)
    assert result.status == "infeasible" and result_error(problem, result) <= 1e-8


@FORMATS
def test_an_inequality_system_takes_every_cone(form):
    problem = planted_program(EVERY_KIND, 0)[0]
    A, b = problem.A, problem.b
    system = cn.InequalitySystem(
        lambda x: A @ (x + x**3) - b, EVERY_KIND, lambda x: form(A * (1.0 + 3.0 * x**2))
    )
    result = cn.solve(system, start=np.zeros(A.shape[1]))
    assert result.success
    assert_allclose(project(EVERY_KIND, result.y), b - A @ (result.x + result.x**3), atol=1e-8)


@pytest.mark.parametrize(
    ("cones", "name"),
    [(cn.Cones(psd=[2]), "semidefinite"), (cn.Cones(exp=1), "exponential"), (cn.Cones(power=[0.5]), "power")],
)
def test_what_cannot_take_a_cone_says_so_by_name(cones, name):
    with pytest.raises(ValueError, match=f"NonlinearProgram does not take {name} cones"):
        cn.NonlinearProgram(np.sum, np.exp, cones)
    with pytest.raises(ValueError, match=f"SquaredSmoothing does not take {name} cones"):
        cn.solve(cn.ConeProgram(np.ones(3), -np.eye(3), np.zeros(3), cones), method="squared")
    with pytest.raises(ValueError, match=f"NonmonotoneSmoothing does not take {name} cones"):
        cn.solve(cn.InequalitySystem(np.exp, cones), start=np.zeros(3), method="nonmonotone")
    if not cones.psd:
        with pytest.raises(ValueError, match=f"a Complementarity does not take {name} cones"):
            cn.Complementarity(np.exp, cones)
        with pytest.raises(ValueError, match=f"LinearComplementarity does not take {name} cones"):
            cn.LinearComplementarity(np.eye(3), np.ones(3), cones)


def test_other_problems_do_not_load_these_cones():
    code = (
        "import sys, conewton as cn, conewton._methods.interior_point.program_path\n"
        "cn.Cones(1, 1, [3])._layout.new_cones()\n"
        "sys.exit('conewton._cones.nonsymmetric' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
