"""Sparse LU factorizations."""
