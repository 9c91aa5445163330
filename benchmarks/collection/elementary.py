"""Functions that take arrays of numbers or of Pyomo's expressions alike."""

import numpy as np


def exp(values):
    return _apply("exp", np.exp, values)


def arctan(values):
    return _apply("atan", np.arctan, values)


def times(matrix, vector):
    """The product of a CSR matrix and a vector."""
    if vector.dtype != object:
        return matrix @ vector
    return np.add.reduceat(matrix.data * vector[matrix.indices], matrix.indptr[:-1])


def _apply(name, function, values):
    if np.asarray(values).dtype != object:
        return function(values)
    import pyomo.environ

    return np.frompyfunc(getattr(pyomo.environ, name), 1, 1)(np.asarray(values))
