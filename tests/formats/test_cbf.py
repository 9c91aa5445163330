import codecs
import csv
import gzip
import os
import threading
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sample_files import EVERY_CONE, EXAMPLE, NEW_CONES, cone_rows, contents

import conewton as cn
from conewton._formats import limits, lines


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("cbf") / "problem.cbf"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return cn.read(path)

    return read


def test_every_cone_becomes_the_right_rows(read):
    problem = read(EVERY_CONE)
    assert problem.cones == cn.Cones(zero=2, nonneg=4, soc=[2, 3])
    x = np.array([10.0, 20.0, 30.0, 40.0, 50.0, 60.0, 70.0])
    slack = [30 - 2, 60, 5 - 50, 70 - 1, -40, 70, 3, 70, 30 / 2**0.5, -10 / 2**0.5, 30]
    np.testing.assert_allclose(problem.b - problem.A @ x, slack)


def test_matrices_exponentials_and_powers_become_the_right_rows(read):
    problem = read(NEW_CONES)
    assert problem.cones == cn.Cones(zero=1, psd=[1, 3, 2], exp=2, power=[0.25, 0.8])
    x = np.array([10.0, 20.0, 30.0, 40.0, 50.0, 60.0, 1.0, 2.0, 3.0])
    assert problem.c @ x == 1 + 2 * 2 * 2 + 3 * 60
    slack = [
        [2 * 5 * 2 + 7 * 3 - 1],
        [10],
        cone_rows([[0, 5, 40], [5, 4, 90], [40, 90, 0]]),
        cone_rows([[1, 2], [2, 3]]),
        [-30 - 40, 30, 6],
        [30, 20, 10],
        [10, 4, 0],
        [40 / 0.8, 50 / 0.2, 60],
    ]
    np.testing.assert_allclose(problem.b - problem.A @ x, np.concatenate(slack))


def one_cone(cone, values, weights=(), section="VAR"):
    """Minimize the first entry of a cone, with the others fixed at these values."""
    size, star = len(values) + 1, "*" * cone.endswith("*")
    text = "VER|3|OBJSENSE|MIN|"
    if weights:
        text += f"POW{star}CONES|1 {len(weights)}|{len(weights)}|{'|'.join(map(str, weights))}|"
    if section == "VAR":
        text += f"VAR|{size} 1|{cone} {size}|CON|{size - 1} 1|L= {size - 1}|ACOORD|{size - 1}|"
        text += "".join(f"{k} {k + 1} -1|" for k in range(size - 1))
    else:
        text += f"VAR|1 1|F 1|CON|{size} 1|{cone} {size}|ACOORD|1|0 0 1|"
    fixed = "".join(f"{k} {value}|" for k, value in enumerate(values, section == "CON"))
    return f"{text}OBJACOORD|1|0 1|BCOORD|{size - 1}|{fixed}".replace("|", "\n")


@pytest.mark.parametrize("section", ["VAR", "CON"])
@pytest.mark.parametrize(
    ("cone", "values", "weights", "least"),
    [
        ("EXP", [2, 3], (), 2 * np.exp(1.5)),
        ("EXP*", [3, -2], (), 2 * np.exp(-2.5)),
        ("@0:POW", [2, -3], (1, 3), 3**4 / 2**3),
        ("@0:POW*", [2, -3], (1, 3), 0.25 * 3**4 / (2 / 0.75) ** 3),
        ("@0:POW", [3, 4], (2,), 5),
        ("@0:POW", [3], (1, 1), 0),
        ("@0:POW", [2, 3, 4], (1, 1), 5**2 / 2),
        ("@0:POW", [2, 3, 4], (2, 1, 1), 4**2 / 6**0.5),
        ("@0:POW*", [1, 2, 3, 3, 4], (2, 1, 1, 1), 0.4 * (5**5 / (5 * 10 * 15)) ** 0.5),
    ],
)
def test_each_cone_has_the_formats_meaning(read, cone, values, weights, least, section):
    result = cn.solve(read(one_cone(cone, values, weights, section)))
    assert result.success
    assert result.objective == pytest.approx(least, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1 1 2 0 2", "1 1 3 0 2", "line 58: HCOORD names row 3, but its matrix declares 3"),
        ("1 1 2 0 2", "2 1 2 0 2", "line 58: HCOORD names matrix constraint 2, but PSDCON declares 2"),
        ("1 1 1 4", "1 0 1 4", "line 63: DCOORD already gave this position on line 62"),
        ("PSDVAR\n1\n2", "PSDVAR\n1\n20000", "line 18: 200,010,000 entries of symmetric matrices .* limit"),
        ("PSDVAR\n1\n2", "PSDVAR\n1\n9000", "line 18: 40,504,500 entries .* the data has only 16"),
        ("@1:POW 3\nEXP* 3\nL= 1", "@1:POW 1\nEXP* 3\nL= 3", "line 31: @1:POW has 2 weights"),
    ],
)
def test_a_fault_in_the_new_cones_is_named_with_its_line(read, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(NEW_CONES.replace(old, new))


def test_a_maximum_is_reported_in_the_files_sense_and_order(read):
    result = cn.solve(read(EVERY_CONE))
    assert result.success
    assert result.objective == pytest.approx(8.0)
    np.testing.assert_allclose(result.x[:6], [2, 1, 2, 0, 5, 0], atol=1e-3)


def test_the_shipped_example_has_its_stated_optimum():
    result = cn.solve(cn.read(EXAMPLE))
    assert result.objective == pytest.approx(16.0)
    np.testing.assert_allclose(result.x, [4, 3, 5, 5, 6], atol=1e-3)


COMMENTED = "# Problème à résoudre\x85 \u2028 1 2\n" + EVERY_CONE.replace(
    "VAR\n", "VAR # café\n  # aside\n\n"
)
SAVED = {
    "utf-8 mark": codecs.BOM_UTF8 + COMMENTED.encode(),
    **{name: COMMENTED.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "big-endian mark": codecs.BOM_UTF16_BE + COMMENTED.encode("utf-16-be"),
    "code page": COMMENTED.encode("cp1252", "ignore"),
    "crlf": COMMENTED.replace("\n", "\r\n"),
    "cr": COMMENTED.replace("\n", "\r"),
    "tabs": EVERY_CONE.replace(" ", "\t").replace("\n", " \t\n\t"),
    "no-break spaces": EVERY_CONE.replace(" ", "\xa0"),
    "lower case": EVERY_CONE.lower(),
    "no last line end": EVERY_CONE.rstrip(),
    "ctrl-z": EVERY_CONE + "\x1a",
    "no blank lines": EVERY_CONE.replace("\n\n", "\n"),
    "double spaced": EVERY_CONE.replace("\n", "\n\n"),
    "fortran": EVERY_CONE.replace("-2.0", "-.2D+01"),
    "empty sections": EVERY_CONE.replace("\nCON\n", "\nINT\n0\nPSDVAR\n0\nPOWCONES\n0 0\nCON\n"),
    "gzip": gzip.compress(EVERY_CONE.encode()),
    "gzip in two members": gzip.compress(EVERY_CONE[:50].encode()) + gzip.compress(EVERY_CONE[50:].encode()),
    "gzip of utf-16": gzip.compress(COMMENTED.encode("utf-16")),
}


@pytest.mark.parametrize("chunk", [7, 2**17])
@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them(read, monkeypatch, name, chunk):
    clean = contents(read(EVERY_CONE))
    monkeypatch.setattr(lines, "_CHUNK", chunk)
    assert contents(read(SAVED[name])) == clean


@pytest.mark.parametrize("name", ["A.CBF.GZ", "a.mat", "no extension"])
def test_the_name_does_not_matter(tmp_path, name):
    (tmp_path / name).write_bytes(EXAMPLE.read_bytes())
    assert contents(cn.read(tmp_path / name)) == contents(cn.read(EXAMPLE))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[gzip.compress(EXAMPLE.read_bytes())], daemon=True).start()
    assert contents(cn.read(pipe)) == contents(cn.read(EXAMPLE))


@pytest.mark.parametrize("chunk", [7, 2**17])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("VER\n3", "TITLE\n3", "line 1: a CBF file starts with VER"),
        ("VER\n3", "VER\n9", "line 2: CBF version 9"),
        ("MAX", "UP", "line 5: OBJSENSE needs MIN or MAX"),
        ("OBJSENSE\nMAX", "\n", "line 46: the file ends with no OBJSENSE"),
        ("7 5", "8 5", "line 8: VAR declares 8 variables, but its cones add up to 7"),
        ("7 5", "-7 5", "line 8: VAR needs two whole numbers"),
        ("7 5", "7 6", "line 15: VAR needs a cone and its size; found 'CON'"),
        ("QR 3", "QR 1", "line 9: a QR cone has a size of 2 or more"),
        ("QR 3", "X 3", "line 9: unknown cone 'X'"),
        ("QR 3", "EXP* 2", r"line 9: an EXP\* cone has a size of 3"),
        ("QR 3", "SVECPSD 3", "line 9: semidefinite cones outside PSDVAR"),
        ("QR 3", "@0:POW 3", "line 9: @0:POW is not among the 0 in POWCONES"),
        ("\nCON\n", "\nINT\n1\n0\nCON\n", "line 15: integer variables"),
        ("\nCON\n", "\nPSDVAR\n1\n0\nCON\n", "line 17: a matrix has an order of 1 or more"),
        ("\nCON\n", "\nPSDCON\n1\n2\nCON\n", "line 49: the file ends with no HCOORD or DCOORD"),
        ("\nCON\n", "\nPOWCONES\n1 2\n2\n1\n0\nCON\n", "line 19: a power cone needs weights that are pos"),
        ("\nCON\n", "\nPOWCONES\n1 3\n2\n1\n1\nCON\n", "line 16: POWCONES declares 3 weights, but lists 2"),
        ("5 -1\n", "5 -1\nCHANGE\n", "line 47: sequences of problems"),
        ("OBJBCOORD\n7", "OBJSENSE\nMIN", "line 30: OBJSENSE already appeared on line 4"),
        ("ACOORD\n5", "ACOORD\n4", "line 39: expected a keyword.*more entries than it declares"),
        ("ACOORD\n5", "ACOORD\n6", "line 41: ACOORD needs 3 numbers a line; found 'BCOORD'"),
        ("3 0 9.5", "3 0", "line 37: ACOORD needs 3 numbers"),
        ("3 0 9.5", "6 0 9.5", "line 37: ACOORD names row 6, but CON declares 6"),
        ("3 0 9.5", "3 -1 9.5", "line 37: ACOORD names variable -1"),
        ("3 0 9.5", "3 0.5 9.5", "line 37: ACOORD names variable 0.5"),
        ("3 0 9.5", "1 6 9.5", "line 37: ACOORD already gave this position on line 35"),
        *[("9.5", bad, "line 37: ACOORD needs a finite number") for bad in ("9,5", "nan", "1e999", "9_5")],
        ("9.5", "\x1b[2J", r"line 37: .* found '\\x1b\[2J'"),
        ("5 -1\n", "", "line 45: the file ends after 3 of the 4 entries that BCOORD declares on line 42"),
    ],
)
def test_a_fault_is_named_with_its_line(read, monkeypatch, chunk, old, new, message):
    monkeypatch.setattr(lines, "_CHUNK", chunk)
    with pytest.raises(ValueError, match=r"problem\.cbf: " + message):
        read(EVERY_CONE.replace(old, new).replace("\n", "\r\n"))


def test_a_rotation_that_overflows_is_refused(read):
    text = "VER|3|OBJSENSE|MIN|VAR|1 1|F 1|CON|2 1|QR 2|BCOORD|2|0 1.7e308|1 1.7e308"
    with pytest.raises(ValueError, match="cone are too large"):
        read(text.replace("|", "\n"))


def test_every_cut_that_the_format_can_reveal_is_refused(read):
    # Nothing marks the end of a CBF file, and sections may be left out.
    ends = {EVERY_CONE[: EVERY_CONE.index(f"\n{keyword}\n")].strip() for keyword in ("CON", "BCOORD")}
    for size in range(1, len(EVERY_CONE) - 1):
        if EVERY_CONE[:size].strip() not in ends:
            with pytest.raises(ValueError, match=r"line \d+"):
                read(EVERY_CONE[:size])


def test_every_cut_of_a_gzipped_file_is_refused(read):
    packed = gzip.compress(EVERY_CONE.encode())
    for size in range(2, len(packed)):
        with pytest.raises(ValueError, match="gzip data is corrupt or cut short"):
            read(packed[:size])


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("VAR|1 1|F 1|CON|1000000000000 1|L+ 1000000000000", "line 9: 1,000,000,000,000 rows.*limit"),
        ("VAR|1 1000000000000|F 1", "line 6: .*limit"),
        ("VAR|90000000 1|L+ 90000000", "line 5: 90,000,000 variables are declared, but the data has only 0"),
        ("VAR|1 1|F 1|OBJACOORD|1000000000000|0 1", "line 9: .*limit"),
        ("VAR|1 1|F 1|OBJACOORD|400000000|0 1", "line 10: the file ends after 1 of"),
        ("VAR|" + "1" * 2**22, "line 6: longer than the limit"),
    ],
    ids=range(6),
)
def test_a_claim_is_refused_before_memory_is_spent_on_it(read, body, message):
    content = f"VER|3|OBJSENSE|MIN|{body}".replace("|", "\n").encode()
    read(EVERY_CONE)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


def test_decompressed_text_is_limited(read, monkeypatch):
    monkeypatch.setattr(limits, "TRUSTED_TEXT", 2**20)
    padded = EVERY_CONE.encode() + b"#\n" * 2**20
    assert contents(read(padded)) == contents(read(EVERY_CONE))
    with pytest.raises(ValueError, match="expands beyond the limit of 1,048,576 bytes"):
        read(gzip.compress(padded))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"PK\x03\x04....", "zip archive"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a CBF, MPS"),
        (b"# Created by Octave 9\n", "save -v7"),
        (b"MATLAB 5.0 MAT-file", "header is corrupt or cut short"),
    ],
)
def test_other_files_are_named_for_what_they_are(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5))
def test_numbers_are_read_exactly(read, values):
    entries = "".join(f"{index} {value!r}\n" for index, value in enumerate(values))
    size = len(values)
    assert (
        read(f"VER\n3\nOBJSENSE\nMIN\nVAR\n{size} 1\nF {size}\nOBJACOORD\n{size}\n{entries}").c.tolist()
        == values
    )


def test_a_public_file_gives_its_published_objective(data):
    with open(data / "socp-reference.csv") as file:
        row = next(row for row in csv.reader(file) if row[0].startswith("nql30"))
    assert cn.solve(cn.read(data / "socp" / "nql30.cbf.gz")).objective == pytest.approx(
        float(row[1]), rel=1e-4
    )
