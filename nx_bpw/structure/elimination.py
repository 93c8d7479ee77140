"""Removing nodes of least degree, by elimination or by contraction, and elimination trees."""

from typing import NamedTuple

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, grown, helper, kernel, stopped, wide
from ..runtime.limits import Watch
from .adjacency import Adjacency, degree, edge_index, neighbours
from .buckets import Buckets, link, new_buckets, unlink


class Removal(NamedTuple):
    order: Array  # the removed nodes
    later: Array  # each node's degree when it went, or -1 if it stayed
    into: Array  # the neighbour that it was contracted into, or -1


class _Added(NamedTuple):
    """The edges that removal has added."""

    codes: Array  # an open-addressed set, in which zero marks a free slot
    entries: Array  # pairs of a neighbour and the node's next older entry
    newest: Array  # each node's first entry
    live: Array  # each node's present degree


@helper
def _slot(table: Array, code: int) -> int:
    slot = wide(rng.mix(np.uint64(code)) >> np.uint64(1)) & (len(table) - 1)
    while table[slot] != 0 and table[slot] != code:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@helper
def _code(a: int, b: int) -> int:
    return (wide(max(a, b)) << 32) + min(a, b)


@helper
def _adjacent(graph: Adjacency, added: _Added, a: int, b: int) -> bool:
    return added.codes[_slot(added.codes, _code(a, b))] != 0 or edge_index(graph, a, b) >= 0


@helper
def _least_common(graph: Adjacency, added: _Added, bag: Array) -> int:
    """The position of the member that is adjacent to fewest others, and then of least degree."""
    best = 0
    least = 1 << 62
    for i in range(len(bag)):
        score = wide(added.live[bag[i]])
        for j in range(len(bag) if len(bag) <= 24 else 0):
            score += _adjacent(graph, added, bag[i], bag[j]) << 32
        if score < least:
            best = i
            least = score
    return best


@helper
def _remove_some(
    graph: Adjacency, added: _Added, queue: Buckets, out: Removal, bag: Array, tally: Array
) -> bool:
    """Remove up to 64 nodes. Returns whether any that may go is left.

    `tally` holds the nodes removed, the entries used, the entries wanted, the work left, and
    whether to contract.
    """
    n = len(out.later)
    cap = len(bag) - 1
    key = 2
    for _ in range(64):
        while key <= cap and queue.after[n + key] >= n:
            key += 1
        if key > cap or tally[3] < 0:
            return False
        v = queue.after[n + key]
        size = 0
        tally[2] = tally[1] + 4 * key * (1 if tally[4] else key)
        if tally[2] > len(added.entries):
            return True
        unlink(queue, v)
        for u in neighbours(graph, v):
            bag[size] = u
            size += out.later[u] < 0
        entry = added.newest[v]
        while entry >= 0:
            bag[size] = added.entries[entry]
            size += out.later[added.entries[entry]] < 0
            entry = added.entries[entry + 1]
        out.order[tally[0]] = v
        out.later[v] = size
        tally[0] += 1
        tally[3] -= 15 * size * (min(size, 24) if tally[4] else size)
        if tally[4] and size:
            i = _least_common(graph, added, bag[:size])
            bag[0], bag[i] = bag[i], bag[0]
            out.into[v] = bag[0]
        complete = 2 < size == n - tally[0]  # since no degree is less
        for i in range(0 if complete else 1 if tally[4] else size):
            for j in range(i + 1, size):
                if not _adjacent(graph, added, bag[i], bag[j]):
                    code = _code(bag[i], bag[j])
                    added.codes[_slot(added.codes, code)] = code
                    for a, b in ((bag[i], bag[j]), (bag[j], bag[i])):
                        added.entries[tally[1]], added.entries[tally[1] + 1] = b, added.newest[a]
                        added.newest[a] = tally[1]
                        added.live[a] += 1
                        tally[1] += 2
        for u in bag[:size]:
            added.live[u] -= 1
            unlink(queue, u)
            if added.live[u] <= cap:
                link(queue, u, n + max(added.live[u], 2), False)
                key = min(key, max(added.live[u], 2))
    return True


@kernel
def _remove(graph: Adjacency, ties: Array, cap: int, tally: Array, signal: Array) -> Removal:
    """Eliminate by least degree, up to `cap`, growing the table of added edges as it fills."""
    n = len(ties)
    out = Removal(np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n, np.int32))
    live = np.empty(n, np.int32)
    newest = np.empty(n, np.int32)
    bag = np.empty(cap + 1, np.int32)
    added = _Added(np.zeros(128, np.int64), np.empty(256, np.int32), newest, live)
    queue = new_buckets(n, cap + 1)
    for v in ties:
        live[v] = degree(graph, v)
        newest[v] = -1
        out.later[v] = -1
        out.into[v] = -1
        if live[v] <= cap:
            link(queue, v, n + max(live[v], 2), False)
    while _remove_some(graph, added, queue, out, bag, tally) and not stopped(signal):
        if tally[2] > len(added.entries):
            codes = np.zeros(2 * len(added.codes), np.int64)
            for code in added.codes:
                codes[_slot(codes, code)] = code
            added = _Added(codes, grown(added.entries, 2 * len(codes)), newest, live)
    return Removal(out.order[: tally[0]], out.later, out.into)


def eliminate(
    graph: Adjacency, ties: Array, cap: int, watch: Watch, budget: float = 3e9
) -> Removal:
    """Eliminate nodes of least degree while that is at most `cap`, joining their neighbours.

    Degrees up to 2 count as equal, and a node whose neighbour went queues again at the back. So
    paths and trees shrink in rounds, and their elimination trees are shallow.
    """
    work = 200 * graph.n + 15 * min(graph.n, graph.m) * min(cap, graph.n) ** 2
    return watch.run(work, _remove, graph, ties, cap, np.array([0, 0, 0, int(budget), 0]))


def contract(graph: Adjacency, ties: Array, watch: Watch) -> Removal:
    """Contract each node of least degree into the neighbour with which it shares fewest.

    What remains at any time is a minor. Where a `later` degree is 3 or more, it was that minor's
    least degree.
    """
    tally = np.array([0, 0, 0, 1 << 62, 1])
    return watch.run(1000 * (graph.n + graph.m), _remove, graph, ties, graph.n + 2, tally)


@kernel
def elimination_tree(graph: Adjacency, order: Array) -> Array:
    """Each node's parent: the first later node that is adjacent to its subtree, or -1."""
    parent = np.empty(len(order), np.int32)
    top = np.empty(len(order), np.int32)
    for v in order:
        parent[v] = top[v] = -1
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
    """The nodes subtree by subtree, the largest child first. `order` lists children first too."""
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
