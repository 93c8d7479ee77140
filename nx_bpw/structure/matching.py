"""Maximum matchings, by Edmonds's blossom algorithm.

Each unmatched node in turn grows an alternating tree, in which odd cycles are shrunk through a
union-find forest. A tree that finds no augmenting path never will, so its nodes are left out from
then on. NetworkX has only the weighted algorithm, which takes minutes on 10,000 nodes.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, helper, lean_kernel, stopped, wide
from ..runtime.limits import Watch
from .adjacency import Adjacency, components, neighbours

_UNSEEN = -1
_OUTER = 0
_INNER = 1
_EDGE_WORK = 200  # on a lattice; the worst case is far more
_SCREENING = 2e8  # the work that any graph may spend on finding its useless edges


class _Forest(NamedTuple):
    mate: Array
    label: Array
    parent: Array  # the way back to the root, by an unmatched edge
    blossom: Array  # union-find; a root is its blossom's base
    mark: Array  # the last search for a common ancestor that came by
    queue: Array  # the outer nodes of this tree
    seen: Array  # all its nodes
    sought: Array  # 1 for the nodes that a search is to make outer


@helper
def _base(forest: _Forest, v: int) -> int:
    while forest.blossom[v] != v:
        forest.blossom[v] = forest.blossom[forest.blossom[v]]
        v = forest.blossom[v]
    return v


@helper
def _common_ancestor(forest: _Forest, v: int, u: int, stamp: int) -> int:
    while True:
        if v >= 0:
            v = _base(forest, v)
            if forest.mark[v] == stamp:
                return v
            forest.mark[v] = stamp
            v = forest.parent[forest.mate[v]] if forest.mate[v] >= 0 else -1
        v, u = u, v


@helper
def _shrink(forest: _Forest, v: int, u: int, base: int, tail: int) -> int:
    """Take the path from v up to `base` into its blossom. Returns the queue's new length."""
    while _base(forest, v) != base:
        forest.parent[v], u = u, forest.mate[v]
        if forest.label[u] == _INNER:
            forest.label[u] = _OUTER
            forest.queue[tail] = u
            tail += 1
        for x in (v, u):
            if forest.blossom[x] == x:
                forest.blossom[x] = base
        v = forest.parent[u]
    return tail


@helper
def _grow(graph: Adjacency, forest: _Forest, root: int, missing: int) -> tuple[int, int]:
    """The unmatched node that is reached, or -1, and the tree's size.

    It stops early once the `missing` nodes that are sought have all become outer.
    """
    mate, label, parent, _, _, queue, seen, sought = forest
    label[root] = _OUTER
    queue[0] = root
    seen[0] = root
    head = 0
    tail = 1
    total = 1
    stamp = 0
    end = -1
    while head < tail and end < 0 and missing:
        v = queue[head]
        known = tail
        head += 1
        for u in neighbours(graph, v):
            if label[u] == _UNSEEN:
                label[u] = _INNER
                parent[u] = v
                seen[total] = u
                total += 1
                if mate[u] < 0:
                    end = wide(u)
                    break
                label[mate[u]], queue[tail], seen[total] = _OUTER, mate[u], mate[u]
                tail = tail + 1
                total = total + 1
            elif label[u] == _OUTER and _base(forest, u) != _base(forest, v):
                stamp += 1
                base = _common_ancestor(forest, v, u, stamp)
                tail = _shrink(forest, u, v, base, _shrink(forest, v, u, base, tail))
        for i in range(known, tail):
            missing -= sought[queue[i]] > 0
    return end, total


@helper
def _clear(forest: _Forest, total: int, label: int) -> None:
    for v in forest.seen[:total]:
        forest.label[v] = label
        forest.blossom[v] = v
        forest.mark[v] = -1


@lean_kernel
def _match(graph: Adjacency, forest: _Forest, roots: Array, signal: Array) -> None:
    """Look once for an augmenting path from each root that is still unmatched."""
    mate = forest.mate
    for root in roots:
        if mate[root] < 0 and not stopped(signal):
            end, total = _grow(graph, forest, wide(root), wide(-1))
            _clear(forest, total, _INNER if end < 0 else _UNSEEN)
            while end >= 0:
                v = forest.parent[end]
                following = mate[forest.parent[end]]
                mate[v] = end
                mate[end] = v
                end = following


@lean_kernel
def _screen(graph: Adjacency, forest: _Forest, useless: Array, nodes: int, signal: Array) -> None:
    """Flag the edges to later nodes that `useless_edges` finds, in trees of so many `nodes`."""
    for v in range(len(forest.mate)):
        root = forest.mate[v]
        missing = wide(0)
        if nodes < 0 or stopped(signal):
            return
        for u in neighbours(graph, v):
            forest.sought[u] = u > v and u != root
            missing += forest.sought[u]
        forest.mate[root] = -1
        forest.label[v] = _INNER
        total = _grow(graph, forest, root, missing)[1]
        for i in range(graph.indptr[v], graph.indptr[v + 1]):
            u = graph.indices[i]
            useless[i] = forest.sought[u] and forest.label[u] != _OUTER
            forest.sought[u] = 0
        _clear(forest, total, wide(_UNSEEN))
        forest.mate[root] = v
        forest.label[v] = _UNSEEN
        nodes = nodes - total


def _forest(n: int, mate: Array | int) -> _Forest:
    forest = _Forest(*np.full((len(_Forest._fields), n), -1))
    forest.mate[:], forest.blossom[:] = mate, np.arange(n)
    return forest


def useless_edges(graph: Adjacency, mate: Array, watch: Watch) -> Array:
    """Flags, by `indices` from each edge's lower end, for edges in no perfect matching.

    `mate` is a perfect matching. With v taken out, its partner grows a tree, and the edge from v to
    u is of use just if u becomes outer. Most trees are small. Where they are not, the work would be
    quadratic, and so it ends early and leaves some edges unflagged.
    """
    useless = np.zeros(2 * graph.m, bool)
    work = _SCREENING + 10 * _EDGE_WORK * graph.m
    nodes = int(work / (20 + 10 * graph.m / graph.n))
    watch.run(
        min(work, 10 * graph.n * graph.m), _screen, graph, _forest(graph.n, mate), useless, nodes
    )
    return useless


def maximum_matching(graph: Adjacency, watch: Watch, start: Array | int = -1) -> Array:
    """Each node's partner, or -1. It grows from the matching `start`, if there is one."""
    forest = _forest(graph.n, start)
    # Breadth first, the unmatched nodes stay together at a front, and the paths stay short.
    watch.run(_EDGE_WORK * graph.m, _match, graph, forest, components(graph).order)
    return forest.mate
