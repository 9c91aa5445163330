"""The equations that path following and the smoothing steps solve, scaled, and their iterates."""

import math

import numpy as np

from ..._cones.cone import Cone
from ..._cones.layout import Layout
from ..._jit import Compiled, kernel, number_of, rank_of
from ..._kkt.kkt import NewtonMatrix, NewtonSystem
from ..._linalg.rows import Rows
from ..._linalg.vectors import add_multiple, dot, fill, max_norm, norm, set_multiple, spread_over_blocks
from ..._types import Indices, Vector

# The user's test can be blind to rows and costs in small units, so the scaled errors count as well.
_SCALED_WEIGHT = 0.01


class Iterate(Compiled):
    """Free variables x followed by multipliers z, a slack y, and what `Equations.measure` finds for them."""

    point: Vector
    y: Vector
    residual: Vector  # The equations of x, and then those that define y.
    image: Vector  # The gradient of the quadratic term.
    merit: float  # The norm of the residual.
    error: float  # The user's residual, or a little more.
    scaled_error: float

    def __init__(self, variables: int, rows: int) -> None:
        self.point, self.y = np.zeros(variables + rows), np.zeros(rows)
        self.residual, self.image = np.empty(variables + rows), np.empty(variables or rows)

    @kernel(reorder=True, inline=False)
    def take(self, other: "Iterate") -> None:
        """Copy all but the image."""
        self.take_point(other)
        set_multiple(self.residual, 1.0, other.residual)

    @kernel(reorder=True, inline=False)
    def take_point(self, other: "Iterate") -> None:
        """Copy all but the image and the residual."""
        set_multiple(self.point, 1.0, other.point)
        set_multiple(self.y, 1.0, other.y)
        self.merit, self.error, self.scaled_error = other.merit, other.error, other.scaled_error


class Equations(Compiled):
    """Px + c + A'z = 0 and Ax + y = b, or y = Mz + b alone, with y and z complementary."""

    newton: NewtonSystem
    cones: Cone
    layout: Layout
    variables: int
    linear: int  # The number of equations and inequalities.
    degree: float
    is_linear_program: bool
    c: Vector
    b: Vector

    def __init__(self, matrix: NewtonMatrix, layout: Layout, c: Vector, b: Vector) -> None:
        self.newton, self.cones, self.layout, self.c, self.b = (
            NewtonSystem(matrix),
            matrix.cones,
            layout,
            c,
            b,
        )
        self.variables, self.linear, self.degree = len(c), layout.linear, layout.degree

    def new_iterate(self) -> Iterate:
        return Iterate(len(self.c), len(self.b))

    def measure(self, iterate: Iterate) -> None:
        """Fill in an iterate. Where a cone's slack is large, y may move to take up rounding errors."""
        raise NotImplementedError

    def gap_terms(self, iterate: Iterate, gradient: Vector) -> float:
        """Write the gradient of the duality gap in (x, z), and return the gap's quadratic term."""
        raise NotImplementedError

    def nears_certificate(self, iterate: Iterate) -> bool:
        """Whether an iterate far out may prove that there is no solution."""
        raise NotImplementedError


class ProgramEquations(Equations):
    """The user's residuals are `residual_units` times ours, and their objective `objective_unit` times."""

    residual_units: Vector
    objective_unit: float
    # In the user's units: at least 1, and the norms of c and of b.
    c_size: float
    b_size: float
    _P: Rows
    _A: Rows
    _starts: Indices

    def __init__(
        self, matrix: NewtonMatrix, layout: Layout, P: Rows, A: Rows, c: Vector, b: Vector, units: Vector
    ) -> None:
        super().__init__(matrix, layout, c, b)
        self._P, self._A, self._starts = P, A, layout.block_starts
        self.is_linear_program = layout.linear == layout.size and not len(P.values)
        self.residual_units = units

    @kernel(reorder=True)
    def take_vectors(self, c: Vector, b: Vector, c_norm: float, b_norm: float, objective_unit: float) -> None:
        """Scale c and b, which may be our own arrays. The norms are those of the user's, before presolve."""
        for column in range(len(c)):
            self.c[column] = c[column] / self.residual_units[column]
        for row in range(len(b)):
            self.b[row] = b[row] / self.residual_units[len(c) + row]
        self.c_size, self.b_size, self.objective_unit = max(1.0, c_norm), max(1.0, b_norm), objective_unit

    @kernel(reorder=True, inline=False)
    def measure(self, iterate: Iterate) -> None:
        size, residual, sizes = self.variables, iterate.residual, self.newton.work
        x, z, y, Px = iterate.point[:size], iterate.point[size:], iterate.y, iterate.image[:size]
        fill(residual[:size], 0.0)
        self._P.multiply_with_sizes(x, Px, sizes)
        self._A.multiply_both_with_sizes(x, z, residual, sizes)
        dual = _dual_error(self.c, Px, self.residual_units, self.c_size, sizes, residual)
        units, rows, weights = self.residual_units[size:], residual[size:], sizes[size:]
        _primal_weights(self.b, y, units, self.b_size, self._starts, weights, rows)
        primal = self.cones.miss(y, rows, weights)

        xPx, cx, products = dot(x, Px), dot(self.c, x), dot(y, z)
        objective, difference = abs(0.5 * xPx + cx), abs(xPx + cx + dot(self.b, z))
        # The gap's terms can cancel by chance long before y and z are complementary.
        gap = max(difference, 0.1 * products) / max(1.0 / self.objective_unit, objective)
        scaled = max(max_norm(residual) / max(1.0, max_norm(iterate.point)), products / max(1.0, objective))
        iterate.merit, iterate.scaled_error = norm(residual), scaled
        error = max(max(primal, dual), max(gap, _SCALED_WEIGHT * scaled))
        iterate.error = error if iterate.merit + difference + error < math.inf else math.inf

    @kernel(reorder=True)
    def gap_terms(self, iterate: Iterate, gradient: Vector) -> float:
        set_multiple(gradient[: self.variables], 1.0, self.c)
        add_multiple(gradient[: self.variables], 2.0, iterate.image)
        set_multiple(gradient[self.variables :], 1.0, self.b)
        return dot(iterate.point[: self.variables], iterate.image)

    @kernel(reorder=True)
    def nears_certificate(self, iterate: Iterate) -> bool:
        infeasible, unbounded = self.certificate_errors(iterate)
        return min(infeasible, unbounded) < 1e-8

    @kernel(reorder=True)
    def certificate_errors(self, iterate: Iterate) -> tuple[float, float]:
        """In norms, how far z is from proving that no point is feasible, and x from a ray."""
        return _certificate_errors(self.c, self.b, iterate)


@kernel(unroll=False)
def _certificate_errors(c: Vector, b: Vector, iterate: Iterate) -> tuple[float, float]:
    size, residual, Px = len(c), iterate.residual, iterate.image
    infeasible = unbounded = 0.0
    for column in range(size):
        infeasible = max(infeasible, abs(residual[column] - c[column] - Px[column]))
        unbounded = max(unbounded, abs(Px[column]))
    for row in range(len(b)):
        unbounded = max(unbounded, abs(residual[size + row] + b[row]))
    support, slope = -dot(b, iterate.point[size:]), -dot(c, iterate.point)
    return infeasible / support if support > 0.0 else math.inf, unbounded / slope if slope > 0.0 else math.inf


@kernel(reorder=True)
def _dual_error(c: Vector, Px: Vector, units: Vector, size: float, sizes: Vector, Atz: Vector) -> float:
    """Turn A'z into Px + c + A'z, and return the user's measure of it, in norms and componentwise."""
    largest, error, relative = rank_of(size), 0, 0
    for column in range(len(c)):
        unit = units[column]
        largest = max(largest, max(rank_of(abs(unit * Px[column])), rank_of(abs(unit * Atz[column]))))
        Atz[column] += Px[column] + c[column]
        terms = number_of(
            max(max(rank_of(unit * sizes[column]), rank_of(abs(unit * c[column]))), rank_of(1.0))
        )
        error = max(error, rank_of(abs(unit * Atz[column])))
        relative = max(relative, rank_of(abs(unit * Atz[column]) / terms))
    return max(number_of(error) / number_of(largest), number_of(relative))


@kernel(reorder=True)
def _primal_weights(
    b: Vector, y: Vector, units: Vector, size: float, starts: Indices, sizes: Vector, Ax: Vector
) -> None:
    """Turn Ax into Ax + y - b, and the sizes of its terms into the factors that give the user's measure."""
    largest = rank_of(size)
    for row in range(len(b)):
        largest = max(largest, rank_of(abs(units[row] * Ax[row])))
        sizes[row] = units[row] * number_of(max(rank_of(sizes[row]), rank_of(abs(b[row]))))
        Ax[row] = Ax[row] - b[row] + y[row]
    spread_over_blocks(starts, sizes)
    for row in range(len(b)):
        sizes[row] = units[row] / number_of(min(max(rank_of(sizes[row]), rank_of(1.0)), largest))
