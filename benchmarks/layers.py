"""Forward and backward over a batch of small programs, beside Moreau, qpax and diffcp.

    python -m benchmarks.layers                      # 256 members with 20 unknowns and 35 rows, on one core
    python -m benchmarks.layers --unknowns 200 --members 8
    python -m benchmarks.layers --threads 2
    python -m benchmarks.layers --linearity          # conewton alone, up to 100,000 members

Every member has its own P, A, c and b, and gets the gradient of a random linear function of x in all of them.
The time is the least of some runs, with set-up and without compilation. Each x is compared with the planted
solution, and the gradient in c of the first members with central differences; a solver that
misses is listed, and still counts for the ratio. diffcp has no exact derivative with a P, so it gets the
objective as one more cone. qpax takes no cones.
"""

import os
import time
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

import conewton as cn

from . import planted, tables
from .arguments import new_parser
from .isolation import limit_threads, watch_memory

# The errors of x and of the gradient beyond which a member is listed as missed.
X_ERROR, GRADIENT_ERROR = 1e-4, 1e-2
CHECKED_GRADIENTS = 8


class Programs(NamedTuple):
    cones: cn.Cones
    data: dict[str, np.ndarray]
    x: np.ndarray
    weights: np.ndarray

    def member(self, at: int) -> cn.ConeProgram:
        return cn.ConeProgram(cones=self.cones, **{name: values[at] for name, values in self.data.items()})


def programs(kind: str, unknowns: int, members: int) -> Programs:
    """With 35 rows for each 20 unknowns, of which about a third of the inequalities are active."""
    rng, rows, zero = np.random.default_rng(0), unknowns * 7 // 4, unknowns // 4
    soc = [5] * (unknowns // 5) if kind == "cones" else []
    cones, problems, solutions = cn.Cones(zero, rows - zero - sum(soc), soc), [], []
    for _ in range(members):
        root = rng.standard_normal((unknowns, unknowns))
        P = root @ root.T / unknowns + 0.1 * np.eye(unknowns)
        problem, x = planted.program_around(rng, rng.standard_normal((rows, unknowns)), cones, P, active=0.25)
        problems.append(problem)
        solutions.append(x)
    data = {name: np.array([getattr(problem, name) for problem in problems]) for name in "PAcb"}
    return Programs(cones, data, np.array(solutions), rng.standard_normal((members, unknowns)))


def ours(batch: Programs, smoothing: float = 0.0, phases: list[float] | None = None, clock=time.perf_counter):
    import torch

    def run():
        began = clock()
        layer = cn.torch.layer(batch.member(0), smoothing=smoothing)
        data = {name: torch.from_numpy(values).requires_grad_() for name, values in batch.data.items()}
        x = layer(**data).x
        middle = clock()
        x.backward(torch.from_numpy(batch.weights))
        if phases is not None:
            phases.append((clock() - middle) / (middle - began))
        return x.detach().numpy(), data["c"].grad.numpy()

    return run


def moreau(batch: Programs):
    import moreau

    (members, m, n), cones = batch.data["A"].shape, batch.cones

    def run():
        solver = moreau.CompiledSolver(
            n=n,
            m=m,
            P_row_offsets=np.arange(n + 1) * n,
            P_col_indices=np.tile(np.arange(n), n),
            A_row_offsets=np.arange(m + 1) * n,
            A_col_indices=np.tile(np.arange(n), m),
            cones=moreau.Cones(
                num_zero_cones=cones.zero, num_nonneg_cones=cones.nonneg, so_cone_dims=list(cones.soc)
            ),
            settings=moreau.Settings(device="cpu", batch_size=members, enable_grad=True),
        )
        solver.setup(batch.data["P"].reshape(members, -1), batch.data["A"].reshape(members, -1))
        return solver.solve(batch.data["c"], batch.data["b"]).x, solver.backward(batch.weights)["dq"]

    return run


def qpax(batch: Programs):
    import jax
    import qpax

    if batch.cones.soc:
        return None
    jax.config.update("jax_enable_x64", True)
    zero = batch.cones.zero

    def loss(P, A, c, b, weights):
        x = qpax.solve_qp_primal(
            P, c, A[:zero], b[:zero], A[zero:], b[zero:], solver_tol=1e-8, target_kappa=1e-7
        )
        return weights @ x, x

    compiled = jax.jit(jax.vmap(jax.grad(loss, argnums=(0, 1, 2, 3), has_aux=True)))

    def run():
        gradients, x = jax.block_until_ready(compiled(*(batch.data[name] for name in "PAcb"), batch.weights))
        return np.asarray(x), np.asarray(gradients[2])

    return run


def diffcp(batch: Programs):
    import diffcp

    (members, _, n), cones = batch.data["A"].shape, batch.cones
    # With P = LL', t >= x'Px / 2 says that (t + 1/2, t - 1/2, L'x) is in a second-order cone.
    As, bs, cs = [], [], []
    for P, A, c, b in zip(*(batch.data[name] for name in "PAcb"), strict=True):
        blocks = [
            [A, None],
            [None, -np.ones((2, 1))],
            [scipy.sparse.csc_array(-np.linalg.cholesky(P).T), None],
        ]
        As.append(scipy.sparse.csc_matrix(scipy.sparse.block_array(blocks)))
        bs.append(np.concatenate([b, [0.5, -0.5], np.zeros(n)]))
        cs.append(np.append(c, 1.0))
    sizes = [{"z": cones.zero, "l": cones.nonneg, "q": [*cones.soc, n + 2]}] * members
    jobs, zeros = int(os.environ["OMP_NUM_THREADS"]), [np.zeros(len(bs[0]))] * members

    def run():
        xs, _, _, _, reverse = diffcp.solve_and_derivative_batch(As, bs, cs, sizes, jobs, jobs, eps=1e-8)
        by_c = reverse([np.append(weights, 0.0) for weights in batch.weights], zeros, zeros)[2]
        return np.array(xs)[:, :n], np.array(by_c)[:, :n]

    return run


def differences(batch: Programs) -> np.ndarray:
    """The first members' gradients in c. The Jacobian of x in c is symmetric, so one direction gives each."""
    step, gradients = 1e-4, []
    for at, weights in enumerate(batch.weights[:CHECKED_GRADIENTS]):
        problem = batch.member(at)
        moved = (
            cn.ConeProgram(problem.c + length * weights, problem.A, problem.b, problem.cones, problem.P)
            for length in (step, -step)
        )
        above, below = (cn.solve(each, tol=1e-12).x for each in moved)
        gradients.append((above - below) / (2.0 * step))
    return np.array(gradients)


def least_time(run: Callable[[], tuple], clock: Callable[[], float], seconds: float = 1.0):
    """At least two runs, since the first may compile."""
    times = []
    while len(times) < 2 or (sum(times[1:]) < seconds and len(times) < 20):
        began = clock()
        answer = run()
        times.append(clock() - began)
    return min(times), answer


def race(kind: str, unknowns: int, members: int, peers: Sequence[str], clock: Callable[[], float]) -> None:
    batch = programs(kind, unknowns, members)
    expected, rows, times, phases = differences(batch), [], {}, []
    for name in ("conewton", *peers):
        try:
            run = ours(batch, 0.0, phases, clock) if name == "conewton" else PEERS[name](batch)
        except ModuleNotFoundError:
            run = None
        if run is not None:
            times[name], (x, by_c) = least_time(run, clock)
            x_errors = np.abs(x - batch.x).max(axis=1)
            errors = np.abs(by_c[: len(expected)] - expected).max(axis=1) / np.maximum(
                np.abs(expected).max(axis=1), 1e-2
            )
            missed = f"{np.sum(~(x_errors <= X_ERROR))} x, {np.sum(~(errors <= GRADIENT_ERROR))} gradients"
            rows.append(
                [
                    name,
                    tables.seconds(times[name]),
                    tables.error(x_errors.max()),
                    tables.error(errors.max()),
                    missed,
                ]
            )
    print(f"{kind}: {members} members, {unknowns} unknowns, {batch.cones.size} rows\n")
    print(tables.table(["Solver", "Forward and backward", "Error of x", "Of the gradient", "Missed"], rows))
    smoothed: list[float] = []
    least_time(ours(batch, 1e-3, smoothed, clock), clock, 0.3)
    print(f"Over the fastest peer: {tables.ratio(times.pop('conewton'), min(times.values(), default=None))}.")
    print(
        f"Backward over forward: {np.median(phases[1:]):.2f}, "
        f"and {np.median(smoothed[1:]):.2f} with smoothing=1e-3.\n"
    )


def linearity(clock: Callable[[], float]) -> None:
    """The members share P and A, and differ in c."""
    import torch

    batch, rows = programs("QPs", 20, 1), []
    layer = cn.torch.layer(batch.member(0))
    for members in (100, 1_000, 10_000, 100_000):
        c = torch.tensor(
            batch.data["c"] + np.random.default_rng(0).standard_normal((members, 20)), requires_grad=True
        )
        A = torch.tensor(batch.data["A"][0], requires_grad=True)
        peak, began = watch_memory(), clock()
        solutions = layer(c=c, A=A)
        solutions.x.sum().backward()
        elapsed, failures = clock() - began, int((~solutions.solved).sum())
        rows.append([members, f"{1e6 * elapsed / members:.0f} us", f"{peak() / members:.0f}", failures])
    print(
        tables.table(["Members", "Time each", "Bytes each", "Not solved"], rows[1:])
    )  # The first loads kernels.


PEERS = {"moreau": moreau, "qpax": qpax, "diffcp": diffcp}


def main(argv: Sequence[str] | None = None) -> None:
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("--unknowns", type=int, default=20)
    add("--members", type=int, default=256)
    add("--threads", type=int, default=1, help="cores for every solver (1)")
    add("--kinds", nargs="+", choices=["QPs", "cones"], default=["QPs", "cones"])
    add("--peers", nargs="*", choices=list(PEERS), default=list(PEERS))
    add("--linearity", action="store_true", help="time and memory for each member, as the batch grows")
    add("--cpu", action="store_true", help="measure CPU time, for a busy machine")
    arguments = parser.parse_args(argv)
    limit_threads(arguments.threads)
    if hasattr(os, "sched_setaffinity") and not arguments.cpu:  # XLA has no setting for its threads.
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: arguments.threads])
    clock = time.process_time if arguments.cpu else time.perf_counter
    print(f"{tables.machine()}; {arguments.threads} threads\n")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if arguments.linearity:
            linearity(clock)
            return
        for kind in arguments.kinds:
            race(kind, arguments.unknowns, arguments.members, arguments.peers, clock)


if __name__ == "__main__":
    main()
