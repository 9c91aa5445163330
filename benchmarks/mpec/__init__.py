"""Programs with equilibrium constraints from .nl files, against a relaxation under IPOPT."""
