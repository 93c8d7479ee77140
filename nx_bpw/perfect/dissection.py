"""Nested dissection: halving a graph again and again, each time across few edges.

The halves are regions, and form a tree. An edge belongs to the region whose halves it joins. A node
belongs to the largest region that owns one of its edges. A region's front is its own nodes, and
then those within it that belong to larger regions.

Edges are cut, where nodes are more usual, for the sake of sampling: once a region's edges are
decided, its halves are independent.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, helper, kernel, stopped, wide
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, from_edges, neighbours, offsets

_LEAF = 6  # nodes that are not halved


class Fronts(NamedTuple):
    """Regions come before their halves. Front r is ``members[start[r]:start[r + 1]]``."""

    parent: Array
    start: Array
    own: Array  # how many of a front's members belong to it
    members: Array
    above: Array  # for each of the other members, its position in the parent's front
    first: Array  # each region's first edge in `edges`
    edges: Array
    ends: Array  # for each of `edges`, the positions of its ends in its front

    @property
    def sizes(self) -> Array:
        return np.diff(self.start)

    @property
    def steps(self) -> float:
        """The multiplications that eliminate every node."""
        sizes = self.sizes.astype(float)
        return float((sizes**3 - (sizes - self.own) ** 3).sum()) / 3

    def places(self, stacked: bool) -> tuple[Array, int]:
        """Where each front's square starts in one array, and that array's length.

        If `stacked`, there is room only for a region and those that hold it.
        """
        areas = self.sizes**2
        if not stacked:
            return offsets(areas)[:-1], int(areas.sum())
        place = np.zeros_like(areas)
        above = self.parent
        while (inner := above >= 0).any():
            place = place + areas[above] * inner
            above = np.where(inner, self.parent[above], -1)
        return place, int((place + areas).max())


@helper
def _spread(graph: Adjacency, nodes: Array, source: int, rank: Array, found: Array) -> None:
    """Search the `nodes` breadth first. They alone have no negative `rank`, which is set anew."""
    size = len(nodes)
    tail = 0
    other = 0
    for v in nodes:
        rank[v] = size
    for head in range(size):
        if head == tail:
            while rank[source] < size:
                source = nodes[other]
                other = other + 1
            rank[source] = tail
            found[tail] = source
            tail = tail + 1
        for u in neighbours(graph, found[head]):
            if rank[u] == size:
                rank[u] = tail
                found[tail] = u
                tail = tail + 1


@helper
def _best_cut(graph: Adjacency, nodes: Array, rank: Array, change: Array) -> tuple[float, int]:
    """Among the middle third of the prefixes, the one with the fewest nodes along its border."""
    size = len(nodes)
    along = 0
    least = np.inf
    best = 0
    for k in range(size + 1):
        change[k] = 0
    for v in nodes:
        low = high = rank[v]
        for u in neighbours(graph, v):
            low, high = min(low, rank[u]) if rank[u] >= 0 else low, max(high, rank[u])
        change[low + 1] += 1
        change[high + 1] -= 1
    for k in range(size - size // 3 + 1):
        along += change[k]
        if k >= size // 3 and (along + 0.5) / (k * (size - k)) < least:
            least = (along + 0.5) / (k * (size - k))
            best = k
    return least, best


@kernel
def _halve(graph: Adjacency, order: Array, parent: Array, leaf: Array, signal: Array) -> int:
    """Fill each region's `parent` and each node's `leaf`. Returns the number of regions."""
    n = len(order)
    regions = 0
    rank = np.full(n, -1)
    found = np.empty(n, np.int64)
    best = np.empty(n, np.int64)
    change = np.empty(n + 1, np.int64)
    waiting = [(wide(0), n, wide(-1))]
    while waiting and not stopped(signal):
        low, high, parent[regions] = waiting.pop()
        nodes = order[low:high]
        size = high - low
        least = np.inf
        cut = 0
        source = nodes[0]
        for trial in range(4 if size > _LEAF else 0):
            _spread(graph, nodes, source, rank, found)
            cost, k = _best_cut(graph, nodes, rank, change)
            if cost < least:
                least = cost
                cut = k
                for i in range(size):
                    best[i] = found[i]
            source = found[size // 2 if trial == 1 else size - 1]
        for i in range(size):
            rank[nodes[i]] = -1
            leaf[nodes[i]] = regions
        if cut:
            for i in range(size):
                nodes[i] = best[i]
            waiting.append((low + cut, high, regions))
            waiting.append((low, low + cut, regions))
        regions += 1
    return regions


def dissect(groups: Array, ends: Array, watch: Watch) -> Fronts:
    """For the edges between `ends`. Nodes of the same group stay together, and in their order."""
    n = len(groups)
    total = int(groups.max()) + 1
    watch.reserve(500 * n + 100 * len(ends), "The dissection of a planar graph")
    parent = np.empty(2 * total, np.int64)
    leaf = np.empty(total, np.int64)
    graph = from_edges(total, *groups[ends].T)
    regions = watch.run(2000 * len(ends), _halve, graph, np.arange(total), parent, leaf)
    owner, other = leaf[groups[ends]].T
    while len(apart := np.flatnonzero(owner != other)):
        pair = owner[apart], other[apart]
        owner[apart], other[apart] = np.minimum(*pair), parent[np.maximum(*pair)]
    home = leaf.copy()
    np.minimum.at(home, groups[ends].ravel(), owner.repeat(2))
    home = home[groups]

    def code(region: Array, node: Array) -> Array:
        return (2 * region + (home[node] != region)) * n + node

    codes = []
    region = leaf[groups]
    node = np.arange(n)
    while len(node):
        codes.append(code(region, node))
        rising = home[node] != region
        region = parent[region[rising]]
        node = node[rising]
    table = np.sort(np.concatenate(codes))
    region = table // (2 * n)
    members = table % n
    start = offsets(np.bincount(region, minlength=regions))

    def position(region: Array, node: Array) -> Array:
        return np.searchsorted(table, code(region, node)) - start[region]

    edges = np.argsort(owner, kind="stable")
    above = position(parent[region].clip(0), members)
    own = np.bincount(home, minlength=regions)
    first = offsets(np.bincount(owner, None, regions))
    local = position(owner[edges, None], ends[edges])
    return Fronts(parent[:regions], start, own, members, above, first, edges, local)
