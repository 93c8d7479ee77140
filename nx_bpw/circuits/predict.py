"""Predicting the size of a circuit before it is built.

The bag of a node is the neighbourhood of its subtree. A layer has no more gates than its bag has
independent subsets, nor than its key has values, nor than 2 to the number of covering cliques
that the subtree cuts. The first is estimated by Knuth's method, on a fixed random stream.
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

_LARGEST_BAG = 600


class Bags(NamedTuple):
    """The bag of v is ``pool[first[v]:first[v] + size[v]]``. Size -1 means far too large."""

    first: Array
    size: Array
    pool: Array


@kernel
def find_bags(graph: Adjacency, order: Array, parent: Array, signal: Array) -> Bags:
    """A node's bag is its neighbours and its children's bags, less the nodes eliminated."""
    n = len(order)
    first = np.zeros(n, np.int64)
    size = np.full(n, -1, np.int64)
    pool = np.empty(n, np.int32)
    child = np.full(n + 1, -1, np.int64)
    sibling = np.empty(n, np.int64)
    mark, used = np.full(n, -1, np.int64), 0  # n once a node is eliminated
    for v in order:
        if used + n > len(pool):
            pool = grown(pool, 2 * (used + n))
        first[v], mark[v], members, c = used, n, neighbours(graph, v), child[v]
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
        if used - first[v] > _LARGEST_BAG or used > 32 * n + 20_000_000 or stopped(signal):
            break
        size[v] = used - first[v]
        sibling[v] = child[parent[v]]
        child[parent[v]] = v
    return Bags(first, size, pool)


@helper
def _remove(members: Array, at: Array, left: int, u: int) -> int:
    """Move u out of the first `left` members, whose positions `at` holds."""
    members[at[u]], at[members[left - 1]] = members[left - 1], at[u]
    members[left - 1] = u
    at[u] = -1
    return left - 1


@kernel
def independent_subsets(graph: Adjacency, members: Array, at: Array, probes: int) -> float:
    """Estimate how many subsets of `members` are independent. `at` is all -1, before and after.

    Grow a random maximal set. The product of the numbers of choices, over k!, is an unbiased
    estimate of the number of k-sets.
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
            k = k + 1
            draws = draws + 1
            term *= left / k
            total += term
            v = members[rng.below(key, draws, left)]
            left = _remove(members, at, left, v)
            if degree(graph, v) <= 8 * left:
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
    """The predicted gates. No layer has more than 2 to its `bits`. It also fills `load`."""
    at = np.full(len(order), -1, np.int64)
    total = 0.0
    has_child = np.zeros(len(order) + 1, np.int64)
    for v in order:
        gates = 2.0 ** min(bits[v], 1000)
        if bags.size[v] >= 0 and gates > 4 and total < 1e18:
            bag = bags.pool[bags.first[v] : bags.first[v] + bags.size[v]]
            probes = 4 if gates * len(order) > 1e5 and len(order) < 5000 else 1
            gates = min(gates, independent_subsets(graph, bag, at, probes))
        gates *= 1 + has_child[parent[v]]  # a second child needs a join layer
        total = total + gates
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
    """A clique lies along a branch, and is cut from its lowest node to just below its highest."""
    positions = inverse(order)[cover.members]
    lowest, highest = (
        np.bincount(order[pick.reduceat(positions, cover.starts[:-1])], minlength=len(order))
        for pick in (np.minimum, np.maximum)
    )
    cut = lowest - highest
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
    """In all; and for each node, in its own layer and in those whose bags hold it."""
    load = np.zeros((2, graph.n))
    if layout is None:
        return math.inf, load
    bits = np.empty(graph.n, np.int64)
    of_node = layout.node >= 0
    bits[layout.node[of_node]] = layout.classes[:-1][of_node]
    if cover is not None:
        bits = np.minimum(bits, _cut_cliques(cover, order, parent))
    work = 20 * graph.n * graph.m
    bags = watch.run(work, find_bags, graph, order, parent)
    return watch.run(work, _total, graph, order, parent, bags, bits, load), load
