"""The derivatives of a contact problem's solution. The global form has them in W and q too, through w."""

from typing import Any

from numpy.typing import ArrayLike

from .._problems.base import Point
from .._problems.friction_contact import FrictionContact
from .._types import Vector
from .._validation import as_matrix
from .affine import AffineSensitivity
from .base import Change, given_changes, outer_like, vector_or_zeros


class ContactSensitivity(AffineSensitivity):
    def __init__(self, problem: FrictionContact, point: Point, smoothing: float) -> None:
        super().__init__(problem, point, smoothing)
        self._problem, self._r = problem, self._linearization.point[self._form.x]

    def forward(self, **changes: Any) -> Change:
        given, size = given_changes(changes, *self._problem._data), len(self._r)
        if self._problem._bodies is not None:
            shift = sum(vector_or_zeros(given.pop(name, None), name, size) for name in ("q", "w"))
            if "W" in given:
                shift += as_matrix(given.pop("W"), "W", (size, size)) @ self._r
            given["w"] = shift
        return super().forward(**given)

    def reverse(
        self, *, x: ArrayLike | None = None, y: ArrayLike | None = None, z: ArrayLike | None = None
    ) -> dict[str, Any]:
        gradients = super().reverse(x=x, y=y, z=z)
        if self._problem._bodies is None:
            return gradients
        return _WithDelassus(gradients | {"q": gradients["w"].copy()}, self._problem, self._r)


class _WithDelassus(dict[str, Any]):
    """Gradients that gain that of W when it is looked up, since only that needs W to be formed."""

    def __init__(self, gradients: dict[str, Any], problem: FrictionContact, reactions: Vector) -> None:
        super().__init__(gradients)
        self._problem, self._factors = problem, ([gradients["q"].copy()], [reactions])

    def __missing__(self, name: str) -> Any:
        if name != "W":
            raise KeyError(name)
        W = self._problem.W
        return self.setdefault(
            name, outer_like(W.toarray() if "H" in self._problem._given_dense else W, *self._factors)
        )
