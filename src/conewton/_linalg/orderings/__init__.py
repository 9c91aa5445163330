"""Fill-reducing orderings of a sparse pattern."""
