"""The smoothed system of one member after another, and the compiled loop of the backward pass."""

import numpy as np

from ..._cones.law import ConeLaw
from ..._jit import Compiled, kernel
from ..._linalg.vectors import fill, set_multiple, set_products
from ..._types import Dense, Mask, Vector
from ..linearized.factors import DenseFactors, Factors, PivotedFactors
from ..linearized.newton import ROUNDING, AffineNewton
from ..linearized.program_factors import program_factors
from ..linearized.scaled import ScaledData
from .packing import Assembly, Packing

# A dense LU beats a sparse one and the Python around it up to this size, or from this share of entries.
LARGEST_ALWAYS_DENSE, _DENSE_ABOVE = 300, 0.25


class Member(Compiled):
    """One thread's linearization. `w` is in the user's units."""

    assembly: Assembly
    newton: AffineNewton
    w: Vector
    _first_x: int
    _first_y: int
    _first_z: int
    _by_w: Vector
    _by_q: Vector
    _by_parameters: Vector

    def __init__(self, packing: Packing, assembly: Assembly, factors: Factors) -> None:
        form, self.assembly = packing.form, assembly
        self.newton = AffineNewton(ScaledData(factors, assembly.q, assembly.parameters, form.primal))
        self.w, self._by_w, self._by_q = np.zeros((3, form.size))
        self._by_parameters = np.zeros(len(assembly.parameters))
        self._first_x, self._first_y = form.x.start, form.y.start
        self._first_z = 0 if form.z is None else form.z.start

    @kernel(inline=False)
    def start_at(self, packed: Vector, x: Vector, z: Vector, smoothing: float) -> None:
        self.assembly.load(packed)
        self.newton.data.equilibrate()
        self._join(x, z, self.w)
        self.newton.start(self.w, smoothing)

    @kernel()
    def start_cold(self, packed: Vector) -> None:
        self.assembly.load(packed)
        self.newton.data.equilibrate()
        self.newton.data.guess(self.w, self._by_w)
        self.newton.start(self.w, 0.0)

    @kernel()
    def write(self, x: Vector, z: Vector) -> None:
        """The iterate as a result's x and z."""
        set_products(self.w, self.newton.x, self.newton.data.units)
        set_multiple(x, 1.0, self.w[self._first_x :])
        set_multiple(z, 1.0, self.w[self._first_z :])

    @kernel()
    def differentiate(
        self,
        packed: Dense,
        smoothing: float,
        x: Dense,
        z: Dense,
        by_x: Dense,
        by_y: Dense,
        by_z: Dense,
        pending: Mask,
        by_packed: Dense,
    ) -> None:
        """Write the gradient of each pending member. It stays pending if that may not be accurate."""
        newton, by_q = self.newton, self._by_q
        for member in range(len(packed)):
            if pending[member]:
                self.start_at(packed[member], x[member], z[member], smoothing)
                is_found = newton.smooth(smoothing) if smoothing else newton.polish(ROUNDING)
                self._join(by_x[member], by_z[member], self._by_w)
                fill(by_q, 0.0)
                set_multiple(by_q[self._first_y :], 1.0, by_y[member])
                is_accurate = newton.reverse(self._by_w, by_q, self._by_parameters)
                set_products(self.w, newton.x, newton.data.units)
                self.assembly.pull_back(self.w, by_q, self._by_parameters, by_packed[member])
                pending[member] = not (is_found and is_accurate and newton.data.is_balanced)

    @kernel()
    def _join(self, x: Vector, z: Vector, w: Vector) -> None:
        set_multiple(w[self._first_x : self._first_x + len(x)], 1.0, x)
        set_multiple(w[self._first_z : self._first_z + len(z)], 1.0, z)


def is_compiled(packing: Packing, *, is_program: bool) -> bool:
    """Not where the cones need Python, or the matrix is large, sparse and not a program's."""
    size = packing.form.size
    if packing.form.law()._numba_type_ is None or not size:
        return False
    return (
        is_program
        or size <= LARGEST_ALWAYS_DENSE
        or len(packing.square.P.values) >= _DENSE_ABOVE * size * size
    )


def compiled_member(packing: Packing, *, is_program: bool) -> Member:
    law, assembly = packing.form.law(), Assembly(packing.split if is_program else packing.square)
    if is_program and isinstance(law, ConeLaw):
        return Member(packing, assembly, program_factors(law, assembly.P, assembly.A))
    return Member(packing, assembly, DenseFactors(law, assembly.P))


def pivoted_member(packing: Packing) -> Member:
    """For any problem, through Python."""
    assembly = Assembly(packing.square)
    return Member(packing, assembly, PivotedFactors(packing.form.law(), assembly.P))
