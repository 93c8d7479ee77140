"""Holes, which are induced cycles of four or more nodes.

Chordal graphs have none. The test for them is from Tarjan and Yannakakis, "Simple linear-time
algorithms to test chordality of graphs, test acyclicity of hypergraphs, and selectively reduce
acyclic hypergraphs" (1984).

The holes of a line graph are the cycles of four or more nodes in its root. It is recognised as in
Krausz, "Démonstration nouvelle d'un théorème de Whitney sur les réseaux" (1943).
"""

import networkx as nx
import numpy as np

from ..runtime.jit import Array, helper, kernel, wide
from ..runtime.limits import Watch
from ..structure.adjacency import (
    Adjacency,
    Components,
    components,
    edge_index,
    inverse,
    neighbours,
)
from ..structure.buckets import link, new_buckets, unlink
from ..structure.cliques import edge_cover
from ..structure.lines import Lines


@kernel
def is_chordal(graph: Adjacency) -> bool:
    """Return whether `graph` has no hole, by maximum cardinality search.

    The search visits next a node with the most visited neighbours. The graph is chordal if and only
    if, for each node, the neighbours visited before it are all adjacent to the last of them.
    """
    n = len(graph.indptr) - 1
    visited = np.zeros(n, np.int64)  # a node's visited neighbours, or -1 once it is visited itself
    latest = np.full(n, -1, np.int64)  # the last of those neighbours
    queue = new_buckets(n, n + 1)
    key = 0
    for v in range(n):
        link(queue, v, n, False)
    for _ in range(n):
        while queue.after[n + key] >= n:
            key -= 1
        v = queue.after[n + key]
        unlink(queue, v)
        visited[v] = -1
        for u in neighbours(graph, v):
            if visited[u] >= 0:
                visited[u] += 1
                latest[u] = v
                unlink(queue, u)
                link(queue, u, n + visited[u], True)
                key = max(key, visited[u])
            elif u != latest[v] and edge_index(graph, u, latest[v]) < 0:
                return False
    return True


@helper
def _toggle_path(parent: Array, rank: Array, a: int, b: int, on_cycle: Array) -> None:
    """Toggle `on_cycle` for each edge of the path between a and b in a spanning forest."""
    while a != b:
        if rank[a] < rank[b]:
            a, b = b, a
        on_cycle[a] = 1 - on_cycle[a]
        a = parent[a]


@kernel
def _even_cycle(graph: Adjacency, visits: Array, rank: Array) -> Array:
    """Return the edges of an even cycle, as rows of two ends, or no rows if there is none.

    `visits` is a breadth-first order, and `rank` is its inverse. If a spanning forest's fundamental
    cycles are all odd and share no edge, they are the only cycles. Two odd ones that share a path
    make an even one without it.
    """
    n = len(visits)
    parent = np.full(n, -1, np.int64)
    # A tree edge is named by its child, and a fundamental cycle by the code of its other edge.
    owner = np.full(n, -1, np.int64)  # the last fundamental cycle through each tree edge
    on_cycle = np.zeros(n, np.int64)
    cycle = np.empty((n, 2), np.int64)
    for v in visits:
        for u in neighbours(graph, v):
            if rank[u] > rank[v] and parent[u] < 0:
                parent[u] = v
    for v in range(n):
        for u in neighbours(graph, v):
            if u < v or parent[u] == v or parent[v] == u:
                continue
            # Climb from both ends, and claim the tree edges of this fundamental cycle.
            code = u * n + v
            a = wide(u)
            b = wide(v)
            length = 1
            other = -1  # an earlier cycle that shares an edge with it
            while a != b:
                if rank[a] < rank[b]:
                    a, b = b, a
                if owner[a] >= 0:
                    other = owner[a]
                owner[a] = code
                a = parent[a]
                length += 1
            is_odd = length % 2 == 1
            if is_odd and other < 0:
                continue

            cycle[0, 0] = u
            cycle[0, 1] = v
            length = 1
            if is_odd:
                cycle[1, 0] = other // n
                cycle[1, 1] = other % n
                length = 2
            for i in range(length):
                _toggle_path(parent, rank, cycle[i, 0], cycle[i, 1], on_cycle)
            for a in range(n):
                if on_cycle[a]:
                    cycle[length, 0] = a
                    cycle[length, 1] = parent[a]
                    length += 1
            return cycle[:length]
    return cycle[:0]


def even_hole(lines: Lines) -> Array:
    """Return the nodes of an even hole, which is an even cycle of the root, or else no nodes."""
    if not lines.n:
        return np.arange(0)
    visits = components(lines.root).order
    return lines.edges_between(_even_cycle(lines.root, visits, inverse(visits)))


def line_graph_holes(graph: Adjacency, parts: Components, watch: Watch) -> tuple[Array, Array]:
    """Return flags for the `parts` that are recognised as line graphs, and an even hole in one.

    The hole has no nodes if there is none. The graph must be claw-free. It is a line graph if its
    edges split into cliques with each node in at most two. These cliques are the nodes of the root.
    """
    cover = edge_cover(graph, watch, stars=True)
    memberships = np.bincount(cover.members, minlength=graph.n)
    owners = cover.owners
    covered = np.bincount(cover.members, np.diff(cover.starts)[owners] - 1, graph.n)
    faults = (memberships > 2) | (covered != graph.degrees)  # or two cliques share an edge
    is_line = np.bincount(parts.label, faults, parts.total) == 0
    inner = is_line[parts.label] & (memberships == 2)  # the root's other edges are pendant
    slots = np.flatnonzero(inner[cover.members])
    ends = owners[slots[np.argsort(cover.members[slots], kind="stable")]].reshape(-1, 2)
    hole = even_hole(Lines(ends))
    return is_line, np.flatnonzero(inner)[hole]


def bicomponents(graph: Adjacency) -> list[Array]:
    """Return the increasing nodes of each biconnected component that could hold an even cycle."""
    found = nx.biconnected_components(nx.Graph(dict(enumerate(graph.lists()))))
    return [np.array(sorted(part)) for part in found if len(part) >= 4]
