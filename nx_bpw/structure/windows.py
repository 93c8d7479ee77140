"""The part of a graph that looks the same from both ends of an edge.

A lattice with a boundary has only a few symmetries. But it has a mirror between any two rows, which
holds as far as the nearer boundary. The nodes within that reach are the mirror's *window*.

A node's *view* of another is a hash of all the shortest paths between them, which do not feel a
boundary that lies further out. A node is in the window if as many nodes have its two views of the
edge's ends as have them the other way round. That is only a guess, for a search to confirm.
"""

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, kernel
from .adjacency import Adjacency, neighbours

WINDOW_WORK = 40  # of finding windows, for each node and each edge
_ODD = np.uint64(0x9E3779B97F4A7C15)  # a factor that tells the first of two views from the second


@kernel
def _views(graph: Adjacency, colours: Array, sources: Array) -> Array:
    """Return each node's view of the one of `sources` in its component, or 0 if there is none."""
    views = np.zeros(len(colours), np.uint64)
    distance = np.full(len(colours), -1, np.int32)
    queue = np.empty(len(colours), np.int32)
    for i in range(len(sources)):
        distance[sources[i]] = 0
        queue[i] = sources[i]
    head = 0
    tail = len(sources)
    while head < tail:
        v = queue[head]
        head += 1
        views[v] = rng.word(views[v], colours[v] + 1)  # of the sum over the nearer neighbours
        for u in neighbours(graph, v):
            if distance[u] < 0:
                distance[u] = distance[v] + 1
                queue[tail] = u
                tail += 1
            if distance[u] > distance[v]:
                views[u] += views[v]
    return views


def window_of(graph: Adjacency, colours: Array, edges: Array) -> Array:
    """Return the increasing nodes in the windows of some `edges`, at most one in each component.

    Nodes of different `colours` never match, and no colour may be in two components.
    """
    first, second = (_views(graph, colours, ends.copy()) for ends in edges.T)
    codes = np.concatenate([_ODD * first + second, _ODD * second + first])
    view, exchanged = np.unique(codes, return_inverse=True)[1].reshape(2, -1)
    counts = np.bincount(view, minlength=exchanged.max() + 1)
    return np.flatnonzero((counts[view] == counts[exchanged]) & (first != 0))
