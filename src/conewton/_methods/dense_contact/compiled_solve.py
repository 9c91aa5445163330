"""A small contact problem with its steps, for one thread."""

import math
from collections.abc import Mapping

import numpy as np

from ..._cones.contact_rows import ContactRows
from ..._jit import Compiled, kernel
from ..._linalg.vectors import fill, max_norm, set_multiple
from ..._problems.friction_contact import FrictionContact
from ..._types import Integers, Matrix, Vector
from ..sweeps.steps import MOST_LOGGED, Steps
from .form import DenseForm

# Beyond this order of the dense matrix, the sparse stages are faster in spite of their Python.
_LARGEST_IN_A_BATCH = 256


class SmallContact(Compiled):
    form: DenseForm
    steps: Steps

    def __init__(self, rows: ContactRows, freedoms: int) -> None:
        self.form = DenseForm(rows, freedoms)
        self.steps = Steps(self.form)

    @kernel()
    def begin(self, reactions: Vector, is_on_path: bool) -> float:
        """Take up the form's data and a start, and return the residual there."""
        form, steps = self.form, self.steps
        is_fit = form.load()
        form.system.from_reactions(reactions, steps.best)
        set_multiple(form.data.r, 1.0, reactions)
        steps.least = form.data.measure() if is_fit else math.inf
        steps.begin(is_on_path)
        steps.is_over = not is_fit
        return steps.least


class CompiledContact(Compiled):
    """Solves and tests the members of a batch, whose data are the stored values of each piece in turn."""

    small: SmallContact
    values: Vector  # The form's data are views of it.
    places: Integers  # Of each stored value.

    def __init__(self, problem: FrictionContact, pieces: Mapping[str, Matrix]) -> None:
        rows, freedoms = problem._rows, len(pieces.get("f", ()))
        self.small = SmallContact(rows, freedoms)
        names = ("M", "H", "f", "w") if freedoms else ("W", "q")
        shapes = {name: pieces[name].shape for name in (*names, "compliance", *problem._parameter_names)}
        ends = np.cumsum([0, *map(math.prod, shapes.values())])
        self.values, firsts = np.zeros(ends[-1]), dict(zip(shapes, ends.tolist(), strict=False))
        views = [
            self.values[first : first + math.prod(shapes[name])].reshape(shapes[name])
            for name, first in firsts.items()
        ]
        data = self.small.form.data
        if freedoms:
            data.M, data.H, data.f, data.w = views[:4]
        else:
            data.H, data.w = views[:2]
        data.compliance, data.parameters = views[len(names)], self.values[ends[len(names) + 1] :]
        self.places = np.concatenate([firsts[name] + _flat_places(value) for name, value in pieces.items()])

    @kernel()
    def solve(self, packed: Vector, tol: float, max_iter: int, x: Vector, y: Vector, z: Vector) -> bool:
        """The stages for small problems, from no reactions. True if the point written passes the test."""
        steps = self.small.steps
        fill(x, 0.0)
        if not (self._unpack(packed) and self.small.begin(x, False) < math.inf):
            return False
        for stage in range(3):
            if steps.least > tol:
                steps.begin(stage == 1)
                max_iter -= steps.advance(min(max_iter, MOST_LOGGED), tol, math.inf)
        self.small.form.system.to_reactions(steps.best, x)
        return self._passes(tol, x, y, z)

    @kernel()
    def passes(self, packed: Vector, tol: float, x: Vector, y: Vector, z: Vector) -> bool:
        """The test alone. It writes the y and z that go with x."""
        return self._unpack(packed) and self.small.form.data.load() and self._passes(tol, x, y, z)

    @kernel()
    def _passes(self, tol: float, x: Vector, y: Vector, z: Vector) -> bool:
        data = self.small.form.data
        set_multiple(data.r, 1.0, x)
        residual = data.measure()
        set_multiple(y, 1.0, data.u)
        set_multiple(z, 1.0, data.v)
        return residual <= tol

    @kernel()
    def _unpack(self, packed: Vector) -> bool:
        """False for values that the problem would refuse."""
        data, is_valid = self.small.form.data, True
        for at in range(len(packed)):
            self.values[self.places[at]] = packed[at]
        for vector in (data.compliance, data.parameters):
            for value in vector:
                is_valid &= value >= 0.0
        bounds = len(self.values) - len(data.parameters)  # They alone may be infinite.
        return (
            is_valid
            and max(max_norm(self.values[:bounds]), max_norm(data.parameters[data.rows.joints :])) < math.inf
        )


def compiled_contact(problem: FrictionContact, pieces: Mapping[str, Matrix]) -> CompiledContact | None:
    """For members shaped like `pieces`, the problem's data by name. None if they are large or empty."""
    rows = problem._rows
    order = len(pieces["f"]) if "f" in pieces else rows.height * (len(rows.groups) - 1)
    return CompiledContact(problem, pieces) if rows.size and 0 < order <= _LARGEST_IN_A_BATCH else None


def _flat_places(value: Matrix) -> Integers:
    if isinstance(value, np.ndarray):
        return np.arange(value.size)
    return np.arange(value.shape[0]).repeat(np.diff(value.indptr)) * value.shape[1] + value.indices
