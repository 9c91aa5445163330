"""Semidefinite blocks restated: a sparse one as its overlapping cliques, a Hermitian one as a real one."""
