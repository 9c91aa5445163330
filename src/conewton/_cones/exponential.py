"""The exponential cones of a layout."""

from .cone import Place
from .nonsymmetric import Triples


class Exponential:
    extent = staticmethod(lambda count: Triples.extent([0.0] * count))

    def __new__(cls, count: int, place: Place) -> Triples:  # type: ignore[misc]
        return Triples([0.0] * count, place)
