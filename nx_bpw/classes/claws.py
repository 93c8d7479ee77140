"""Finding claws: three pairwise non-adjacent neighbours of one node."""

import math

import numpy as np

from ..runtime import bits
from ..runtime.jit import Array, helper, kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, degree, edge_index, neighbours

_GREEDY_DEGREE = 32  # above it, a node gets a greedy try before its neighbours' matrix is built
_SPARE_ROWS = 40  # of that matrix, which cover the nodes that get no such try
_LOOK_UP_COST = 8  # of an edge, in entries of a list that is scanned
_CELLS_AN_EDGE = 16  # the most at which the whole graph's adjacency matrix is built
_STEP_WORK = 10  # for an edge, and each neighbour of one of its ends
_FIXED_STEPS = 10  # that an edge costs whatever the degrees


@helper
def _greedy_leaves(graph: Adjacency, v: int, leaves: Array) -> bool:
    """Return whether a greedy try finds a claw at v, and if so write its leaves in `leaves`.

    It takes v's neighbour a of least degree, then the least of those that a misses, then any third.
    If this fails, either all d neighbours have degree d / 2 or so, or the d / 2 that a misses do.
    So d is at most about sqrt(8 m), and the neighbours' adjacency matrix is small.
    """
    a = graph.indices[graph.indptr[v]]
    for u in neighbours(graph, v):
        if degree(graph, u) < degree(graph, a):
            a = u
    b = -1
    for u in neighbours(graph, v):
        if u == a or edge_index(graph, a, u) >= 0:
            continue
        if b < 0 or degree(graph, u) < degree(graph, b):
            b = u
    if b < 0:
        return False
    for u in neighbours(graph, v):
        if u != a and u != b and edge_index(graph, a, u) < 0 and edge_index(graph, b, u) < 0:
            leaves[0] = a
            leaves[1] = b
            leaves[2] = u
            return True
    return False


@helper
def _independent_triple(rows: Array, members: Array, rest: Array, leaves: Array) -> bool:
    """Return whether three of the bitset `members` are independent, and write them in `leaves`.

    `rows` is an adjacency matrix of bitsets, and `rest` is scratch space for one more.
    """
    a = bits.next_bit(members, 0)
    while a >= 0:
        for w in range(len(members)):
            rest[w] = members[w] & ~rows[a, w]
        b = bits.next_bit(rest, a + 1)
        while b >= 0:
            bits.discard(rest, b)
            for w in range(b >> 6, len(members)):
                skipped = b & 63 if w == b >> 6 else 0  # the bits of this word that come before b
                later = rest[w] & ~rows[b, w] & (bits.FULL << np.uint64(skipped))
                if later:
                    leaves[0] = a
                    leaves[1] = b
                    leaves[2] = 64 * w + bits.lowest(later)
                    return True
            b = bits.next_bit(rest, b + 1)
        a = bits.next_bit(members, a + 1)
    return False


@helper
def _local_leaves(graph: Adjacency, v: int, local: Array, slot: Array, leaves: Array) -> bool:
    """Return whether v is the centre of a claw, and if so write its leaves in `leaves`.

    The adjacency matrix of v's neighbours is built in `local`, which needs two more rows for the
    search. `slot` numbers the neighbours meanwhile, and is all -1 before and after.
    """
    around = neighbours(graph, v)
    d = len(around)
    words = (d + 63) >> 6
    for i in range(d + 2):
        for w in range(words):
            local[i, w] = bits.ZERO
    for i in range(d):
        slot[around[i]] = i
        bits.add(local[d], i)
    for i in range(d):
        if degree(graph, around[i]) <= _LOOK_UP_COST * d:
            for u in neighbours(graph, around[i]):
                if slot[u] >= 0:
                    bits.add(local[i], slot[u])
        else:
            for j in range(d):
                if edge_index(graph, around[j], around[i]) >= 0:
                    bits.add(local[i], j)
    for u in around:
        slot[u] = -1
    found = _independent_triple(local, local[d, :words], local[d + 1, :words], leaves)
    if found:
        for i in range(3):
            leaves[i] = around[leaves[i]]
    return found


@kernel
def _find(
    graph: Adjacency, rows: Array, local: Array, group: Array, claws: Array, signal: Array
) -> None:
    """Write a claw, centre first, in the row of `claws` of each `group` of nodes that has one.

    `rows` is the graph's adjacency matrix, or is empty if the graph is too sparse for one. `local`
    is scratch space.
    """
    slot = np.full(len(group), -1, np.int64)
    for v in range(len(group)):
        claw = claws[group[v]]
        if degree(graph, v) < 3 or claw[0] >= 0:
            continue
        if len(rows):
            found = _independent_triple(rows, rows[v], local[0], claw[1:])
        elif degree(graph, v) > _GREEDY_DEGREE and _greedy_leaves(graph, v, claw[1:]):
            found = True
        else:
            found = _local_leaves(graph, v, local, slot, claw[1:])
        if found:
            claw[0] = v
        if stopped(signal):
            return


def find_claws(graph: Adjacency, group: Array, watch: Watch) -> Array:
    """Return a row (centre, a, b, c) for each group of nodes, with a claw that is centred in it.

    `group` gives each node's group. A centre of -1 means that the group has no claw.
    """
    n = graph.n
    longest = int(graph.degrees.max(initial=0))
    if n * n <= _CELLS_AN_EDGE * graph.m:
        rows = graph.bit_rows()
        local = np.empty((1, bits.words_for(n)), np.uint64)
    else:
        # A node that the greedy try leaves undecided has a degree of at most about sqrt(8 m).
        size = min(longest, _SPARE_ROWS + 3 * math.isqrt(graph.m))
        rows = np.empty((0, 0), np.uint64)
        local = np.empty((size + 2, bits.words_for(size)), np.uint64)
    claws = np.full((int(group.max(initial=0)) + 1, 4), -1)
    work = _STEP_WORK * graph.m * (_FIXED_STEPS + longest)
    watch.run(work, _find, graph, rows, local, group, claws)
    return claws
