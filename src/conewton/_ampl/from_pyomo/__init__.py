"""A Pyomo model as a `Model`. The user's model is only read.

Pyomo's transformation `mpec.nl` would change the model for good and double its unknowns, and its writer puts
numbers in place of parameters. So `translation` reads the structure once, and `instance` fills in the numbers
before each solve.
"""
