"""A reader of text .nl files and a test of KKT points, which share no code with conewton."""

import math
import sys
from typing import NamedTuple

import numpy as np

TOLERANCE = 1e-5

# Each operation's value and its derivatives in its operands.
_UNARY = {
    15: lambda a: (abs(a), math.copysign(1.0, a)),
    16: lambda a: (-a, -1.0),
    37: lambda a: (math.tanh(a), 1 - math.tanh(a) ** 2),
    38: lambda a: (math.tan(a), 1 + math.tan(a) ** 2),
    39: lambda a: (math.sqrt(a), 0.5 / math.sqrt(a) if a else math.inf),
    40: lambda a: (math.sinh(a), math.cosh(a)),
    41: lambda a: (math.sin(a), math.cos(a)),
    42: lambda a: (math.log10(a), 1 / (a * math.log(10))),
    43: lambda a: (math.log(a), 1 / a),
    44: lambda a: (math.exp(a), math.exp(a)),
    45: lambda a: (math.cosh(a), math.sinh(a)),
    46: lambda a: (math.cos(a), -math.sin(a)),
    49: lambda a: (math.atan(a), 1 / (1 + a * a)),
    51: lambda a: (math.asin(a), 1 / math.sqrt(1 - a * a)),
    53: lambda a: (math.acos(a), -1 / math.sqrt(1 - a * a)),
}
_BINARY = {
    0: lambda a, b: (a + b, 1.0, 1.0),
    1: lambda a, b: (a - b, 1.0, -1.0),
    2: lambda a, b: (a * b, b, a),
    3: lambda a, b: (a / b, 1 / b, -a / b / b),
    5: lambda a, b: (
        math.pow(a, b),
        b * math.pow(a, b - 1) if a or b >= 1 else math.inf,
        math.pow(a, b) * math.log(a) if a > 0 else 0.0,
    ),
}
_SUM = 54


class Verdict(NamedTuple):
    """The error is the largest of a row, a bound or a condition of optimality, beside 1 or its terms."""

    objective: float
    error: float


def judge(text: str, x: np.ndarray, duals: np.ndarray) -> Verdict:
    """Measure a minimizer and the duals of its rows, in AMPL's signs. The bounds' duals follow from them."""
    sys.setrecursionlimit(100_000)
    try:
        values, gradients, ranges, bounds = evaluate(text, x.tolist())
    except (ArithmeticError, ValueError):
        return Verdict(math.nan, math.inf)
    reduced, terms, sizes = np.zeros(len(x)), np.ones(len(x)), np.ones(len(values))
    for row, weight in enumerate([*-duals, 1.0]):
        columns, slopes = list(gradients[row]), np.array(list(gradients[row].values()))
        reduced[columns] += weight * slopes
        terms[columns] += abs(weight * slopes)
        sizes[row] += abs(slopes) @ abs(x[columns])
    errors = (
        _error(values[:-1], ranges, sizes[:-1], duals / (1 + abs(duals))),
        _error(x, bounds, 1 + abs(x), reduced / terms),
    )
    return Verdict(values[-1], float(np.nan_to_num(np.max(errors), nan=np.inf)))


def _error(values, limits, sizes, duals):
    below, above = (values - limits[:, 0]) / sizes, (limits[:, 1] - values) / sizes
    gaps = abs(duals) * np.minimum(np.where(duals > 0, below, above), 1)
    return np.max([-below, -above, gaps], initial=0.0)


def evaluate(text, x):
    """The rows and then the objective with their gradients, and the limits of rows and of variables."""
    lines = (line.partition("#")[0].split() for line in text.splitlines())
    header = [next(lines) for _ in range(10)]
    count = int(header[1][1])
    values, gradients = np.zeros(count + 1), [{} for _ in range(count + 1)]
    limits = {"r": np.zeros((0, 2))}
    for first, *rest in lines:
        letter = first[0]
        row = count if letter in "OG" else int(first[1:] or 0)
        if letter in "CO":
            value, node = _expression(lines, x)
            values[row] += value
            _pull(node, 1.0, gradients[row])
        elif letter in "JG":
            for column, slope in (next(lines) for _ in range(int(rest[0]))):
                values[row] += float(slope) * x[int(column)]
                _pull(int(column), float(slope), gradients[row])
        elif letter in "rb":
            found = [_limits(*next(lines)) for _ in range(count if letter == "r" else len(x))]
            limits[letter] = np.reshape(found, (-1, 2))
        elif letter in "xdk":
            for _ in range(row):
                next(lines)
        else:
            raise NotImplementedError(f"the segment {letter}")
    return values, gradients, limits["r"], limits["b"]


def _limits(kind, *numbers):
    return (
        float(numbers[0]) if kind in "024" else -math.inf,
        float(numbers[-1]) if kind in "014" else math.inf,
    )


def _expression(lines, x):
    """The value, and a node: None, a variable, or a list of nodes with the derivative in each."""
    word = next(lines)[0]
    if word[0] == "n":
        return float(word[1:]), None
    code = int(word[1:])
    if word[0] == "v":
        return x[code], code
    count = int(next(lines)[0]) if code == _SUM else 1 if code in _UNARY else 2
    values, nodes = zip(*[_expression(lines, x) for _ in range(count)], strict=True)
    if code == _SUM:
        return math.fsum(values), [(node, 1.0) for node in nodes]
    value, *slopes = (_UNARY if count == 1 else _BINARY)[code](*values)
    return value, list(zip(nodes, slopes, strict=True))


def _pull(node, weight, gradient):
    if isinstance(node, int):
        gradient[node] = gradient.get(node, 0.0) + weight
    elif node is not None:
        for operand, slope in node:
            _pull(operand, weight * slope, gradient)
