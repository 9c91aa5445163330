"""The presolve of a cone program, and its undo."""
