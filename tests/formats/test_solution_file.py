import dataclasses
import json
import math
import os
import stat
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sample_files import EXAMPLE

import conewton as cn
from conewton._formats import solution
from conewton._formats.output import replacing
from conewton._formats.solution import write_solution

VERSION_1 = Path(__file__).parents[1] / "files" / "solution-1.json"


def test_a_stored_file_of_version_1_opens():
    result = cn.read(VERSION_1)
    assert result.status is cn.Status.ITERATION_LIMIT
    assert (result.objective, result.residual, result.time) == (-math.inf, 0.1, 0.25)
    assert (result.row_names, result.column_names) == (None, None)
    assert (result.iterations, result.factorizations, result.z) == (1, 2, None)
    assert repr(result.x.tolist() + result.y.tolist()) == "[4.000000000000003, -0.0, 5e-324, inf, nan]"
    assert [(entry.iteration, entry.mu, entry.phase) for entry in result.history] == [
        (0, 1, "path"),
        (1, 0.5, "path"),
    ]


def test_a_stored_file_of_version_2_opens():
    result = cn.read(VERSION_1.with_name("solution-2.json"))
    assert (result.row_names, result.column_names) == (("cap", "x[1] (lower)"), ("x[1]", "débit", '"'))
    assert result.x.tolist() == cn.read(VERSION_1).x.tolist()


def test_a_stored_file_of_version_3_opens_and_is_written_again(tmp_path):
    stored = VERSION_1.with_name("solution-3.json")
    result = cn.read(stored)
    assert (result.stationarity, result.row_names, result.column_names[1]) == ("M", None, "débit")
    assert cn.read(VERSION_1.with_name("solution-2.json")).stationarity is None
    write_solution(str(tmp_path / "again.json"), result)
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(stored.read_text())


def test_only_names_need_version_2(tmp_path, monkeypatch):
    path = tmp_path / "solution.json"
    write_solution(str(path), cn.read(VERSION_1))
    assert json.loads(path.read_text())["version"] == 1
    # Brackets within names do not count as lists.
    monkeypatch.setattr(solution, "TRUSTED_SIZE", 20)
    names = ("[" * 30, '\\"{', "é\n")
    write_solution(str(path), dataclasses.replace(cn.read(VERSION_1), column_names=names))
    assert json.loads(path.read_text())["version"] == 2
    assert (cn.read(path).row_names, cn.read(path).column_names) == (None, names)


@given(st.lists(st.floats()), st.floats(), st.text(), st.sampled_from(["a.json", "a.json.GZ"]))
def test_every_number_comes_back_exactly_from_strict_json(tmp_path_factory, values, objective, message, name):
    path = tmp_path_factory.getbasetemp() / name
    result = dataclasses.replace(
        cn.read(VERSION_1), x=np.array(values), z=np.array(values), objective=objective, message=message
    )
    write_solution(str(path), result)
    again = cn.read(path)
    assert repr((again.x.tolist(), again.z.tolist(), again.objective)) == repr((values, values, objective))
    assert (again.message, repr(again.history)) == (message, repr(result.history))
    if name == "a.json":
        json.loads(path.read_text(), parse_constant=pytest.fail)
    else:
        assert path.read_bytes().startswith(b"\x1f\x8b")


def test_a_stored_solution_serves_as_a_start(tmp_path):
    problem = cn.read(EXAMPLE)
    cold = cn.solve(problem)
    write_solution(str(tmp_path / "cold.json"), cold)
    warm = cn.solve(problem, start=cn.read(tmp_path / "cold.json"))
    assert warm.success
    assert warm.iterations < cold.iterations


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_again_by_an_editor_opens(tmp_path, encoding):
    (tmp_path / "saved").write_text("\n" * 2000 + VERSION_1.read_text(), encoding, newline="\r\n")
    assert cn.read(tmp_path / "saved").x.tolist() == cn.read(VERSION_1).x.tolist()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 4', "version 4 is unknown"),
        ('"version": 1', '"version": 2', "the field row_names is missing"),
        ("conewton-solution", "other", "not a solution file"),
        ('"z": null,', "", "the field z is missing"),
        ('"iteration_limit"', '"fine"', "the field status is not valid"),
        ("-0.0", "[1]", "the field x is not valid"),
        ("-0.0", "true", "the field x is not valid"),
        ("-0.0", "1" + "0" * 400, "the field x is not valid"),
        ('"mu": 0.5', '"mu": null', r"the field history\[1\].mu is not valid"),
        ("]\n}", "", "line 15: not valid JSON, or cut short"),
        ("null", "[" * 100_000, "nested too deeply"),
        ("null", "[" + "[]," * 5_000_000 + "0]", "more lists and objects than the limit"),
    ],
    ids=range(12),
)
def test_a_fault_is_named(tmp_path, old, new, message):
    (tmp_path / "bad.json").write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        cn.read(tmp_path / "bad.json")


def test_counts_may_have_a_point_but_text_must_be_unicode(tmp_path):
    text = (
        VERSION_1.read_text()
        .replace('"factorizations": 2', '"factorizations": 2.0')
        .replace("after", "après")
    )
    (tmp_path / "saved").write_text(text, "utf-8")
    assert repr(cn.read(tmp_path / "saved").factorizations) == "2"
    (tmp_path / "saved").write_text(text, "cp1252")
    with pytest.raises(ValueError, match="save the file as UTF-8"):
        cn.read(tmp_path / "saved")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "solution.json"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(str(path)) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["solution.json"])


@pytest.mark.skipif(os.name != "posix", reason="needs links, modes and named pipes")
def test_links_modes_and_pipes_survive_a_write(tmp_path):
    target, link, pipe = tmp_path / "target", tmp_path / "link", tmp_path / "pipe"
    target.touch(0o600)
    link.symlink_to(target)
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        for path in (link, pipe):
            with replacing(str(path)) as file:
                file.write(b"new")
        assert reader.read() == target.read_bytes() == b"new"
    assert link.is_symlink() and pipe.is_fifo()
    assert stat.S_IMODE(target.stat().st_mode) == 0o600
