"""Certificates that a linear complementarity problem has no feasible point."""

import numpy as np
import pytest

import conewton as cn
from benchmarks import checker
from benchmarks.far_sizes import cases
from benchmarks.pivoting import families
from conewton._termination.complementarity_certificate import assess_infeasibility


def test_a_falling_body_is_certified_at_once():
    result = cn.solve(cn.LinearComplementarity([[-1]], [-9.8]))
    assert result.status == "infeasible" and result.iterations <= 1
    np.testing.assert_allclose(result.z, [1 / 9.8])


@pytest.mark.parametrize("monotone", [True, False])
@pytest.mark.parametrize("cones", families.INFEASIBLE_CONES)
@pytest.mark.parametrize(("size", "sparse"), [(8, False), (40, False), (450, True)])
def test_generated_problems(size, sparse, cones, monotone):
    rng = np.random.default_rng(size)
    problem = families.infeasible_pair(rng, size, cones, monotone=monotone, sparse=sparse)[0]
    for method in [None] if cones == "cones" else [None, "lemke"]:
        result = cn.solve(problem, method=method)
        assert result.status == "infeasible" and checker.result_error(problem, result) <= 1e-8
        assert problem.q @ result.z == pytest.approx(-1)


def test_a_stock_that_doubles_is_not_infeasible():
    M, q = np.eye(60) - 2 * np.eye(60, k=-1), -np.eye(60)[0]
    problem = cn.LinearComplementarity(M, q)
    # In norms this passes for a certificate.
    assert assess_infeasibility(problem, 0.5 ** np.arange(60), 1e-8).residual >= 1
    np.testing.assert_allclose(cn.solve(problem).x, 2.0 ** np.arange(60))


@pytest.mark.parametrize(
    ("M", "q", "z"),
    [
        ([[1, -1], [-1, 1]], [1e9, -1e9 - 1], [1, 1]),  # q'z is lost in its terms.
        ([[1]], [1], [-1]),  # z is outside its cone.
        ([[-1]], [-1], [np.nan]),
        ([[1e-30, 0], [0, -1]], [-1, 0], [1, 1]),  # One large column hides a small one.
    ],
)
def test_false_certificates_fail(M, q, z):
    problem = cn.LinearComplementarity(M, q)
    assert not assess_infeasibility(problem, np.array(z, dtype=float), 1e-8).residual < 0.5


def test_a_far_point_that_passes_only_by_its_size_is_no_solution():
    """The first four rows contradict each other by 3, and the others draw the path out to 1e10."""
    M = [
        [41, -29, 17, 12, -5, 0, 0, 0],
        [-29, 130, -30, -33, -3, -15, -8, 0],
        [17, -30, 10, 9, -1, 0, 4, 0],
        [12, -33, 9, 9, 0, 5, 0, 0],
        [-5, -3, -1, 0, 1, 0, 0, -1e10],
        [0, 15, 0, -5, 0, 2, 0, 0],
        [0, 8, -4, 0, 0, 0, 2, 0],
        [0, 0, 0, 0, 1e10, 0, 0, 1],
    ]
    result = cn.solve(cn.LinearComplementarity(M, [41, -44, 17, 16, -3, 1e9, 1e11, 4e10], cn.Cones(1, 7)))
    assert result.status == "infeasible"
    np.testing.assert_allclose(3 * result.z, [-1, 1, 2, 3, 0, 0, 0, 0], rtol=1e-9)


@pytest.mark.parametrize("seed", [219, 247, 807, 539, 1611, 2115, 2227])
def test_nor_is_one_that_path_following_finds_over_cones(seed):
    case = cases.case(seed)
    assert case.truth == "infeasible" and case.problem.cones.soc
    assert cases.verdict(case, cases.solve(case)) == "settled"
