"""The routes, and a folder for each algorithm."""
