"""The blow-up G_w: a node becomes a clique of its weight, an edge a complete bipartite graph."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import TypeVar

from ..structure.adjacency import Adjacency

_Copy = TypeVar("_Copy")


def edge_count(graph: Adjacency, weights: Sequence[int]) -> int:
    """Return the number of edges in the blow-up of `graph` by these `weights`."""
    across = sum(w * sum(weights[u] for u in near) for w, near in zip(weights, graph.lists()))
    within = sum(w * (w - 1) for w in weights)
    return (across + within) // 2  # both sums count each edge from both ends


def edges(graph: Adjacency, copies: Sequence[Sequence[_Copy]]) -> Iterator[tuple[_Copy, _Copy]]:
    """Yield each edge of the blow-up once. Node v has become the clique ``copies[v]``."""
    for v, near in enumerate(graph.lists()):
        yield from combinations(copies[v], 2)
        for u in near:
            if u > v:
                yield from product(copies[v], copies[u])
