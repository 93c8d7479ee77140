"""Branching on bitsets around a pivot, for graphs that are dense or small.

A subproblem has nodes that are free, and nodes that wait for a chosen neighbour. Every maximal set
holds the pivot or one of its free neighbours, and the pivot is a node with the fewest such ways
(Tomita, Tanaka and Takahashi, 2006). Each way becomes a gate, and each subproblem is solved once.
"""

from typing import NamedTuple

import numpy as np

from ..circuits.branching import find, rehash
from ..circuits.circuit import Circuit
from ..circuits.expand import BUILT, OUT_OF_MEMORY, OVER_BUDGET
from ..runtime import bits, rng
from ..runtime.bits import ONE, ZERO
from ..runtime.jit import Array, grown, helper, kernel, stopped, wide
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, offsets

_PROBES, _HOPELESS = 64, 1e30
_NODE, _A, _B, _HEIGHT = range(4)  # of a gate. Gate 0 is the empty graph
_SOLVING, _CHAIN, _TRYING = range(3)  # of a frame: its subproblem, its last gate, and its way
_DEPTH, _FOUND, _GATES, _RESULT = range(4)  # of the tally
_PENDING = -2


class _Search(NamedTuple):
    rows: Array  # each node with its neighbours
    stack: Array  # for each frame, bitsets of the free nodes, those that wait, and the ways left
    frames: Array
    tally: Array


class _Found(NamedTuple):
    sets: Array  # each subproblem's two bitsets
    results: Array  # its gate, or -1 if it has no set
    table: Array
    gates: Array


@helper
def _pivot(rows: Array, frame: Array, words: int) -> int:
    """Fill in the frame's ways. Returns how many, or -1 if no node is left at all.

    A node that every free one is adjacent to need wait no longer.
    """
    least, pivot, free = wide(len(rows) + 1), wide(0), wide(0)
    for w in range(words):
        free += bits.popcount(frame[w])
    for half in range(2):
        for w in range(words):
            rest = frame[(1 - half) * words + w]
            while rest:
                v, ways = 64 * w + bits.lowest(rest), wide(0)
                for x in range(words):
                    ways += bits.popcount(rows[np.uint64(v), x] & frame[x])
                if not ways:
                    return 0
                if ways == free:
                    frame[words + w] &= ~bits.bit(v)
                pivot, least, rest = (
                    v if ways < least else pivot,
                    min(ways, least),
                    rest & (rest - ONE),
                )
    for w in range(words):
        frame[2 * words + w] = rows[np.uint64(pivot), w] & frame[w]
    return least if free else -1


@helper
def _open(search: _Search, found: _Found, depth: int, words: int) -> int:
    """The result of the subproblem at this depth, if it is known at once."""
    frame, tally = search.stack[depth], search.tally
    ways = _pivot(search.rows, frame, words)
    if ways <= 0:
        return -1 - ways
    new = tally[_FOUND]
    for w in range(2 * words):
        found.sets[2 * words * new + w] = frame[w]
    known = find(found.table, found.sets, new, 2 * words)
    if known != new:
        return found.results[known]
    search.frames[depth, _SOLVING], search.frames[depth, _CHAIN], tally[_FOUND] = new, -1, new + 1
    for w in range(words):  # the first way to be tried is the one that leaves out all the others
        frame[w] ^= frame[2 * words + w]
        frame[words + w] |= frame[2 * words + w]
    return _PENDING


@helper
def _explore(search: _Search, found: _Found, words: int, signal: Array) -> None:
    """Go on until the root is solved, or the arrays are full."""
    tally, frames, gates = search.tally, search.frames, found.gates
    depth, result = tally[_DEPTH], tally[_RESULT]
    while depth >= 0 and tally[_FOUND] < len(found.results) and not stopped(signal):
        frame, v = search.stack[depth], frames[depth, _TRYING]
        if result >= 0:
            at, a = 4 * tally[_GATES], frames[depth, _CHAIN]
            if at == len(gates):
                break
            gates[at + _NODE], gates[at + _A], gates[at + _B] = v, a, result
            gates[at + _HEIGHT] = 1 + max(
                gates[4 * max(a, 0) + _HEIGHT], gates[4 * result + _HEIGHT]
            )
            frames[depth, _CHAIN], tally[_GATES] = tally[_GATES], tally[_GATES] + 1
        v = frames[depth, _TRYING] = bits.next_bit(frame[2 * words : 3 * words], 0)
        if v < 0:
            result = found.results[frames[depth, _SOLVING]] = frames[depth, _CHAIN]
            depth -= 1
            continue
        for part in range(3):
            frame[part * words + (v >> 6)] ^= bits.bit(v)
        for w in range(words):
            for half in (0, words):
                search.stack[depth + 1, half + w] = frame[half + w] & ~search.rows[v, w]
        result = _open(search, found, depth + 1, words)
        depth += result == _PENDING
    tally[_DEPTH], tally[_RESULT] = depth, result


@kernel
def _branch(search: _Search, budget: float, room: int, signal: Array) -> tuple[int, Array]:
    tally, words, table = search.tally, search.rows.shape[1], np.full(128, -1, np.int64)
    sets, results = np.empty(128 * words, np.uint64), np.empty(64, np.int32)
    found = _Found(sets, results, table, np.zeros(256, np.int32))
    tally[_GATES], tally[_RESULT] = 1, _open(search, found, wide(0), words)
    while tally[_DEPTH] >= 0 and (tally[_RESULT] == _PENDING or tally[_FOUND]):
        sets, results, table, gates = found
        size = len(results) * (1 + (tally[_FOUND] == len(results)))
        length = len(gates) * (1 + (4 * tally[_GATES] == len(gates)))
        if max(tally[_FOUND], tally[_GATES]) > budget or stopped(signal):
            return OVER_BUDGET, gates
        if size * (24 * words + 30) + 12 * length > room or max(size, length // 4) >= 1 << 30:
            return OUT_OF_MEMORY, gates
        if size > len(results):
            sets, results = grown(sets, 2 * words * size), grown(results, size)
            table = grown(table[:0], 2 * size)
            rehash(found.table, table)
        found = _Found(sets, results, table, grown(gates, length) if length > len(gates) else gates)
        if words == 1:  # the same call, which the compiler can then specialise
            _explore(search, found, wide(1), signal)
        elif words == 2:
            _explore(search, found, wide(2), signal)
        else:
            _explore(search, found, words, signal)
        signal[1] = tally[_GATES]
    return BUILT, found.gates[: 4 * tally[_GATES]]


@kernel
def _sorted_by(order: Array, keys: Array, cursor: Array) -> Array:
    """A stable counting sort. `cursor` has where each key starts."""
    result = np.empty_like(order)
    for i in order:
        result[cursor[keys[i]]] = i
        cursor[keys[i]] += 1
    return result


def _in_layers(gates: Array) -> Circuit:
    """A layer has the gates of one node and one height, the highest first."""
    node, height = gates[:, _NODE].copy(), gates[-1, _HEIGHT] - gates[:, _HEIGHT]
    order = np.arange(len(gates), dtype=np.int32)
    for keys in (node, height):
        order = _sorted_by(order, keys, offsets(np.bincount(keys)))
    names = np.full(len(gates) + 1, -1, np.int32)
    names[order], node, height = np.arange(len(gates)), node[order], height[order]
    changes = np.flatnonzero((node[1:] != node[:-1]) | (height[1:] != height[:-1]))
    start, from_first = (
        np.concatenate([[0], changes + 1, [len(gates)]]),
        np.zeros_like(node[changes]),
    )
    inputs = names[gates.take(order, axis=0)[:, _A : _B + 1]].ravel()
    return Circuit(node[changes], from_first, from_first, start, inputs, False)


@kernel
def _probe(search: _Search, signal: Array) -> float:
    """Knuth's estimate of the subproblems, were none met twice, from random paths."""
    words, frame, total, draws = search.rows.shape[1], search.stack[1], 0.0, wide(0)
    for _ in range(_PROBES):
        for w in range(2 * words):
            frame[w] = search.stack[0, w]
        paths = 1.0
        while total < _HOPELESS and not stopped(signal):
            ways = _pivot(search.rows, frame, words)
            if ways <= 0:
                break
            paths, draws = paths * ways, draws + 1
            total, v = total + paths, bits.next_bit(frame[2 * words :], 0)
            for _ in range(rng.below(ZERO, draws, ways)):
                bits.discard(frame, v)
                bits.add(frame, 64 * words + v)
                v = bits.next_bit(frame[2 * words :], v + 1)
            for w in range(2 * words):
                frame[w] &= ~search.rows[v, w % words]
    return total / _PROBES


class Pivoting:
    """Only the `choosable` nodes may be in a set. `gates` is a prediction, which runs high."""

    def __init__(self, graph: Adjacency, choosable: Array, watch: Watch) -> None:
        n, self._watch = graph.n, watch
        watch.reserve(n * n / 2, "The adjacency matrix")
        rows, nodes = graph.bit_rows(), np.arange(n)
        rows[nodes, nodes >> 6] |= ONE << (nodes & 63).astype(np.uint64)
        stack = np.zeros((n + 2, 3 * rows.shape[1]), np.uint64)
        self._root = stack[0] = bits.pack(np.stack([choosable, ~choosable, choosable])).ravel()
        self._search = _Search(rows, stack, np.zeros((n + 2, 3), np.int64), np.zeros(4, np.int64))
        self.gates = watch.run(_PROBES * n * rows.size, _probe, self._search)

    def build(self, budget: float) -> Circuit | None:
        """None past about `budget` gates. If there is no set, the first layer is empty."""
        search, watch = self._search, self._watch
        search.stack[0], search.tally[:] = self._root, 0
        most = min(4 * self.gates + 100, budget)
        watch.bar.stage("Building tables", min(self.gates, budget))
        work, room = most * (200 + search.rows.size), watch.room(most * 100 * len(self._root))
        status, gates = watch.run(work, _branch, search, float(budget), room)
        if status == OUT_OF_MEMORY:
            raise watch.out_of_memory("The counting tables outgrew the memory")
        if status == OVER_BUDGET:
            return None
        circuit = _in_layers(gates.reshape(-1, 4))
        return (
            circuit if search.tally[_RESULT] >= 0 else circuit._replace(start=np.zeros(2, np.int64))
        )
