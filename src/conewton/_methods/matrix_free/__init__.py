"""Smoothing Newton steps for semidefinite programs whose Schur complement is too large to factor.

The method is that of Chen, Sun and Sun (2003), in the inexact form of Liang, Sun and Toh (2024): the Jacobian
of the semidefinite projection is applied and never formed. As in SDPNAL (Zhao, Sun and Toh 2010), a
first-order method finds the start. Both factor one sparse matrix, in which the blocks are diagonal.
"""
