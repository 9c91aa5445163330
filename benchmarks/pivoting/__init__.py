"""Pivoting beside QuantEcon and Siconos, and certificates of infeasibility."""
