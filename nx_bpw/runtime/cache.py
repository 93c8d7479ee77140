"""Keeping compiled kernels on disk.

Numba's own cache looks at a kernel's file alone, so it misses a change to a helper in another. This
one has a folder for each fingerprint of all our sources and of the tools that compile them. The
folders lie outside the package, where they cannot make an uninstalled `nx_bpw` importable.

A kernel is one file, which starts with its own checksum and is put in place by a rename. So there
is no index for processes to race over. Whatever goes wrong, the kernel is just compiled again.
"""

import hashlib
import multiprocessing
import os
import pickle
import re
import shutil
import sys
import threading
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, config, serialize
from numba.misc.appdirs import user_cache_dir

from .notices import warn

_PACKAGE = Path(__file__).parent.parent
_FOLDERS_KEPT = 8  # the most recently used; several environments may share one cache
# The settings of Numba that change the code that it makes.
_COMPILER_SETTINGS = "OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"
_DIGEST_LENGTH = 24  # hexadecimal digits, in the names of folders and files
_DIGEST_PATTERN = f"[0-9a-f]{{{_DIGEST_LENGTH}}}"
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_failures: list[str] = []  # why kernels could not be stored
_warned = threading.Lock()  # taken for good by the thread that warns


def _digest(*parts: object) -> str:
    """Return a short hash of the parts' reprs, which is fit for the name of a file."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:_DIGEST_LENGTH]


def _fingerprint() -> str | None:
    """Return a hash of the package's sources, and of the tools and settings that compile them.

    Return None if the sources cannot be read, as in a frozen program. Then nothing is cached.
    """
    try:
        sources = [hashlib.sha256(p.read_bytes()).digest() for p in sorted(_PACKAGE.rglob("*.py"))]
    except OSError:
        return None
    tools = sys.version, sys.platform, numba.__version__, llvmlite.__version__, np.__version__
    settings = [getattr(config, name, None) for name in _COMPILER_SETTINGS]
    return _digest(sources, tools, settings) if sources else None


_FINGERPRINT = _fingerprint()


@cache
def _folder() -> Path:
    """Return the folder for kernels of this fingerprint. It may not exist yet."""
    assert _FINGERPRINT is not None
    folder = Path(config.CACHE_DIR or user_cache_dir("numba", False), "nx-bpw", _FINGERPRINT)
    with suppress(OSError):
        os.utime(folder)  # so that other processes count it as recently used
    return folder


def _make_folder() -> None:
    """Make the folder of this fingerprint if it is new, and then remove those longest unused."""
    if _folder().exists():
        return
    _folder().mkdir(parents=True, exist_ok=True)
    with suppress(OSError):  # another process may be removing them too
        ours = [p for p in _folder().parent.iterdir() if re.fullmatch(_DIGEST_PATTERN, p.name)]
        for path in sorted(ours, key=os.path.getmtime)[:-_FOLDERS_KEPT]:
            shutil.rmtree(path, ignore_errors=True)


def _store(path: Path, data: bytes) -> None:
    """Write a file in one step, by renaming a draft. Note a failure for `warn_of_failure`."""
    draft = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        _make_folder()
        draft.write_bytes(data)
        draft.replace(path)
    except OSError as error:
        if not os.path.exists(path):  # Windows replaces no file that another process has open
            _failures.append(error.strerror or str(error))
    finally:
        draft.unlink(missing_ok=True)


def can_keep() -> bool:
    """Return whether kernels are expected to reach the disk."""
    if _FINGERPRINT is None or _failures:
        return False
    with suppress(OSError):
        _make_folder()
    return os.access(_folder(), os.W_OK)


def warn_of_failure() -> None:
    """Warn if a kernel could not be stored. Do so only once, and never in a worker process."""
    if _failures and not multiprocessing.parent_process() and _warned.acquire(blocking=False):
        warn(
            f"nx-bpw cannot store its kernels in {_folder().parent} ({_failures[0]}), so each new "
            "process compiles them again. Set NUMBA_CACHE_DIR to a folder that you can write to."
        )


class DiskCache(caching.NullCache):
    """The stored forms of one kernel, a file for each signature and kind of processor."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = f"{function.__module__}.{function.__qualname__}"

    def _path(self, signature: Any, codegen: Any) -> Path:
        """Return the file for this signature, on the processor that `codegen` compiles for."""
        return _folder() / f"{self._function}-{_digest(signature, codegen.magic_tuple())}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the stored kernel for a signature, or None if it is missing or damaged."""
        context.refresh()
        with suppress(Exception):
            data = self._path(signature, context.codegen()).read_bytes()
            checksum = data[:_CHECKSUM_BYTES]
            body = data[_CHECKSUM_BYTES:]
            if hashlib.sha256(body).digest() == checksum:
                stored_signature, parts = pickle.loads(body)
                if stored_signature == signature:
                    return compiler.CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store a kernel that Numba has just compiled, if another process could use it."""
        if result.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        # After an upgrade under a running process, its kernels may be a mix of both versions.
        if _fingerprint() != _FINGERPRINT:
            return
        with suppress(Exception):
            body = serialize.dumps((signature, result._reduce()))
            checksum = hashlib.sha256(body).digest()
            _store(self._path(signature, result.codegen), checksum + body)
