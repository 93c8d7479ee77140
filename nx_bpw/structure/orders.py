"""Greedy linear orders, from which tables, path decompositions and searches start."""

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, kernel, stopped
from ..runtime.limits import Watch
from .adjacency import Adjacency, components, degree, neighbours
from .buckets import link, new_buckets, unlink


@kernel
def _sweep(graph: Adjacency, starts: Array, newest_first: bool, signal: Array) -> Array:
    """Place next the node that touches the fewest new ones, or else the next of `starts`."""
    n = len(starts)
    order = np.empty(n, np.int32)
    fresh = np.empty(n, np.int32)
    touched = np.zeros(n, np.uint8)
    placed = np.zeros(n, np.uint8)
    queue = new_buckets(n, n + 1)
    for v in range(n):
        fresh[v] = degree(graph, v) + 1  # the untouched nodes of its closed neighbourhood
    key = next_start = queued = 0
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
        for i in range(graph.indptr[v] - 1, graph.indptr[v + 1]):
            u = graph.indices[i] if i >= graph.indptr[v] else v
            if touched[u]:
                continue
            touched[u] = 1
            for j in range(graph.indptr[u] - 1, graph.indptr[u + 1]):
                x = graph.indices[j] if j >= graph.indptr[u] else u
                if not placed[x]:
                    queued += queue.after[x] == x
                    fresh[x] -= 1
                    unlink(queue, x)
                    link(queue, x, n + fresh[x], newest_first)
                    key = min(key, fresh[x])
        if stopped(signal):
            break
    return order


def sweep_order(graph: Adjacency, trial: int, watch: Watch) -> Array:
    """Grow a set, always by a node that adds least to its neighbourhood.

    Trials differ in how ties are broken and in the start, which is peripheral in the first few.
    """
    starts = shuffled(graph.n, trial)
    if trial < 4 or trial % 4 < 2:
        starts = components(graph, components(graph, starts).order[::-1]).order[::-1].copy()
    work = 50 * graph.n + 40 * graph.m
    return watch.run(work, _sweep, graph, starts, trial % 2 == 1)


@kernel
def _peel(graph: Adjacency, keys: Array, step: int, order: Array) -> None:
    """Remove a node of the least key, and add `step` to its neighbours' keys. Keys stay under n."""
    n = len(keys)
    key = 0
    queue = new_buckets(n, n)
    for v in range(n):
        link(queue, v, n + keys[v], False)
    for place in range(n - 1, -1, -1):
        while queue.after[n + key] >= n:
            key += 1
        v = order[place] = queue.after[n + key]
        unlink(queue, v)
        for u in neighbours(graph, v):
            if queue.after[u] != u:
                keys[u] += step
                unlink(queue, u)
                link(queue, u, n + keys[u], False)
        key = max(0, key - 1)


def core_order(graph: Adjacency, complement: bool) -> Array:
    """Each node has the fewest neighbours among those up to it, in the graph or its complement."""
    keys = graph.n - 1 - graph.degrees if complement else graph.degrees
    _peel(graph, keys, 1 if complement else -1, order := np.empty(graph.n, np.int32))
    return order


def shuffled(n: int, seed: int) -> Array:
    """A random permutation that depends on `seed` alone."""
    return rng.permutation(np.uint64(seed), n)
