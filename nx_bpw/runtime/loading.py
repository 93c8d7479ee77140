"""Importing what is needed only now, safely beside Ctrl-C, other threads and forks.

Two threads that import one library at once can each find it half done, so ours take turns. A child
that is forked in the middle of an import, or of compiling, would wait for ever for the lock that it
inherits. So a fork waits for its turn too.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

from .calls import current_call, interruptible
from .threads import at_fork

_importing = threading.RLock()
held_over_forks: list[Any] = [_importing]  # locks, in the order in which they must be taken


@contextmanager
def importing() -> Iterator[None]:
    """Take the turn to import, for a ``with`` block inside a call. No time limit counts it."""
    with current_call().clock.paused(), _importing:
        yield


@cache
@interruptible
def load(name: str) -> Any:
    """Return a module, by its full name or one relative to the package.

    Unlike `importing`, this may be used outside a call, and costs nothing after the first time.
    """
    with importing():
        return import_module(name, "nx_bpw")


def _take_locks() -> None:
    """Take every lock in `held_over_forks`, so that no other thread holds one during a fork."""
    for lock in held_over_forks:  # An import that is waited for may add to them.
        lock.acquire()


def _release_locks() -> None:
    """Release every lock in `held_over_forks`, after a fork."""
    for lock in reversed(held_over_forks):
        lock.release()


at_fork(before=_take_locks, after_in_parent=_release_locks, after_in_child=_release_locks)
