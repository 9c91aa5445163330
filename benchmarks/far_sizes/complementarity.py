"""A linear complementarity problem in exact arithmetic, built around its solution as the programs are."""

from .draws import Draws, Number, Row, combination


class Complementarity:
    """A monotone core. If the truth is "infeasible", M' times `weights` is zero."""

    def __init__(self, draws: Draws, truth: str) -> None:
        self.draws = draws
        self.zero, orthant = draws.randint(0, 2) * draws.chance(0.3), draws.randint(2, 8)
        self.soc = [draws.cone_size() for _ in range(draws.randint(1, 2) * draws.chance(0.3))]
        self.x: list[Number] = []
        self.y: list[Number] = []
        self.weights: list[Number] = []
        for kind, length in (
            [("zero", 1)] * self.zero + [("nonneg", 1)] * orthant + [("soc", n) for n in self.soc]
        ):
            y, x = draws.pair(kind, length)
            self.x += x
            self.y += y
            self.weights += draws.pair(kind, length)[1] if truth == "infeasible" else [0] * length
        self.core = size = len(self.x)
        self.weights[self.zero] = int(truth == "infeasible")
        self.rows: list[Row] = [{} for _ in range(size)]
        for _ in range(draws.randint(size // 2, size + 1)):
            root = self._across_weights()
            self._add_outer(root, root)
        for _ in range(draws.randint(1, size) * draws.chance(0.5)):
            first, second = self._across_weights(), self._across_weights()
            self._add_outer(first, second)
            self._add_outer(second, combination([first], [-1]))

    def loose_bounds(self) -> None:
        """Gaps that stay wide open."""
        for _ in range(self.draws.randint(1, 3)):
            self._couple(self._add_inequality(y=self.draws.huge(), diagonal=self.draws.randint(0, 2)), 1)

    def penalties(self) -> None:
        """Stiff springs, pressed or not."""
        for _ in range(self.draws.randint(1, 2)):
            x, y = self.draws.pair("nonneg")
            self._couple(self._add_inequality(x=x[0], y=y[0], diagonal=self.draws.huge()), 1)

    def big_m(self) -> None:
        """A variable at zero that would weigh heavily on the others."""
        M = 10 ** self.draws.randint(6, 12)
        self._couple(self._add_inequality(y=M * self.draws.randint(1, 5), diagonal=1), M)

    def growth(self) -> None:
        """The least stock that grows by a factor each period. Its matrix is triangular, and not monotone."""
        factor, periods = self.draws.growth()
        self._add_inequality(x=1, diagonal=1)
        for period in range(1, periods + 1):
            stock = self._add_inequality(x=factor**period, diagonal=1)
            self.rows[stock][stock - 1] = -factor

    def order(self) -> list[int]:
        """The rows in the order of `Cones`."""
        linear = self.core - sum(self.soc)
        return [*range(linear), *range(self.core, len(self.x)), *range(linear, self.core)]

    def _across_weights(self) -> Row:
        row = self.draws.row(self.core, 3)
        row[self.zero] = row.get(self.zero, 0) - sum(entry * self.weights[j] for j, entry in row.items())
        return row

    def _add_outer(self, left: Row, right: Row) -> None:
        for i, factor in left.items():
            self.rows[i] = combination([self.rows[i], right], [1, factor])

    def _couple(self, line: int, size: int) -> None:
        row = self._across_weights()
        self._add_outer({line: size}, row)
        self._add_outer(row, {line: -size})

    def _add_inequality(self, *, x: Number = 0, y: Number = 0, diagonal: Number = 0) -> int:
        self.rows.append({len(self.x): diagonal})
        self.x.append(x)
        self.y.append(y)
        self.weights.append(0)
        return len(self.x) - 1
