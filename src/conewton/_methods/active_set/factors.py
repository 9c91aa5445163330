"""The factors of Goldfarb and Idnani (1983), updated as rows join and leave the working set."""

import math

import numpy as np

from ..._jit import Compiled, kernel
from ..._linalg.rows import Rows
from ..._linalg.vectors import add_multiple, dot, fill, set_multiple
from ..._types import Dense, Vector
from .products import add_outer_product, add_rows, multiply

# As shares of a variable's curvature: a pivot that shows P to be singular, and the one put in its place.
_NO_PIVOT, _PROXIMAL_PIVOT = 1e-11, 1e-7
# A row depends on the working set if the sine of its angle to their span is below this.
DEPENDENT = 1e-11


class Factors(Compiled):
    """With the working rows as the columns of N: ``J'HJ = I`` and ``J'N = [R; 0]``, R upper triangular.

    H is P, with its diagonal raised where it has no pivot.
    """

    basis: Dense  # J'. Its rows from `count` on span the moves that keep the working rows as they are.
    triangle: Dense  # R'.
    count: int
    is_definite: bool  # Whether H is P.
    work: float  # Multiplications so far, roughly.
    # For the row a in hand: J'a, and how -x and the working rows' -z change with its multiplier.
    image: Vector
    x_rate: Vector
    z_rate: Vector

    def __init__(self, size: int, rows: int) -> None:
        most = min(size, rows)
        self.basis, self.triangle = np.empty((size, size)), np.empty((most, most))
        self.image, self.x_rate, self.z_rate = np.empty(size), np.empty(size), np.empty(size)

    @kernel(unroll=False)
    def factor(self, P: Rows, curvatures: Vector) -> None:
        """Empty the working set: J' becomes the inverse of H's Cholesky factor, a row at a time."""
        basis, image, self.count, self.is_definite = self.basis, self.image, 0, True
        for row in range(len(basis)):
            pivot, new = 0.0, basis[row]
            for at in range(P.pointers[row], P.pointers[row + 1]):
                pivot = P.values[at] if P.columns[at] == row else pivot
            self._project(P, row, row)
            pivot -= dot(image[:row], image)
            if not pivot > _NO_PIVOT * curvatures[row]:
                pivot, self.is_definite = _PROXIMAL_PIVOT * curvatures[row], False
            fill(new, 0.0)
            self.work += 0.5 * row * add_rows(basis, 0, row, image, new, True)
            new[row] = -1.0
            set_multiple(new[: row + 1], -1.0 / math.sqrt(pivot), new)

    @kernel(unroll=False)
    def take(self, A: Rows, row: int) -> float:
        """Take a row in hand, and return the rate at which its multiplier lowers it: 0 if it is dependent."""
        image, count, size = self.image, self.count, len(self.image)
        self._project(A, row, size)
        fill(self.x_rate, 0.0)
        self.work += size * add_rows(self.basis, count, size, image, self.x_rate, False)
        free = dot(image[count:], image[count:])
        return free if free > DEPENDENT * DEPENDENT * dot(image, image) else 0.0

    @kernel(unroll=False)
    def find_z_rate(self) -> None:
        """Solve with R for the first entries of `image`."""
        triangle, rate, used = self.triangle, self.z_rate, 0
        set_multiple(rate[: self.count], 1.0, self.image)
        for place in range(self.count - 1, -1, -1):
            if rate[place]:
                rate[place] /= triangle[place, place]
                add_multiple(rate[:place], -rate[place], triangle[place])
                used += 1
        self.work += used * self.count

    @kernel(unroll=False)
    def append(self, free: float) -> None:
        """Add the row in hand, for which `take` returned `free`, by one Householder reflection."""
        basis, image, mirror, count = self.basis, self.image, self.x_rate, self.count
        # With the largest entry first, rows of the basis that the new row does not touch stay as they are.
        largest = count
        for row in range(count, len(image)):
            largest = row if abs(image[row]) > abs(image[largest]) else largest
        if largest > count:
            _rotate(basis[count], basis[largest], 0.0, 1.0)
            image[count], image[largest] = image[largest], -image[count]
        diagonal = -math.copysign(math.sqrt(free), image[count])
        add_multiple(mirror, -diagonal, basis[count])
        image[count] -= diagonal
        set_multiple(mirror, 1.0 / (diagonal * image[count]), mirror)
        used = add_outer_product(basis, count, image, mirror)
        set_multiple(self.triangle[count, :count], 1.0, image)
        self.triangle[count, count], self.count = diagonal, count + 1
        self.work += 2 * used * len(image)

    @kernel(unroll=False)
    def remove(self, place: int) -> None:
        """Take out a working row, and make R triangular again by Givens rotations."""
        triangle, self.count = self.triangle, self.count - 1
        for at in range(place, self.count):
            length = math.hypot(triangle[at + 1, at], triangle[at + 1, at + 1])
            cosine, sine = triangle[at + 1, at] / length, triangle[at + 1, at + 1] / length
            for row in range(at + 1, self.count + 1):
                left, right = triangle[row, at], triangle[row, at + 1]
                triangle[row, at] = cosine * left + sine * right
                triangle[row, at + 1] = cosine * right - sine * left
            set_multiple(triangle[at, : at + 1], 1.0, triangle[at + 1])
            _rotate(self.basis[at], self.basis[at + 1], cosine, sine)
        self.work += 4 * (self.count - place) * len(self.image)

    @kernel(unroll=False)
    def solve(self, gradient: Vector, excess: Vector) -> None:
        """Set the rates to the solution of ``H x + N z = gradient`` and ``N'x = excess``, which is lost."""
        triangle, image, count, size = self.triangle, self.image, self.count, len(self.image)
        multiply(self.basis, size, gradient, image, False)
        for place in range(count):
            excess[place] = (excess[place] - dot(excess[:place], triangle[place])) / triangle[place, place]
            image[place] -= excess[place]
        self.find_z_rate()
        set_multiple(image[:count], 1.0, excess)
        fill(self.x_rate, 0.0)
        self.work += size * (size + add_rows(self.basis, 0, size, image, self.x_rate, False))

    @kernel(reorder=True, inline=False)
    def _project(self, matrix: Rows, row: int, end: int) -> None:
        """Set `image` to the basis, up to its row `end`, times a sparse row. A bound only copies a column."""
        basis, image, dense = self.basis, self.image, self.x_rate
        first, last = matrix.pointers[row], matrix.pointers[row + 1]
        if 6.0 * (last - first) < len(image):
            fill(image[:end], 0.0)
            for at in range(first, last):
                column, value = matrix.columns[at], matrix.values[at]
                for place in range(end):
                    image[place] += value * basis[place, column]
            self.work += 6.0 * (last - first) * end
        else:
            fill(dense, 0.0)
            for at in range(first, last):
                dense[matrix.columns[at]] = matrix.values[at]
            multiply(basis, end, dense, image, end < len(image))
            self.work += end * end


@kernel(reorder=True, inline=False)
def _rotate(first: Vector, second: Vector, cosine: float, sine: float) -> None:
    for at in range(len(first)):
        left, right = first[at], second[at]
        first[at], second[at] = cosine * left + sine * right, cosine * right - sine * left
