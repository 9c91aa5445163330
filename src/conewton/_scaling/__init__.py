"""Scale factors of rows and columns, by the methods of Ruiz and of Curtis and Reid."""
