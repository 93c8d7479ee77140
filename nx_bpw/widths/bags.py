"""Path decompositions in the caller's labels."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from ..runtime.jit import Array
from ..structure.adjacency import Adjacency
from .decomposition import bag_intervals, bags_between

Bags = Sequence[set[Hashable]]
_LISTED = 2_000_000  # the most entries that a decomposition may hold as a plain list


class LazyBags(Sequence[set[Hashable]]):
    """A path decomposition that makes each bag when it is asked for.

    ``nodes[v]`` is in the bags from ``first[v]`` to ``last[v]``, inclusive.
    """

    def __init__(self, nodes: Sequence[Hashable], first: Array, last: Array) -> None:
        self._nodes = nodes
        self._first = first
        self._last = last
        self._length = int(last.max()) + 1

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: Any) -> Any:
        where = range(self._length)[index]
        if isinstance(where, range):
            return [self[i] for i in where]
        members = np.flatnonzero((self._first <= where) & (where <= self._last))
        return set(map(self._nodes.__getitem__, members.tolist()))

    def __iter__(self) -> Iterator[set[Hashable]]:
        return bags_between(self._nodes, self._first, self._last)

    def __repr__(self) -> str:
        return f"<{self._length} bags>"

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (), None, iter(self)  # a plain list needs no format of ours to stay readable


def bags_of(graph: Adjacency, nodes: Sequence[Hashable], order: Array) -> Bags:
    """Return the path decomposition that `order` gives, with ``nodes[v]`` in place of each v."""
    first, last = bag_intervals(graph, order)
    if (last - first).sum() > _LISTED:
        return LazyBags(nodes, first, last)
    return list(bags_between(nodes, first, last))
