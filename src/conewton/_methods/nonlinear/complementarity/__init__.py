"""The default for complementarity over cones or a box."""
