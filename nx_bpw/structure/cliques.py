"""Covers by cliques, and the bounds on the independence number that they give.

In a line graph, a triangle is either part of a star of the root, or a triangle of the root. Odd
triangles tell them apart, as in van Rooij and Wilf, "The interchange graph of a finite graph"
(1965).
"""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, helper, kernel, lean_kernel, stopped
from ..runtime.limits import Watch
from .adjacency import Adjacency, components, degree, edge_index, hubs_first, neighbours

_PROBES = 8  # edge look-ups that a node may spend for each entry that it covers
_SCAN_SHIFT = 4  # scanning 2 ** this many neighbours costs as much as one look-up
_EDGE_WORK = 500  # of covering one edge
_BYTES_A_MEMBER = 4  # of a clique
_BYTES_AN_EDGE = 16  # for its two labels, and the start of a clique
_GROWTH = 4  # of the room for members, each time that the cliques do not fit
_SAFE_BITS = 62  # sums with more are kept as Python's integers


class EdgeCover(NamedTuple):
    """Cliques that between them hold every edge. Clique c is ``members[starts[c]:starts[c+1]]``."""

    starts: Array  # where each clique starts in `members`, and where the last one ends
    members: Array  # the nodes of the cliques, end to end
    label: Array  # for each entry of the graph's `indices`, the first clique that holds that edge

    @property
    def total(self) -> int:
        """Return the number of cliques."""
        return len(self.starts) - 1

    @property
    def owners(self) -> Array:
        """Return the clique that each entry of `members` belongs to."""
        return np.repeat(np.arange(self.total), np.diff(self.starts))


@helper
def _is_odd(graph: Adjacency, a: int, b: int, c: int) -> bool:
    """Return whether some node is adjacent to just one, or to all three, of a triangle's nodes."""
    for x, y, z in ((a, b, c), (b, c, a), (c, a, b)):
        for u in neighbours(graph, x):
            if (edge_index(graph, y, u) < 0) == (edge_index(graph, z, u) < 0):
                return True
    return False


@helper
def _grow(graph: Adjacency, clique: Array, common: Array, stars: bool) -> tuple[int, int]:
    """Add to the edge in ``clique[:2]`` those of its `common` neighbours that keep it a clique.

    Return the clique's size, and about how many edges were looked up.
    """
    size = 2
    probes = 0
    for j in range(len(common)):
        x = common[j]
        # In a line graph, one common neighbour may close a triangle of the root graph instead of
        # belonging to the star. It is adjacent to none of the others.
        if len(common) < 3:
            fits = not stars or _is_odd(graph, clique[0], clique[1], x)
        elif j == 0:
            fits = max(edge_index(graph, x, common[1]), edge_index(graph, x, common[2])) >= 0
        else:
            fits = True
        k = 2
        while fits and k < size:
            fits = edge_index(graph, clique[k], x) >= 0
            k += 1
        clique[size] = x
        size += fits  # without a branch, for speed
        probes += k
    return size, probes


@helper
def _label(graph: Adjacency, clique: Array, label: Array, name: int) -> int:
    """Give the label `name` to the clique's unlabelled entries, and return how many there were."""
    new = 0
    for u in clique:
        for v in clique:
            edge = edge_index(graph, u, v)
            if u != v and label[edge] < 0:
                label[edge] = name
                new += 1
    return new


@lean_kernel
def _cover(
    graph: Adjacency, order: Array, stars: bool, cover: EdgeCover, scratch: Array, signal: Array
) -> int:
    """Grow a clique on each edge not yet covered, taking the nodes in `order`.

    A node looks for common neighbours only while it has credit, which look-ups use up and newly
    covered entries earn. Return the number of cliques, or -1 if they do not fit in `cover` or the
    kernel is stopped.
    """
    mark = scratch[0]  # u at the neighbours of u
    common = scratch[1]  # the common neighbours of u and v
    total = 0
    used = 0
    for u in order:
        for v in neighbours(graph, u):
            mark[v] = u
        credit = _PROBES * degree(graph, u)
        for i in range(graph.indptr[u], graph.indptr[u + 1]):
            if cover.label[i] >= 0:
                continue
            v = graph.indices[i]
            shared = 0
            if stopped(signal) or used + degree(graph, v) + 1 > len(cover.members):
                return -1
            if credit > 0:
                credit -= degree(graph, v) >> _SCAN_SHIFT
                for x in neighbours(graph, v):
                    common[shared] = x
                    shared += mark[x] == u  # without a branch, for speed
            clique = cover.members[used:]
            clique[0] = u
            clique[1] = v
            size, probes = _grow(graph, clique, common[:shared], stars)
            new = _label(graph, clique[:size], cover.label, total)
            if size > 2:
                probes += size * (size - 1)  # those of labelling
            credit += _PROBES * (new - 2) - probes  # the edge's own two entries earn nothing
            total += 1
            used += size
            cover.starts[total] = used
    return total


def edge_cover(graph: Adjacency, watch: Watch, stars: bool = False) -> EdgeCover:
    """Return a cover of the edges, by growing each uncovered edge greedily into a clique.

    On a line graph this mostly finds the stars of the root graph. With `stars`, which is for
    claw-free graphs, it finds exactly those, except on a few graphs of up to six nodes. A node
    whose cliques overlap too much to pay for their search covers its other edges singly, so the
    work stays linear on dense graphs.
    """
    # Hubs go first, so that the list scanned for common neighbours is always the shorter one.
    order = hubs_first(graph.degrees)
    room = 2 * graph.m + graph.n + 2
    work = _EDGE_WORK * graph.m
    while True:
        watch.reserve(_BYTES_A_MEMBER * room + _BYTES_AN_EDGE * graph.m, "A cover by cliques")
        label = np.full(2 * graph.m, -1, np.int32)
        cover = EdgeCover(np.zeros(graph.m + 1, np.int64), np.empty(room, np.int32), label)
        scratch = np.full((2, graph.n + 1), -1, np.int32)
        total = watch.run(work, _cover, graph, order, stars, cover, scratch)
        if total >= 0:
            starts = cover.starts[: total + 1].copy()
            return EdgeCover(starts, cover.members[: starts[-1]].copy(), label)
        room *= _GROWTH


@kernel
def _partition(graph: Adjacency, order: Array, part: Array, votes: Array) -> None:
    """Partition the nodes into cliques, and set `part` to the node that started each one's clique.

    Each node in `order` that has no part yet starts one, which takes every neighbour that fits.
    `votes` counts a neighbour's edges to those taken so far, so it fits if that is all of them.
    """
    for v in order:
        if part[v] >= 0:
            continue
        part[v] = v
        size = 0
        for u in neighbours(graph, v):
            votes[u] = 0
        for u in neighbours(graph, v):
            if part[u] < 0 and votes[u] == size:
                part[u] = v
                size += 1
                for x in neighbours(graph, u):
                    votes[x] += 1


def independence_bound(graph: Adjacency, watch: Watch, weights: Array | None = None) -> int:
    """Return a proved upper bound on the size, or the whole `weights`, of an independent set.

    Such a set meets a clique at most once. So it is no larger than a partition into cliques, nor
    than half of a family of cliques that holds each node twice. On a line graph the second is half
    the root graph's nodes. A clique counts as its heaviest node, and the better bound is taken in
    each component.
    """
    parts = components(graph)
    if weights is None:
        weights = np.ones(graph.n, np.int64)

    def per_component(nodes: Array, amounts: Array) -> Array:
        """Return each component's sum of the `amounts`, which belong to these `nodes`."""
        sums = np.zeros(parts.total, amounts.dtype)
        np.add.at(sums, parts.label[nodes], amounts)
        return sums

    cover = edge_cover(graph, watch)
    firsts = cover.starts[:-1]
    memberships = np.bincount(cover.members, minlength=graph.n)
    if (int(weights.sum()) * int(memberships.max(initial=0))) >> _SAFE_BITS:
        weights = weights.astype(object)

    # The cover holds each node twice, once a node that falls short is added as a clique by itself.
    heaviest = np.maximum.reduceat(weights[cover.members], firsts)
    cliques = per_component(cover.members[firsts], heaviest)
    singles = per_component(np.arange(graph.n), np.maximum(2 - memberships, 0) * weights)
    best = (cliques + singles) // 2

    # Heavy nodes go first, so the node that starts a part of a partition is its heaviest.
    by_degree = np.argsort(graph.degrees, kind="stable").astype(np.int32)
    for ties in (by_degree, parts.order):
        part = np.full(graph.n, -1, np.int32)
        order = ties[np.argsort(-weights[ties], kind="stable")]
        _partition(graph, order, part, np.zeros(graph.n, np.int32))
        leaders = np.flatnonzero(part == np.arange(graph.n))
        best = np.minimum(best, per_component(leaders, weights[leaders]))
    return int(best.sum())
