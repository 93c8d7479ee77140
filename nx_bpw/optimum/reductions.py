"""Rules that shrink a weighted graph, such that a heaviest set of the rest leads back to one of it.

Each rule looks at a node v of weight w(v), and N(v) is its neighbours.

- **Heavy.** If v weighs as much as all of N(v), it can replace them in any set. It is taken.
- **Replaceable.** A neighbour u can give way to v if w(v) makes up for w(u), and for those others
  in N(v) that are not adjacent to u. Then u is dropped. With equal weights, u is dominated.
- **Simplicial.** If N(v) is a clique of heavier nodes, then v goes and each pays w(v). It is taken
  unless one of them is.
- **Folded.** A heaviest set holds v, or else some set of its neighbours that outweighs it. If there
  are no more such sets than neighbours, a clique of new nodes replaces v and N(v). Each stands for
  one set, and weighs what that gains over v. This is known as struction.
- **Twins.** Nodes with the same neighbours are taken together, and so become one.

Each leaves notes of the form "if a is in the set, then b is in, or out". Read backward, they turn
any set of the rest into one that falls no further short of the heaviest.

A node of weight 0 is gone. Lists of neighbours stay sorted, since new nodes get the last numbers.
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
from .weights import MOST_TOTAL

REPLACEABLE, SIMPLICIAL, TWINS, FOLDED, PEELING = (1 << i for i in range(5))
DELETIONS = REPLACEABLE | SIMPLICIAL | TWINS  # which leave an induced subgraph
EXACT = DELETIONS | FOLDED
ALWAYS = -1  # in a note, in place of a

_HUB = 32  # the length of a list from which its node waits until the others are done
_FOLD_DEGREE, _FOLD_LIST = 10, 250  # the most neighbours of a node to fold, and of each of those
_GROWTH = 2  # of the edges around a fold, at most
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
    cursors: Array
    sets: Array  # of one node's neighbours, as bits
    sums: Array  # their weights
    headroom: Array  # by how much the total weight may still grow
    tally: Array


@helper
def _note(live: _Live, a: int, b: int, value: int) -> None:
    i = live.tally[_NOTED]
    live.notes[i, 0], live.notes[i, 1], live.notes[i, 2] = a, b, value
    live.tally[_NOTED] = i + 1


@helper
def _can_note(live: _Live, count: int) -> bool:
    """Room is kept for one note a node, which the rules that take and merge need."""
    return live.tally[_NOTED] + count + len(live.weight) <= len(live.notes)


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
        u = live.pool[end] = live.pool[i]
        weight = live.weight[u]
        end, total = end + (weight > 0), total + weight
    live.tally[_STEPS] += live.end[v] - live.first[v]
    live.end[v] = end
    return total


@helper
def _are_adjacent(live: _Live, u: int, v: int) -> bool:
    """The list of u is not empty."""
    low, size = live.first[u], live.end[u] - live.first[u]
    while size > 1:
        half = size >> 1
        low, size = low + half * (live.pool[np.uint64(low + half)] <= v), size - half
    live.tally[_STEPS] += 1
    return live.pool[low] == v


@helper
def _compare(live: _Live, v: int, rules: int) -> bool:
    """Drop the neighbours that v can replace. Returns whether the others proved a clique."""
    first, end, weight = live.first[v], live.end[v], live.weight
    at, is_clique, stop = first, True, live.tally[_STEPS] + _PROBES * (end - first)
    for u in live.pool[first:end]:
        spare, missed, before = weight[v] - weight[u], 0, live.tally[_STEPS]
        for _ in range(end - first):  # from the last one that was missed
            x = live.pool[at]
            if x != u and weight[x] and not _are_adjacent(live, u, x):
                missed += weight[x]
                if missed > spare:
                    break
            at = at + 1 if at + 1 < end else first
        if missed <= spare and rules & REPLACEABLE:
            _weigh(live, u, wide(0))
        elif missed:
            is_clique, before = False, live.tally[_STEPS]
        stop += live.tally[_STEPS] - before
        if live.tally[_STEPS] > min(stop, _CREDIT * len(live.pool)):
            return False
    return is_clique


@helper
def _take(live: _Live, v: int, price: int) -> None:
    """It goes, and is taken unless a neighbour is. Each of those pays the `price`."""
    live.weight[v] = 0
    for u in live.pool[live.first[v] : live.end[v]]:
        if live.weight[u] > price:
            _note(live, u, v, wide(0))
        _weigh(live, u, live.weight[u] - price)
    _note(live, wide(ALWAYS), v, wide(1))


@helper
def _append(live: _Live, v: int, z: int) -> None:
    if live.end[v] == live.limit[v]:
        used, size = live.tally[_USED], live.end[v] - live.first[v]
        for i in range(size):
            live.pool[used + i] = live.pool[live.first[v] + i]
        live.first[v], live.end[v] = used, used + size
        live.tally[_USED] = live.limit[v] = used + 2 * size + _FOLD_DEGREE
    live.pool[live.end[v]] = z
    live.end[v] += 1


@helper
def _better_sets(live: _Live, v: int) -> int:
    """List the sets of neighbours that outweigh v. Returns how many, or -1 if v must stay."""
    first, size = live.first[v], live.end[v] - live.first[v]
    sets, sums, count, better = live.sets, live.sums, 1, 0
    sets[0] = sums[0] = 0
    for i in range(size):
        u, barred = live.pool[first + i], 0
        if live.end[u] - live.first[u] > _FOLD_LIST:
            return -1
        for j in range(i):
            barred |= wide(_are_adjacent(live, u, live.pool[first + j])) << j
        for s in range(count):
            if not sets[s] & barred:
                sets[count], sums[count] = sets[s] | 1 << i, sums[s] + live.weight[u]
                count, better = count + 1, better + (sums[count] > live.weight[v])
        live.tally[_STEPS] += count >> 2
        if better > size:
            return -1
    better = 0
    for s in range(count):
        sets[better], sums[better] = sets[s], sums[s]
        better += sums[s] > live.weight[v]
    return better


@helper
def _has_room(live: _Live, v: int, count: int) -> bool:
    """For `count` new nodes in place of the neighbours of v, whose lists it tidies."""
    needed = old = new = count * count
    for i in range(live.end[v] - live.first[v]):
        u = live.pool[live.first[v] + i]
        _tidy(live, u)
        old += live.end[u] - live.first[u]
        for s in range(count):
            new += (live.sets[s] >> i & 1) * (live.end[u] - live.first[u])
        for t in live.pool[live.first[u] : live.end[u]]:
            if live.end[t] + count > live.limit[t]:
                needed += 2 * (live.limit[t] - live.first[t]) + _FOLD_DEGREE
    tally = live.tally
    return (
        new <= _GROWTH * old
        and tally[_USED] + needed + new <= len(live.pool)
        and tally[_NODES] + count <= len(live.weight)
        and _can_note(live, count * (_FOLD_DEGREE + 1) + 1)
    )


@helper
def _write_list(live: _Live, v: int, members: int, z: int) -> None:
    """Merge the lists of these `members` of the neighbours of v, as that of z."""
    pool, cursor, first, size = live.pool, live.cursors, live.first[v], live.end[v] - live.first[v]
    live.first[z] = end = live.tally[_USED]
    last = -1
    for i in range(size):
        cursor[i] = live.first[pool[first + i]]
    while True:
        least = 1 << 40
        for i in range(size):
            stop = live.end[pool[first + i]] * (members >> i & 1)
            cursor[i] += cursor[i] < stop and pool[cursor[i]] == last
            least = min(least, pool[cursor[i]]) if cursor[i] < stop else least
        if least == 1 << 40:
            break
        last = pool[end] = least
        end += live.weight[least] > 0
    live.end[z] = live.tally[_USED] = end


@helper
def _fold(live: _Live, v: int, around: int) -> None:
    """Its neighbours weigh `around`. It is left for a later round if there is no room."""
    count, z = _better_sets(live, v), live.tally[_NODES]
    own, first, end = live.weight[v], live.first[v], live.end[v]
    headroom = live.headroom[0] + own + around
    for s in range(count):
        headroom = max(-1, headroom - (live.sums[s] - own))
    if count < 0 or headroom < 0 or not _has_room(live, v, count):
        return
    live.weight[v], live.headroom[0] = 0, headroom
    for u in live.pool[first:end]:
        _weigh(live, u, wide(0))
    for s in range(count):
        _write_list(live, v, live.sets[s], z + s)
        for other in range(z, z + count):
            live.pool[live.end[z + s]] = other
            live.end[z + s] += other != z + s
        live.limit[z + s] = live.tally[_USED] = live.end[z + s]
        _note(live, z + s, v, wide(0))
        for i in range(first, end):
            if live.sets[s] >> (i - first) & 1:
                _note(live, z + s, live.pool[i], wide(1))
    _note(live, wide(ALWAYS), v, wide(1))
    for s in range(count):
        for u in live.pool[live.first[z + s] : live.end[z + s] - count + 1]:
            _append(live, u, z + s)
        live.origin[z + s] = live.origin[v]
        _weigh(live, z + s, live.sums[s] - own)
    live.tally[_NODES] = z + count


@helper
def _merge_twins(live: _Live, v: int) -> None:
    """They are all in the shortest list of a neighbour."""
    first, size, pool = live.first[v], live.end[v] - live.first[v], live.pool
    near = pool[first]
    for i in range(first, first + size):
        u = pool[i]
        near = u if live.end[u] - live.first[u] < live.end[near] - live.first[near] else near
    credit = _PROBES * size
    for i in range(live.first[near], live.end[near]):
        u, same = pool[i], 0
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
    size, weight = live.end[v] - live.first[v], live.weight[v]
    for u in live.pool[live.first[v] : live.first[v] + size * (level == 2)]:
        _wake(live, u, wide(1))
    if not weight or (weight < around and live.tally[_STEPS] > _CREDIT * len(live.pool)):
        return
    if weight >= around or (
        _compare(live, v, rules) and rules & SIMPLICIAL and _can_note(live, size)
    ):
        _take(live, v, weight)
    elif _tidy(live, v) == around:  # otherwise it will be woken again
        if size <= _FOLD_DEGREE and rules & FOLDED:
            _fold(live, v, around)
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
        for u in pool[first[i] : end[i]]:
            rest.indices[used] = name[u]
            used += name[u] >= 0
        rest.indptr[i + 1] = used


def _start(graph: Adjacency, weights: Array) -> _Live:
    """With every node waiting, and room for as many new ones."""
    n, entries, total = graph.n, len(graph.indices), int(weights.sum())
    is_hub = graph.degrees > _HUB
    hubs = int(is_hub.sum())
    live = _Live(
        weight=np.append(weights, np.zeros(n, weights.dtype)),
        origin=np.arange(2 * n, dtype=np.int32),
        first=np.tile(graph.indptr[:-1], 2),
        end=np.tile(graph.indptr[1:], 2),
        limit=np.tile(graph.indptr[1:], 2),
        pool=np.empty(4 * (entries + n) + 4096, np.int32),
        waiting=np.repeat(np.array([1, 0], np.uint8), n),
        queues=np.empty((2, 2 * n), np.int32),
        notes=np.empty((10 * n + graph.m + 200, 3), np.int32),
        cursors=np.empty(_FOLD_DEGREE, np.int64),
        sets=np.empty(1 << _FOLD_DEGREE, np.int64),
        sums=np.empty(1 << _FOLD_DEGREE, weights.dtype),
        headroom=np.array(
            [total if weights.dtype == object else MOST_TOTAL - total], weights.dtype
        ),
        tally=np.array([n, entries, 0, 0, 0, 0, n - hubs, hubs]),
    )
    live.pool[:entries] = graph.indices
    live.queues[0, : n - hubs], live.queues[1, :hubs] = map(np.flatnonzero, (~is_hub, is_hub))
    return live


def reduced(graph: Adjacency, weights: Array, rules: int, watch: Watch) -> Reduction:
    """Apply the `rules` until nothing changes, or for linear work. The weights are positive."""
    watch.reserve(250 * graph.n + 44 * graph.m, "Reducing the graph")
    live = _start(graph, weights)
    run_on(weights, watch, 300 * graph.n + 600 * graph.m, _reduce, live, rules)
    kept, name = np.flatnonzero(live.weight), np.full(live.tally[_NODES], -1, np.int32)
    name[kept], first, end = np.arange(len(kept)), live.first[kept], live.end[kept]
    indptr, indices = np.zeros(len(kept) + 1, np.int64), np.empty((end - first).sum() + 1, np.int32)
    _gather(live.pool, first, end, name, Adjacency(indptr, indices))
    rest, notes = Adjacency(indptr, indices[: indptr[-1]]), live.notes[: live.tally[_NOTED]].copy()
    return Reduction(rest, live.weight[kept], kept, live.origin[kept], notes, graph.n, len(name))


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
