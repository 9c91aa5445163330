"""Siconos as a peer, in a process of its own."""

import contextlib
import os
import signal
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse

SOLVERS = ("NSGS", "NSN_AC", "ADMM")


class Run(NamedTuple):
    """The reactions are None if the solver gave none, and `note` then says why."""

    reactions: np.ndarray | None
    seconds: float = np.nan
    note: str = ""


def is_installed(python):
    try:
        return subprocess.run([python, "-c", "import siconos.numerics"], capture_output=True).returncode == 0
    except OSError:
        return False


@contextlib.contextmanager
def posed(problem, python):
    """A function ``solve(solver, tol, time_limit)`` for a problem, which is written out once.

    A 2D problem is posed in 3D, with a second tangent that is coupled to nothing.
    """
    rows = np.arange(3 * len(problem.mu))
    rows = rows[rows % 3 < problem.dimension]
    with tempfile.TemporaryDirectory() as folder:
        source, answer = Path(folder, "problem.dat"), Path(folder, "answer.npz")
        _write(problem, rows, source)

        def solve(solver, tol, time_limit):
            answer.unlink(missing_ok=True)
            worker = Path(__file__).with_name("siconos_worker.py")
            code = subprocess.run(
                [python, worker, source, solver, str(tol), str(time_limit), answer],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            ).returncode
            if not answer.exists():
                late = code == -signal.SIGALRM
                return Run(None, time_limit, "time limit") if late else Run(None, note="crash")
            with np.load(answer) as saved:
                return Run(saved["reactions"][rows], float(saved["seconds"]))

        yield solve


def _write(problem, rows, path):
    """Siconos's text format, with W in 3 by 3 blocks: the storage that its own simulations use."""
    count = len(problem.mu)
    lift = scipy.sparse.eye_array(3 * count, format="csr")[rows]
    padding = np.ones(3 * count)
    padding[rows] = 0.0
    padding *= np.repeat(problem.W.diagonal()[:: problem.dimension], 3)
    lifted = lift.T @ scipy.sparse.csr_array(problem.W) @ lift + scipy.sparse.diags_array(padding)
    matrix = scipy.sparse.bsr_array(scipy.sparse.csr_array(lifted), blocksize=(3, 3))
    matrix.sort_indices()
    ends, blocks = 3 * np.arange(1, count + 1), len(matrix.indices)
    lines = [[3], [count], [1], [3 * count], [3 * count], [blocks], [count], [count], ends, ends]
    lines += [[count + 1], [blocks], matrix.indptr, matrix.indices]
    for number, block in enumerate(matrix.data):
        lines += [[number], block.ravel(order="F")]
    lines += [lift.T @ problem.q, problem.mu]
    path.write_text("".join(" ".join(map(repr, np.asarray(line).tolist())) + "\n" for line in lines))
