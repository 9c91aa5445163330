"""The power cones of a layout."""

from .nonsymmetric import Triples as Power

__all__ = ["Power"]
