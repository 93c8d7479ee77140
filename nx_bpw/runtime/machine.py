"""What this process may use of the machine. Loaded with NetworkX, so it imports nothing heavy."""

import os
import sys

_ASSUMED_MEMORY = 8 << 30  # where the system will not tell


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


def _caps() -> list[tuple[int, int]]:
    """Each cap on memory, with how much of it is in use, in bytes."""
    if sys.platform == "win32":
        return [(_ASSUMED_MEMORY, 0)]
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    usage = [int(field) * page for field in _read("/proc/self/statm").split()] or [0] * 6
    caps = [(os.sysconf("SC_PHYS_PAGES") * page, usage[1])]
    if (container := container_memory()) is not None:
        caps.append((container, usage[1]))
    for kind, used in ((resource.RLIMIT_AS, usage[0]), (resource.RLIMIT_DATA, usage[5])):
        soft = resource.getrlimit(kind)[0]
        if soft != resource.RLIM_INFINITY:
            caps.append((soft, used))
    return caps


def default_memory_limit() -> int:
    """Half of what the process may use."""
    return min(cap for cap, _ in _caps()) // 2


def spare_memory() -> int:
    """What the process can still allocate under every cap, less a margin for the interpreter."""
    return max(0, min(cap - used for cap, used in _caps()) * 4 // 5)


def thread_count() -> int:
    """The cores open to this process, or fewer if the usual variables ask for fewer threads."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = (os.environ.get(name, "") for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"))
    return max(1, min([cores or 1, *(int(text) for text in asked if text.isdigit())]))
