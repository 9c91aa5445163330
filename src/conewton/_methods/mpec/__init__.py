"""Programs with equilibrium constraints: a path of smoothed programs, and an active-set step to end it."""
