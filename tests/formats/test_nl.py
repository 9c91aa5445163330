import gzip
import pickle

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from nl_files import EQUILIBRIUM, PRICE, PROGRAM, as_binary, nl_text, objective_file, problem_of
from numpy.testing import assert_allclose

import conewton as cn
from conewton._formats.nl import expressions, is_nl, products
from conewton._termination.choice import criterion_for


def differences(function, x, step=1e-6):
    moves = step * np.eye(len(x))
    return np.array([(function(x + move) - function(x - move)) / (2 * step) for move in moves]).T


def dense(matrix):
    return matrix.toarray() if scipy.sparse.issparse(matrix) else matrix


def check_derivatives(problem, x):
    z = np.linspace(-1, 2, problem.cones.size)
    assert_allclose(problem.grad(x), differences(problem.fun, x), rtol=1e-6, atol=1e-7)
    if len(z):
        assert_allclose(dense(problem.jac(x)), differences(problem.g, x), rtol=1e-6, atol=1e-7)
    lagrangian = differences(lambda x: problem.grad(x) - (z @ problem.jac(x) if len(z) else 0), x)
    assert_allclose(dense(problem.hess(x, z)), lagrangian, rtol=1e-6, atol=1e-6)


SMOOTH = [np.tanh, np.tan, np.sqrt, np.sinh, np.sin, np.log10, np.log, np.exp, np.cosh, np.cos, np.arctanh]
UNARY = dict(enumerate(SMOOTH, 37)) | {49: np.arctan, 50: np.arcsinh, 51: np.arcsin, 53: np.arccos}
UNARY |= {13: np.floor, 14: np.ceil, 15: np.abs, 16: np.negative, 34: np.logical_not, 52: np.arccosh}
BINARY = dict(enumerate([np.add, np.subtract, np.multiply, np.divide, np.fmod, np.power]))
BINARY |= dict(enumerate([np.logical_or, np.logical_and, np.less, np.less_equal, np.equal], 20))
BINARY |= {6: lambda a, b: max(a - b, 0), 28: np.greater_equal, 29: np.greater, 30: np.not_equal}
BINARY |= {48: np.arctan2, 55: lambda a, b: np.trunc(a / b)}


@pytest.mark.parametrize("code", UNARY)
def test_functions_of_one_operand(code):
    problem = problem_of(objective_file(f"o2|v1|o{code}|o2|v0|v1"))
    for x in np.array([[0.7, 0.6], [-0.7, 0.6], [1.7, 0.9]]):
        with np.errstate(all="ignore"):
            expected = x[1] * UNARY[code](x[0] * x[1])
        assert_allclose(problem.fun(x), expected, rtol=1e-14)
        if np.isfinite(expected):
            check_derivatives(problem, x)


@pytest.mark.parametrize("code", BINARY)
def test_functions_of_two_operands(code):
    problem = problem_of(objective_file(f"o2|v0|o{code}|o2|v0|v0|o0|v0|v1"))
    for x in np.array([[0.7, 0.6], [-1.7, 0.6], [2.0, 2.0], [0.0, 3.0]]):
        assert_allclose(problem.fun(x), x[0] * BINARY[code](x[0] ** 2, x.sum()), rtol=1e-14)
        if x[1] < 1:
            check_derivatives(problem, x)


@pytest.mark.parametrize(
    ("expression", "function"),
    [
        ("o11|3|v0|o2|v1|v1|n1", lambda a, b: min(a, b * b, 1)),
        ("o12|2|v0|o54|1|o2|v1|v1", lambda a, b: max(a, b * b)),
        ("o35|o29|v0|n0|o2|v1|o43|v0|o39|o16|v0", lambda a, b: b * np.log(a) if a > 0 else np.sqrt(-a)),
        ("o35|o70|2|o29|v0|n0|o22|o43|v0|n0|v1|n5", lambda a, b: b if 0 < a < 1 else 5),
        ("o2|v1|o64|3|n-1|n-1|n2|n1|n5|v0", lambda a, b: b * np.interp(a, [-3, -1, 1, 3], [0, -2, 2, 12])),
        ("o0|o5|v0|n3|o5|n2|v1", lambda a, b: a**3 + 2**b),
    ],
)
def test_lists_branches_and_piecewise_terms(expression, function):
    problem = problem_of(objective_file(expression))
    for x in np.array([[0.7, 0.6], [-1.7, 0.6], [2.5, 1.2]]):
        assert_allclose(problem.fun(x), function(*x), rtol=1e-14)
        check_derivatives(problem, x)


def test_a_defined_variable_may_be_undefined_in_a_branch_not_taken():
    problem = problem_of(objective_file("o35|o29|v0|n0|v2|o5|v1|n2", before="V2 0 0|o39|v0|"))
    check_derivatives(problem, np.array([-1.0, 3.0]))


def test_an_infinite_slope_is_not_hidden_by_a_zero_factor():
    assert not np.isfinite(problem_of(objective_file("o2|o39|v0|o39|v1")).grad(np.zeros(2))).any()


def test_chains_of_defined_variables_keep_a_sparse_pattern_that_never_changes():
    size = 80
    body = "".join(
        f"V{size + i} 1 0|{i} 0.5|o2|v{i + 1}|o41|v{size + i - 1 if i % 3 else i}|" for i in range(size - 1)
    )
    body += "".join(f"C{i}|o2|v{size + i}|v{i}|" for i in range(size - 1))
    problem = problem_of(nl_text(size, size - 1, 0, body + "r" + "|2 0" * (size - 1) + "|b" + "|3" * size))
    x, z = np.random.default_rng(0).uniform(-1, 1, size), np.ones(size - 1)
    check_derivatives(problem, x)
    for at_x, at_zero in ((problem.jac(x), problem.jac(0 * x)), (problem.hess(x, z), problem.hess(0 * x, z))):
        assert at_x.has_canonical_format and at_x.nnz < 6 * size
        assert np.array_equal(at_x.indices, at_zero.indices)


SAVED = {
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "text": str.encode,
    "binary": as_binary,
    "big-endian": lambda text: as_binary(text, ">"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig") + b"\x1a",
    "old Mac": lambda text: text.replace("\n", "\r").encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "comments": lambda text: ("# \xe9\n\n" + text.replace("\n", " \t# \xe9\n\n  ")).encode("latin-1"),
    "no last newline": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("saved", SAVED)
def test_both_kinds_however_they_were_saved(saved):
    assert is_nl(SAVED[saved](PROGRAM))
    program, equilibrium = (problem_of(SAVED[saved](text)) for text in (PROGRAM, EQUILIBRIUM))
    assert isinstance(program, cn.NonlinearProgram) and isinstance(equilibrium, cn.BoxComplementarity)
    best, balanced = cn.solve(program), cn.solve(equilibrium)
    assert best.success and balanced.success
    assert_allclose([*best.x, best.objective], [1.5, 0.5, 1.5], atol=1e-7)
    assert_allclose(balanced.x, [PRICE, 2, 1], atol=1e-7)


def test_a_problem_starts_where_the_file_says_and_can_be_pickled():
    problem = pickle.loads(pickle.dumps(problem_of(PROGRAM)))
    assert_allclose(cn.solve(problem, max_iter=0).x, [0.25, 3])
    with pytest.raises(ValueError, match="start has 3 entries; expected 2"):
        cn.solve(problem, start=[1, 2, 3])


def test_names_come_from_the_files_beside(tmp_path):
    (tmp_path / "market.nl.gz").write_bytes(gzip.compress(EQUILIBRIUM.encode()))
    (tmp_path / "market.row").write_bytes("supply['Z\xfcrich']\r\nlink\r\ncap\x1b[2J\r\n".encode("cp1252"))
    (tmp_path / "market.col").write_text("p\nq\nr\n\n", encoding="utf-16")
    result = cn.solve(cn.read(tmp_path / "market.nl.gz"))
    assert result.column_names == ("p", "q", "r")
    assert result.row_names == ("supply['Z\xfcrich']", "link", "cap\\x1b[2J")
    (tmp_path / "market.col").write_text("of\nanother\nlarger\nmodel\n")
    assert cn.solve(cn.read(tmp_path / "market.nl.gz")).column_names is None


@pytest.mark.parametrize(
    "text",
    [
        nl_text(1, 1, 0, "C0|n0|r|4 -1|b|2 0|J0 1|0 1"),  # x = -1 with x >= 0.
        nl_text(1, 1, 0, "C0|n-2|r|5 1 1|b|0 0 1|J0 1|0 1"),  # x - 2 >= 0 is stated, but x <= 1.
        nl_text(1, 2, 0, "C0|n-2|C1|n0|r|5 1 1|1 1|b|2 0|J0 1|0 1|J1 1|0 1"),  # The same as a row.
    ],
)
def test_a_bound_excuses_no_row_that_it_is_not_paired_with(text):
    assert not cn.solve(problem_of(text), max_iter=60).success


def test_a_constant_objective_is_no_objective():
    text = nl_text(1, 1, 1, "C0|n-2|O0 0|n7|r|5 1 1|b|2 0|J0 1|0 1")
    assert_allclose(cn.solve(problem_of(text)).x, [2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            nl_text(1, 0, 0, "b|3", line7=" 1 2 0 0 0"),
            "integer variables are not supported, and the model has 3",
        ),
        (nl_text(1, 0, 0, "F0 1 -1 system|b|3", line6=" 0 1 0 1"), "external functions are not supported"),
        (objective_file("f0 1|v0"), "line 12: external functions"),
        (nl_text(1, 0, 0, "b|3", line2=" 1 0 0 0 0 2"), "logical constraints"),
        (nl_text(1, 0, 0, "S0 1 sosno|0 1|b|3"), "special ordered sets"),
        (nl_text(2, 1, 0, "C0|v1|r|5 1 1|b|2 0|3"), r"not square: .* _svar\[2\] would be left over"),
        (nl_text(1, 2, 0, "C0|v0|C1|v0|r|5 1 1|5 1 1|b|2 0"), "line 17: two rows are complementary to v0"),
        (objective_file("o74|2|v0|v1"), r"o74 \(alldiff\) is not supported"),
        (objective_file("v2"), "line 12: v2 is neither a variable nor defined"),
        (objective_file("v2", before="V2 0 0|v2|"), "v2 is neither"),
        (objective_file("n__import__('os')"), "line 12: expected an operation, a variable or a number"),
        (objective_file("n1,5"), "not 'n1,5'"),
        (objective_file("v" + "9" * 400), r"v9{20}\.\.\. is neither"),
        (objective_file("nnan"), "a constant is NaN"),
        (objective_file("o54|999999999999|v0"), "line 15: expected an operation"),
        (nl_text(10**9, 0, 0, "b|3"), "above the limit"),
        (nl_text(10**8, 10**8, 0, "x1|0 1"), "cut short: the segment C0 is missing"),
        (PROGRAM[: PROGRAM.index("J1")], "cut short: part of the 4 entries of the J segments"),
        (PROGRAM + "C1\nn0\n", "the segment C1 comes twice"),
        (PROGRAM.replace("1 -1", "7 -1"), "v7 is beyond the 2 variables"),
        (as_binary(PROGRAM)[:-3], r"byte \d+: the file is cut short"),
    ],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(ValueError, match=message):
        problem_of(text)


def test_the_limits_of_nesting_and_of_derivatives(monkeypatch):
    assert problem_of(objective_file("o16|" * expressions.DEEPEST + "v1")).fun(np.array([0, 3.0])) == 3
    with pytest.raises(ValueError, match="nested deeper than the limit of 100,000"):
        problem_of(objective_file("o16|" * (expressions.DEEPEST + 1) + "v1"))
    with pytest.raises(ValueError, match="the derivatives need more than the limit"):
        problem_of(objective_file("o41|" * expressions.DEEPEST + "v1"))
    monkeypatch.setattr(products, "MOST_ENTRIES", 10_000)
    with pytest.raises(ValueError, match="the derivatives need more than the limit"):
        problem_of(objective_file("o44|o54|500|" + "|".join(f"v{i}" for i in range(500)), 500))


SEEDS = [save(text) for text in (PROGRAM, EQUILIBRIUM) for save in (str.encode, as_binary)]
WORDS = [
    b"",
    b"-",
    b"\n",
    b"9" * 30,
    b"1e999",
    b"nan",
    b"\xff" * 4,
    b"\0",
    b"o35\n",
    b"o64\n2\n",
    b"V3 0 0\n",
]
WORDS += [str(digit).encode() for digit in range(7)]


@settings(max_examples=400)
@given(
    st.sampled_from(SEEDS),
    st.lists(
        st.tuples(st.integers(0, 10**4), st.integers(0, 3), st.sampled_from(WORDS) | st.binary(max_size=2)),
        min_size=1,
        max_size=3,
    ),
)
def test_a_mutated_file_is_refused_in_one_line_or_can_be_evaluated(data, edits):
    for place, length, word in edits:
        at = place * 7919 % len(data)
        data = data[:at] + word + data[at + length :]
    try:
        problem = problem_of(data)
    except ValueError as error:
        assert str(error).isprintable() and len(str(error)) < 400
        assert "raise " in pytest.ExceptionInfo.from_exception(error).traceback[-1].statement.lines[0]
        return
    with np.errstate(all="ignore"):
        start = problem._start_point(None)
        assert criterion_for(problem).assess(start).residual >= 0
        assert problem.jac(start.x).shape[1] == len(start.x)
