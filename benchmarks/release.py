"""Measure the conewton of another checkout, in a process of its own that this file also runs."""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

import conewton as cn

from .measure import measure, warm_up
from .solvers import Request


class Release:
    def __init__(self, checkout: Path, threads: int) -> None:
        sources = checkout.resolve() / "src"
        self._server = subprocess.Popen(
            [sys.executable, "-m", "benchmarks.release", str(threads)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=Path(__file__).parents[1],
            env=os.environ | {"PYTHONPATH": str(sources)},
        )
        self.version, found = pickle.load(self._server.stdout)
        if not Path(found).is_relative_to(sources):
            self.close()
            raise SystemExit(f"{checkout} holds no src/conewton")

    def measure(
        self, solver: str, problem: cn.ConeProgram, request: Request, **options: Any
    ) -> dict[str, Any]:
        cones = problem.cones.zero, problem.cones.nonneg, problem.cones.soc
        pickle.dump((problem.c, problem.A, problem.b, cones, problem.P, request, options), self._server.stdin)
        self._server.stdin.flush()
        # It knows neither the objective's constant nor its sense.
        return pickle.load(self._server.stdout) | {"solver": solver, "objective": None}

    def close(self) -> None:
        self._server.communicate()


def _serve(threads: int) -> None:
    warm_up(["conewton"], threads)
    reply: Any = cn.__version__, cn.__file__
    while True:
        pickle.dump(reply, sys.stdout.buffer)
        sys.stdout.flush()
        try:
            c, A, b, cones, P, request, options = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        reply = measure("conewton", cn.ConeProgram(c, A, b, cn.Cones(*cones), P), request, **options)


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
