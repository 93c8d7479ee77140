"""Greedy linear orders, from which tables, path decompositions and searches start.

The core order is that of Matula and Beck, "Smallest-last ordering and clustering and graph coloring
algorithms" (1983).
"""

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, kernel, stopped
from ..runtime.limits import Watch
from .adjacency import Adjacency, components, degree, neighbours
from .buckets import link, new_buckets, unlink

_NODE_WORK = 50  # of a sweep, for each node
_EDGE_WORK = 40  # of a sweep, for each edge


@kernel
def _sweep(graph: Adjacency, starts: Array, newest_first: bool, signal: Array) -> Array:
    """Return an order that always places next the node that touches the fewest new ones.

    A node is touched once it or a neighbour is placed. The queue holds the unplaced nodes that are
    touched or have a touched neighbour. When it is empty, the next unplaced node of `starts` is
    taken. With `newest_first`, a tie goes to the node whose count changed last.
    """
    n = len(starts)
    order = np.empty(n, np.int32)
    fresh = np.empty(n, np.int32)
    touched = np.zeros(n, np.uint8)
    placed = np.zeros(n, np.uint8)
    queue = new_buckets(n, n + 1)
    for v in range(n):
        fresh[v] = degree(graph, v) + 1  # the untouched nodes of its closed neighbourhood
    key = 0  # no queued node has a smaller count in `fresh`
    next_start = 0
    queued = 0
    for done in range(n):
        if queued:
            while queue.after[n + key] >= n:
                key += 1
            v = queue.after[n + key]
            unlink(queue, v)
            queued -= 1
        else:
            while placed[starts[next_start]]:
                next_start += 1
            v = starts[next_start]
        order[done] = v
        placed[v] = 1
        # Both loops run over closed neighbourhoods: the extra first step is the node itself.
        for i in range(graph.indptr[v] - 1, graph.indptr[v + 1]):
            u = graph.indices[i] if i >= graph.indptr[v] else v
            if touched[u]:
                continue
            touched[u] = 1
            for j in range(graph.indptr[u] - 1, graph.indptr[u + 1]):
                x = graph.indices[j] if j >= graph.indptr[u] else u
                if not placed[x]:
                    queued += queue.after[x] == x  # x is new to the queue; no branch, for speed
                    fresh[x] -= 1
                    unlink(queue, x)
                    link(queue, x, n + fresh[x], newest_first)
                    key = min(key, fresh[x])
        if stopped(signal):
            break
    return order


def sweep_order(graph: Adjacency, trial: int, watch: Watch) -> Array:
    """Return the order in which a set grows, by the nodes that add least to its neighbourhood.

    Trials differ in how ties are broken and in the start. That is peripheral in the first four
    trials, and then in two of every four.
    """
    starts = shuffled(graph.n, trial)
    is_peripheral = trial < 4 or trial % 4 < 2
    if is_peripheral:
        # A breadth-first search ends far from its start, and a second one goes back from there.
        farthest_first = components(graph, starts).order[::-1]
        starts = components(graph, farthest_first).order[::-1].copy()
    work = _NODE_WORK * graph.n + _EDGE_WORK * graph.m
    newest_first = trial % 2 == 1
    return watch.run(work, _sweep, graph, starts, newest_first)


@kernel
def _peel(graph: Adjacency, keys: Array, step: int, order: Array) -> None:
    """Fill `order` from its end, each time by removing a node of the least key.

    A removal adds `step`, which is 1 or -1, to the `keys` of the node's neighbours. Keys must stay
    from 0 to n - 1.
    """
    n = len(keys)
    key = 0
    queue = new_buckets(n, n)
    for v in range(n):
        link(queue, v, n + keys[v], False)
    for place in range(n - 1, -1, -1):
        while queue.after[n + key] >= n:
            key += 1
        v = queue.after[n + key]
        order[place] = v
        unlink(queue, v)
        for u in neighbours(graph, v):
            if queue.after[u] != u:  # u is still queued
                keys[u] += step
                unlink(queue, u)
                link(queue, u, n + keys[u], False)
        key = max(0, key - 1)


def core_order(graph: Adjacency, complement: bool) -> Array:
    """Return an order in which each node has the fewest neighbours among the nodes up to it.

    With `complement`, neighbours are those in the graph's complement.
    """
    order = np.empty(graph.n, np.int32)
    if complement:
        # A removal lowers the degrees of all but its neighbours. Raising theirs ranks them alike.
        _peel(graph, graph.n - 1 - graph.degrees, 1, order)
    else:
        _peel(graph, graph.degrees, -1, order)
    return order


def shuffled(n: int, seed: int) -> Array:
    """Return a random permutation of n nodes that depends on `seed` alone."""
    return rng.generator(seed).permutation(n).astype(np.int32)
