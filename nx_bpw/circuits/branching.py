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
_TINY_STEPS = 4000  # of branching, after which `tiny_counts` gives up
_FIRST_ROOM = 128  # gates
_WORD_WORK = 300  # for each word of each gate's set
_WORD_BYTES = 12  # for each word of a set, with the old copy while the arrays grow
_GATE_BYTES = 40  # for a gate apart from its set
_WANTED_BYTES = 100  # that may be wanted for each word of each gate in the budget


@helper
def find(table: Array, sets: Array, new: int, words: int) -> int:
    """Return the gate with the same set as gate `new`, which is entered if there is none.

    `table` is a hash table with linear probing, in which -1 marks a free slot. An entry is 31 bits
    of the set's hash, which also give its slot, above 32 bits for its gate.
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
    """Clear `table`, and move into it the entries of the `old` one. See `find`."""
    for slot in range(len(table)):
        table[slot] = -1
    for entry in old:
        if entry >= 0:
            slot = ((entry >> 32) * len(table)) >> 31
            while table[slot] >= 0:
                slot = (slot + 1) & (len(table) - 1)
            table[slot] = entry


class _Gates(NamedTuple):
    """The gates that branching has found, in the order in which it found them."""

    sets: Array  # each gate's remaining nodes, as a bitset
    first: Array  # the first of them, or n
    successors: Array  # two for each gate: the gates that leave out its first node, and take it
    table: Array  # of the sets, for `find`


@helper
def _fill(rows: Array, gates: _Gates, gate: int, found: int, signal: Array) -> tuple[int, int]:
    """Branch on one gate after another, until none is left or the arrays are full.

    The gates before `gate` have their successors, and `found` gates have their sets. Return both
    numbers as they are at the end.
    """
    n, words = rows.shape
    sets = gates.sets
    while gate < found and found + 2 <= len(gates.first) and not stopped(signal):
        v = bits.next_bit(sets[gate * words : (gate + 1) * words], 0)
        if v < 0:
            gates.first[gate] = n
        else:
            gates.first[gate] = v
            for take in range(2):
                # The successor's set is made in the next free place, and stays if it is new.
                # For speed, products and sums with flags stand in for branches.
                for w in range(words):
                    blocked = rows[v, w] * np.uint64(take)
                    sets[found * words + w] = sets[gate * words + w] & ~blocked
                sets[found * words + (v >> 6)] ^= bits.bit(v)
                successor = find(gates.table, sets, found, words)
                gates.successors[2 * gate + take] = successor
                found += successor == found
        gate += 1
    return gate, found


@kernel
def _branch(rows: Array, budget: float, room: int, signal: Array) -> tuple[int, Array, Array]:
    """Find every set that branching reaches, on a graph with these adjacency `rows`.

    Return how it ended, and each set's first node and two successors. `budget` is in gates, and
    `room` in bytes.
    """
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
        size = max(2 * len(first), _FIRST_ROOM)
        if found > budget or stopped(signal):
            return OVER_BUDGET, first, successors
        if size * (_WORD_BYTES * words + _GATE_BYTES) > room or size >= 1 << 30:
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
def _by_layer(layer: Array, successors: Array, cursor: Array) -> Array:
    """Renumber the gates so that those of each layer are consecutive, and return their inputs.

    `cursor` starts as each layer's first gate. Each gate's new number overwrites its `layer`.
    """
    last = len(layer) - 1
    inputs = np.empty(2 * len(layer), np.int32)
    number = layer
    for g in range(len(layer)):
        own = layer[g]
        number[g] = cursor[own]
        cursor[own] += 1
    for g in range(len(layer)):
        if number[g] < last:
            for take in range(2):
                successor = successors[2 * g + take]
                inputs[2 * number[g] + take] = number[successor] if successor >= 0 else -1
    return inputs


def in_layers(node: Array, layer: Array, successors: Array) -> Circuit:
    """Return the circuit of gates that come in any order, with two `successors` each.

    `layer` has each gate's layer, and is overwritten. The empty graph's layer is the last, and
    `node` has the node of each other one.
    """
    start = offsets(np.bincount(layer))
    from_first_gate = np.zeros_like(node)
    inputs = _by_layer(layer, successors, start.copy())
    return Circuit(node, from_first_gate, from_first_gate, start, inputs, False)


def branch(
    graph: Adjacency, order: Array, predicted: float, budget: float, watch: Watch
) -> Circuit | None:
    """Return the circuit of branching in this order, or None past about `budget` gates."""
    watch.reserve(graph.n**2 / 8, "The adjacency matrix")
    rows = graph.bit_rows(order)
    work = _WORD_WORK * predicted * rows.shape[1]
    room = watch.room(_WANTED_BYTES * budget * rows.shape[1])
    status, first, successors = watch.run(work, _branch, rows, float(budget), room)
    if status == OUT_OF_MEMORY:
        raise watch.out_of_memory("The counting tables outgrew the memory")
    if status == OVER_BUDGET:
        return None
    return in_layers(order, first, successors)


@kernel
def _count_in_one_word(indptr: Array, indices: Array, steps: int) -> Array:
    """Return the counts by size of a graph whose nodes fit a word, or none after so many `steps`.

    It branches on a node of greatest degree until no edge is left, and the rest is a row of
    binomials. The stack holds the subgraphs still to count, each with how many nodes were chosen on
    the way to it.
    """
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
        depth -= 1
        if depth == 0:
            return counts[: largest + 1]
    return counts[:0]


def tiny_counts(graph: Adjacency) -> list[int]:
    """Return the unweighted counts by size if a few microseconds find them, else an empty list."""
    if graph.n > MOST_TINY:
        return []
    return _count_in_one_word(graph.indptr, graph.indices, _TINY_STEPS).tolist()
