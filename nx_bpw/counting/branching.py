"""Branching on bitsets, for graphs that are dense or tiny.

In a dense graph most nodes are blocked after a few choices. Here a gate is a set of remaining
nodes, and it branches on its first one, so that blocked nodes cost nothing.
"""

from typing import NamedTuple

import numpy as np

from .. import bits, rng
from ..adjacency import Adjacency, offsets
from ..bits import ONE, ZERO
from ..jit import Array, grown, helper, kernel, stopped, wide
from ..limits import Watch
from .circuit import Circuit
from .expand import BUILT, OUT_OF_MEMORY, OVER_BUDGET


@helper
def _slot(table: Array, sets: Array, gate: int, words: int) -> int:
    """Where the set of `gate` is in the table, or would go."""
    code = ZERO
    for w in range(words):
        code = rng.mix(code ^ sets[gate * words + w])
    slot = wide(code >> ONE) & (len(table) - 1)
    while table[slot] >= 0:
        difference = ZERO
        for w in range(words):
            difference |= sets[table[slot] * words + w] ^ sets[gate * words + w]
        if not difference:
            break
        slot = (slot + 1) & (len(table) - 1)
    return slot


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
            slot = _slot(gates.table, sets, found, words)
            if gates.table[slot] < 0:
                gates.table[slot] = found
                found += 1
            gates.successors[2 * gate + take] = gates.table[slot]
        gate += 1
    return gate, found


@kernel
def _branch(rows: Array, budget: float, room: int, signal: Array) -> tuple[int, Array, Array]:
    """Find every set that branching reaches. Returns each one's first node and two successors."""
    n, words = rows.shape
    sets, first, successors = (
        np.zeros(words, np.uint64),
        np.empty(1, np.int32),
        np.empty(2, np.int32),
    )
    for v in range(n):
        bits.add(sets, v)
    gate, found = 0, 1
    while gate < found:
        size = 2 * len(first)
        if found > budget or stopped(signal):
            return OVER_BUDGET, first, successors
        if size * (12 * words + 30) > room or size >= 1 << 30:
            return OUT_OF_MEMORY, first, successors
        sets, first = grown(sets, size * words), grown(first, size)
        successors, table = grown(successors, 2 * size), grown(first[:0], 2 * size)
        table.fill(-1)
        for g in range(found):
            table[_slot(table, sets, g, words)] = g
            if stopped(signal):
                break
        gate, found = _fill(rows, _Gates(sets, first, successors, table), gate, found, signal)
        signal[1] = gate
    return BUILT, first[:found], successors


@kernel
def _by_first_node(first: Array, successors: Array, cursor: Array) -> Array:
    """Renumber the gates so that each node's are consecutive. The empty set comes last."""
    last, inputs = len(first) - 1, np.empty(2 * len(first), np.int32)
    for g in range(len(first)):
        v = first[g]
        first[g] = cursor[v]
        cursor[v] += 1
    for g in range(len(first)):
        for take in range(2 if first[g] < last else 0):
            inputs[2 * first[g] + take] = first[successors[2 * g + take]]
    return inputs


def branch(graph: Adjacency, predicted: float, budget: float, watch: Watch) -> Circuit | None:
    """The circuit of branching on high degrees first, or None past about `budget` gates."""
    order = np.argsort(-graph.degrees, kind="stable").astype(np.int32)
    rows = graph.renumbered(order).bit_rows()
    work = 300 * predicted * rows.shape[1]
    status, first, successors = watch.run(work, _branch, rows, budget, watch.room())
    if status == OUT_OF_MEMORY:
        raise watch.out_of_memory("The counting tables outgrew the memory")
    if status == OVER_BUDGET:
        return None
    start = offsets(np.bincount(first, minlength=graph.n + 1))
    inputs = _by_first_node(first, successors, start.copy())
    from_first_gate = np.zeros(graph.n, np.int32)
    return Circuit(order, from_first_gate, from_first_gate, start, inputs, False)


@kernel
def _count_in_one_word(indptr: Array, indices: Array, steps: int) -> Array:
    """Branch on a node of greatest degree until no edge is left; the rest is a binomial row."""
    n = len(indptr) - 1
    rows, stack = np.zeros(n, np.uint64), np.zeros(n + 1, np.uint64)
    sizes, counts = np.zeros(n + 1, np.int64), np.zeros(n + 1, np.int64)
    for v in range(n):
        stack[0] |= bits.bit(v)
        for i in range(indptr[v], indptr[v + 1]):
            rows[v] |= bits.bit(indices[i])
    depth, largest = 1, 0
    for _ in range(steps):
        left, size = stack[depth - 1], sizes[depth - 1]
        pivot, most, rest = -1, 0, left
        while rest:
            v = bits.lowest(rest)
            rest &= rest - ONE
            if bits.popcount(rows[v] & left) > most:
                pivot, most = v, bits.popcount(rows[v] & left)
        if pivot >= 0:
            stack[depth - 1] = left & ~bits.bit(pivot)
            stack[depth], sizes[depth] = stack[depth - 1] & ~rows[pivot], size + 1
            depth += 1
            continue
        free, ways = bits.popcount(left), 1
        for k in range(free + 1):
            counts[size + k] += ways
            ways = ways * (free - k) // (k + 1)
        largest, depth = max(largest, size + free), depth - 1
        if depth == 0:
            return counts[: largest + 1]
    return counts[:0]


def tiny_counts(graph: Adjacency) -> list[int]:
    """The unweighted counts by size if a few microseconds find them, else an empty list."""
    if graph.n > 48:  # beyond this the binomials could overflow, and branching rarely ends in time
        return []
    return _count_in_one_word(graph.indptr, graph.indices, 4000).tolist()
