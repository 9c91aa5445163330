"""What `conewton.cvxpy` is built from."""
