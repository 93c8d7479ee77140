"""Branch and bound on bitsets, for small or dense graphs.

A set meets a clique at most once. So if cliques are given prices, and each node's cliques cost at
least its weight, then no set outweighs all the prices. At each step, greedy cliques are bought with
the weight that is missing to beat the record. A better set must hold a node that they leave unpaid,
so the search branches on those alone. NetworkX's search for cliques has the same bound.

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

_STEP_WORK = 3
SIZE, _DEPTH, STEPS, BEST = range(4)  # in the tally


class Stack(NamedTuple):
    """Nodes have their places in `nodes` as names. Bitsets lie end to end."""

    nodes: Array
    weight: Array
    rows: Array  # for each node, those that cannot be in a set with it
    unpaid: Array
    clique: Array
    free: Array  # the nodes that may still join that clique
    # For each depth:
    paid: Array  # the nodes that may join the set, and are not waiting
    waiting: Array  # those to branch on
    path: Array  # the one that was taken
    total: Array  # the weight of those before it
    # The record:
    record: Array  # its weight
    best: Array  # its nodes, by the graph's names
    tally: Array


def new_stack(n: int, weights: Array, watch: Watch) -> Stack:
    """Room for searches of up to `n` nodes."""
    watch.reserve(24 * (n + 2) * (words := bits.words_for(n)), "Branch and bound")
    nodes, clique, path, best = np.zeros((4, n + 1), np.int64)
    weight, unpaid, total = np.zeros((3, n + 1), weights.dtype)
    rows, paid, waiting = np.zeros((3, (n + 2) * words), np.uint64)
    free = np.zeros(words, np.uint64)
    record = np.zeros(1, weights.dtype)
    tally = np.zeros(4, np.int64)
    return Stack(
        nodes, weight, rows, unpaid, clique, free, paid, waiting, path, total, record, best, tally
    )


@lean_kernel
def load(
    stack: Stack, graph: Adjacency, weights: Array, place: Array, flipped: bool, signal: Array
) -> None:
    """Start a search among the stack's nodes, for cliques if `flipped`, with a greedy first try.

    Each edge must be in the list of at least one end. `place` is all -1, before and after.
    """
    size = stack.tally[SIZE]
    words = (size + 63) >> 6
    rows = stack.rows
    free = stack.free
    for w in range(words):
        stack.paid[w] = stack.waiting[w] = free[w] = ZERO
    for i in range(size):
        place[stack.nodes[i]], stack.weight[i] = i, weights[stack.nodes[i]]
        bits.add(free, i)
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
    depth = 0
    total = stack.total[0]
    for i in range(size):
        place[stack.nodes[i]] = -1
        bits.add(stack.paid, i)
        if bits.has(free, i):
            stack.path[depth], depth, total = i, depth + 1, total + stack.weight[i]
            for w in range(words):
                free[w] &= ~rows[i * words + w]
    _offer(stack, depth, total)
    _buy_cliques(stack, wide(0), words)
    stack.tally[_DEPTH] = 0


@helper
def _offer(stack: Stack, depth: int, total: int) -> None:
    if total > stack.record[0]:
        stack.record[0] = total
        stack.tally[BEST] = depth
        for i in range(depth):
            stack.best[i] = stack.nodes[stack.path[i]]


@helper
def _buy_cliques(stack: Stack, depth: int, words: int) -> None:
    """Move the nodes that stay unpaid from `paid` to `waiting`."""
    paid = stack.paid[depth * words :]
    left = stack.waiting[depth * words :]
    unpaid = stack.unpaid
    free = stack.free
    clique = stack.clique
    money = stack.record[0] - stack.total[depth]
    steps = 10
    for w in range(words):
        word = left[w] = paid[w]
        while word:
            v = np.uint64(64 * w + lowest(word))
            unpaid[v] = stack.weight[v]
            word = word & (word - ONE)
            steps = steps + 1
    while money:
        price = money
        size = 0
        for w in range(words):
            free[w] = left[w]
        for w in range(words):
            word = free[w]
            while word:
                v = clique[np.uint64(size)] = 64 * w + lowest(word)
                price = min(price, unpaid[np.uint64(v)])
                size = size + 1
                word &= stack.rows[np.uint64(v * words + w)]
                for x in range(w + 1, words):
                    free[np.uint64(x)] &= stack.rows[np.uint64(v * words + x)]
        money = money - price if size else 0
        steps = steps + (size + 1) * (2 + (words >> 1))
        for v in clique[:size]:
            unpaid[np.uint64(v)] -= price
            left[np.uint64(v >> 6)] ^= ZERO if unpaid[np.uint64(v)] else bits.bit(v)
    for w in range(words):
        paid[w] ^= left[w]
    stack.tally[STEPS] += steps


@lean_kernel
def descend(stack: Stack, most: int, signal: Array) -> bool:
    """Search on until the steps reach `most`. Returns whether the search is complete."""
    words = (stack.tally[SIZE] + 63) >> 6
    depth = stack.tally[_DEPTH]
    while depth >= 0 and stack.tally[STEPS] < most and not stopped(signal):
        at = depth * words
        v = bits.next_bit(stack.waiting[at : at + words], wide(0))
        if v < 0:
            depth -= 1
            continue
        for w in range(words):
            stack.paid[at + words + w] = stack.paid[at + w] & ~stack.rows[v * words + w]
        bits.discard(stack.waiting[at:], v)
        bits.add(stack.paid[at:], v)
        stack.path[depth], stack.total[depth + 1] = v, stack.total[depth] + stack.weight[v]
        depth += 1
        _offer(stack, depth, stack.total[depth])
        _buy_cliques(stack, depth, words)
    stack.tally[_DEPTH] = depth
    return depth < 0


class Search:
    """For a heaviest independent set of one graph."""

    def __init__(self, graph: Adjacency, weights: Array, watch: Watch) -> None:
        self._weights = weights
        self._stack = new_stack(graph.n, weights, watch)
        self._stack.nodes[:-1] = core_order(graph, True)
        self._stack.tally[SIZE] = graph.n
        arguments = self._stack, graph, weights, np.full(graph.n, -1), False
        run_on(weights, watch, 20 * graph.m + graph.n**2 / 20, load, *arguments)

    @property
    def best(self) -> Array:
        return self._stack.best[: self._stack.tally[BEST]].copy()

    def run(self, work: float, known: Array, watch: Watch) -> bool:
        """Look for better sets than the `known` one, for this much more work, or until proved."""
        stack = self._stack
        weights = self._weights
        if (total := weights[known].sum()) > stack.record[0]:
            stack.record[0], stack.best[: len(known)], stack.tally[BEST] = total, known, len(known)
        work = min(work / slowness(weights), 1e18)
        most = stack.tally[STEPS] + int(work / _STEP_WORK)
        return bool(run_on(weights, watch, work, descend, stack, most))
