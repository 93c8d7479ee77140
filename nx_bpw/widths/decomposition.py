"""Path decompositions, as node orders.

Place the nodes one at a time. The bag of a step is the placed node and the later nodes that have a
neighbour placed so far. The width, or vertex separation, of the best order is the pathwidth.
"""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from ..runtime.jit import Array, kernel, stopped, wide
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, inverse, neighbours, offsets

_Label = TypeVar("_Label")


@kernel
def _entries(graph: Adjacency, position: Array) -> Array:
    """The step at which each node enters the bag: its own, or its first neighbour's."""
    entry = np.empty(len(position), np.int64)
    for v in range(len(position)):
        entry[v] = position[v]
        for u in neighbours(graph, v):
            entry[v] = min(entry[v], position[u])
    return entry


def separations(graph: Adjacency, order: Array) -> Array:
    """For each step, the size of its bag less one."""
    entering = np.bincount(_entries(graph, inverse(order)), minlength=graph.n)
    return np.cumsum(entering - 1)


@kernel
def _widest_bipartite(graph: Adjacency, order: Array, signal: Array) -> int:
    """The boundary is kept split into cliques. A node enters the largest one that it can join."""
    n = len(order)
    clique = np.full(n, -1, np.int64)
    size = np.zeros(n, np.int64)
    votes = np.zeros(n, np.int64)
    total = 0
    widest = 0
    for step in range(n):
        v = order[step]
        if clique[v] >= 0:
            total -= size[clique[v]] <= 2
            size[clique[v]] -= 1
        clique[v] = -2
        for u in neighbours(graph, v):
            if clique[u] == -1:
                best = wide(u)
                for x in neighbours(graph, u):
                    c = clique[x]
                    if c >= 0:
                        votes[c] += 1
                        if votes[c] == size[c] and size[c] > size[best]:
                            best = c
                for x in neighbours(graph, u):
                    votes[max(clique[x], 0)] = 0
                clique[u] = best
                size[best] += 1
                total += size[best] <= 2
        widest = max(widest, total)
        if stopped(signal):
            break
    return widest


def bipartite_separation(graph: Adjacency, order: Array, watch: Watch) -> int:
    """A bound on the width of `order` on any induced bipartite subgraph.

    Such a subgraph has at most two nodes of each clique in a boundary.
    """
    return watch.run(50 * graph.m, _widest_bipartite, graph, order)


def bag_intervals(graph: Adjacency, order: Array) -> tuple[Array, Array]:
    """Each node's first and last bag in a good decomposition of the order's width.

    Consecutive steps share a bag as long as the width allows. So each bag has a node that the one
    before lacks, and a node that the next one lacks: that is what the paper calls good.
    """
    position = inverse(order)
    entry = _entries(graph, position)
    entered = np.cumsum(np.bincount(entry, minlength=graph.n))
    steps = np.arange(graph.n)
    size = (entered - steps).max(initial=0)
    following = np.searchsorted(entered, steps + size, "right").tolist()
    opens = np.zeros(graph.n, bool)
    step = 0
    while step < graph.n:
        opens[step], step = True, following[step]
    bag_of_step = offsets(opens)[1:] - 1
    return bag_of_step[entry], bag_of_step[position]


def bags_between(labels: Sequence[_Label], first: Array, last: Array) -> Iterator[set[_Label]]:
    """The bags in order, from each node's first and last one."""
    entering, leaving = (
        [labels[v] for v in np.argsort(ends, kind="stable").tolist()] for ends in (first, last)
    )
    total = int(last.max(initial=-1)) + 1
    entered, left = (offsets(np.bincount(ends, minlength=total)).tolist() for ends in (first, last))
    bag: set[_Label] = set()
    for i in range(total):
        bag.update(entering[entered[i] : entered[i + 1]])
        yield bag.copy()
        bag.difference_update(leaving[left[i] : left[i + 1]])


def covers_edges(graph: Adjacency, first: Array, last: Array) -> bool:
    """Whether the intervals of every two adjacent nodes meet."""
    return bool((first[graph.sources] <= last[graph.indices]).all())
