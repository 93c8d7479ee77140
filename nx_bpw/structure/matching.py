"""Maximum matchings, by Edmonds's blossom algorithm.

Each unmatched node in turn grows an alternating tree, in which odd cycles are shrunk through a
union-find forest. A tree that finds no augmenting path never will, so its nodes are left out from
then on. NetworkX has only the weighted algorithm, which takes minutes on 10,000 nodes.

The method is from Edmonds, "Paths, trees, and flowers" (1965).
"""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, helper, lean_kernel, stopped, wide
from ..runtime.limits import Watch
from .adjacency import Adjacency, components, neighbours

# The labels of nodes:
_UNSEEN = -1  # not in the tree
_OUTER = 0  # at the end of an even alternating path from the root
_INNER = 1  # in the tree but not outer, or else left out of all searches

_NONE_SOUGHT = -1  # as a number of missing nodes, it never counts down to zero
_EDGE_WORK = 200  # on a lattice; the worst case is far more
_SCREENING = 2e8  # the work that any graph may spend on finding its useless edges
_SCREENING_MATCHINGS = 10  # and on top of that, the work of this many matchings
_TREE_NODE_WORK = 20  # of taking a node into a tree
_TREE_EDGE_WORK = 10  # of following an edge in a tree


class _Forest(NamedTuple):
    """A matching, and the alternating tree that is being grown. Each array has n entries."""

    mate: Array  # each node's partner, or -1
    label: Array  # `_UNSEEN`, `_OUTER` or `_INNER`
    parent: Array  # the way back to the root, by an unmatched edge
    blossom: Array  # union-find; a root is its blossom's base
    mark: Array  # the last search for a common ancestor that came by
    queue: Array  # the outer nodes of this tree
    seen: Array  # all its nodes
    sought: Array  # 1 for the nodes that a search is to make outer


@helper
def _base(forest: _Forest, v: int) -> int:
    """Return the base of the outermost blossom that holds v, and halve the path to it."""
    while forest.blossom[v] != v:
        forest.blossom[v] = forest.blossom[forest.blossom[v]]
        v = forest.blossom[v]
    return v


@helper
def _common_ancestor(forest: _Forest, v: int, u: int, stamp: int) -> int:
    """Return the base at which the paths from the outer nodes v and u to the root meet.

    The two climb in turns, and mark their way with `stamp`, which is new. One that has passed the
    root becomes -1.
    """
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
    """Take the path from v up to `base` into its blossom, and return the queue's new length.

    The edge from v to u closes the blossom. Inner nodes on the path become outer, and are queued
    from `tail` on.
    """
    while _base(forest, v) != base:
        forest.parent[v] = u
        u = forest.mate[v]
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
    """Grow an alternating tree from the unmatched `root`, breadth first.

    Return the other unmatched node that it reaches, or -1, and the tree's size. It stops early once
    the `missing` nodes that are sought have all become outer.
    """
    mate = forest.mate
    label = forest.label
    queue = forest.queue
    seen = forest.seen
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
                forest.parent[u] = v
                seen[total] = u
                total += 1
                if mate[u] < 0:
                    end = wide(u)
                    break
                partner = mate[u]
                label[partner] = _OUTER
                queue[tail] = partner
                seen[total] = partner
                tail += 1
                total += 1
            elif label[u] == _OUTER and _base(forest, u) != _base(forest, v):
                stamp += 1
                base = _common_ancestor(forest, v, u, stamp)
                tail = _shrink(forest, v, u, base, tail)
                tail = _shrink(forest, u, v, base, tail)
        for i in range(known, tail):
            missing -= forest.sought[queue[i]] > 0  # without a branch, for speed
    return end, total


@helper
def _clear(forest: _Forest, total: int, label: int) -> None:
    """Undo the blossoms and marks of a tree of `total` nodes, and give them all this `label`."""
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
            end, total = _grow(graph, forest, wide(root), wide(_NONE_SOUGHT))
            _clear(forest, total, _INNER if end < 0 else _UNSEEN)
            while end >= 0:  # flip the path, from its far end back to the root
                v = forest.parent[end]
                following = mate[v]
                mate[v] = end
                mate[end] = v
                end = following


@lean_kernel
def _screen(graph: Adjacency, forest: _Forest, useless: Array, nodes: int, signal: Array) -> None:
    """Flag the entries from each node to later ones whose edges are in no perfect matching.

    The search ends once its trees have held more than `nodes` nodes in all. The forest's perfect
    matching is the same afterwards.
    """
    for v in range(len(forest.mate)):
        root = forest.mate[v]
        missing = wide(0)
        if nodes < 0 or stopped(signal):
            return
        for u in neighbours(graph, v):
            forest.sought[u] = u > v and u != root
            missing += forest.sought[u]
        # Take v out, which leaves its partner unmatched.
        forest.mate[root] = -1
        forest.label[v] = _INNER
        _, total = _grow(graph, forest, root, missing)
        for i in range(graph.indptr[v], graph.indptr[v + 1]):
            u = graph.indices[i]
            useless[i] = forest.sought[u] and forest.label[u] != _OUTER
            forest.sought[u] = 0
        _clear(forest, total, wide(_UNSEEN))
        forest.mate[root] = v
        forest.label[v] = _UNSEEN
        nodes -= total


def _forest(n: int, mate: Array | int) -> _Forest:
    """Return a forest with no tree yet, and the matching `mate`, which is -1 for the empty one."""
    forest = _Forest(*np.full((len(_Forest._fields), n), -1))
    forest.mate[:] = mate
    forest.blossom[:] = np.arange(n)
    return forest


def useless_edges(graph: Adjacency, mate: Array, watch: Watch) -> Array:
    """Return flags for edges in no perfect matching, at the entries of their lower ends.

    `mate` is a perfect matching. With v taken out, its partner grows a tree, and the edge from v to
    u is of use just if u becomes outer. Most trees are small. Where they are not, the work would be
    quadratic, and so it ends early and leaves some edges unflagged.
    """
    useless = np.zeros(2 * graph.m, bool)
    budget = _SCREENING + _SCREENING_MATCHINGS * _EDGE_WORK * graph.m
    nodes = int(budget / (_TREE_NODE_WORK + _TREE_EDGE_WORK * graph.m / graph.n))
    work = min(budget, _TREE_EDGE_WORK * graph.n * graph.m)
    watch.run(work, _screen, graph, _forest(graph.n, mate), useless, nodes)
    return useless


def maximum_matching(graph: Adjacency, watch: Watch, start: Array | int = -1) -> Array:
    """Return each node's partner in a largest matching, or -1.

    The matching grows from the partners in `start`, if they are given.
    """
    forest = _forest(graph.n, start)
    # Breadth first, the unmatched nodes stay together at a front, and the paths stay short.
    watch.run(_EDGE_WORK * graph.m, _match, graph, forest, components(graph).order)
    return forest.mate
