"""The small end of the papers' experiments. The full size is ``python -m benchmarks.papers``."""

import numpy as np
import pytest
from scipy.optimize import fsolve

import conewton as cn
from benchmarks.papers import chen, miao
from benchmarks.papers.__main__ import main
from benchmarks.papers.examples import GUI_EXAMPLES, miao_example
from benchmarks.papers.generators import chen_program, miao_system
from benchmarks.papers.output import converged


@pytest.mark.parametrize("kind", chen.PUBLISHED)
def test_chens_tables_1_to_4(kind):
    programs = [chen_program(100, seed) for seed in range(10)]
    results = [
        cn.solve(program, method=chen.HALVED, start=chen.start_of(program, kind, seed))
        for seed, program in enumerate(programs)
    ]
    assert all(converged(result, 1e-6) and result.residual < 1e-6 for result in results)
    published = float(chen.PUBLISHED[kind].split()[0])
    assert np.mean([result.iterations for result in results]) == pytest.approx(published, abs=2)


def test_miaos_example_5_1():
    results = [miao.solve_from_random(miao_system(500, seed), "5.1", "φ1", seed) for seed in range(3)]
    assert all(converged(result, 1e-6) and result.residual < 1e-6 for result in results)
    assert np.mean([result.iterations for result in results]) == pytest.approx(5, abs=2)


@pytest.mark.parametrize(("example", "least"), [("5.2", 20), ("5.3", 17), ("5.5", 14)])
def test_miaos_nonlinear_examples(example, least):
    problem = miao_example(example)
    results = [miao.solve_from_random(problem, example, "φ1", seed, max_iter=100) for seed in range(20)]
    assert sum(result.residual < 1e-6 for result in results) >= least


def test_example_5_4_has_solutions_but_stalls_on_a_singular_jacobian():
    problem, records = miao_example("5.4"), []
    result = miao.solve_from_random(problem, "5.4", "φ1", 0, callback=records.append)
    singular_values = np.linalg.svd(problem.jac(records[-1].x) + 0.5 * records[-1].mu * np.eye(6))[1]
    assert result.status == "stalled" and singular_values[-1] < 1e-4 * singular_values[0]
    near = np.roll([0.3, 3.46, -1.51, -1.1, 3.56, 17.8], 2)
    inside = fsolve(lambda x: problem.f(x) + problem.cones._layout.identity(), near, xtol=1e-13)
    assert cn.solve(problem, method="nonmonotone", start=inside, max_iter=0).success


@pytest.mark.parametrize(
    ("number", "optimum", "published"), [(14, 31.363529, 38), (15, 5.469338, 44), (16, 0.605542, 59)]
)
def test_guis_examples(number, optimum, published):
    example = GUI_EXAMPLES[number]
    result = cn.solve(example.program(), method=cn.SmoothingBroyden(merit_tol=1e-7), start=example.start())
    assert result.objective == pytest.approx(optimum, abs=1e-6)
    assert result.iterations == pytest.approx(published, abs=5)
    assert cn.solve(example.program(), method="broyden", start=example.start()).success


def test_the_quick_command_writes_every_table_and_figure(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    main(["--quick", "--images", str(tmp_path)])
    assert capsys.readouterr().out.count("### ") == 8
    assert len(list(tmp_path.glob("*.png"))) == 5
