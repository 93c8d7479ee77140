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
_HELD = 0  # the nodes of the subgraph
_ALLOWED = 2  # the nodes that it holds or may still take
_COUNTED = 4  # the held nodes that count towards the load
_OPEN = 6  # the later nodes that may still be counted

# The rows of `_State.ends`.
_EARLY = 0  # the nodes no later than v
_LATE = 1  # the nodes no earlier than v
_UNCOVERED = 2  # scratch space for a cover with cliques
_CLIQUE = 3  # scratch space for one clique

# The rows of `_State.trial`.
_ORDER = 0
_LOADS = 1

# The entries of `_State.counters`.
_SPENT = 0
_MOVES = 1
_BUDGET = 2

_BRANCHES = 3000  # for one load, after which its bound is used
_BRANCH_WORK = 150  # of a branch, for each word of a bitset
_NODES_PER_BRANCH = 50  # a move's pass over this many nodes costs as much as a branch
_ANNOUNCED_WORK = 1e9  # for `Watch.run`: enough that annealing can be stopped
_MEMO = 1 << 18  # the loads that are remembered

_HEAT = 0.25  # the temperature, in units of the penalty of a load just over the target
_TIGHT_PENALTY = 0.1  # of a load that equals the target
_PENALTY_BASE = 3.0  # each further unit of load multiplies the penalty by this
_MOST_EXCESS = 30  # a cap on that exponent
_REACHES = 5  # a move stays within 2, 4, 8, 16 or 32 steps of a heavy one
_BLOCK_CHANCE = 0.3  # that a move may carry more than one node
_LONGEST_BLOCK = 4  # the most nodes that it then carries
_FIRST_PICK = 8  # a move's random numbers from this one on pick its heavy step

_KEPT = 3  # the orders that go on to a long trial
_TRIAL_DIVISOR = 4  # a long trial, or all short ones together, get the work over this


class _State(NamedTuple):
    """The order that is being annealed, and room to find its loads."""

    rows: Array  # each node's neighbours, as a bitset
    frames: Array  # the stack of branch and bound
    ends: Array  # the nodes no later than v, and no earlier; then two rows of scratch space
    memo: Array  # rows of a step's hash and its load
    order: Array  # the nodes
    loads: Array  # of each step, or one less than the target if that is more
    trial: Array  # the order and the loads after a move that is being tried
    counters: Array  # branches, moves, and the most branches in all


@helper
def _hold(rows: Array, frame: Array, v: int, side: int) -> None:
    """Put v on one side of the subgraph, and shut its neighbours out of that side."""
    for w in range(rows.shape[1]):
        frame[_ALLOWED + side, w] &= ~rows[v, w]
    bits.discard(frame[_ALLOWED + 1 - side], v)
    bits.add(frame[_HELD + side], v)


@helper
def _common(first: Array, second: Array, third: Array) -> int:
    """Return the number of nodes that are in all three bitsets."""
    total = 0
    for w in range(len(first)):
        total += bits.popcount(first[w] & second[w] & third[w])
    return total


@helper
def _neediest(state: _State, frame: Array) -> tuple[int, int, int]:
    """Find the counted node that lacks an early or a late neighbour, and has fewest to choose from.

    Return one of those choices, its side, and their number, which is 0 at a dead end. If no counted
    node lacks a neighbour, the choice is -1 and the number is positive.
    """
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
                    if options < fewest:
                        fewest = options
                        for w in range(rows.shape[1]):
                            word = rows[u, w] & ends[end, w] & frame[_ALLOWED + side, w]
                            if word:
                                choice = 64 * w + bits.lowest(word)
                                choice_side = side
            u = bits.next_bit(frame[_COUNTED + 1 - side], u + 1)
    return choice, choice_side, fewest


@helper
def _promise(state: _State, frame: Array) -> tuple[int, int, int]:
    """Drop the open nodes that can no longer be counted, and cover the rest with cliques.

    Return an upper bound on how many more nodes may be counted, the last node that was covered, and
    its side. A side is independent, so it holds at most one node of each clique.
    """
    rows = state.rows
    ends = state.ends
    left = ends[_UNCOVERED]
    clique = ends[_CLIQUE]
    cliques = 0
    last = -1
    last_side = 0
    for side in range(2):
        open_ = frame[_OPEN + side]
        across = frame[_ALLOWED + 1 - side]
        u = bits.next_bit(open_, 0)
        while u >= 0:
            if not (
                bits.has(frame[_ALLOWED + side], u)
                and _common(rows[u], ends[_EARLY], across)
                and _common(rows[u], ends[_LATE], across)
            ):
                bits.discard(open_, u)
            u = bits.next_bit(open_, u + 1)
        for w in range(len(left)):
            left[w] = open_[w]
        while bits.next_bit(left, 0) >= 0:
            cliques += 1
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
    either = 0  # a node that is open on both sides can still count only once
    for w in range(len(left)):
        either += bits.popcount(frame[_OPEN, w] | frame[_OPEN + 1, w])
    return min(cliques, either), last, last_side


@helper
def _load(state: _State, v: int, floor: int) -> int:
    """Return the load of the step that places v, or `floor` if that is more.

    ``state.ends`` describes the step. If the branches run out, the result is an upper bound.
    """
    rows = state.rows
    frames = state.frames
    ends = state.ends
    words = rows.shape[1]
    for w in range(words):
        for side in range(2):
            frames[0, _HELD + side, w] = ZERO
            frames[0, _COUNTED + side, w] = ZERO
            frames[0, _ALLOWED + side, w] = ends[_EARLY, w] | ends[_LATE, w]
            frames[0, _OPEN + side, w] = ends[_LATE, w] & ~ends[_EARLY, w]
    _hold(rows, frames[0], v, 0)
    best = floor
    most = -1  # the bound of the first frame, which holds for all
    height = 1
    for _ in range(_BRANCHES):
        if not height:
            return best
        height -= 1
        state.counters[_SPENT] += 1
        frame = frames[height]
        taken = frames[height + 1]
        u, side, options = _neediest(state, frame)
        if not options:
            continue
        count = bits.count_common(frame[_COUNTED], frame[_COUNTED])
        count += bits.count_common(frame[_COUNTED + 1], frame[_COUNTED + 1])
        if u < 0:  # every counted node has its two neighbours
            best = max(best, count)
        more, candidate, its_side = _promise(state, frame)
        if most < 0:
            most = count + more
        if count + more <= best:
            continue
        for row in range(8):
            for w in range(words):
                taken[row, w] = frame[row, w]
        if u >= 0:  # branch on holding a neighbour that is lacking
            bits.discard(frame[_ALLOWED + side], u)
        else:  # branch on counting one more node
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
    """Return what a step with this load adds to the cost that annealing lowers."""
    if load < target:
        return 0.0
    if load == target:
        return _TIGHT_PENALTY
    return _PENALTY_BASE ** min(load - target - 1, _MOST_EXCESS)


@helper
def _measure(state: _State, low: int, high: int, target: int, room: float) -> bool:
    """Find the trial's loads at the steps in ``range(low, high)``.

    Return whether their penalties add up to at most `room`, and stop as soon as they do not.
    """
    order = state.trial[_ORDER]
    loads = state.trial[_LOADS]
    ends = state.ends
    code = ZERO  # a hash of the early nodes, whatever their order
    for w in range(ends.shape[1]):
        ends[_EARLY, w] = ZERO
        ends[_LATE, w] = ZERO
    for i in range(low):
        bits.add(ends[_EARLY], order[i])
        code ^= rng.word(ONE, order[i])
    for i in range(low, len(order)):
        bits.add(ends[_LATE], order[i])
    for i in range(low, high):
        v = order[i]
        bits.add(ends[_EARLY], v)
        code ^= rng.word(ONE, v)
        name = rng.word(code, v + target * len(order))
        entry = state.memo[name % np.uint64(_MEMO)]
        if entry[0] != name:
            entry[1] = _load(state, v, target - 1)
            entry[0] = name
        loads[i] = wide(entry[1])
        bits.discard(ends[_LATE], v)
        room -= _penalty(loads[i], target)
        if room < 0:
            return False
    return True


@helper
def _try_move(state: _State, heavy: int, target: int, stream: Word) -> None:
    """Rotate a random stretch of the order near the step `heavy`, if Metropolis's rule accepts it.

    No load outside the stretch changes. The trial's order equals the state's before and after.
    """
    order = state.order
    loads = state.loads
    trial = state.trial
    n = len(order)
    reach = 2 << rng.below(stream, 0, _REACHES)
    start = min(max(heavy + rng.below(stream, 1, 2 * reach + 1) - reach, 0), n - 1)
    end = min(max(heavy + rng.below(stream, 2, 2 * reach + 1) - reach, 0), n - 1)
    low, high = min(start, end), max(start, end) + 1
    shift = 1
    if rng.uniform(stream, 4) < _BLOCK_CHANCE:
        shift += rng.below(stream, 3, _LONGEST_BLOCK)
    if start >= end:
        shift = -shift
    room = _HEAT * rng.exponential(stream, 5)
    for i in range(low, high):
        trial[_ORDER, i] = order[low + (i - low + shift) % (high - low)]
        room += _penalty(loads[i], target)
    accepted = _measure(state, low, high, target, room)
    for i in range(low, high):
        if accepted:
            order[i] = trial[_ORDER, i]
            loads[i] = trial[_LOADS, i]
        trial[_ORDER, i] = order[i]


@lean_kernel
def _anneal(state: _State, target: int, branches: int, key: Word, signal: Array) -> int:
    """Find the order's loads, and then spend about `branches` on moves near those above `target`.

    Return an upper bound on the greatest load of the order that is left in the state. It is the
    number of nodes if the budget ran out before all loads were known.
    """
    loads = state.loads
    counters = state.counters
    n = len(loads)
    for i in range(n):
        state.trial[_ORDER, i] = state.order[i]
    for i in range(n):
        if stopped(signal) or counters[_SPENT] > counters[_BUDGET]:
            return n
        _measure(state, i, i + 1, target, np.inf)
        loads[i] = state.trial[_LOADS, i]
    limit = counters[_SPENT] + branches
    greatest = n
    while not stopped(signal):
        counters[_MOVES] += 1
        counters[_SPENT] += 1 + n // _NODES_PER_BRANCH
        stream = rng.subkey(key, counters[_MOVES])
        greatest = 0
        heavy = 0  # a step above the target, by reservoir sampling
        seen = 0
        for i in range(n):
            greatest = max(greatest, loads[i])
            if loads[i] > target:
                seen += 1
                if rng.uniform(stream, _FIRST_PICK + i) * seen < 1:
                    heavy = i
        if not seen or counters[_SPENT] > limit:
            break
        _try_move(state, heavy, target, stream)
    return greatest


class LightOrders:
    """The few orders of a graph whose loads are most promising.

    Finding one order's loads can take far more work than a round has. Only `budget` stops that.
    """

    def __init__(self, graph: Adjacency, budget: float, watch: Watch) -> None:
        n = graph.n
        words = bits.words_for(graph.n)
        watch.reserve(16 * _MEMO + 300 * n * words, "The search for a decomposition")
        self._watch = watch
        self._branch_work = _BRANCH_WORK * words
        most_branches = min(budget / self._branch_work, 1 << 62)
        self._state = _State(
            rows=graph.bit_rows(),
            frames=np.empty((4 * n + 2, 8, words), np.uint64),
            ends=np.empty((4, words), np.uint64),
            memo=np.zeros((_MEMO, 2), np.uint64),
            order=np.zeros(n, np.int64),
            loads=np.zeros(n, np.int64),
            trial=np.zeros((2, n), np.int64),
            counters=np.array([0, 0, most_branches], np.int64),
        )
        self._orders: list[Array] = []

    def _anneal(self, order: Array, target: int, work: float) -> tuple[int, Array]:
        """Spend `work` on annealing `order`. Return a bound on the new order's loads, and it."""
        state = self._state
        state.order[:] = order
        branches = int(work / self._branch_work)
        bound = self._watch.run(_ANNOUNCED_WORK, _anneal, state, target, branches, ONE)
        return bound, state.order.copy()

    def _excess(self, order: Array, target: int) -> float:
        """Return how far the loads of `order` are above `target`, as a sum of penalties."""
        self._anneal(order, target, 0)
        loads = self._state.loads
        over = loads[loads > target] - target
        return float((_PENALTY_BASE ** np.minimum(over, _MOST_EXCESS)).sum())

    def lighten(self, rivals: list[Array], lower: int, upper: int, work: float) -> Iterator[int]:
        """Yield ever lower bounds on the bipartite pathwidth, under `upper` and down to `lower`.

        The new orders `rivals` get a short trial. Then the best few, new or old, get a long one.
        """
        for are_new in True, False:
            orders = rivals if are_new else self._orders
            share = work / _TRIAL_DIVISOR
            if are_new:
                share /= len(rivals)
            results = []
            for order in orders:
                while True:
                    bound, order = self._anneal(order, upper - 1, share)
                    if bound >= upper:
                        break
                    upper = bound
                    yield upper
                    if upper <= lower:
                        return
                results.append(order)
            if are_new:
                results += self._orders
            results.sort(key=lambda order: self._excess(order, upper - 1))
            self._orders = results[:_KEPT]
