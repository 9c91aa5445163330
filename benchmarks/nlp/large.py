"""How time and memory grow with a program from Python whose Hessian is banded.

python -m benchmarks.nlp.large
"""

import time

import numpy as np
import scipy.sparse

import conewton as cn

from ..arguments import new_parser
from ..isolation import in_worker, limit_threads, watch_memory
from ..tables import machine, megabytes, seconds, table


def chain(size: int, derivatives: str) -> cn.NonlinearProgram:
    """Double wells joined by springs, each with an upper bound that binds."""

    def fun(x):
        return (x**4 / 4 - x**2 / 2).sum() + ((x[1:] - x[:-1]) ** 2).sum() / 2

    def grad(x):
        return x**3 - x - np.diff(np.diff(x), prepend=0, append=0)

    identity = scipy.sparse.eye_array(size, format="csr")
    rows = lambda x: caps - x, cn.Cones(nonneg=size)
    caps = 1 + 0.3 * np.sin(np.arange(size) / 7)
    if derivatives == "jax":
        return cn.NonlinearProgram(fun, *rows, "jax")
    band = scipy.sparse.diags_array([1.0, 1.0], offsets=[0, 1], shape=(size, size))
    return cn.NonlinearProgram(fun, *rows, grad, lambda x: -identity, hess_sparsity=band)


def measure(size: int, derivatives: str, clock) -> list[object]:
    cn.solve(chain(600, derivatives), start=np.full(600, 0.6))  # Loads the kernels.
    peak, began = watch_memory(), clock()
    problem = chain(size, derivatives)
    result = cn.solve(problem, start=np.full(size, 0.6))
    taken, memory = clock() - began, peak()
    slack, z = np.asarray(problem.g(result.x)), result.z
    error = np.abs([chain(size, "pattern").grad(result.x) + z, np.minimum(slack, z)]).max()
    return [
        derivatives,
        size,
        result.status,
        result.iterations,
        f"{error:.0e}",
        seconds(taken),
        megabytes(memory),
    ]


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--hessians", nargs="+", choices=["pattern", "jax"], default=["pattern", "jax"])
    parser.add_argument("--cpu", action="store_true", help="measure processor time")
    options = parser.parse_args()
    limit_threads(1)
    clock = time.process_time if options.cpu else time.perf_counter
    rows = [
        in_worker(lambda size=size, kind=kind: measure(size, kind, clock))
        for kind in options.hessians
        for size in (10_000, 100_000)
    ]
    print(machine(), end="\n\n")
    print(table(["Hessian", "Unknowns", "Status", "Iterations", "Error", "Time", "Memory"], rows))


if __name__ == "__main__":
    main()
