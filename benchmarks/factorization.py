"""Time conewton's sparse LDL' beside QDLDL and SuperLU, on the Newton matrices of cone programs.

    python -m benchmarks.factorization ../shared/data/{socp,qp,lp} --only nql60 CONT-101 pilot87

The matrix is [P + I, A'; A, -I], which every library factors without help. QDLDL orders it by AMD, and
SuperLU by its own minimum degree, in symmetric mode. The first time covers ordering and one factorization.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

import conewton as cn
from conewton._linalg.symmetric.ldl import SparseLDL

from . import tables
from .arguments import existing_path, new_parser, problem_files, problem_name

# Each library returns a way to factor again, and a way to solve.
Factors = tuple[Callable[[], Any], Callable[[np.ndarray], np.ndarray]]


def _conewton(matrix: Any, upper: Any) -> Factors:
    strict, diagonal = sp.triu(upper, 1, format="coo"), matrix.diagonal()
    factors = SparseLDL(strict.row.astype(np.uint32), strict.col.astype(np.uint32), np.sign(diagonal))
    factors.factor(diagonal, strict.data)
    return lambda: factors.factor(diagonal, strict.data), factors.solve


def _qdldl(matrix: Any, upper: Any) -> Factors:
    factors = qdldl.Solver(upper, upper=True)
    return lambda: factors.update(upper, upper=True), factors.solve


def _superlu(matrix: Any, upper: Any) -> Factors:
    def factor() -> Any:
        return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})

    return factor, factor().solve


def _timed(run: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    value = run()
    return time.perf_counter() - began, value


def _measure(problem: cn.ConeProgram) -> Iterator[tuple[str, list[float], float]]:
    rows, variables = problem.A.shape
    curvature = sp.eye_array(variables) if problem.P is None else problem.P + sp.eye_array(variables)
    matrix = sp.block_array([[curvature, problem.A.T], [problem.A, -sp.eye_array(rows)]], format="csc")
    upper, right_side = sp.triu(matrix, format="csc"), np.ones(rows + variables)
    for name, library in {"conewton": _conewton, "QDLDL": _qdldl, "SuperLU": _superlu}.items():
        first, (refactor, solve) = _timed(lambda library=library: library(matrix, upper))
        solving, solution = min(
            (_timed(lambda solve=solve: solve(right_side)) for _ in range(3)), key=lambda run: run[0]
        )
        yield name, [first, _timed(refactor)[0], solving], np.abs(matrix @ solution - right_side).max()


def main(argv: Sequence[str] | None = None) -> None:
    parser = new_parser(__doc__)
    parser.add_argument("places", nargs="+", type=existing_path, metavar="FOLDER")
    parser.add_argument(
        "--only", nargs="+", metavar="PATTERN", help="names of problems, with shell wildcards"
    )
    options = parser.parse_args(argv)
    list(_measure(cn.ConeProgram([1.0], sp.csr_array([[1.0]]), [1.0], cn.Cones(1))))
    runs: dict[str, list[tuple[np.ndarray, float]]] = {}
    paths = list(problem_files(options.places, options.only))
    with threadpool_limits(1):
        for path in paths:
            measured = list(_measure(cn.read(path)))
            for name, times, error in measured:
                runs.setdefault(name, []).append((np.divide(times, measured[0][1]), error))
    print(f"Times over conewton's, geometric means on {', '.join(map(problem_name, paths))}.\n")
    rows = [
        [
            name,
            *(tables.mean_ratio([ratios[part] for ratios, _ in run]) for part in range(3)),
            tables.error(max(error for _, error in run)),
        ]
        for name, run in runs.items()
    ]
    print(tables.table(["Library", "First factorization", "Each later one", "Solve", "Worst residual"], rows))


if __name__ == "__main__":
    main()
