"""One problem type a file: its data, their validation, and its form as a complementarity system."""
