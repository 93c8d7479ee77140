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

# The outcomes of `SubgraphSearch.run`.
EXHAUSTED = 0  # no subgraph that is left has pathwidth above k
CANDIDATE = 1  # a subgraph was found that may have
PAUSED = 2  # the work ran out

# A frame is six bitsets, one of each kind for each side: row kind + side.
_CHOSEN = 0  # the nodes of the subgraph
_OPEN = 2  # the candidates, which may still join it
_REFUSED = 4  # the nodes that this branch has left out

# The entries of `_Search.counters`.
_HEIGHT = 0
_SEARCHES = 1

_MEMO_ROWS = 1 << 14  # for the failed states of `separation.search`
_LEAF_STEPS = 100_000  # of `separation.search`, on a subgraph that can grow no more
_RIVAL_SCORE = 4  # in choosing a branch: a candidate that is shut out, against one across
_LEAST_WORK = 1e8  # that a run is announced as, since its searches may take more than predicted


class _Search(NamedTuple):
    """The state of the search, which lasts from one run to the next."""

    rows: Array  # each node's neighbours, as a bitset
    frames: Array  # the branches still to explore
    scratch: Array  # four bitsets
    space: Workspace  # for `separation.search`
    memo: Array  # for `separation.search`
    counters: Array  # the number of frames, and of graphs given to `separation.search`


@helper
def _take(rows: Array, frame: Array, v: int, side: int) -> None:
    """Put v on one side of the subgraph, and shut its neighbours out of that side."""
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
            scratch[side, w] = frame[_CHOSEN + side, w]  # reached, and still to be searched from
            scratch[2 + side, w] = frame[_OPEN + side, w]  # not yet reached
    side = 0
    idle = 0  # turns in a row that had no node to search from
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
    """Return whether one side of the subgraph shows that this branch need not be explored.

    It does if a refused node could be added to that side of every extension, or if k cliques cover
    the side's nodes and candidates, so that it can never have more than k nodes.
    """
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
    # Each chosen node is a clique of its own. The candidates are covered greedily.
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
    """Take the candidates next to the subgraph that shut no other out.

    Return another candidate next to it to branch on, or -1 if there is none, and its side.
    """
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
                    across = bits.count_common(rows[v], frame[_OPEN + 1 - side])
                    score = _RIVAL_SCORE * rivals + across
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
    """Put the graph of what may still join into the workspace, and return its number of nodes."""
    total = 0
    for w in range(rows.shape[1]):
        left = frame[_CHOSEN, w] | frame[_OPEN, w]
        right = frame[_CHOSEN + 1, w] | frame[_OPEN + 1, w]
        separation.restrict(space, w, left | right)
        total += bits.popcount(left | right)
        for v in range(len(rows)):
            on_left = bits.has(frame[_CHOSEN], v) | bits.has(frame[_OPEN], v)
            on_right = bits.has(frame[_CHOSEN + 1], v) | bits.has(frame[_OPEN + 1], v)
            across = (right if on_left else ZERO) | (left if on_right else ZERO)
            itself = bits.bit(v) if v >> 6 == w else ZERO
            space.columns[w, v] = (rows[v, w] & across) | itself
    return total


@lean_kernel
def _explore(state: _Search, k: int, steps: int, signal: Array) -> int:
    """Branch for up to `steps` frames, to a bipartite subgraph whose width may pass `k`.

    Return the outcome. A candidate is left in the frame just above the stack. If some subgraph is
    wider than k and than every candidate so far, a frame on the stack extends to such a one.
    """
    rows = state.rows
    frames = state.frames
    scratch = state.scratch
    space = state.space
    counters = state.counters
    while counters[_HEIGHT] and steps > 0 and not stopped(signal):
        steps -= 1
        counters[_HEIGHT] -= 1
        frame = frames[counters[_HEIGHT]]
        rooted = bits.next_bit(frame[_CHOSEN], 0) >= 0
        if rooted:
            _keep_reachable(rows, frame, scratch)
        if _side_is_hopeless(rows, frame, 0, k, scratch):
            continue
        if _side_is_hopeless(rows, frame, 1, k, scratch):
            continue
        if rooted:
            v, side = _pivot(rows, frame)
        else:
            v = bits.next_bit(frame[_OPEN], 0)
            side = 0
        size = _load_potential(rows, frame, space)
        counters[_SEARCHES] += 1
        tries = size if v >= 0 else _LEAF_STEPS
        outcome, _ = separation.search(space, k, state.memo, counters[_SEARCHES], tries, signal)
        if outcome == FITS:
            continue
        if v < 0:
            return CANDIDATE
        # One branch takes v, and is explored first. The other reuses this frame, and leaves v out.
        taken = frames[counters[_HEIGHT] + 1]
        for row in range(6):
            for w in range(rows.shape[1]):
                taken[row, w] = frame[row, w]
        _take(rows, taken, v, side)
        bits.discard(frame[_OPEN], v)
        bits.discard(frame[_OPEN + 1], v)
        if rooted:
            bits.add(frame[_REFUSED + side], v)
        counters[_HEIGHT] += 2
    return PAUSED if counters[_HEIGHT] else EXHAUSTED


class SubgraphSearch:
    """The search on one graph, which can be resumed with the same or a larger k."""

    def __init__(self, graph: Adjacency, watch: Watch) -> None:
        n = graph.n
        words = bits.words_for(graph.n)
        watch.reserve(
            8 * n * n + 32 * _MEMO_ROWS * (words + 1), "The search of bipartite subgraphs"
        )
        self._order = hubs_first(graph.degrees)
        frames = np.zeros((n + 2, 6, words), np.uint64)
        frames[0, _OPEN : _OPEN + 2] = bits.pack(np.ones(n, bool))
        self._state = _Search(
            rows=graph.bit_rows(self._order),
            frames=frames,
            scratch=np.zeros((4, words), np.uint64),
            space=separation.workspace(graph),
            memo=np.zeros((_MEMO_ROWS, words + 1), np.uint64),
            counters=np.array([1, 0]),
        )

    def run(self, k: int, work: float, watch: Watch) -> int:
        """Spend about `work` on finding a subgraph of pathwidth above k, and return the outcome."""
        n = len(self._order)
        steps = int(min(work, separation.MOST_WORK) / (n * separation.state_work(n))) + 1
        return watch.run(max(work, _LEAST_WORK), _explore, self._state, k, steps)

    def candidate(self) -> Array:
        """Return the nodes of the subgraph for which `run` has just returned CANDIDATE."""
        frame = self._state.frames[self._state.counters[_HEIGHT]]
        flags = bits.unpack(frame[_CHOSEN] | frame[_CHOSEN + 1], len(self._order))
        return np.sort(self._order[flags])


@kernel
def greedy_bipartite(graph: Adjacency, order: Array) -> Array:
    """Take each node of `order` unless it closes an odd cycle, and return flags for those taken.

    `above` is a union-find forest of the taken nodes, and `flipped` says whether a node is across
    from its parent.
    """
    n = len(order)
    above = np.full(n, -1, np.int64)
    flipped = np.zeros(n, np.int64)
    seen = np.full(n, -1, np.int64)  # for a root: the latest v that has a neighbour in its tree
    wanted = np.zeros(n, np.int64)  # for a root: whether it must be across from that v
    size = np.ones(n, np.int64)  # for a root: the nodes of its tree
    roots = np.empty(n, np.int64)  # of the trees next to v
    for v in order:
        total = 0
        top = wide(v)  # the root of the largest tree, from which the others will hang
        fits = True
        for u in neighbours(graph, v):
            if above[u] >= 0:
                root = wide(u)
                side = 1
                while above[root] != root:
                    side ^= flipped[root]
                    root = above[root]
                if seen[root] != v:
                    seen[root] = v
                    wanted[root] = side
                    roots[total] = root
                    total += 1
                    if size[root] >= size[top]:
                        top = root
                if wanted[root] != side:
                    fits = False
        if fits:
            wanted[v] = 0
            roots[total] = v
            for root in roots[: total + 1]:
                above[root] = top
                flipped[root] = wanted[root] ^ wanted[top]
                if root != top:
                    size[top] += size[root]
    return above >= 0
