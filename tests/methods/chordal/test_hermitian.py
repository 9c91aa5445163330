"""Hermitian variables in their real form, judged on the program as it was stated."""

import numpy as np
import pytest
from routing import only_stage

import conewton as cn
from benchmarks.checker import result_error
from benchmarks.matrices import hermitian
from benchmarks.matrices.models import compiled
from conewton._methods.chordal.decomposition import Decomposition
from conewton._methods.chordal.hermitian import RealForm

cp = pytest.importorskip("cvxpy")
ORDER = 14


@pytest.fixture
def real_form_alone(monkeypatch):
    only_stage(monkeypatch, "ConeProgram", "hermitian")


def random_hermitian(seed=0):
    matrix = np.random.default_rng(seed).normal(size=(ORDER, ORDER, 2)) @ [1.0, 1.0j]
    return matrix + matrix.conj().T


def checked(problem, status="solved", **options):
    result = cn.solve(problem, **options)
    assert result.status == status
    assert result_error(problem, result) <= 1e-8
    return result


@pytest.mark.parametrize("unit", [1.0, 1e-6, 1e7])
def test_the_least_eigenvector_and_its_multiplier_reach_cvxpy(real_form_alone, unit):
    C, X = random_hermitian(), cp.Variable((ORDER, ORDER), hermitian=True)
    constraints = [X >> 0, cp.real(cp.trace(X)) == unit]
    model = cp.Problem(cp.Minimize(cp.real(cp.trace(C @ X)) / unit), constraints)
    checked(compiled(model))
    values, vectors = np.linalg.eigh(C)
    assert model.solve(solver="CONEWTON") == pytest.approx(values[0], rel=1e-7)
    np.testing.assert_allclose(X.value / unit, np.outer(vectors[:, 0], vectors[:, 0].conj()), atol=1e-4)
    assert constraints[1].dual_value * unit == pytest.approx(-values[0], rel=1e-6)


def test_a_variable_has_the_value_of_its_dual_form():
    result = checked(hermitian.phase_cut(ORDER))
    assert {entry.phase for entry in result.history} == {"hermitian"}
    dual = hermitian.phase_cut_dual(ORDER)
    assert RealForm(dual).program is None
    assert result.objective == pytest.approx(-checked(dual).objective, rel=1e-7)


def test_a_border_of_constants_and_a_quadratic_term_keep_their_places(real_form_alone):
    """The lifted form of the least of x*Cx + (Re x[0] - 2)^2 on the unit ball."""
    C, X = random_hermitian(), cp.Variable((ORDER, ORDER), hermitian=True)
    x = cp.Variable((ORDER, 1), complex=True)
    objective = cp.real(cp.trace(C @ X)) + cp.square(cp.real(x[0, 0]) - 2.0)
    constraints = [cp.bmat([[np.ones((1, 1)), x.H], [x, X]]) >> 0, cp.real(cp.trace(X)) <= 1.0]
    checked(compiled(cp.Problem(cp.Minimize(objective), constraints)))


def test_certificates_hold_for_the_stated_block(real_form_alone):
    X = cp.Variable((ORDER, ORDER), hermitian=True)
    objective = cp.Minimize(cp.real(cp.trace(random_hermitian() @ X)))
    checked(compiled(cp.Problem(objective, [X >> 0, cp.diag(X) == 1, cp.imag(X[0, 1]) >= 1.5])), "infeasible")
    checked(compiled(cp.Problem(objective, [X >> 0, cp.real(X[0, 0]) == 1])), "unbounded")


def test_starts_and_updates_carry_over():
    problem = hermitian.phase_cut(ORDER)
    solver = cn.Solver(problem)
    cold = solver.solve()
    solver.update(c=problem.c * (1.0 + 1e-4 * np.cos(np.arange(len(problem.c)))))
    for warm in (solver.solve(), cn.solve(solver.problem, start=cold)):
        assert warm.status == "solved" and warm.iterations <= cold.iterations / 2
        assert result_error(solver.problem, warm) <= 1e-8
    # A constant in one of two twin entries leaves a block that embeds nothing.
    solver.update(b=problem.b + 0.1 * (np.arange(len(problem.b)) == len(problem.b) - 1))
    result = solver.solve()
    assert result.history[-1].phase != "hermitian"
    assert result.status == "solved" and result_error(solver.problem, result) <= 1e-8


def test_a_variable_with_a_constraint_on_every_entry_stays_as_it_is():
    X = cp.Variable((ORDER, ORDER), hermitian=True)
    assert (
        RealForm(compiled(cp.Problem(cp.Maximize(cp.real(cp.sum(X))), [X >> 0, cp.abs(X) <= 1]))).program
        is None
    )


def test_power_flow_is_solved_on_the_cliques_of_its_network_and_stops_when_told():
    problem = hermitian.power_flow(118)
    assert max(Decomposition(RealForm(problem).program).program.cones.psd) < 60
    assert checked(problem).history[-1].phase == "hermitian"
    stopped = cn.solve(problem, time_limit=0.0)
    assert (stopped.status, stopped.iterations) == ("time_limit", 0)


def test_a_network_that_cannot_serve_its_load_is_certified_on_its_cliques(monkeypatch):
    """The certificate is zero off the network's lines, and its zeros must survive the way back."""
    monkeypatch.setattr(hermitian, "_GENERATORS_A_BUS", 0.13)
    only_stage(monkeypatch, "ConeProgram", "chordal")
    checked(RealForm(hermitian.power_flow(118)).program, "infeasible")
