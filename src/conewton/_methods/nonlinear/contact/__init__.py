"""The default for frictional contact."""
