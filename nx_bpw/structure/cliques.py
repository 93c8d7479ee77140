"""Covers by cliques, and the bounds on the independence number that they give."""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, helper, kernel, lean_kernel, stopped
from ..runtime.limits import Watch
from .adjacency import Adjacency, components, degree, edge_index, hubs_first, neighbours

_PROBES = 8  # edge look-ups that a node may spend for each entry that it covers


class EdgeCover(NamedTuple):
    """Cliques that between them hold every edge. Clique c is ``members[starts[c]:starts[c+1]]``."""

    starts: Array
    members: Array
    label: Array  # for each entry of the graph's `indices`, the first clique that holds that edge

    @property
    def total(self) -> int:
        return len(self.starts) - 1

    @property
    def owners(self) -> Array:
        """The clique that each entry of `members` belongs to."""
        return np.repeat(np.arange(self.total), np.diff(self.starts))


@helper
def _is_odd(graph: Adjacency, a: int, b: int, c: int) -> bool:
    """Whether some node is adjacent to just one, or to all three, of a triangle's nodes."""
    for x, y, z in ((a, b, c), (b, c, a), (c, a, b)):
        for u in neighbours(graph, x):
            if (edge_index(graph, y, u) < 0) == (edge_index(graph, z, u) < 0):
                return True
    return False


@helper
def _grow(graph: Adjacency, clique: Array, common: Array, stars: bool) -> tuple[int, int]:
    """Add the common neighbours that fit to the edge in `clique`. Returns size and probes."""
    size = 2
    probes = 0
    for j in range(len(common)):
        x = common[j]
        # In a line graph, one common neighbour may close a triangle of the root graph instead of
        # belonging to the star. It is adjacent to none of the others.
        if len(common) >= 3:
            fits = (
                j > 0 or max(edge_index(graph, x, common[1]), edge_index(graph, x, common[2])) >= 0
            )
        else:
            fits = not stars or _is_odd(graph, clique[0], clique[1], x)
        k = 2
        while fits and k < size:
            fits = edge_index(graph, clique[k], x) >= 0
            k += 1
        clique[size] = x
        size = size + fits
        probes = probes + k
    return size, probes


@helper
def _label(graph: Adjacency, clique: Array, label: Array, name: int) -> int:
    """Label the clique's edges that had no label, and return how many entries that was."""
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
    """Grow a clique on each edge not yet covered. Returns how many, or -1 if they do not fit."""
    mark = scratch[0]
    common = scratch[1]
    total = used = 0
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
                credit -= degree(graph, v) >> 4
                for x in neighbours(graph, v):
                    common[shared] = x
                    shared += mark[x] == u
            clique = cover.members[used:]
            clique[0] = u
            clique[1] = v
            size, probes = _grow(graph, clique, common[:shared], stars)
            new = _label(graph, clique[:size], cover.label, total)
            credit += _PROBES * (new - 2) - probes - size * (size - 1) * (size > 2)
            total = total + 1
            used = used + size
            cover.starts[total] = used
    return total


def edge_cover(graph: Adjacency, watch: Watch, stars: bool = False) -> EdgeCover:
    """Grow each uncovered edge greedily into a clique.

    On a line graph this mostly finds the stars of the root graph. With `stars`, which is for
    claw-free graphs, it finds exactly those, except on a few graphs of up to six nodes. A node
    whose cliques overlap too much to pay for their search covers its other edges singly, so the
    work stays linear on dense graphs.
    """
    # Hubs go first, so that the list scanned for common neighbours is always the shorter one.
    order = hubs_first(graph.degrees)
    room = 2 * graph.m + graph.n + 2
    work = 500 * graph.m
    while True:
        watch.reserve(4 * room + 16 * graph.m, "A cover by cliques")
        label = np.full(2 * graph.m, -1, np.int32)
        cover = EdgeCover(np.zeros(graph.m + 1, np.int64), np.empty(room, np.int32), label)
        scratch = np.full((2, graph.n + 1), -1, np.int32)
        total = watch.run(work, _cover, graph, order, stars, cover, scratch)
        if total >= 0:
            starts = cover.starts[: total + 1].copy()
            return EdgeCover(starts, cover.members[: starts[-1]].copy(), label)
        room *= 4


@kernel
def _partition(graph: Adjacency, order: Array, part: Array, votes: Array) -> None:
    """Each node not yet in a part starts one, which takes every neighbour that fits."""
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
    """A proved upper bound on the size of an independent set, or on its sum of whole `weights`.

    Such a set meets a clique at most once. So it is no larger than a partition into cliques, nor
    than half of a family of cliques that holds each node twice. On a line graph the second is
    half the root graph's nodes. A clique counts as its heaviest node, and the better bound is taken
    in each component.
    """
    parts = components(graph)
    w = np.ones(graph.n, np.int64) if weights is None else weights

    def per_component(nodes: Array, amounts: Array) -> Array:
        np.add.at(sums := np.zeros(parts.total, amounts.dtype), parts.label[nodes], amounts)
        return sums

    cover = edge_cover(graph, watch)
    firsts = cover.starts[:-1]
    counts = np.bincount(cover.members, minlength=graph.n)
    w = w.astype(object) if int(w.sum()) * int(counts.max(initial=0)) >> 62 else w
    cliques = per_component(cover.members[firsts], np.maximum.reduceat(w[cover.members], firsts))
    best = (cliques + per_component(np.arange(graph.n), np.maximum(2 - counts, 0) * w)) // 2
    for order in (np.argsort(graph.degrees, kind="stable").astype(np.int32), parts.order):
        part = np.full(graph.n, -1, np.int32)
        order = order[np.argsort(-w[order], kind="stable")]
        _partition(graph, order, part, np.zeros(graph.n, np.int32))
        leaders = np.flatnonzero(part == np.arange(graph.n))
        best = np.minimum(best, per_component(leaders, w[leaders]))
    return int(best.sum())
