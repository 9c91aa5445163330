"""Seeded games and linear complementarity problems whose truth is known by construction."""

import numpy as np
import scipy.sparse

import conewton as cn

from .. import planted

DENSE_KINDS = ("definite", "monotone", "positive", "linear program", "integer", "far units")
# No method is sure to solve these, although they have solutions.
HARD_KINDS = ("indefinite", "random")
INFEASIBLE_CONES = ("orthant", "equations", "cones")


def payoffs(rng: np.random.Generator, size: int, *, integer: bool) -> np.ndarray:
    """Both players' payoffs. Integers from 0 to 4 make nearly every game degenerate."""
    shape = 2, size, size
    return rng.integers(0, 5, shape).astype(float) if integer else rng.random(shape)


def game_data(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """M and q in terms of positive losses. Each part of a solution, divided by its sum, is a strategy."""
    rows, size = len(first), sum(first.shape)
    M = np.zeros((size, size))
    M[:rows, rows:], M[rows:, :rows] = first.max() + 1.0 - first, second.max() + 1.0 - second.T
    return M, -np.ones(size)


def regret(first: np.ndarray, second: np.ndarray, x: np.ndarray) -> float:
    """The most that a player gains by leaving the strategies that x is proportional to."""
    if not x.min() >= -1e-12:
        return np.inf
    row, column = (part / part.sum() for part in np.split(x, [len(first)]))
    gains = (first @ column).max() - row @ first @ column, (row @ second).max() - row @ second @ column
    return float(np.max(gains))


def dense_data(rng: np.random.Generator, kind: str, size: int) -> tuple[np.ndarray, np.ndarray]:
    """M and q of a problem over the nonnegative orthant that has a solution."""
    square, q = rng.standard_normal((size, size)), rng.standard_normal(size)
    y, x = planted.complementary_pair(rng, cn.Cones(nonneg=size))
    match kind:
        case "definite":
            return square.T @ square / size + 0.1 * np.eye(size), q
        case "positive":
            return rng.random((size, size)), q
        case "monotone":
            M = planted.monotone_matrix(rng, size, "dense", symmetric=False)
        case "linear program":
            M, half = np.zeros((size, size)), size // 2
            M[half:, :half], M[:half, half:] = square[half:, :half], -square[half:, :half].T
        case "integer":  # Singular and degenerate.
            root, skew = rng.integers(-1, 2, (size // 2, size)), rng.integers(-1, 2, (size, size))
            M = (root.T @ root + (skew - skew.T) * rng.integers(2)).astype(float)
            x, y = (np.round(vector) * rng.integers(0, 2, size) for vector in (x, y))
        case "far units":
            M, q = dense_data(rng, "monotone", size)
            rows, columns = 10.0 ** rng.uniform(-3, 3, (2, size))
            return rows[:, None] * M * columns, rows * q
        case _:
            M = square / np.sqrt(size) + (0.5 if kind == "indefinite" else 0.0) * np.eye(size)
    return M, y - M @ x


def infeasible_pair(
    rng: np.random.Generator, size: int, cones: str, *, monotone: bool, sparse: bool = False
) -> tuple[cn.LinearComplementarity, cn.LinearComplementarity]:
    """A problem with no feasible point, and one with the same M and a solution.

    M is changed until -M'z = s, for a complementary pair of s in K and z in its dual; then q'z is set to -1.
    """
    zero = 0 if cones == "orthant" else size // 5
    K = planted.mixed_cones(size, zero) if cones == "cones" else cn.Cones(zero, size - zero)
    if cones == "cones" and not K.soc:
        K = cn.Cones(zero, size - zero - 3, [3])
    s, z = planted.complementary_pair(rng, K)
    if sparse:  # A few rows carry the proof, so that the change leaves M sparse.
        kept = np.isin(np.arange(size), rng.choice(K.zero + K.nonneg, 12, replace=False))
        s, z = s * kept, z * kept
    z[K.zero], s[K.zero] = 1.0, 0.0
    M = planted.monotone_matrix(rng, size, "banded" if sparse else "dense", symmetric=False)
    if not monotone:
        M = M + (planted.banded(rng, M.shape, 5) if sparse else rng.standard_normal(M.shape) / np.sqrt(size))
    unit, image = (scipy.sparse.csr_array(vector[:, None]) for vector in (z / np.linalg.norm(z), s))
    across = scipy.sparse.eye_array(size) - unit @ unit.T
    skew = (image @ unit.T - unit @ image.T) / np.linalg.norm(z)
    M = across @ M @ across + skew
    solvable = planted.complementarity_around(rng, M, K)[0]
    return cn.LinearComplementarity(M, solvable.q - z * (solvable.q @ z + 1.0) / (z @ z), K), solvable
