"""The smoothed system of an affine problem, compiled: its exact and smoothed solutions, and their derivatives."""
