import gzip
import importlib.util
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sample_files import EXAMPLE, MPS, SDPA, SEDUMI, mat_bytes, write_mat73

import conewton as cn
from conewton._cli import arguments, main
from conewton._formats import read as read_module
from conewton._methods import choice

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, pipes or terminals")
COMMAND = [sys.executable, "-m", "conewton", "solve"]
FILES = {
    "infeasible.cbf": "VER|3|OBJSENSE|MIN|VAR|1 1|L+ 1|CON|1 1|L- 1|ACOORD|1|0 0 1|BCOORD|1|0 1|",
    "unbounded.cbf": "VER|3|OBJSENSE|MAX|VAR|1 1|L+ 1|OBJACOORD|1|0 1|",
    "bad.cbf": "VER|3|OBJSENSE|SIDEWAYS|",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLE, "good.cbf")
    for name, text in FILES.items():
        Path(name).write_text(text.replace("|", "\n"))
    # Compiled here, so that no test's stderr gains the notice.
    for name in ("good.cbf", "infeasible.cbf", "unbounded.cbf"):
        cn.solve(cn.read(name))


@pytest.fixture
def run(capsys):
    def run(*words):
        try:
            code = main(["solve", "--jobs", "1", *words])
        except SystemExit as ending:
            code = ending.code
        return code, *capsys.readouterr()

    return run


def records(text):
    return [json.loads(line, parse_constant=pytest.fail) for line in text.splitlines()]


def test_the_summary(run):
    code, out, err = run("good.cbf")
    rows = dict(line.split(maxsplit=1) for line in out.splitlines())
    assert (code, err) == (0, "")
    assert rows["status"].startswith("solved")
    assert float(rows["objective"]) == pytest.approx(16.0)
    np.testing.assert_allclose(np.array(rows["x"].split(), float), [4, 3, 5, 5, 6], atol=1e-3)


@pytest.mark.parametrize(
    ("words", "code", "statuses"),
    [
        ("good.cbf --method squared --tol 1e-6", 0, "solved"),
        ("good.cbf --max-iter 1", 1, "iteration_limit"),
        ("good.cbf --time-limit 0", 1, "time_limit"),
        ("bad.cbf", 2, "error"),
        ("infeasible.cbf", 3, "infeasible"),
        ("unbounded.cbf", 4, "unbounded"),
        ("unbounded.cbf --method default infeasible.cbf good.cbf", 3, "unbounded infeasible solved"),
        ("infeasible.cbf absent.cbf good.cbf", 2, "infeasible error solved"),
    ],
)
def test_exit_codes_and_strict_json(run, words, code, statuses):
    returned, out, _ = run("--json", "--verbose", *words.split())
    assert returned == code
    assert [record["status"] for record in records(out)] == statuses.split()
    for record in records(out):
        assert " ".join(record) == (
            "version file status success message objective residual iterations factorizations time x"
        )
        assert record["x"] or record["status"] == "error"


def test_the_log_goes_to_stderr_only_with_json(run):
    assert " iter " in run("good.cbf", "--verbose")[1]
    assert " iter " in run("good.cbf", "--verbose", "--json")[2]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["bad.cbf"], "conewton: bad.cbf: line 4: OBJSENSE needs MIN or MAX; found 'SIDEWAYS'"),
        (["absent.cbf"], "conewton: absent.cbf: No such file"),
        (["two\nlines\x1b[2J\udcff"], r"two\nlines\x1b[2J\udcff: "),
        (["."], "conewton: .: "),
        ([], "required: FILE"),
        (["good.cbf", "--tol", "nan"], "--tol: expected a positive number"),
        (["good.cbf", "--tol", "0"], "--tol: expected a positive number"),
        (["good.cbf", "--jobs", "0"], "--jobs: expected a whole number"),
        (["good.cbf", "--method", "simplex"], "invalid choice"),
        (["good.cbf", "--start", "good.cbf"], "--start needs a solution file"),
        (["good.cbf", "--output", "absent/out.json"], "its folder does not exist"),
        (["good.cbf", "--output", "./good.cbf"], "would be overwritten"),
        (["good.cbf", "bad.cbf", "--output", "bad.cbf"], "must be a folder"),
        (["good.cbf", "other/good.cbf", "--output", "out"], "would both be written to"),
    ],
)
def test_bad_input_gets_one_line(run, words, message):
    code, out, err = run(*words)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_a_cut_file_of_any_format_ends_the_real_process_with_2(run):
    run("good.cbf", "--output", "whole.json")
    whole = {
        "cbf": EXAMPLE.read_bytes(),
        "mps": MPS.encode(),
        "dat-s": SDPA.encode()[:-10],
        "gz": gzip.compress(MPS.encode()),
        "mat": mat_bytes(SEDUMI),
        "json": Path("whole.json").read_bytes(),
    }
    if importlib.util.find_spec("h5py"):
        write_mat73("whole.mat", SEDUMI)
        # Without MATLAB's header, an HDF5 file goes to the reader of FCLIB.
        whole |= {"v73": (content := Path("whole.mat").read_bytes()), "hdf5": bytes(512) + content[512:]}
    for suffix, content in whole.items():
        Path(f"cut.{suffix}").write_bytes(content[: len(content) * 9 // 10])
    names = [f"cut.{suffix}" for suffix in whole]
    done = subprocess.run([*COMMAND, "--jobs", "1", *names], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert [line.split(": ")[1] for line in done.stderr.splitlines() if "compiling" not in line] == names


def test_a_guessed_reading_gets_one_line_and_a_flag(run):
    Path("square.mat").write_bytes(
        mat_bytes({"A": [[1.0, 2], [0, 1]], "b": [3.0, 7], "c": [1.0, 1], "K": {"f": 2}})
    )
    for flags, x, warnings in [
        ([], [-11, 7], 1),
        (["--no-transposed"], [-11, 7], 0),
        (["--transposed"], [3, 1], 0),
    ]:
        _, out, err = run("square.mat", "--json", *flags)
        np.testing.assert_allclose(records(out)[0]["x"], x, atol=1e-6)
        assert err.count("conewton: warning: square.mat: A is square") == warnings


def test_names_reach_the_summary_and_the_solution_file(run):
    Path("named.mps").write_text(MPS.replace("X6", "\N{RIGHT-TO-LEFT OVERRIDE}"), "utf-8")
    assert r" \u202e=0.5" in run("named.mps", "--output", "out.json")[1]
    stored, problem = cn.read("out.json"), cn.read("named.mps")
    assert (stored.row_names, stored.column_names) == (problem._row_names, problem._column_names)


def test_an_nl_file_is_solved_by_either_command(run, capsys):
    # Minimize (x - 2)^2.
    header = "g3 1 1 0|1 0 1 0 0|0 1|0 0|0 1 0|0 0 0 1|0 0 0 0 0|0 1|0 0|0 0 0 0 0|"
    Path("stub.nl").write_text(f"{header}O0 0|o5|o0|v0|n-2|n2|b|3|k0|G0 1|0 0|".replace("|", "\n"))
    Path("stub.col").write_text("width\n")
    code, out, _ = run("stub.nl")
    assert (code, out.split()[-1]) == (0, "width=2")
    assert main(["stub", "-AMPL", "tol=1e-9"]) == 0
    assert Path("stub.sol").read_text().endswith("objno 0 0\n")
    assert main(["-v"]) == 0
    assert capsys.readouterr().out.endswith(f"conewton {cn.__version__}\n")


def test_running_out_of_memory_gets_one_line(run, monkeypatch):
    def exhausted(*arguments):
        raise MemoryError("Unable to allocate 8 TiB")

    monkeypatch.setattr(read_module, "read_stream", exhausted)
    assert run("good.cbf") == (2, "", "conewton: good.cbf: out of memory: Unable to allocate 8 TiB\n")


@pytest.mark.parametrize("place", ["conewton._formats.read.read_stream", "conewton._solve.Solver.solve"])
@pytest.mark.parametrize("fault", [lambda *_: np.ones(2) + np.ones(3), lambda *_: [][0]])
def test_a_fault_of_ours_is_not_blamed_on_the_file(run, monkeypatch, place, fault):
    monkeypatch.setattr(place, fault)
    code, _, err = run("good.cbf")
    assert code == 70 and err.startswith("conewton: internal error, and no fault of good.cbf: ")
    assert err.count("good.cbf") == 1


def test_a_disk_error_in_the_solve_is_not_blamed_on_the_file(run, monkeypatch):
    monkeypatch.setattr("conewton._solve.Solver.solve", lambda _: Path("no/such/cache").write_text(""))
    code, _, err = run("good.cbf")
    assert code == 70 and "no fault of good.cbf: FileNotFoundError" in err


def test_a_missing_extra_is_named_before_the_solve(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    code, out, err = run("good.cbf", "--plot", "history.png")
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert "conewton[plot]" in err


def test_the_output_holds_the_result_and_serves_as_a_start(run):
    (record,) = records(run("good.cbf", "--json", "--output", "out.json")[1])
    stored = cn.read("out.json")
    assert stored.objective == record["objective"]
    assert stored.x.tolist() == cn.solve(cn.read("good.cbf")).x.tolist()
    (warm,) = records(run("good.cbf", "--json", "--start", "out.json")[1])
    assert warm["iterations"] < record["iterations"]
    assert "pass it with --start" in run("out.json")[2]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_loses_the_file_but_not_the_summary(run):
    code, out, err = run("good.cbf", "--output", "/dev/full")
    assert (code, err) == (2, "conewton: /dev/full: cannot be written: No space left on device\n")
    assert "solved" in out


def test_the_plot(run):
    pytest.importorskip("matplotlib")
    shutil.copy("good.cbf", "_$x^$.cbf")
    assert run("good.cbf", "_$x^$.cbf", "--plot", "history.PNG")[0] == 0
    assert Path("history.PNG").read_bytes().startswith(b"\x89PNG")
    assert "picture format" in run("good.cbf", "--plot", "history.txt")[2]


def test_workers_keep_the_order_and_each_log_whole(run):
    names = ["unbounded.cbf", "bad.cbf", "good.cbf", "infeasible.cbf"]
    code, out, err = run(*names, "--jobs", "2", "--json", "--verbose", "--output", "out")
    assert code == 2
    assert [record["file"] for record in records(out)] == names
    assert "good.cbf: ConeProgram with 5 variables, 10 rows\n iter" in err
    assert len(os.listdir("out")) == 3
    assert cn.read("out/infeasible.cbf.solution.json").status == "infeasible"


def test_the_options_name_every_method():
    assert {"default", "lemke", *choice._PUBLISHED} == set(arguments._METHODS)


@pytest.mark.parametrize("words", [["--help"], ["solve", "--help"], ["compile", "--help"], ["--version"]])
def test_help_imports_nothing_heavy(words):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "conewton", *words], capture_output=True, text=True
    )
    imported = {line.split()[-1] for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "conewton" in done.stdout
    assert "argparse" in imported and not imported & {"numba", "numpy", "scipy"}


def test_compile_prints_each_report(monkeypatch, capsys):
    monkeypatch.setattr("conewton._precompile.compile_all", lambda report: [report("one"), report("two")])
    assert main(["compile"]) == 0
    assert capsys.readouterr() == ("one\ntwo\n", "")


def test_a_real_compilation_is_announced_once(run, monkeypatch):
    import numba

    def compiling(*arguments, read_stream=read_module.read_stream):
        assert numba.njit(lambda: 1)() == 1
        return read_stream(*arguments)

    monkeypatch.setattr(read_module, "read_stream", compiling)
    code, _, err = run("good.cbf", "good.cbf")
    assert (code, err.count("\n"), err.count("compiling")) == (0, 1, 1)


@posix_only
def test_a_terminal_gets_a_progress_bar_that_is_erased(run, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    controller, terminal = os.openpty()
    with open(terminal, "w") as stderr, open(controller, "rb", buffering=0) as screen:
        monkeypatch.setattr(sys, "stderr", stderr)
        out = run("good.cbf", "infeasible.cbf")[1]
        print("end", file=stderr, flush=True)
        shown = b""
        while b"end" not in shown:
            shown += screen.read(4096)
        monkeypatch.undo()
    assert b"] 1/2 files" in shown and b" \rend" in shown
    assert [line.split()[1] for line in out.splitlines()] == ["status", "solved", "infeasible"]


@posix_only
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_ctrl_c_stops_a_batch_with_exit_code_130(jobs):
    # Reading a pipe that nobody writes to stands in for long work.
    os.mkfifo("endless")
    words = [*COMMAND, "good.cbf", "endless", "endless", "good.cbf", "--json", "--jobs", jobs]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        first = process.stdout.readline()
        process.send_signal(signal.SIGINT)
        rest, err = process.stdout.read(), process.stderr.read()
    assert (process.returncode, err) == (130, "conewton: interrupted\n")
    assert [record["status"] for record in records(first + rest)] == ["solved"] + ["interrupted"] * 3


@posix_only
def test_a_closed_pipe_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "good.cbf", "--verbose"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")
