"""A program in exact arithmetic, built around its solution.

A small core with integer data gains ingredients one by one. Each keeps the solution optimal, and keeps a ray
and a vector of weights from which a change of one number makes the program unbounded or infeasible.
"""

from dataclasses import dataclass
from fractions import Fraction

from .draws import Draws, Number, Row, combination, dot


@dataclass
class Block:
    """The rows of one cone, with the solution's slack y and multipliers z."""

    kind: str
    rows: list[Row]
    y: list[Number]
    z: list[Number]
    weights: list[Number]  # Its part of a certificate of infeasibility.


class Program:
    def __init__(self, draws: Draws, truth: str, *, quadratic: bool, conic: bool) -> None:
        self.draws, self.truth = draws, truth
        self.core = size = draws.randint(2, 10)
        self.x: list[Number] = [draws.randint(-9, 9) for _ in range(size)]
        self.ray: list[Number] = [0] * size
        if truth == "unbounded":
            self.ray = [1, *(draws.randint(-3, 3) * draws.chance(0.5) for _ in range(size - 1))]
        # P is the sum of the outer products of these.
        self.roots = [self._along_ray(draws.row(size), 0) for _ in range(quadratic * draws.randint(1, size))]
        self.blocks: list[Block] = []
        kinds = ["zero"] * draws.randint(0, size // 2) + ["nonneg"] * draws.randint(2, 2 * size)
        for kind in kinds + ["soc"] * (conic * draws.randint(1, 3)):
            length = draws.cone_size() if kind == "soc" else 1
            rows = [self._along_ray(draws.row(size), -motion) for motion in draws.pair(kind, length)[0]]
            self.blocks.append(Block(kind, rows, *draws.pair(kind, length), draws.pair(kind, length)[1]))

    def loose_bounds(self) -> None:
        """Bounds and budgets that never bind."""
        draws, bound = self.draws, self.draws.huge()
        if draws.chance(0.5):
            rows = [{j: sign} for j in range(self.core) for sign in (1, -1)]
        else:
            rows = [draws.row(self.core, draws.choice((1, 10))) for _ in range(draws.randint(1, 3))]
        for row in rows:
            if dot(row, self.ray) > 0:
                row = {j: -entry for j, entry in row.items()}
            self._add_inequality(row, y=(bound if draws.chance(0.7) else draws.huge()) - dot(row, self.x))

    def penalties(self) -> None:
        """Variables that could relax a row, at a cost that keeps them at zero."""
        for _ in range(self.draws.randint(1, 3)):
            slack, z = self._add_variable(0), self.draws.huge()
            if free := [block for block in self.blocks if block.kind != "soc" and not block.weights[0]]:
                block = self.draws.choice(free)
                if abs(block.z[0]) < z:
                    block.rows[0][slack] = -1
                    z -= block.z[0]
            self._add_inequality({slack: -1}, z=z)

    def big_m(self) -> None:
        """Rows a'x <= b + M w, with a switch w that is off, on, or just as far on as is needed."""
        draws = self.draws
        for _ in range(draws.randint(1, 2)):
            row, state = draws.row(self.core, 2), draws.choice(("off", "on", "between"))
            if state == "between":
                M = 2 ** draws.randint(20, 40)
                switch = self._add_variable(
                    Fraction(draws.randint(1, 9), M), Fraction(max(dot(row, self.ray), 0), M)
                )
                self._add_inequality(row | {switch: -M}, z=Fraction(draws.randint(1, 9), M))
                self._add_inequality({switch: -1}, y=self.x[switch])
                continue
            if dot(row, self.ray) > 0:
                row = {j: -entry for j, entry in row.items()}
            M, switch = draws.huge(), self._add_variable(int(state == "on"))
            if state == "on":
                self._add_inequality(row | {switch: -M}, y=M + draws.randint(-5, 5))
                self._add_inequality({switch: 1}, z=draws.randint(1, 9))
                self._add_inequality({switch: -1}, y=1)
            else:
                z, weight = draws.randint(0, 3), draws.randint(0, 1)
                self._add_inequality(row | {switch: -M}, z=z, weight=weight)
                self._add_inequality({switch: 1}, z=z * M, weight=weight * M)
                self._add_inequality({switch: -1}, z=draws.randint(1, 9))

    def growth(self) -> None:
        """A stock that must, or may, grow by a factor each period. Only its last value has a price."""
        draws, (factor, periods) = self.draws, self.draws.growth()
        sign, kind = draws.nonzero(1), draws.choice(("nonneg", "nonneg", "zero"))
        source = draws.row(self.core, 1) if draws.chance(0.5) else {}
        # Tied to the core, it is priced so that its first value counts as much as the core's variables.
        z = Fraction(1 if source or draws.chance(0.3) else factor**periods)
        weight, value = Fraction(draws.randint(0, 1)), draws.randint(1, 3)
        for _ in range(periods + 1):
            stock = self._add_variable(value, dot(source, self.ray))
            row = {j: sign * entry for j, entry in (source | {stock: -1}).items()}
            self.blocks.append(Block(kind, [row], [0], [z], [weight]))
            source, value, z, weight = {stock: factor}, value * factor, z / factor, weight / factor

    def far_edge(self) -> None:
        """The least t with s^2 <= t and s large, as modelling tools write it: |(t - 1, 2s)| <= t + 1."""
        size = self.draws.randint(1, 9) * 10 ** self.draws.randint(2, 5)
        s, t = self._add_variable(size), self._add_variable(size**2)
        y = [size**2 + 1, size**2 - 1, 2 * size]
        z = [Fraction(sign * entry, 2) for sign, entry in zip((1, -1, -1), y, strict=True)]
        self.blocks.append(Block("soc", [{t: -1}, {t: -1}, {s: -2}], y, z, [0, 0, 0]))
        self._add_inequality({s: -1}, z=2 * size)

    def close(self) -> None:
        """Add the row that the weighted rows sum to, negated, so that A' times the weights is zero."""
        total = combination(self.stacked("rows"), self.stacked("weights"))
        self._add_inequality({j: -entry for j, entry in total.items()}, y=self.draws.randint(1, 5), weight=1)

    def stacked(self, name: str) -> list:
        """One field of every block, in the order of `Cones`."""
        self.blocks.sort(key=lambda block: ("zero", "nonneg", "soc").index(block.kind))
        return [entry for block in self.blocks for entry in getattr(block, name)]

    def _along_ray(self, row: Row, product: int) -> Row:
        if self.truth == "unbounded":
            row[0] = row.get(0, 0) + product - dot(row, self.ray)
        return row

    def _add_variable(self, value: Number, ray: Number = 0) -> int:
        self.x.append(value)
        self.ray.append(ray)
        return len(self.x) - 1

    def _add_inequality(self, row: Row, *, y: Number = 0, z: Number = 0, weight: Number = 0) -> None:
        self.blocks.append(Block("nonneg", [row], [y], [z], [weight]))
