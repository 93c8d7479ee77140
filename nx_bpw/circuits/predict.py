"""Predicting the size of a circuit before it is built.

The bag of a node is the neighbourhood of its subtree. A layer has no more gates than its bag has
independent subsets, nor than its key has values, nor than 2 to the number of covering cliques
that the subtree cuts. The first is estimated by Knuth's method, on a fixed random stream.

See Knuth, "Estimating the efficiency of backtrack programs" (1975).
"""

import math
from typing import NamedTuple

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, grown, helper, kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, degree, edge_index, inverse, neighbours
from ..structure.cliques import EdgeCover
from .layout import Layout

BAG_WORK = 20  # a bound on the work of finding bags, for each node times each edge
LOOKUP_COST = 8  # neighbours that are scanned in the time that one edge is looked up
_LARGEST_BAG = 600  # nodes
_POOL_PER_NODE = 32  # entries that all the bags may take, for each node
_POOL_SPARE = 20_000_000  # entries that they may take besides
_MOST_BITS = 1000  # of a layer's bound, so that it fits a float
_FEW_GATES = 4  # a layer's bound that is not worth lowering by an estimate
_HOPELESS = 1e18  # gates in all, past which nothing more is estimated
_CAREFUL_PROBES = 4  # for a bag that deserves more than one
_CAREFUL_GATES = 1e5  # a layer's bound times the nodes, above which its bag deserves them
_CAREFUL_NODES = 5000  # in the graph, from which no bag gets them


class Bags(NamedTuple):
    """The bags of an elimination tree. That of v is ``pool[first[v]:first[v] + size[v]]``."""

    first: Array  # where each node's bag starts
    size: Array  # of each node's bag, or -1 from the first node whose bag is far too large
    pool: Array  # the members of all bags


@kernel
def find_bags(graph: Adjacency, order: Array, parent: Array, signal: Array) -> Bags:
    """Return the bags of an elimination order, whose tree is `parent`.

    A node's bag is its neighbours and its children's bags, less the nodes eliminated.
    """
    n = len(order)
    first = np.zeros(n, np.int64)
    size = np.full(n, -1, np.int64)
    pool = np.empty(n, np.int32)
    child = np.full(n + 1, -1, np.int64)  # The roots hang from the spare last entry.
    sibling = np.empty(n, np.int64)
    mark = np.full(n, -1, np.int64)  # the last bag that a node entered, or n once it is eliminated
    used = 0
    for v in order:
        if used + n > len(pool):
            pool = grown(pool, 2 * (used + n))
        first[v] = used
        mark[v] = n
        members = neighbours(graph, v)
        c = child[v]
        while True:
            for u in members:
                if mark[u] != n and mark[u] != v:
                    mark[u] = v
                    pool[used] = u
                    used += 1
            if c < 0:
                break
            members = pool[first[c] : first[c] + size[c]]
            c = sibling[c]
        is_full = used > _POOL_PER_NODE * n + _POOL_SPARE
        if used - first[v] > _LARGEST_BAG or is_full or stopped(signal):
            break
        size[v] = used - first[v]
        sibling[v] = child[parent[v]]
        child[parent[v]] = v
    return Bags(first, size, pool)


@helper
def _remove(members: Array, at: Array, left: int, u: int) -> int:
    """Move u out of the first `left` members, whose positions `at` holds. Return how many stay."""
    position = at[u]
    last = members[left - 1]
    members[position] = last
    at[last] = position
    members[left - 1] = u
    at[u] = -1
    return left - 1


@kernel
def independent_subsets(graph: Adjacency, members: Array, at: Array, probes: int) -> float:
    """Estimate how many subsets of `members` are independent, as the mean of some `probes`.

    A probe grows a random maximal set. The product of the numbers of choices, over k!, is an
    unbiased estimate of the number of k-sets. The members are shuffled in place. `at` is scratch
    for each node, and is all -1 before and after.
    """
    total = 0.0
    key = np.uint64(len(members))
    draws = 0
    for _ in range(probes):
        for i in range(len(members)):
            at[members[i]] = i
        left = len(members)
        term = 1.0
        k = 0
        while left:
            k += 1
            draws += 1
            term *= left / k
            total += term
            v = members[rng.below(key, draws, left)]
            left = _remove(members, at, left, v)
            if degree(graph, v) <= LOOKUP_COST * left:
                for u in neighbours(graph, v):
                    if at[u] >= 0:
                        left = _remove(members, at, left, u)
            else:
                for i in range(left - 1, -1, -1):
                    if edge_index(graph, v, members[i]) >= 0:
                        left = _remove(members, at, left, members[i])
    return 1.0 + total / probes


@kernel
def _total(
    graph: Adjacency,
    order: Array,
    parent: Array,
    bags: Bags,
    bits: Array,
    load: Array,
    signal: Array,
) -> float:
    """Return the predicted gates, and fill `load` as `predict_gates` describes.

    The layer of a node has no more gates than 2 to its `bits`.
    """
    at = np.full(len(order), -1, np.int64)
    total = 0.0
    has_child = np.zeros(len(order) + 1, np.int64)
    for v in order:
        gates = 2.0 ** min(bits[v], _MOST_BITS)
        if bags.size[v] >= 0 and gates > _FEW_GATES and total < _HOPELESS:
            bag = bags.pool[bags.first[v] : bags.first[v] + bags.size[v]]
            is_careful = gates * len(order) > _CAREFUL_GATES and len(order) < _CAREFUL_NODES
            probes = _CAREFUL_PROBES if is_careful else 1
            gates = min(gates, independent_subsets(graph, bag, at, probes))
        if has_child[parent[v]]:
            gates *= 2  # A further child needs a join layer.
        total += gates
        load[0, v] = gates
        for i in range(bags.size[v]):
            load[1, bags.pool[bags.first[v] + i]] += gates
        has_child[parent[v]] = 1
        if stopped(signal):
            break
    return total


@kernel
def _subtree_sums(order: Array, parent: Array, values: Array) -> None:
    """Replace each node's value by the sum over its subtree."""
    for v in order:
        if parent[v] >= 0:
            values[parent[v]] += values[v]


def _cut_cliques(cover: EdgeCover, order: Array, parent: Array) -> Array:
    """Return, for each node, how many cliques of the cover its subtree cuts.

    A clique lies along a branch, and is cut from its lowest node to just below its highest.
    """
    positions = inverse(order)[cover.members]
    lowest = order[np.minimum.reduceat(positions, cover.starts[:-1])]
    highest = order[np.maximum.reduceat(positions, cover.starts[:-1])]
    cut = np.bincount(lowest, minlength=len(order)) - np.bincount(highest, minlength=len(order))
    _subtree_sums(order, parent, cut)
    return cut


def predict_gates(
    graph: Adjacency,
    order: Array,
    parent: Array,
    layout: Layout | None,
    cover: EdgeCover | None,
    watch: Watch,
) -> tuple[float, Array]:
    """Return the predicted gates of an order's circuit, and each node's load.

    Row 0 of the load has the gates of a node's own layer, with those of its join. Row 1 has the
    gates of the layers whose bags hold the node. With no layout, the prediction is infinite.
    """
    load = np.zeros((2, graph.n))
    if layout is None:
        return math.inf, load
    bits = np.empty(graph.n, np.int64)
    of_node = layout.node >= 0
    bits[layout.node[of_node]] = layout.classes[:-1][of_node]
    if cover is not None:
        bits = np.minimum(bits, _cut_cliques(cover, order, parent))
    work = BAG_WORK * graph.n * graph.m
    bags = watch.run(work, find_bags, graph, order, parent)
    gates = watch.run(work, _total, graph, order, parent, bags, bits, load)
    return gates, load
