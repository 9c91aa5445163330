"""The public surface. Released lines may gain keywords at their end, and never change otherwise."""

import inspect
import operator
import re
import subprocess
import sys
from pathlib import Path

import pytest

import conewton as cn

SIGNATURES = """
BoxComplementarity(F, lower, upper, jac=None, *, jac_sparsity=None, check_jac=False)
Complementarity(F, cones, jac=None, *, jac_sparsity=None, check_jac=False)
ConeProgram(c, A, b, cones, P=None, offset=0.0)
Cones(zero=0, nonneg=0, soc=(), psd=(), exp=0, power=())
EquilibriumProgram(fun, g, cones, left, right, pairs, grad=None, jac=None, hess=None, *, jac_sparsity=None,
    hess_sparsity=None, check_jac=False)
FrictionContact(W, q, mu, *, dimension=None, mu_rolling=None, mu_torsion=None, joints=0,
    joint_bound=inf, sizes=None, compliance=0.0)
InequalitySystem(f, cones, jac=None, *, jac_sparsity=None, check_jac=False)
Lemke(*, restarts=10)
LinearComplementarity(M, q, cones=None)
NonlinearProgram(fun, g, cones, grad=None, jac=None, hess=None, *, jac_sparsity=None, hess_sparsity=None,
    check_jac=False)
NonmonotoneSmoothing(*, smoothing='sqrt', p=2.0, c=1.0, sigma=0.02, eta=1.0, beta=0.01, gamma=0.3,
    xi=0.0001, seed=None, min_step=1e-06, merit_tol=None)
RegularizedSmoothing(*, eta=0.01, eta_bar=0.001, rho=0.5, sigma=0.4, kappa=0.01, kappa_bar=None,
    kappa_hat=1.0, beta0=None, min_step=1e-12, merit_tol=None)
Result(status, message, x, y, z, objective, residual, iterations, factorizations, time, history, *,
    row_names=None, column_names=None, stationarity=None)
SmoothingBroyden(*, initial='identity', lambda_=0.5, delta=0.5, sigma1=0.5, sigma2=0.5, sigma3=0.5,
    epsilon=0.1, epsilon0=0.01, eta=0.95, mu0=1.0, min_step=1e-10, merit_tol=None)
Solver(problem, *, method=None, start=None, tol=1e-08, max_iter=None, time_limit=None, verbose=False,
    callback=None)
SquaredSmoothing(*, sigma=0.35, delta=0.95, gamma=0.2, epsilon_bar=1.0, tau=None, theta=0.0,
    penalty_power=2, feasibility_projection=False, min_step=1e-06, merit_tol=None)
read(path, *, transposed=None)
resna(FUNC, nabFUNC=None, K=None, el=0, x0=None, y0=None, p0=None, *, PROGRESS='N', tole=1e-08,
    tole_diff=1e-08, eta=0.01, eta_bar=0.001, rho=0.5, sigma=0.4, kappa=0.01, kappa_bar=None,
    kappa_hat=1.0, max_iter=500, seed=0)
sensitivity(problem, result, smoothing=0.0)
solve(problem, *, method=None, start=None, tol=1e-08, max_iter=None, time_limit=None, verbose=False,
    callback=None)
solve_many(problems, *, client=None, jobs=None, starts=None, **options)
Solver.update(self, **data)
Solver.solve(self, *, start=None)
Solver.prepare(self)
Solver.solve_batch(self, **data)
jax.layer(problem, *, smoothing=0.0, **options)
torch.layer(problem, *, smoothing=0.0, **options)
plot.convergence(results, *, labels=None, ax=None)
plot.performance_profile(costs, *, ax=None)
plot.smoothing_functions(mu=0.5, *, ax=None)
"""
PINNED = dict(re.findall(r"^([\w.]+)(\(.*\))$", SIGNATURES.replace("\n    ", " "), flags=re.MULTILINE))


@pytest.mark.parametrize("name", PINNED)
def test_signatures(name):
    if name.startswith("plot"):
        pytest.importorskip("matplotlib")
    if name.endswith(".layer"):
        pytest.importorskip(name.removesuffix(".layer"))
    signature = inspect.signature(operator.attrgetter(name)(cn))
    parameters = [
        parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()
    ]
    assert str(inspect.Signature(parameters)) == PINNED[name]


def test_names():
    assert sorted(cn.__all__) == sorted(["Status", *(name for name in PINNED if "." not in name)])
    assert [name for name in dir(cn) if not name.startswith("_")] == sorted(cn.__all__)
    modules = [path.stem for path in Path(cn.__file__).parent.iterdir() if path.name[0] not in "._"]
    assert sorted(modules) == ["cvxpy", "jax", "plot", "py", "pyomo", "torch"]


def test_the_reference_lists_every_name():
    reference = (Path(__file__).resolve().parents[1] / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in cn.__all__ if f"`{name}" not in reference] == []


def test_statuses():
    statuses = "solved infeasible unbounded inaccurate stalled iteration_limit time_limit interrupted"
    assert list(cn.Status) == statuses.split()


def test_history_and_sensitivities():
    problem = cn.LinearComplementarity([[1.0]], [-1.0])
    result = cn.solve(problem)
    for field in ("iteration", "residual", "mu", "step", "merit", "phase", "time", "x"):
        assert hasattr(result.history[0], field)
    derivatives = cn.sensitivity(problem, result)
    assert [name for name in dir(derivatives) if not name.startswith("_")] == [
        "differentiable",
        "differentiable_outputs",
        "forward",
        "reverse",
    ]


def test_the_cvxpy_solver():
    pytest.importorskip("cvxpy")
    assert cn.cvxpy.__all__ == ["ConeNewton"]
    assert cn.cvxpy.ConeNewton(tol=1e-6, method=None).name() == "CONEWTON"


def test_command_line_flags():
    usage = subprocess.run(
        [sys.executable, "-m", "conewton", "solve", "--help"], capture_output=True, text=True
    )
    flags = "--help --jobs --json --max-iter --method --no-transposed --output --plot --start --time-limit"
    assert sorted(set(re.findall(r"--[a-z-]+", usage.stdout))) == [
        *flags.split(),
        "--tol",
        "--transposed",
        "--verbose",
        "--version",
    ]
