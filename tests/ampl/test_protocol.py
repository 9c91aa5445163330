import pytest
from nl_files import EQUILIBRIUM, PRICE, PROGRAM, as_binary, nl_text
from numpy.testing import assert_allclose

import conewton as cn
from conewton._ampl import main
from conewton._ampl.options import parse_words, read_options, split_words


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Returns the message, the duals, the values and the code of the .sol file."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("conewton_options", raising=False)

    def run(content, *words, stub="my.model"):
        (tmp_path / "my.model.nl").write_bytes(content.encode() if isinstance(content, str) else content)
        assert main([stub, "-AMPL", *words]) == 0
        message, rest = (tmp_path / "my.model.sol").read_text().split("\n\nOptions\n3\n1\n1\n0\n")
        _, duals, _, values, *numbers, objno, zero, code = rest.partition("suffix")[0].split()
        assert (objno, zero, len(numbers)) == ("objno", "0", int(duals) + int(values))
        numbers = [float(number) for number in numbers]
        return message, numbers[: int(duals)], numbers[int(duals) :], int(code)

    return run


def test_a_program_gets_duals_in_its_own_sense(run):
    message, duals, values, code = run(as_binary(PROGRAM))
    assert code == 0 and "solved" in message and "objective 1.5" in message.replace("1.49999999", "1.5")
    assert_allclose([*duals, *values], [1, 0, 1.5, 0.5], atol=1e-7)


def test_an_equilibrium_with_the_options_of_path(run, capsys):
    message, duals, values, code = run(
        EQUILIBRIUM, "crash_method=none", "con_tol", "1d-11", stub="my.model.nl"
    )
    assert code == 0 and "1e-11" in message and "crash_method ignored" in message
    assert capsys.readouterr().out == message + "\n"
    assert_allclose([*duals, *values], [PRICE, 0, 1, PRICE, 2, 1], atol=1e-10)


def test_the_command_line_overrides_the_variable(run, monkeypatch, tmp_path):
    (tmp_path / "my.model.row").write_text("supply\nlink\ncap\n")
    monkeypatch.setenv("conewton_options", "max_iter = 0 logfile='a b.log'")
    message, _, values, code = run(EQUILIBRIUM)
    assert code == 400 and "rows supply (value -7)" in message and len(values) == 3
    assert run(EQUILIBRIUM, "max_iter=100")[3] == 0
    assert run(EQUILIBRIUM, "max_iter=100", "time_limit=0")[3] == 401


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        (nl_text(1, 1, 0, "C0|n-9.8|r|5 1 1|b|2 0|J0 1|0 -1"), 200, "_scon[1]"),
        (nl_text(1, 1, 1, "C0|n0|O0 0|o44|v0|r|1 -1|b|2 0|J0 1|0 1"), 200, "bound of _svar[1]"),
        (nl_text(2, 0, 1, "O0 1|n0|b|0 0 1|2 0|G0 2|0 1|1 1"), 300, "without limit in _svar[2]"),
        (nl_text(1, 1, 0, "C0|o43|o16|o44|v0|r|4 0|b|3"), 500, "_scon[1] (value nan)"),
    ],
)
def test_codes_of_failures(run, text, code, words):
    message, *_, found = run(text)
    assert found == code and words in message


def test_a_tolerance_in_the_first_line_is_repeated(tmp_path):
    (tmp_path / "a.nl").write_text(EQUILIBRIUM.replace("g3 1 1 0", "g3 1 3 0 1e-07"))
    assert main([str(tmp_path / "a"), "-AMPL"]) == 0
    assert "Options 5 1 3 0 3 3 3 3 1e-07 2.33" in " ".join((tmp_path / "a.sol").read_text().split())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["absent"], "absent.nl: No such file"),
        (["a"], "a.nl: integer variables are not supported"),
        (["a", "tolerance=1"], "'tolerance' is no option"),
        (["a", "tol=-1"], "tol must be a positive number; got '-1'"),
        (["a", "max_iter"], "each option needs a name and a value"),
        ([], "give the name of an .nl file"),
    ],
)
def test_bad_input_writes_no_answer(words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.nl").write_text(nl_text(1, 0, 0, "b|3", line7=" 1 0 0 0 0"))
    assert main([*words, "-AMPL"]) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.glob("*.sol"))


def test_an_option_file_of_path(tmp_path):
    path = tmp_path / "path options.opt"
    path.write_text("* Looser\r\nConvergence_Tolerance 1e-5;\r\nnms no\r\nmaj_ite_lim=7", encoding="utf-16")
    options = read_options(parse_words(split_words(f'output=yes optfile="{path}"')))
    assert options.settings == {"verbose": True, "tol": 1e-5, "max_iter": 7} and options.ignored == ["nms"]


def test_objno_chooses_the_objective_and_bounds_get_their_duals(tmp_path, capsys):
    """Minimize x, or maximize 3 x, within 1 <= x <= 2."""
    (tmp_path / "a.nl").write_text(nl_text(1, 0, 2, "O0 0|n0|O1 1|n0|b|0 1 2|G0 1|0 1|G1 1|0 3"))

    def answer(*words):
        assert main([str(tmp_path / "a"), "-AMPL", *words]) == 0
        *_, value, _, number, _, _, _, _, _, _, _, suffix, _, dual = (tmp_path / "a.sol").read_text().split()
        return round(float(value), 6), number, suffix, round(float(dual), 6)

    assert answer() == (1, "0", "ipopt_zL_out", 1) and "the first of 2 objectives" in capsys.readouterr().out
    assert answer("version objno 2, tol=1e-9") == (2, "1", "ipopt_zU_out", 3)
    assert capsys.readouterr().out.splitlines()[0] == f"conewton {cn.__version__}"
    assert main([str(tmp_path / "a"), "-AMPL", "objno=3"]) == 2
    with pytest.warns(UserWarning, match="of its 2 objectives only the first"):
        cn.read(tmp_path / "a.nl")
