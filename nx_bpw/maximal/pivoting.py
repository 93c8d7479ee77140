"""Branching on bitsets around a pivot, for graphs that are dense or small.

A subproblem has nodes that are free, and nodes that wait for a chosen neighbour. Every maximal set
holds the pivot or one of its free neighbours, and the pivot is a node with the fewest such ways.
Each way becomes a gate, and each subproblem is solved once.

This is the search of Bron and Kerbosch, "Algorithm 457: finding all cliques of an undirected graph"
(1973), on the complement. The pivot is that of Tomita, Tanaka and Takahashi, "The worst-case time
complexity for generating all maximal cliques and computational experiments" (2006). The size is
predicted as in Knuth, "Estimating the efficiency of backtrack programs" (1975).
"""

from typing import NamedTuple

import numpy as np

from ..circuits.branching import find, in_layers, rehash
from ..circuits.circuit import Circuit
from ..circuits.expand import BUILT, OUT_OF_MEMORY, OVER_BUDGET
from ..runtime import bits, rng
from ..runtime.bits import ONE, ZERO
from ..runtime.jit import Array, grown, helper, kernel, stopped, wide
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency

_PROBES = 64  # random paths in a prediction
_HOPELESS = 1e30  # subproblems, past which the probes stop
_FIRST_WORDS = 1e6  # about the most that room is made for before it is needed
_FIRST_BYTES = 1000  # of the memory that there must be for each of those words
_GATE_WORK = 200  # for a gate, besides one for each word of the adjacency matrix
_WANTED_BYTES = 100  # that may be wanted for each gate and each word of a frame

# The entries of a gate. Gate 0 is the empty graph.
_A = 0  # the gate of the ways that were tried before, or -1
_B = 1  # the gate of what is left once the node is chosen
_NODE = 2
_HEIGHT = 3  # the longest path from the gate to the empty graph

# The entries of a frame.
_SOLVING = 0  # its subproblem
_CHAIN = 1  # its last gate, or -1
_TRYING = 2  # the node of the way that it is on

# The entries of the tally.
_DEPTH = 0  # of the present frame, or -1 once the root is solved
_FOUND = 1  # subproblems
_GATES = 2  # that have been made
_RESULT = 3  # of the subproblem that was last opened or solved

# A subproblem's result is its gate, or one of these.
_NO_SET = -1
_PENDING = -2


class _Search(NamedTuple):
    """A depth-first search, which can stop for more room and go on."""

    rows: Array  # each node with its neighbours
    stack: Array  # for each frame, bitsets of the free nodes, those that wait, and the ways left
    frames: Array  # for each frame, its three entries
    tally: Array  # its four entries


class _Found(NamedTuple):
    """The subproblems and gates so far."""

    sets: Array  # each subproblem's two bitsets
    results: Array  # its gate, or -1 if it has no set
    table: Array  # of the sets, for `find`
    gates: Array  # four entries for each


@helper
def _pivot(rows: Array, frame: Array, words: int) -> int:
    """Fill in the frame's ways, and return how many they are, or -1 if no node is left at all.

    A node that every free one is adjacent to need wait no longer, and is dropped.
    """
    best = wide(len(rows) + 1) << 32  # the fewest ways, above 32 bits for their node
    free = wide(0)
    for w in range(words):
        free += bits.popcount(frame[w])
    for half in range(2):  # the nodes that wait, and then the free ones
        for w in range(words):
            rest = frame[(1 - half) * words + w]
            served = ZERO
            while rest and best >> 32 > half:  # a free node has one way at least
                v = 64 * w + bits.lowest(rest)
                ways = wide(0)
                for x in range(words):
                    ways += bits.popcount(rows[np.uint64(v), x] & frame[x])
                # For speed, neither of these is a branch.
                served |= np.uint64(ways == free) << np.uint64(v & 63)
                best = min(best, ways << 32 | v)
                rest &= rest - ONE
            frame[words + w] &= ~served
    least = best >> 32
    pivot = best & 0xFFFFFFFF
    for w in range(words):
        frame[2 * words + w] = rows[np.uint64(pivot), w] & frame[w]
    return least if least <= len(rows) else -1


@helper
def _open(search: _Search, found: _Found, depth: int, words: int) -> int:
    """Return the result of the subproblem at this depth, or begin it and return `_PENDING`."""
    frame = search.stack[depth]
    tally = search.tally
    ways = _pivot(search.rows, frame, words)
    if ways == 0:
        return _NO_SET
    if ways < 0:
        return 0
    new = tally[_FOUND]
    for w in range(2 * words):
        found.sets[2 * words * new + w] = frame[w]
    known = find(found.table, found.sets, new, 2 * words)
    if known != new:
        return found.results[known]
    search.frames[depth, _SOLVING] = new
    search.frames[depth, _CHAIN] = -1
    tally[_FOUND] = new + 1
    for w in range(words):  # the first way to be tried is the one that leaves out all the others
        frame[w] ^= frame[2 * words + w]
        frame[words + w] |= frame[2 * words + w]
    return _PENDING


@helper
def _explore(search: _Search, found: _Found, words: int, signal: Array) -> None:
    """Go on with the search until the root is solved, or the arrays are full.

    A frame's ways that have been tried are free again, and those still to be tried wait. So no set
    is found twice, and the frame's last gate stands for the sets of all the ways that it has tried.
    """
    tally = search.tally
    frames = search.frames
    gates = found.gates
    depth = tally[_DEPTH]
    result = tally[_RESULT]
    while depth >= 0 and tally[_FOUND] < len(found.results) and not stopped(signal):
        frame = search.stack[depth]
        v = frames[depth, _TRYING]
        if result >= 0:  # The way that was tried has sets, and gets a gate.
            at = 4 * tally[_GATES]
            a = frames[depth, _CHAIN]
            if at == len(gates):
                break
            gates[at + _NODE] = v
            gates[at + _A] = a
            gates[at + _B] = result
            height_of_a = gates[4 * max(a, 0) + _HEIGHT]
            height_of_b = gates[4 * result + _HEIGHT]
            gates[at + _HEIGHT] = 1 + max(height_of_a, height_of_b)
            frames[depth, _CHAIN] = tally[_GATES]
            tally[_GATES] += 1
        v = bits.next_bit(frame[2 * words : 3 * words], 0)
        frames[depth, _TRYING] = v
        if v < 0:
            result = frames[depth, _CHAIN]
            found.results[frames[depth, _SOLVING]] = result
            depth -= 1
            continue
        for part in range(3):  # The node becomes free, stops waiting, and leaves the ways.
            frame[part * words + (v >> 6)] ^= bits.bit(v)
        for w in range(words):
            for half in (0, words):
                search.stack[depth + 1, half + w] = frame[half + w] & ~search.rows[v, w]
        result = _open(search, found, depth + 1, words)
        if result == _PENDING:
            depth += 1
    tally[_DEPTH] = depth
    tally[_RESULT] = result


@kernel
def _branch(
    search: _Search, found: _Found, budget: float, room: int, signal: Array
) -> tuple[int, Array]:
    """Run the search, with more room as it needs it, and return how it ended and the gates.

    `budget` bounds both the gates and the subproblems, and `room` is in bytes.
    """
    tally = search.tally
    words = search.rows.shape[1]
    tally[_GATES] = 1
    tally[_RESULT] = _open(search, found, wide(0), words)
    while max(tally[_FOUND], tally[_GATES]) <= budget and not stopped(signal):
        if tally[_DEPTH] < 0 or not tally[_FOUND]:
            return BUILT, found.gates[: 4 * tally[_GATES]]
        sets, results, table, gates = found
        size = len(results)
        if tally[_FOUND] == size:
            size *= 2
        length = len(gates)
        if 4 * tally[_GATES] == length:
            length *= 2
        held = size * (24 * words + 30) + 12 * length  # bytes, with the copies while they grow
        if held > room or max(size, length // 4) >= 1 << 30:
            return OUT_OF_MEMORY, gates
        if size > len(results):
            sets = grown(sets, 2 * words * size)
            results = grown(results, size)
            table = grown(table[:0], 2 * size)
            rehash(found.table, table)
        if length > len(gates):
            gates = grown(gates, length)
        found = _Found(sets, results, table, gates)
        if words == 1:  # the same call, which the compiler can then specialise
            _explore(search, found, wide(1), signal)
        elif words == 2:
            _explore(search, found, wide(2), signal)
        else:
            _explore(search, found, words, signal)
        signal[1] = tally[_GATES]
    return OVER_BUDGET, found.gates


def _circuit(gates: Array, n: int) -> Circuit:
    """Return the circuit of these gates, on a graph of n nodes. The last gate is the whole graph.

    A layer has the gates of one node and one height, the highest first.
    """
    codes = (gates[-1, _HEIGHT] - gates[:, _HEIGHT]).astype(np.int64) * n + gates[:, _NODE]
    if codes[0] > 4 * len(gates):  # The largest code is too large for a counting sort.
        used, layer = np.unique(codes, return_inverse=True)
    else:
        is_used = np.bincount(codes) > 0
        used = np.flatnonzero(is_used)
        layer = (is_used.cumsum(dtype=np.int32) - 1)[codes]
    successors = gates.view(np.int64)[:, 0].copy().view(np.int32)  # a and b, copied as one word
    return in_layers((used[:-1] % n).astype(np.int32), layer.astype(np.int32), successors)


@kernel
def _probe(search: _Search, signal: Array) -> float:
    """Return Knuth's estimate of the subproblems, were none met twice, from random paths."""
    words = search.rows.shape[1]
    frame = search.stack[1]
    total = 0.0
    draws = wide(0)
    for _ in range(_PROBES):
        for w in range(2 * words):
            frame[w] = search.stack[0, w]
        paths = 1.0
        while total < _HOPELESS and not stopped(signal):
            ways = _pivot(search.rows, frame, words)
            if ways <= 0:
                break
            paths *= ways
            draws += 1
            total += paths
            v = bits.next_bit(frame[2 * words :], 0)
            for _ in range(rng.below(ZERO, draws, ways)):  # The ways before the one drawn wait.
                bits.discard(frame, v)
                bits.add(frame, 64 * words + v)
                v = bits.next_bit(frame[2 * words :], v + 1)
            for w in range(2 * words):
                frame[w] &= ~search.rows[v, w % words]
    return total / _PROBES


class Pivoting:
    """A graph's maximal sets of `choosable` nodes, ready to be built by branching around pivots.

    `gates` is a prediction, which runs high.
    """

    def __init__(self, graph: Adjacency, choosable: Array, watch: Watch) -> None:
        n = graph.n
        self._watch = watch
        watch.reserve(n * n / 2, "The adjacency matrix")
        rows = graph.bit_rows()
        nodes = np.arange(n)
        rows[nodes, nodes >> 6] |= ONE << (nodes & 63).astype(np.uint64)
        stack = np.zeros((n + 2, 3 * rows.shape[1]), np.uint64)
        self._root = bits.pack(np.stack([choosable, ~choosable, choosable])).ravel()
        stack[0] = self._root
        self._search = _Search(rows, stack, np.zeros((n + 2, 3), np.int64), np.zeros(4, np.int64))
        self.gates = watch.run(_PROBES * n * rows.size, _probe, self._search)

    def build(self, budget: float) -> Circuit | None:
        """Return the circuit, or None past about `budget` gates.

        If there is no set, the circuit's first layer is empty.
        """
        search = self._search
        watch = self._watch
        search.stack[0] = self._root
        search.tally[:] = 0
        most = min(4 * self.gates + 100, budget)
        watch.bar.stage("Building tables", min(self.gates, budget))
        work = most * (_GATE_WORK + search.rows.size)
        room = watch.room(most * _WANTED_BYTES * len(self._root))
        words = search.rows.shape[1]
        guess = min(most / 4, _FIRST_WORDS / words, room / (_FIRST_BYTES * words))  # subproblems
        size = 1 << int(guess + 8).bit_length()
        sets = np.empty(2 * words * size, np.uint64)
        results = np.empty(size, np.int32)
        found = _Found(sets, results, np.full(2 * size, -1), np.zeros(8 * size, np.int32))
        status, gates = watch.run(work, _branch, search, found, float(budget), room)
        if status == OUT_OF_MEMORY:
            raise watch.out_of_memory("The counting tables outgrew the memory")
        if status == OVER_BUDGET:
            return None
        circuit = _circuit(gates.reshape(-1, 4), len(search.rows))
        if search.tally[_RESULT] < 0:
            return circuit._replace(start=np.zeros(2, np.int64))
        return circuit
