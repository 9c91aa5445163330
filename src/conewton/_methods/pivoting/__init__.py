"""Complementary pivoting: the method of Lemke (1965) over boxes, which may be unbounded."""
