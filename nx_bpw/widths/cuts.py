"""One order that bounds the pathwidth of every induced bipartite subgraph.

Restrict the order to such a subgraph. When v is placed, a later node need be in the bag only if it
has a neighbour no later than v, and one no earlier. A step's *load* is the most such nodes that one
induced bipartite subgraph can hold together with v and those neighbours. Branch and bound finds it,
or else bounds it by covers with cliques. The order is annealed until every load is within a target.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..runtime import bits, rng
from ..runtime.bits import ONE, ZERO
from ..runtime.jit import Array, Word, helper, lean_kernel, stopped, wide
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency

# A frame has two bitsets of each kind, one for each side: row kind + side.
_HELD = 0
_ALLOWED = 2
_COUNTED = 4
_OPEN = 6
_BRANCHES = 3000  # for one load, after which its bound is used
_MEMO = 1 << 18
_HEAT = 0.25
_KEPT = 3
_BRANCH_WORK = 150  # for each word


class _State(NamedTuple):
    rows: Array
    frames: Array
    ends: Array  # the nodes no later than v, and no earlier; then two rows of scratch space
    memo: Array  # a code and its load
    order: Array
    loads: Array
    trial: Array  # the same two, for a move
    counters: Array  # branches, moves, and the most branches in all


@helper
def _hold(rows: Array, frame: Array, v: int, side: int) -> None:
    for w in range(rows.shape[1]):
        frame[_ALLOWED + side, w] &= ~rows[v, w]
    bits.discard(frame[_ALLOWED + 1 - side], v)
    bits.add(frame[_HELD + side], v)


@helper
def _common(first: Array, second: Array, third: Array) -> int:
    total = 0
    for w in range(len(first)):
        total += bits.popcount(first[w] & second[w] & third[w])
    return total


@helper
def _neediest(state: _State, frame: Array) -> tuple[int, int, int]:
    """A neighbour that a counted node could take, its side, and how many it has to choose from."""
    rows = state.rows
    ends = state.ends
    choice = -1
    choice_side = 0
    fewest = len(rows)
    for side in range(2):
        u = bits.next_bit(frame[_COUNTED + 1 - side], 0)
        while u >= 0:
            for end in range(2):
                if not _common(rows[u], ends[end], frame[_HELD + side]):
                    options = _common(rows[u], ends[end], frame[_ALLOWED + side])
                    for w in range(rows.shape[1] if options < fewest else 0):
                        word = rows[u, w] & ends[end, w] & frame[_ALLOWED + side, w]
                        if word:
                            choice = 64 * w + bits.lowest(word)
                            choice_side = side
                    fewest = min(fewest, options)
            u = bits.next_bit(frame[_COUNTED + 1 - side], u + 1)
    return choice, choice_side, fewest


@helper
def _promise(state: _State, frame: Array) -> tuple[int, int, int]:
    """How many more nodes may be counted, by a cover with cliques; its last node; and its side."""
    rows = state.rows
    ends = state.ends
    left = ends[2]
    clique = ends[3]
    cliques = 0
    last = -1
    last_side = 0
    either = 0
    for side in range(2):
        open_ = frame[_OPEN + side]
        across = frame[_ALLOWED + 1 - side]
        u = bits.next_bit(open_, 0)
        while u >= 0:
            fits = bits.has(frame[_ALLOWED + side], u) and _common(rows[u], ends[0], across) > 0
            if not (fits and _common(rows[u], ends[1], across)):
                bits.discard(open_, u)
            u = bits.next_bit(open_, u + 1)
        for w in range(len(left)):
            left[w] = open_[w]
        while bits.next_bit(left, 0) >= 0:
            cliques = cliques + 1
            u = bits.next_bit(left, 0)
            for w in range(len(left)):
                clique[w] = left[w]
            while u >= 0:
                bits.discard(left, u)
                for w in range(len(left)):
                    clique[w] &= rows[u, w]
                last = u
                last_side = side
                u = bits.next_bit(clique, u)
    for w in range(len(left)):
        either += bits.popcount(frame[_OPEN, w] | frame[_OPEN + 1, w])
    return min(cliques, either), last, last_side


@helper
def _load(state: _State, v: int, floor: int) -> int:
    """Of the step that `ends` describe, or `floor` if that is more."""
    rows = state.rows
    frames = state.frames
    words = state.rows.shape[1]
    for w in range(words):
        for side in range(2):
            frames[0, _HELD + side, w] = frames[0, _COUNTED + side, w] = ZERO
            frames[0, _ALLOWED + side, w] = state.ends[0, w] | state.ends[1, w]
            frames[0, _OPEN + side, w] = state.ends[1, w] & ~state.ends[0, w]
    _hold(rows, frames[0], v, 0)
    best = floor
    most = -1
    height = 1
    for _ in range(_BRANCHES):
        if not height:
            return best
        height -= 1
        state.counters[0] += 1
        frame = frames[height]
        taken = frames[height + 1]
        u, side, options = _neediest(state, frame)
        if not options:
            continue
        count = bits.count_common(frame[_COUNTED], frame[_COUNTED])
        count += bits.count_common(frame[_COUNTED + 1], frame[_COUNTED + 1])
        best = max(best, count) if u < 0 else best
        more, candidate, its_side = _promise(state, frame)
        most = count + more if most < 0 else most
        if count + more <= best:
            continue
        for row in range(8):
            for w in range(words):
                taken[row, w] = frame[row, w]
        if u >= 0:
            bits.discard(frame[_ALLOWED + side], u)
        else:
            u = candidate
            side = its_side
            bits.discard(frame[_OPEN + side], u)
            bits.discard(taken[_OPEN + side], u)
            bits.add(taken[_COUNTED + side], u)
        _hold(rows, taken, u, side)
        height += 2
    return max(best, most) if height else best


@helper
def _penalty(load: int, target: int) -> float:
    return 0.0 if load < target else 0.1 if load == target else 3.0 ** min(load - target - 1, 30)


@helper
def _measure(state: _State, low: int, high: int, target: int, room: float) -> bool:
    """Find the trial's loads from `low` to `high`, unless their penalties pass `room`."""
    order = state.trial[0]
    loads = state.trial[1]
    ends = state.ends
    code = ZERO
    for w in range(ends.shape[1]):
        ends[0, w] = ends[1, w] = ZERO
    for i in range(len(order)):
        bits.add(ends[int(i >= low)], order[i])
        code ^= rng.word(ONE, order[i]) * np.uint64(i < low)
    for i in range(low, high):
        v = order[i]
        bits.add(ends[0], v)
        code ^= rng.word(ONE, v)
        name = rng.word(code, v + target * len(order))
        entry = state.memo[name % np.uint64(_MEMO)]
        if entry[0] != name:
            entry[0], entry[1] = name, _load(state, v, target - 1)
        loads[i] = wide(entry[1])
        bits.discard(ends[1], v)
        room -= _penalty(loads[i], target)
        if room < 0:
            return False
    return True


@lean_kernel
def _anneal(state: _State, target: int, branches: int, key: Word, signal: Array) -> int:
    """Move nodes near the steps that are too heavy. Returns a bound on the greatest load."""
    order = state.order
    loads = state.loads
    trial = state.trial
    n = len(state.order)
    for i in range(n):
        trial[0, i] = order[i]
    for i in range(n):
        if stopped(signal) or state.counters[0] > state.counters[2]:
            return n
        _measure(state, i, i + 1, target, np.inf)
        loads[i] = trial[1, i]
    limit = state.counters[0] + branches
    greatest = n
    while not stopped(signal):
        state.counters[1] += 1
        state.counters[0] += 1 + n // 50
        stream = rng.subkey(key, state.counters[1])
        greatest = 0
        heavy = 0
        seen = 0
        for i in range(n):
            greatest = max(greatest, loads[i])
            seen = seen + (loads[i] > target)
            heavy = i if loads[i] > target and rng.uniform(stream, 8 + i) * seen < 1 else heavy
        if not seen or state.counters[0] > limit:
            break
        reach = 2 << rng.below(stream, 0, 5)
        start = min(max(heavy + rng.below(stream, 1, 2 * reach + 1) - reach, 0), n - 1)
        end = min(max(heavy + rng.below(stream, 2, 2 * reach + 1) - reach, 0), n - 1)
        low, high = min(start, end), max(start, end) + 1
        shift = 1 + rng.below(stream, 3, 4) * (rng.uniform(stream, 4) < 0.3)
        room = _HEAT * rng.exponential(stream, 5)
        for i in range(low, high):
            trial[0, i] = order[low + (i - low + (shift if start < end else -shift)) % (high - low)]
            room += _penalty(loads[i], target)
        accepted = _measure(state, low, high, target, room)
        for i in range(low, high):
            if accepted:
                order[i], loads[i] = trial[0, i], trial[1, i]
            trial[0, i] = order[i]
    return greatest


class LightOrders:
    """The few most promising orders of a graph.

    Finding one order's loads can take far more work than a round has. Only `budget` stops that.
    """

    def __init__(self, graph: Adjacency, budget: float, watch: Watch) -> None:
        n = graph.n
        words = bits.words_for(graph.n)
        watch.reserve(16 * _MEMO + 300 * n * words, "The search for a decomposition")
        self._watch = watch
        self._branch_work = _BRANCH_WORK * words
        frames = np.empty((4 * n + 2, 8, words), np.uint64)
        ends = np.empty((4, words), np.uint64)
        order, loads = np.zeros((2, n), np.int64)
        memo = np.zeros((_MEMO, 2), np.uint64)
        trial = np.zeros((2, n), np.int64)
        counters = np.array([0, 0, min(budget / self._branch_work, 1 << 62)], np.int64)
        self._state = _State(graph.bit_rows(), frames, ends, memo, order, loads, trial, counters)
        self._orders: list[Array] = []

    def _anneal(self, order: Array, target: int, work: float) -> tuple[float, int, Array]:
        """How far the new order is from the target, a bound that it proves, and that order."""
        state = self._state
        state.order[:] = order
        bound = self._watch.run(1e9, _anneal, state, target, int(work / self._branch_work), ONE)
        excess = float((3.0 ** np.minimum(state.loads[state.loads > target] - target, 30)).sum())
        return excess, bound, state.order.copy()

    def lighten(self, rivals: list[Array], lower: int, upper: int, work: float) -> Iterator[int]:
        """Yield ever lower bounds. New orders get a short trial, and the best few a long one."""
        for orders, share in (rivals, work / 4 / len(rivals)), (None, work / 4):
            results = []
            for order in orders or self._orders:
                while True:
                    _, bound, order = self._anneal(order, upper - 1, share)
                    if bound >= upper:
                        break
                    yield (upper := bound)
                    if upper <= lower:
                        return
                results.append(order)
            results += self._orders if orders else []
            results.sort(key=lambda order: self._anneal(order, upper - 1, 0)[0])
            self._orders = results[:_KEPT]
