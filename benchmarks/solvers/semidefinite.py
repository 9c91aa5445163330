"""Adapters for CSDP and SDPA, which take half lines and semidefinite cones as one block-diagonal matrix.

Our x is their vector of dual variables, and our z their primal matrix. Neither has a time limit of its own.
"""

import contextlib
import ctypes
import ctypes.util
import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

import conewton as cn

from .interface import Adapter, Outcome, Request, columns


class _BlockMatrix(ctypes.Structure):
    _fields_ = (("count", ctypes.c_int), ("blocks", ctypes.c_void_p))


def csdp_library() -> str | None:
    """Debian's `coinor-csdp` brings it. Called directly, it is timed without reading and writing files."""
    return ctypes.util.find_library("sdp")


def _positions(cones: cn.Cones) -> tuple[np.ndarray, ...]:
    """For each row its block, its row and column there, all from zero, and its weight in our triangle."""
    parts = [(np.arange(cones.nonneg),) * 2] * bool(cones.nonneg) + list(map(np.tril_indices, cones.psd))
    blocks = np.repeat(np.arange(len(parts)), [len(rows) for rows, _ in parts])
    rows, columns = np.concatenate(parts, axis=1)
    return blocks, rows, columns, np.where(rows == columns, 1.0, math.sqrt(2.0))


def _write_sdpa(problem: cn.ConeProgram, path: Path) -> None:
    blocks, rows, columns, weights = _positions(problem.cones)
    orders = [-problem.cones.nonneg] * bool(problem.cones.nonneg) + list(problem.cones.psd)
    data = scipy.sparse.hstack([problem.b[:, None], scipy.sparse.csc_array(problem.A)], format="csc").tocoo()
    data.eliminate_zeros()
    at = data.row
    entries = np.column_stack(
        [data.col, blocks[at] + 1, columns[at] + 1, rows[at] + 1, -data.data / weights[at]]
    )
    head = [[len(problem.c)], [len(orders)], orders, problem.c.tolist()]
    header = "\n".join(" ".join(map(repr, line)) for line in head)
    np.savetxt(path, entries, fmt="%d %d %d %d %.17g", header=header, comments="")


def csdp_adapter(problem: cn.ConeProgram, request: Request) -> Adapter:
    csdp, by = ctypes.CDLL(csdp_library()), ctypes.byref
    folder = tempfile.TemporaryDirectory()
    path = Path(folder.name, "problem")
    _write_sdpa(problem, path)
    tolerances = "".join(f"{name}={request.tol!r}\n" for name in ("axtol", "atytol", "objtol"))
    Path(folder.name, "param.csdp").write_text(tolerances + "printlevel=0\n")
    order, count, C = ctypes.c_int(), ctypes.c_int(), _BlockMatrix()
    cost, constraints = ctypes.c_void_p(), ctypes.c_void_p()
    if csdp.read_prob(bytes(path), by(order), by(count), by(C), by(cost), by(constraints), 0):
        raise ValueError("CSDP refuses the problem")
    data = (order, count, C, cost, constraints)

    def run() -> Any:
        point = (_BlockMatrix(), ctypes.c_void_p(), _BlockMatrix())
        objectives = (ctypes.c_double(), ctypes.c_double())
        with contextlib.chdir(folder.name):
            csdp.initsoln(*data, *map(by, point))
            return csdp.easy_sdp(*data, ctypes.c_double(0.0), *map(by, point + objectives)), point

    def outcome(solution: Any) -> Outcome:
        code, point = solution
        csdp.write_sol(bytes(path), order, count, *point)
        with path.open() as file:
            x, entries = np.array(file.readline().split(), dtype=float), np.loadtxt(file, ndmin=2)
        entries = entries[entries[:, 0] == 2]
        block, column, row = entries[:, 1:4].astype(int).T - 1
        blocks, _, _, weights = _positions(problem.cones)
        is_diagonal = (block == 0) & (problem.cones.nonneg > 0)
        at = np.searchsorted(blocks, block) + column + np.where(is_diagonal, 0, row * (row + 1) // 2)
        z = np.zeros(len(blocks))
        z[at] = entries[:, 4] * weights[at]
        claim = {0: "solved", 1: "unbounded", 2: "infeasible"}.get(code)
        return Outcome(claim or f"code {code}", claim, x, None, z, None)

    return run, outcome


def sdpa_adapter(problem: cn.ConeProgram, request: Request) -> Adapter:
    """Below `sdpap.solve`, which would add its own conversions and checks to the time."""
    import sdpap
    from sdpap.matdata import MatData
    from sdpap.sdpacall import sdpa

    cones = problem.cones
    blocks, row, column, weights = _positions(cones)
    # SDPA takes each matrix whole, column after column.
    orders = np.array([1] * bool(cones.nonneg) + list(cones.psd))
    lengths = np.array([cones.nonneg] * bool(cones.nonneg) + [order * order for order in cones.psd])
    starts, strides = (np.cumsum(lengths) - lengths)[blocks], orders[blocks]
    is_diagonal = np.arange(cones.size) < cones.nonneg
    places = [starts + i + np.where(is_diagonal, 0, j * strides) for i, j in ((row, column), (column, row))]
    entries = (np.tile(0.5 * weights, 2), (np.concatenate(places), np.tile(np.arange(cones.size), 2)))
    unfold = scipy.sparse.csr_array(entries, shape=(lengths.sum(), cones.size))
    matrices = [
        columns(part) for part in (unfold @ problem.A, -problem.c[:, None], unfold @ problem.b[:, None])
    ]
    data = [MatData(matrix.sorted_indices()) for matrix in matrices]
    layout = sdpap.SymCone(l=cones.nonneg, s=cones.psd).todict()
    options = {"epsilonStar": request.tol, "epsilonDash": request.tol, "numThreads": request.threads}
    # By default it takes an objective beyond 1e5 for an unbounded one.
    options = sdpap.param(options | {"print": "no", "lowerBound": -1e20, "upperBound": 1e20})

    def outcome(solution: Any) -> Outcome:
        matrix, x, _, info = solution
        status = info["phasevalue"]
        claims = {"pdOPT": "solved", "pFEAS_dINF": "infeasible", "pINF_dFEAS": "unbounded"}
        claims |= {"pUNBD": "infeasible", "dUNBD": "unbounded"}
        return Outcome(
            status, claims.get(status), np.ravel(x), None, unfold.T @ np.ravel(matrix), info["iteration"]
        )

    return lambda: sdpa.sedumiwrap(*data, layout, options), outcome
