"""Scholtes's (2001) relaxation under the `ipopt` program: each product is at most t, for ever smaller t."""

import re
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from ..nlp.check import evaluate
from .check import TOLERANCE, conditions, judge

# A product of 1e-10 leaves both sides within the checker's tolerance.
_BOUNDS = 1.0, 1e-2, 1e-4, 1e-6, 1e-8, 1e-10


def solve(text: str, limit: float, cpu: bool) -> tuple[str, int, float, np.ndarray | None]:
    """The status, the iterations, IPOPT's own seconds and x. It stops once the point is complementary."""
    size, x, iterations, seconds = int(text.splitlines()[1].split()[0]), None, 0, 0.0
    with tempfile.TemporaryDirectory() as folder:
        stub = Path(folder, "model.nl")
        for bound in _BOUNDS:
            stub.write_text(relaxed(text, bound, x))
            # IPOPT would loosen each bound by 1e-8, and with it each product.
            options = [f"max_cpu_time={limit - seconds}", "print_level=3", "print_timing_statistics=yes"]
            options += ["bound_relax_factor=0"] if bound < 1e-8 else []
            log = subprocess.run(["ipopt", stub, "-AMPL", *options], capture_output=True, text=True).stdout
            found = re.search(r"OverallAlgorithm\.*: *([\d.]+) \(sys: *([\d.]+) wall: *([\d.]+)", log)
            if found is None:
                return "refused", iterations, limit, None
            seconds += float(found[1]) + float(found[2]) if cpu else float(found[3])
            iterations += int(re.search(r"Number of Iterations\.*: (\d+)", log)[1])
            numbers, _, ending = stub.with_suffix(".sol").read_text().partition("objno")
            x = np.array(numbers.split()[-size:], float)
            status = "solved" if int(ending.split()[1]) < 200 else re.search(r"EXIT: (.*)", log)[1]
            if seconds >= limit or (status == "solved" and judge(text, x).infeasibility <= TOLERANCE):
                break
    return status, iterations, seconds, x


def relaxed(text: str, bound: float, start: np.ndarray | None) -> str:
    """The file with a row ``(variable - limit) * body <= bound`` for each side of each condition."""
    lines = [line.partition("#")[0].strip() for line in text.splitlines()]
    segments: dict[str, list[str]] = {}
    for line in lines[10:]:
        if line[0] in "COJGxdrbk":
            current = segments[line.split()[0] if line[0] in "COJG" else line[0]] = []
        current.append(line)
    size, count = map(int, lines[1].split()[:2])
    limits, added = evaluate(text, [1.0] * size)[3], count
    for row, column, kind in conditions(text):
        terms = [line.split() for line in segments[f"J{row}"][1:]]
        body = [
            *["o0"] * len(terms),
            *segments[f"C{row}"][1:],
            *(f"o2\nn{factor}\nv{j}" for j, factor in terms),
        ]
        segments["r"][1 + row] = ("4 0", "2 0", "1 0", "3")[kind]
        columns = sorted({column, *(int(j) for j, _ in terms)})
        for limit in limits[column][[bool(kind & 1), bool(kind & 2)]]:
            segments[f"C{added}"] = [f"C{added}", "o2", "o0", f"v{column}", f"n{-limit:.17g}", *body]
            segments[f"J{added}"] = [f"J{added} {len(columns)}", *(f"{j} 0" for j in columns)]
            segments["r"].append(f"1 {bound}")
            added += 1
    if start is not None:
        segments["x"] = [f"x{size}", *(f"{j} {value:.17g}" for j, value in enumerate(start))]
    by_letter = defaultdict(list)
    for name, segment in segments.items():
        by_letter[name[0]] += segment
    entries = np.bincount([int(line.split()[0]) for line in by_letter["J"] if line[0] != "J"], minlength=size)
    by_letter["k"] = [f"k{size - 1}", *map(str, np.cumsum(entries)[:-1])]
    # Every row and variable is declared nonlinear, so that none need be renumbered.
    lines[1], lines[2] = " ".join([str(size), str(added), *lines[1].split()[2:]]), f"{added} 1"
    lines[4], lines[7] = f"{size} {size} {size}", f"{entries.sum()} {lines[7].split()[1]}"
    return "\n".join([*lines[:10], *(line for letter in "COxrbkJG" for line in by_letter[letter]), ""])
