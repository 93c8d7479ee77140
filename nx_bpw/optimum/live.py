"""A weighted graph that rules change in place, with its queue of nodes to look at and its notes.

A node of weight 0 is gone, and stays in its neighbours' lists until they are tidied. The lists stay
sorted, since new nodes get the last numbers.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, helper, lean_kernel, wide
from ..structure.adjacency import Adjacency
from .weights import MOST_TOTAL

ALWAYS = -1  # as the first node of a note, which then holds for every set
FOLD_DEGREE = 10  # the most neighbours of a node that is folded, and so the most new nodes
_HUB = 32  # the length of a list past which its node waits until the others are done

# Places in the tally.
NODES = 0  # the nodes so far, with the new ones and those that are gone
USED = 1  # the entries of the pool that are taken
NOTED = 2  # the notes so far
STEPS = 3  # the work so far, in look-ups
HEADS = 4  # and the next place: how many nodes have left each ring
TAILS = 6  # and the next place: how many nodes have joined each ring

# Levels of waiting. A node that is not queued has 0.
QUEUED = 1
CHANGED = 2  # its weight has changed, so its neighbours are to be queued after it

# Room to grow. A fold that lacks it waits for the next round.
_POOL_GROWTH = 4  # times the graph's nodes and entries
_SPARE_ENTRIES = 4096  # in the pool of even the smallest graph
_NOTES_A_NODE = 10  # besides one for each edge
_SPARE_NOTES = 200  # for even the smallest graph


class Live(NamedTuple):
    """A graph under reduction. The neighbours of v are ``pool[first[v]:end[v]]``."""

    # For each node:
    weight: Array  # its weight, or 0 if it is gone
    origin: Array  # a node of the first graph, in the same component
    first: Array  # where its list starts in the pool
    end: Array  # where its list ends
    limit: Array  # up to which its list may grow in place
    waiting: Array  # 0, `QUEUED` or `CHANGED`
    # For the graph:
    pool: Array  # all the lists, with gaps between them
    queues: Array  # two rings of waiting nodes, of which the second is for hubs
    notes: Array  # rows of a, b and a value: see `note`
    headroom: Array  # by how much the total weight may still grow
    tally: Array  # counters, from `NODES` to `TAILS`
    # For the neighbours of a node that is folded:
    cursors: Array  # places in their lists
    sets: Array  # independent sets of them, as bits
    sums: Array  # the weights of those sets


def new_live(graph: Adjacency, weights: Array) -> Live:
    """Return a live copy of the graph, with every node waiting and room for as many new ones."""
    n = graph.n
    entries = len(graph.indices)
    total = int(weights.sum())
    is_hub = graph.degrees > _HUB
    hubs = int(is_hub.sum())
    headroom = total if weights.dtype == object else MOST_TOTAL - total
    live = Live(
        weight=np.append(weights, np.zeros(n, weights.dtype)),
        origin=np.arange(2 * n, dtype=np.int32),
        first=np.tile(graph.indptr[:-1], 2),
        end=np.tile(graph.indptr[1:], 2),
        limit=np.tile(graph.indptr[1:], 2),
        waiting=np.repeat(np.array([QUEUED, 0], np.uint8), n),
        pool=np.empty(_POOL_GROWTH * (entries + n) + _SPARE_ENTRIES, np.int32),
        queues=np.empty((2, 2 * n), np.int32),
        notes=np.empty((_NOTES_A_NODE * n + graph.m + _SPARE_NOTES, 3), np.int32),
        headroom=np.array([headroom], weights.dtype),
        tally=np.array([n, entries, 0, 0, 0, 0, n - hubs, hubs]),
        cursors=np.empty(FOLD_DEGREE, np.int64),
        sets=np.empty(1 << FOLD_DEGREE, np.int64),
        sums=np.empty(1 << FOLD_DEGREE, weights.dtype),
    )
    live.pool[:entries] = graph.indices
    live.queues[0, : n - hubs] = np.flatnonzero(~is_hub)
    live.queues[1, :hubs] = np.flatnonzero(is_hub)
    return live


@helper
def note(live: Live, a: int, b: int, value: int) -> None:
    """Note that if a is in the set, then b is in it too or, with the `value` 0, out of it."""
    i = live.tally[NOTED]
    live.notes[i, 0] = a
    live.notes[i, 1] = b
    live.notes[i, 2] = value
    live.tally[NOTED] = i + 1


@helper
def can_note(live: Live, count: int) -> bool:
    """Return whether there is room for `count` more notes.

    Room is always kept for one note a node, which the rules that take and merge need.
    """
    return live.tally[NOTED] + count + len(live.weight) <= len(live.notes)


@helper
def wake(live: Live, v: int, level: int) -> None:
    """Queue v unless it is waiting already, and raise its level of waiting to `level`."""
    if not live.waiting[v]:
        ring = wide(live.end[v] - live.first[v] > _HUB)
        live.queues[ring, live.tally[TAILS + ring] % len(live.waiting)] = v
        live.tally[TAILS + ring] += 1
    live.waiting[v] = max(live.waiting[v], level)


@helper
def weigh(live: Live, v: int, weight: int) -> None:
    """Set the weight of v, and queue it so that its neighbours hear. With 0 or less, it goes."""
    live.weight[v] = max(weight, 0)
    wake(live, v, wide(CHANGED))


@helper
def tidy(live: Live, v: int) -> int:
    """Drop the nodes that are gone from the list of v. Return the weight of the others."""
    end = live.first[v]
    total = 0
    for i in range(live.first[v], live.end[v]):
        u = live.pool[i]
        weight = live.weight[u]
        live.pool[end] = u
        end += weight > 0  # without a branch, for speed
        total += weight
    live.tally[STEPS] += live.end[v] - live.first[v]
    live.end[v] = end
    return total


@helper
def are_adjacent(live: Live, u: int, v: int) -> bool:
    """Return whether v is in the list of u, by bisection. That list must not be empty."""
    low = live.first[u]
    size = live.end[u] - live.first[u]
    while size > 1:
        half = size >> 1
        low += half * (live.pool[np.uint64(low + half)] <= v)  # without a branch, for speed
        size -= half
    live.tally[STEPS] += 1
    return live.pool[low] == v


@helper
def append(live: Live, v: int, z: int) -> None:
    """Add z to the list of v, which moves to the end of the pool if it is full."""
    if live.end[v] == live.limit[v]:
        used = live.tally[USED]
        size = live.end[v] - live.first[v]
        for i in range(size):
            live.pool[used + i] = live.pool[live.first[v] + i]
        live.first[v] = used
        live.end[v] = used + size
        live.limit[v] = used + 2 * size + FOLD_DEGREE
        live.tally[USED] = live.limit[v]
    live.pool[live.end[v]] = z
    live.end[v] += 1


@lean_kernel
def _gather(pool: Array, first: Array, end: Array, name: Array, rest: Adjacency) -> None:
    """Copy lists from the pool to `rest`, with each node called by its `name`.

    Nodes named -1 are left out. `rest.indices` needs one spare entry at its end.
    """
    used = 0
    for i in range(len(first)):
        for u in pool[first[i] : end[i]]:
            rest.indices[used] = name[u]
            used += name[u] >= 0  # without a branch, for speed
        rest.indptr[i + 1] = used


def lists_of(live: Live, kept: Array) -> Adjacency:
    """Return the subgraph on the `kept` nodes, which are numbered from 0 in their order."""
    name = np.full(live.tally[NODES], -1, np.int32)
    name[kept] = np.arange(len(kept))
    first = live.first[kept]
    end = live.end[kept]
    indptr = np.zeros(len(kept) + 1, np.int64)
    indices = np.empty((end - first).sum() + 1, np.int32)
    _gather(live.pool, first, end, name, Adjacency(indptr, indices))
    return Adjacency(indptr, indices[: indptr[-1]])
