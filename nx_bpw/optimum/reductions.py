"""Rules that shrink a weighted graph, such that a heaviest set of the rest leads back to one of it.

Each rule looks at a node v of weight w(v), and N(v) is its neighbours.

- **Heavy.** If v weighs as much as all of N(v), it can replace them in any set. It is taken.
- **Replaceable.** A neighbour u can give way to v if w(v) makes up for w(u), and for those others
  in N(v) that are not adjacent to u. Then u is dropped. With equal weights, u is dominated.
- **Simplicial.** If N(v) is a clique of heavier nodes, then v goes and each pays w(v). It is taken
  unless one of them is.
- **Folded.** See `folding.py`.
- **Twins.** Nodes with the same neighbours are taken together, and so become one.

Each leaves notes of the form "if a is in the set, then b is in, or out". Read backward, they turn
any set of the rest into one that falls no further short of the heaviest.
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
from .folding import fold
from .live import (
    ALWAYS,
    FOLD_DEGREE,
    HEADS,
    NODES,
    NOTED,
    STEPS,
    TAILS,
    Live,
    are_adjacent,
    can_note,
    lists_of,
    new_live,
    note,
    tidy,
    wake,
    weigh,
)

REPLACEABLE, SIMPLICIAL, TWINS, FOLDED, PEELING = (1 << i for i in range(5))
DELETIONS = REPLACEABLE | SIMPLICIAL | TWINS  # which leave an induced subgraph
EXACT = DELETIONS | FOLDED

_PROBES = 12  # look-ups that may come to nothing, for each neighbour of a node
_CREDIT = 15  # steps in all, for each place in the pool


class Reduction(NamedTuple):
    """The `rest` has the `kept` nodes, among `total` of which the first `n` were the graph's."""

    rest: Any  # a structure of the graph's kind
    weights: Any
    kept: Array
    origins: Array  # for each of those, a node of the graph in the same component
    notes: Array
    n: int
    total: int

    def lift(self, chosen: Array) -> Array:
        """From flags on the rest to flags on the graph."""
        flags = np.zeros(self.total + 1, bool)
        flags[self.kept] = chosen
        flags[ALWAYS] = True
        _read_back(self.notes, flags)
        return flags[: self.n]


@lean_kernel
def _read_back(notes: Array, flags: Array) -> None:
    for i in range(len(notes) - 1, -1, -1):
        if flags[notes[i, 0]]:
            flags[notes[i, 1]] = notes[i, 2] > 0


@helper
def _compare(live: Live, v: int, rules: int) -> bool:
    """Drop the neighbours that v can replace. Returns whether the others proved a clique."""
    first = live.first[v]
    end = live.end[v]
    weight = live.weight
    at = first
    is_clique = True
    stop = live.tally[STEPS] + _PROBES * (end - first)
    for u in live.pool[first:end]:
        spare = weight[v] - weight[u]
        missed = 0
        before = live.tally[STEPS]
        for _ in range(end - first):  # from the last one that was missed
            x = live.pool[at]
            if x != u and weight[x] and not are_adjacent(live, u, x):
                missed += weight[x]
                if missed > spare:
                    break
            at = at + 1 if at + 1 < end else first
        if missed <= spare and rules & REPLACEABLE:
            weigh(live, u, wide(0))
        elif missed:
            is_clique = False
            before = live.tally[STEPS]
        stop += live.tally[STEPS] - before
        if live.tally[STEPS] > min(stop, _CREDIT * len(live.pool)):
            return False
    return is_clique


@helper
def _take(live: Live, v: int, price: int) -> None:
    """It goes, and is taken unless a neighbour is. Each of those pays the `price`."""
    live.weight[v] = 0
    for u in live.pool[live.first[v] : live.end[v]]:
        if live.weight[u] > price:
            note(live, u, v, wide(0))
        weigh(live, u, live.weight[u] - price)
    note(live, wide(ALWAYS), v, wide(1))


@helper
def _merge_twins(live: Live, v: int) -> None:
    """They are all in the shortest list of a neighbour."""
    first = live.first[v]
    size = live.end[v] - live.first[v]
    pool = live.pool
    near = pool[first]
    for i in range(first, first + size):
        u = pool[i]
        near = u if live.end[u] - live.first[u] < live.end[near] - live.first[near] else near
    credit = _PROBES * size
    for i in range(live.first[near], live.end[near]):
        u = pool[i]
        same = 0
        if u != v and live.end[u] - live.first[u] == size and live.weight[u]:
            while same < size and pool[live.first[u] + same] == pool[first + same]:
                same += 1
        if same == size:
            note(live, v, u, wide(1))
            weigh(live, v, live.weight[v] + live.weight[u])
            live.weight[u] = 0
        elif live.weight[u]:
            credit -= 1 + same
        live.tally[STEPS] += 1
        if credit < 0:
            return


@helper
def _examine(live: Live, v: int, rules: int) -> None:
    level = live.waiting[v]
    live.waiting[v] = 0
    around = tidy(live, v)
    noted = live.tally[NOTED]
    size = live.end[v] - live.first[v]
    weight = live.weight[v]
    for u in live.pool[live.first[v] : live.first[v] + size * (level == 2)]:
        wake(live, u, wide(1))
    if not weight or (weight < around and live.tally[STEPS] > _CREDIT * len(live.pool)):
        return
    if weight >= around or (
        _compare(live, v, rules) and rules & SIMPLICIAL and can_note(live, size)
    ):
        _take(live, v, weight)
    elif tidy(live, v) == around:  # otherwise it will be woken again
        if size <= FOLD_DEGREE and rules & FOLDED:
            fold(live, v, around)
        if rules & TWINS and noted == live.tally[NOTED]:
            _merge_twins(live, v)


@kernel
def _reduce(live: Live, rules: int, signal: Array) -> None:
    """Examine the nodes that wait, until none does.

    With `PEELING`, go on by dropping the node that its neighbours outweigh by the largest factor.
    """
    tally = live.tally
    heap = [(0.0, 0)]
    known = 0
    heap.clear()
    while not stopped(signal):
        ring = wide(tally[HEADS] == tally[TAILS])
        if tally[HEADS + ring] < tally[TAILS + ring]:
            v = live.queues[ring, tally[HEADS + ring] % len(live.waiting)]
            tally[HEADS + ring] += 1
            _examine(live, v, rules)
            continue
        if not rules & PEELING or not (heap or known < tally[NODES]):
            return
        is_new = known < tally[NODES]
        v = known if is_new else heapq.heappop(heap)[1]
        known = known + is_new
        if live.weight[v]:
            key = live.weight[v] / (tidy(live, v) + 1)
            if is_new or (len(heap) > 0 and key > 1.02 * heap[0][0]):
                heapq.heappush(heap, (key, v))
            else:
                weigh(live, v, wide(0))


def reduced(graph: Adjacency, weights: Array, rules: int, watch: Watch) -> Reduction:
    """Apply the `rules` until nothing changes, or for linear work. The weights are positive."""
    watch.reserve(250 * graph.n + 44 * graph.m, "Reducing the graph")
    live = new_live(graph, weights)
    run_on(weights, watch, 300 * graph.n + 600 * graph.m, _reduce, live, rules)
    kept = np.flatnonzero(live.weight)
    notes = live.notes[: live.tally[NOTED]].copy()
    rest = lists_of(live, kept)
    origins = live.origin[kept]
    return Reduction(rest, live.weight[kept], kept, origins, notes, graph.n, live.tally[NODES])


def settled(graph: Structure, weights: Array, known: Array, chosen: Array) -> Reduction:
    """The reduction in which the `known` nodes leave, and of those the `chosen` are taken."""
    kept = np.flatnonzero(~known)
    notes = np.ones((int(chosen.sum()), 3), np.int32)
    notes[:, 0], notes[:, 1] = ALWAYS, np.flatnonzero(chosen)
    return Reduction(graph.induced(kept), weights[kept], kept, kept, notes, graph.n, graph.n)


def by_halves(graph: Adjacency, weights: Array, watch: Watch) -> Reduction:
    """The linear programme has an optimum in halves, which is a minimum cut of two copies.

    Nemhauser and Trotter showed that some heaviest set agrees with its ones and its zeros.
    """
    left = np.arange(2 * graph.n) < graph.n
    first, second = heaviest_by_cut(doubled(graph), left, np.tile(weights, 2), watch).reshape(2, -1)
    return settled(graph, weights, first == second, first & second)
