"""Many problems that differ only in their values: solved, and differentiated, in compiled loops."""
