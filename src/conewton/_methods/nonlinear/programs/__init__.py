"""The defaults for nonlinear programs and inequality systems."""
