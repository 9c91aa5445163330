"""A cached kernel is used again, and never once any source has changed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import conewton

CALLER = """
from ._callee import base
from ._jit import kernel

@kernel(allocates=True)
def total():
    return base() + 1
"""
CALLEE = """
from ._jit import kernel

@kernel(allocates=True)
def base():
    return {}
"""
PROBE = "from conewton._caller import total; print(total(), sum(total.entry.stats.cache_hits.values()))"


def test_a_change_in_another_file_renews_a_kernel(tmp_path):
    package = tmp_path / "conewton"
    shutil.copytree(Path(conewton.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "_caller.py").write_text(CALLER)
    environment = os.environ | {
        "PYTHONPATH": str(tmp_path),
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
        "PYTHONDONTWRITEBYTECODE": "1",
    }

    def run(value):
        (package / "_callee.py").write_text(CALLEE.format(value))
        command = [sys.executable, "-c", PROBE]
        return subprocess.check_output(command, env=environment, cwd=tmp_path, text=True).split()

    assert [run(1), run(1), run(2)] == [["2", "0"], ["2", "1"], ["3", "0"]]
    assert len(list((tmp_path / "cache").rglob("kernels-*"))) == 1
