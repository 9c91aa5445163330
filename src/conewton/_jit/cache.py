"""Where compiled kernels are kept, and when they are stale.

Numba checks a cached kernel against its own file alone, but a kernel holds the code and the constants of
every file that it calls. So ours are kept in a folder named by a hash of all the package's sources.
"""

import hashlib
import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from numba import config
from numba.core import caching

_PACKAGE = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
_SETTING = threading.Lock()


@cache
def sources_hash() -> bytes:
    digest = hashlib.sha256()
    for folder, subfolders, names in os.walk(_PACKAGE):
        subfolders[:] = sorted(name for name in subfolders if name != "__pycache__")
        for name in sorted(name for name in names if name.endswith(".py")):
            with open(os.path.join(folder, name), "rb") as file:
                digest.update(f"{folder[len(_PACKAGE) :]}/{name}\0".encode() + file.read() + b"\0")
    return digest.digest()


@cache
def _own_folder(parent: str) -> str:
    """The folder for these sources. The first to ask for it removes those of other sources."""
    own = os.path.join(parent, f"kernels-{sources_hash().hex()[:16]}")
    if os.path.isdir(parent) and not os.path.isdir(own):
        for name in os.listdir(parent):
            if name.startswith("kernels-") and name != os.path.basename(own):
                shutil.rmtree(os.path.join(parent, name), ignore_errors=True)
    return own


class _StampedBySources:
    def get_source_stamp(self) -> bytes:
        return sources_hash()

    def get_cache_path(self) -> str:
        # A stamp alone would not do: Numba unpickles an old index first, whose classes may be gone.
        return _own_folder(super().get_cache_path())  # type: ignore[misc]


class InChosenFolder(_StampedBySources, caching.UserProvidedCacheLocator):  # type: ignore[misc]
    """In ``NUMBA_CACHE_DIR``, if that is set."""


class BesideSources(_StampedBySources, caching.InTreeCacheLocator):  # type: ignore[misc]
    """In ``__pycache__``, if that is writable."""


class InUserFolder(_StampedBySources, caching.UserWideCacheLocator):  # type: ignore[misc]
    """In the user's cache folder."""


@contextmanager
def our_locators() -> Iterator[None]:
    """Set Numba's ``CACHE_LOCATOR_CLASSES`` while a kernel is declared; other packages keep their own."""
    with _SETTING:
        theirs = config.CACHE_LOCATOR_CLASSES
        config.CACHE_LOCATOR_CLASSES = ",".join(
            f"{__name__}.{locator.__name__}" for locator in (InChosenFolder, BesideSources, InUserFolder)
        )
        try:
            yield
        finally:
            config.CACHE_LOCATOR_CLASSES = theirs
