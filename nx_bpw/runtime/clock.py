"""The time that counts against a call's limit."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Clock:
    """A clock that stands still while any thread of its call compiles, or loads a library."""

    def __init__(self) -> None:
        self._changing = threading.Lock()  # held while a pause begins or ends
        self._pauses = 0  # how many have begun and not ended
        self._seconds_paused = 0.0  # the length of the pauses that are over
        self._stopped_at: float | None = None  # the reading, during a pause

    def now(self) -> float:
        """Return the clock's reading, in seconds. Only differences of readings mean anything."""
        stopped_at = self._stopped_at  # read once, since another thread may change it
        return time.monotonic() - self._seconds_paused if stopped_at is None else stopped_at

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock for the length of a ``with`` block. Pauses may overlap."""
        with self._changing:
            self._pauses += 1
            stopped_at = self.now()
            self._stopped_at = stopped_at
        try:
            yield
        finally:
            with self._changing:
                self._pauses -= 1
                if not self._pauses:
                    self._seconds_paused = time.monotonic() - stopped_at
                    self._stopped_at = None
