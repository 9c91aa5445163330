"""The sparse LDL' factorization."""
