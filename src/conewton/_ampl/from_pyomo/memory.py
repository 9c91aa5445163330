"""What is kept of a block between solves. It lives in the block, so that it goes when the model does."""

from typing import Any

from pyomo.core.base.block import BlockData

from ..runner import Session
from .instance import Instance
from .translation import Components, Translation

_ATTRIBUTE = "_conewton_memory"


class Memory:
    def __init__(self) -> None:
        self._translation: Translation | None = None
        self.session = Session()

    @classmethod
    def of(cls, block: Any) -> "Memory":
        if not isinstance(block, BlockData) or not block.is_constructed():
            raise TypeError(
                "model must be a ConcreteModel, an instance of an AbstractModel, or a Block of one"
            )
        if vars(block).get(_ATTRIBUTE) is None:
            vars(block)[_ATTRIBUTE] = cls()
        return vars(block)[_ATTRIBUTE]

    def __reduce__(self) -> tuple[Any, ...]:
        """A clone or a pickle of the model gets None, and does not need conewton to be opened."""
        return type(None), ()

    def instance(self, block: Any, pairing: str | None = None) -> Instance:
        """The block as it is now; by default with the pairing of its last solve."""
        components, last = Components.of(block), self._translation
        pairing = pairing or (last.pairing if last else "stated")
        if last is None or not last.is_current(components, pairing):
            self._translation = last = Translation(block, components, pairing)
        return Instance(last)
