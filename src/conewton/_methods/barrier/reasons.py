"""How the messages of a nonlinear program begin, where it seems to have no solution."""

LOCALLY_INFEASIBLE = "the program is locally infeasible"
DIVERGING = "the points run away"
