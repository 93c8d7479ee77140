"""The part of a graph that looks the same from both ends of an edge.

A lattice with a boundary has only a few symmetries. But it has a mirror between any two rows, which
holds as far as the nearer boundary. The nodes within that reach are the mirror's *window*.

A node's *view* of another is a hash of all the shortest paths between them, which do not feel a
boundary that lies further out. A node is in the window if as many nodes have its two views of the
edge's ends as have them the other way round. That is only a guess, for a search to confirm.

A droplet in a corner can be cut only by a mirror that is over half of its width from the boundary,
and less than all of it. Edges that are drawn at random would leave some widths without one. So they
are drawn from *strata*: in each *band* of distance from the boundary, the edges that lead towards
it, and the others.
"""

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, Word, kernel
from .adjacency import Adjacency, neighbours, offsets, ranks

WINDOW_WORK = 40  # of finding windows, for each node and each edge
_BANDS = 16  # in a component. They are narrowest near its boundary
_ODD = np.uint64(0x9E3779B97F4A7C15)  # a factor that tells the first of two views from the second


@kernel
def _views(graph: Adjacency, colours: Array, sources: Array) -> tuple[Array, Array]:
    """Return each node's view of the nearest `sources`, and its distance from them.

    In a component without a source, those are 0 and -1.
    """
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
    return views, distance


def _strata(graph: Adjacency, label: Array, edges: Array) -> Array:
    """Return a number for each edge's component and band, and whether it leads to the boundary.

    `label` is each node's component, in increasing order. The boundary is the nodes that have fewer
    neighbours than some other in their component.
    """
    starts = offsets(np.bincount(label))[:-1]
    is_boundary = graph.degrees < np.maximum.reduceat(graph.degrees, starts)[label]
    boundary = np.flatnonzero(is_boundary).astype(np.int32)
    distance = _views(graph, label, boundary)[1]  # which any colours would give
    depth = (distance + 1) / (np.maximum.reduceat(distance, starts)[label] + 2)  # under 1
    band = _BANDS * label + (_BANDS * np.sqrt(depth)).astype(np.int64)
    first, second = edges.T
    return 2 * np.maximum(band[first], band[second]) + (distance[first] != distance[second])


def spread_turns(graph: Adjacency, label: Array, edges: Array, key: Word) -> Array:
    """Return a random turn for each of the `edges`, so that their strata come round in rotation.

    `label` is each node's component, in increasing order.
    """
    strata = _strata(graph, label, edges)
    turns = rng.generator(key).random(len(edges))
    turns[np.lexsort((turns, strata))] += ranks(np.bincount(strata))
    return turns


def window_of(graph: Adjacency, colours: Array, edges: Array) -> Array:
    """Return the increasing nodes in the windows of some `edges`, at most one in each component.

    Nodes of different `colours` never match, and no colour may be in two components.
    """
    first, second = (_views(graph, colours, ends.copy())[0] for ends in edges.T)
    codes = np.concatenate([_ODD * first + second, _ODD * second + first])
    view, exchanged = np.unique(codes, return_inverse=True)[1].reshape(2, -1)
    counts = np.bincount(view, minlength=exchanged.max() + 1)
    return np.flatnonzero((counts[view] == counts[exchanged]) & (first != 0))
