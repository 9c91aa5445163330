"""One member's data as one flat vector, and the linear map from that to the problem's J and q."""

from collections.abc import Mapping
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..._jit import Compiled, kernel, signed
from ..._linalg.rows import Rows
from ..._linalg.vectors import add_multiple, fill, set_multiple
from ..._types import Dense, Indices, Mask, Matrix, Vector
from ..linearized.forms import Form, Term, stored_values


class Packing:
    """The stored values of each piece of data, one after another. `own` holds the problem's own."""

    def __init__(self, form: Form, data: Mapping[str, Matrix]) -> None:
        self.form, self.data = form, data
        self.own = {name: stored_values(value) for name, value in data.items() if value is not None}
        ends = [*accumulate(map(len, self.own.values()), initial=0)]
        self.places = dict(zip(self.own, map(slice, ends, ends[1:]), strict=True))
        self.width = ends[-1]

    def pack(self, given: Mapping[str, Dense], members: slice) -> Dense:
        """A row for each of some members. What is given has one too, or one for all."""
        packed = np.empty((members.stop - members.start, self.width))
        for name, place in self.places.items():
            values = given.get(name, self.own[name][None])
            packed[:, place] = values if len(values) == 1 else values[members]
        return packed

    def unpack(self, packed: Vector) -> dict[str, Matrix]:
        """One member's data as a problem takes it."""
        data = {}
        for name, place in self.places.items():
            like: Any = self.data[name]
            if isinstance(like, np.ndarray):
                value = packed[place].reshape(like.shape)
            else:
                value = scipy.sparse.csr_array((packed[place], like.indices, like.indptr), like.shape)
            data[name] = 0.5 * (value + value.T) if name == "P" else value
        return data

    @cached_property
    def square(self) -> "Entries":
        """With all of J as P."""
        return _entries(self, self.form.size)

    @cached_property
    def split(self) -> "Entries":
        """With a program's own P and A."""
        return _entries(self, self.form.primal)


class Entries(NamedTuple):
    """The patterns of ``J = [P A'; -A 0]``, and how packed data give P, A, q and the parameters.

    Term k takes ``lengths[k]`` packed values from ``sources[k]`` on, and adds them times ``weights[k]`` to
    the values at its share of `targets`.
    """

    P: Rows
    A: Rows
    parameters: int
    sources: Indices
    lengths: Indices
    weights: Vector
    targets: Indices
    is_contiguous: Mask


def _entries(packing: Packing, width: int) -> Entries:
    form, terms, keys = packing.form, [], []
    for term, rows, columns in form.entries(packing.data):
        if term.column < width:
            terms.append(term if term.row < width else term._replace(weight=-term.weight))
            keys.append(rows * width + columns)
    pattern, places = np.unique(np.concatenate([np.zeros(0, np.int64), *keys]), return_inverse=True)
    pointers = np.searchsorted(pattern, width * np.arange(form.size + 1)).astype(np.uint32)
    columns, middle = (pattern % max(width, 1)).astype(np.uint32), pointers[width]
    P = Rows(pointers[: width + 1], columns[:middle], np.zeros(middle))
    A = Rows(pointers[width:] - middle, columns[middle:], np.zeros(len(columns) - middle))

    starts = [*accumulate((len(packing.own[name]) for name in form.parameters), initial=form.size)]
    vectors = [*form.constant, *map(Term, form.parameters, starts)]
    targets = np.split(places, [*accumulate(map(len, keys))])[:-1]
    targets += [len(pattern) + term.row + np.arange(len(packing.own[term.name])) for term in vectors]
    terms += vectors
    return Entries(
        P,
        A,
        starts[-1] - form.size,
        np.array([packing.places[term.name].start for term in terms], np.uint32),
        np.array([len(part) for part in targets], np.uint32),
        np.array([term.weight for term in terms], np.float64),
        np.concatenate(targets).astype(np.uint32),
        np.array([len(part) > 0 and (part[1:] == part[:-1] + 1).all() for part in targets], bool),
    )


class Assembly(Compiled):
    """One thread's P, A, q and parameters."""

    P: Rows
    A: Rows
    q: Vector
    parameters: Vector
    _values: Vector  # Those four are views of it.
    _sources: Indices
    _lengths: Indices
    _weights: Vector
    _targets: Indices
    _is_contiguous: Mask

    def __init__(self, entries: Entries) -> None:
        P, A, parameters, self._sources, self._lengths, self._weights, self._targets, self._is_contiguous = (
            entries
        )
        size = len(P.pointers) + len(A.pointers) - 2
        ends = [*accumulate((len(P.values), len(A.values), size, parameters))]
        self._values = np.zeros(ends[-1])
        P_values, A_values, self.q, self.parameters = np.split(self._values, ends[:-1])
        self.P, self.A = Rows(P.pointers, P.columns, P_values), Rows(A.pointers, A.columns, A_values)

    @kernel(inline=False)
    def load(self, packed: Vector) -> None:
        values, done = self._values, 0
        fill(values, 0.0)
        for term in range(len(self._weights)):
            length, weight = signed(self._lengths[term]), self._weights[term]
            given, targets = packed[self._sources[term] :], self._targets[done : done + length]
            done += length
            if self._is_contiguous[term]:
                add_multiple(values[targets[0] :][:length], weight, given)
            else:
                for at in range(length):
                    values[targets[at]] += weight * given[at]

    @kernel(inline=False)
    def pull_back(self, w: Vector, by_q: Vector, by_parameters: Vector, by_packed: Vector) -> None:
        """Write the gradient in the packed data; that in J is ``outer(by_q, w)``. The values are lost."""
        P, A, size = self.P, self.A, len(self.P.pointers) - 1
        for row in range(size):
            for at in range(P.pointers[row], P.pointers[row + 1]):
                P.values[at] = by_q[row] * w[P.columns[at]]
        for row in range(len(A.pointers) - 1):
            multiplier, by_b = w[size + row], by_q[size + row]
            for at in range(A.pointers[row], A.pointers[row + 1]):
                A.values[at] = multiplier * by_q[A.columns[at]] - by_b * w[A.columns[at]]
        set_multiple(self.q, 1.0, by_q)
        set_multiple(self.parameters, 1.0, by_parameters)
        values, done = self._values, 0
        fill(by_packed, 0.0)
        for term in range(len(self._weights)):
            length, weight = signed(self._lengths[term]), self._weights[term]
            gradient, targets = by_packed[self._sources[term] :][:length], self._targets[done : done + length]
            done += length
            if self._is_contiguous[term]:
                add_multiple(gradient, weight, values[targets[0] :])
            else:
                for at in range(length):
                    gradient[at] += weight * values[targets[at]]
