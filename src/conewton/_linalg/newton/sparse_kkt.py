"""The Newton matrix of a cone program, [P A'; A -H], as one sparse quasi-definite matrix."""

import numpy as np

from ..._cones.cone import Cone
from ..._cones.layout import Layout
from ..._jit import inplace_kernel
from ..._types import Indices, Mask, Vector
from ..rows import Rows
from ..symmetric.ldl import SparseLDL
from ..vectors import add_multiple, set_multiple
from .kkt import NewtonMatrix


class SparseKKT(NewtonMatrix):
    """Holds P and A, and factors the matrix for one H after another.

    The last half lines have `hosts`, and are eliminated beforehand. The other side of a two-sided row joins
    that row, whose number here counts the variables first. After those come the bounds, which join their
    variables. With `equations_wait`, no equation is a pivot before one of its variables: more stable, but at
    times much more fill.
    """

    _P: Rows
    _A: Rows
    _factors: SparseLDL
    _hosts: Indices
    _first_guest: int  # A row.
    _slopes: Vector  # Of each guest row, as a multiple of its host.
    _inverses: Vector
    _kept: Vector  # The right sides of the hosts that are rows.
    _diagonal: Vector  # Of the variables, all the rows, and the unknowns that the cones add.
    _curvatures: Vector
    _upper: Vector
    _cone_entries: Vector

    def __init__(
        self, P: Rows, A: Rows, layout: Layout, cones: Cone, hosts: Indices, *, equations_wait: bool = False
    ) -> None:
        self._P, self._A, self.cones, self._hosts = P, A, cones, hosts
        variables, guests = len(P.pointers) - 1, len(hosts)
        self.variables, self._first_guest = variables, layout.linear - guests
        size, (cone_edges, added) = variables + layout.size, cones.block_size()
        self.regularized, self._diagonal = np.empty(size), np.empty(size + len(added))
        if added:
            self._diagonal[size:] = added
        nodes, most_edges = size + len(added) - guests, len(P.values) // 2 + len(A.values) + cone_edges
        first, second = np.empty(most_edges, np.uint32), np.empty(most_edges, np.uint32)
        signs, weak, labels = np.empty(nodes), np.zeros(nodes, bool), np.empty(nodes, np.uint32)
        upper, edges = _pattern(P, A, self._first_guest, guests, first, second)
        if cone_edges:
            cones.block_pattern(variables - guests, size - guests, first[edges:], second[edges:])
        waiting = layout.zero if equations_wait else 0
        _describe_nodes(
            P,
            A,
            layout.zero,
            self._first_guest,
            waiting,
            self._diagonal,
            self.regularized,
            signs,
            weak,
            labels,
        )
        edges += cone_edges
        self._factors = factors = SparseLDL(first[:edges], second[:edges], signs, weak, labels)
        self.operations, self.solve_operations = factors.operations, factors.solve_operations + 4.0 * guests
        self._slopes, self._inverses, self._kept = np.empty(guests), np.empty(guests), np.empty(guests)
        self._curvatures, self._upper = np.empty(variables), np.empty(upper)
        self._cone_entries = np.empty(cone_edges)
        self.take_values()

    def take_values(self) -> None:
        _split_values(
            self._P, self._A, self._hosts, self._first_guest, self._curvatures, self._upper, self._slopes
        )

    @inplace_kernel
    def products(self, x: Vector, z: Vector, top: Vector, bottom: Vector) -> None:
        self._P.multiply(x, top)
        self._A.multiply_both(x, z, bottom, top)

    @inplace_kernel
    def factor(self, regularization: Vector, least_pivot: float) -> None:
        factors, diagonal, A, size = self._factors, self._diagonal, self._A, self.variables
        set_multiple(diagonal[:size], 1.0, self._curvatures)
        self.cones.block_values(diagonal[size:], self._cone_entries)
        _join_hosts(
            self._hosts, self._slopes, size, self.cones.weights[self._first_guest :], self._inverses, diagonal
        )
        add_multiple(diagonal[: len(regularization)], 1.0, regularization)
        general = A.values[: A.pointers[self._first_guest]]
        in_cones = A.values[A.pointers[self._first_guest + len(self._hosts)] :]
        factors.clear()
        edge = 0
        for entries in (self._upper, general, in_cones, self._cone_entries):
            factors.place(edge, entries)
            edge += len(entries)
        factors.eliminate(diagonal, least_pivot)

    @inplace_kernel
    def solve(self, right_side: Vector, solution: Vector) -> None:
        size, first = self.variables, self._first_guest
        set_multiple(solution, 1.0, right_side)
        self._before_solve(self.cones.weights, solution[size + first :], solution)
        self._factors.solve_into(solution, solution)
        self._after_solve(self.cones.weights, solution[size + first :], solution)

    @inplace_kernel
    def _before_solve(self, weights: Vector, guests: Vector, vector: Vector) -> None:
        hosts, slopes, inverses, size = self._hosts, self._slopes, self._inverses, self.variables
        for guest in range(len(hosts)):
            host, pull = hosts[guest], slopes[guest] * guests[guest]
            if host < size:
                vector[host] += pull * inverses[guest]
            else:
                self._kept[guest] = own = vector[host]
                vector[host] = (
                    weights[self._first_guest + guest] * own + weights[host - size] * pull
                ) * inverses[guest]

    @inplace_kernel
    def _after_solve(self, weights: Vector, guests: Vector, vector: Vector) -> None:
        hosts, slopes, inverses, size = self._hosts, self._slopes, self._inverses, self.variables
        for guest in range(len(hosts)):
            host, slope = hosts[guest], slopes[guest]
            if host < size:
                guests[guest] = (slope * vector[host] - guests[guest]) * inverses[guest]
            else:
                # Each side has a formula of its own: one less the other would cancel on the idle side.
                joint, gap = vector[host], slope * self._kept[guest] - guests[guest]
                guests[guest] = (slope * weights[host - size] * joint + gap) * inverses[guest]
                vector[host] = (weights[self._first_guest + guest] * joint - slope * gap) * inverses[guest]


@inplace_kernel
def _pattern(
    P: Rows, A: Rows, first_guest: int, guests: int, first: Indices, second: Indices
) -> tuple[int, int]:
    """List the edges of P and then those of A, and return where each list ends."""
    variables, edge = len(P.pointers) - 1, 0
    for row in range(variables):
        for at in range(P.pointers[row], P.pointers[row + 1]):
            if P.columns[at] > row:
                first[edge], second[edge] = row, P.columns[at]
                edge += 1
    upper = edge
    for node in range(len(A.pointers) - 1 - guests):
        row = node if node < first_guest else node + guests
        for at in range(A.pointers[row], A.pointers[row + 1]):
            first[edge], second[edge] = A.columns[at], variables + node
            edge += 1
    return upper, edge


@inplace_kernel
def _describe_nodes(
    P: Rows,
    A: Rows,
    equations: int,
    first_guest: int,
    waiting: int,
    diagonal: Vector,
    regularized: Vector,
    signs: Vector,
    weak: Mask,
    labels: Indices,
) -> None:
    variables, guests = len(P.pointers) - 1, len(diagonal) - len(signs)
    for at in range(len(regularized)):
        regularized[at] = 0.0
    for node in range(len(signs)):
        labels[node] = label = node if node < variables + first_guest else node + guests
        row = label - variables
        if row < 0:
            signs[node], regularized[label], weak[node] = 1.0, 1.0, P.pointers[node] == P.pointers[node + 1]
        elif label < len(regularized):
            # A cone's row with one entry needs no regularization.
            signs[node], weak[node] = -1.0, row < waiting
            regularized[label] = row < equations or A.pointers[row + 1] > A.pointers[row] + 1
        else:
            signs[node] = diagonal[label]


@inplace_kernel
def _split_values(
    P: Rows, A: Rows, hosts: Indices, first_guest: int, curvatures: Vector, upper: Vector, slopes: Vector
) -> None:
    edge = 0
    for row in range(len(curvatures)):
        curvatures[row] = 0.0
        for at in range(P.pointers[row], P.pointers[row + 1]):
            if P.columns[at] == row:
                curvatures[row] = P.values[at]
            elif P.columns[at] > row:
                upper[edge] = P.values[at]
                edge += 1
    for guest in range(len(hosts)):
        slopes[guest] = A.values[A.pointers[first_guest + guest]]
        if hosts[guest] >= len(curvatures):
            slopes[guest] /= A.values[A.pointers[hosts[guest] - len(curvatures)]]


@inplace_kernel
def _join_hosts(
    hosts: Indices, slopes: Vector, variables: int, weights: Vector, inverses: Vector, diagonal: Vector
) -> None:
    for guest in range(len(hosts)):
        host, square = hosts[guest], slopes[guest] * slopes[guest]
        if host < variables:
            inverses[guest] = 1.0 / weights[guest]
            diagonal[host] += square * inverses[guest]
        else:
            inverses[guest] = 1.0 / (weights[guest] - square * diagonal[host])
            diagonal[host] *= weights[guest] * inverses[guest]
