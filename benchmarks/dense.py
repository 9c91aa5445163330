"""Time the papers' dense families beside Clarabel, and find the share of conewton's time in BLAS and LAPACK.

    python -m benchmarks.dense

Clarabel gets Miao's inequality system as a cone program with no objective. conewton solves both forms, by its
default methods. The share comes from a second solve, sampled with Linux's `perf`, and needs that on the PATH.
"""

import os
import re
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import conewton as cn

from . import checker, tables
from .arguments import new_parser
from .isolation import in_worker
from .measure import measure, warm_up
from .papers.generators import chen_program, miao_data
from .report import PASS
from .solvers import SOLVERS, Request

_LIBRARIES = re.compile(r"blas|lapack|mkl|blis", re.IGNORECASE)
# Shorter solves are repeated until the samples cover this many seconds.
_SAMPLED_SECONDS = 0.5


def blas_share(run: Callable[[], object]) -> float | None:
    """The share of CPU time that `run` spends in BLAS and LAPACK, or None where perf cannot tell."""
    if shutil.which("perf") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        samples = str(Path(folder) / "samples")
        record = [
            "perf",
            "record",
            "-N",
            "-e",
            "cpu-clock",
            "-F",
            "997",
            "-o",
            samples,
            "-p",
            str(os.getpid()),
        ]
        with subprocess.Popen(record, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as sampler:
            time.sleep(1.0)  # For perf to attach. A sleeping process is not sampled.
            end = time.perf_counter() + _SAMPLED_SECONDS
            try:
                while time.perf_counter() < end:
                    run()
            finally:
                sampler.send_signal(signal.SIGINT)
        script = ["perf", "script", "-i", samples, "-F", "ip,dso"]
        places = subprocess.run(script, capture_output=True, text=True).stdout.splitlines()
    libraries = [place.rpartition("/")[2] for place in places]
    return sum(bool(_LIBRARIES.search(name)) for name in libraries) / len(libraries) if libraries else None


def _system_solve(program: cn.ConeProgram, request: Request) -> Callable[[], cn.Result]:
    """The solve of ``b - Ax`` in K as an inequality system."""
    system = cn.InequalitySystem(lambda x: program.A @ x - program.b, program.cones, jac=lambda x: program.A)
    return partial(cn.solve, system, start=np.zeros(len(program.c)), time_limit=request.time_limit)


def _measure_system(program: cn.ConeProgram, request: Request) -> dict[str, Any]:
    began = time.perf_counter()
    result = _system_solve(program, request)()
    elapsed, slack = time.perf_counter() - began, program.b - program.A @ result.x
    error = float(np.abs(slack - checker.project(program.cones, slack)).max())
    return {"status": result.status, "error": error, "iterations": result.iterations, "time": elapsed}


def _miao_program(size: int) -> cn.ConeProgram:
    M, q, cones = miao_data(size)
    return cn.ConeProgram(np.zeros(size), M, -q, cones)


def _passes(record: dict[str, Any]) -> bool:
    return record["error"] is not None and record["error"] <= PASS and record.get("claim") in ("solved", None)


def _cells(record: dict[str, Any]) -> list[object]:
    return [
        record["status"],
        tables.error(record["error"]),
        record["iterations"],
        tables.seconds(record["time"]),
    ]


def _rows(name: str, program: cn.ConeProgram, request: Request, *, as_system: bool) -> Iterator[list[object]]:
    theirs = measure("clarabel", program, request, repeats=3)
    forms = [
        (
            "conewton",
            measure("conewton", program, request, repeats=3),
            SOLVERS["conewton"].adapter(program, request)[0],
        )
    ]
    if as_system:
        record = in_worker(partial(_measure_system, program, request))
        forms.append(("conewton, InequalitySystem", record, _system_solve(program, request)))
    for title, ours, run in forms:
        share = in_worker(partial(blas_share, run)) if _passes(ours) else None
        ratio = tables.ratio(ours["time"], theirs["time"]) if _passes(ours) and _passes(theirs) else None
        yield [name, title, *_cells(ours), ratio, None if share is None else f"{share:.0%}"]
    yield [name, "Clarabel", *_cells(theirs), None, None]


def main(argv: Sequence[str] | None = None) -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--time-limit", type=float, default=60.0, help="seconds for each solve (60)")
    parser.add_argument("--quick", action="store_true", help="small sizes")
    options = parser.parse_args(argv)
    request, rows = Request(time_limit=options.time_limit), []
    warm_up(["conewton", "clarabel"])
    cn.solve(chen_program(200))
    cn.solve(_miao_program(200))
    _system_solve(_miao_program(200), request)()
    for size in (200,) if options.quick else (800, 3_000):
        rows += _rows(f"Chen, N = {size:,}", chen_program(size), request, as_system=False)
    for size in (200,) if options.quick else (2_000, 4_500):
        rows += _rows(f"Miao 5.1, n = {size:,}", _miao_program(size), request, as_system=True)
    print(f"One thread, set-up included, with a limit of {options.time_limit:g} s.\n")
    header = [
        "Problem",
        "Solver",
        "Status",
        "Error",
        "Iterations",
        "Time",
        "Over Clarabel",
        "In BLAS and LAPACK",
    ]
    print(tables.table(header, rows))


if __name__ == "__main__":
    main()
