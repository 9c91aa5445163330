"""The family judges the solver, so its own truth is proved here, in exact arithmetic."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse

from benchmarks.far_sizes import cases


def exact(array):
    array = array.toarray() if scipy.sparse.issparse(array) else array
    return np.vectorize(lambda entry: Fraction(entry) if entry else 0, otypes=[object])(array)


def inside(cones, vector, *, dual=False):
    equations, orthant, *blocks = np.split(vector, np.cumsum([cones.zero, cones.nonneg, *cones.soc])[:-1])
    in_blocks = all(block[0] >= 0 and block[0] ** 2 >= block[1:] @ block[1:] for block in blocks)
    return (dual or not equations.any()) and all(orthant >= 0) and in_blocks


def proves(case):
    problem, cones, x, z = case.problem, case.problem.cones, exact(case.proof["x"]), exact(case.proof["z"])
    if case.kind == "lcp":
        M, q = exact(problem.M), exact(problem.q)
        if case.truth == "infeasible":
            return inside(cones, z, dual=True) and inside(cones, -z @ M) and q @ z < 0
        return inside(cones, x, dual=True) and inside(cones, y := M @ x + q) and x @ y == 0
    A, b, c = exact(problem.A), exact(problem.b), exact(problem.c)
    Px = 0 * x if problem.P is None else exact(problem.P) @ x
    if case.truth == "infeasible":
        return inside(cones, z, dual=True) and not (z @ A).any() and b @ z < 0
    if case.truth == "unbounded":
        return inside(cones, -A @ x) and not Px.any() and c @ x < 0
    optimal = inside(cones, y := b - A @ x) and inside(cones, z, dual=True) and y @ z == 0
    return optimal and not (Px + c + z @ A).any() and float(x @ Px / 2 + c @ x) == case.optimum


def test_every_truth_has_an_exact_proof():
    family = [cases.case(seed) for seed in range(80)]
    assert [case.seed for case in family if not proves(case)] == []
    assert {name for case in family for name in case.ingredients} == set(cases.INGREDIENTS)
    assert len({(case.kind, case.truth, case.start) for case in family}) > 25


@pytest.mark.parametrize(
    ("status", "stretch", "shift", "expected"),
    [
        ("solved", 1, 0, "settled"),
        ("stalled", 1, 0, "missed"),
        ("unbounded", 1, 0, "wrong status"),
        ("solved", 2, 0, "fails the test"),
        ("solved", 1, 1e-4, "wrong objective"),
    ],
)
def test_verdicts(status, stretch, shift, expected):
    family = map(cases.case, range(0, 400, 4))
    case = next(one for one in family if one.truth == "solved" and one.ingredients == ("loose bounds",))
    proof = case.proof | {"x": stretch * case.proof["x"]}
    result = SimpleNamespace(status=status, objective=case.optimum * (1 + shift), **proof)
    assert cases.verdict(case, result) == expected
