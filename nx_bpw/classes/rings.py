"""Whether a claw-free graph has an even hole, in polynomial time.

Cameron, Chaplick and Hoàng showed that without one, each atom is a clique joined to nothing or to
an odd ring: a cycle of cliques, within each of which the closed neighbourhoods are nested. A hole
has at most one node of such a clique, so it goes once round the ring, and is odd.

An atom that is not like that is shrunk for as long as some atom of the rest is not either. That
ends in an even hole. Both answers are thus checked, and only the running time rests on the theorem.

See Cameron, Chaplick and Hoàng, "On the structure of (pan, even hole)-free graphs" (2015).
"""

import itertools

import numpy as np

from ..runtime.jit import Array, kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import (
    Adjacency,
    components,
    degree,
    from_edges,
    inverse,
    neighbours,
    offsets,
)
from ..structure.orders import shuffled
from .atoms import atoms


@kernel
def _least_dominators(graph: Adjacency, order: Array, rank: Array, signal: Array) -> Array:
    """Return for each node the first later one whose closed neighbourhood holds its own, or -1.

    `order` lists the nodes by rising degree, and `rank` is its inverse.
    """
    above = np.full(len(order), -1)
    mark = np.full(len(order), -1)
    for v in order:
        mark[v] = v
        for u in neighbours(graph, v):
            mark[u] = v
        for u in neighbours(graph, v):
            i = 0  # so many of u's neighbours are known to be v or its neighbours
            while above[u] < 0 and rank[u] < rank[v] and mark[neighbours(graph, u)[i]] == v:
                i += 1
                if i == degree(graph, u):
                    above[u] = v
        if stopped(signal):
            break
    return above


def _is_cycle(graph: Adjacency) -> bool:
    """Return whether `graph` is a single cycle."""
    return bool((graph.degrees == 2).all()) and components(graph).total == 1


def _is_odd_ring(graph: Adjacency, watch: Watch) -> bool:
    """Return whether `graph`, less the nodes adjacent to all others, is empty or an odd ring."""
    graph = graph.induced(np.flatnonzero(graph.degrees < graph.n - 1))
    if not graph.n:
        return True
    order = np.argsort(graph.degrees, kind="stable")
    above = watch.run(graph.m * graph.n, _least_dominators, graph, order, inverse(order))
    tops = np.flatnonzero(above < 0)
    nested = np.bincount(above[above >= 0]).max(initial=0) <= 1  # the dominators form chains
    return bool(nested) and len(tops) % 2 == 1 and _is_cycle(graph.induced(tops))


def _suspect(graph: Adjacency, nodes: Array, watch: Watch) -> Array | None:
    """Return the nodes of an atom of the subgraph on `nodes` that is not an odd ring, or None."""
    graph = graph.induced(nodes)
    if graph.n <= 3:
        return None
    for atom in atoms(graph, watch):
        if not _is_odd_ring(graph.induced(atom), watch):
            return nodes[atom]
    return None


def _shortened(graph: Adjacency) -> tuple[Adjacency, Array]:
    """Return the graph with its long bare paths shortened, and each node's name in that graph.

    A path is bare if its nodes have degree 2. It loses an even number of nodes, and a hole takes it
    whole, so the holes and their parities are the same.
    """
    bare = graph.degrees == 2
    bare_neighbours = np.bincount(graph.sources, bare[graph.indices], graph.n)
    inner = np.flatnonzero(bare & (bare_neighbours == 2))
    paths = graph.induced(inner)
    parts = components(paths, np.flatnonzero(paths.degrees < 2))  # each from one of its ends
    label = parts.label[parts.order]
    along = inner[parts.order]
    first = offsets(parts.sizes)[label]
    # The first node of each path swallows as many of the others as it can, in pairs.
    swallowed = (parts.sizes[label] - 1) // 2 * 2
    merged = np.arange(len(along)) - first <= swallowed
    into = np.arange(graph.n)
    into[along[merged]] = along[first[merged]]
    kept, name = np.unique(into, return_inverse=True)
    return from_edges(len(kept), name[graph.sources], name[graph.indices]), name


def _beside_a_path(graph: Adjacency, start: int, length: int) -> Array:
    """Return flags for the nodes beside a shortest path from `start`, but not beside its ends.

    The path leads towards a farthest node, and has at most `length` nodes. The graph is connected.
    """
    order = components(graph, np.array([start])).order
    earliest = np.minimum.reduceat(inverse(order)[graph.indices], graph.indptr[:-1])
    parent = order[earliest].tolist()  # each node's neighbour that the search met first
    path = [int(order[-1])]
    while path[-1] != start:
        path.append(parent[path[-1]])
    path = path[-length:]
    on_path = np.zeros(graph.n, bool)
    on_path[path] = True
    beside = np.zeros(graph.n, bool)
    beside[graph.indices[on_path[graph.sources]]] = True
    for end in (path[0], path[-1]):
        beside[graph.indices[graph.indptr[end] : graph.indptr[end + 1]]] = False
    return beside & ~on_path


def find_even_hole(graph: Adjacency, watch: Watch) -> Array | None:
    """Return the nodes of an even hole of a claw-free graph, or None if it has none.

    Scattered nodes are dropped many at a time where holes are short. A long hole would be cut that
    way, so there the nodes beside a path go, and what is left of it is shortened.
    """
    place = np.arange(graph.n)  # of each original node in the shrinking graph, or -1 once dropped
    needed = np.zeros(graph.n, bool)  # the nodes without which only odd rings were left
    nodes = _suspect(graph, place, watch)
    if nodes is None:
        return None
    step = graph.n // 2  # how many scattered nodes to drop
    length = graph.n // 2  # of the path beside which to drop nodes
    trials = itertools.count()
    while True:
        if nodes is not None:  # shrink the graph to that atom
            renamed = np.full(graph.n + 1, -1)  # the last entry keeps -1 as it is
            graph = graph.induced(nodes)
            if _is_cycle(graph):
                return np.flatnonzero(np.isin(place, nodes))
            graph, name = _shortened(graph)
            renamed[nodes] = name
            place = renamed[place]
            needed = np.bincount(name, needed[nodes]) > 0

        # Try without the nodes beside a path, or without a `step` of hubs, whichever are more.
        lots = shuffled(graph.n, next(trials))
        spare = lots[~needed[lots]]
        assert len(spare), "a least graph that is not made of odd rings is an even hole"
        spare = spare[np.argsort(-graph.degrees[spare], kind="stable")]
        dropped = np.flatnonzero(_beside_a_path(graph, int(spare[0]), length + 1) & ~needed)
        by_path = len(dropped) > step
        if not by_path:
            dropped = spare[:step]
        nodes = _suspect(graph, np.delete(np.arange(graph.n), dropped), watch)

        # Be twice as bold after a success, and half as bold after a failure.
        if by_path:
            length = length // 2 if nodes is None else min(2 * length, graph.n)
        elif nodes is None:
            if len(dropped) == 1:
                needed[dropped] = True
            step = max(1, len(dropped) // 2)
        else:
            step *= 2
