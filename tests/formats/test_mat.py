import gzip
import struct
import sys
import warnings
import zlib

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from sample_files import LCP, LP, QP, SEDUMI, cone_rows, contents, mat_bytes, symmetric, write_mat73

import conewton as cn
from conewton._formats import limits
from conewton._formats.mat5 import mat5_variables


@pytest.fixture
def read_bytes(tmp_path):
    def read_bytes(content, **options):
        (tmp_path / "problem.mat").write_bytes(content)
        return cn.read(tmp_path / "problem.mat", **options)

    return read_bytes


@pytest.fixture(params=["v6", "v7", "v7.3", "v7.3 gzipped"])
def read(request, read_bytes, tmp_path):
    def read(variables, **options):
        if "v7.3" not in request.param:
            return read_bytes(mat_bytes(variables, do_compression=request.param == "v7"), **options)
        pytest.importorskip("h5py")
        write_mat73(tmp_path / "new.mat", variables)
        content = (tmp_path / "new.mat").read_bytes()
        return read_bytes(gzip.compress(content) if "gzipped" in request.param else content, **options)

    return read


def without(variables, *names):
    return {name: value for name, value in variables.items() if name not in names}


@pytest.mark.parametrize(
    ("variables", "cones", "objective", "x"),
    [
        (SEDUMI, cn.Cones(4, 1, [3, 3]), 6.0, [-1, 0, 5, 3, 4, 1, 1, 2**0.5]),
        (QP, cn.Cones(1, 3), 7.0, [1, 0]),
        (LP, cn.Cones(2, 2), 8.0, [3, 2, 1]),
        (LCP, cn.Cones(0, 2), None, [1, 0]),
    ],
)
def test_each_layout_gives_its_optimum(read, variables, cones, objective, x):
    problem = read(variables)
    result = cn.solve(problem)
    assert problem.cones == cones
    assert result.success
    assert result.objective == pytest.approx(objective)
    np.testing.assert_allclose(result.x, x, atol=1e-3)


@pytest.mark.parametrize(
    ("clean", "saved"),
    [
        (SEDUMI, without(SEDUMI, "A") | {"At": SEDUMI["A"].T.tocsc()}),
        (SEDUMI, SEDUMI | {"A": SEDUMI["A"].T.tocsc()}),
        (SEDUMI, SEDUMI | {"A": SEDUMI["A"].toarray().astype("u1"), "c": SEDUMI["c"].T.astype("i2")}),
        (SEDUMI, SEDUMI | {name: scipy.sparse.csc_array(SEDUMI[name].T) for name in "bc"}),
        (SEDUMI, SEDUMI | {"K": SEDUMI["K"] | {"s": 0.0, "xcomplex": np.zeros((0, 0))}, "note": "text"}),
        (SEDUMI | {"c": np.zeros(8)}, SEDUMI | {"c": 0.0}),
        (SEDUMI, SEDUMI | {"K": SEDUMI["K"] | {"rank": np.zeros((0, 0)), "m": 0.0}}),
        (SEDUMI | {"K": {"l": 8.0}}, without(SEDUMI, "K")),
        (SEDUMI | {"K": {"l": 8.0}}, SEDUMI | {"K": np.zeros((0, 0))}),
        (SEDUMI | {"K": {"l": 8.0}, "c": 0.0}, {"A": SEDUMI["A"].T.tocsc(), "b": SEDUMI["b"], "c": 0.0}),
        (LCP, LCP | {"A": np.eye(3), "b": np.ones(3)}),
        (QP, without(QP, "A") | {"At": QP["A"].T.tocsc(), "n": 2.0, "m": 4.0}),
        (QP | {"r": 0.0}, without(QP, "r")),
        (LP, {"title": "text", "Problem": LP | {"name": "text"}, "options": {"tol": 1.0}}),
        (LP, {"Problem": {"A": LP["A"], "b": LP["b"], "aux": without(LP, "A", "b")}}),
    ],
)
def test_other_spellings_give_the_same_problem(read, clean, saved):
    assert contents(read(saved)) == contents(read(clean))


@pytest.mark.filterwarnings("error")
def test_a_square_matrix_is_taken_at_its_name_unless_told_otherwise(read):
    matrix, rest = np.array([[1.0, 2.0], [0.0, 1.0]]), {"b": np.ones(2), "c": np.ones(2), "K": {"f": 2.0}}
    with pytest.warns(UserWarning, match=r"problem\.mat: A is square.* At\. .*transposed=True") as caught:
        np.testing.assert_array_equal(read(rest | {"A": matrix}).A.toarray(), matrix)
    assert caught[0].filename == __file__
    for saved, transposed, expected in [
        ({"A": matrix}, False, matrix),
        ({"A": matrix}, True, matrix.T),
        ({"A": matrix + matrix.T}, None, matrix + matrix.T),
        *[({"At": matrix.T}, choice, matrix) for choice in (None, False, True)],
    ]:
        np.testing.assert_array_equal(read(rest | saved, transposed=transposed).A.toarray(), expected)
    assert contents(read(SEDUMI, transposed=True)) == contents(read(SEDUMI))
    with pytest.raises(TypeError, match="transposed must be None, False or True"):
        read(SEDUMI, transposed="no")


@pytest.mark.parametrize("count", [2, 8])
def test_a_stored_false_is_zero(read_bytes, count):
    truth = np.arange(count) % 2 == 0
    A = scipy.sparse.csc_array((truth, np.zeros(count, int), np.arange(count + 1)))
    content = mat_bytes({"c": np.ones(count), "b": 2.0, "A": A})
    # MATLAB gives these bytes the type of doubles.
    tag = len(content) - (16 if count == 8 else 8)
    assert content[tag] == 2
    for saved in (content, content[:tag] + b"\x09" + content[tag + 1 :]):
        np.testing.assert_array_equal(read_bytes(saved).A[[0]].toarray()[0], truth)


def test_a_matrix_variable_is_its_lower_triangle(read):
    rng = np.random.default_rng(0)
    A, b, c = rng.standard_normal((2, 14)), rng.standard_normal(2), rng.standard_normal(14)
    problem = read({"A": A, "b": b, "c": c, "K": {"l": 1.0, "s": np.array([3.0, 2.0]), "rsdpN": 2.0}})
    assert problem.cones == cn.Cones(2, 1, psd=[3, 2])
    matrices = [symmetric(rng, order) for order in (3, 2)]
    x = np.concatenate([[7.0], *(X[np.tril_indices(len(X))] for X in matrices)])
    whole = np.concatenate([[7.0], *(X.ravel() for X in matrices)])
    assert problem.c @ x == pytest.approx(c @ whole)
    slack = np.concatenate([b - A @ whole, [7.0], *map(cone_rows, matrices)])
    np.testing.assert_allclose(problem.b - problem.A @ x, slack)


def test_empty_parts(read):
    empty = np.zeros((0, 0))
    free = read(QP | {"A": empty, "l": empty, "u": empty})
    assert free.A.shape == (0, 2)
    assert read(QP | {"P": scipy.sparse.csc_array((2, 2))}).P.nnz == 0
    assert read(SEDUMI | {"A": empty, "b": empty}).cones == cn.Cones(0, 1, [3, 3])


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        (SEDUMI | {"K": {"l": 5.0, "e": 1.0}}, r"exponential cones \(K.e\)"),
        (SEDUMI | {"K": {"l": 8.0, "xcomplex": 1.0}}, "complex variables"),
        (SEDUMI | {"K": {"l": 7.0}}, r"K add up to 7 variables, but A has shape \(4, 8\)"),
        (SEDUMI | {"K": {"l": 7.5}}, "K.l holds 7.5"),
        (SEDUMI | {"K": {"l": 1e12}}, "K.l holds 1000000000000; .*limit"),
        (SEDUMI | {"K": {"l": 7.0, "r": 1.0}}, "K.r holds 1"),
        (SEDUMI | {"K": 8.0}, "K must be a struct"),
        (SEDUMI | {"b": np.ones(3)}, "b has 3 entries; expected 4"),
        (SEDUMI | {"c": "text"}, "c must hold real numbers"),
        (SEDUMI | {"c": SEDUMI["c"] * 1j}, "c must hold real numbers, but it is complex"),
        (SEDUMI | {"Q": np.eye(8)}, "Q is no part of the SeDuMi layout"),
        (SEDUMI | {"K": {"l": 8.0, "z": 1.0}}, "K.z is an unknown field"),
        (SEDUMI | {"K": {"l": 8.0, "type": "text"}}, "K.type is an unknown field"),
        (without(SEDUMI, "K") | {"cone": {"q": 8.0}}, "cone is no part of the SeDuMi layout"),
        (without(SEDUMI, "K") | {"c": np.ones(7)}, r"c has 7 variables, but A has shape \(4, 8\)"),
        (without(SEDUMI, "K") | LCP, "M, q and the variables A, b, c each hold a problem"),
        (without(SEDUMI, "c"), "c is missing"),
        (without(QP, "u"), "u is missing"),
        (QP | {"lb": np.zeros(2)}, "lb is no part of the QP layout"),
        (LP | {"osense": -1.0}, "osense is no part of the LP layout"),
        (SEDUMI | {"z0": 3.0}, "z0 is no part of the SeDuMi layout"),
        (QP | {"l": np.full(4, np.nan)}, r"l\[0\] is NaN"),
        (QP | {"l": np.full(4, np.inf)}, r"l\[0\] is inf, a bound that nothing can meet"),
        (QP | {"q": np.ones(3)}, r"A has shape \(4, 2\), but l has 4 entries and q has 3"),
        (QP | {"q": scipy.sparse.csc_array((90_000_000, 1))}, "90,000,000 rows or columns of q are declared"),
        ({"Problem": without(LP, "hi")}, "Problem.hi is missing"),
        ({"one": LP, "two": QP}, "one and two each hold a problem"),
        (LCP | {"q": np.ones(3)}, r"M has shape \(2, 2\), but q has 3"),
        (LCP | {"K": {"q": 2.0}}, "K is no part of the LCP layout"),
        ({"weights": np.ones(2)}, r"no problem found among the variables \(weights\)"),
    ],
)
def test_a_fault_is_named_with_its_field(read, variables, message):
    with pytest.raises(ValueError, match=r"problem\.mat: .*" + message):
        read(variables)


@pytest.mark.parametrize("compressed", [False, True])
def test_every_cut_is_refused(read_bytes, compressed):
    content = mat_bytes(SEDUMI, do_compression=compressed)
    # Nothing marks the end of a MAT file, and K may be left out.
    before_cones = len(mat_bytes(without(SEDUMI, "K"), do_compression=compressed))
    for size in set(range(0, len(content), 3)) - {before_cones}:
        with pytest.raises(ValueError, match=r"problem\.mat"):
            read_bytes(content[:size])


def test_a_flipped_bit_in_compressed_data_is_never_misread(read_bytes):
    content = mat_bytes(LCP, do_compression=True)
    clean, refused = contents(read_bytes(content)), 0
    for position in range(128, len(content)):
        damaged = bytearray(content)
        damaged[position] ^= 4
        try:
            assert contents(read_bytes(damaged)) == clean
        except ValueError:
            refused += 1
    assert refused > 0.9 * (len(content) - 128)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (struct.pack("4i", 0, 1, 2, 3), struct.pack("4i", 0, 1, 2, 10**9), "a row index lies outside"),
        (struct.pack("4i", 2, 3, 3, 3), struct.pack("4i", 2, 9, 3, 3), "its column pointers"),
        (struct.pack("2i", 4, 8), struct.pack("2i", 2**31 - 1, 8), "above the limit"),
        (struct.pack("2i", 9, 64), struct.pack("2i", 99, 64), "c is corrupt.*type 99"),
        (struct.pack("2i", 9, 64), struct.pack("2i", 9, 2**31 - 8), "c is corrupt.*more than are left"),
    ],
)
def test_corrupt_sizes_and_indices_are_refused(read_bytes, old, new, message):
    content = mat_bytes(SEDUMI)
    assert content.count(old) == 1
    with pytest.raises(ValueError, match=message):
        read_bytes(content.replace(old, new))


def test_decompressed_bytes_are_limited(read_bytes, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 2**16)
    large = {"M": np.eye(100), "q": np.ones(100)}
    for content in (
        mat_bytes(large, do_compression=True),
        mat_bytes(large | {"M": np.eye(100, dtype="u1")}),
        gzip.compress(mat_bytes(large)),
    ):
        with pytest.raises(ValueError, match="expands beyond the limit of 65,536 bytes"):
            read_bytes(content)
    # A variable that the problem does not use is never expanded.
    assert len(read_bytes(mat_bytes(LCP | {"other": np.eye(100)}, do_compression=True)).q) == 2


def test_a_compressed_variable_cannot_exceed_its_stated_size(read_bytes):
    matrix = mat_bytes({"M": LCP["M"]})[128:]
    packed = zlib.compress(matrix + bytes(2**20))
    with pytest.raises(ValueError, match=r"M is corrupt.*does not match its stated size"):
        read_bytes(mat_bytes({"q": LCP["q"]}) + struct.pack("2i", 15, len(packed)) + packed)


def test_version_73_refuses_data_that_it_does_not_hold(tmp_path):
    h5py = pytest.importorskip("h5py")
    path = tmp_path / "problem.mat"
    (tmp_path / "raw").write_bytes(bytes(32))
    makers = {
        "M expands beyond the limit": lambda file: file.create_dataset("M", (10**6, 10**6), "f8"),
        "M declares 100,000,000 entries": lambda file: file.create_dataset("M", (10**4, 10**4), "f8"),
        "M is stored in another file": lambda file: file.create_dataset(
            "M", (2, 2), "f8", external=[(str(tmp_path / "raw"), 0, 32)]
        ),
        "M is a link": lambda file: file.update(M=h5py.ExternalLink("other.h5", "M")),
    }
    for message, make in makers.items():
        write_mat73(path, without(LCP, "M"))
        with h5py.File(path, "r+") as file:
            make(file)
        with pytest.raises(ValueError, match=message):
            cn.read(path)
    path.write_bytes(path.read_bytes()[:1500])
    with pytest.raises(ValueError, match="corrupt or cut short"):
        cn.read(path)


def test_version_73_names_its_extra(read_bytes, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ModuleNotFoundError, match=r"conewton\[hdf5\]"):
        read_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def test_public_files_decode_as_scipy_decodes_them(data):
    paths = [path for folder in ("lp", "qp", "lcp") for path in sorted((data / folder).glob("*.mat"))[::4]]
    assert paths
    for path in paths:
        with warnings.catch_warnings():  # Newer releases ask for an argument that older ones lack.
            warnings.simplefilter("ignore", DeprecationWarning)
            ours, theirs = mat5_variables(path.read_bytes()), scipy.io.loadmat(path)
        assert set(ours) == {name for name in theirs if not name.startswith("__")}
        for name in ours:
            assert ours[name].shape == theirs[name].shape
            assert (ours[name] != theirs[name].astype(float)).sum() == 0


def test_public_oddities(data):
    assert abs(cn.read(data / "qp" / "QISRAEL.mat").b).max() < 1e10
    assert cn.read(data / "lp-infeasible" / "lpi_bgdbg1.mat").A.shape[1] == 629
    assert cn.read(data / "sedumi" / "nb.mat.gz").cones == cn.Cones(123, 4, [3] * 793)
    assert cn.read(data / "sedumi" / "truss5.mat.gz").cones == cn.Cones(208, psd=[10] * 33 + [1])
