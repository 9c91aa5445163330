"""Users' functions and their derivatives: given, by finite differences, or from JAX."""
