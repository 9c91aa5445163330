"""The default on complementarity problems, boxes and inequality systems."""

import math
import pickle

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import conewton as cn
from benchmarks.collection import COLLECTION, boxes, orthant
from benchmarks.collection.entry import cone_distance
from benchmarks.papers.examples import MIAO_EXAMPLES, miao_example
from conewton._cones.domains import BoxDomain
from conewton._cones.layout import Cones
from conewton._methods.monitor import Monitor
from conewton._methods.routes import ROUTES
from conewton._methods.stages import Context

INF = np.inf


def on_orthant(function, **options):
    return cn.Complementarity(function, cn.Cones(nonneg=1), **options)


@pytest.mark.parametrize("entry", COLLECTION, ids=lambda entry: entry.name)
def test_collection(entry):
    result = cn.solve(entry.problem, start=entry.start)
    assert result.success
    assert entry.error(result) <= 1e-8
    if entry.solution is not None:
        np.testing.assert_allclose(result.x, entry.solution, atol=1e-3)
    if entry.objective is not None:
        assert result.objective == pytest.approx(entry.objective, abs=1e-6)
    for start in entry.random_starts(2):
        assert entry.error(cn.solve(entry.problem, start=start)) <= 1e-8
    assert cn.solve(entry.problem, start=result).iterations <= 2


@pytest.mark.parametrize("name", MIAO_EXAMPLES)
def test_miao_examples(name):
    problem = miao_example(name)
    for start in np.random.default_rng(1).uniform(-1, 1, (5, problem.cones.size)):
        result = cn.solve(problem, start=start)
        assert result.success
        assert cone_distance(problem.cones, -problem.f(result.x)) <= 1e-8


def test_the_linear_files_without_the_linear_default(data):
    unsolved = []
    for path in sorted((data / "lcp").glob("*.mat")):
        file = scipy.io.loadmat(path)
        problem = cn.LinearComplementarity(file["M"], file["q"])
        monitor = Monitor(problem, tol=1e-8, max_iter=2000)
        with np.errstate(all="ignore"):
            status = Context(None, monitor, {}).follow(ROUTES["Complementarity"].steps).status
        if status != "solved":
            unsolved.append((path.stem, status))
    # Its first row is -x2 - x3 - 1e-4, which is negative for every x >= 0.
    assert unsolved == [("lcp_Pang_isolated_sol_perturbed", "stalled")]


@pytest.mark.parametrize("start", [None, [0], [-3], [1e6]])
@pytest.mark.parametrize(
    ("function", "answer"),
    [
        (lambda x: math.log(x[0]) + 3, math.exp(-3)),
        (lambda x: math.log(x[0]) + 18, math.exp(-18)),
        (lambda x: math.sqrt(x[0]) + 1, 0),
        (lambda x: math.sqrt(x[0]) - 1e-3, 1e-6),
        (lambda x: 2 - 1 / math.sqrt(x[0]), 0.25),
        (lambda x: math.pow(x[0], 1.5) - 8, 4),
    ],
)
def test_functions_that_raise_outside_the_orthant(function, answer, start):
    result = cn.solve(on_orthant(function), start=start)
    assert result.success
    assert result.x[0] == pytest.approx(answer, rel=1e-4, abs=1e-8 * (answer < 1e-7))


@pytest.mark.parametrize("start", [None, [1], [2], [-5], [7]])
def test_a_function_that_raises_on_both_bounds(start):
    problem = cn.BoxComplementarity(lambda x: math.log(x[0] - 1) - math.log(2 - x[0]) - 9, [1], [2])
    result = cn.solve(problem, start=start)
    assert result.success
    assert result.x[0] == pytest.approx(1 + 1 / (1 + math.exp(-9)))


@pytest.mark.parametrize("outside", [np.nan, INF, -INF, 1j])
def test_a_value_that_is_not_finite_shortens_the_step(outside):
    seen = []

    def function(x):
        seen.append(x[0])
        return [math.atan(x[0] - 1) if x[0] > 0 else outside]

    for problem in (
        cn.Complementarity(function, cn.Cones(zero=1)),
        cn.InequalitySystem(function, cn.Cones(zero=1)),
    ):
        seen.clear()
        assert cn.solve(problem, start=[6]).x[0] == pytest.approx(1)
        assert min(seen) <= 0


@pytest.mark.parametrize(
    "error", [ZeroDivisionError("mine"), ValueError("mine"), StopIteration("mine"), KeyError("mine")]
)
@pytest.mark.parametrize("calls", [1, 2, 5, 200])
def test_an_exception_reaches_the_user_unchanged(error, calls):
    def function(x):
        count[0] += 1
        if count[0] == calls:
            raise error
        return -1 - x**2

    equation = cn.Cones(zero=1)
    for problem in (
        cn.Complementarity(function, equation),
        cn.BoxComplementarity(function, 0, INF),
        cn.InequalitySystem(function, equation),
        cn.NonlinearProgram(lambda x: x[0], function, equation),
    ):
        count = [0]
        with pytest.raises(type(error)) as raised:
            cn.solve(problem, start=[1])
        assert raised.value is error


def test_infinite_and_equal_bounds():
    lower, upper = [-INF, 0, -INF, 2, -1, -1e20], [INF, INF, 1, 2, 1, 1e20]
    result = cn.solve(cn.BoxComplementarity(lambda x: x**3 - [-8, -1, 8, 0, 0.125, 27], lower, upper))
    np.testing.assert_allclose(result.x, [-2, 0, 1, 2, 0.5, 3], atol=1e-8)
    assert result.x[3] == 2
    assert cn.solve(cn.BoxComplementarity(lambda x: x, [1, 2], [1, 2])).x.tolist() == [1, 2]


def test_box_split_and_its_slope():
    domain = BoxDomain(np.array([0, 0, -INF, -INF, 1, 0.0]), np.array([1, INF, 1, INF, 1, 1e-3]))
    for v in np.random.default_rng(0).uniform(-2, 3, (20, 6)):
        split = domain.split(v, 0.3)
        np.testing.assert_allclose(split.x - split.y, v)
        assert ((domain.lower <= split.x) & (split.x <= domain.upper)).all()
        slope = (domain.split(v + 1e-6, 0.3).x - domain.split(v - 1e-6, 0.3).x) / 2e-6
        np.testing.assert_allclose(split.slope.eigenvalues, slope, atol=1e-8)
        np.testing.assert_allclose(split.rest, 1 - slope, atol=1e-8)


@pytest.mark.parametrize(
    ("lower", "upper", "message"),
    [
        ([0, 2], [1, 1], r"lower\[1\] is 2 and upper\[1\] is 1"),
        ([INF], [INF], r"lower\[0\] is inf"),
        ([0, 0], [1, 1, 1], "lower has 2 entries, but upper has 3"),
        ([0], [np.nan], r"upper\[0\] is NaN"),
        (0, 1, "start is required"),
    ],
)
def test_bad_bounds(lower, upper, message):
    with pytest.raises(ValueError, match=message):
        cn.solve(cn.BoxComplementarity(lambda x: x, lower, upper))


def test_a_large_x_does_not_hide_the_residual():
    for problem in cn.BoxComplementarity(lambda x: -np.ones(1), [0], [INF]), on_orthant(lambda x: [-1]):
        assert cn.solve(problem, start=[1e20]).status == "stalled"


def test_problems_without_a_solution_stall():
    for problem in on_orthant(lambda x: -1 - x), cn.InequalitySystem(lambda x: x @ x + 1, cn.Cones(nonneg=1)):
        result = cn.solve(problem, start=[1])
        assert result.status == "stalled"
        assert result.residual == pytest.approx(1, abs=0.01)


def test_a_function_that_is_finite_nowhere_is_named():
    assert "F is NaN or infinite" in cn.solve(on_orthant(lambda x: [np.nan])).message
    assert "f is NaN" in cn.solve(cn.InequalitySystem(lambda x: [INF], cn.Cones(nonneg=1)), start=[0]).message


def test_limits_hold():
    problem = on_orthant(lambda x: -1 - x)
    assert cn.solve(problem, max_iter=3).iterations == 3
    assert cn.solve(problem, time_limit=0).status == "time_limit"
    assert cn.solve(problem, callback=lambda step: step.iteration == 2).status == "interrupted"


def test_the_same_input_gives_the_same_output():
    problem = pickle.loads(pickle.dumps(cn.Complementarity(orthant.josephy, cn.Cones(nonneg=4))))
    first, second = (cn.solve(problem, start=np.zeros(4)) for _ in range(2))
    assert first.x.tolist() == second.x.tolist()


def test_a_function_may_reuse_its_output_and_spoil_its_input():
    output = np.empty(2)

    def function(x):
        output[:] = x**2 - [4, 9]
        x[:] = np.nan
        return output

    np.testing.assert_allclose(cn.solve(cn.Complementarity(function, cn.Cones(nonneg=2))).x, [2, 3])


@pytest.mark.parametrize("seed", range(6))
def test_rows_and_unknowns_scaled_over_twelve_orders(seed):
    rng = np.random.default_rng(seed)
    cones = cn.Cones(zero=1, nonneg=3, soc=[3])
    rows, units = (10 ** rng.uniform(-6, 6, (2, 5)))[:, [0, 1, 2, 3, 4, 4, 4]]
    x, y = np.array([-1, 0, 2, 0, 5, 3, 4]), np.array([0, 1, 0, 0, 5, -3, -4])
    factor = rng.standard_normal((7, 7))

    def function(scaled):
        error = scaled / units - x
        return rows * (y + (factor @ factor.T + factor - factor.T) @ error + error**3)

    assert cn.solve(cn.Complementarity(function, cones), tol=1e-7).success


def test_empty_problems():
    assert cn.solve(cn.Complementarity(lambda x: x, cn.Cones())).success
    assert cn.solve(cn.BoxComplementarity(lambda x: x, [], [])).success
    assert cn.solve(cn.InequalitySystem(lambda x: [], cn.Cones()), start=[1, 2]).success


@pytest.mark.parametrize("convert", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("unknowns", [1, 8, 48, 120])
def test_inequalities_with_any_number_of_unknowns(unknowns, convert):
    rng = np.random.default_rng(unknowns)
    cones = Cones(zero=4, nonneg=30, soc=[3, 11])
    matrix, point = rng.standard_normal((cones.size, unknowns)), rng.standard_normal(unknowns)
    slack = cones._layout.identity() * (rng.random(cones.size) < 0.5)

    def function(x):
        return matrix @ (np.sinh(x) - np.sinh(point)) - slack

    problem = cn.InequalitySystem(function, cones, lambda x: convert(matrix * np.cosh(x)))
    result = cn.solve(problem, start=np.zeros(unknowns))
    assert result.success
    assert cone_distance(cones, -function(result.x)) <= 1e-8
    np.testing.assert_array_equal(result.y, -function(result.x))


def test_an_inequality_system_needs_a_start():
    with pytest.raises(ValueError, match="start is required"):
        cn.solve(cn.InequalitySystem(lambda x: x, cn.Cones(nonneg=2)))


def test_a_sparse_obstacle_problem():
    problem = boxes.obstacle(60)
    result = cn.solve(problem)
    assert result.success
    assert result.iterations < 20
    assert ((problem.lower <= result.x) & (result.x <= problem.upper)).all()


def test_a_box_reduces_to_cones_for_the_published_methods():
    problem = cn.BoxComplementarity(lambda x: x + x**3 - [-2, 10, 0, 0.625], [0, -INF, 3, 0], [INF, 1, 3, 1])
    np.testing.assert_allclose(cn.solve(problem, method="regularized").x, [0, 1, 3, 0.5], atol=1e-6)
