"""Imports point down and form no cycle, and the architecture page has the routes as they are."""

import ast
import graphlib
from pathlib import Path

import pytest

import conewton
from conewton._methods import stages
from conewton._methods.routes import ROUTES

PACKAGE = Path(conewton.__file__).parent
PAGE = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text(encoding="utf-8")


def layers():
    """Each part's row in the page's first table, counted from the top."""
    rows = [line.split("|")[1] for line in PAGE.split("\n## ")[0].splitlines() if line.startswith("| `")]
    return {part: number for number, row in enumerate(rows) for part in row.split("`")[1::2]}


def imports():
    """The modules of the package that each one imports, inside functions and for types too."""
    names = {
        ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")
    }
    graph = {}
    for name, path in names.items():
        graph[name] = found = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = [*name.split(".")[: -node.level], *([node.module] if node.module else [])]
                for alias in node.names:
                    choices = (".".join([*base, *tail]) for tail in ([alias.name], [], ["__init__"]))
                    found.add(next(choice for choice in choices if choice in names))
    return {
        name: found - {"__init__"} for name, found in graph.items() if name not in ("__init__", "__main__")
    }


def test_imports_point_down():
    layer, graph = layers(), imports()
    pairs = {(name.split(".")[0], other.split(".")[0]) for name in graph for other in graph[name]}
    assert {name.split(".")[0] for name in graph} == set(layer)
    assert not {pair for pair in pairs if layer[pair[1]] < layer[pair[0]]}


@pytest.mark.parametrize("depth", [1, 2, None], ids=["parts", "folders", "files"])
def test_imports_form_no_cycle(depth):
    sorter = graphlib.TopologicalSorter()
    for name, found in imports().items():
        own, *others = (".".join(module.split(".")[:depth]) for module in (name, *found))
        sorter.add(own, *(other for other in others if other != own))
    assert len(list(sorter.static_order())) > 10


def test_linear_algebra_knows_no_cone_and_no_stage_knows_the_routes():
    graph = imports()
    assert not {
        other for name in graph if name.startswith("_linalg") for other in graph[name] if "_cones" in other
    }
    assert {name for name in graph if "_methods.routes" in graph[name]} == {"_methods.choice"}


@pytest.mark.parametrize("kind", ROUTES)
def test_each_stage_exists_under_a_name_of_its_own(kind):
    homes, pending = {}, list(ROUTES[kind].steps)
    for step in pending:
        assert callable(stages.function_at(step.home))
        if isinstance(step, stages.Repeat):
            pending += step.stages
        else:
            homes.setdefault(step.name, set()).add(step.home)
    assert not {name for name, found in homes.items() if len(found) > 1}


def tables():
    """The page's text for the routes. A purpose stands only where it first appears."""
    seen, text = set(), ""

    def row(name, purpose):
        is_new = purpose not in seen
        seen.add(purpose)
        return f"| {name} | {purpose if is_new else 'As above'} |\n"

    for kind, route in ROUTES.items():
        text += f"### `{kind}`\n\n| Stage | When and why |\n|---|---|\n"
        for step in route.steps:
            is_repeat = isinstance(step, stages.Repeat)
            text += row("Repeated:" if is_repeat else f"`{step.name}`", step.purpose)
            text += (
                "".join(row(f"↳`{stage.name}`", stage.purpose) for stage in step.stages) if is_repeat else ""
            )
        text += "\n"
    return text


def test_the_page_has_the_routes():
    assert PAGE[PAGE.index("### `") : PAGE.index("## The smoothed system")] == tables()
