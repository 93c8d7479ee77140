"""Removing nodes of least degree, by elimination or by contraction, and elimination trees.

Eliminating a node joins all its neighbours to each other. See George and Liu, "The evolution of the
minimum degree ordering algorithm" (1989), and Liu, "The role of elimination trees in sparse
factorization" (1990). Contracting it joins just one of them to the others. The choice of that one
is the least-c rule of Bodlaender, Koster and Wolle, "Contraction and treewidth lower bounds"
(2006).
"""

from typing import NamedTuple

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, grown, helper, kernel, stopped, wide
from ..runtime.limits import Watch
from .adjacency import Adjacency, degree, edge_index, neighbours
from .buckets import Buckets, link, new_buckets, unlink

_LEAST_KEY = 2  # smaller degrees are queued as this one
_BATCH = 64  # nodes that are removed between two looks at the signal
_MOST_COMPARED = 24  # among more neighbours than this, a contraction goes by degree alone
_FIRST_SLOTS = 128  # in the set of added edges, which doubles as it fills
_UNLIMITED = 1 << 62  # more than any budget or score
_PAIR_WORK = 15  # of testing and joining two neighbours of a removed node
_NODE_WORK = 200  # of eliminating a node, apart from its pairs of neighbours
_CONTRACTION_WORK = 1000  # for each node and each edge
_BUDGET = 3e9  # the work after which an elimination gives up, unless the caller says otherwise

# The slots of a tally, which carries the counts from one batch to the next:
_REMOVED = 0  # the nodes removed
_USED = 1  # the items of `_Added.entries` that are in use
_WANTED = 2  # the items that may be in use once the next node is removed
_WORK_LEFT = 3  # of the budget


class Removal(NamedTuple):
    """The record of a run of eliminations or contractions."""

    order: Array  # the removed nodes
    later: Array  # each node's degree when it went, or -1 if it stayed
    into: Array  # the neighbour that it was contracted into, or -1


class _Added(NamedTuple):
    """The edges that removal has added."""

    codes: Array  # an open-addressed set, in which zero marks a free slot
    entries: Array  # pairs of a neighbour and the node's next older entry
    newest: Array  # each node's newest entry, or -1
    live: Array  # each node's present degree


@helper
def _slot(table: Array, code: int) -> int:
    """Return the slot of `code` in an open-addressed set, or the free slot where it belongs.

    The length of `table` is a power of two.
    """
    slot = wide(rng.mix(np.uint64(code)) >> np.uint64(1)) & (len(table) - 1)
    while table[slot] != 0 and table[slot] != code:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@helper
def _code(a: int, b: int) -> int:
    """Return the number that stands for the edge between a and b, which is never zero."""
    return (wide(max(a, b)) << 32) + min(a, b)


@helper
def _adjacent(graph: Adjacency, added: _Added, a: int, b: int) -> bool:
    """Return whether an edge of the graph, or an added one, joins a and b."""
    return added.codes[_slot(added.codes, _code(a, b))] != 0 or edge_index(graph, a, b) >= 0


@helper
def _least_common(graph: Adjacency, added: _Added, bag: Array) -> int:
    """Return the position in `bag` of the node adjacent to fewest others, then of least degree."""
    best = 0
    least = _UNLIMITED
    for i in range(len(bag)):
        score = wide(added.live[bag[i]])
        if len(bag) <= _MOST_COMPARED:
            for j in range(len(bag)):
                score += _adjacent(graph, added, bag[i], bag[j]) << 32  # outweighs any degree
        if score < least:
            best = i
            least = score
    return best


@helper
def _live_neighbours(graph: Adjacency, added: _Added, out: Removal, v: int, bag: Array) -> int:
    """List the neighbours of v that are not yet removed in `bag`, and return their number."""
    size = 0
    for u in neighbours(graph, v):
        bag[size] = u
        size += out.later[u] < 0  # without a branch, for speed
    entry = added.newest[v]
    while entry >= 0:
        bag[size] = added.entries[entry]
        size += out.later[added.entries[entry]] < 0
        entry = added.entries[entry + 1]
    return size


@helper
def _add_edge(added: _Added, tally: Array, u: int, v: int) -> None:
    """Add the edge between u and v, which are not adjacent. There must be room for it."""
    code = _code(u, v)
    added.codes[_slot(added.codes, code)] = code
    for a, b in ((u, v), (v, u)):
        added.entries[tally[_USED]] = b
        added.entries[tally[_USED] + 1] = added.newest[a]
        added.newest[a] = tally[_USED]
        added.live[a] += 1
        tally[_USED] += 2


@helper
def _remove_some(
    graph: Adjacency,
    added: _Added,
    queue: Buckets,
    out: Removal,
    bag: Array,
    tally: Array,
    contracting: bool,
) -> bool:
    """Remove a batch of nodes of least degree, and return whether to go on.

    The batch ends early if `added` may lack room. `queue` holds the live nodes by degree, up to a
    cap, and `bag` has room for one more than that.
    """
    n = len(out.later)
    cap = len(bag) - 1
    key = _LEAST_KEY
    for _ in range(_BATCH):
        while key <= cap and queue.after[n + key] >= n:
            key += 1
        if key > cap or tally[_WORK_LEFT] < 0:
            return False
        v = queue.after[n + key]
        most_edges = key if contracting else key * key
        tally[_WANTED] = tally[_USED] + 4 * most_edges  # an edge takes two pairs
        if tally[_WANTED] > len(added.entries):
            return True

        unlink(queue, v)
        size = _live_neighbours(graph, added, out, v, bag)
        out.order[tally[_REMOVED]] = v
        out.later[v] = size
        tally[_REMOVED] += 1
        compared = min(size, _MOST_COMPARED) if contracting else size
        tally[_WORK_LEFT] -= _PAIR_WORK * size * compared
        if contracting and size:
            i = _least_common(graph, added, bag[:size])
            bag[0], bag[i] = bag[i], bag[0]
            out.into[v] = bag[0]

        # Join the first few of the neighbours to all the others.
        if _LEAST_KEY < size == n - tally[_REMOVED]:
            joined = 0  # no degree is less than v's, so the nodes that are left form a clique
        elif contracting:
            joined = 1
        else:
            joined = size
        for i in range(joined):
            for j in range(i + 1, size):
                if not _adjacent(graph, added, bag[i], bag[j]):
                    _add_edge(added, tally, bag[i], bag[j])

        for u in bag[:size]:
            added.live[u] -= 1
            unlink(queue, u)
            if added.live[u] <= cap:
                new_key = max(added.live[u], _LEAST_KEY)
                link(queue, u, n + new_key, False)
                key = min(key, new_key)
    return True


@kernel
def _remove(
    graph: Adjacency, ties: Array, cap: int, tally: Array, contracting: bool, signal: Array
) -> Removal:
    """Eliminate or contract by least degree, up to `cap`, and grow `_Added` as it fills."""
    n = len(ties)
    out = Removal(np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n, np.int32))
    live = np.empty(n, np.int32)
    newest = np.empty(n, np.int32)
    bag = np.empty(cap + 1, np.int32)
    # An edge takes one slot and four items, so the set is never more than half full.
    codes = np.zeros(_FIRST_SLOTS, np.int64)
    added = _Added(codes, np.empty(2 * _FIRST_SLOTS, np.int32), newest, live)
    queue = new_buckets(n, cap + 1)
    for v in ties:
        live[v] = degree(graph, v)
        newest[v] = -1
        out.later[v] = -1
        out.into[v] = -1
        if live[v] <= cap:
            link(queue, v, n + max(live[v], _LEAST_KEY), False)
    while _remove_some(graph, added, queue, out, bag, tally, contracting) and not stopped(signal):
        if tally[_WANTED] > len(added.entries):
            codes = np.zeros(2 * len(added.codes), np.int64)
            for code in added.codes:
                codes[_slot(codes, code)] = code
            added = _Added(codes, grown(added.entries, 2 * len(codes)), newest, live)
    return Removal(out.order[: tally[_REMOVED]], out.later, out.into)


def _new_tally(budget: int) -> Array:
    """Return the tally of a removal that has not begun, and may do this much work."""
    tally = np.zeros(_WORK_LEFT + 1, np.int64)
    tally[_WORK_LEFT] = budget
    return tally


def eliminate(
    graph: Adjacency, ties: Array, cap: int, watch: Watch, budget: float = _BUDGET
) -> Removal:
    """Eliminate nodes of least degree while that is at most `cap`, joining their neighbours.

    `ties` lists all the nodes, in the order that breaks ties. The elimination also ends once it has
    done the work in `budget`.

    Degrees up to 2 count as equal, and a node whose neighbour went queues again at the back. So
    paths and trees shrink in rounds, and their elimination trees are shallow.
    """
    work = _NODE_WORK * graph.n + _PAIR_WORK * min(graph.n, graph.m) * min(cap, graph.n) ** 2
    contracting = False
    return watch.run(work, _remove, graph, ties, cap, _new_tally(int(budget)), contracting)


def contract(graph: Adjacency, ties: Array, watch: Watch) -> Removal:
    """Contract each node of least degree into the neighbour with which it shares fewest.

    What remains at any time is a minor. Where a `later` degree is 3 or more, it was that minor's
    least degree.
    """
    work = _CONTRACTION_WORK * (graph.n + graph.m)
    cap = graph.n + _LEAST_KEY  # which no key exceeds
    contracting = True
    return watch.run(work, _remove, graph, ties, cap, _new_tally(_UNLIMITED), contracting)


@kernel
def elimination_tree(graph: Adjacency, order: Array) -> Array:
    """Return each node's parent: the first later node that is adjacent to its subtree, or -1.

    `top` leads from a node towards the root of its subtree so far, and is -1 until the node's turn
    in `order`. Each climb shortens the path that it takes.
    """
    parent = np.empty(len(order), np.int32)
    top = np.empty(len(order), np.int32)
    for v in order:
        parent[v] = -1
        top[v] = -1
    for v in order:
        top[v] = v
        for u in neighbours(graph, v):
            while top[u] >= 0 and top[u] != v:
                above = top[u]
                top[u] = v
                if above == u:
                    parent[u] = v
                u = above
    return parent


@kernel
def heavy_first_postorder(order: Array, parent: Array) -> Array:
    """Return the nodes of a forest in postorder, with each node's largest subtree first.

    `order` lists all the nodes, children before their parents. A root has the `parent` -1.
    """
    n = len(order)
    size = np.empty(n + 1, np.int32)
    heavy = np.empty(n + 1, np.int32)
    for v in range(n + 1):
        size[v] = 1
        heavy[v] = -1
    for v in order:
        p = parent[v]  # roots hang from the spare last entry
        size[p] += size[v]
        if heavy[p] < 0 or size[v] > size[heavy[p]]:
            heavy[p] = v
    # From the roots down, each subtree gets a stretch of the result with its own root last. The
    # heavy child takes the start of its parent's stretch, and the others fill it from the end.
    result = np.empty(n, np.int32)
    start = np.empty(n + 1, np.int32)
    end = np.empty(n + 1, np.int32)
    start[n] = 0
    end[n] = n
    for i in range(n - 1, -1, -1):
        v = order[i]
        p = parent[v]
        if v == heavy[p]:
            start[v] = start[p]
        else:
            end[p] -= size[v]
            start[v] = end[p]
        end[v] = start[v] + size[v] - 1
        result[end[v]] = v
    return result
