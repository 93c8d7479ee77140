"""What this process may use of the machine."""

import os
import sys
from functools import cache

import psutil

from .loading import load

_THREAD_ADDRESS_SPACE = 160 << 20  # two stacks of 8 MiB and two malloc arenas of 64 MiB


def _read(path: str) -> str:
    try:
        with open(path) as file:
            return file.read()
    except OSError:
        return ""


def container_memory(
    root: str = "/sys/fs/cgroup", membership: str = "/proc/self/cgroup"
) -> int | None:
    """The tightest memory limit on this process's control group or one above it, in bytes."""
    limits = []
    for line in _read(membership).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            pattern = root + "{}/memory.max"
        elif "memory" in controllers.split(","):
            pattern = root + "/memory{}/memory.limit_in_bytes"
        else:
            continue
        parts = group.rstrip("/").split("/")
        for depth in range(1, len(parts) + 1):
            text = _read(pattern.format("/".join(parts[:depth]))).strip()
            if text.isdigit():
                limits.append(int(text))
    return min(limits, default=None)


def _process_caps() -> list[tuple[int, int]]:
    """Each `ulimit` on address space, with how much of it is in use, in bytes."""
    if sys.platform == "win32":
        return []
    import resource

    caps = []
    for kind, field in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        if (soft := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            caps.append((soft, getattr(psutil.Process().memory_info(), field, 0)))
    return caps


def resident_memory() -> int:
    return int(psutil.Process().memory_info().rss)


def _caps() -> list[tuple[int, int]]:
    """Each cap on memory, with how much of it is in use, in bytes."""
    resident = resident_memory()
    totals = psutil.virtual_memory().total, container_memory()
    return [(total, resident) for total in totals if total is not None] + _process_caps()


def default_memory_limit() -> int:
    """Half of what the process may use."""
    return min(cap for cap, _ in _caps()) // 2


def spare_memory() -> int:
    """What the process can still allocate under every cap, less a margin for the interpreter."""
    return max(0, min(cap - used for cap, used in _caps()) * 4 // 5)


@cache
def _cores(process: int) -> int:
    """Within the process's affinity and its container's quota. A forked child asks again."""
    return int(load("joblib").cpu_count())


def cores() -> int:
    return _cores(os.getpid())


def thread_count() -> int:
    """The cores open to this process, or fewer if the usual variables or a `ulimit` say so."""
    asked = (os.environ.get(name, "") for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"))
    fitting = ((cap - used) // 2 // _THREAD_ADDRESS_SPACE for cap, used in _process_caps())
    return max(1, min([cores(), *map(int, filter(str.isdigit, asked)), *fitting]))
