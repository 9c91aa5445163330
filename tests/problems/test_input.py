"""Data as people pass it, and the errors for data that cannot be meant."""

import numpy as np
import pytest
import scipy.sparse as sp

import conewton as cn

C, B = np.array([-4.0, -6.0]), np.array([100.0, 2.0, 1.0])
A, P = np.array([[100.0, 100.0], [1.0, 0.0], [0.0, 1.0]]), np.array([[2.0, 1.0], [1.0, 2.0]])
CONES, ANSWER = cn.Cones(zero=1, nonneg=2), [0.0, 1.0]


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def strided(array):
    return np.repeat(array[::-1], 2, axis=0)[::-2]


def pandas(array):
    module = pytest.importorskip("pandas")
    return (
        module.Series(array, index=range(len(array), 0, -1)) if array.ndim == 1 else module.DataFrame(array)
    )


def column(array):
    return array[:, None] if array.ndim == 1 else array


def halves(array, kind):
    """A compressed matrix with each entry stored as two halves, in falling order, with 64-bit indices."""
    whole = kind(column(array))
    order = np.concatenate(
        [np.tile(np.arange(*ends)[::-1], 2) for ends in zip(whole.indptr, whole.indptr[1:], strict=False)]
    )
    matrix = kind((whole.data[order] / 2, whole.indices[order], 2 * whole.indptr), shape=whole.shape)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


def big_endian_sparse(array):
    matrix = sp.csc_array(column(array))
    matrix.data = matrix.data.astype(">f8")
    return matrix


FORMS = {
    "list": np.ndarray.tolist,
    "int8": lambda array: array.astype(np.int8),
    "float32": lambda array: array.astype(np.float32),
    "big-endian": lambda array: array.astype(">f8"),
    "object": lambda array: array.astype(object),
    "Fortran": np.asfortranarray,
    "column": column,
    "matrix": lambda array: np.atleast_2d(array).view(np.matrix),
    "read-only": read_only,
    "strided": strided,
    "pandas": pandas,
    "duplicate csr": lambda array: halves(array, sp.csr_array),
    "duplicate csc": lambda array: halves(array, sp.csc_matrix),
    "duplicate coo": lambda array: halves(array, sp.csr_array).tocoo(),
    "big-endian sparse": big_endian_sparse,
    "int8 sparse": lambda array: sp.csr_array(column(array).astype(np.int8)),
    **{
        f"{name}_{kind}": lambda array, name=f"{name}_{kind}": getattr(sp, name)(column(array))
        for name in ("bsr", "coo", "csc", "csr", "dia", "dok", "lil")
        for kind in ("array", "matrix")
    },
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_data_gives_the_same_answer(form):
    program = cn.ConeProgram(form(C), form(A), form(B), CONES, form(P))
    np.testing.assert_allclose(cn.solve(program, start=form(C)).x, ANSWER, atol=1e-4)
    np.testing.assert_allclose(
        cn.solve(cn.LinearComplementarity(form(P), form(C))).x, [2 / 3, 8 / 3], atol=1e-7
    )


def test_the_callers_arrays_are_neither_changed_nor_kept():
    matrix, c = halves(A, sp.csr_array), C.copy()
    before = [part.copy() for part in (matrix.data, matrix.indices, matrix.indptr)]
    problem = cn.ConeProgram(c, matrix, B, CONES, P)
    for part, original in zip((matrix.data, matrix.indices, matrix.indptr), before, strict=True):
        np.testing.assert_array_equal(part, original)
    matrix.data[:], c[:] = np.nan, np.nan
    np.testing.assert_allclose(cn.solve(problem).x, ANSWER, atol=1e-4)


def test_small_integers_do_not_overflow_when_duplicates_are_summed():
    M = sp.coo_array((np.array([100, 100], np.int8), ([0, 0], [0, 0])))
    assert cn.solve(cn.LinearComplementarity(M, [-400])).x == pytest.approx([2.0])


def corrupt():
    matrix = sp.csr_array(A)
    matrix.indices[-1] = 7
    return matrix


def indefinite(size):
    return sp.diags_array([0.9, 1.0, 0.9], offsets=[-1, 0, 1], shape=(size, size))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": [1, np.nan]}, r"c\[1\] is NaN"),
        ({"c": [np.inf, 1]}, r"c\[0\] is inf"),
        ({"c": [1j, 1]}, "c is complex"),
        ({"c": ["1", "x"]}, "c must hold real numbers"),
        ({"c": [1, None]}, r"c\[1\] is NaN"),
        ({"c": None}, "c must be an array of numbers"),
        ({"c": np.eye(2)}, "c must be a vector"),
        ({"c": np.ma.array([1, 2], mask=[0, 1])}, "c has masked entries"),
        ({"b": [np.inf, 1, 1]}, r"b\[0\] is inf; only \+inf on a nonneg row"),
        ({"b": [1, -np.inf, 1]}, r"b\[1\] is -inf"),
        ({"A": A.T}, r"A has shape \(2, 3\); expected \(3, 2\) \(is it transposed\?\)"),
        ({"A": [[1, 2], [3], [4, 5]]}, "A is not a rectangular array"),
        ({"A": sp.csc_array(np.where(A == 1, np.nan, A))}, r"A\[1, 0\] is NaN"),
        ({"A": sp.csr_array(1j * A)}, "A is complex"),
        ({"A": corrupt()}, "A is a corrupt sparse matrix"),
        ({"cones": cn.Cones(soc=[4])}, "cones add up to 4 rows .* but b has 3"),
        ({"cones": {"l": 3}}, "cones must be a conewton.Cones"),
        ({"P": np.triu(P)}, "P is triangular"),
        ({"P": sp.tril(sp.coo_array(P))}, "P is triangular"),
        ({"P": [[2, 1], [0.5, 2]]}, r"P is not symmetric: P\[0, 1\] is 1 but P\[1, 0\] is 0.5"),
        ({"P": [[1, 0], [0, -1]]}, r"P is not positive semidefinite: P\[1, 1\] is -1"),
        ({"P": [[1, 2], [2, 1]]}, "P is not positive semidefinite"),
        ({"P": [[0, 1], [1, 0]]}, "P is not positive semidefinite"),
        ({"P": [[1e4, 2], [2, 1e-4]]}, "P is not positive semidefinite"),
        ({"c": np.ones(500), "A": np.ones((3, 500)), "P": indefinite(500)}, "P is not positive semidefinite"),
        ({"offset": np.nan}, "offset is NaN"),
    ],
)
def test_bad_data_is_named_with_its_cause(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cn.ConeProgram(**{"c": C, "A": A, "b": B, "cones": CONES, "P": P} | change)


@pytest.mark.parametrize("size", [30, 300])
def test_a_singular_quadratic_in_single_precision_is_accepted(size):
    root = np.random.default_rng(0).standard_normal((5, size)).astype(np.float32)
    problem = cn.ConeProgram(np.zeros(size), [], [], cn.Cones(), root.T @ root)
    np.testing.assert_array_equal(problem.P, problem.P.T)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"zero": -1}, "zero must be a whole number"),
        ({"nonneg": 1.5}, "nonneg must be a whole number"),
        ({"soc": [3, 0]}, r"soc\[1\] is 0"),
        ({"soc": [2.5]}, "soc must be a list of whole numbers"),
        ({"soc": "3"}, "soc must be a list of whole numbers"),
        ({"nonneg": 10**12}, "above the limit"),
    ],
)
def test_bad_cones_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        cn.Cones(**arguments)


def test_cone_sizes_may_be_any_whole_numbers():
    assert cn.Cones(np.uint8(1), 2.0, np.array([[3.0], [4.0]])) == cn.Cones(1, 2, iter((3, 4)))
