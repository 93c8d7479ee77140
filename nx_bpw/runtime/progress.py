"""One progress bar for all the stages of a call."""

import math
from typing import Any

_WITH_TOTAL = "{desc}: {percentage:3.0f}%|{bar}| [{elapsed}<{remaining}]"
_WITHOUT = "{desc} [{elapsed}]"


class Bar:
    """A tqdm bar, for a terminal or a notebook, that does nothing unless it is `shown`."""

    def __init__(self, shown: bool) -> None:
        self._bar: Any = None
        if shown:
            from tqdm.auto import tqdm

            self._bar = tqdm(desc="nx-bpw", total=1, bar_format=_WITH_TOTAL)

    def stage(self, name: str, total: float = math.inf) -> None:
        """`total` may be a prediction, which the work can pass or fall short of."""
        if self._bar is not None:
            self._bar.set_description_str(name, refresh=False)
            self._bar.bar_format = _WITH_TOTAL if total < math.inf else _WITHOUT
            self._bar.reset(max(1, int(min(total, 1e18))))

    def advance(self, amount: int = 1) -> None:
        if self._bar is not None:
            self._bar.update(min(amount, self._bar.total - self._bar.n))

    def close(self, failed: bool) -> None:
        """A notebook shows an unfinished bar in red."""
        if self._bar is not None:
            self._bar.n = min(self._bar.n, self._bar.total - 1) if failed else self._bar.total
            self._bar.close()
