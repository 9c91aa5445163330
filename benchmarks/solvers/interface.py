"""What every solver is asked, and how it answers.

An adapter puts the data in its solver's own format, which is not timed, and returns two functions. The first
sets the solver up and solves, and is timed. The second reads the answer.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import scipy.sparse

import conewton as cn


class Request(NamedTuple):
    """What every solver is asked for. All its other settings keep their defaults."""

    tol: float = 1e-8
    time_limit: float | None = None
    threads: int = 1


class Outcome(NamedTuple):
    """A solver's answer in conewton's terms.

    `claim` is solved, infeasible, unbounded or None. A `y` of None stands for the slack that fits x best.
    """

    status: str
    claim: str | None
    x: Any
    y: Any
    z: Any
    iterations: int | None
    factorizations: int | None = None


Adapter = tuple[Callable[[], Any], Callable[[Any], Outcome]]


def columns(matrix: Any) -> scipy.sparse.csc_matrix:
    return scipy.sparse.csc_matrix(matrix, copy=True)


def upper_triangle(problem: cn.ConeProgram) -> scipy.sparse.csc_matrix:
    size = len(problem.c)
    return columns((size, size) if problem.P is None else scipy.sparse.triu(problem.P))
