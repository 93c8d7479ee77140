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
from ..runtime.jit import Array, helper, lean_kernel, stopped, wide
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, neighbours
from . import separation
from .separation import FITS, Workspace

_EVERY = 8  # accepted moves between searches
_SEARCH_STEPS = 40  # of such a search, for each node of the graph
_MEMO_ROWS = 1 << 14  # for its failed states
# The price of a node and the temperature, both in edges. The pairs take turns.
_PRICES_AND_HEATS = (1.0, 0.3), (0.5, 0.3), (1.0, 0.2), (0.7, 0.45)
_MOVES = 2000  # in one run
_TURN_MOVES = 8 * _MOVES  # at one price and temperature
_MOVE_WORK = 300  # for a move, without the searches
_MOVES_PER_PASS = 30  # for so many moves, the searches cost as much as placing every node once
_ANNOUNCED_WORK = 1e9  # for `Watch.run`: enough that a run can be stopped

# The entries of `_State.counters`.
_TRIED = 0
_ACCEPTED = 1


class _State(NamedTuple):
    """The state of the local search, which lasts from one run to the next."""

    graph: Adjacency  # the whole graph
    rows: Array  # each node's neighbours, as a bitset
    sides: Array  # two bitsets, and their copies from before a move
    space: Workspace  # for `separation.search`
    memo: Array  # for `separation.search`
    counters: Array  # the numbers of moves tried and accepted


@helper
def _flip(state: _State, v: int, side: int, price: float) -> float:
    """Add v to a side, or remove it if it is there. Return the gain in edges less prices."""
    state.sides[side, v >> 6] ^= bits.bit(v)
    gain = bits.count_common(state.rows[v], state.sides[1 - side]) - price
    return gain if bits.has(state.sides[side], v) else -gain


@helper
def _move(state: _State, v: int, side: int, price: float) -> float:
    """Put v on a side, evict its neighbours there, and add what then fits. Return the gain."""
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
    # A node u that has left a side may let its neighbours in there, or itself fit on the other.
    for old in range(2):
        for w in range(rows.shape[1]):
            gone = sides[2 + old, w] & ~sides[old, w]
            while gone:
                u = 64 * w + bits.lowest(gone)
                gone &= gone - ONE
                around = neighbours(graph, u)
                turn = rng.below(ZERO, state.counters[_TRIED], len(around) + 1)
                for i in range(len(around) + 1):
                    j = (i + turn) % (len(around) + 1)  # from a random start
                    if j < len(around):
                        x = wide(around[j])
                        own = old
                    else:
                        x = u
                        own = 1 - old
                    held = bits.has(sides[0], x) or bits.has(sides[1], x)
                    if not held and not bits.count_common(rows[x], sides[own]):
                        gain += _flip(state, x, own, price)
    return gain


@lean_kernel
def _climb(state: _State, k: int, moves: int, price: float, heat: float, signal: Array) -> bool:
    """Try up to `moves` moves, and return True once no order of width `k` is quickly found.

    The two sides are always disjoint independent sets. A move is accepted by Metropolis's rule, at
    the temperature `heat`.
    """
    rows = state.rows
    sides = state.sides
    space = state.space
    counters = state.counters
    n, words = rows.shape
    for _attempt in range(moves):
        counters[_TRIED] += 1
        v, side = divmod(rng.below(ONE, 2 * counters[_TRIED], 2 * n), 2)
        if bits.has(sides[side], v):
            continue
        for w in range(words):
            sides[2, w] = sides[0, w]
            sides[3, w] = sides[1, w]
        gain = _move(state, v, side, price)
        if gain < -heat * rng.exponential(ONE, 2 * counters[_TRIED] + 1):
            for w in range(words):
                sides[0, w] = sides[2, w]
                sides[1, w] = sides[3, w]
            continue
        counters[_ACCEPTED] += 1
        if counters[_ACCEPTED] % _EVERY:
            continue
        for w in range(words):
            separation.restrict(space, w, sides[0, w] | sides[1, w])
        if stopped(signal):
            break
        stamp = counters[_ACCEPTED]
        outcome, _ = separation.search(space, k, state.memo, stamp, _SEARCH_STEPS * n, signal)
        if outcome != FITS:
            return True
    return False


class Climber:
    """The local search on one graph. Each run goes on from the subgraph that the last one left."""

    def __init__(self, graph: Adjacency, watch: Watch) -> None:
        words = bits.words_for(graph.n)
        size = 8 * graph.n**2 + 32 * _MEMO_ROWS * (words + 1)
        watch.reserve(size, "The search of bipartite subgraphs")
        self._state = _State(
            graph=graph,
            rows=graph.bit_rows(),
            sides=np.zeros((4, words), np.uint64),
            space=separation.workspace(graph),
            memo=np.zeros((_MEMO_ROWS, words + 1), np.uint64),
            counters=np.zeros(2, np.int64),
        )
        self._watch = watch

    @property
    def work(self) -> float:
        """Return the work of a `run`, roughly."""
        n = self._state.graph.n
        return _MOVES * (_MOVE_WORK + n * separation.state_work(n) / _MOVES_PER_PASS)

    def run(self, k: int) -> Array | None:
        """Return the nodes of a bipartite subgraph that may have pathwidth above k, or None."""
        state = self._state
        turn = state.counters[_TRIED] // _TURN_MOVES
        price, heat = _PRICES_AND_HEATS[turn % len(_PRICES_AND_HEATS)]
        if not self._watch.run(_ANNOUNCED_WORK, _climb, state, k, _MOVES, price, heat):
            return None
        return np.flatnonzero(bits.unpack(state.sides[0] | state.sides[1], state.graph.n))
