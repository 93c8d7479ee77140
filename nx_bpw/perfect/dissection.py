"""Nested dissection: halving a graph again and again, each time across few edges.

The halves are regions, and form a tree. An edge belongs to the region whose halves it joins. A node
belongs to the largest region that owns one of its edges. A region's front is its own nodes, and
then those within it that belong to larger regions.

Edges are cut, where nodes are more usual, for the sake of sampling: once a region's edges are
decided, its halves are independent.

See George, "Nested dissection of a regular finite element mesh" (1973), and Lipton, Rose and
Tarjan, "Generalized nested dissection" (1979).
"""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, helper, kernel, stopped, wide
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, from_edges, neighbours, offsets

_LEAF = 6  # the most nodes of a region that is not halved
_TRIALS = 4  # breadth-first orders that are tried for each cut
_BORDER_BIAS = 0.5  # added to a border's size, so that the most even of the empty cuts wins
_EDGE_WORK = 2000  # for each edge, in all the halving


class Fronts(NamedTuple):
    """The regions of a dissection, each before its halves, with their fronts and their edges."""

    parent: Array  # the region that each is a half of, or -1
    start: Array  # front r is ``members[start[r]:start[r + 1]]``
    own: Array  # how many of a front's members belong to it; they come first
    members: Array  # the nodes, front after front
    above: Array  # for each of the other members, its position in the parent's front
    first: Array  # each region's first edge in `edges`
    edges: Array  # the edges' numbers, region after region
    ends: Array  # for each of `edges`, the positions of its ends in its front

    @property
    def sizes(self) -> Array:
        """Return the number of nodes in each front."""
        return np.diff(self.start)

    @property
    def steps(self) -> float:
        """Return about how many multiplications it takes to eliminate every node."""
        sizes = self.sizes.astype(float)
        return float((sizes**3 - (sizes - self.own) ** 3).sum()) / 3

    def places(self, stacked: bool) -> tuple[Array, int]:
        """Return where each front's square matrix starts in one array, and that array's length.

        If `stacked`, there is room only for a region and those that hold it.
        """
        areas = self.sizes**2
        if not stacked:
            return offsets(areas)[:-1], int(areas.sum())
        place = np.zeros_like(areas)
        above = self.parent
        while (above >= 0).any():  # add up the areas of each region's ancestors
            inner = above >= 0
            place += np.where(inner, areas[above], 0)
            above = np.where(inner, self.parent[above], -1)
        return place, int((place + areas).max())


@helper
def _spread(graph: Adjacency, nodes: Array, source: int, rank: Array, found: Array) -> None:
    """Fill `found` with the `nodes` breadth first from `source`, and `rank` with their places.

    All other nodes must have a negative rank, which keeps the search from them.
    """
    size = len(nodes)
    tail = 0
    other = 0
    for v in nodes:
        rank[v] = size  # not yet found
    for head in range(size):
        if head == tail:  # start, or go on in another component
            while rank[source] < size:
                source = nodes[other]
                other += 1
            rank[source] = tail
            found[tail] = source
            tail += 1
        for u in neighbours(graph, found[head]):
            if rank[u] == size:
                rank[u] = tail
                found[tail] = u
                tail += 1


@helper
def _best_cut(graph: Adjacency, nodes: Array, rank: Array, change: Array) -> tuple[float, int]:
    """Return the cost and the length of the best prefix of the `nodes`, in the order of `rank`.

    It holds from about a third to two thirds of them. Its cost is the number of nodes that have a
    neighbour across the cut, over the product of the halves' sizes. `change` is scratch space.
    """
    size = len(nodes)
    along = 0
    least = np.inf
    best = 0
    for k in range(size + 1):
        change[k] = 0
    for v in nodes:
        low, high = rank[v], rank[v]
        for u in neighbours(graph, v):
            if rank[u] >= 0:
                low, high = min(low, rank[u]), max(high, rank[u])
        # The node is on the border of the prefixes with more than `low` nodes, and up to `high`.
        change[low + 1] += 1
        change[high + 1] -= 1
    for k in range(size - size // 3 + 1):
        along += change[k]
        if k >= size // 3:
            cost = (along + _BORDER_BIAS) / (k * (size - k))
            if cost < least:
                least = cost
                best = k
    return least, best


@kernel
def _halve(graph: Adjacency, order: Array, parent: Array, leaf: Array, signal: Array) -> int:
    """Fill each region's `parent` and each node's `leaf`, and return the number of regions.

    `order` lists the nodes, and is rearranged so that each region is a stretch of it. Regions are
    numbered in preorder. Between regions, every `rank` is -1.
    """
    n = len(order)
    regions = 0
    rank = np.full(n, -1)
    found = np.empty(n, np.int64)
    best = np.empty(n, np.int64)
    change = np.empty(n + 1, np.int64)
    waiting = [(wide(0), n, wide(-1))]  # a region's stretch of the order, and its parent
    while waiting and not stopped(signal):
        low, high, above = waiting.pop()
        parent[regions] = above
        nodes = order[low:high]
        size = high - low
        least = np.inf
        cut = 0
        source = nodes[0]
        if size > _LEAF:
            for trial in range(_TRIALS):
                _spread(graph, nodes, source, rank, found)
                cost, k = _best_cut(graph, nodes, rank, change)
                if cost < least:
                    least = cost
                    cut = k
                    for i in range(size):
                        best[i] = found[i]
                # Start next from the far end, or once from the middle, to cut another way.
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


def _owners(leaves: Array, parent: Array) -> Array:
    """Return the smallest region that holds both ends of each edge, from the ends' `leaves`."""
    owner, other = leaves.T.copy()
    while len(apart := np.flatnonzero(owner != other)):
        # Of two regions, the later cannot hold the earlier, so it gives way to its parent.
        earlier = np.minimum(owner[apart], other[apart])
        later = np.maximum(owner[apart], other[apart])
        owner[apart] = earlier
        other[apart] = parent[later]
    return owner


def _fronts(parent: Array, leaf: Array, home: Array, owner: Array, ends: Array) -> Fronts:
    """Return the fronts, in which each node lies from its `leaf` up to its `home`.

    `parent` is by region, and `owner` holds the region of each edge between `ends`.
    """
    n = len(leaf)
    regions = len(parent)

    def code(region: Array, node: Array) -> Array:
        """Return numbers that sort by region, then own nodes before others, and then by node."""
        return (2 * region + (home[node] != region)) * n + node

    codes = []
    region = leaf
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
        """Return each node's position in the front of its region."""
        return np.searchsorted(table, code(region, node)) - start[region]

    edges = np.argsort(owner, kind="stable")
    return Fronts(
        parent=parent,
        start=start,
        own=np.bincount(home, minlength=regions),
        members=members,
        above=position(parent[region].clip(0), members),
        first=offsets(np.bincount(owner, minlength=regions)),
        edges=edges,
        ends=position(owner[edges, None], ends[edges]),
    )


def dissect(groups: Array, ends: Array, watch: Watch) -> Fronts:
    """Return a nested dissection of the graph whose edges are the rows of `ends`.

    `groups` holds a number for each node. Nodes of the same group stay together, in their order.
    """
    total = int(groups.max()) + 1
    watch.reserve(500 * len(groups) + 100 * len(ends), "The dissection of a planar graph")
    parent = np.empty(2 * total, np.int64)
    leaf = np.empty(total, np.int64)
    joined = groups[ends]
    graph = from_edges(total, *joined.T)
    regions = watch.run(_EDGE_WORK * len(ends), _halve, graph, np.arange(total), parent, leaf)
    owner = _owners(leaf[joined], parent)
    home = leaf.copy()  # the region that each group belongs to
    np.minimum.at(home, joined.ravel(), owner.repeat(2))
    return _fronts(parent[:regions], leaf[groups], home[groups], owner, ends)
