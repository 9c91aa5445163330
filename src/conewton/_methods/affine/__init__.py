"""Cone programs and linear complementarity problems, presolved and scaled, for compiled steps."""
