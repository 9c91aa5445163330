"""A test of a feasible, complementary and stationary point, on the independent reader of `benchmarks.nlp`."""

import math
import re
import sys
from typing import NamedTuple

import numpy as np

from ..nlp.check import evaluate

TOLERANCE = 1e-5


class Verdict(NamedTuple):
    """Errors beside 1 or the terms. `stationarity` is that of C-stationarity, with the duals given."""

    objective: float
    infeasibility: float
    stationarity: float


def conditions(text: str) -> list[tuple[int, int, int]]:
    """The row, the variable and the kind of each: 1 names the lower bound, 2 the upper one, 3 both."""
    lines = text.splitlines()
    count, first = (
        int(lines[1].split()[1]),
        next(at for at, line in enumerate(lines) if re.match(r"r\b", line)),
    )
    records = enumerate(line.split() for line in lines[first + 1 : first + 1 + count])
    return [(row, int(words[2]) - 1, int(words[1])) for row, words in records if words[0] == "5"]


def judge(text: str, x: np.ndarray, duals: np.ndarray | None = None) -> Verdict:
    """`duals` are those of the rows, in AMPL's signs. The variables' own follow from them."""
    sys.setrecursionlimit(100_000)
    try:
        values, gradients, ranges, bounds = evaluate(text, x.tolist())
    except (ArithmeticError, ValueError):
        return Verdict(math.nan, math.inf, math.inf)
    count = len(ranges)
    weights = np.append(np.zeros(count) if duals is None else -duals, 1.0)
    reduced, terms, sizes = np.zeros(len(x)), np.ones(len(x)), np.ones(count + 1)
    for row, gradient in enumerate(gradients):
        columns, slopes = list(gradient), np.array(list(gradient.values()))
        reduced[columns] += weights[row] * slopes
        terms[columns] += abs(weights[row] * slopes)
        sizes[row] += abs(slopes) @ abs(x[columns])
    # Rows and then variables: the room on each side, and the multiplier.
    at, limits = np.append(values[:-1], x), np.vstack([ranges, bounds])
    sizes = np.append(sizes[:-1], 1 + abs(x))
    below, above = (at - limits[:, 0]) / sizes, (limits[:, 1] - at) / sizes
    pulls = np.append(-weights[:-1] / (1 + abs(weights[:-1])), reduced / terms)
    violations = [*-below, *-above]
    gaps = abs(pulls) * np.minimum(np.where(pulls > 0, below, above), 1)
    for row, column, kind in conditions(text):
        place, value = count + column, at[row] / sizes[row]
        room = (below[place] if kind & 1 else math.inf), (above[place] if kind & 2 else math.inf)
        violations.append(abs(np.clip(value, -room[1], room[0])))
        gaps[row] = abs(pulls[row]) * min(abs(value), 1)
        gaps[place] = min(gaps[place], abs(pulls[place]) * min(*room, 1))
        if pulls[row] * pulls[place] < 0 and min(room) <= TOLERANCE and room[0] + room[1] > TOLERANCE:
            gaps[row] = max(gaps[row], min(abs(pulls[row]), abs(pulls[place])))
    worst = (float(np.nan_to_num(np.max(errors), nan=np.inf)) for errors in (violations, gaps))
    return Verdict(values[-1], *worst)
