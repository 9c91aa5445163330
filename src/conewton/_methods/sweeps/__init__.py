"""Frictional contact in blocks: projected Gauss-Seidel sweeps, and its form of the smoothed system."""
