import tracemalloc

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from numpy.testing import assert_allclose

import conewton as cn
from benchmarks import planted
from conewton._kkt.general import GeneralSystem

pytestmark = pytest.mark.filterwarnings("error")

CONES = cn.Cones(zero=2, nonneg=6, soc=[1, 3, 3, 4, 6])


def dense(matrix):
    return matrix.toarray() if scipy.sparse.issparse(matrix) else matrix


def quadratic_program(seed, sparse=False):
    rng = np.random.default_rng(seed)
    size, cones = (90, planted.mixed_cones(80, zero=5)) if sparse else (24, CONES)
    A = planted.banded(rng, (cones.size, size), 4) if sparse else rng.standard_normal((cones.size, size))
    root = planted.banded(rng, (size, size), 3)
    P = root.T @ root + 0.5 * scipy.sparse.eye_array(size)
    return planted.program_around(rng, A, cones, P if sparse else P.toarray())[0]


def linear_program(seed):
    """Two equations and two cones whose boundaries meet the solution, which is then unique."""
    rng = np.random.default_rng(seed)
    A, x = rng.standard_normal((13, 7)), rng.standard_normal(7)
    y = np.array([0, 0, 0, 1, 2, 5, 3, 4, 3, 1, 2, 2, 0.0])
    z = np.array([1, -2, 1, 0, 0, 1, -0.6, -0.8, 1.5, -0.5, -1, -1, 0])
    return cn.ConeProgram(-A.T @ z, A, A @ x + y, cn.Cones(zero=2, nonneg=3, soc=[3, 5]))


def complementarity(seed, sparse=False):
    rng = np.random.default_rng(seed)
    cones = planted.mixed_cones(100, zero=3) if sparse else CONES
    M = planted.monotone_matrix(rng, cones.size, "banded" if sparse else "dense", symmetric=False)
    M = M + 0.3 * (scipy.sparse.eye_array(cones.size) if sparse else np.eye(cones.size))
    return planted.complementarity_around(rng, M, cones)[0]


PROBLEMS = {
    "dense QP": quadratic_program,
    "sparse QP": lambda seed: quadratic_program(seed, sparse=True),
    "linear objective": linear_program,
    "dense LCP": complementarity,
    "sparse LCP": lambda seed: complementarity(seed, sparse=True),
}


def random_change(problem, rng):
    change = {}
    for name in ("c", "A", "b", "P", "M", "q"):
        value = getattr(problem, name, None)
        if value is not None:
            change[name] = rng.standard_normal(value.shape) * (1.0 if value.ndim == 1 else dense(value) != 0)
            if name == "P":
                change[name] += change[name].T
            if scipy.sparse.issparse(value):
                change[name] = scipy.sparse.csr_array(change[name])
    return change


def accurate_solution(problem, change, step):
    """By the published Newton method from the default's answer, which gives many more digits of x."""
    moved = problem._updated(**{name: getattr(problem, name) + step * part for name, part in change.items()})
    result = cn.solve(moved, method="squared", start=cn.solve(moved), tol=1e-13)
    assert result.residual < 1e-11
    return result


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", PROBLEMS)
def test_forward_agrees_with_finite_differences(kind, seed):
    problem = PROBLEMS[kind](seed)
    change = random_change(problem, np.random.default_rng(seed))
    derivatives = cn.sensitivity(problem, cn.solve(problem))
    assert derivatives.differentiable
    step = 1e-6
    above, below = (accurate_solution(problem, change, sign * step) for sign in (1, -1))
    for name, derivative in derivatives.forward(**change)._asdict().items():
        if getattr(above, name) is None:
            assert derivative is None
        else:
            expected = (getattr(above, name) - getattr(below, name)) / (2 * step)
            assert_allclose(derivative, expected, atol=1e-4 * abs(expected).max())


@pytest.mark.parametrize("kind", PROBLEMS)
def test_reverse_is_the_transpose_of_forward(kind):
    rng = np.random.default_rng(5)
    problem = PROBLEMS[kind](5)
    derivatives = cn.sensitivity(problem, cn.solve(problem))
    change = random_change(problem, rng)
    moved = {name: part for name, part in derivatives.forward(**change)._asdict().items() if part is not None}
    weights = {name: rng.standard_normal(len(part)) for name, part in moved.items()}
    gradients = derivatives.reverse(**weights)
    assert gradients.keys() == change.keys()
    for name, gradient in gradients.items():
        assert scipy.sparse.issparse(gradient) == scipy.sparse.issparse(getattr(problem, name))
    assert sum((dense(gradients[name]) * dense(change[name])).sum() for name in change) == pytest.approx(
        sum(weights[name] @ moved[name] for name in moved), rel=1e-8
    )


@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_diffcp(seed):
    diffcp = pytest.importorskip("diffcp")
    rng = np.random.default_rng(seed)
    problem = linear_program(seed)
    cones = {"z": problem.cones.zero, "l": problem.cones.nonneg, "q": list(problem.cones.soc)}
    A = scipy.sparse.csc_matrix(problem.A)
    *_, forward, reverse = diffcp.solve_and_derivative(
        A, problem.b, problem.c, cones, mode="dense", eps=1e-11
    )
    derivatives = cn.sensitivity(problem, cn.solve(problem))

    change = random_change(problem, rng)
    ours = derivatives.forward(**change)
    dx, dz, dy = forward(scipy.sparse.csc_matrix(change["A"]), change["b"], change["c"])
    for mine, theirs in zip(ours, (dx, dy, dz), strict=True):
        assert_allclose(mine, theirs, atol=1e-5 * abs(theirs).max())

    x, y, z = (rng.standard_normal(len(part)) for part in ours)
    gradients = derivatives.reverse(x=x, y=y, z=z)
    for name, theirs in zip("Abc", map(dense, reverse(x, z, y)), strict=True):
        assert_allclose(gradients[name], theirs, atol=1e-5 * abs(theirs).max())


@pytest.mark.parametrize("kind", PROBLEMS)
def test_one_factorization_serves_every_derivative(kind, monkeypatch):
    problem = PROBLEMS[kind](0)
    result = cn.solve(problem)
    calls, factor = [], GeneralSystem.factor
    monkeypatch.setattr(GeneralSystem, "factor", lambda *arguments: calls.append(1) or factor(*arguments))
    derivatives = cn.sensitivity(problem, result)
    derivatives.forward(**derivatives.reverse(x=result.x))
    assert len(calls) == 1


def with_peak_memory(task):
    task()  # Loads the kernels.
    tracemalloc.start()
    try:
        return task(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_large_cone_needs_no_dense_block():
    size = 10_000
    rng = np.random.default_rng(0)
    target, nudge = rng.standard_normal((2, size))
    unit = scipy.sparse.eye_array(size)
    A = scipy.sparse.vstack([scipy.sparse.csr_array((1, size)), -unit])
    nearest_in_ball = cn.ConeProgram(-target, A, np.eye(1, size + 1), cn.Cones(soc=[size + 1]), unit)
    result = cn.solve(nearest_in_ball)
    change, peak = with_peak_memory(lambda: cn.sensitivity(nearest_in_ball, result).forward(c=-nudge))
    length = np.linalg.norm(target)
    assert_allclose(change.x, (nudge - target * (target @ nudge) / length**2) / length, atol=1e-10)
    assert peak < 8 * size * size / 10


def test_a_tall_dense_program_needs_no_square_matrix():
    rng = np.random.default_rng(0)
    rows = 3_000
    design, observed, nudge = rng.standard_normal((rows, 3)), *rng.standard_normal((2, rows))
    A = scipy.linalg.block_diag([[-1.0]], design)
    least_norm = cn.ConeProgram([1, 0, 0, 0], A, np.append(0, observed), cn.Cones(soc=[rows + 1]))
    result = cn.solve(least_norm)
    change, peak = with_peak_memory(lambda: cn.sensitivity(least_norm, result).forward(b=np.append(0, nudge)))
    assert_allclose(change.x[1:], np.linalg.lstsq(design, nudge, rcond=None)[0], atol=1e-9)
    assert peak < 8 * rows * rows / 5


def test_rows_and_columns_of_any_scale():
    problem = quadratic_program(1)
    rng = np.random.default_rng(1)
    rows = (10.0 ** rng.uniform(-3, 3, len(problem.b)))[problem.cones._layout.block_of_row]
    columns = 10.0 ** rng.uniform(-2, 2, len(problem.c))
    scaled = cn.ConeProgram(
        columns * problem.c,
        rows[:, None] * problem.A * columns,
        rows * problem.b,
        problem.cones,
        columns[:, None] * problem.P * columns,
    )
    db = rng.standard_normal(len(rows))
    expected = cn.sensitivity(problem, cn.solve(problem)).forward(b=db).x
    assert_allclose(
        columns * cn.sensitivity(scaled, cn.solve(scaled)).forward(b=rows * db).x, expected, atol=1e-7
    )


def bounded_below(target):
    """Minimize (x - target)^2 / 2 over x >= 0."""
    return cn.ConeProgram([-target], [[-1]], [0], cn.Cones(nonneg=1), P=[[1]])


@pytest.mark.parametrize(("target", "slope"), [(1e-6, 1.0), (-1e-6, 0.0), (1e3, 1.0), (-1e3, 0.0)])
def test_close_to_a_kink_is_not_on_it(target, slope):
    problem = bounded_below(target)
    assert_allclose(cn.sensitivity(problem, cn.solve(problem)).forward(c=[-1]).x, [slope], atol=1e-9)


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (bounded_below(0.0), "zero multiplier"),
        (
            cn.ConeProgram([-5, -3, -4], -np.eye(3), [0, 0, 0], cn.Cones(soc=[3]), np.eye(3)),
            "zero multiplier",
        ),
        (cn.LinearComplementarity(np.eye(2), [0, -1]), "zero multiplier"),
        (cn.ConeProgram([1, 1], [[-1, -1], [-1, 0], [0, -1]], [-1, 0, 0], cn.Cones(nonneg=3)), "not unique"),
        (cn.LinearComplementarity(np.ones((2, 2)), [-1, -1]), "not unique"),
    ],
)
def test_warns_where_not_differentiable(problem, reason):
    # Pivoting alone would end at a vertex of the solutions, where a multiplier is zero as well.
    result = cn.solve(problem, start=[0.5, 0.5] if reason == "not unique" and hasattr(problem, "M") else None)
    with pytest.warns(RuntimeWarning, match=f"not differentiable.*{reason}"):
        derivatives = cn.sensitivity(problem, result)
    assert not derivatives.differentiable
    assert all(np.isfinite(gradient).all() for gradient in derivatives.reverse(x=result.x).values())


def test_redundant_equations_keep_the_derivatives_that_exist():
    problem = cn.ConeProgram([0, 0], [[1, 1], [2, 2]], [2, 4], cn.Cones(zero=2), np.eye(2))
    with pytest.warns(RuntimeWarning, match="redundant"):
        derivatives = cn.sensitivity(problem, cn.solve(problem))
    assert_allclose(derivatives.forward(b=[1, 2]).x, [0.5, 0.5])
    assert_allclose(derivatives.reverse(x=[1, 0])["c"], [-0.5, 0.5])


def test_rows_with_no_bound_and_no_rows():
    problem = cn.ConeProgram([-1], [[3], [1]], [np.inf, 0.5], cn.Cones(nonneg=2), P=[[1]])
    change = cn.sensitivity(problem, cn.solve(problem)).forward(b=[0, 1])
    assert_allclose(np.concatenate(change), [1, -3, 0, 0, -1], atol=1e-9)
    free = cn.ConeProgram([-1], None, [], cn.Cones(), P=[[2]])
    assert_allclose(cn.sensitivity(free, cn.solve(free)).forward(P=[[1]]).x, [-0.25])


def test_bad_input_is_named():
    problem = bounded_below(1.0)
    result = cn.solve(problem)
    derivatives = cn.sensitivity(problem, result)
    with pytest.raises(TypeError, match="no data named q"):
        derivatives.forward(q=[1])
    with pytest.raises(ValueError, match="x has 2 entries; expected 1"):
        derivatives.reverse(x=[1, 2])
    with pytest.raises(ValueError, match="does not solve this problem: its residual"):
        cn.sensitivity(bounded_below(2.0), result)
    with pytest.raises(ValueError, match="sizes differ"):
        cn.sensitivity(linear_program(0), result)
    with pytest.raises(ValueError, match="status is iteration_limit"):
        cn.sensitivity(linear_program(0), cn.solve(linear_program(0), max_iter=1))
    with pytest.raises(TypeError, match="problem must be a ConeProgram or"):
        cn.sensitivity(result, problem)
