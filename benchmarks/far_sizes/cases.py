"""From a seed to a problem in doubles, and the verdict on a result.

Data is worked out in fractions and kept only if every number is a double, and units are powers of two, so
rounding plays no part in the truth. Also redrawn are the few problems that doubles cannot decide: those whose
optimum, or whose certificate's b'z or c'x, is a near cancellation of its own terms.
"""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

import conewton as cn

from .. import checker
from ..projections import block_sizes
from .complementarity import Complementarity
from .draws import Draws, Number, Row, combination, dot
from .programs import Program

KINDS = ("lp", "qp", "cone", "lcp")
STARTS = ("cold", "update", "start")
UNITS = ("row units", "column units", "cost units")
INGREDIENTS = ("loose bounds", "penalties", "big m", "growth", "far edge", *UNITS)
OBJECTIVE_TOL = 1e-5


class Case(NamedTuple):
    seed: int
    kind: str
    truth: str  # The status that the problem deserves.
    start: str
    ingredients: tuple[str, ...]
    problem: Any
    before: Any  # What a warm start has solved first.
    optimum: float | None
    proof: dict[str, np.ndarray]  # The x, y and z of a right result.


class _Undecidable(Exception):
    """The draw cannot be held, or told from its neighbours, in doubles."""


def case(seed: int) -> Case:
    draws, kind = Draws(seed), KINDS[seed % len(KINDS)]
    truth = draws.choice(["solved", "solved", "infeasible", "infeasible" if kind == "lcp" else "unbounded"])
    start = draws.choice(("cold", *STARTS))
    absent = {"cone": (), "lcp": ("far edge", "cost units")}.get(kind, ("far edge",))
    chosen = draws.sample([name for name in INGREDIENTS if name not in absent], draws.choice((1, 1, 2, 2, 3)))
    ingredients = tuple(name for name in INGREDIENTS if name in chosen)
    build = _complementarity if kind == "lcp" else _program
    while True:
        try:
            return Case(seed, kind, truth, start, ingredients, *build(draws, kind, truth, ingredients))
        except _Undecidable:
            continue


def solve(case: Case, **options: Any) -> cn.Result:
    if case.start == "cold":
        return cn.solve(case.problem, **options)
    if case.start == "start":
        return cn.solve(case.problem, start=cn.solve(case.before), **options)
    solver = cn.Solver(case.before, **options)
    solver.solve()
    names = ("M", "q") if case.kind == "lcp" else ("c", "A", "b")
    data = {name: getattr(case.problem, name) for name in names}
    solver.update(**{name: new for name, new in data.items() if (new != getattr(case.before, name)).sum()})
    return solver.solve()


def verdict(case: Case, result: Any) -> str:
    """One of "settled", "missed", "wrong status", "fails the test" and "wrong objective"."""
    if result.status not in ("solved", "infeasible", "unbounded"):
        return "missed"
    if result.status != case.truth:
        return "wrong status"
    # The checker's own sums round differently.
    if not checker.result_error(case.problem, result) <= 1.001 * checker.TOL:
        return "fails the test"
    if case.optimum is None or abs(result.objective - case.optimum) <= OBJECTIVE_TOL * max(
        1, abs(case.optimum)
    ):
        return "settled"
    return "wrong objective"


def _program(draws: Draws, kind: str, truth: str, ingredients: tuple[str, ...]) -> tuple[Any, ...]:
    quadratic = kind == "qp" or (kind != "lp" and draws.chance(0.3))
    model = Program(draws, truth, quadratic=quadratic, conic=kind == "cone")
    _add_ingredients(model, ingredients)
    if truth == "infeasible":
        model.close()
    rows, y, z, weights = map(model.stacked, ("rows", "y", "z", "weights"))
    x, size, kinds = model.x, len(model.x), [block.kind for block in model.blocks]
    soc = [len(block.rows) for block in model.blocks if block.kind == "soc"]
    cones = cn.Cones(kinds.count("zero"), kinds.count("nonneg"), soc)
    curvature = [combination(model.roots, [root.get(j, 0) for root in model.roots]) for j in range(size)]
    Px, Atz = [dot(row, x) for row in curvature], combination(rows, z)
    b = [dot(row, x) + slack for row, slack in zip(rows, y, strict=True)]
    c = [-Px[j] - Atz.get(j, 0) for j in range(size)]
    A, P, old_b, old_c, optimum = (
        _matrix(rows, size),
        _matrix(curvature, size),
        _doubles(b),
        _doubles(c),
        None,
    )
    old_A = A.copy()
    if truth == "infeasible":
        _make_negative(draws, b, weights, cones.zero + cones.nonneg - 1)
        z = weights
    elif truth == "unbounded":
        _make_negative(draws, c, model.ray, 0)
        x = model.ray
    else:
        terms = [part * x[j] for j in range(size) for part in (c[j], Fraction(Px[j], 2))]
        optimum = float(sum(terms))
        if abs(optimum) < max(1.0, 0.01 * sum(map(abs, terms))):
            raise _Undecidable
        active = [i for i in range(cones.zero + cones.nonneg) if z[i]] or [0]
        row, column = draws.choice(active), draws.randrange(model.core)
        match draws.choice(("cap", "cap", "loose cap", "cost", "entry")):
            case "cap":
                old_b[row] += draws.randint(1, 3)
            case "loose cap":
                old_b[row] += draws.huge() if row >= cones.zero else 1
            case "cost":
                old_c[column] += draws.nonzero(2)
            case "entry":
                old_A[row, np.argmax(A[row] != 0.0)] *= 1.25
    b, c = _doubles(b), _doubles(c)
    # In an inequality, 1e20 would mean no bound.
    room = 1e19 / np.maximum(np.maximum(abs(b), abs(old_b)), 1.0)
    left = _units(draws, cones, "row units" in ingredients, room)
    right = 1.0 / _units(draws, cn.Cones(size), "column units" in ingredients)
    cost = _units(draws, cn.Cones(1), "cost units" in ingredients)[0]
    stored = draws.choice((np.asarray, scipy.sparse.csr_array))
    P = stored(cost * P * np.outer(right, right)) if P.any() else None
    problem, before = (
        cn.ConeProgram(cost * right * c, stored(A * np.outer(left, right)), left * b, cones, P)
        for c, A, b in ((c, A, b), (old_c, old_A, old_b))
    )
    proof = {"x": _doubles(x) / right, "y": _doubles(y) * left, "z": cost * _doubles(z) / left}
    return problem, before, optimum and cost * optimum, proof


def _complementarity(draws: Draws, kind: str, truth: str, ingredients: tuple[str, ...]) -> tuple[Any, ...]:
    if draws.chance(0.25):
        return _optimality_conditions(draws, truth, ingredients)
    model = Complementarity(draws, truth)
    _add_ingredients(model, ingredients)
    size, order = len(model.x), model.order()
    cones = cn.Cones(model.zero, size - model.zero - sum(model.soc), model.soc)
    q = [y - dot(row, model.x) for row, y in zip(model.rows, model.y, strict=True)]
    old_q = _doubles(q)
    if truth == "infeasible":
        _make_negative(draws, q, model.weights, model.zero)
    else:
        old_q[draws.randrange(model.core)] += draws.randint(1, 3)
    left = _units(draws, cones, "row units" in ingredients)
    right = 1.0 / _units(draws, cones, "column units" in ingredients)
    if draws.chance(0.5):
        # Like units on both sides keep the problem monotone.
        left = right = left if "row units" in ingredients else right
    stored = draws.choice((np.asarray, scipy.sparse.csr_array))
    M = stored(_matrix(model.rows, size)[np.ix_(order, order)] * np.outer(left, right))
    problem, before = (cn.LinearComplementarity(M, left * one[order], cones) for one in (_doubles(q), old_q))
    return (
        problem,
        before,
        None,
        {"x": _doubles(model.x)[order] / right, "z": _doubles(model.weights)[order] / left},
    )


def _optimality_conditions(draws: Draws, truth: str, ingredients: tuple[str, ...]) -> tuple[Any, ...]:
    *programs, _, proof = _program(draws, draws.choice(KINDS[:3]), truth, ingredients)
    problems = []
    for program in programs:
        A, size, cones = scipy.sparse.csr_array(program.A), len(program.c), program.cones
        P = scipy.sparse.csr_array((size, size) if program.P is None else program.P)
        M = scipy.sparse.block_array([[P, A.T], [-A, None]], format="csr")
        cones = cn.Cones(size + cones.zero, cones.nonneg, cones.soc)
        problems.append(cn.LinearComplementarity(M, np.concatenate([program.c, program.b]), cones))
    x, z = proof["x"], proof["z"]
    return *problems, None, {"x": np.concatenate([x, z]), "z": np.concatenate([0.0 * x, z])}


def _add_ingredients(model: Program | Complementarity, ingredients: tuple[str, ...]) -> None:
    for name in ingredients:
        if name not in UNITS:
            getattr(model, name.replace(" ", "_"))()


def _make_negative(draws: Draws, data: list[Number], vector: list[Number], place: int) -> None:
    """Lower one entry of the data, where the vector has a 1, until their product is from -5 to -1."""
    margin = draws.randint(1, 5)
    data[place] -= dot(dict(enumerate(data)), vector) + margin
    if margin < 1e-4 * sum(abs(entry * weight) for entry, weight in zip(data, vector, strict=True)):
        raise _Undecidable


def _units(draws: Draws, cones: cn.Cones, wanted: bool, most: Any = np.inf) -> np.ndarray:
    """Powers of two from 1e-9 to 1e15, one a cone: the same for all, one for a few, or each its own."""
    sizes = block_sizes(cones)
    if not wanted:
        return np.ones(cones.size)
    common, share = draws.randint(-30, 50), draws.choice((0.3, 1.0)) if len(sizes) > 1 else 1.0
    is_common = draws.chance(0.5)
    powers = [(common if is_common else draws.randint(-30, 50)) * draws.chance(share) for _ in sizes]
    limits = np.minimum.reduceat(np.broadcast_to(most, cones.size), np.cumsum(sizes) - sizes)
    return np.repeat(2.0 ** np.minimum(powers, np.floor(np.log2(limits))), sizes)


def _doubles(numbers: Any) -> np.ndarray:
    if any(float(number) != number for number in numbers):
        raise _Undecidable
    return np.array(list(numbers), dtype=float)


def _matrix(rows: list[Row], columns: int) -> np.ndarray:
    matrix = np.zeros((len(rows), columns))
    for line, row in zip(matrix, rows, strict=True):
        line[list(row)] = _doubles(row.values())
    return matrix
