"""Chordal decomposition: a large sparse semidefinite block becomes many small ones that overlap."""
