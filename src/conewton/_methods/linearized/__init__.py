"""The smoothed system of an affine problem, compiled: its solutions and their derivatives."""
