"""Reading the dicts of a NetworkX graph. Those of a subclass or a view may run the user's code."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from itertools import accumulate, chain, compress
from typing import Any, TypeVar

import networkx as nx
import numpy as np

from .runtime.calls import current_call, in_caller
from .runtime.jit import Array

_Found = TypeVar("_Found")
_PIECE = 1 << 16  # neighbours that are read at once


def is_plain(G: Any) -> bool:
    """Return whether reading `G` runs none of the user's code, as a subclass or a filter may."""
    if type(G) not in (nx.Graph, nx.MultiGraph):
        return False
    if type(G._adj) is dict:
        return True
    # The view that `G.subgraph` makes of a plain graph has only NetworkX's own filters.
    is_induced = type(getattr(G._adj, "NODE_OK", None)) is nx.filters.show_nodes
    return is_induced and G._adj.EDGE_OK is nx.filters.no_filter and type(G._adj._atlas) is dict


def read(G: Any, reader: Callable[..., _Found], *args: Any) -> _Found:
    """Return ``reader(G, *args)``, on the caller's thread if it may run the user's code."""
    if is_plain(G):
        return reader(G, *args)
    return in_caller(reader, G, *args)


def copied_attributes(attributes: Mapping[Hashable, Mapping[Hashable, Any]]) -> dict[Hashable, Any]:
    """Return a copy of the attributes of each node that has any."""
    return {node: dict(data) for node, data in attributes.items() if data}


def _gathered(numbers: Iterator[int], length: int) -> Array:
    """Return an array of `length` of the `numbers`, read in pieces, since Ctrl-C waits for each."""
    if length <= _PIECE:
        return np.fromiter(numbers, np.int32, length)
    gathered = np.empty(length, np.int32)
    for low in range(0, length, _PIECE):
        current_call().check()
        gathered[low : low + _PIECE] = np.fromiter(numbers, np.int32, min(_PIECE, length - low))
    return gathered


def lists(G: Any, ignore_loops: bool) -> tuple[dict[Hashable, int], Array, Array]:
    """Return each node's index, and the `indptr` and `indices` of the lists of neighbours.

    The lists keep the order of `G`. They hold any self-loops, unless `ignore_loops` is set.
    """
    index = {node: i for i, node in enumerate(G)}
    adjacency = G._adj if type(G) is nx.Graph else dict(G.adjacency())
    rows = list(map(adjacency.__getitem__, index))
    if ignore_loops:
        rows = [row.keys() - {v} if v in row else row for v, row in zip(index, rows)]
    indptr = np.fromiter(accumulate(map(len, rows), initial=0), np.int64, len(rows) + 1)
    neighbours = map(index.__getitem__, chain.from_iterable(rows))
    return index, indptr, _gathered(neighbours, int(indptr[-1]))


def parallel_keys(G: Any, index: dict[Hashable, int]) -> list[tuple[Hashable, ...]]:
    """Return the keys between each two adjacent nodes of a multigraph, in the order of its edges.

    The list is empty if no edges are parallel.
    """
    keys = [tuple(own) for u, i in index.items() for v, own in G._adj[u].items() if index[v] > i]
    return keys if any(len(own) > 1 for own in keys) else []


def edge_data(
    G: Any, nodes: Iterable[Hashable], is_first: Array
) -> tuple[list[Any], list[dict[Hashable, Any] | None]]:
    """Return a multigraph's keys between each two nodes, and a copy of each edge's attributes.

    Another graph has no keys, and an edge without attributes gets None. `is_first` flags, in the
    lists of neighbours, the entry at which each edge is first met.
    """
    rows = map(dict(G.adjacency()).__getitem__, nodes)
    data = list(compress(chain.from_iterable(row.values() for row in rows), is_first.tolist()))
    keys = []
    if G.is_multigraph():
        keys = list(map(tuple, data))
        data = [own for parallel in data for own in parallel.values()]
    return keys, [dict(own) if own else None for own in data]
