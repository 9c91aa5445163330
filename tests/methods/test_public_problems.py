"""The default method on public problems with published optima."""

import csv

import pytest

import conewton as cn
from benchmarks import checker


def checked(path, status="solved"):
    problem = cn.read(path)
    result = cn.solve(problem)
    assert result.status == status, f"{path.name}: {result.message}"
    assert checker.result_error(problem, result) <= 1e-8, path.name
    return result


@pytest.mark.parametrize(
    "name", ["chainsing_1000_1", "nb", "nb_L2_bessel", "nql60", "qssp30", "sched_50_50_orig"]
)
def test_cblib_optima(data, name):
    with open(data / "socp-reference.csv") as file:
        reference = next(float(row["primal"]) for row in csv.DictReader(file) if row["name"] == name)
    assert checked(data / "socp" / f"{name}.cbf.gz").objective == pytest.approx(reference, rel=2e-5)


@pytest.mark.parametrize(
    ("name", "optimum", "digits"),
    [
        ("nb", -0.05070309, 7),
        ("nql30", -0.9460, 4),
        ("nql30old", 0.9460, 4),
        ("qssp30", -6.4966749, 5),
        ("sched_50_50_scaled", 7.8520384, 6),
    ],
)
def test_dimacs_optima(data, name, optimum, digits):
    assert checked(data / "sedumi" / f"{name}.mat.gz").objective == pytest.approx(optimum, abs=10.0**-digits)


@pytest.mark.parametrize(
    ("folder", "status"), [("qp", "solved"), ("lp", "solved"), ("lp-infeasible", "infeasible")]
)
def test_every_small_file_is_settled(data, folder, status):
    paths = [path for path in sorted((data / folder).iterdir()) if path.stat().st_size < 300_000]
    assert len([checked(path, status) for path in paths]) >= 18
