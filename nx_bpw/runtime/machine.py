"""What this process may use of the machine."""

import os
import sys
from functools import cache

import psutil

from .loading import load

_THREAD_ADDRESS_SPACE = 160 << 20  # two stacks of 8 MiB and two malloc arenas of 64 MiB
_SPARE_FIFTHS = 4  # of the free memory may be allocated; the rest is a margin for the interpreter
_THREAD_VARIABLES = "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"


def _read(path: str) -> str:
    """Return the text of a file, or an empty string if it cannot be read."""
    try:
        with open(path) as file:
            return file.read()
    except OSError:
        return ""


def container_memory(
    root: str = "/sys/fs/cgroup", membership: str = "/proc/self/cgroup"
) -> int | None:
    """Return the tightest memory limit on this process's control group or one above it, in bytes.

    Return None if there is none. `root` is where the groups are mounted, and `membership` is the
    file that lists those of this process.
    """
    limits = []
    for line in _read(membership).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:  # version 2 of control groups
            pattern = root + "{}/memory.max"
        elif "memory" in controllers.split(","):  # version 1
            pattern = root + "/memory{}/memory.limit_in_bytes"
        else:
            continue
        parts = group.rstrip("/").split("/")
        for depth in range(1, len(parts) + 1):
            text = _read(pattern.format("/".join(parts[:depth]))).strip()
            if text.isdigit():  # and not "max", or missing
                limits.append(int(text))
    return min(limits, default=None)


def _process_caps() -> list[tuple[int, int]]:
    """Return each `ulimit` on address space, with how much of it is in use, in bytes."""
    if sys.platform == "win32":
        return []
    import resource

    caps = []
    for kind, field in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        soft_limit = resource.getrlimit(kind)[0]
        if soft_limit != resource.RLIM_INFINITY:
            used = getattr(psutil.Process().memory_info(), field, 0)
            caps.append((soft_limit, used))
    return caps


def resident_memory() -> int:
    """Return the bytes of physical memory that this process holds."""
    return int(psutil.Process().memory_info().rss)


def _caps() -> list[tuple[int, int]]:
    """Return each cap on memory, with how much of it this process uses, in bytes."""
    resident = resident_memory()
    totals = psutil.virtual_memory().total, container_memory()
    return [(total, resident) for total in totals if total is not None] + _process_caps()


def default_memory_limit() -> int:
    """Return half of the bytes that this process may use."""
    return min(cap for cap, _ in _caps()) // 2


def spare_memory() -> int:
    """Return the bytes that this process can still allocate under every cap, less a margin."""
    free = min(cap - used for cap, used in _caps())
    return max(0, free * _SPARE_FIFTHS // 5)


@cache
def _cores(process: int) -> int:
    """Return the number of cores within this process's affinity and its container's quota.

    `process` is its id, which only keys the cache, so that a forked child asks again.
    """
    return int(load("joblib").cpu_count())


def cores() -> int:
    """Return the number of cores that are open to this process."""
    return _cores(os.getpid())


def thread_count() -> int:
    """Return how many threads to use: the cores, or fewer if a variable or a `ulimit` says so."""
    # Threads may take half of the address space that is left.
    bounds = [(cap - used) // 2 // _THREAD_ADDRESS_SPACE for cap, used in _process_caps()]
    bounds.append(cores())
    for name in _THREAD_VARIABLES:
        asked = os.environ.get(name, "")
        if asked.isdigit():
            bounds.append(int(asked))
    return max(1, min(bounds))
