"""A cached kernel is used again until something that it reaches changes, whatever befalls the disk."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import conewton

CALLER = """
from ._callee import Counter, base
from ._jit import kernel

@kernel()
def total(counter):
    return base() + counter.next()
"""
CALLEE = """
from ._jit import Compiled, kernel

FACTOR = 1

@kernel()
def base():
    return 10 * FACTOR

class Counter(Compiled):
    count: int

    @kernel()
    def next(self):
        return self.count + 1

def plain_python():
    return "unseen"
"""
PROBE = (
    "from conewton._caller import Counter, total; "
    "print(total(Counter()), sum(total.entry.stats.cache_hits.values()))"
)


class Installation:
    """A copy of the package with two more modules."""

    def __init__(self, folder):
        self.package, self.cache = folder / "conewton", folder / "cache"
        source = Path(conewton.__file__).parent
        shutil.copytree(source, self.package, ignore=shutil.ignore_patterns("__pycache__"))
        (self.package / "_caller.py").write_text(CALLER)
        (self.package / "_callee.py").write_text(CALLEE)
        self.environment = os.environ | {
            "PYTHONPATH": str(folder),
            "NUMBA_CACHE_DIR": str(self.cache),
            "PYTHONDONTWRITEBYTECODE": "1",
        }

    def edit(self, name, old, new):
        text = (self.package / name).read_text()
        assert old in text
        (self.package / name).write_text(text.replace(old, new))

    def run(self, prelude=""):
        """The kernel's value, and whether it came from the cache."""
        command = [sys.executable, "-c", prelude + PROBE]
        output = subprocess.check_output(command, env=self.environment, cwd=self.package.parent)
        return tuple(map(int, output.split()))


@pytest.fixture
def installed(tmp_path):
    return Installation(tmp_path)


def test_only_what_a_kernel_reaches_renews_it(installed):
    assert installed.run() == (11, False)
    installed.edit("_cli/arguments.py", "import argparse", "import argparse  # An edit.")
    installed.edit("_callee.py", "unseen", "still unseen")
    installed.edit("_callee.py", "FACTOR = 1", "# Every line moves down.\nFACTOR = 1")
    assert installed.run() == (11, True)
    for old, new, value in [
        ("10 *", "20 *", 21),
        ("FACTOR = 1", "FACTOR = 2", 41),
        ("count + 1", "count + 2", 42),
    ]:
        installed.edit("_callee.py", old, new)
        assert installed.run() == (value, False)


def test_a_damaged_cache_is_rebuilt(installed):
    installed.run()
    (file,) = installed.cache.rglob("*.nbc")
    sound = file.read_bytes()
    for damaged in (b"", sound[:1000], sound[:1500] + bytes([sound[1500] ^ 1]) + sound[1501:]):
        file.write_bytes(damaged)
        assert installed.run() == (11, False)
    assert installed.run() == (11, True)


def test_a_cache_that_cannot_be_saved_is_done_without(installed):
    pytest.importorskip("resource")
    # A limit on the size of files stands for a full disk or quota.
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
    assert installed.run(full) == (11, False)
    assert not [path for path in installed.cache.rglob("*") if path.is_file()]


def test_a_read_only_package_caches_in_the_users_folder(installed):
    # Permissions do not bind root, but nobody can write into a folder that is a file.
    (installed.package / "__pycache__").touch()
    del installed.environment["NUMBA_CACHE_DIR"]
    installed.environment |= dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(installed.cache))
    assert [installed.run(), installed.run()] == [(11, False), (11, True)]


def test_saving_removes_the_old_builds_of_a_kernel(installed):
    installed.run()
    (old,) = installed.cache.rglob("*.nbc")
    os.utime(old, (0, 0))
    installed.edit("_callee.py", "10 *", "20 *")
    installed.run()
    assert not old.exists() and len(list(installed.cache.rglob("*.nbc"))) == 1
