"""The examples in the manual and in the docstrings run as written."""

import doctest
import importlib
import re
from pathlib import Path

import pytest

import conewton as cn

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
EXTRAS = ("cvxpy", "dask", "distributed", "h5py", "jax", "matplotlib", "pyomo", "torch")


def blocks(page):
    return re.findall(
        r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE
    )


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_in_the_manual(page):
    namespace = {"__name__": "example"}
    try:
        for block in blocks(page):
            exec(compile(block, page.name, "exec"), namespace)
    except ModuleNotFoundError as error:
        if error.name.partition(".")[0] not in EXTRAS:
            raise
        pytest.skip(f"the rest of the page needs {error.name}")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), flags=re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


@pytest.mark.parametrize("name", [*cn.__all__, "cvxpy", "jax", "plot", "pyomo", "torch"])
def test_examples_in_docstrings(name):
    if name in ("cvxpy", "jax", "plot", "pyomo", "torch"):
        pytest.importorskip("matplotlib" if name == "plot" else name)
        public = importlib.import_module(f"conewton.{name}")
    else:
        public = getattr(cn, name)
    assert public.__doc__
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for example in doctest.DocTestFinder().find(public, name):
        assert runner.run(example).failed == 0
