"""Vectors, sparse rows, orderings and factorizations. Nothing here knows a cone."""
