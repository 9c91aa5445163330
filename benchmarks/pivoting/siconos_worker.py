"""Runs the Lemke solver of Siconos on saved problems. It needs only NumPy, so the system's Python can run it.

Usage: python3 siconos_worker.py PROBLEMS.npz ANSWERS.npz
"""

import sys
import time

import numpy as np
import siconos.numerics as numerics

REPEATS = 5
ENOUGH_SECONDS = 0.02


def solve(M, q):
    problem, options = numerics.LCP(M, q), numerics.SolverOptions(numerics.SICONOS_LCP_LEMKE)
    options.iparam[numerics.SICONOS_IPARAM_MAX_ITER] = 1000 + 20 * len(q)
    x, y = np.zeros(len(q)), np.zeros(len(q))
    numerics.linearComplementarity_driver(problem, x, y, options)
    return x


def main(source, output):
    answers, seconds = [], []
    with np.load(source) as saved:
        for M, q in zip(saved["M"], saved["q"], strict=True):
            times = []
            while len(times) < REPEATS and sum(times) < ENOUGH_SECONDS:
                began = time.process_time()
                x = solve(M, q)
                times.append(time.process_time() - began)
            answers.append(x)
            seconds.append(min(times))
    np.savez(output, x=answers, seconds=seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
