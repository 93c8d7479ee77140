"""Induced cycles: chordal graphs have none, and a line graph has those of its root."""

import networkx as nx
import numpy as np

from ..runtime.jit import Array, kernel, wide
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
    """Maximum cardinality search (Tarjan and Yannakakis).

    The graph is chordal if and only if, for each node, the neighbours visited before it are all
    adjacent to the last of them.
    """
    n = len(graph.indptr) - 1
    visited = np.zeros(n, np.int64)
    latest = np.full(n, -1, np.int64)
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
                visited[u] = visited[u] + 1
                latest[u] = v
                unlink(queue, u)
                link(queue, u, n + visited[u], True)
                key = max(key, visited[u])
            elif u != latest[v] and edge_index(graph, u, latest[v]) < 0:
                return False
    return True


@kernel
def _even_cycle(graph: Adjacency, visits: Array, rank: Array) -> Array:
    """The edges of an even cycle, as rows of two ends; none if there is no such cycle.

    If a spanning forest's fundamental cycles are all odd and share no edge, they are the only
    cycles. Two odd ones that share a path make an even one without it.
    """
    n = len(visits)
    parent = np.full(n, -1, np.int64)
    owner = np.full(n, -1, np.int64)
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
            # Climb from both ends. A tree edge is named by its lower node.
            a = wide(u)
            b = wide(v)
            length = 1
            other = -1
            while a != b:
                a, b = (a, b) if rank[a] > rank[b] else (b, a)
                other = owner[a] if owner[a] >= 0 else other
                owner[a], a, length = u * n + v, parent[a], length + 1
            if length % 2 and other < 0:
                continue
            other = other if length % 2 else -1
            length = 0
            for code in (u * n + v, other):
                if code >= 0:
                    a, b = cycle[length, 0], cycle[length, 1] = code // n, code % n
                    length += 1
                    while a != b:
                        a, b = (a, b) if rank[a] > rank[b] else (b, a)
                        on_cycle[a], a = 1 - on_cycle[a], parent[a]
            for a in range(n):
                if on_cycle[a]:
                    cycle[length, 0], cycle[length, 1] = a, parent[a]
                    length += 1
            return cycle[:length]
    return cycle[:0]


def even_hole(lines: Lines) -> Array:
    """The nodes of an induced even cycle, which is an even cycle of the root. There may be none."""
    if not lines.n:
        return np.arange(0)
    visits = components(lines.root).order
    return lines.edges_between(_even_cycle(lines.root, visits, inverse(visits)))


def line_graph_holes(graph: Adjacency, parts: Components, watch: Watch) -> tuple[Array, Array]:
    """Which components are recognised as line graphs, and an induced even cycle in one, if any.

    The graph is claw-free. It is a line graph if its edges split into cliques with each node in at
    most two (Krausz). These cliques are the nodes of the root graph.
    """
    cover = edge_cover(graph, watch, stars=True)
    memberships = np.bincount(cover.members, minlength=graph.n)
    owners = cover.owners
    covered = np.bincount(cover.members, np.diff(cover.starts)[owners] - 1, graph.n)
    faults = (memberships > 2) | (covered != graph.degrees)
    is_line = np.bincount(parts.label, faults, parts.total) == 0
    inner = is_line[parts.label] & (memberships == 2)  # the root's other edges are pendant
    slots = np.flatnonzero(inner[cover.members])
    ends = owners[slots[np.argsort(cover.members[slots], kind="stable")]].reshape(-1, 2)
    return is_line, np.flatnonzero(inner)[even_hole(Lines(ends))]


def bicomponents(graph: Adjacency) -> list[Array]:
    """The biconnected components that are large enough to hold an even cycle."""
    found = nx.biconnected_components(nx.Graph(dict(enumerate(graph.lists()))))
    return [np.array(sorted(part)) for part in found if len(part) >= 4]
