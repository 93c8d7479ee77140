"""Branch and bound on bitsets, for small or dense graphs.

A set meets a clique at most once. So if cliques are given prices, and each node's cliques cost at
least its weight, then no set outweighs all the prices. At each step, greedy cliques are bought with
the weight that is missing to beat the record. A better set must hold a node that they leave unpaid,
so the search branches on those alone. NetworkX's search for cliques has the same bound. See Warren
and Hicks, "Combinatorial branch-and-bound for the maximum weight independent set problem" (2016).

The stack lies in arrays, so a search can stop after some work and go on later.
"""

from typing import NamedTuple

import numpy as np

from ..runtime import bits
from ..runtime.bits import ONE, ZERO, lowest
from ..runtime.interpreter import run_on, slowness
from ..runtime.jit import Array, helper, lean_kernel, stopped, wide
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, neighbours
from ..structure.orders import core_order

_STEP_WORK = 3  # of one of the steps that the tally counts
_BRANCH_STEPS = 10  # of a branch, besides those of its nodes and cliques
_LOAD_EDGE_WORK = 20  # of loading a graph, for each edge
_LOAD_PAIRS_A_UNIT = 20  # pairs of nodes that are loaded for one unit of work
_MOST_WORK = 1e18  # of one run, so that its steps fit a machine word

# Places in the tally.
SIZE = 0  # the number of nodes in the search
_DEPTH = 1  # at which the search goes on, or -1 if it is complete
STEPS = 2  # the steps so far
BEST = 3  # the number of nodes in the record


class Stack(NamedTuple):
    """The state of a search. Nodes have their places in `nodes` as names. Bitsets lie end to end.

    At each depth, the sets that are left to try hold the nodes of `path` before that depth, and
    otherwise only nodes that are `paid` or `waiting`. None beats the record without a waiting node.
    """

    # For each node:
    nodes: Array  # its name in the graph
    weight: Array  # its weight
    rows: Array  # the nodes that cannot be in a set with it
    unpaid: Array  # the part of its weight that no clique has paid yet
    # For the clique that is being bought:
    clique: Array  # its nodes
    free: Array  # the nodes that may still join it
    # For each depth:
    paid: Array  # the nodes that may join the set, and are not waiting
    waiting: Array  # those to branch on
    path: Array  # the one that was taken
    total: Array  # the weight of those before it
    # The record:
    record: Array  # its weight
    best: Array  # its nodes, by the graph's names
    tally: Array  # four counters, from `SIZE` to `BEST`


def new_stack(n: int, weights: Array, watch: Watch) -> Stack:
    """Return room for searches of up to `n` nodes, with weights of the type of `weights`."""
    words = bits.words_for(n)
    watch.reserve(3 * 8 * (n + 2) * words, "Branch and bound")  # for the three arrays of bitsets
    return Stack(
        nodes=np.zeros(n + 1, np.int64),
        weight=np.zeros(n + 1, weights.dtype),
        rows=np.zeros((n + 2) * words, np.uint64),
        unpaid=np.zeros(n + 1, weights.dtype),
        clique=np.zeros(n + 1, np.int64),
        free=np.zeros(words, np.uint64),
        paid=np.zeros((n + 2) * words, np.uint64),
        waiting=np.zeros((n + 2) * words, np.uint64),
        path=np.zeros(n + 1, np.int64),
        total=np.zeros(n + 1, weights.dtype),
        record=np.zeros(1, weights.dtype),
        best=np.zeros(n + 1, np.int64),
        tally=np.zeros(4, np.int64),
    )


@lean_kernel
def load(
    stack: Stack, graph: Adjacency, weights: Array, place: Array, flipped: bool, signal: Array
) -> None:
    """Start a search among the stack's nodes, for cliques if `flipped`, with a greedy first try.

    Each edge must be in the list of at least one end. `place` is scratch space with an entry for
    each node of the graph. It is all -1, before and after.
    """
    size = stack.tally[SIZE]
    words = (size + 63) >> 6
    rows = stack.rows
    free = stack.free
    for w in range(words):
        stack.paid[w] = ZERO
        stack.waiting[w] = ZERO
        free[w] = ZERO
    for i in range(size):
        place[stack.nodes[i]] = i
        stack.weight[i] = weights[stack.nodes[i]]
        bits.add(free, i)

    # The rows start as those of a graph without edges, and each edge then changes two bits.
    for i in range(size):
        for w in range(words):
            rows[i * words + w] = free[w] if flipped else ZERO
        bits.discard(rows[i * words :], i)
    for i in range(size):
        if stopped(signal):
            return
        for u in neighbours(graph, stack.nodes[i]):
            for a, b in ((i, place[u]), (place[u], i)):
                if place[u] >= 0 and flipped:
                    bits.discard(rows[a * words :], b)
                elif place[u] >= 0:
                    bits.add(rows[a * words :], b)

    # The greedy set takes each node that is still free.
    depth = 0
    total = stack.total[0]
    for i in range(size):
        place[stack.nodes[i]] = -1
        bits.add(stack.paid, i)
        if bits.has(free, i):
            stack.path[depth] = i
            depth += 1
            total += stack.weight[i]
            for w in range(words):
                free[w] &= ~rows[i * words + w]
    _offer(stack, depth, total)
    _buy_cliques(stack, wide(0), words)
    stack.tally[_DEPTH] = 0


@helper
def _offer(stack: Stack, depth: int, total: int) -> None:
    """Make the first `depth` nodes of the path the record, if their `total` weight beats it."""
    if total > stack.record[0]:
        stack.record[0] = total
        stack.tally[BEST] = depth
        for i in range(depth):
            stack.best[i] = stack.nodes[stack.path[i]]


@helper
def _buy_cliques(stack: Stack, depth: int, words: int) -> None:
    """Buy cliques among the `paid` nodes of this depth, and move those left unpaid to `waiting`.

    The prices add up to at most what the path lacks of the record.
    """
    paid = stack.paid[depth * words :]
    left = stack.waiting[depth * words :]
    unpaid = stack.unpaid
    free = stack.free
    clique = stack.clique
    money = stack.record[0] - stack.total[depth]
    steps = _BRANCH_STEPS
    for w in range(words):
        word = paid[w]
        left[w] = word
        while word:
            v = np.uint64(64 * w + lowest(word))
            unpaid[v] = stack.weight[v]
            word &= word - ONE
            steps += 1
    while money:
        # Grow a clique greedily. Its price is the least that any of its nodes is still owed.
        price = money
        size = 0
        for w in range(words):
            free[w] = left[w]
        for w in range(words):
            word = free[w]
            while word:
                v = 64 * w + lowest(word)
                clique[np.uint64(size)] = v
                price = min(price, unpaid[np.uint64(v)])
                size += 1
                word &= stack.rows[np.uint64(v * words + w)]
                for x in range(w + 1, words):
                    free[np.uint64(x)] &= stack.rows[np.uint64(v * words + x)]
        money = money - price if size else 0  # an empty clique means that every node is paid
        steps += (size + 1) * (2 + (words >> 1))
        for v in clique[:size]:
            unpaid[np.uint64(v)] -= price
            # A node that is paid in full leaves. For speed, this has no branch.
            left[np.uint64(v >> 6)] ^= ZERO if unpaid[np.uint64(v)] else bits.bit(v)
    for w in range(words):
        paid[w] ^= left[w]
    stack.tally[STEPS] += steps


@lean_kernel
def descend(stack: Stack, most: int, signal: Array) -> bool:
    """Search on until the steps reach `most`. Return whether the search is complete."""
    words = (stack.tally[SIZE] + 63) >> 6
    depth = stack.tally[_DEPTH]
    while depth >= 0 and stack.tally[STEPS] < most and not stopped(signal):
        at = depth * words
        v = bits.next_bit(stack.waiting[at : at + words], wide(0))
        if v < 0:
            depth -= 1
            continue
        # A set is met in the branch of its last waiting node, so v may join the later branches.
        for w in range(words):
            stack.paid[at + words + w] = stack.paid[at + w] & ~stack.rows[v * words + w]
        bits.discard(stack.waiting[at:], v)
        bits.add(stack.paid[at:], v)
        stack.path[depth] = v
        stack.total[depth + 1] = stack.total[depth] + stack.weight[v]
        depth += 1
        _offer(stack, depth, stack.total[depth])
        _buy_cliques(stack, depth, words)
    stack.tally[_DEPTH] = depth
    return depth < 0


class Search:
    """A search for a heaviest independent set of one graph, which can pause and go on."""

    def __init__(self, graph: Adjacency, weights: Array, watch: Watch) -> None:
        self._weights = weights
        self._stack = new_stack(graph.n, weights, watch)
        self._stack.nodes[:-1] = core_order(graph, True)
        self._stack.tally[SIZE] = graph.n
        place = np.full(graph.n, -1)
        work = _LOAD_EDGE_WORK * graph.m + graph.n**2 / _LOAD_PAIRS_A_UNIT
        run_on(weights, watch, work, load, self._stack, graph, weights, place, False)

    @property
    def best(self) -> Array:
        """Return the nodes of the heaviest set so far."""
        return self._stack.best[: self._stack.tally[BEST]].copy()

    def run(self, work: float, known: Array, watch: Watch) -> bool:
        """Look for better sets than the `known` one, for this much more work.

        Return whether `best` is proved to be a heaviest set.
        """
        stack = self._stack
        weights = self._weights
        total = weights[known].sum()
        if total > stack.record[0]:
            stack.record[0] = total
            stack.best[: len(known)] = known
            stack.tally[BEST] = len(known)
        work = min(work / slowness(weights), _MOST_WORK)
        most = stack.tally[STEPS] + int(work / _STEP_WORK)
        return bool(run_on(weights, watch, work, descend, stack, most))
