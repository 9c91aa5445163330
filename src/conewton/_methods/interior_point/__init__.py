"""Primal-dual path following, for cone programs and linear complementarity problems."""
