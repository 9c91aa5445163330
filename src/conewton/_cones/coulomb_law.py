"""Coulomb's law as a `Law`, for derivatives."""

import numpy as np

from .._jit import kernel
from .._types import Integers, Vector
from .contact_rows import ContactRows
from .coulomb import Slopes, new_slopes, split
from .law import Law
from .layout import Layout


class CoulombLaw(Law):
    """The first `freedoms` rows are the bodies' equations of motion."""

    rows: ContactRows
    freedoms: int
    parameters: Vector
    factors: Vector  # Our parameters over the user's.
    slopes: Slopes
    widening: Vector
    owners: Integers  # The parameter of each row of a disc; any for a normal row.

    def __init__(self, rows: ContactRows, freedoms: int) -> None:
        self.rows, self.freedoms, self.layout = rows, freedoms, Layout.of(freedoms, rows.joints, rows.sizes)
        self.parameters, self.factors = np.zeros(rows.parameter_count), np.ones(rows.parameter_count)
        self.slopes, self.widening = new_slopes(rows), np.zeros(rows.size)
        self.owners = np.zeros(rows.size, np.int64)
        firsts, widths, parameters = rows.discs.T
        self.owners[firsts] = self.owners[firsts + widths - 1] = parameters

    @kernel()
    def load(self, parameters: Vector, units: Vector) -> None:
        for joint in range(self.rows.joints):
            self.factors[joint] = 1.0 / units[self.freedoms + joint]
        for at in range(len(self.parameters)):
            self.parameters[at] = self.factors[at] * parameters[at]

    @kernel()
    def split(self, v: Vector, mu: float, x: Vector, y: Vector) -> None:
        first = self.freedoms
        for at in range(first):
            x[at], y[at] = v[at], 0.0
        split(self.rows, self.parameters, v[first:], mu, x[first:], y[first:], self.slopes, self.widening)

    @kernel()
    def slope(self, vector: Vector, transpose: bool, product: Vector) -> None:
        groups = self.rows.groups
        for at in range(self.freedoms):
            product[at] = vector[at]
        for group in range(len(groups) - 1):
            first, block = self.freedoms + groups[group, 0], self.slopes[0, group]
            for row in range(groups[group, 1]):
                total = 0.0
                for column in range(groups[group, 1]):
                    entry = block[column, row] if transpose else block[row, column]
                    total += entry * vector[first + column]
                product[first + row] = total

    @kernel()
    def parameter_gradient(self, by_x: Vector, gradient: Vector) -> None:
        for at in range(len(self.parameters)):
            gradient[at] = 0.0
        for row in range(len(self.owners)):
            owner = self.owners[row]
            gradient[owner] += by_x[self.freedoms + row] * self.widening[row] * self.factors[owner]

    def parameter_change(self, change: Vector) -> Vector:
        return np.append(np.zeros(self.freedoms), self.widening * (self.factors * change)[self.owners])

    def kink(self, v: Vector, width: float) -> str | None:
        v, groups, joints = v[self.freedoms :], self.rows.groups, self.rows.joints
        firsts, widths, parameters = self.rows.discs.T
        normals, owners = v[groups[:-1, 0]], np.repeat(np.arange(len(groups) - 1), np.diff(groups[:, 2]))
        radii = self.parameters[parameters] * np.where(owners < joints, 1.0, normals[owners])
        lengths = np.hypot(v[firsts], (widths - 1) * v[firsts + widths - 1])
        changing = np.abs(normals) <= width
        changing[:joints] = False
        changing[owners[(radii > 0.0) & (np.abs(lengths - radii) <= width)]] = True
        if not changing.any():
            return None
        if (group := int(changing.argmax())) < joints:
            return f"joint {group} is about to reach or leave its bound"
        return f"contact {group - joints} is about to open, close, stick or slide"
