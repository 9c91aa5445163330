"""Properties of every problem type, on generated problems with planted answers."""

import dataclasses

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import conewton as cn
from benchmarks.stress.cases import KINDS, verdict


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=25)
@given(seed=st.integers(0, 10**6))
def test_no_claim_is_wrong(kind, seed):
    case = KINDS[kind](seed)
    result = cn.solve(case.problem, start=case.start, max_iter=300)
    assert verdict(case, result) != "wrong"
    if case.optimum is not None and result.success:
        assert result.objective == pytest.approx(case.optimum, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_nearly_all_are_settled(kind):
    cases = [KINDS[kind](seed) for seed in range(40)]
    # In extreme units a certificate that passes may not exist in double precision.
    cases = [case for case in cases if case.truth == "solved" or "scaled" not in case.features]
    verdicts = [verdict(case, cn.solve(case.problem, start=case.start)) for case in cases]
    assert verdicts.count("missed") <= 1 and "wrong" not in verdicts


@pytest.mark.parametrize("kind", KINDS)
def test_the_checks_reject_a_spoiled_answer(kind):
    case = KINDS[kind](1)
    result = cn.solve(case.problem, start=case.start)
    spoiled = dataclasses.replace(result, x=result.x + 1e3, z=None if result.z is None else result.z + 1e3)
    assert (verdict(case, result), verdict(case, spoiled)) == ("right", "wrong")


def test_multipliers_that_cancel_by_luck_are_no_solution():
    case = KINDS["nonlinear program"](5162)
    assert verdict(case, cn.solve(case.problem, start=case.start)) != "wrong"


@pytest.mark.parametrize("seed", [0, 26, 95, 100])
def test_smoothing_finishes_a_program_whose_cones_are_not_strictly_complementary(seed):
    case = KINDS["nonlinear program"](seed)
    result = cn.solve(case.problem, start=case.start)
    assert verdict(case, result) == "right" and result.history[-1].phase == "polish"


@pytest.mark.parametrize("seed", [38, 49, 61, 94])
def test_a_large_slack_or_multiplier_of_a_cone_excuses_only_its_rounding(seed):
    case = KINDS["nonlinear program"](seed)
    assert verdict(case, cn.solve(case.problem, start=case.start)) == "right"


def test_a_large_entry_is_within_tol_of_the_bound_that_holds_it():
    case = KINDS["box complementarity"](3017)
    assert verdict(case, cn.solve(case.problem)) == "right"
