"""Planted monotone problems that are nonlinear, singular and degenerate, by default and by the path alone.

python -m benchmarks.collection.monotone [--seeds 20]
"""

import argparse

import numpy as np

import conewton as cn
from conewton._cones.jordan import project_dual
from conewton._methods.monitor import Monitor
from conewton._methods.routes import ROUTES
from conewton._methods.stages import Context
from conewton._problems.base import Point

from .. import tables

KINDS = ("box", "second-order", "semidefinite")


def _box(rng, size):
    lower = np.where(rng.random(size) < 0.8, rng.normal(size=size), -np.inf)
    upper = np.where(
        rng.random(size) < 0.4, np.maximum(lower, -3) + rng.choice([0, 0.01, 1, 100], size), np.inf
    )
    return lower, upper, lambda v: np.clip(v, lower, upper)


def planted(kind, size, seed):
    """A problem, and the natural residual of a point relative to the solution's size."""
    rng = np.random.default_rng([seed, size])
    if kind == "box":
        lower, upper, project = _box(rng, size)
    else:
        curved = {"soc": [3] * (size // 6)} if kind == "second-order" else {"psd": [3] * (size // 12)}
        cones = cn.Cones(zero=size // 6, nonneg=size - size // 6 - cn.Cones(**curved).size, **curved)

        def project(v):
            return project_dual(cones._layout, v)

    reach = 100.0 ** (seed % 3)
    v = reach * rng.normal(size=size) * (rng.random(size) < 0.8)
    x = project(v)
    skew = rng.normal(size=(size, size)) * (rng.random((size, size)) < 3 / size)
    factor = rng.normal(size=(size // 4, size)) / np.sqrt(size)
    bend = (np.arctan, np.sinh, lambda t: t**3, np.zeros_like)[seed // 3 % 4]

    def F(w):
        return x - v + (skew - skew.T) @ (w - x) + reach * bend(factor @ (w - x) / reach) @ factor

    problem = cn.BoxComplementarity(F, lower, upper) if kind == "box" else cn.Complementarity(F, cones)
    return problem, lambda w: np.abs(w - project(w - F(w))).max() / reach


def by_path_alone(problem, start):
    """The best point of the stage `path`."""
    starts = ROUTES["Complementarity"].steps[0]
    route = (starts._replace(stages=tuple(stage for stage in starts.stages if stage.name == "path")),)
    monitor = Monitor(problem, tol=1e-8, max_iter=200)
    with np.errstate(all="ignore"):
        Context(None if start is None else Point(start), monitor, {}).follow(route)
        return monitor.best_answer()


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20)
    seeds, rows = parser.parse_args(argv).seeds, []
    for kind in KINDS:
        cases = [planted(kind, 36, seed) for seed in range(seeds)]
        answers = [(error, cn.solve(problem), by_path_alone(problem, None)) for problem, error in cases]
        passes = [
            [each.residual <= 1e-8 and error(each.x) <= 1e-7 for each in both] for error, *both in answers
        ]
        rows.append([kind, *np.sum(passes, axis=0).tolist()])
    print(tables.table(["Set", f"Solved of {seeds}", "By the path alone"], rows))


if __name__ == "__main__":
    main()
