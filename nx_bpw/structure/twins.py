"""Twins: nodes with the same neighbours (false twins) or the same closed neighbourhood (true)."""

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, helper, kernel
from .adjacency import Adjacency, degree, edge_index, inverse, neighbours


@kernel
def fingerprints(graph: Adjacency, closed: bool) -> Array:
    """For each node, the sum of its neighbours' random words, and if `closed` of its own."""
    prints = np.zeros(len(graph.indptr) - 1, np.uint64)
    for v in range(len(prints)):
        prints[v] = rng.word(np.uint64(1), v) * np.uint64(closed)
        for u in neighbours(graph, v):
            prints[v] += rng.word(np.uint64(1), u)
    return prints


@helper
def _are_twins(graph: Adjacency, u: int, v: int, closed: bool) -> bool:
    if degree(graph, u) != degree(graph, v) or (edge_index(graph, u, v) >= 0) != closed:
        return False
    j = graph.indptr[v]
    for x in neighbours(graph, u):
        if x != v:
            j += graph.indices[j] == u
            if graph.indices[j] != x:
                return False
            j += 1
    return True


@kernel
def _runs(graph: Adjacency, prints: Array, order: Array, closed: bool) -> Array:
    """For each place in `order`, which is by `prints`, where its run of twins starts."""
    starts = np.zeros(len(order), np.int64)
    first = 0
    for i in range(1, len(order)):
        u, v = order[first], order[i]
        if prints[u] != prints[v] or not _are_twins(graph, u, v, closed):
            first = i
        starts[i] = first
    return starts


def _twins(graph: Adjacency, closed: bool) -> tuple[Array, Array]:
    prints = fingerprints(graph, closed)
    order = np.argsort(prints, kind="stable")
    return order, _runs(graph, prints, order, closed)


def first_twins(graph: Adjacency) -> Array:
    """For each node, the first of its true twins, which may be itself."""
    order, starts = _twins(graph, True)
    return order[starts][inverse(order)]


def without_twins(graph: Adjacency, closed: bool, keep: int = 1) -> Array:
    """The nodes left when only the first `keep` of each class of twins stay."""
    order, starts = _twins(graph, closed)
    return np.sort(order[np.arange(graph.n) - starts < keep])
