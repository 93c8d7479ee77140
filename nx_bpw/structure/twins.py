"""Twins: nodes with the same neighbours (false twins) or the same closed neighbourhood (true).

Sorting by a hash of the neighbourhood brings twins together, and their lists are then compared. So
a collision of hashes could hide a pair of twins, but never invent one. Throughout, `closed` asks
for true twins.
"""

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, helper, kernel
from .adjacency import Adjacency, degree, edge_index, inverse, neighbours


@kernel
def fingerprints(graph: Adjacency, closed: bool) -> Array:
    """Return for each node the sum of its neighbours' random words, and if `closed` of its own."""
    prints = np.zeros(len(graph.indptr) - 1, np.uint64)
    for v in range(len(prints)):
        if closed:
            prints[v] = rng.word(np.uint64(1), v)
        for u in neighbours(graph, v):
            prints[v] += rng.word(np.uint64(1), u)
    return prints


@helper
def _are_twins(graph: Adjacency, u: int, v: int, closed: bool) -> bool:
    """Return whether u and v are true twins, if `closed`, or else whether they are false twins."""
    if degree(graph, u) != degree(graph, v) or (edge_index(graph, u, v) >= 0) != closed:
        return False
    # Walk along both sorted lists, passing over v in u's list and u in v's.
    j = graph.indptr[v]
    for x in neighbours(graph, u):
        if x != v:
            j += graph.indices[j] == u  # without a branch, for speed
            if graph.indices[j] != x:
                return False
            j += 1
    return True


@kernel
def _runs(graph: Adjacency, prints: Array, order: Array, closed: bool) -> Array:
    """Return for each place in `order`, which is sorted by `prints`, where its twins start."""
    starts = np.zeros(len(order), np.int64)
    first = 0
    for i in range(1, len(order)):
        u = order[first]
        v = order[i]
        if prints[u] != prints[v] or not _are_twins(graph, u, v, closed):
            first = i
        starts[i] = first
    return starts


def _twins(graph: Adjacency, closed: bool) -> tuple[Array, Array]:
    """Return an order that keeps twins together, and where the class at each place starts."""
    prints = fingerprints(graph, closed)
    order = np.argsort(prints, kind="stable")
    return order, _runs(graph, prints, order, closed)


def first_twins(graph: Adjacency) -> Array:
    """Return for each node the first of its true twins, which may be itself."""
    order, starts = _twins(graph, closed=True)
    return order[starts][inverse(order)]


def without_twins(graph: Adjacency, closed: bool, keep: int = 1) -> Array:
    """Return the increasing nodes left when only the first `keep` of each class of twins stay."""
    order, starts = _twins(graph, closed)
    place_in_class = np.arange(graph.n) - starts
    return np.sort(order[place_in_class < keep])
