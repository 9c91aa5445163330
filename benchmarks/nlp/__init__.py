"""Nonlinear programs from .nl files, against IPOPT."""
