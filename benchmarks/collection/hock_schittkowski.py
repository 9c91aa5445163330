"""Problems of Hock and Schittkowski (1981), with their starts and their published optima.

Each is a function of a namespace `m` with exp, log, sin, cos and sqrt, and of the unknowns, so that Pyomo,
CasADi and NumPy can all evaluate it. It returns the objective, the equations, and the rows that must be 0
or more. Those with long statements or tables of data are left out.
"""

from collections.abc import Callable
from math import inf, log, pi, prod
from typing import NamedTuple

ROOT2, ROOT3 = 2**0.5, 3**0.5


class Problem(NamedTuple):
    function: Callable
    start: list
    optimum: float
    lower: object
    upper: object


PROBLEMS: dict[str, Problem] = {}


def problem(start, optimum, lower=-inf, upper=inf):
    def register(function):
        PROBLEMS[function.__name__] = Problem(function, start, optimum, lower, upper)
        return function

    return register


def _rosenbrock(a, b):
    return 100 * (b - a**2) ** 2 + (1 - a) ** 2


def _on_sphere(a, b, c, d, e):
    return [a**2 + b**2 + c**2 + d**2 + e**2 - 10, b * c - 5 * d * e, a**3 + b**3 + 1]


def _dispatch(m, a, b, c, d, angle):
    flows = [
        1000 * (m.sin(-c - 0.25) + m.sin(-d - 0.25)) + 894.8 - a,
        1000 * (m.sin(c - 0.25) + m.sin(c - d - 0.25)) + 894.8 - b,
        1000 * (m.sin(d - 0.25) + m.sin(d - c - 0.25)) + 1294.8,
    ]
    return 3 * a + 1e-6 * a**3 + 2 * b + 2e-6 / 3 * b**3, flows, [d - c + angle, c - d + angle]


def _free_energy(m, amounts):
    energies = [-6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662, -22.179]
    a, b, c, d, e, f, g, h, i, j = amounts
    total = sum(t * (energy + m.log(t / sum(amounts))) for t, energy in zip(amounts, energies, strict=True))
    return total, [a + 2 * b + 2 * c + f + j - 2, d + 2 * e + f + g - 1, c + g + h + 2 * i + j - 1], []


@problem([-2, 1], 0, [-inf, -1.5])
def hs1(m, a, b):
    return _rosenbrock(a, b), [], []


@problem([-2, 1], 0.0504261879, [-inf, 1.5])
def hs2(m, a, b):
    return _rosenbrock(a, b), [], []


@problem([10, 1], 0, [-inf, 0])
def hs3(m, a, b):
    return b + 1e-5 * (b - a) ** 2, [], []


@problem([1.125, 0.125], 8 / 3, [1, 0])
def hs4(m, a, b):
    return (a + 1) ** 3 / 3 + b, [], []


@problem([0, 0], -ROOT3 / 2 - pi / 3, [-1.5, -3], [4, 3])
def hs5(m, a, b):
    return m.sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1, [], []


@problem([-1.2, 1], 0)
def hs6(m, a, b):
    return (1 - a) ** 2, [10 * (b - a**2)], []


@problem([2, 2], -ROOT3)
def hs7(m, a, b):
    return m.log(1 + a**2) - b, [(1 + a**2) ** 2 + b**2 - 4], []


@problem([2, 1], -1)
def hs8(m, a, b):
    return -1, [a**2 + b**2 - 25, a * b - 9], []


@problem([0, 0], -0.5)
def hs9(m, a, b):
    return m.sin(pi * a / 12) * m.cos(pi * b / 16), [4 * a - 3 * b], []


@problem([-10, 10], -1)
def hs10(m, a, b):
    return a - b, [], [-3 * a**2 + 2 * a * b - b**2 + 1]


@problem([4.9, 0.1], -8.498464223)
def hs11(m, a, b):
    return (a - 5) ** 2 + b**2 - 25, [], [b - a**2]


@problem([0, 0], -30)
def hs12(m, a, b):
    return 0.5 * a**2 + b**2 - a * b - 7 * a - 7 * b, [], [25 - 4 * a**2 - b**2]


@problem([-2, -2], 1, 0)
def hs13(m, a, b):
    return (a - 2) ** 2 + b**2, [], [(1 - a) ** 3 - b]


@problem([2, 2], 9 - 2.875 * 7**0.5)
def hs14(m, a, b):
    return (a - 2) ** 2 + (b - 1) ** 2, [a - 2 * b + 1], [1 - 0.25 * a**2 - b**2]


@problem([-2, 1], 306.5, -inf, [0.5, inf])
def hs15(m, a, b):
    return _rosenbrock(a, b), [], [a * b - 1, a + b**2]


@problem([-2, 1], 0.25, [-0.5, -inf], [0.5, 1])
def hs16(m, a, b):
    return _rosenbrock(a, b), [], [a + b**2, a**2 + b]


@problem([-2, 1], 1, [-0.5, -inf], [0.5, 1])
def hs17(m, a, b):
    return _rosenbrock(a, b), [], [b**2 - a, a**2 - b]


@problem([2, 2], 5, [2, 0], 50)
def hs18(m, a, b):
    return 0.01 * a**2 + b**2, [], [a * b - 25, a**2 + b**2 - 25]


@problem([20.1, 5.84], -6961.81381, [13, 0], 100)
def hs19(m, a, b):
    return (
        (a - 10) ** 3 + (b - 20) ** 3,
        [],
        [(a - 5) ** 2 + (b - 5) ** 2 - 100, 82.81 - (b - 5) ** 2 - (a - 6) ** 2],
    )


@problem([-2, 1], 81.5 - 25 * ROOT3, [-0.5, -inf], [0.5, inf])
def hs20(m, a, b):
    return _rosenbrock(a, b), [], [a + b**2, a**2 + b, a**2 + b**2 - 1]


@problem([-1, -1], -99.96, [2, -50], 50)
def hs21(m, a, b):
    return 0.01 * a**2 + b**2 - 100, [], [10 * a - b - 10]


@problem([2, 2], 1)
def hs22(m, a, b):
    return (a - 2) ** 2 + (b - 1) ** 2, [], [2 - a - b, b - a**2]


@problem([3, 1], 2, -50, 50)
def hs23(m, a, b):
    return a**2 + b**2, [], [a + b - 1, a**2 + b**2 - 1, 9 * a**2 + b**2 - 9, a**2 - b, b**2 - a]


@problem([1, 0.5], -1, 0)
def hs24(m, a, b):
    return ((a - 3) ** 2 - 9) * b**3 / (27 * ROOT3), [], [a / ROOT3 - b, a + ROOT3 * b, 6 - a - ROOT3 * b]


@problem([100, 12.5, 3], 0, [0.1, 0, 0], [100, 25.6, 5])
def hs25(m, a, b, c):
    objective = sum(
        (m.exp(-((25 + (-50 * log(i / 100)) ** (2 / 3) - b) ** c) / a) - i / 100) ** 2 for i in range(1, 100)
    )
    return objective, [], []


@problem([-2.6, 2, 2], 0)
def hs26(m, a, b, c):
    return (a - b) ** 2 + (b - c) ** 4, [(1 + b**2) * a + c**4 - 3], []


@problem([2, 2, 2], 0.04)
def hs27(m, a, b, c):
    return 0.01 * (a - 1) ** 2 + (b - a**2) ** 2, [a + c**2 + 1], []


@problem([-4, 1, 1], 0)
def hs28(m, a, b, c):
    return (a + b) ** 2 + (b + c) ** 2, [a + 2 * b + 3 * c - 1], []


@problem([1, 1, 1], -16 * ROOT2)
def hs29(m, a, b, c):
    return -a * b * c, [], [48 - a**2 - 2 * b**2 - 4 * c**2]


@problem([1, 1, 1], 1, [1, -10, -10], 10)
def hs30(m, a, b, c):
    return a**2 + b**2 + c**2, [], [a**2 + b**2 - 1]


@problem([1, 1, 1], 6, [-10, 1, -10], [10, 10, 1])
def hs31(m, a, b, c):
    return 9 * a**2 + b**2 + 9 * c**2, [], [a * b - 1]


@problem([0.1, 0.7, 0.2], 1, 0)
def hs32(m, a, b, c):
    return (a + 3 * b + c) ** 2 + 4 * (a - b) ** 2, [1 - a - b - c], [6 * b + 4 * c - a**3 - 3]


@problem([0, 0, 3], ROOT2 - 6, 0, [inf, inf, 5])
def hs33(m, a, b, c):
    return (a - 1) * (a - 2) * (a - 3) + c, [], [c**2 - a**2 - b**2, a**2 + b**2 + c**2 - 4]


@problem([0, 1.05, 2.9], -0.834032445, 0, [100, 100, 10])
def hs34(m, a, b, c):
    return -a, [], [b - m.exp(a), c - m.exp(b)]


@problem([0.5] * 3, 1 / 9, 0)
def hs35(m, a, b, c):
    return (
        9 - 8 * a - 6 * b - 4 * c + 2 * a**2 + 2 * b**2 + c**2 + 2 * a * b + 2 * a * c,
        [],
        [3 - a - b - 2 * c],
    )


@problem([10] * 3, -3300, 0, [20, 11, 42])
def hs36(m, a, b, c):
    return -a * b * c, [], [72 - a - 2 * b - 2 * c]


@problem([10] * 3, -3456, 0, 42)
def hs37(m, a, b, c):
    return -a * b * c, [], [72 - a - 2 * b - 2 * c, a + 2 * b + 2 * c]


@problem([-3, -1, -3, -1], 0, -10, 10)
def hs38(m, a, b, c, d):
    return (
        _rosenbrock(a, b) + 90 * (d - c**2) ** 2 + (1 - c) ** 2 + 10 * (b + d - 2) ** 2 + 0.1 * (b - d) ** 2,
        [],
        [],
    )


@problem([2] * 4, -1)
def hs39(m, a, b, c, d):
    return -a, [b - a**3 - c**2, a**2 - b - d**2], []


@problem([0.8] * 4, -0.25)
def hs40(m, a, b, c, d):
    return -a * b * c * d, [a**3 + b**2 - 1, a**2 * d - c, d**2 - b], []


@problem([2] * 4, 52 / 27, 0, [1, 1, 1, 2])
def hs41(m, a, b, c, d):
    return 2 - a * b * c, [a + 2 * b + 2 * c - d], []


@problem([1] * 4, 28 - 10 * ROOT2)
def hs42(m, a, b, c, d):
    return (a - 1) ** 2 + (b - 2) ** 2 + (c - 3) ** 2 + (d - 4) ** 2, [a - 2, c**2 + d**2 - 2], []


@problem([0] * 4, -44)
def hs43(m, a, b, c, d):
    rows = [
        8 - a**2 - b**2 - c**2 - d**2 - a + b - c + d,
        10 - a**2 - 2 * b**2 - c**2 - 2 * d**2 + a + d,
        5 - 2 * a**2 - b**2 - c**2 - 2 * a + b + d,
    ]
    return a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d, [], rows


@problem([0] * 4, -15, 0)
def hs44(m, a, b, c, d):
    return (
        a - b - c - a * c + a * d + b * c - b * d,
        [],
        [8 - a - 2 * b, 12 - 4 * a - b, 12 - 3 * a - 4 * b, 8 - 2 * c - d, 8 - c - 2 * d, 5 - c - d],
    )


@problem([2] * 5, 1, 0, [1, 2, 3, 4, 5])
def hs45(m, a, b, c, d, e):
    return 2 - a * b * c * d * e / 120, [], []


@problem([ROOT2 / 2, 1.75, 0.5, 2, 2], 0)
def hs46(m, a, b, c, d, e):
    return (
        (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6,
        [a**2 * d + m.sin(d - e) - 1, b + c**4 * d**2 - 2],
        [],
    )


@problem([2, ROOT2, -1, 2 - ROOT2, 0.5], 0)
def hs47(m, a, b, c, d, e):
    return (
        (a - b) ** 2 + (b - c) ** 3 + (c - d) ** 4 + (d - e) ** 4,
        [a + b**2 + c**3 - 3, b - c**2 + d - 1, a * e - 1],
        [],
    )


@problem([3, 5, -3, 2, -2], 0)
def hs48(m, a, b, c, d, e):
    return (a - 1) ** 2 + (b - c) ** 2 + (d - e) ** 2, [a + b + c + d + e - 5, c - 2 * (d + e) + 3], []


@problem([10, 7, 2, -3, 0.8], 0)
def hs49(m, a, b, c, d, e):
    return (
        (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6,
        [a + b + c + 4 * d - 7, c + 5 * e - 6],
        [],
    )


@problem([35, -31, 11, 5, -5], 0)
def hs50(m, a, b, c, d, e):
    return (
        (a - b) ** 2 + (b - c) ** 2 + (c - d) ** 4 + (d - e) ** 2,
        [a + 2 * b + 3 * c - 6, b + 2 * c + 3 * d - 6, c + 2 * d + 3 * e - 6],
        [],
    )


@problem([2.5, 0.5, 2, -1, 0.5], 0)
def hs51(m, a, b, c, d, e):
    return (
        (a - b) ** 2 + (b + c - 2) ** 2 + (d - 1) ** 2 + (e - 1) ** 2,
        [a + 3 * b - 4, c + d - 2 * e, b - e],
        [],
    )


@problem([2] * 5, 1859 / 349)
def hs52(m, a, b, c, d, e):
    return (
        (4 * a - b) ** 2 + (b + c - 2) ** 2 + (d - 1) ** 2 + (e - 1) ** 2,
        [a + 3 * b, c + d - 2 * e, b - e],
        [],
    )


@problem([2] * 5, 176 / 43, -10, 10)
def hs53(m, a, b, c, d, e):
    return (
        (a - b) ** 2 + (b + c - 2) ** 2 + (d - 1) ** 2 + (e - 1) ** 2,
        [a + 3 * b, c + d - 2 * e, b - e],
        [],
    )


@problem([1, 2, 0, 0, 0, 2], 19 / 3, 0, [1, inf, inf, 1, inf, inf])
def hs55(m, a, b, c, d, e, f):
    return (
        a + 2 * b + 4 * e + m.exp(a * d),
        [a + 2 * b + 5 * e - 6, a + b + c - 3, d + e + f - 2, a + d - 1, b + e - 2, c + f - 2],
        [],
    )


@problem([1, 1, 1, *[0.50973968] * 3, 0.98511078], -3.456)
def hs56(m, a, b, c, d, e, f, g):
    equations = [
        a - 4.2 * m.sin(d) ** 2,
        b - 4.2 * m.sin(e) ** 2,
        c - 4.2 * m.sin(f) ** 2,
        a + 2 * b + 2 * c - 7.2 * m.sin(g) ** 2,
    ]
    return -a * b * c, equations, []


@problem([2] * 3, 0.03256820025, -10, 10)
def hs60(m, a, b, c):
    return (a - 1) ** 2 + (a - b) ** 2 + (b - c) ** 4, [a * (1 + b**2) + c**4 - 4 - 3 * ROOT2], []


@problem([0] * 3, -143.6461422)
def hs61(m, a, b, c):
    return (
        4 * a**2 + 2 * b**2 + 2 * c**2 - 33 * a + 16 * b - 24 * c,
        [3 * a - 2 * b**2 - 7, 4 * a - c**2 - 11],
        [],
    )


@problem([0.7, 0.2, 0.1], -26272.51448, 0, 1)
def hs62(m, a, b, c):
    objective = -32.174 * (
        255 * m.log((a + b + c + 0.03) / (0.09 * a + b + c + 0.03))
        + 280 * m.log((b + c + 0.03) / (0.07 * b + c + 0.03))
        + 290 * m.log((c + 0.03) / (0.13 * c + 0.03))
    )
    return objective, [a + b + c - 1], []


@problem([2] * 3, 961.7151721, 0)
def hs63(m, a, b, c):
    return (
        1000 - a**2 - 2 * b**2 - c**2 - a * b - a * c,
        [8 * a + 14 * b + 7 * c - 56, a**2 + b**2 + c**2 - 25],
        [],
    )


@problem([1] * 3, 6299.842428, 1e-5)
def hs64(m, a, b, c):
    return 5 * a + 50000 / a + 20 * b + 72000 / b + 10 * c + 144000 / c, [], [1 - 4 / a - 32 / b - 120 / c]


@problem([-5, 5, 0], 0.9535288567, [-4.5, -4.5, -5], [4.5, 4.5, 5])
def hs65(m, a, b, c):
    return (a - b) ** 2 + (a + b - 10) ** 2 / 9 + (c - 5) ** 2, [], [48 - a**2 - b**2 - c**2]


@problem([0, 1.05, 2.9], 0.5181632741, 0, [100, 100, 10])
def hs66(m, a, b, c):
    return 0.2 * c - 0.8 * a, [], [b - m.exp(a), c - m.exp(b)]


@problem([1, 5, 5, 1], 17.0140173, 1, 5)
def hs71(m, a, b, c, d):
    return a * d * (a + b + c) + c, [a**2 + b**2 + c**2 + d**2 - 40], [a * b * c * d - 25]


@problem([1] * 4, 727.67937, 0.001, [4e5, 3e5, 2e5, 1e5])
def hs72(m, a, b, c, d):
    return (
        1 + a + b + c + d,
        [],
        [0.0401 - 4 / a - 2.25 / b - 1 / c - 0.25 / d, 0.010085 - 0.16 / a - 0.36 / b - 0.64 / c - 0.64 / d],
    )


@problem([1] * 4, 29.894378, 0)
def hs73(m, a, b, c, d):
    rows = [
        2.3 * a + 5.6 * b + 11.1 * c + 1.3 * d - 5,
        12 * a
        + 11.9 * b
        + 41.8 * c
        + 52.1 * d
        - 21
        - 1.645 * m.sqrt(0.28 * a**2 + 0.19 * b**2 + 20.5 * c**2 + 0.62 * d**2),
    ]
    return 24.55 * a + 26.75 * b + 39 * c + 40.5 * d, [a + b + c + d - 1], rows


@problem([0] * 4, 5126.4981, [0, 0, -0.55, -0.55], [1200, 1200, 0.55, 0.55])
def hs74(m, a, b, c, d):
    return _dispatch(m, a, b, c, d, 0.55)


@problem([0] * 4, 5174.4129, [0, 0, -0.48, -0.48], [1200, 1200, 0.48, 0.48])
def hs75(m, a, b, c, d):
    return _dispatch(m, a, b, c, d, 0.48)


@problem([0.5] * 4, -4.681818181, 0)
def hs76(m, a, b, c, d):
    objective = a**2 + 0.5 * b**2 + c**2 + 0.5 * d**2 - a * c + c * d - a - 3 * b + c - d
    return objective, [], [5 - a - 2 * b - c - d, 4 - 3 * a - b - 2 * c + d, b + 4 * c - 1.5]


@problem([2] * 5, 0.24150513)
def hs77(m, a, b, c, d, e):
    equations = [a**2 * d + m.sin(d - e) - 2 * ROOT2, b + c**4 * d**2 - 8 - ROOT2]
    return (a - 1) ** 2 + (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6, equations, []


@problem([-2, 1.5, 2, -1, -1], -2.91970041)
def hs78(m, *x):
    return prod(x), _on_sphere(*x), []


@problem([2] * 5, 0.0787768209)
def hs79(m, a, b, c, d, e):
    equations = [a + b**2 + c**3 - 2 - 3 * ROOT2, b - c**2 + d + 2 - 2 * ROOT2, a * e - 2]
    return (a - 1) ** 2 + (a - b) ** 2 + (b - c) ** 2 + (c - d) ** 4 + (d - e) ** 4, equations, []


@problem([-2, 2, 2, -1, -1], 0.0539498478, [-2.3] * 2 + [-3.2] * 3, [2.3] * 2 + [3.2] * 3)
def hs80(m, *x):
    return m.exp(prod(x)), _on_sphere(*x), []


@problem([-2, 2, 2, -1, -1], 0.0539498478, [-2.3] * 2 + [-3.2] * 3, [2.3] * 2 + [3.2] * 3)
def hs81(m, *x):
    return m.exp(prod(x)) - 0.5 * (x[0] ** 3 + x[1] ** 3 + 1) ** 2, _on_sphere(*x), []


@problem([5.54, 4.4, 12.02, 11.82, 0.702, 0.852], 135.075961, 0)
def hs93(m, a, b, c, d, e, f):
    rows = [
        0.001 * a * b * c * d * e * f - 2.07,
        1 - 0.00062 * a * d * e**2 * (a + b + c) - 0.00058 * b * c * f**2 * (a + 1.57 * b + d),
    ]
    objective = a * d * (a + b + c) * (0.0204 + 0.0607 * e**2) + b * c * (a + 1.57 * b + d) * (
        0.0187 + 0.0437 * f**2
    )
    return objective, [], rows


@problem([1, 2, 0, 4, 0, 1, 1], 680.6300573)
def hs100(m, a, b, c, d, e, f, g):
    rows = [
        127 - 2 * a**2 - 3 * b**4 - c - 4 * d**2 - 5 * e,
        282 - 7 * a - 3 * b - 10 * c**2 - d + e,
        196 - 23 * a - b**2 - 6 * f**2 + 8 * g,
        3 * a * b - 4 * a**2 - b**2 - 2 * c**2 - 5 * f + 11 * g,
    ]
    objective = (
        (a - 10) ** 2
        + 5 * (b - 12) ** 2
        + c**4
        + 3 * (d - 11) ** 2
        + 10 * e**6
        + 7 * f**2
        + g**4
        - 4 * f * g
        - 10 * f
        - 8 * g
    )
    return objective, [], rows


@problem(
    [5000, 5000, 5000, 200, 350, 150, 225, 425],
    7049.330923,
    [100, 1000, 1000] + [10] * 5,
    [10000] * 3 + [1000] * 5,
)
def hs106(m, a, b, c, d, e, f, g, h):
    rows = [
        1 - 0.0025 * (d + f),
        1 - 0.0025 * (e + g - d),
        1 - 0.01 * (h - e),
        a * f - 833.33252 * d - 100 * a + 83333.333,
        b * g - 1250 * e - b * d + 1250 * d,
        c * h - 1250000 - c * e + 2500 * e,
    ]
    return a + b + c, [], rows


@problem([1] * 9, -0.8660254038, [-inf] * 8 + [0])
def hs108(m, a, b, c, d, e, f, g, h, i):
    rows = [
        1 - c**2 - d**2,
        1 - i**2,
        1 - e**2 - f**2,
        1 - a**2 - (b - i) ** 2,
        1 - (a - e) ** 2 - (b - f) ** 2,
        1 - (a - g) ** 2 - (b - h) ** 2,
        1 - (c - e) ** 2 - (d - f) ** 2,
        1 - (c - g) ** 2 - (d - h) ** 2,
        1 - g**2 - (h - i) ** 2,
        a * d - b * c,
        c * i,
        -e * i,
        e * h - f * g,
    ]
    return -0.5 * (a * d - b * c + c * i - e * i + e * h - f * g), [], rows


@problem([9] * 10, -45.77846971, 2.001, 9.999)
def hs110(m, *x):
    return sum(m.log(t - 2) ** 2 + m.log(10 - t) ** 2 for t in x) - prod(x) ** 0.2, [], []


@problem([-2.3] * 10, -47.76109026, -100, 100)
def hs111(m, *x):
    return _free_energy(m, [m.exp(t) for t in x])


@problem([0.1] * 10, -47.76109026, 1e-6)
def hs112(m, *x):
    return _free_energy(m, x)


@problem([2, 3, 5, 5, 1, 2, 7, 3, 6, 10], 24.3062091)
def hs113(m, a, b, c, d, e, f, g, h, i, j):
    rows = [
        105 - 4 * a - 5 * b + 3 * g - 9 * h,
        -10 * a + 8 * b + 17 * g - 2 * h,
        8 * a - 2 * b - 5 * i + 2 * j + 12,
        120 - 3 * (a - 2) ** 2 - 4 * (b - 3) ** 2 - 2 * c**2 + 7 * d,
        40 - 5 * a**2 - 8 * b - (c - 6) ** 2 + 2 * d,
        30 - 0.5 * (a - 8) ** 2 - 2 * (b - 4) ** 2 - 3 * e**2 + f,
        2 * a * b - a**2 - 2 * (b - 2) ** 2 - 14 * e + 6 * f,
        3 * a - 6 * b - 12 * (i - 8) ** 2 + 7 * j,
    ]
    objective = (
        a**2
        + b**2
        + a * b
        - 14 * a
        - 16 * b
        + (c - 10) ** 2
        + 4 * (d - 5) ** 2
        + (e - 3) ** 2
        + 2 * (f - 1) ** 2
        + 5 * g**2
        + 7 * (h - 11) ** 2
        + 2 * (i - 10) ** 2
        + (j - 7) ** 2
        + 45
    )
    return objective, [], rows
