"""One file through IPOPT's program or through conewton."""

import gzip
import re
import resource
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import conewton as cn

from .check import TOLERANCE, judge

# IPOPT prints its time in milliseconds.
_LEAST_REPORTED = 5e-4


class Run(NamedTuple):
    """`seconds` is the solve with its set-up. `whole` adds reading the file, and for IPOPT starting it."""

    status: str
    iterations: int
    seconds: float
    whole: float
    objective: float
    error: float

    @property
    def is_solved(self) -> bool:
        return self.status == "solved" and self.error <= TOLERANCE


def text_of(path: Path) -> str:
    return (gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()).decode()


def run_ipopt(path: Path, limit: float, cpu: bool) -> Run:
    """Its defaults. "Solved to acceptable level" counts as a claim too."""
    text, clock = text_of(path), _children_seconds if cpu else time.perf_counter
    rows, size = map(int, reversed(text.splitlines()[1].split()[:2]))
    with tempfile.TemporaryDirectory() as folder:
        stub = Path(folder, "model.nl")
        stub.write_text(text)
        options = [f"max_cpu_time={limit}", "print_level=3", "print_timing_statistics=yes"]
        began = clock()
        log = subprocess.run(["ipopt", stub, "-AMPL", *options], capture_output=True, text=True).stdout
        whole = clock() - began
        found = re.search(r"OverallAlgorithm\.*: *([\d.]+) \(sys: *([\d.]+) wall: *([\d.]+)", log)
        if found is None or not stub.with_suffix(".sol").exists():
            return Run("refused", 0, whole, whole, np.nan, np.inf)
        numbers, _, ending = stub.with_suffix(".sol").read_text().partition("objno")
    seconds = float(found[1]) + float(found[2]) if cpu else float(found[3])
    status = "solved" if int(ending.split()[1]) < 200 else re.search(r"EXIT: (.*)", log)[1]
    vector = np.array(numbers.split()[-rows - size :], float) if status == "solved" else None
    verdict = (np.nan, np.inf) if vector is None else judge(text, vector[rows:], vector[:rows])
    iterations = re.search(r"Number of Iterations\.*: (\d+)", log)
    return Run(
        status, int(iterations[1]) if iterations else 0, max(seconds, _LEAST_REPORTED), whole, *verdict
    )


def run_conewton(path: Path, limit: float, cpu: bool) -> Run:
    clock = time.process_time if cpu else time.perf_counter
    began = clock()
    problem = cn.read(path)
    read = clock()
    result = cn.solve(problem, time_limit=limit)
    ended = clock()
    verdict = (
        judge(text_of(path), result.x, duals_of(problem, result)) if result.success else (np.nan, np.inf)
    )
    return Run(str(result.status), result.iterations, ended - read, ended - began, *verdict)


def duals_of(problem, result) -> np.ndarray:
    """The multipliers of the file's rows, each of which may be two of the problem's."""
    rows, count = problem._rows, len(problem._model.rows)
    return np.bincount(rows.origins, rows.signs * result.z, count)[:count]


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
