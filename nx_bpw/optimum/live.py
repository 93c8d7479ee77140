"""A weighted graph that rules change in place, with its queue of nodes to look at and its notes.

A node of weight 0 is gone, and stays in its neighbours' lists until they are tidied. The lists stay
sorted, since new nodes get the last numbers.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, helper, lean_kernel, wide
from ..structure.adjacency import Adjacency
from .weights import MOST_TOTAL

ALWAYS = -1  # in a note, in place of a
NODES, USED, NOTED, STEPS, HEADS, TAILS = 0, 1, 2, 3, 4, 6  # in the tally
FOLD_DEGREE = 10  # the most neighbours of a node that is folded, and so the most new nodes
_HUB = 32  # the length of a list from which its node waits until the others are done


class Live(NamedTuple):
    weight: Array
    origin: Array  # a first node of the same component
    first: Array  # of each list in the pool
    end: Array
    limit: Array  # up to which it may grow in place
    pool: Array
    waiting: Array  # 1 if queued, and 2 if its neighbours are to be queued after it
    queues: Array  # two rings, of which the second is for hubs
    notes: Array
    # For the neighbours of a node that is folded:
    cursors: Array  # in their lists
    sets: Array  # of them, as bits
    sums: Array  # the weights of those
    headroom: Array  # by how much the total weight may still grow
    tally: Array


def new_live(graph: Adjacency, weights: Array) -> Live:
    """With every node waiting, and room for as many new ones."""
    n = graph.n
    entries = len(graph.indices)
    total = int(weights.sum())
    is_hub = graph.degrees > _HUB
    hubs = int(is_hub.sum())
    live = Live(
        weight=np.append(weights, np.zeros(n, weights.dtype)),
        origin=np.arange(2 * n, dtype=np.int32),
        first=np.tile(graph.indptr[:-1], 2),
        end=np.tile(graph.indptr[1:], 2),
        limit=np.tile(graph.indptr[1:], 2),
        pool=np.empty(4 * (entries + n) + 4096, np.int32),
        waiting=np.repeat(np.array([1, 0], np.uint8), n),
        queues=np.empty((2, 2 * n), np.int32),
        notes=np.empty((10 * n + graph.m + 200, 3), np.int32),
        cursors=np.empty(FOLD_DEGREE, np.int64),
        sets=np.empty(1 << FOLD_DEGREE, np.int64),
        sums=np.empty(1 << FOLD_DEGREE, weights.dtype),
        headroom=np.array(
            [total if weights.dtype == object else MOST_TOTAL - total], weights.dtype
        ),
        tally=np.array([n, entries, 0, 0, 0, 0, n - hubs, hubs]),
    )
    live.pool[:entries] = graph.indices
    live.queues[0, : n - hubs], live.queues[1, :hubs] = map(np.flatnonzero, (~is_hub, is_hub))
    return live


@helper
def note(live: Live, a: int, b: int, value: int) -> None:
    """If a is in the set, then b is in or, with the value 0, out."""
    i = live.tally[NOTED]
    live.notes[i, 0] = a
    live.notes[i, 1] = b
    live.notes[i, 2] = value
    live.tally[NOTED] = i + 1


@helper
def can_note(live: Live, count: int) -> bool:
    """Room is kept for one note a node, which the rules that take and merge need."""
    return live.tally[NOTED] + count + len(live.weight) <= len(live.notes)


@helper
def wake(live: Live, v: int, level: int) -> None:
    """Queue v, at a `level` of `Live.waiting`."""
    if not live.waiting[v]:
        ring = wide(live.end[v] - live.first[v] > _HUB)
        live.queues[ring, live.tally[TAILS + ring] % len(live.waiting)] = v
        live.tally[TAILS + ring] += 1
    live.waiting[v] = max(live.waiting[v], level)


@helper
def weigh(live: Live, v: int, weight: int) -> None:
    """Change the weight of v, which its neighbours must hear of."""
    live.weight[v] = max(weight, 0)
    wake(live, v, wide(2))


@helper
def tidy(live: Live, v: int) -> int:
    """Close the gaps in a list. Returns the weight of its nodes."""
    end = live.first[v]
    total = 0
    for i in range(live.first[v], live.end[v]):
        u = live.pool[end] = live.pool[i]
        weight = live.weight[u]
        end = end + (weight > 0)
        total = total + weight
    live.tally[STEPS] += live.end[v] - live.first[v]
    live.end[v] = end
    return total


@helper
def are_adjacent(live: Live, u: int, v: int) -> bool:
    """The list of u is not empty."""
    low = live.first[u]
    size = live.end[u] - live.first[u]
    while size > 1:
        half = size >> 1
        low = low + half * (live.pool[np.uint64(low + half)] <= v)
        size = size - half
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
        live.tally[USED] = live.limit[v] = used + 2 * size + FOLD_DEGREE
    live.pool[live.end[v]] = z
    live.end[v] += 1


@lean_kernel
def _gather(pool: Array, first: Array, end: Array, name: Array, rest: Adjacency) -> None:
    """Copy these lists, with each node called by its `name`, which is -1 if it is gone."""
    used = 0
    for i in range(len(first)):
        for u in pool[first[i] : end[i]]:
            rest.indices[used] = name[u]
            used += name[u] >= 0
        rest.indptr[i + 1] = used


def lists_of(live: Live, kept: Array) -> Adjacency:
    """The subgraph on the `kept` nodes."""
    name = np.full(live.tally[NODES], -1, np.int32)
    name[kept], first, end = np.arange(len(kept)), live.first[kept], live.end[kept]
    indptr = np.zeros(len(kept) + 1, np.int64)
    indices = np.empty((end - first).sum() + 1, np.int32)
    _gather(live.pool, first, end, name, Adjacency(indptr, indices))
    return Adjacency(indptr, indices[: indptr[-1]])
