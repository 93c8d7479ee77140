"""One thread that keeps an eye on the others while they are in code that cannot look for itself.

It serves all the calls of a process, and is on duty only while there is something to look at.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from .errands import Errand
from .threads import at_fork, try_to_start

ROUND_SECONDS = 0.02  # between two looks


class _Sentry:
    """A watchdog, which calls each of its `look` functions in every round, on its own thread."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget all looks and go off duty, as a forked child must: it has no other threads."""
        self._changing = threading.Lock()  # held to add a look, and to go on or off duty
        self._looks: list[Callable[[], None]] = []
        self._patrol: Errand | None = None  # the errand that makes the rounds, while on duty

    @contextmanager
    def calling(self, look: Callable[[], None]) -> Iterator[None]:
        """Have `look` called every `ROUND_SECONDS` during a ``with`` block. It must be quick."""
        with self._changing:
            self._looks.append(look)
            if self._patrol is None:
                patrol = Errand(self._make_rounds)
                self._patrol = patrol if try_to_start(patrol.run) else None
        try:
            yield
        finally:
            # No lock is taken, since the garbage collector may get here while this thread holds it.
            with suppress(ValueError):  # which a forked child would meet
                self._looks.remove(look)

    def _make_rounds(self) -> None:
        """Call every look once a round, and go off duty at the first round that has none."""
        while True:
            time.sleep(ROUND_SECONDS)
            with self._changing:
                if not self._looks:
                    self._patrol = None
                    return
                looks = self._looks.copy()
            for look in looks:
                with suppress(Exception):  # A broken bar must not lift the limits of every call.
                    look()

    def wait_if_idle(self) -> None:
        """Wait for the sentry to go off duty if it has no looks, so that its thread can end."""
        patrol = self._patrol
        if patrol is not None and not self._looks:
            patrol.wait(2 * ROUND_SECONDS)


sentry = _Sentry()
at_fork(before=sentry.wait_if_idle, after_in_child=sentry.reset)
