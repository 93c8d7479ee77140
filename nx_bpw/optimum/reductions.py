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

Sources:

- For rules of these kinds: Lamm, Schulz, Strash, Williger and Zhang, "Exactly solving the maximum
  weight independent set problem on large real-world graphs" (2019).
- For `by_halves`: Nemhauser and Trotter, "Vertex packings: structural properties and algorithms"
  (1975).
- For `PEELING`: Chang, Li and Zhang, "Computing a near-maximum independent set in linear time by
  reducing-peeling" (2017).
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
    CHANGED,
    FOLD_DEGREE,
    HEADS,
    NODES,
    NOTED,
    QUEUED,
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

# Flags for the rules. The one for heavy nodes always applies.
REPLACEABLE = 1
SIMPLICIAL = 2
TWINS = 4
FOLDED = 8
PEELING = 16  # drops a node whenever the rules are stuck, so the set is only a good one
DELETIONS = REPLACEABLE | SIMPLICIAL | TWINS  # which leave an induced subgraph
EXACT = DELETIONS | FOLDED  # which lose no weight

_PROBES = 12  # look-ups that may come to nothing, for each neighbour of a node
_CREDIT = 15  # steps in all, for each place in the pool
_STALE = 1.02  # times the least key in the heap, past which a node is put back and not dropped
_NODE_BYTES = 250  # of a round, for each node
_EDGE_BYTES = 44  # of a round, for each edge
_NODE_WORK = 300  # of a round, for each node
_EDGE_WORK = 600  # of a round, for each edge


class Reduction(NamedTuple):
    """A smaller graph, and the notes that lead from its sets back to the graph's.

    Nodes are numbered as in the graph, and those that folds made follow.
    """

    rest: Any  # the smaller graph, which is a structure of the graph's kind
    weights: Any  # of its nodes
    kept: Array  # the numbers of its nodes
    origins: Array  # for each of those, a node of the graph in the same component
    notes: Array  # see `live.note`
    n: int  # the graph's nodes
    total: int  # those, and the ones that folds made

    def lift(self, chosen: Array) -> Array:
        """Return flags for the set of the graph that these flags on the rest lead back to."""
        flags = np.zeros(self.total + 1, bool)  # the last stands for `ALWAYS`
        flags[self.kept] = chosen
        flags[ALWAYS] = True
        _read_back(self.notes, flags)
        return flags[: self.n]


@lean_kernel
def _read_back(notes: Array, flags: Array) -> None:
    """Apply the notes to the flags, from the last note to the first."""
    for i in range(len(notes) - 1, -1, -1):
        if flags[notes[i, 0]]:
            flags[notes[i, 1]] = notes[i, 2] > 0


@helper
def _compare(live: Live, v: int, rules: int) -> bool:
    """Drop the neighbours that v can replace. Return whether the others proved to be a clique.

    The list of v must be tidy. The answer is False too if the look-ups run out.
    """
    first = live.first[v]
    end = live.end[v]
    weight = live.weight
    at = first
    is_clique = True
    stop = live.tally[STEPS] + _PROBES * (end - first)
    for u in live.pool[first:end]:
        spare = weight[v] - weight[u]
        missed = 0  # the weight of the other neighbours of v that u is not adjacent to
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
        stop += live.tally[STEPS] - before  # only look-ups that came to nothing use up the probes
        if live.tally[STEPS] > min(stop, _CREDIT * len(live.pool)):
            return False
    return is_clique


@helper
def _take(live: Live, v: int, price: int) -> None:
    """Remove v, which is in the set unless a neighbour is. Each of those pays the `price`.

    A neighbour that weighs no more than the price is gone.
    """
    live.weight[v] = 0
    for u in live.pool[live.first[v] : live.end[v]]:
        if live.weight[u] > price:
            note(live, u, v, wide(0))
        weigh(live, u, live.weight[u] - price)
    note(live, wide(ALWAYS), v, wide(1))


@helper
def _merge_twins(live: Live, v: int) -> None:
    """Merge into v the nodes that have the same list, which is tidy and not empty.

    They are in the list of every neighbour of v, so only the shortest such list is searched.
    """
    first = live.first[v]
    size = live.end[v] - live.first[v]
    pool = live.pool
    near = pool[first]  # the neighbour with the shortest list
    for i in range(first, first + size):
        u = pool[i]
        if live.end[u] - live.first[u] < live.end[near] - live.first[near]:
            near = u
    credit = _PROBES * size
    for i in range(live.first[near], live.end[near]):
        u = pool[i]
        same = 0  # the entries on which the lists of u and v agree, from the start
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
    """Take v off the queue, and apply the `rules` to it.

    Once the steps have used up their credit, only heavy nodes are still taken.
    """
    level = live.waiting[v]
    live.waiting[v] = 0
    around = tidy(live, v)
    noted = live.tally[NOTED]
    size = live.end[v] - live.first[v]
    weight = live.weight[v]
    if level == CHANGED:
        for u in live.pool[live.first[v] : live.end[v]]:
            wake(live, u, wide(QUEUED))
    if not weight:
        return
    is_heavy = weight >= around
    if not is_heavy and live.tally[STEPS] > _CREDIT * len(live.pool):
        return
    if is_heavy or (_compare(live, v, rules) and rules & SIMPLICIAL and can_note(live, size)):
        _take(live, v, weight)
    elif tidy(live, v) == around:  # otherwise a neighbour was dropped, which will wake v again
        if size <= FOLD_DEGREE and rules & FOLDED:
            fold(live, v, around)
        if rules & TWINS and noted == live.tally[NOTED]:  # a fold would have left notes
            _merge_twins(live, v)


@kernel
def _reduce(live: Live, rules: int, signal: Array) -> None:
    """Examine the nodes that wait, until none does.

    With `PEELING`, go on by dropping the node that its neighbours outweigh by the largest factor.
    """
    tally = live.tally
    heap = [(0.0, 0)]  # keys and nodes to peel; this entry only tells Numba the type
    heap.clear()
    known = 0  # the nodes under this number have been put on the heap, unless they were gone
    while not stopped(signal):
        ring = wide(tally[HEADS] == tally[TAILS])  # the hubs', once the first ring is empty
        if tally[HEADS + ring] < tally[TAILS + ring]:
            v = live.queues[ring, tally[HEADS + ring] % len(live.waiting)]
            tally[HEADS + ring] += 1
            _examine(live, v, rules)
            continue
        if not rules & PEELING or not (heap or known < tally[NODES]):
            return
        is_new = known < tally[NODES]
        if is_new:
            v = known
            known += 1
        else:
            v = heapq.heappop(heap)[1]
        if live.weight[v]:
            key = live.weight[v] / (tidy(live, v) + 1)
            if is_new or (len(heap) > 0 and key > _STALE * heap[0][0]):
                heapq.heappush(heap, (key, v))
            else:
                weigh(live, v, wide(0))


def reduced(graph: Adjacency, weights: Array, rules: int, watch: Watch) -> Reduction:
    """Return the reduction by the `rules`, applied until nothing changes or for linear work.

    The weights are positive.
    """
    watch.reserve(_NODE_BYTES * graph.n + _EDGE_BYTES * graph.m, "Reducing the graph")
    live = new_live(graph, weights)
    run_on(weights, watch, _NODE_WORK * graph.n + _EDGE_WORK * graph.m, _reduce, live, rules)
    kept = np.flatnonzero(live.weight)
    notes = live.notes[: live.tally[NOTED]].copy()
    rest = lists_of(live, kept)
    origins = live.origin[kept]
    return Reduction(rest, live.weight[kept], kept, origins, notes, graph.n, live.tally[NODES])


def settled(graph: Structure, weights: Array, known: Array, chosen: Array) -> Reduction:
    """Return the reduction in which the `known` nodes leave, with the `chosen` ones in the set."""
    kept = np.flatnonzero(~known)
    notes = np.ones((int(chosen.sum()), 3), np.int32)
    notes[:, 0] = ALWAYS
    notes[:, 1] = np.flatnonzero(chosen)
    return Reduction(graph.induced(kept), weights[kept], kept, kept, notes, graph.n, graph.n)


def by_halves(graph: Adjacency, weights: Array, watch: Watch) -> Reduction:
    """Return the reduction that settles the nodes at 0 or 1 in the linear programme's optimum.

    That has an optimum in halves, which is a minimum cut of two copies of the graph. Nemhauser and
    Trotter showed that some heaviest set agrees with its ones and its zeros.
    """
    left = np.arange(2 * graph.n) < graph.n
    copies = heaviest_by_cut(doubled(graph), left, np.tile(weights, 2), watch)
    first, second = copies.reshape(2, -1)
    return settled(graph, weights, first == second, first & second)
