"""Rules that shrink a weighted graph, such that a heaviest set of the rest leads back to one of it.

Each rule looks at a node v of weight w(v), and N(v) is its neighbours.

- **Heavy.** If v weighs as much as all of N(v), it can replace them in any set. It is taken.
- **Replaceable.** A neighbour u can give way to v if w(v) makes up for w(u), and for those others
  in N(v) that are not adjacent to u. Then u is dropped.
- **Dominated.** If a heavier neighbour u is adjacent to all the others, then v can join any set
  that holds u, once their edge is cut. So it is cut, and u pays w(v). That settles leaves and
  simplicial nodes.
- **Folded.** If v has two neighbours that are not adjacent, and one is no heavier than v, then v
  goes and each pays w(v), or all that it has. A new node stands for taking both.
- **Twins.** Nodes with the same neighbours are taken together, and so become one.

Each leaves notes of the form "if a is in the set, then b is in, or out". Read backward, they turn
any set of the rest into one that falls no further short of the heaviest.

A node of weight 0 is gone. Lists of neighbours stay sorted, since new nodes get the highest
numbers. An entry is twice the neighbour, plus 1 if the edge is cut.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np

from ..classes.lines import doubled
from ..runtime.interpreter import run_on
from ..runtime.jit import Array, helper, kernel, lean_kernel, stopped, wide
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency
from ..structure.flows import heaviest_by_cut
from ..structure.lines import Structure

REPLACEABLE, SIMPLICIAL, DOMINATED, FOLDED, TWINS, PEELING = (1 << i for i in range(6))
DELETIONS = REPLACEABLE | SIMPLICIAL | TWINS  # which leave an induced subgraph
EXACT = DELETIONS | DOMINATED | FOLDED
ALWAYS = -1  # in a note, in place of a

_HUB = 32  # the length of a list from which its node waits until the others are done
_PROBES = 12  # look-ups that may come to nothing, for each neighbour of a node
_CREDIT = 15  # steps in all, for each place in the pool
_NODES, _USED, _NOTED, _STEPS, _HEADS, _TAILS = 0, 1, 2, 3, 4, 6  # in the tally


class Reduction(NamedTuple):
    """The `rest` has the `kept` nodes, among `total` of which the first `n` were the graph's."""

    rest: Any  # a structure of the graph's kind
    weights: Array
    kept: Array
    origins: Array  # for each of those, a node of the graph in the same component
    notes: Array
    n: int
    total: int

    def lift(self, chosen: Array) -> Array:
        """From flags on the rest to flags on the graph."""
        flags = np.zeros(self.total + 1, bool)
        flags[self.kept], flags[ALWAYS] = chosen, True
        _read_back(self.notes, flags)
        return flags[: self.n]


@lean_kernel
def _read_back(notes: Array, flags: Array) -> None:
    for i in range(len(notes) - 1, -1, -1):
        if flags[notes[i, 0]]:
            flags[notes[i, 1]] = notes[i, 2] > 0


class _Live(NamedTuple):
    weight: Array
    origin: Array
    first: Array  # of each list in the pool
    end: Array
    limit: Array  # up to which it may grow in place
    pool: Array
    waiting: Array  # 1 if queued, and 2 if its neighbours are to be queued after it
    queues: Array  # two rings, of which the second is for hubs
    notes: Array
    found: Array
    tally: Array


@helper
def _note(live: _Live, a: int, b: int, value: int) -> None:
    i = live.tally[_NOTED]
    live.notes[i, 0], live.notes[i, 1], live.notes[i, 2] = a, b, value
    live.tally[_NOTED] = i + 1


@helper
def _wake(live: _Live, v: int, level: int) -> None:
    if not live.waiting[v]:
        ring = wide(live.end[v] - live.first[v] > _HUB)
        live.queues[ring, live.tally[_TAILS + ring] % len(live.waiting)] = v
        live.tally[_TAILS + ring] += 1
    live.waiting[v] = max(live.waiting[v], level)


@helper
def _weigh(live: _Live, v: int, weight: int) -> None:
    live.weight[v] = max(weight, 0)
    _wake(live, v, wide(2))


@helper
def _tidy(live: _Live, v: int) -> int:
    """Close the gaps in a list. Returns the weight of its nodes."""
    end, total = live.first[v], 0
    for i in range(live.first[v], live.end[v]):
        entry = live.pool[end] = live.pool[i]
        weight = 0 if entry & 1 else live.weight[entry >> 1]
        end, total = end + (weight > 0), total + weight
    live.tally[_STEPS] += live.end[v] - live.first[v]
    live.end[v] = end
    return total


@helper
def _find(live: _Live, u: int, v: int) -> int:
    """The place of v in the list of u, or -1."""
    low, size = live.first[u], live.end[u] - live.first[u]
    while size > 1:
        half = size >> 1
        low, size = low + half * (live.pool[np.uint64(low + half)] <= 2 * v), size - half
    live.tally[_STEPS] += 1
    return low if size and live.pool[low] == 2 * v else -1


@helper
def _compare(live: _Live, v: int, rules: int) -> None:
    """Drop the neighbours that v can replace, and cut its edges to those that it dominates."""
    first, end, weight = live.first[v], live.end[v], live.weight
    at, others, found, stop = first, 0, 0, live.tally[_STEPS] + _PROBES * (end - first)
    for i in range(first, end):
        u, before = live.pool[i] >> 1, live.tally[_STEPS]
        spare, missed = weight[v] - weight[u], 0
        for _ in range(end - first):  # from the last one that was missed
            x = live.pool[at] >> 1
            if x != u and weight[x] and _find(live, u, x) < 0:
                missed += weight[x]
                if missed > spare:
                    break
            at = at + 1 if at + 1 < end else first
        if missed <= spare and rules & REPLACEABLE:
            _weigh(live, u, wide(0))
        elif not missed:
            live.found[found], found = i, found + 1
        else:
            others, before = others + 1, live.tally[_STEPS]
        stop += live.tally[_STEPS] - before
        if live.tally[_STEPS] > min(stop, _CREDIT * len(live.pool)):
            return
    if not rules & (DOMINATED if others else SIMPLICIAL):
        return
    for i in live.found[:found]:
        u = live.pool[i] >> 1
        if live.tally[_NOTED] + 3 * len(weight) < len(live.notes):  # the other rules' room
            live.pool[i] += 1
            live.pool[_find(live, u, v)] += 1
            if weight[u] > weight[v]:
                _note(live, u, v, wide(0))
            _weigh(live, u, weight[u] - weight[v])
            _wake(live, v, wide(1))


@helper
def _append(live: _Live, v: int, z: int) -> None:
    if live.end[v] == live.limit[v]:
        used, size = live.tally[_USED], live.end[v] - live.first[v]
        for i in range(size):
            live.pool[used + i] = live.pool[live.first[v] + i]
        live.first[v], live.end[v], live.limit[v] = used, used + size, used + 2 * size
        live.tally[_USED] = live.limit[v]
    live.pool[live.end[v]] = 2 * z
    live.end[v] += 1


@helper
def _fold(live: _Live, v: int) -> None:
    """It is left for a later round if the pool has no room."""
    pool, weight, tally = live.pool, live.weight, live.tally
    x, y = pool[live.first[v]] >> 1, pool[live.first[v] + 1] >> 1
    i, j, z, end = live.first[x], live.first[y], tally[_NODES], tally[_USED]
    needed = live.end[x] - i + live.end[y] - j
    if min(weight[x], weight[y]) > weight[v] or end + needed > len(pool) or _find(live, x, y) >= 0:
        return
    tally[_STEPS] += needed
    needed = 0
    while i < live.end[x] or j < live.end[y]:
        left = j == live.end[y] or (i < live.end[x] and pool[i] < pool[j])
        entry, i, j = pool[i if left else j], i + left, j + 1 - left
        u = entry >> 1
        if (
            not entry & 1
            and u != v
            and weight[u]
            and (end == tally[_USED] or pool[end - 1] < entry)
        ):
            pool[end], end = entry, end + 1
            needed += 2 * (live.end[u] - live.first[u]) * (live.end[u] == live.limit[u])
    if end + needed > len(pool):
        return
    live.first[z], live.end[z], live.limit[z] = tally[_USED], end, end
    tally[_NODES], tally[_USED], live.origin[z] = z + 1, end, live.origin[v]
    for i in range(live.first[z], end):
        _append(live, pool[i] >> 1, z)
    _weigh(live, z, min(weight[x], weight[v]) + min(weight[y], weight[v]) - weight[v])
    for u in (x, y):
        _note(live, u, v, wide(0))
        _weigh(live, u, weight[u] - weight[v])
    _note(live, z, x, wide(1))
    _note(live, z, y, wide(1))
    _note(live, wide(ALWAYS), v, wide(1))
    weight[v] = 0


@helper
def _merge_twins(live: _Live, v: int) -> None:
    """They are all in the shortest list of a neighbour."""
    first, size, pool = live.first[v], live.end[v] - live.first[v], live.pool
    near = pool[first] >> 1
    for i in range(first, first + size):
        u = pool[i] >> 1
        near = u if live.end[u] - live.first[u] < live.end[near] - live.first[near] else near
    credit = _PROBES * size
    for i in range(live.first[near], live.end[near]):
        u, same = pool[i] >> 1, 0
        if u != v and live.end[u] - live.first[u] == size and live.weight[u]:
            while same < size and pool[live.first[u] + same] == pool[first + same]:
                same += 1
        if same == size:
            _note(live, v, u, wide(1))
            _weigh(live, v, live.weight[v] + live.weight[u])
            live.weight[u] = 0
        elif live.weight[u]:
            credit -= 1 + same
        live.tally[_STEPS] += 1
        if credit < 0:
            return


@helper
def _examine(live: _Live, v: int, rules: int) -> None:
    level, live.waiting[v] = live.waiting[v], 0
    around, noted = _tidy(live, v), live.tally[_NOTED]
    first, end = live.first[v], live.end[v]
    for i in range(first, end if level == 2 else first):
        _wake(live, live.pool[i] >> 1, wide(1))
    if not live.weight[v]:
        return
    if live.weight[v] >= around:
        _note(live, wide(ALWAYS), v, wide(1))
        live.weight[v] = 0
        for i in range(first, end):
            _weigh(live, live.pool[i] >> 1, wide(0))
        return
    if live.tally[_STEPS] > _CREDIT * len(live.pool):
        return
    _compare(live, v, rules)
    if live.waiting[v] or _tidy(live, v) != around:
        return
    if end - first == 2 and rules & FOLDED:
        _fold(live, v)
    if rules & TWINS and noted == live.tally[_NOTED]:
        _merge_twins(live, v)


@kernel
def _reduce(live: _Live, rules: int, signal: Array) -> None:
    """Examine the nodes that wait, until none does.

    With `PEELING`, go on by dropping the node that its neighbours outweigh by the largest factor.
    """
    tally, heap, known = live.tally, [(0.0, 0)], 0
    heap.clear()
    while not stopped(signal):
        ring = wide(tally[_HEADS] == tally[_TAILS])
        if tally[_HEADS + ring] < tally[_TAILS + ring]:
            v = live.queues[ring, tally[_HEADS + ring] % len(live.waiting)]
            tally[_HEADS + ring] += 1
            _examine(live, v, rules)
            continue
        if not rules & PEELING or not (heap or known < tally[_NODES]):
            return
        is_new = known < tally[_NODES]
        v, known = known if is_new else heapq.heappop(heap)[1], known + is_new
        if live.weight[v]:
            key = live.weight[v] / (_tidy(live, v) + 1)
            if is_new or (len(heap) > 0 and key > 1.02 * heap[0][0]):
                heapq.heappush(heap, (key, v))
            else:
                _weigh(live, v, wide(0))


@lean_kernel
def _gather(pool: Array, first: Array, end: Array, name: Array, rest: Adjacency) -> None:
    """Copy these lists, with each node called by its `name`, which is -1 if it is gone."""
    used = 0
    for i in range(len(first)):
        for entry in pool[first[i] : end[i]]:
            rest.indices[used] = name[entry >> 1]
            used += name[entry >> 1] >= 0 and not entry & 1
        rest.indptr[i + 1] = used


def reduced(graph: Adjacency, weights: Array, rules: int, watch: Watch) -> Reduction:
    """Apply the `rules` until nothing changes, or for linear work. The weights are positive."""
    n, entries = graph.n, len(graph.indices)
    watch.reserve(200 * n + 20 * entries, "Reducing the graph")
    weight, (first, end, limit) = np.zeros(2 * n, weights.dtype), np.zeros((3, 2 * n), np.int64)
    weight[:n], first[:n], end[:n], limit[:n] = weights, graph.indptr[:-1], *[graph.indptr[1:]] * 2
    pool, waiting = np.empty(4 * (entries + n) + 4096, np.int32), np.zeros(2 * n, np.uint8)
    pool[:entries], waiting[:n] = 2 * graph.indices, 1
    queues, is_hub = np.empty((2, 2 * n), np.int32), graph.degrees > _HUB
    hubs = int(is_hub.sum())
    queues[0, : n - hubs], queues[1, :hubs] = np.flatnonzero(~is_hub), np.flatnonzero(is_hub)
    notes, found = np.empty((10 * n + graph.m, 3), np.int32), np.empty(n, np.int64)
    tally = np.array([n, entries, 0, 0, 0, 0, n - hubs, hubs])
    origin = np.arange(2 * n, dtype=np.int32)
    live = _Live(weight, origin, first, end, limit, pool, waiting, queues, notes, found, tally)
    run_on(weights, watch, 300 * (n + entries), _reduce, live, rules)
    kept, name = np.flatnonzero(weight), np.full(tally[_NODES], -1, np.int32)
    name[kept] = np.arange(len(kept))
    room = (end[kept] - first[kept]).sum() + 1
    indptr, indices = np.zeros(len(kept) + 1, np.int64), np.empty(room, np.int32)
    _gather(pool, first[kept], end[kept], name, Adjacency(indptr, indices))
    rest = Adjacency(indptr, indices[: indptr[-1]])
    notes = notes[: tally[_NOTED]].copy()
    return Reduction(rest, weight[kept], kept, origin[kept], notes, n, len(name))


def settled(graph: Structure, weights: Array, known: Array, chosen: Array) -> Reduction:
    """The reduction in which the `known` nodes leave, and of those the `chosen` are taken."""
    kept, notes = np.flatnonzero(~known), np.ones((int(chosen.sum()), 3), np.int32)
    notes[:, 0], notes[:, 1] = ALWAYS, np.flatnonzero(chosen)
    return Reduction(graph.induced(kept), weights[kept], kept, kept, notes, graph.n, graph.n)


def by_halves(graph: Adjacency, weights: Array, watch: Watch) -> Reduction:
    """The linear programme has an optimum in halves, which is a minimum cut of two copies.

    Nemhauser and Trotter showed that some heaviest set agrees with its ones and its zeros.
    """
    left = np.arange(2 * graph.n) < graph.n
    first, second = heaviest_by_cut(doubled(graph), left, np.tile(weights, 2), watch).reshape(2, -1)
    return settled(graph, weights, first == second, first & second)
