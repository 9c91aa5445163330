"""One seeded problem of a given kind, with what is known about it and an independent measure of answers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

import conewton as cn

from .. import checker


class Case(NamedTuple):
    problem: Any
    truth: str  # The status that the problem deserves.
    error: Callable[[Any], float]  # Of a result, by the test of its status.
    features: str
    start: Any = None
    optimum: float | None = None
    monotone: bool = True


class Recipe:
    """The random choices that all kinds share."""

    def __init__(self, seed: int) -> None:
        self.rng = rng = np.random.default_rng(seed)
        chances = {"scaled": 0.5, "duplicated": 0.3, "degenerate": 0.4, "tip": 0.3, "sparse": 0.5}
        self.features = {name for name, chance in chances.items() if rng.random() < chance}
        self.size = int(rng.choice([2, 5, 10, 20, 40, 90], p=[0.1, 0.2, 0.3, 0.2, 0.15, 0.05]))

    def __str__(self) -> str:
        return " ".join(sorted(self.features))

    def cones(self, most_equations: int) -> cn.Cones:
        rng, some = self.rng, self.rng.random(3) < (0.5, 0.8, 0.8)
        soc = rng.choice([1, 2, 3, 3, 4, 5, 8, 15], some[2] * rng.integers(1, self.size // 4 + 2))
        nonneg = rng.integers(1, self.size + 1) if some[1] or not some[2] else 0
        return cn.Cones(some[0] * rng.integers(most_equations + 1), nonneg, soc)

    def matrix(self, rows: int, columns: int) -> np.ndarray:
        matrix = self.rng.standard_normal((rows, columns))
        if "sparse" in self.features:
            matrix *= self.rng.random(matrix.shape) < max(0.1, 3.0 / max(columns, 1))
        if "duplicated" in self.features and matrix.size:
            for view in (matrix, matrix.T):
                copies = self.rng.integers(len(view), size=(2, 1 + len(view) // 5))
                view[copies[0]] = view[copies[1]]
        return self.rng.permutation(self.rng.permutation(matrix), axis=1)

    def monotone(self, size: int) -> np.ndarray:
        factor = self.matrix(int(self.rng.integers(size // 2, size + 2)), size)
        skew = self.matrix(size, size) * (self.rng.random() < 0.5)
        return factor.T @ factor + skew - skew.T

    def stored(self, matrix: np.ndarray) -> Any:
        return scipy.sparse.csc_array(matrix) if "sparse" in self.features else matrix

    def pair(self, cones: cn.Cones) -> tuple[np.ndarray, np.ndarray]:
        """Complementary vectors in K and in its dual."""
        rng, blocks = self.rng, _blocks(cones)
        split = rng.standard_normal(cones.size)
        y = checker.project(cones, split)
        z = y - split
        if "degenerate" in self.features:  # Complementary, but not strictly.
            y, z = (part * (rng.random(cones.size) < 0.7)[blocks] for part in (y, z))
        if "tip" in self.features:
            y, z = (part * kept[blocks] for kept in [rng.random(cones.size) < 0.6] for part in (y, z))
        return y, z

    def scales(self, cones: cn.Cones) -> np.ndarray:
        """One factor a cone, over twelve orders of magnitude."""
        return 10.0 ** (self.rng.uniform(-6.0, 6.0, cones.size) * ("scaled" in self.features))[_blocks(cones)]


def _blocks(cones: cn.Cones) -> np.ndarray:
    sizes = [1] * (cones.zero + cones.nonneg) + list(cones.soc)
    return np.repeat(np.arange(len(sizes)), sizes)


def _with_inequalities(
    A: np.ndarray, b: np.ndarray, cones: cn.Cones, rows: Any, bounds: Any
) -> tuple[Any, ...]:
    cones = cn.Cones(cones.zero, cones.nonneg + len(bounds), cones.soc)
    return np.insert(A, cones.zero, rows, axis=0), np.insert(b, [cones.zero] * len(bounds), bounds), cones


def cone_program(seed: int, truth: str = "solved") -> Case:
    recipe = Recipe(seed)
    rng, size = recipe.rng, recipe.size
    cones = recipe.cones(size // 2)
    A, x, (y, z) = recipe.matrix(cones.size, size), rng.standard_normal(size), recipe.pair(cones)
    root = recipe.matrix(int(rng.integers(1, size + 1)), size) * (rng.random() < 0.5)
    if truth == "unbounded":
        ray = np.linalg.qr(rng.standard_normal((size, 1)))[0][:, 0]
        root -= np.outer(root @ ray, ray)
        A -= np.outer(A @ ray + recipe.pair(cones)[0], ray)
    P = root.T @ root
    b, c = A @ x + y, -A.T @ z - P @ x
    optimum = 0.5 * x @ P @ x + c @ x if truth == "solved" else None
    if truth == "unbounded":
        c -= (c @ ray + 10.0 ** rng.uniform(-4.0, 0.0)) * ray
    elif truth == "infeasible":
        # The rows imply (A'z)'x <= b'z, and a new one asks for a little more.
        A, b, cones = _with_inequalities(A, b, cones, [-A.T @ z], [-b @ z - 10.0 ** rng.uniform(-6.0, 0.0)])
    elif rng.random() < 0.3:
        recipe.features.add("barely feasible")
        row, width = rng.standard_normal(size), rng.choice([0.0, 1e-12, 1e-9, 1e-6])
        A, b, cones = _with_inequalities(A, b, cones, [row, -row], [row @ x + width, width - row @ x])
    rows, columns = recipe.scales(cones), recipe.scales(cn.Cones(size))
    P = recipe.stored(P * np.outer(columns, columns)) if P.any() else None
    problem = cn.ConeProgram(c * columns, recipe.stored(A * np.outer(rows, columns)), b * rows, cones, P)
    return Case(
        problem, truth, lambda result: checker.result_error(problem, result), str(recipe), None, optimum
    )


def linear_complementarity(seed: int) -> Case:
    recipe = Recipe(seed)
    cones = recipe.cones(recipe.size // 3)
    M, (y, x), scale = recipe.monotone(cones.size), recipe.pair(cones), recipe.scales(cones)
    problem = cn.LinearComplementarity(recipe.stored(M * np.outer(scale, scale)), scale * (y - M @ x), cones)
    return Case(problem, "solved", lambda result: checker.result_error(problem, result), str(recipe))


def _monotone_function(recipe: Recipe, x: np.ndarray, y: np.ndarray, scale: np.ndarray) -> tuple[Any, Any]:
    """A nonlinear monotone F, with its Jacobian, that takes x / scale to y * scale."""
    M, bend = recipe.monotone(len(x)), recipe.rng.uniform(0.0, 1.0, len(x))

    def F(point: np.ndarray) -> np.ndarray:
        offset = scale * point - x
        return scale * (y + M @ offset + bend * (np.arctan(offset) + 0.1 * offset**3))

    def jac(point: np.ndarray) -> Any:
        offset = scale * point - x
        slopes = bend * (1.0 / (1.0 + offset**2) + 0.3 * offset**2)
        return recipe.stored((M + np.diag(slopes)) * np.outer(scale, scale))

    return F, jac


def _beyond_rounding(errors: np.ndarray, terms: np.ndarray) -> float:
    """The largest error, less the rounding that the test of `solved` allows for."""
    error = (np.abs(errors) - 1e-13 * terms).max(initial=0.0)
    return float(error) if np.isfinite(error) else np.inf


def _terms(value: np.ndarray, jacobian: Any, x: np.ndarray) -> np.ndarray:
    return np.abs(value) + abs(jacobian) @ np.abs(x)


def _natural_error(cones: cn.Cones, x: np.ndarray, y: np.ndarray, terms: np.ndarray) -> float:
    """The rows of a cone share their largest terms."""
    blocks = np.split(terms, np.cumsum([1] * (cones.zero + cones.nonneg) + list(cones.soc))[:-1])
    terms = np.concatenate([np.full(len(block), block.max(initial=0.0)) for block in blocks])
    return _beyond_rounding(y - checker.project(cones, y - x), terms)


def complementarity(seed: int) -> Case:
    recipe = Recipe(seed)
    cones = recipe.cones(recipe.size // 3)
    y, x = recipe.pair(cones)
    F, jac = _monotone_function(recipe, x, y, recipe.scales(cones))

    def error(result: Any) -> float:
        return _natural_error(cones, result.x, F(result.x), _terms(F(result.x), jac(result.x), result.x))

    return Case(cn.Complementarity(F, cones, jac), "solved", error, str(recipe))


def box_complementarity(seed: int) -> Case:
    recipe = Recipe(seed)
    rng, size = recipe.rng, recipe.size
    x, scale = rng.standard_normal(size), recipe.scales(cn.Cones(size))
    below, above = rng.choice([0.0, 1e-9, 1.0, np.inf], (2, size), p=[0.3, 0.05, 0.35, 0.3])
    y = rng.random(size) * (below == 0.0) - rng.random(size) * (above == 0.0)
    y *= (rng.random(size) < 0.6) | ("degenerate" not in recipe.features)
    F, jac = _monotone_function(recipe, x, y, scale)
    lower, upper = (x - below) / scale, (x + above) / scale

    def error(result: Any) -> float:
        errors = np.clip(F(result.x), result.x - upper, result.x - lower)
        return _beyond_rounding(errors, _terms(F(result.x), jac(result.x), result.x))

    return Case(cn.BoxComplementarity(F, lower, upper, jac), "solved", error, str(recipe))


def nonlinear_program(seed: int) -> Case:
    recipe = Recipe(seed)
    size, cones = recipe.size, recipe.cones(recipe.size // 2)
    A, x, (y, z) = recipe.matrix(cones.size, size), recipe.rng.standard_normal(size), recipe.pair(cones)
    rows, columns, slope = recipe.scales(cones), recipe.scales(cn.Cones(size)), A.T @ z
    J = A * np.outer(rows, columns)

    def fun(point: np.ndarray) -> float:
        offset = columns * point - x
        return slope @ offset + np.sum(np.sqrt(1.0 + offset**2) + 0.05 * offset**2)

    def grad(point: np.ndarray) -> np.ndarray:
        offset = columns * point - x
        return columns * (slope + offset / np.sqrt(1.0 + offset**2) + 0.1 * offset)

    def hess(point: np.ndarray, multipliers: np.ndarray) -> Any:
        return recipe.stored(np.diag(columns**2 * ((1.0 + (columns * point - x) ** 2) ** -1.5 + 0.1)))

    def g(point: np.ndarray) -> np.ndarray:
        return rows * (y + A @ (columns * point - x))

    def error(result: Any) -> float:
        point, z = result.x, result.z
        terms = _terms(grad(point), hess(point, z), point) + np.abs(z) @ np.abs(J)
        stationarity = _beyond_rounding(grad(point) - J.T @ z, terms)
        # A multiplier lies on a curved boundary only to its own rounding.
        is_curved = np.arange(cones.size) >= cones.zero + cones.nonneg
        row_terms = np.maximum(_terms(g(point), J, point), is_curved * np.abs(z))
        return max(_natural_error(cones, z, g(point), row_terms), stationarity)

    problem = cn.NonlinearProgram(fun, g, cones, grad, lambda point: recipe.stored(J), hess)
    return Case(problem, "solved", error, str(recipe), np.zeros(size))


def inequality_system(seed: int) -> Case:
    recipe = Recipe(seed)
    size, cones = recipe.size, recipe.cones(recipe.size // 2)
    A, x, y = recipe.matrix(cones.size, size), recipe.rng.standard_normal(size), recipe.pair(cones)[0]
    rows, columns = recipe.scales(cones), recipe.scales(cn.Cones(size))

    # Each unknown is bent on its own, which leaves the system convex in other variables.
    def f(point: np.ndarray) -> np.ndarray:
        offset = columns * point - x
        return rows * (A @ (offset + 0.5 * np.arctan(offset)) - y)

    def jac(point: np.ndarray) -> Any:
        return recipe.stored(A * np.outer(rows, columns * (1.0 + 0.5 / (1.0 + (columns * point - x) ** 2))))

    def error(result: Any) -> float:
        return _natural_error(
            cones, np.zeros(cones.size), -f(result.x), _terms(f(result.x), jac(result.x), result.x)
        )

    return Case(cn.InequalitySystem(f, cones, jac), "solved", error, str(recipe), np.zeros(size))


def friction_contact(seed: int) -> Case:
    recipe = Recipe(seed)
    rng, contacts = recipe.rng, 1 + recipe.size // 3
    dimension, mu = int(rng.integers(2, 4)), rng.uniform(0.05, 1.0, contacts)
    cones = cn.Cones(soc=[dimension] * contacts)
    # In these units the friction cones and their duals are all the standard cone.
    stretch = np.column_stack([np.ones(contacts), *[mu] * (dimension - 1)]).ravel()

    def slip(velocities: np.ndarray) -> np.ndarray:
        speeds = np.linalg.norm(velocities.reshape(contacts, dimension)[:, 1:], axis=1)
        return np.kron(mu * speeds, np.eye(dimension)[0])

    modified, reactions = recipe.pair(cones)
    velocities = modified / stretch - slip(modified / stretch)
    H, scale = recipe.matrix(cones.size, cones.size + 2), recipe.scales(cones)
    W = H @ H.T * np.outer(scale, scale)
    q = scale * (velocities - H @ (H.T @ (reactions * stretch)))

    def error(result: Any) -> float:
        u = (W @ result.x + q).astype(np.longdouble)  # In double precision a large reaction would absorb it.
        trial = (result.x - u - slip(u)).reshape(contacts, dimension)
        normal, tangent = trial[:, 0], np.linalg.norm(trial[:, 1:], axis=1)
        height = np.where(
            tangent <= mu * normal, normal, np.maximum(normal + mu * tangent, 0.0) / (1.0 + mu**2)
        )
        shrink = np.minimum(mu * height / np.maximum(tangent, 1e-300), 1.0)
        projected = np.column_stack([height, shrink[:, None] * trial[:, 1:]]).ravel()
        return float(np.linalg.norm(result.x - projected) / (scipy.linalg.norm(q) or 1.0))

    return Case(cn.FrictionContact(recipe.stored(W), q, mu), "solved", error, str(recipe), monotone=False)


KINDS: dict[str, Callable[[int], Case]] = {
    "cone program": cone_program,
    "infeasible program": lambda seed: cone_program(seed, "infeasible"),
    "unbounded program": lambda seed: cone_program(seed, "unbounded"),
    "linear complementarity": linear_complementarity,
    "complementarity": complementarity,
    "box complementarity": box_complementarity,
    "nonlinear program": nonlinear_program,
    "inequality system": inequality_system,
    "friction contact": friction_contact,
}


def verdict(case: Case, result: Any, tol: float = 1e-8) -> str:
    """One of "right", "missed", "wrong", "objective off" (by more than 1e-5) or "within tolerance".

    The last is a point that passes the test of `solved` for a program that has, by a hair, no solution.
    """
    if result.status not in ("solved", "infeasible", "unbounded"):
        return "missed"
    # The checker's own sums round differently.
    if not case.error(result) <= 1.001 * tol:
        return "wrong"
    if result.status == case.truth:
        optimum = case.optimum
        is_off = optimum is not None and abs(result.objective - optimum) > 1e-5 * max(1.0, abs(optimum))
        return "objective off" if is_off else "right"
    return "within tolerance" if result.status == "solved" else "wrong"
