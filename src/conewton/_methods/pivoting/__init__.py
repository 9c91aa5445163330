"""Complementary pivoting: the method of Lemke (1965) over half lines, equations and boxes."""
