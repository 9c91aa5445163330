"""Cone programs and linear complementarity problems, presolved and scaled, as equations for compiled steps."""
