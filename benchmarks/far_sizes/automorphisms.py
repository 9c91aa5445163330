"""Well-scaled programs with a planted solution, whose cones are then thrown out of balance.

Each cone gets an automorphism of its own: a boost, a diagonal congruence or a rescaled triple. The variables
and the objective get units too. None of this changes the optimum, but for the objective's unit.
"""

import numpy as np
import scipy.linalg

import conewton as cn

KINDS = ("soc", "psd", "exp", "power")
_EXPONENT = 0.25


def rescaled(kind: str, seed: int) -> tuple[cn.ConeProgram, float | None]:
    """A program and its optimum. One in four has none: a row asks for a better objective than is possible."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    count, bits = int(rng.integers(1, 4)), int(rng.choice([8, 14, 20]))
    optimum, terms = 0.0, 1.0
    while abs(optimum) <= 0.05 * terms:
        y, z, inside = np.hstack([_points(kind, rng) for _ in range(count)])
        size = int(rng.integers(2, len(y) + 1))
        A = rng.integers(-4, 5, (len(y), size)) * (rng.random((len(y), size)) < rng.choice([0.3, 1.0])) * 1.0
        A[:, 0] = -inside
        x = rng.integers(-4, 5, size)
        b, c = A @ x + y, -z @ A
        optimum, terms = c @ x, abs(c) @ abs(x)
    maps = scipy.linalg.block_diag(*(_automorphism(kind, rng, bits) for _ in range(count)))
    A, b, is_feasible = maps @ A, maps @ b, seed % 4 > 0
    if not is_feasible:
        A, b = np.vstack([c, A]), np.append(optimum - 0.5 * abs(optimum), b)
    columns, cost = (
        2.0 ** (rng.integers(-bits, bits + 1, shape) * rng.integers(2)) for shape in (size, None)
    )
    shapes = {"soc": [3] * count, "psd": [3] * count, "exp": count, "power": [_EXPONENT] * count}
    cones = cn.Cones(nonneg=int(not is_feasible), **{kind: shapes[kind]})
    return cn.ConeProgram(cost * c * columns, A * columns, b, cones), cost * optimum if is_feasible else None


def _points(kind: str, rng: np.random.Generator) -> np.ndarray:
    """Complementary points of the cone and of its dual, and one inside the cone."""
    p, q, s = rng.integers(1, 5, 3).astype(float)
    if kind == "soc":
        y = np.array([p * p + q * q, p * p - q * q, 2 * p * q])
        return np.array([y, s * y * [1, -1, -1], [2, 1, 0]])
    if kind == "exp":
        t = 0.5 * (q - 2.0)
        return np.array([[p * t, p, p * np.exp(t)], [-s, s * (t - 1), s * np.exp(-t)], [-1, 1, 1]])
    if kind == "power":
        w = p**_EXPONENT * q ** (1 - _EXPONENT)
        return np.array([[p, q, w], [s * _EXPONENT * w / p, s * (1 - _EXPONENT) * w / q, -s], [1, 1, 0]])
    frame, (i, j) = np.linalg.qr(rng.standard_normal((3, 3)))[0], np.tril_indices(3)
    spectra = ([p, q * (s > 2), 0], [0, q * (s <= 2), s], [1, 1, 1])
    return np.array([(frame * values @ frame.T)[i, j] * np.where(i == j, 1, 2**0.5) for values in spectra])


def _automorphism(kind: str, rng: np.random.Generator, bits: int) -> np.ndarray:
    """Powers of two, so that a boost of small integers is exact."""
    p, q, r = 2.0 ** rng.integers(-bits, bits + 1, 3)
    if kind == "soc":
        return q * np.array([[p + 1 / p, p - 1 / p, 0], [p - 1 / p, p + 1 / p, 0], [0, 0, 2]])
    if kind == "exp":
        return q * np.array([[1, 2 * np.log(p), 0], [0, 1, 0], [0, 0, p * p]])
    if kind == "power":
        return np.diag([p * p, q * q, (p * p) ** _EXPONENT * (q * q) ** (1 - _EXPONENT)])
    return np.diag(np.outer([p, q, r], [p, q, r])[np.tril_indices(3)])
