"""A dense dual active-set method, the first attempt at small or dense quadratic programs."""
