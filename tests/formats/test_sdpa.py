import gzip

import numpy as np
import pytest
from sample_files import SDPA, cone_rows, contents

import conewton as cn
from conewton._formats import lines


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "problem.dat-s").write_bytes(content.encode() if isinstance(content, str) else content)
        return cn.read(tmp_path / "problem.dat-s")

    return read


def test_diagonal_blocks_become_inequalities_and_the_others_cones(read):
    problem, x = read(SDPA), np.array([1.0, 10.0, 100.0])
    assert (problem.cones, problem.c.tolist()) == (cn.Cones(nonneg=2, psd=[2]), [48, -8, 20])
    slack = [1 + 50, 100 + 60, *cone_rows([[10 + 11, 4 - 800], [4 - 800, -80 - 200 - 23]])]
    np.testing.assert_allclose(problem.b - problem.A @ x, slack)


def test_the_example_reaches_its_optimum(read):
    result = cn.solve(read(SDPA))
    assert result.success
    assert result.objective == pytest.approx(-41.9)


SAVED = {
    "bare": SDPA.replace(" = mDIM", "").replace("(2, -2) = bLOCKsTRUCT", "2 -2").replace('"An example\n', ""),
    "remarks without spaces": SDPA.replace(" = ", "="),
    "long comments": "* café\n" * 500 + SDPA.replace("0 2 1 1 -50", "* aside\n\n0 2 1 1 -50 * more"),
    "objective on several lines": SDPA.replace("{48, -8, 20}", "+4.8D+01\n-8.0\n2e1"),
    "lower triangle": SDPA.replace("1 1 1 2 4", "1 1 2 1 4"),
    "a title about integers": "*INTEGER program, relaxed\n" + SDPA + "*integers were dropped\n",
    "commas": SDPA.replace("1 1 1 2 4", "1,1,1,2,4"),
    "tabs and crlf": SDPA.replace(" ", "\t").replace("\n", "\r\n"),
    "utf-16": SDPA.encode("utf-16"),
    "gzip": gzip.compress(SDPA.rstrip().encode()),
}


@pytest.mark.parametrize("chunk", [7, 2**17])
@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them(read, monkeypatch, name, chunk):
    clean = contents(read(SDPA))
    monkeypatch.setattr(lines, "_CHUNK", chunk)
    assert contents(read(SAVED[name])) == clean


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 = mDIM", "3.5", "line 2: the number of variables holds 3.5"),
        ("3 = mDIM", "2", "line 5: the objective has more numbers than the 2 expected"),
        ("3 = mDIM", "4", "line 6: the objective has more numbers than the 4 expected"),
        ("3 = mDIM", "90000000", "line 16: the file ends where the objective needs"),
        ("2 = nBLOCK", "3", "line 4: the list of block sizes needs a finite number; found 'bLOCKsTRUCT'"),
        ("(2, -2)", "20000 -2", "line 4: 200,010,000 entries of symmetric matrices .* above the limit"),
        ("(2, -2)", "9000 -2", "line 4: 40,504,500 entries .* the data has only 11"),
        ("(2, -2)", "2 -90000000", "line 4: 90,000,002 rows are declared"),
        ("1 1 1 2 4", "4 1 1 2 4", "line 11: an entry names matrix 4"),
        (
            "1 1 1 2 4",
            "1 0 1 2 4",
            "line 11: an entry names block 0, but the file declares 2, numbered from 1",
        ),
        ("1 1 1 2 4", "1 1 1 3 4", "line 11: an entry names column 3, but its block declares 2"),
        ("1 1 1 2 4", "1 2 1 2 4", "line 11: an entry lies off the diagonal"),
        ("1 1 1 2 4", "1 1 1 2", "line 11: an entry needs 5 numbers"),
        ("1 1 1 2 4", "1 1 1 2 4,5", "line 11: an entry needs 5 numbers"),
        ("1 1 1 2 4", "1 1 1 2 1.7e308", "line 11: an entry is too large"),
        ("1 1 1 1 10", "1 1 2 1 4", "line 11: an entry already gave this position on line 10"),
        ("3 2 2 2 1\n", "3 2 2 2 1\n*INTEGER\n*1\n", "line 17: integer variables"),
        (SDPA[SDPA.index("3 1 1 2") :], "", "line 13: the file ends with no entry of matrix 3"),
    ],
)
def test_a_fault_is_named_with_its_line(read, old, new, message):
    with pytest.raises(ValueError, match=r"problem\.dat-s: " + message):
        read(SDPA.replace(old, new))


def test_a_variable_without_entries_must_have_no_cost(read):
    whole = "3\n1\n-1\n1 0 0\n0 1 1 1 0.5\n1 1 1 1 1\n2 1 1 1 1\n"
    with pytest.warns(UserWarning, match="matrix 3 has no entry"):
        assert read(whole).A.toarray().tolist() == [[-1, -1, 0]]
    for cut in (whole.replace("1 0 0", "1 0 2"), whole.removesuffix("2 1 1 1 1\n")):
        with pytest.raises(ValueError, match="cut short"):
            read(cut)


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("sdp/truss1.dat-s", -8.999996), ("sdp/control1.dat-s", 17.78463), ("sedumi/truss5.mat", 132.6356779)],
)
def test_public_files_reach_their_published_optima(data, name, optimum):
    result = cn.solve(cn.read(data / f"{name}.gz"))
    assert result.success
    assert result.objective == pytest.approx(optimum, rel=1e-6)
