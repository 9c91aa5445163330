"""The sparse LU beside other libraries, and the unsymmetric grid problem beside an earlier release.

    python -m benchmarks.unsymmetric [--size 100000] [--released CHECKOUT]

The libraries factor M + I of a planted grid problem. UMFPACK and KLU come from kvxopt, if that is installed.
Times are processor times on one thread.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

import conewton as cn
from conewton._linalg.unsymmetric.lu import SparseLU

from . import checker, tables
from .arguments import existing_path, new_parser
from .complementarity import planted_problem
from .isolation import limit_threads

# Each library factors once, and returns a way to factor again, which returns a way to solve.
Refactor = Callable[[], Callable[[np.ndarray], np.ndarray]]

_SOLVE = """
import sys, time, numpy as np, scipy.sparse as sp, conewton as cn
def solve(name):
    M, saved = sp.load_npz(f"{sys.argv[1]}/{name}-M.npz"), np.load(f"{sys.argv[1]}/{name}.npz")
    began = time.process_time()
    cones = cn.Cones(0, saved["nonneg"], saved["soc"])
    x = cn.solve(cn.LinearComplementarity(M, saved["q"], cones)).x
    np.savez(f"{sys.argv[1]}/answer.npz", x=x, seconds=time.process_time() - began)
solve("small")  # Loads the kernels.
solve("large")
"""


def _conewton(matrix: Any) -> Refactor:
    factors = SparseLU(matrix)
    return lambda: (factors.factor(matrix.data), factors.solve)[1]


def _superlu(matrix: Any) -> Refactor:
    columns = matrix.tocsc()
    return lambda: splu(columns, "MMD_AT_PLUS_A", 1e-6, options={"SymmetricMode": True}).solve


def _suitesparse(matrix: Any, name: str) -> Refactor:
    kvxopt, library, listed = import_module("kvxopt"), import_module(f"kvxopt.{name}"), matrix.tocoo()
    theirs = kvxopt.spmatrix(listed.data, listed.row.astype(int), listed.col.astype(int))
    analysis = library.symbolic(theirs)

    def solve(factors: Any, rhs: np.ndarray) -> np.ndarray:
        solution = kvxopt.matrix(rhs)
        library.solve(theirs, *([analysis] if name == "klu" else []), factors, solution)
        return np.ravel(solution)

    def refactor() -> Any:
        factors = library.numeric(theirs, analysis)
        return lambda rhs: solve(factors, rhs)

    return refactor


_LIBRARIES: dict[str, Callable[[Any], Refactor]] = {
    "conewton": _conewton,
    "SuperLU": _superlu,
    "UMFPACK": lambda matrix: _suitesparse(matrix, "umfpack"),
    "KLU": lambda matrix: _suitesparse(matrix, "klu"),
}


def _shifted(size: int) -> Any:
    matrix = sp.csr_array(planted_problem("grid", size, False).M + sp.eye_array(size))
    matrix.sum_duplicates()
    return matrix


def _library_rows(size: int) -> Iterator[list[object]]:
    small, matrix, rhs = _shifted(400), _shifted(size), np.ones(size)
    for name, library in _LIBRARIES.items():
        with suppress(ImportError):
            library(small)()(np.ones(400))
            marks = [time.process_time()]
            refactor = library(matrix)
            for _ in range(2):
                solve = refactor()
                marks.append(time.process_time())
            solution = solve(rhs)
            times = map(tables.seconds, np.diff([*marks, time.process_time()]))
            yield [name, *times, tables.error(np.abs(matrix @ solution - rhs).max())]


def _grid_rows(size: int, released: Path | None) -> Iterator[list[object]]:
    sources = {"This version": Path(cn.__file__).parents[1]} | (
        {"Released": released / "src"} if released else {}
    )
    with tempfile.TemporaryDirectory() as folder:
        for name, rows in (("small", 900), ("large", size)):
            problem = planted_problem("grid", rows, False)
            sp.save_npz(f"{folder}/{name}-M.npz", problem.M, compressed=False)
            np.savez(f"{folder}/{name}.npz", q=problem.q, nonneg=problem.cones.nonneg, soc=problem.cones.soc)
        ours = None
        for name, source in sources.items():
            settings = {"PYTHONPATH": str(source), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
            subprocess.run([sys.executable, "-c", _SOLVE, folder], env=os.environ | settings, check=True)
            with np.load(f"{folder}/answer.npz") as answer:
                seconds, error = float(answer["seconds"]), checker.complementarity_error(problem, answer["x"])
            ours = ours or seconds
            yield [name, tables.error(error), tables.seconds(seconds), tables.ratio(ours, seconds)]


def main(argv: Sequence[str] | None = None) -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--size", type=int, default=100_000, help="unknowns of the problem that is solved")
    parser.add_argument(
        "--library-size", type=int, default=40_000, help="rows of the matrix that is factored"
    )
    parser.add_argument("--released", type=existing_path, metavar="CHECKOUT")
    options = parser.parse_args(argv)
    limit_threads(1)
    header = ["Library", "First factorization", "Each later one", "Solve", "Residual"]
    print(tables.table(header, _library_rows(options.library_size)))
    header = [f"Grid of {options.size:,}", "Error", "Time", "This version's over it"]
    print(tables.table(header, _grid_rows(options.size, options.released)))


if __name__ == "__main__":
    main()
