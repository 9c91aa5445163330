"""Runs one solver of Siconos on one problem. It needs only NumPy, so the system's Python can run it.

Usage: python3 siconos_worker.py PROBLEM.dat SOLVER TOLERANCE SECONDS ANSWER.npz
"""

import signal
import sys
import time

import numpy as np
import siconos.numerics as numerics

REPEATS = 5
ENOUGH_SECONDS = 0.1


def main(path, solver, tolerance, limit, output):
    times = []
    while len(times) < REPEATS and sum(times) < ENOUGH_SECONDS:
        problem = numerics.frictionContact_new_from_filename(path)  # Afresh: solvers cache factors in it.
        options = numerics.SolverOptions(getattr(numerics, f"SICONOS_FRICTION_3D_{solver}"))
        options.dparam[numerics.SICONOS_DPARAM_TOL] = float(tolerance)
        options.iparam[numerics.SICONOS_IPARAM_MAX_ITER] = 10**8  # Time is the only limit.
        reactions, velocities = np.zeros((2, 3 * problem.numberOfContacts))
        signal.setitimer(signal.ITIMER_REAL, float(limit))
        began = time.perf_counter()
        numerics.fc3d_driver(problem, reactions, velocities, options)
        times.append(time.perf_counter() - began)
        signal.setitimer(signal.ITIMER_REAL, 0)
    np.savez(output, reactions=reactions, seconds=min(times))


if __name__ == "__main__":
    main(*sys.argv[1:])
