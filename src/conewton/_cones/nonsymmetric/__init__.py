"""Exponential and power cones, which are not self-dual and have no Jordan algebra.

Inside this folder a cone's point is (u1, u2, w), and a concave *height* of (u1, u2) bounds w. A power cone
has an exponent a between 0 and 1, and the exponent 0 stands for the exponential cone. One class serves both,
so that the solver's loop is compiled once for any mix of them.
"""

from .triples import Triples

__all__ = ["Triples"]
