"""The barrier method for nonlinear programs."""
