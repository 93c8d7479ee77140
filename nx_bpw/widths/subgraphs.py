"""Searching the connected induced bipartite subgraphs for one of pathwidth above k.

A subgraph grows from a root. Each candidate next to it can join on one side only, so the search
branches on taking it or not. What may still join forms, with the subgraph, a graph whose edges are
those that could cross between the sides. Every extension is a subgraph of that, so the branch ends
as soon as that has pathwidth at most k. It also ends if one side is covered by k cliques, or if a
node that was left out could be added to every extension.
"""

from typing import NamedTuple

import numpy as np

from ..runtime import bits
from ..runtime.bits import ONE, ZERO
from ..runtime.jit import Array, helper, kernel, lean_kernel, stopped, wide
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, hubs_first, neighbours
from . import separation
from .separation import FITS, Workspace

EXHAUSTED, CANDIDATE, PAUSED = range(3)
# A frame is six bitsets, one of each kind for each side: row kind + side.
_CHOSEN = 0
_OPEN = 2
_REFUSED = 4


class _Search(NamedTuple):
    rows: Array
    frames: Array  # the branches still to explore
    scratch: Array
    space: Workspace
    memo: Array
    counters: Array  # the number of frames, and of graphs given to `separation.search`


@helper
def _take(rows: Array, frame: Array, v: int, side: int) -> None:
    for w in range(rows.shape[1]):
        frame[_OPEN + side, w] &= ~rows[v, w]
    bits.discard(frame[_OPEN], v)
    bits.discard(frame[_OPEN + 1], v)
    bits.add(frame[_CHOSEN + side], v)


@helper
def _keep_reachable(rows: Array, frame: Array, scratch: Array) -> None:
    """Keep the candidates that an alternating path reaches from the subgraph."""
    words = rows.shape[1]
    for side in range(2):
        for w in range(words):
            scratch[side, w], scratch[2 + side, w] = (
                frame[_CHOSEN + side, w],
                frame[_OPEN + side, w],
            )
    side = idle = 0
    while idle < 2:
        idle += 1
        for x in range(words):
            while scratch[side, x]:
                v = 64 * x + bits.lowest(scratch[side, x])
                idle = 0
                scratch[side, x] &= scratch[side, x] - ONE
                for w in range(words):
                    scratch[1 - side, w] |= rows[v, w] & scratch[3 - side, w]
                    scratch[3 - side, w] &= ~rows[v, w]
        side = 1 - side
    for side in range(2):
        for w in range(words):
            frame[_OPEN + side, w] &= ~scratch[2 + side, w]


@helper
def _side_is_hopeless(rows: Array, frame: Array, side: int, k: int, scratch: Array) -> bool:
    chosen = frame[_CHOSEN + side]
    open_ = frame[_OPEN + side]
    left = scratch[0]
    clique = scratch[1]
    v = bits.next_bit(frame[_REFUSED + side], 0)
    while v >= 0:
        if not bits.count_common(rows[v], chosen) + bits.count_common(rows[v], open_):
            return True
        v = bits.next_bit(frame[_REFUSED + side], v + 1)
    for w in range(len(left)):
        left[w] = open_[w]
    for _ in range(bits.count_common(chosen, chosen), k + 1):
        for w in range(len(left)):
            clique[w] = left[w]
        v = bits.next_bit(left, 0)
        if v < 0:
            return True
        while v >= 0:
            bits.discard(left, v)
            for w in range(len(left)):
                clique[w] &= rows[v, w]
            v = bits.next_bit(clique, v)
    return False


@helper
def _pivot(rows: Array, frame: Array) -> tuple[int, int]:
    """Take the adjacent candidates that shut none out. Returns one to branch on, and its side."""
    while True:
        best = -1
        best_side = 0
        most = 0
        took = False
        for side in range(2):
            v = bits.next_bit(frame[_OPEN + side], 0)
            while v >= 0:
                if bits.count_common(rows[v], frame[_CHOSEN + 1 - side]):
                    rivals = bits.count_common(rows[v], frame[_OPEN + side])
                    score = 4 * rivals + bits.count_common(rows[v], frame[_OPEN + 1 - side])
                    if rivals == 0:
                        _take(rows, frame, v, side)
                        took = True
                    elif score > most:
                        best = v
                        best_side = side
                        most = score
                v = bits.next_bit(frame[_OPEN + side], v + 1)
        if not took:
            return best, best_side


@helper
def _load_potential(rows: Array, frame: Array, space: Workspace) -> int:
    """Put the graph of what may still join into the workspace. Returns its number of nodes."""
    total = 0
    for w in range(rows.shape[1]):
        sides = frame[_CHOSEN, w] | frame[_OPEN, w], frame[_CHOSEN + 1, w] | frame[_OPEN + 1, w]
        space.states[0, 0, w] = space.states[0, 1, w] = ~(sides[0] | sides[1])
        total += bits.popcount(sides[0] | sides[1])
        for v in range(len(rows)):
            on_left = bits.has(frame[_CHOSEN], v) | bits.has(frame[_OPEN], v)
            on_right = bits.has(frame[_CHOSEN + 1], v) | bits.has(frame[_OPEN + 1], v)
            across = (sides[1] if on_left else ZERO) | (sides[0] if on_right else ZERO)
            space.columns[w, v] = (rows[v, w] & across) | (bits.bit(v) if v >> 6 == w else ZERO)
    return total


@lean_kernel
def _explore(state: _Search, k: int, steps: int, signal: Array) -> int:
    """Branch for up to `steps` frames, to a bipartite subgraph whose width may pass `k`."""
    rows, frames, scratch, space, memo, counters = state
    while counters[0] and steps > 0 and not stopped(signal):
        steps -= 1
        counters[0] -= 1
        frame = frames[counters[0]]
        rooted = bits.next_bit(frame[_CHOSEN], 0) >= 0
        if rooted:
            _keep_reachable(rows, frame, scratch)
        if _side_is_hopeless(rows, frame, 0, k, scratch) or _side_is_hopeless(
            rows, frame, 1, k, scratch
        ):
            continue
        v, side = _pivot(rows, frame) if rooted else (bits.next_bit(frame[_OPEN], 0), 0)
        size = _load_potential(rows, frame, space)
        counters[1] += 1
        tries = size if v >= 0 else 100_000
        if separation.search(space, k, memo, counters[1], tries, signal)[0] == FITS:
            continue
        if v < 0:
            return CANDIDATE
        taken = frames[counters[0] + 1]
        for row in range(6):
            for w in range(rows.shape[1]):
                taken[row, w] = frame[row, w]
        _take(rows, taken, v, side)
        bits.discard(frame[_OPEN], v)
        bits.discard(frame[_OPEN + 1], v)
        if rooted:
            bits.add(frame[_REFUSED + side], v)
        counters[0] += 2
    return PAUSED if counters[0] else EXHAUSTED


class SubgraphSearch:
    """The search on one graph, which can be resumed with the same or a larger k."""

    def __init__(self, graph: Adjacency, watch: Watch) -> None:
        n = graph.n
        words = bits.words_for(graph.n)
        watch.reserve(8 * n * n + (words + 1 << 19), "The search of bipartite subgraphs")
        self._order = hubs_first(graph.degrees)
        frames = np.zeros((n + 2, 6, words), np.uint64)
        frames[0, _OPEN : _OPEN + 2] = bits.pack(np.ones(n, bool))
        self._state = _Search(
            graph.bit_rows(self._order),
            frames,
            np.zeros((4, words), np.uint64),
            separation.workspace(graph),
            np.zeros((1 << 14, words + 1), np.uint64),
            np.array([1, 0]),
        )

    def run(self, k: int, work: float, watch: Watch) -> int:
        n = len(self._order)
        steps = int(min(work, 1e17) / (n * separation.state_work(n))) + 1
        return watch.run(max(work, 1e8), _explore, self._state, k, steps)

    def candidate(self) -> Array:
        """After CANDIDATE: a bipartite subgraph that was not shown to fit."""
        frame = self._state.frames[self._state.counters[0]]
        flags = bits.unpack(frame[_CHOSEN] | frame[_CHOSEN + 1], len(self._order))
        return np.sort(self._order[flags])


@kernel
def greedy_bipartite(graph: Adjacency, order: Array) -> Array:
    """Take each node in turn unless it closes an odd cycle. Returns flags.

    `above` is a union-find forest, and `flipped` says whether a node is across from its parent.
    """
    n = len(order)
    above = np.full(n, -1, np.int64)
    flipped = np.zeros(n, np.int64)
    seen = np.full(n, -1, np.int64)
    wanted = np.zeros(n, np.int64)
    size = np.ones(n, np.int64)
    roots = np.empty(n, np.int64)
    for v in order:
        total = 0
        top = wide(v)
        fits = True
        for u in neighbours(graph, v):
            if above[u] >= 0:
                root = wide(u)
                side = 1
                while above[root] != root:
                    root, side = above[root], side ^ flipped[root]
                if seen[root] != v:
                    seen[root] = v
                    wanted[root] = side
                    roots[total] = root
                    total += 1
                    top = root if size[root] >= size[top] else top
                fits = fits and wanted[root] == side
        if fits:
            wanted[v] = 0
            roots[total] = v
            for root in roots[: total + 1]:
                above[root], flipped[root] = top, wanted[root] ^ wanted[top]
                size[top] += size[root] if root != top else 0
    return above >= 0
