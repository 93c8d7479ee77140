"""An iterator that survives Ctrl-C."""

from collections.abc import Callable, Iterator
from typing import TypeVar

_Item = TypeVar("_Item")


class Resuming(Iterator[_Item]):
    """The items of ``start(0)``, where ``start(k)`` gives those after the first k.

    A generator that has raised says from then on that it has no more items, which would pass for
    the end of the list. This one starts another, from where it had got to.
    """

    def __init__(self, start: Callable[[int], Iterator[_Item]]) -> None:
        self._start = start
        self._items: Iterator[_Item] | None = None
        self._given = 0

    def __next__(self) -> _Item:
        if self._items is None:
            self._items = self._start(self._given)
        try:
            item = next(self._items)
        except StopIteration:
            raise
        except BaseException:
            self._items = None
            raise
        self._given += 1
        return item
