"""Branching on bitsets, for graphs that are dense or tiny.

In a dense graph most nodes are blocked after a few choices. Here a gate is a set of remaining
nodes, and it branches on its first one, so that blocked nodes cost nothing.
"""

from typing import NamedTuple

import numpy as np

from ..runtime import bits, rng
from ..runtime.bits import ONE, ZERO
from ..runtime.jit import Array, grown, helper, kernel, stopped, wide
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, offsets
from .circuit import Circuit
from .expand import BUILT, OUT_OF_MEMORY, OVER_BUDGET

MOST_TINY = 48  # nodes; then the binomials could overflow, and branching rarely ends in time


@helper
def find(table: Array, sets: Array, new: int, words: int) -> int:
    """The gate with the same set as `new`, which is entered if there is none.

    An entry is 31 bits of the set's hash, which also give its slot, above its gate.
    """
    code = ZERO
    for w in range(words):
        code = rng.mix(code ^ sets[new * words + w])
    tag = wide(code >> np.uint64(33))
    slot = (tag * len(table)) >> 31
    while table[slot] >= 0:
        if table[slot] >> 32 == tag:
            gate = table[slot] & 0xFFFFFFFF
            difference = ZERO
            for w in range(words):
                difference |= sets[gate * words + w] ^ sets[new * words + w]
            if not difference:
                return gate
        slot = (slot + 1) & (len(table) - 1)
    table[slot] = tag << 32 | new
    return new


@helper
def rehash(old: Array, table: Array) -> None:
    for slot in range(len(table)):
        table[slot] = -1
    for entry in old:
        if entry >= 0:
            slot = ((entry >> 32) * len(table)) >> 31
            while table[slot] >= 0:
                slot = (slot + 1) & (len(table) - 1)
            table[slot] = entry


class _Gates(NamedTuple):
    sets: Array  # each gate's remaining nodes
    first: Array  # the first of them, or n
    successors: Array
    table: Array


@helper
def _fill(rows: Array, gates: _Gates, gate: int, found: int, signal: Array) -> tuple[int, int]:
    """Branch on one gate after another, until none is left or the arrays are full."""
    (n, words), sets = rows.shape, gates.sets
    while gate < found and found + 2 <= len(gates.first) and not stopped(signal):
        v = bits.next_bit(sets[gate * words : (gate + 1) * words], 0)
        gates.first[gate] = v if v >= 0 else n
        for take in range(2 if v >= 0 else 0):
            for w in range(words):
                sets[found * words + w] = sets[gate * words + w] & ~(rows[v, w] * np.uint64(take))
            sets[found * words + (v >> 6)] ^= bits.bit(v)
            successor = gates.successors[2 * gate + take] = find(gates.table, sets, found, words)
            found += successor == found
        gate += 1
    return gate, found


@kernel
def _branch(rows: Array, budget: float, room: int, signal: Array) -> tuple[int, Array, Array]:
    """Find every set that branching reaches. Returns each one's first node and two successors."""
    n, words = rows.shape
    sets = np.zeros(words, np.uint64)
    first = np.empty(1, np.int32)
    successors = np.empty(2, np.int32)
    for v in range(n):
        bits.add(sets, v)
    gate = wide(0)
    found = wide(1)
    table = np.empty(0, np.int64)
    while gate < found:
        size = max(2 * len(first), 128)
        if found > budget or stopped(signal):
            return OVER_BUDGET, first, successors
        if size * (12 * words + 40) > room or size >= 1 << 30:
            return OUT_OF_MEMORY, first, successors
        sets = grown(sets, size * words)
        first = grown(first, size)
        successors = grown(successors, 2 * size)
        old = table
        table = grown(table[:0], 2 * size)
        rehash(old, table)
        gate, found = _fill(rows, _Gates(sets, first, successors, table), gate, found, signal)
        signal[1] = gate
    return BUILT, first[:found], successors


@kernel
def _by_layer(first: Array, successors: Array, cursor: Array) -> Array:
    """Renumber the gates so that those of each `first` are consecutive."""
    last = len(first) - 1
    inputs = np.empty(2 * len(first), np.int32)
    for g in range(len(first)):
        v = first[g]
        first[g] = cursor[v]
        cursor[v] += 1
    for g in range(len(first)):
        for take in range(2 if first[g] < last else 0):
            successor = successors[2 * g + take]
            inputs[2 * first[g] + take] = first[successor] if successor >= 0 else -1
    return inputs


def in_layers(node: Array, layer: Array, successors: Array) -> Circuit:
    """The circuit of gates in any order, with each one's `layer`. The empty graph's is the last."""
    start = offsets(np.bincount(layer))
    from_first_gate = np.zeros_like(node)
    inputs = _by_layer(layer, successors, start.copy())
    return Circuit(node, from_first_gate, from_first_gate, start, inputs, False)


def branch(
    graph: Adjacency, order: Array, predicted: float, budget: float, watch: Watch
) -> Circuit | None:
    """The circuit of branching on the nodes in this order, or None past about `budget` gates."""
    watch.reserve(graph.n**2 / 8, "The adjacency matrix")
    rows = graph.bit_rows(order)
    work = 300 * predicted * rows.shape[1]
    room = watch.room(100 * budget * rows.shape[1])
    status, first, successors = watch.run(work, _branch, rows, float(budget), room)
    if status == OUT_OF_MEMORY:
        raise watch.out_of_memory("The counting tables outgrew the memory")
    if status == OVER_BUDGET:
        return None
    return in_layers(order, first, successors)


@kernel
def _count_in_one_word(indptr: Array, indices: Array, steps: int) -> Array:
    """Branch on a node of greatest degree until no edge is left; the rest is a binomial row."""
    n = len(indptr) - 1
    rows = np.zeros(n, np.uint64)
    stack = np.zeros(n + 1, np.uint64)
    sizes = np.zeros(n + 1, np.int64)
    counts = np.zeros(n + 1, np.int64)
    for v in range(n):
        stack[0] |= bits.bit(v)
        for i in range(indptr[v], indptr[v + 1]):
            rows[v] |= bits.bit(indices[i])
    depth = 1
    largest = 0
    for _ in range(steps):
        left = stack[depth - 1]
        size = sizes[depth - 1]
        pivot = -1
        most = 0
        rest = left
        while rest:
            v = bits.lowest(rest)
            rest &= rest - ONE
            if bits.popcount(rows[v] & left) > most:
                pivot = v
                most = bits.popcount(rows[v] & left)
        if pivot >= 0:
            stack[depth - 1] = left & ~bits.bit(pivot)
            stack[depth] = stack[depth - 1] & ~rows[pivot]
            sizes[depth] = size + 1
            depth += 1
            continue
        free = bits.popcount(left)
        ways = 1
        for k in range(free + 1):
            counts[size + k] += ways
            ways = ways * (free - k) // (k + 1)
        largest = max(largest, size + free)
        depth = depth - 1
        if depth == 0:
            return counts[: largest + 1]
    return counts[:0]


def tiny_counts(graph: Adjacency) -> list[int]:
    """The unweighted counts by size if a few microseconds find them, else an empty list."""
    if graph.n > MOST_TINY:
        return []
    return _count_in_one_word(graph.indptr, graph.indices, 4000).tolist()
