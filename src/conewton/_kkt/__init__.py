"""Newton systems: assembly, regularization and refinement."""
