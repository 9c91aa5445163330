"""The tests of a solution and of a certificate, on the user's own data."""
