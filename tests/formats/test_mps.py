import codecs
import gzip
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sample_files import MPS, contents

import conewton as cn
from conewton._formats import lines

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("mps") / "problem.mps"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return cn.read(path)

    return read


def slacks(problem, x):
    return dict(zip(problem._row_names, problem.b - problem.A @ np.array(x, float), strict=True))


def test_every_row_range_and_bound_becomes_the_right_named_row(read):
    problem = read(MPS)
    assert problem.cones == cn.Cones(zero=2, nonneg=15)
    assert list(slacks(problem, [10, 20, 30, 40, 50, 60]).items()) == [
        ("SUM", 4 - 30),
        ("X6 (fixed)", 0.5 - 60),
        ("CAP", 10 - 25),
        ("UPWARD (upper)", 4 - 30),
        ("DOWNWARD (upper)", 2 - 30),
        ("BAND (upper)", 5 - 40),
        ("STRIP (upper)", 8 - 50),
        ("X1 (upper)", 3 - 10),
        ("X4 (upper)", 9 - 40),
        ("FLOOR", 20 + 3),
        ("UPWARD (lower)", 30 - 1),
        ("DOWNWARD (lower)", 30 + 2),
        ("BAND (lower)", 40 + 1),
        ("STRIP (lower)", 50),
        ("X1 (lower)", 10),
        ("X2 (lower)", 20 + 2),
        ("X5 (lower)", 50),
    ]


def test_the_result_has_the_files_sense_constant_and_names(read):
    result = cn.solve(read(MPS))
    # The greatest x1 + 2 x2 - x1^2 - x1 x2 - x2^2 with x1 + x2 = 4 is -5.75; x4, x6 and the constant add 8.5.
    assert result.success
    assert result.objective == pytest.approx(2.75)
    x = dict(zip(result.column_names, result.x, strict=True))
    assert [x["X1"], x["X2"], x["X4"]] == pytest.approx([1.5, 2.5, -1.0], abs=1e-5)
    assert result.y[result.row_names.index("CAP")] == pytest.approx(6.25, abs=1e-5)


FREE = re.sub(" +", " ", MPS)
SPACED = MPS.replace("X1 ", "X 1").replace("DOWNWARD", "DOWN 1 2").replace("RNG", "R G")
SAVED = {
    "free": FREE,
    "free from the first column": FREE.replace("\n ", "\n"),
    "all indented": "  " + FREE.replace("\n", "\n  "),
    "tabs": FREE.replace(" ", "\t"),
    "no-break spaces": FREE.replace(" ", "\xa0"),
    "lower case": MPS.lower(),
    "long names": FREE.replace("X1", "flow[Zürich,#1]*$_with_a_long_name"),
    "names of sections": FREE.replace("X1", "RHS").replace("X2", "NAME").replace("SUM", "ROWS"),
    "numbers as names": FREE.replace(" X", " ").replace("BND", "1").replace("SUM", "1").replace(" RHS", " 1"),
    "dollars as names": FREE.replace("SUM", "$SUM").replace("X1", "$1"),
    "stars as names": FREE.replace("X1", "**").replace("X2", "*").replace("RNG", "*").replace("SUM", "**1"),
    "hashes as names": FREE.replace("X1", "#1")
    .replace("\n ", "\n")
    .replace("BOUNDS", "# X2 is free\nBOUNDS"),
    "a later section as a name": FREE.replace("X5", "RANGES").replace("\n ", "\n"),
    "lines commented out": FREE.replace("\nRHS\n", "\n * X1 SUM 9\n#\nRHS\n  * RHS SUM 9\n"),
    "marker as a name": FREE.replace("SUM", "MARKER"),
    "spaces in names": SPACED,
    "numbered cards": "".join(
        f"{line:72}{number:08}\n" for number, line in enumerate(MPS.split("\n")[3:-1])
    ).replace("ROWS", "OBJSENSE MAX\nROWS"),
    "blank column names": MPS.replace("    X1        CAP", "              CAP"),
    "no set names": MPS.replace("    RHS ", " " * 8).replace("RNG", "   ").replace("BND", "   "),
    "values on infinite bounds": FREE.replace("BND X3", "BND X3 0").replace("MI BND X4", "MI BND X4 -1e30"),
    "infinite bounds": FREE.replace("MI BND X4", "LO BND X4 -Infinity").replace(
        "PL BND X5", "UP BND X5 1e+30"
    ),
    "remarks": SPACED.replace("STRIP              1.0", "STRIP              1.0   $ a remark").replace(
        " L  CAP", " L  CAP       $ one"
    ),
    "free remarks": FREE.replace("STRIP 1.0", "STRIP 1.0 $ empty column").replace("BND X3", "BND X3 $free"),
    "comments": "* café\n" * 300 + MPS.replace("\nRHS\n", "\n*ENDATA\n\nRHS\n   * aside\n") + "The end\n",
    "no name": MPS.partition("\n")[2],
    "sense on its header": MPS.replace("OBJSENSE\n    MAX", "OBJSENSE Maximize"),
    "sense at the end": MPS.replace("OBJSENSE\n    MAX\n", "").replace("ENDATA", "OBJSENSE\nMAX\nENDATA"),
    "sense from PuLP": "*SENSE:Maximize\n" + MPS.replace("OBJSENSE\n    MAX\n", ""),
    "named objective": MPS.replace("ROWS\n", "OBJNAME\n    GAIN\nROWS\n N  OTHER\n"),
    "a column in two parts": FREE.replace(" NOTE 9.0", "").replace("\nRHS\n", "\n X1 NOTE 9\nRHS\n"),
    "fortran": FREE.replace("2.5", ".25D+01"),
    "stored zero": FREE.replace("X2 FLOOR 1.0", "X2 FLOOR 1.0 CAP 0"),
    "other triangle": FREE.replace("X2 X1", "X1 X2"),
    "qmatrix": FREE.replace("QUADOBJ\n", "QMATRIX\n X1 X2 -1\n"),
    "qsection": FREE.replace("QUADOBJ", "QSECTION GAIN"),
    "empty sections": FREE.replace("ENDATA", "SOS\nENDATA"),
    "crlf": SPACED.replace("\n", "\r\n") + "\x1a",
    "cr": MPS.replace("\n", "\r").rstrip(),
    "utf-8 mark": codecs.BOM_UTF8 + MPS.encode(),
    "utf-16": SPACED.encode("utf-16"),
    "code page": MPS.replace("X1", "Xé").replace("X2", "Xè").encode("cp1252"),
    "gzip": gzip.compress(SPACED.encode()),
}


@pytest.mark.parametrize("chunk", [61, 2**17])
@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them(read, monkeypatch, name, chunk):
    clean = contents(read(MPS))
    monkeypatch.setattr(lines, "_CHUNK", chunk)
    assert contents(read(SAVED[name])) == clean


def test_names_are_kept_as_written(read):
    assert read(SPACED)._column_names[0] == "X 1"
    assert "DOWN 1 2 (upper)" in read(SPACED)._row_names
    assert read(SAVED["code page"])._column_names[:2] == ("Xé", "Xè")


def test_a_file_with_little_in_it(read):
    problem = read("ROWS\n L r\nCOLUMNS\n x r 2\nENDATA")
    assert (problem.c.tolist(), problem.offset, slacks(problem, [1])) == ([0], 0, {"r": -2, "x (lower)": 1})
    problem = read("ROWS\n N c\n L r\nCOLUMNS\n x r 2 c 1\nRHS\n r 1e30\nBOUNDS\n FR x\nENDATA")
    assert (problem.c.tolist(), problem.A.shape) == ([1], (0, 1))


def test_a_negative_upper_bound_alone_frees_the_lower_one(read):
    with pytest.warns(UserWarning, match=r"problem\.mps: line 32: a column with a negative upper bound"):
        assert "X1 (lower)" not in read(FREE.replace("X1 3.0", "X1 -3"))._row_names
    assert "X1 (lower)" in read(FREE.replace("X1 3.0", "X1 -3\n LO BND X1 0"))._row_names


@pytest.mark.parametrize(("before", "line"), [("RANGES", " B SUM 9"), ("QUADOBJ", " UP B X2 1")])
def test_only_the_first_set_is_read(read, before, line):
    with pytest.warns(UserWarning, match=r"line \d+: \w+ has a second set, 'B'"):
        assert contents(read(FREE.replace(before, f"{line}\n{before}"))) == contents(read(FREE))


@pytest.mark.parametrize("chunk", [61, 2**17])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("MAX", "UP", "line 3: OBJSENSE needs MIN or MAX"),
        ("MAX", "MIN", "line 39: .*not positive semidefinite"),
        ("ROWS", "OBJNAME SUM\nROWS", "line 4: 'SUM' is no row of type N"),
        (" L CAP", " X CAP", "line 7: ROWS names 'X', which is not N, E, L or G"),
        (" L CAP", " L SUM", "line 7: ROWS already has a row 'SUM'"),
        (" L CAP", " L CAP 1", "line 7: ROWS needs a type and a name"),
        (" X2 FLOOR", " M1 'MARKER' 'INTORG'\n X2 FLOOR", r"line 18: integer variables \(MARKER INTORG\)"),
        ("FLOOR 1.0", "FLOOR", "line 18: COLUMNS needs a column, and one or two rows with values"),
        ("FLOOR 1.0", "FLOR 1.0", "line 18: COLUMNS names 'FLOR', which is not among the ROWS"),
        ("FLOOR 1.0", "SUM 0", "line 18: COLUMNS already gave this position on line 17"),
        ("FLOOR 1.0", "GAIN 1", "line 18: COLUMNS already gave this position on line 17"),
        *[("2.5", bad, "line 16: COLUMNS needs a finite number") for bad in ("2,5", "nan", "inf", "2_5")],
        ("2.5", "\0", "line 16: found a zero byte"),
        ("SUM 4.0", "SUM 1e30", "line 24: RHS needs a finite value here"),
        ("CAP 10.0", "CAP -inf", "line 24: RHS needs a finite value here"),
        ("BAND 5.0", "CAP 5.0", "line 27: RHS already gave this position on line 24"),
        ("BAND 5.0", "BAND inf", "line 30: RANGES needs a finite value here"),
        ("RANGES", "RANGE", "line 28: 'RANGE' is no section"),
        ("RANGES", "RHS", "line 28: RHS already appeared on line 23"),
        *[
            ("FR BND", f"{kind} BND", rf"line 34: integer variables \({kind}\)")
            for kind in ("BV", "LI", "UI")
        ],
        ("UP BND X1", "SC BND X1", "line 32: semi-continuous variables"),
        ("UP BND X1", "UP BND X7", "line 32: BOUNDS names 'X7', which is not among the COLUMNS"),
        ("X2 -2.0\n FR", "X2 1e30\n FR", "line 33: BOUNDS needs a finite value here"),
        ("X2 X2", "X1 X2", "line 42: QUADOBJ already gave this position on line 41"),
        ("QUADOBJ", "QMATRIX", "line 41: QMATRIX lacks this entry's mirror image"),
        ("QUADOBJ", "QCMATRIX CAP", "line 39: quadratic constraints"),
        ("QUADOBJ", "QSECTION CAP", "line 39: quadratic constraints"),
        ("ENDATA", "QMATRIX\n X3 X3 -1\nENDATA", "line 43: the objective already has a quadratic term"),
        ("ENDATA", "SOS\n S1 SOS s 1\nENDATA", "line 43: special ordered sets"),
        ("QUADOBJ", "ENDATA\nNAME SAMPLE\nQUADOBJ", "line 41: QUADOBJ follows the ENDATA of line 39"),
    ],
)
def test_a_fault_is_named_with_its_line(read, monkeypatch, chunk, old, new, message):
    monkeypatch.setattr(lines, "_CHUNK", chunk)
    with pytest.raises(ValueError, match=r"problem\.mps: " + message):
        read(FREE.replace(old, new))


def test_a_fault_in_the_fixed_format_is_named_with_its_line(read):
    with pytest.raises(ValueError, match="line 16: COLUMNS needs a finite number; found '2,5'"):
        read(SPACED.replace("2.5", "2,5"))
    with pytest.raises(
        ValueError, match=r"line 16: 'X 1 CAP 2\.5 NOTE 9\.0' is no section, and no whole line"
    ):
        read(SPACED.replace("2.5", " 2.5"))


def test_every_cut_is_refused(read):
    for size in range(1, len(FREE) - 1, 3):
        with pytest.raises(ValueError, match=r"line \d+"):
            read(FREE[:size])


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5))
def test_numbers_are_read_exactly(read, values):
    entries = "".join(f" x{index} cost {value!r}\n" for index, value in enumerate(values))
    assert read(f"ROWS\n N cost\nCOLUMNS\n{entries}ENDATA").c.tolist() == values


@pytest.mark.parametrize(
    ("name", "twin"),
    [
        ("mps/afiro.mps", "lp/afiro"),
        ("mps/blend.mps", "lp/blend"),
        ("qps/HS21.SIF", "qp/HS21"),
        ("qps/DPKLO1.SIF", "qp/DPKLO1"),
        ("qps/QPCBOEI2.SIF", "qp/QPCBOEI2"),
    ],
)
def test_public_files_reach_the_optima_of_their_twins(data, name, twin):
    ours, theirs = (cn.solve(cn.read(data / path)) for path in (f"{name}.gz", f"{twin}.mat"))
    assert ours.success
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6)
