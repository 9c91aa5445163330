"""Compiled kernels on disk, one file for each kernel, signature and fingerprint.

Numba's own cache checks a kernel against its file alone, and fails on a damaged or unwritable one. Here a
file that fails its checksum is rebuilt, and one that cannot be saved is done without. There is no index, so
processes and installations can share a folder.
"""

import hashlib
import os
import pickle
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import config
from numba.core import compiler, serialize, sigutils

from .fingerprints import fingerprint

_CHECKSUM_BYTES = hashlib.sha256().digest_size
# Saving a kernel removes its other builds of this age in seconds. Newer ones may be another installation's.
_OUTDATED = 7 * 24 * 3600


class KernelCache:
    """What a Numba dispatcher asks of its cache."""

    cache_path = None

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = "{}-{}.nbc".format(*self._name(signature, context.codegen()))
        for folder in _folders():
            with suppress(OSError):
                content = (folder / name).read_bytes()
                checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if hashlib.sha256(payload).digest() == checksum:
                    return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        stem, build = self._name(signature, compiled.codegen)
        payload = serialize.dumps(compiled._reduce())
        for folder in _folders():
            with suppress(OSError):
                _write(folder / f"{stem}-{build}.nbc", hashlib.sha256(payload).digest() + payload)
                for other in folder.glob(f"{stem}-*"):
                    if other.stat().st_mtime < time.time() - _OUTDATED:
                        other.unlink()
                return

    def _name(self, signature: Any, codegen: Any) -> tuple[str, str]:
        """The two parts of a file's name: which kernel, for which types and processor; and which build."""
        function, arguments = self._kernel.py_func, tuple(sigutils.normalize_signature(signature)[0])
        target = function.__module__, function.__qualname__, str(arguments), codegen.magic_tuple()
        target_hash = hashlib.sha256(repr((target, sys.implementation.cache_tag)).encode()).hexdigest()
        return f"{function.__name__.strip('<>')}-{target_hash[:16]}", fingerprint(self._kernel, arguments)[
            :24
        ]


def _folders() -> list[Path]:
    """``NUMBA_CACHE_DIR`` if it is set; otherwise beside the package, and then the user's cache folder."""
    if config.CACHE_DIR:
        return [Path(config.CACHE_DIR, "conewton")]
    if sys.platform == "win32":
        users = os.environ.get("LOCALAPPDATA") or "~/AppData/Local"
    else:
        users = os.environ.get("XDG_CACHE_HOME") or (
            "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
        )
    folders = [
        Path(__file__).parents[1] / "__pycache__" / "kernels",
        Path(os.path.expanduser(users), "conewton"),
    ]
    return [folder for folder in folders if folder.is_absolute()]  # Not so for a user without a home.


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{uuid.uuid4().hex[:12]}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
