"""Print the report of `benchmarks.compare` from saved results.

Several files are merged, and a later one replaces an earlier one's record of the same problem and solver.
"""

import argparse
import json
import math
import statistics
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from . import tables
from .measure import OUTRUN
from .solvers import SOLVERS
from .tables import table

FORMAT_VERSION = 1
# An answer passes if its checked error is at most this.
PASS = 1e-6
# Problems that take the fastest peer fewer seconds than this also get a mean of their own.
SHORT = 0.01
US, RELEASED = "conewton", "released"
TITLES = {name: solver.title for name, solver in SOLVERS.items()}

Record = dict[str, Any]
# The records of one problem, by solver.
Row = dict[str, Record]


class Comparison:
    """Saved results, arranged by set, problem and solver."""

    def __init__(self, results: dict[str, Any]) -> None:
        self.results = results
        self.tol, self.clock = results["tol"], results["clock"]
        self.solvers = [solver for solver in TITLES if solver in results["solvers"]]
        self.peers = [solver for solver in self.solvers if solver not in (US, RELEASED)]
        self.sets: dict[str, dict[str, Row]] = {}
        for record in results["records"]:
            self.sets.setdefault(record["set"], {}).setdefault(record["name"], {})[record["solver"]] = record
        # Where most claims are of infeasibility, a pass is a certificate. Elsewhere it is an optimum, or a
        # certificate for a problem on which no solver has one.
        self.infeasible = set()
        for name, problems in self.sets.items():
            claims = [record["claim"] for row in problems.values() for record in row.values()]
            if claims.count("infeasible") > claims.count("solved"):
                self.infeasible.add(name)

    def rows(self) -> Iterator[tuple[str, Row]]:
        for set_name, problems in self.sets.items():
            for name, row in problems.items():
                yield f"{set_name}/{name}", row

    def passes(self, record: Record | None, level: float = PASS) -> bool:
        if record is None or record["error"] is None or record["error"] > level:
            return False
        if record["set"] in self.infeasible:
            return record["claim"] == "infeasible"
        row = self.sets[record["set"]][record["name"]].values()
        return _is_point(record) or not any(_is_point(other) and self.passes(other) for other in row)

    def cost(self, row: Row, solvers: Sequence[str]) -> float:
        """The least time in which one of the solvers passes, and otherwise infinity."""
        return min((row[one][self.clock] for one in solvers if self.passes(row.get(one))), default=math.inf)

    def time_ratio(self, row: Row, rivals: Sequence[str]) -> float | None:
        """Our time over that of the fastest of the rivals that pass."""
        ours, theirs = self.cost(row, [US]), self.cost(row, rivals)
        return ours / theirs if ours < math.inf and 0.0 < theirs < math.inf else None

    def mean_ratio(self, rows: Iterable[Row], rivals: Sequence[str]) -> str:
        return tables.mean_ratio([ratio for row in rows if (ratio := self.time_ratio(row, rivals))])

    def fastest_peer(self, row: Row) -> str | None:
        peer = min(self.peers, key=lambda peer: self.cost(row, [peer]), default=None)
        return peer if self.passes(row.get(peer)) else None

    def timing(self, record: Record | None) -> str:
        """The time, marked if the answer does not pass."""
        if record is None:
            return tables.MISSING
        if record[self.clock] is None:
            return record["status"]
        return tables.seconds(record[self.clock]) + ("" if self.passes(record) else " (fails)")


def _is_point(record: Record) -> bool:
    return record["claim"] in ("solved", None)


def markdown(results: dict[str, Any], *, details: bool = False) -> str:
    comparison = Comparison(results)
    sections = [_method, _passes]
    if US in comparison.solvers and comparison.peers:
        sections += [_ratios, _losses]
    if US in comparison.solvers and RELEASED in comparison.solvers:
        sections.append(_against_release)
    if US in comparison.solvers:
        sections += [_memory, _slowest]
    sections += [_failures, _details] if details else [_failures]
    return "\n".join(part for section in sections for part in section(comparison))


def _method(comparison: Comparison) -> Iterator[str]:
    results = comparison.results
    solvers = ", ".join(
        f"{TITLES[name]} {about['version']} ({about['limit']:g} s)"
        for name, about in results["solvers"].items()
    )
    clock = "CPU" if comparison.clock == "cpu" else "Wall"
    yield (
        f"{results['machine']}. Solvers and time limits: {solvers}. Threads: {results['threads']}. "
        f"Tolerance asked: {comparison.tol:g}. {clock} times, set-up included.\n"
    )


def _passes(comparison: Comparison) -> Iterator[str]:
    levels = sorted({PASS, 1e-8, comparison.tol}, reverse=True)
    rows = []
    for set_name, problems in comparison.sets.items():
        for solver in comparison.solvers:
            records = [row[solver] for row in problems.values() if solver in row]
            if records:
                passing = [record for record in records if comparison.passes(record)]
                steps = [record["iterations"] for record in passing if record["iterations"] is not None]
                outrun = sum(record["status"] == OUTRUN for record in records)
                claimed = sum(record["claim"] is not None for record in passing)
                passes = [sum(comparison.passes(record, level) for record in records) for level in levels]
                broken = [record["claim"] for record in records if _breaks_claim(record, comparison.tol)]
                failing = [broken.count("solved"), len(broken) - broken.count("solved")]
                label = f"{set_name} (certified)" if set_name in comparison.infeasible else set_name
                median = f"{statistics.median(steps):g}" if steps else None
                rows.append([label, TITLES[solver], len(records), outrun, *passes, claimed, *failing, median])
    yield "### Passes\n"
    yield (
        "An answer passes by its checked error, whatever its status. A peer that was outrun was stopped "
        "because another had passed sooner. Iterations count passes only.\n"
    )
    header = ["Set", "Solver", "Problems", "Outrun", *(f"At {level:g}" for level in levels), "Passes claimed"]
    header += [f"Solved, but above {comparison.tol:g}", "Certificates above it", "Median iterations"]
    yield table(header, rows)


def _breaks_claim(record: Record, tol: float) -> bool:
    return record["claim"] is not None and (record["error"] is None or record["error"] > tol)


def _ratios(comparison: Comparison) -> Iterator[str]:
    peers, overall, single = comparison.peers, [], []
    for set_name, problems in comparison.sets.items():
        rows = list(problems.values())
        short = [row for row in rows if comparison.cost(row, peers) < SHORT]
        long = [row for row in rows if comparison.cost(row, peers) >= SHORT]
        passing = [(comparison.passes(row.get(US)), bool(comparison.fastest_peer(row))) for row in rows]
        means = [comparison.mean_ratio(part, peers) for part in (rows, short, long)]
        overall.append([set_name, *means, passing.count((True, False)), passing.count((False, True))])
        for peer in peers:
            if records := [row[peer] for row in rows if peer in row]:
                # A mean over only the races that it finished would flatter a peer.
                finished = all(record["status"] != OUTRUN for record in records)
                wins = sum(comparison.fastest_peer(row) == peer for row in rows)
                mean = comparison.mean_ratio(rows, [peer]) if finished else None
                single.append([set_name, TITLES[peer], wins, mean])
    yield "### conewton's time over the fastest peer's\n"
    yield "Geometric means over all the problems that conewton and a peer pass (their number in brackets).\n"
    split = tables.seconds(SHORT)
    yield table(
        ["Set", "All", f"Peer under {split}", "The others", "Only we pass", "Only a peer does"], overall
    )
    yield table(["Set", "Peer", "Fastest peer on", "Our time over its own"], single)


def _losses(comparison: Comparison) -> Iterator[str]:
    ratios = [(comparison.time_ratio(row, comparison.peers), name, row) for name, row in comparison.rows()]
    ratios = [entry for entry in ratios if entry[0] is not None]
    lost = sorted((entry for entry in ratios if entry[0] > 1.0), key=lambda entry: -entry[0])
    yield "### Where conewton loses\n"
    yield f"A peer is faster on {len(lost)} of {len(ratios)} problems.{' The widest gaps:' * bool(lost)}\n"
    if lost:
        yield table(_DUEL, [_duel(comparison, name, row) for _, name, row in lost[:10]])


def _against_release(comparison: Comparison) -> Iterator[str]:
    rows = []
    for set_name, problems in comparison.sets.items():
        passing = {
            name: (comparison.passes(row.get(US)), comparison.passes(row.get(RELEASED)))
            for name, row in problems.items()
        }
        memory = {
            name: row[US]["memory"] / row[RELEASED]["memory"]
            for name, row in problems.items()
            if all(passing[name])
        }
        worst = max(memory, key=memory.__getitem__, default=None)
        rows.append(
            [
                set_name,
                comparison.mean_ratio(problems.values(), [RELEASED]),
                tables.mean_ratio(list(memory.values())),
                worst and f"{memory[worst]:.2f} ({worst})",
                list(passing.values()).count((True, False)),
                ", ".join(name for name, pair in passing.items() if pair == (False, True)) or "none",
            ]
        )
    yield "### conewton over the released code\n"
    yield table(["Set", "Time", "Peak memory", "Peak memory at worst", "Gained", "Lost"], rows)


def _memory(comparison: Comparison) -> Iterator[str]:
    largest = sorted(comparison.rows(), key=lambda item: -_size(item[1]))[:5]
    solvers = [one for one in comparison.solvers if any(row.get(one, {}).get("memory") for _, row in largest)]
    rows = [
        [name, *map(tables.megabytes, [_size(row), *(row.get(one, {}).get("memory") for one in solvers)])]
        for name, row in largest
    ]
    yield "### Peak memory on the five largest problems\n"
    yield table(["Problem", "Data", *(TITLES[solver] for solver in solvers)], rows)


def _size(row: Row) -> int:
    return next(iter(row.values()))["bytes"]


def _slowest(comparison: Comparison) -> Iterator[str]:
    ours = [(name, row) for name, row in comparison.rows() if US in row]
    ours.sort(key=lambda item: item[1][US][comparison.clock] or math.inf, reverse=True)
    yield "### The five that take conewton longest\n"
    yield table(_DUEL, [_duel(comparison, name, row) for name, row in ours[:5]])


_DUEL = ("Problem", "conewton", "Fastest peer", "Its time", "Ratio")


def _duel(comparison: Comparison, name: str, row: Row) -> list[str | None]:
    peer, ratio = comparison.fastest_peer(row), comparison.time_ratio(row, comparison.peers)
    ours, theirs = comparison.timing(row[US]), comparison.timing(row.get(peer))
    return [name, ours, TITLES.get(peer), theirs, tables.ratio(ratio, 1.0)]


def _failures(comparison: Comparison) -> Iterator[str]:
    ours, theirs = [], []
    for name, row in comparison.rows():
        record = row.get(US)
        if record and (not comparison.passes(record) or _breaks_claim(record, comparison.tol)):
            passing = ", ".join(TITLES[peer] for peer in comparison.peers if comparison.passes(row.get(peer)))
            ours.append([name, record["status"], tables.error(record["error"]), passing or None])
    for set_name, problems in comparison.sets.items():
        for peer in comparison.peers:
            names = [
                name
                for name, row in problems.items()
                if peer in row and row[peer]["status"] != OUTRUN and not comparison.passes(row[peer])
            ]
            if names:
                theirs.append([set_name, TITLES[peer], ", ".join(names)])
    yield "### Failures\n"
    if US in comparison.solvers:
        yield (
            table(["Problem", "Our status", "Error", "Peers that pass"], ours)
            if ours
            else "conewton has none.\n"
        )
    if theirs:
        yield table(["Set", "Peer", "Fails on"], theirs)
    if refused := comparison.results["refused"]:
        yield table(
            ["File not run", "Reason"], ([f"{one['set']}/{one['name']}", one["reason"]] for one in refused)
        )


def _details(comparison: Comparison) -> Iterator[str]:
    rows = [
        [
            name,
            TITLES[solver],
            record["status"],
            None if record["objective"] is None else f"{record['objective']:.9g}",
            tables.error(record["error"]),
            record["iterations"],
            tables.seconds(record[comparison.clock]),
            tables.megabytes(record["memory"]),
        ]
        for name, row in comparison.rows()
        for solver, record in row.items()
    ]
    yield "### Every solve\n"
    yield table(["Problem", "Solver", "Status", "Objective", "Error", "Iterations", "Time", "Memory"], rows)


def draw_profile(results: dict[str, Any], path: Path) -> None:
    """The performance profile of all the problems. One that a solver does not take counts against it."""
    from conewton.plot import performance_profile

    comparison = Comparison(results)
    costs = {
        TITLES[solver]: [comparison.cost(row, [solver]) for _, row in comparison.rows()]
        for solver in comparison.solvers
    }
    performance_profile(costs).figure.savefig(path, dpi=110, bbox_inches="tight")


def load(paths: Sequence[Path]) -> dict[str, Any]:
    """Saved results, merged."""
    merged, *others = runs = [json.loads(path.read_text()) for path in paths]
    for path, run in zip(paths, runs, strict=True):
        if not isinstance(run, dict) or run.get("version") != FORMAT_VERSION:
            raise ValueError(f"{path} does not hold results of format version {FORMAT_VERSION}")
        for setting in ("machine", "tol", "threads", "clock"):
            if run[setting] != merged[setting]:
                raise ValueError(f"{path} and {paths[0]} differ in {setting}")
    for run in others:
        merged["solvers"] |= run["solvers"]
        merged["records"] += run["records"]
        merged["refused"] += [entry for entry in run["refused"] if entry not in merged["refused"]]
    return merged


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--details", action="store_true", help="list every solve, with its objective")
    parser.add_argument("--profile", type=Path, metavar="PNG", help="draw the performance profile")


def present(results: dict[str, Any], options: argparse.Namespace) -> None:
    print(markdown(results, details=options.details))
    if options.profile:
        draw_profile(results, options.profile)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, metavar="JSON")
    add_options(parser)
    options = parser.parse_args(argv)
    try:
        results = load(options.files)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    present(results, options)


if __name__ == "__main__":
    main()
