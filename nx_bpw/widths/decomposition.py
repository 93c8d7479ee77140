"""Path decompositions, as node orders.

Place the nodes one at a time. The bag of a step is the placed node and the later nodes that have a
neighbour placed so far. The width, or vertex separation, of the best order is the pathwidth
(Kinnersley, "The vertex separation number of a graph equals its path-width", 1992).

The boundary of a step is its bag without the placed node.
"""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from ..runtime.jit import Array, kernel, stopped, wide
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, inverse, neighbours, offsets

_Label = TypeVar("_Label")
_UNTOUCHED = -1  # in place of a clique: the node has not reached the boundary
_PLACED = -2  # in place of a clique: the node has been placed
_EDGE_WORK = 50  # for each edge, to keep the boundary split into cliques


@kernel
def _entries(graph: Adjacency, position: Array) -> Array:
    """Return the step at which each node enters the bag: its own, or an earlier neighbour's."""
    entry = np.empty(len(position), np.int64)
    for v in range(len(position)):
        entry[v] = position[v]
        for u in neighbours(graph, v):
            entry[v] = min(entry[v], position[u])
    return entry


def separations(graph: Adjacency, order: Array) -> Array:
    """Return, for each step of `order`, the size of its bag less one."""
    entering = np.bincount(_entries(graph, inverse(order)), minlength=graph.n)
    return np.cumsum(entering - 1)


@kernel
def _widest_bipartite(graph: Adjacency, order: Array, signal: Array) -> int:
    """Return the largest boundary of `order`, counting at most two nodes of each clique.

    The boundary is kept split into cliques, and `total` is always its count. A node enters the
    largest clique that it can join, or else starts one, which is named after it.
    """
    n = len(order)
    clique = np.full(n, _UNTOUCHED, np.int64)
    size = np.zeros(n, np.int64)  # of each clique
    votes = np.zeros(n, np.int64)  # how many of a clique's nodes are next to the one that enters
    total = 0
    widest = 0
    for step in range(n):
        v = order[step]
        if clique[v] >= 0:
            if size[clique[v]] <= 2:
                total -= 1
            size[clique[v]] -= 1
        clique[v] = _PLACED
        for u in neighbours(graph, v):
            if clique[u] == _UNTOUCHED:
                best = wide(u)
                for x in neighbours(graph, u):
                    c = clique[x]
                    if c >= 0:
                        votes[c] += 1
                        if votes[c] == size[c] and size[c] > size[best]:
                            best = c
                for x in neighbours(graph, u):
                    votes[max(clique[x], 0)] = 0  # without a branch, for speed
                clique[u] = best
                size[best] += 1
                if size[best] <= 2:
                    total += 1
        widest = max(widest, total)
        if stopped(signal):
            break
    return widest


def bipartite_separation(graph: Adjacency, order: Array, watch: Watch) -> int:
    """Return an upper bound on the width of `order` on any induced bipartite subgraph.

    Such a subgraph has at most two nodes of each clique in a boundary.
    """
    return watch.run(_EDGE_WORK * graph.m, _widest_bipartite, graph, order)


def bag_intervals(graph: Adjacency, order: Array) -> tuple[Array, Array]:
    """Return each node's first and last bag in a good decomposition of the order's width.

    Consecutive steps share a bag as long as the width allows. So each bag has a node that the one
    before lacks, and a node that the next one lacks: that is what the paper calls good.
    """
    position = inverse(order)
    entry = _entries(graph, position)
    entered = np.cumsum(np.bincount(entry, minlength=graph.n))
    steps = np.arange(graph.n)
    size = (entered - steps).max(initial=0)  # of the largest bag
    # For a bag that opens at each step, the first step that would not fit in it.
    following = np.searchsorted(entered, steps + size, "right").tolist()
    opens = np.zeros(graph.n, bool)
    step = 0
    while step < graph.n:
        opens[step] = True
        step = following[step]
    bag_of_step = offsets(opens)[1:] - 1
    return bag_of_step[entry], bag_of_step[position]


def _by_bag(labels: Sequence[_Label], bags: Array, total: int) -> tuple[list[_Label], list[int]]:
    """Return the labels sorted by their entries of `bags`, and where each bag's labels start."""
    ordered = [labels[v] for v in np.argsort(bags, kind="stable").tolist()]
    return ordered, offsets(np.bincount(bags, minlength=total)).tolist()


def bags_between(labels: Sequence[_Label], first: Array, last: Array) -> Iterator[set[_Label]]:
    """Yield the bags in order, as sets of labels, from each node's first and last bag."""
    total = int(last.max(initial=-1)) + 1
    entering, entered = _by_bag(labels, first, total)
    leaving, left = _by_bag(labels, last, total)
    bag: set[_Label] = set()
    for i in range(total):
        bag.update(entering[entered[i] : entered[i + 1]])
        yield bag.copy()
        bag.difference_update(leaving[left[i] : left[i + 1]])


def covers_edges(graph: Adjacency, first: Array, last: Array) -> bool:
    """Return whether every two adjacent nodes share a bag, from each one's first and last."""
    return bool((first[graph.sources] <= last[graph.indices]).all())
