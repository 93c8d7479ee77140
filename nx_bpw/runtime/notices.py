"""Warnings about what is allowed, but is probably a mistake."""

import inspect
import warnings


def warn(message: str) -> None:
    """Warn at the caller's line, however many frames of ours and the dispatchers' lie between."""
    frame, level = inspect.currentframe(), 1
    while frame is not None:
        module = frame.f_globals.get("__name__", "networkx")  # its decorators compile without one
        if module.partition(".")[0] not in ("nx_bpw", "networkx", "numba"):
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
