"""Complementary pivoting: the method of Lemke (1965), with the bounds of a box handled in the ratio test.

From any complementary basis, a covering vector moves every basic variable into its bounds. Free variables are
basic from the start. A bimatrix game takes the start of Lemke and Howson (1964). Ties follow the
lexicographic rule, with one generic column in place of the basis's inverse, and a hash of the basis finds
a cycle that rounding still causes. Each value has its own estimate of rounding error, which decides ties and
small pivots. A path that ends outside the bounds is followed by another from its last basis.
"""
