import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

import conewton as cn

h5py = pytest.importorskip("h5py")

RNG = np.random.default_rng(0)
W, Q, MU = RNG.standard_normal((6, 6)), RNG.standard_normal(6), [0.0, 0.5]


def matrix(name, dense, storage=-1):
    sparse = scipy.sparse.coo_array(dense).asformat({-1: "csc", -2: "csr", 0: "coo"}[storage])
    p, i = (sparse.indptr, sparse.indices) if storage else (sparse.col, sparse.row)
    fields = {
        "m": [len(dense)],
        "n": [dense.shape[1]],
        "nz": [storage or sparse.nnz],
        "nzmax": [sparse.nnz + 1],
    }
    fields |= {"p": p, "i": np.append(i, -99), "x": np.append(sparse.data, np.nan)}
    return {f"{name}/{field}": value for field, value in fields.items()}


def local(storage=-1):
    return {"spacedim": [3], "vectors/q": Q, "vectors/mu": MU, **matrix("W", W, storage)}


def read(folder, fields, form="fclib_local"):
    with h5py.File(folder / "problem.hdf5", "w") as file:
        for name, value in fields.items():
            if isinstance(value, dict):
                file.create_dataset(f"{form}/{name}", **value)
            elif value is not None:
                file[f"{form}/{name}"] = value
    return cn.read(folder / "problem.hdf5")


@pytest.mark.parametrize("storage", [-1, -2, 0])
@pytest.mark.filterwarnings("ignore:.*the triplets")
def test_the_three_storages(tmp_path, storage):
    problem = read(tmp_path, local(storage))
    np.testing.assert_array_equal(problem.W.toarray(), W)
    assert (problem.q.tolist(), problem.mu.tolist(), problem.dimension) == (Q.tolist(), MU, 3)


@pytest.mark.parametrize("blocks", [[1] * 8, [3, 1, 6], [70]])
@pytest.mark.parametrize("variant", ["plain", "triangle", "rows in p", "constraints", "redundant"])
@pytest.mark.filterwarnings("error")
def test_the_global_form(tmp_path, blocks, variant):
    rng, size = np.random.default_rng(1), sum(blocks)
    order = rng.permutation(size)
    factor = scipy.linalg.block_diag(*[rng.standard_normal((rows, rows)) for rows in blocks])[order]
    M, H, f = factor @ factor.T + np.eye(size), rng.standard_normal((size, 6)), rng.standard_normal(size)
    fields = {"spacedim": [2], "vectors/w": Q, "vectors/f": f, "vectors/mu": [0.1, 0.2, 0.3]}
    fields |= matrix("M", np.triu(M) if variant == "triangle" else M) | matrix("H", H, 0)
    reactions = rng.standard_normal(6)
    velocities = np.linalg.solve(M, H @ reactions + f)
    if variant == "rows in p":
        fields["H/p"], fields["H/i"] = fields["H/i"], fields["H/p"]
    if variant in ("constraints", "redundant"):
        G, b = rng.standard_normal((size, 2)), rng.standard_normal(2)
        mixes = np.eye(2) if variant == "constraints" else np.array([[1, 0.3, 0, 0, 1], [0, 0.7, 1, 0, 0]])
        fields |= matrix("G", G @ mixes) | {"vectors/b": b @ mixes}
        yields = np.linalg.solve(M, G)
        velocities -= yields @ np.linalg.solve(G.T @ yields, G.T @ velocities + b)
    problem = read(tmp_path, fields, "fclib_global")
    np.testing.assert_allclose(problem.W @ reactions + problem.q, H.T @ velocities + Q)
    if variant == "redundant":
        with pytest.raises(ValueError, match="G and b state equations that contradict"):
            read(tmp_path, fields | {"vectors/b": [1.0, 2, 3, 0, 5]}, "fclib_global")


def test_local_constraints_are_condensed(tmp_path):
    V, R, s = W[:, :2], np.array([[2.0, 1], [0, 3]]), np.array([1.0, -1])
    problem = read(tmp_path, local() | matrix("V", V) | matrix("R", R) | {"vectors/s": s})
    multipliers = -np.linalg.solve(R, V.T @ Q + s)
    np.testing.assert_allclose(problem.W @ Q + problem.q, W @ Q + V @ multipliers + Q)


def constrained(folder, V, R, s):
    fields = {"spacedim": [3], "vectors/q": [-1, 0.2, 0], "vectors/mu": [0.5], "vectors/s": s}
    return read(folder, fields | matrix("W", np.eye(3)) | matrix("V", np.array(V)) | matrix("R", np.array(R)))


@pytest.mark.parametrize(
    ("V", "R", "s", "reactions", "contacts"),
    [
        ([[0], [1], [0]], [[0]], [0], [1, 0, 0], 3),
        ([[0], [1], [0]], [[0]], [0.3], [1, -0.3, 0], 3),
        ([[0, 0], [0.3, 0.9], [0, 0]], [[0.18, 0.54], [0.54, 1.62]], [0, 0], [1, -0.4, 0], 1),
        ([[0, 0], [1, 0], [0, 1]], [[2, 0], [0, 0]], [0, 0.1], [1, -0.4, -0.1], 3),
        ([[0, 0], [1, 0], [0, 1]], [[0, 0], [1, 0]], [0.1, 0.3], [1, -0.1, -0.2], 5),
    ],
)
def test_equations_with_a_singular_compliance(tmp_path, V, R, s, reactions, contacts):
    problem = constrained(tmp_path, V, R, s)
    result = cn.solve(problem)
    assert result.success
    assert len(problem.mu) == contacts
    assert result.x[:3] == pytest.approx(reactions, abs=1e-6)


def test_local_equations_that_contradict_each_other(tmp_path):
    with pytest.raises(ValueError, match="V, R and s state equations that contradict"):
        constrained(tmp_path, [[0, 0], [1, 1], [0, 0]], [[2, 2], [2, 2]], [0, 1])


@pytest.mark.filterwarnings("error")
def test_triplets_that_fit_either_way_round(tmp_path):
    read(tmp_path, local() | matrix("W", W + W.T + 1e-15 * W, 0))
    with pytest.warns(UserWarning, match="fclib_local/W fit either way round"):
        read(tmp_path, local(0))
    np.testing.assert_array_equal(cn.read(tmp_path / "problem.hdf5", transposed=False).W.toarray(), W)
    np.testing.assert_array_equal(cn.read(tmp_path / "problem.hdf5", transposed=True).W.toarray(), W.T)


def test_rolling_groups(tmp_path):
    problem = read(tmp_path, local() | {"vectors/mu_r": [0.1, 0.2]}, "fclib_local_rolling")
    assert (problem.dimension, problem.mu_rolling.tolist()) == (2, [0.1, 0.2])
    fields = {"spacedim": [5], "vectors/w": Q[:5], "vectors/f": Q, "vectors/mu": [1], "vectors/mu_r": [0.1]}
    fields |= matrix("M", 2 * np.eye(6)) | matrix("H", W[:, :5])
    problem = read(tmp_path, fields, "fclib_global_rolling")
    assert (problem.dimension, problem.mu_rolling.tolist()) == (3, [0.1])
    np.testing.assert_allclose(problem.q, Q @ W[:, :5] / 2 + Q[:5])
    for wrong, message in [
        ({"vectors/mu_r": [-1]}, r"vectors/mu_r\[0\] is -1"),
        ({"vectors/mu_r": [1, 1]}, "vectors/mu_r has 2 entries"),
        ({"spacedim": [2]}, "spacedim is 2; it must be 3 or 5"),
        (matrix("M", np.ones((6, 6))), "M is singular"),
    ]:
        with pytest.raises(ValueError, match=f"fclib_global_rolling/{message}"):
            read(tmp_path, fields | wrong, "fclib_global_rolling")


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("spacedim", [4], "spacedim is 4"),
        ("spacedim", None, "spacedim is missing"),
        ("spacedim", "three", "spacedim must be an array of real numbers"),
        ("vectors/q", Q[:5], "vectors/q has 5 entries; expected 6"),
        ("vectors/q", Q * np.nan, r"vectors/q\[0\] is NaN"),
        ("vectors/q", {"shape": (10**12,), "dtype": "f8"}, "vectors/q are declared, above the limit"),
        ("vectors/q", {"shape": (6,), "dtype": "f8"}, "vectors/q is declared but holds no data"),
        ("vectors/q", h5py.ExternalLink("other.hdf5", "q"), "vectors/q is stored in another file"),
        ("vectors/mu", [0.5, -1], r"vectors/mu\[1\] is -1"),
        ("W/m", [10**12], "W/m and n are 1000000000000 and 6"),
        ("W/nz", [-3], "W/nz is -3"),
        ("W/nz", [10**12], "W/i has 37 entries; expected 1000000000000"),
        ("W/p", [0, 6, 3, 18, 24, 30, 36], "W/p must start at 0 and never decrease"),
        ("W/p", [0, 6], "W/p has 2 entries; expected 7"),
        ("W/i", np.full(36, 6), r"W/i\[0\] is 6, outside 0 to 5"),
        ("W/i", np.full(36, 0.5), "W/i must hold whole numbers"),
        ("W/x", np.ones(30), "W/x has 30 entries; expected 36"),
    ],
)
def test_a_bad_field_is_named(tmp_path, field, value, message):
    with pytest.raises(ValueError, match=f"fclib_local/{message}"):
        read(tmp_path, local() | {field: value})


def test_other_files_are_refused(tmp_path):
    with pytest.raises(ValueError, match="no group fclib_local or fclib_global"):
        read(tmp_path, local(), "other")
