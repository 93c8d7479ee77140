"""The bipartite pathwidth of a graph whose node sets fit in a small word.

Extend both sides of an induced bipartite subgraph to maximal independent sets of the whole graph.
Their union is still bipartite, and has no less pathwidth. So only such unions are tried, each by
the search of `separation`, with its free moves and its memory of failed states.
"""

import numpy as np

from ..runtime.bits import lowest, popcount
from ..runtime.jit import Array, helper, lean_kernel
from ..structure.adjacency import Adjacency

MOST_NODES = 16  # the scratch space has entries for each set of nodes


@helper
def _fits(closed: Array, nodes: int, k: int, stack: Array, seen: Array, stamp: int) -> bool:
    """Return whether the subgraph on the bit mask `nodes` has pathwidth at most k.

    `closed` holds each node's closed neighbourhood. A state on the stack is
    ``placed << 32 | untouched``. ``seen[placed]`` is `stamp` once this call has branched there.
    """
    stack[0] = nodes
    height = 1
    while height:
        height -= 1
        placed = stack[height] >> 32
        untouched = stack[height] & nodes
        rest = nodes & ~placed
        while rest:  # make the free moves, and look at every node again after each
            v = lowest(rest)
            rest &= rest - 1
            if popcount(closed[v] & untouched) <= 1:
                placed = placed | 1 << v
                untouched = untouched & ~closed[v]
                rest = nodes & ~placed
        if placed == nodes:
            return True
        if seen[placed] == stamp:
            continue
        seen[placed] = stamp
        rest = nodes & ~placed
        room = k + 1 - popcount(rest & ~untouched)  # the most new nodes that a move may touch
        while rest:
            v = lowest(rest)
            rest &= rest - 1
            if popcount(closed[v] & untouched) <= room:
                stack[height] = (placed | 1 << v) << 32 | untouched & ~closed[v]
                height += 1
    return False


@lean_kernel
def _widest(indptr: Array, indices: Array, scratch: Array) -> int:
    """Return the greatest pathwidth of a symmetric difference of two maximal independent sets.

    `scratch` has four rows of zeros, each longer than the number of sets of nodes.
    """
    n = len(indptr) - 1
    closed = scratch[0]
    sets = scratch[1]
    stack = scratch[2]
    seen = scratch[3]
    total = 1  # of the independent sets, each as set << 32 | its closed neighbourhood
    for v in range(n):
        closed[v] = 1 << v
        for i in range(indptr[v], indptr[v + 1]):
            closed[v] |= 1 << indices[i]
        for i in range(total):
            # The new set is kept only if v has no neighbour in it. For speed, that takes no branch.
            sets[total] = sets[i] | 1 << (32 + v) | closed[v]
            total += 1 - (sets[i] >> v & 1)
    maximal = 0  # how many maximal sets have been moved to the front of `sets`
    k = 0
    stamp = 0
    for i in range(total):
        if popcount(sets[i] << 32) == n:  # the set's closed neighbourhood is the whole graph
            first = sets[i] >> 32
            sets[maximal] = first
            for j in range(maximal):
                # A node of both sets has no neighbour in either. A side bounds the pathwidth.
                while popcount(first & ~sets[j]) > k and popcount(sets[j] & ~first) > k:
                    stamp += 1
                    if _fits(closed, first ^ sets[j], k, stack, seen, stamp):
                        break
                    k += 1
            maximal += 1
    return k


def tiny_bipartite_pathwidth(graph: Adjacency) -> int:
    """Return the bipartite pathwidth of a graph of at most `MOST_NODES` nodes."""
    scratch = np.zeros((4, (1 << graph.n) + graph.n**2 + 1), np.int64)
    return _widest(graph.indptr, graph.indices, scratch)
