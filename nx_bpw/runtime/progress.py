"""One progress bar for all the stages of a call."""

import math
import os
import sys
import threading
from functools import cache
from typing import Any

from .loading import load

_WITH_TOTAL = "{desc}: {percentage:3.0f}%|{bar}| [{elapsed}<{remaining}]"
_WITHOUT_TOTAL = "{desc} [{elapsed}]"
_LARGEST_TOTAL = 1e18  # It stands for any larger or infinite one.


@cache
def _tqdm(process: int) -> Any:
    """Return a subclass of tqdm with a lock of our own, one for each `process` id.

    Its usual lock may be held for good: by a thread of a forked child's parent, or by the main
    thread after Ctrl-C in a bar of the user's.
    """
    own: Any = type("tqdm", (load("tqdm.auto").tqdm,), {"monitor_interval": 0})
    own.set_lock(threading.RLock())
    return own


class Bar:
    """A tqdm bar, for a terminal or a notebook.

    It does nothing unless it is `shown`, nor in a program that has no standard error.
    """

    def __init__(self, shown: bool) -> None:
        self._bar: Any = None
        if shown and sys.stderr is not None:
            self._bar = _tqdm(os.getpid())(desc="nx-bpw", total=1, bar_format=_WITH_TOTAL)

    def stage(self, name: str, total: float = math.inf) -> None:
        """Start the bar again, for a stage of `total` steps. Without a total, show only the time.

        `total` may be a prediction, which the work can pass or fall short of.
        """
        if self._bar is not None:
            self._bar.set_description_str(name, refresh=False)
            self._bar.bar_format = _WITH_TOTAL if total < math.inf else _WITHOUT_TOTAL
            self._bar.reset(max(1, int(min(total, _LARGEST_TOTAL))))

    def advance(self, amount: int = 1) -> None:
        """Move the bar on by `amount` steps, but not past its total."""
        if self._bar is not None:
            self._bar.update(min(amount, self._bar.total - self._bar.n))

    def close(self, failed: bool) -> None:
        """Close the bar. Leave it unfinished, which a notebook shows in red, if `failed`."""
        if self._bar is not None:
            self._bar.n = min(self._bar.n, self._bar.total - 1) if failed else self._bar.total
            self._bar.close()
