"""The time that counts against a call's limit."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Clock:
    """It stands still while any thread of its call compiles, or loads a library."""

    def __init__(self) -> None:
        self._changing = threading.Lock()
        self._pauses = 0  # that have begun and not ended
        self._seconds_paused = 0.0  # in those that are over
        self._stopped_at: float | None = None

    def now(self) -> float:
        """Return its reading, in seconds."""
        stopped_at = self._stopped_at
        return time.monotonic() - self._seconds_paused if stopped_at is None else stopped_at

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop it for the length of a ``with`` block."""
        with self._changing:
            self._pauses += 1
            stopped_at = self._stopped_at = self.now()
        try:
            yield
        finally:
            with self._changing:
                self._pauses -= 1
                if not self._pauses:
                    self._seconds_paused = time.monotonic() - stopped_at
                    self._stopped_at = None
