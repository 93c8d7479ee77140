"""One progress bar for all the stages of a call."""

from typing import Any


class Bar:
    """A tqdm bar, for a terminal or a notebook, that does nothing unless it is `shown`."""

    def __init__(self, shown: bool) -> None:
        self._bar: Any = None
        if shown:
            from tqdm.auto import tqdm

            self._bar = tqdm(desc="nx-bpw", total=1)

    def stage(self, name: str, total: int | None = None) -> None:
        if self._bar is not None:
            self._bar.set_description(name, refresh=False)
            self._bar.total = total
            self._bar.reset(total)

    def advance(self, amount: int = 1) -> None:
        if self._bar is not None:
            self._bar.update(amount)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.total = self._bar.n = self._bar.total or self._bar.n
            self._bar.close()
