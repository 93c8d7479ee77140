"""Local search for an induced bipartite subgraph of pathwidth above k.

A move puts a node on one side, evicts its neighbours there, and takes in whatever then fits. Moves
are judged by the edges that they gain, less a price for each node, since cycles make a graph wide.
Every few moves the subgraph gets a short exact search. It is handed on if that finds no order of
width k.
"""

from typing import NamedTuple

import numpy as np

from ..runtime import bits, rng
from ..runtime.bits import ONE, ZERO
from ..runtime.jit import Array, helper, lean_kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, neighbours
from . import separation
from .separation import FITS, Workspace

_EVERY = 8  # accepted moves between searches
_PRICES_AND_HEATS = (1.0, 0.3), (0.5, 0.3), (1.0, 0.2), (0.7, 0.45)
_MOVES = 2000  # at one price and heat


class _State(NamedTuple):
    graph: Adjacency
    rows: Array
    sides: Array  # two bitsets, and their copies from before a move
    space: Workspace
    memo: Array
    counters: Array


@helper
def _flip(state: _State, v: int, side: int, price: float) -> float:
    """Take v in or out. Returns the gain."""
    state.sides[side, v >> 6] ^= bits.bit(v)
    gain = bits.count_common(state.rows[v], state.sides[1 - side]) - price
    return gain if bits.has(state.sides[side], v) else -gain


@helper
def _move(state: _State, v: int, side: int, price: float) -> float:
    graph = state.graph
    rows = state.rows
    sides = state.sides
    gain = 0.0
    if bits.has(sides[1 - side], v):
        gain += _flip(state, v, 1 - side, price)
    for u in neighbours(graph, v):
        if bits.has(sides[side], u):
            gain += _flip(state, u, side, price)
    gain += _flip(state, v, side, price)
    for old in range(2):
        for w in range(rows.shape[1]):
            gone = sides[2 + old, w] & ~sides[old, w]
            while gone:
                u = 64 * w + bits.lowest(gone)
                gone &= gone - ONE
                around = neighbours(graph, u)
                turn = rng.below(ZERO, state.counters[0], len(around) + 1)
                for i in range(len(around) + 1):
                    j = (i + turn) % (len(around) + 1)
                    x, own = (around[j], old) if j < len(around) else (u, 1 - old)
                    held = bits.has(sides[0], x) or bits.has(sides[1], x)
                    if not held and not bits.count_common(rows[x], sides[own]):
                        gain += _flip(state, x, own, price)
    return gain


@lean_kernel
def _climb(state: _State, k: int, moves: int, price: float, heat: float, signal: Array) -> bool:
    """Anneal the two sides. Returns True once no order of width `k` is quickly found for them."""
    rows = state.rows
    sides = state.sides
    space = state.space
    counters = state.counters
    n, words = rows.shape
    for _ in range(moves):
        counters[0] += 1
        v, side = divmod(rng.below(ONE, 2 * counters[0], 2 * n), 2)
        if bits.has(sides[side], v):
            continue
        for w in range(words):
            sides[2, w], sides[3, w] = sides[0, w], sides[1, w]
        if _move(state, v, side, price) < -heat * rng.exponential(ONE, 2 * counters[0] + 1):
            for w in range(words):
                sides[0, w], sides[1, w] = sides[2, w], sides[3, w]
            continue
        counters[1] += 1
        if counters[1] % _EVERY:
            continue
        for w in range(words):
            inside = sides[0, w] | sides[1, w]
            space.states[0, 0, w] = space.states[0, 1, w] = ~inside
        if stopped(signal):
            break
        if separation.search(space, k, state.memo, counters[1], 40 * n, signal)[0] != FITS:
            return True
    return False


class Climber:
    def __init__(self, graph: Adjacency, watch: Watch) -> None:
        words = bits.words_for(graph.n)
        watch.reserve(8 * graph.n**2 + (words + 1 << 19), "The search of bipartite subgraphs")
        sides = np.zeros((4, words), np.uint64)
        memo = np.zeros((1 << 14, words + 1), np.uint64)
        space = separation.workspace(graph)
        counters = np.zeros(2, np.int64)
        self._state = _State(graph, graph.bit_rows(), sides, space, memo, counters)
        self._watch = watch

    @property
    def work(self) -> float:
        """Of a `run`, roughly."""
        n = self._state.graph.n
        return _MOVES * (300 + n * separation.state_work(n) / 30)

    def run(self, k: int) -> Array | None:
        """The nodes of a subgraph that may have pathwidth above k."""
        state = self._state
        price, heat = _PRICES_AND_HEATS[state.counters[0] // (8 * _MOVES) % len(_PRICES_AND_HEATS)]
        if not self._watch.run(1e9, _climb, state, k, _MOVES, price, heat):
            return None
        return np.flatnonzero(bits.unpack(state.sides[0] | state.sides[1], state.graph.n))
