"""The Newton machinery that the nonlinear defaults share."""
