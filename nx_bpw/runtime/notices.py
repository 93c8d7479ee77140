"""Warnings about what is allowed, but is probably a mistake."""

import inspect
import warnings

from .calls import in_caller


def warn(message: str) -> None:
    """Warn at the caller's line, however many frames of ours and the dispatchers' lie between."""
    in_caller(_warn_here, message)


def _warn_here(message: str) -> None:
    """Warn at the nearest frame of this thread that is not in nx-bpw, NetworkX or Numba."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None:
        # NetworkX's decorators compile functions whose globals have no name.
        module = frame.f_globals.get("__name__", "networkx")
        if module.partition(".")[0] not in ("nx_bpw", "networkx", "numba"):
            break
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)
