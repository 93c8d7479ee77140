"""Annealing a linear order, since the joins of a wide tree cost far more here than in plain tables.

The logarithm of a layer's gates is predicted from the cut before it. Each node at the cut counts by
its part in a fractional matching across, so the many neighbours of a hub count as one. It counts
more if it has few neighbours on its own side's boundary, to constrain it. The two factors were
fitted to lattices and to geometric and random graphs. The prediction is mostly within ten times.

See Kirkpatrick, Gelatt and Vecchi, "Optimization by simulated annealing" (1983).
"""

import math
from collections.abc import Callable
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, Word, helper, lean_kernel, stopped, wide
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, degree
from ..structure.orders import sweep_order

_MATCHED = 0.26  # the factor of a node's part in the matching
_FREE = 0.3  # the factor of its freedom from neighbours on its own side
_MOST = 600.0  # for a logarithm, so that its exponential fits a float
_HEAT = 0.8  # the first temperature, which falls linearly to zero
_FLOOR = 3.0  # times the mean layer, which is added to each so that the small ones move freely

_PASS_WORK = 1e4  # the fixed work of a pass
_NODE_WORK = 250  # more for each node
_TERM_WORK = 30  # more for each walk of two edges, times the graph's edges per node
_OVERDRAFT = 5  # times the largest allowance that the first pass may take
_START_PARTS = 10  # the starting sweeps get one part in so many of the allowance
_MOST_STARTS = 100
_FEWEST_PASSES = 20  # for which a run of annealing is begun
_PASSES = 5  # for each node in one run, if so many are left
_RUN_PARTS = 8  # a run takes at least one part in so many of the passes that are left

_GATES = itemgetter(0)


class _Cut(NamedTuple):
    """A cut of the graph in two, with the terms of its predicted logarithm."""

    side: Array  # each node's, 0 or 1
    across: Array  # each node's neighbours on the other side
    term: Array  # its part of the logarithm
    mark: Array  # the trial at which it was last visited
    entropy: Array  # of a node, by its number of neighbours on the same boundary


@helper
def _flip(graph: Adjacency, cut: _Cut, v: int) -> None:
    """Move v to the other side, and update the counts of neighbours across, but not the terms."""
    cut.side[v] = 1 - cut.side[v]
    cut.across[v] = degree(graph, v) - cut.across[v]
    for i in range(graph.indptr[v], graph.indptr[v + 1]):
        u = np.uint32(graph.indices[np.uint64(i)])
        cut.across[u] += 1 if cut.side[u] != cut.side[v] else -1


@helper
def _term(graph: Adjacency, cut: _Cut, v: int) -> float:
    """Return the part of the logarithm that is due to v."""
    if not cut.across[v]:
        return 0.0
    inside = wide(0)
    matched = 0.0
    for i in range(graph.indptr[v], graph.indptr[v + 1]):
        u = np.uint32(graph.indices[np.uint64(i)])
        # For speed, flags are added as numbers.
        inside += (cut.side[u] == cut.side[v]) & (cut.across[u] > 0)
        matched += (cut.side[u] != cut.side[v]) / max(cut.across[u], cut.across[v])
    return _MATCHED * matched + _FREE * cut.entropy[inside] * min(1.0, 2 * matched)


@helper
def _change(graph: Adjacency, cut: _Cut, v: int, trial: int, keep: bool) -> float:
    """Return what moving v across adds to the logarithm, and move it for good if `keep`.

    Only the terms within two edges of v change. `trial` must be new at each call.
    """
    _flip(graph, cut, v)
    total = 0.0
    for i in range(graph.indptr[v] - 1, graph.indptr[v + 1]):
        u = graph.indices[i] if i >= graph.indptr[v] else v  # v itself, and then its neighbours
        for j in range(graph.indptr[u], graph.indptr[u + 1]):
            x = np.uint32(graph.indices[np.uint64(j)])
            if cut.mark[x] != trial:
                cut.mark[x] = trial
                term = _term(graph, cut, x)
                total += term - cut.term[x]
                if keep:
                    cut.term[x] = term
    if not keep:
        _flip(graph, cut, v)
    return total


@lean_kernel
def _anneal(
    graph: Adjacency, cut: _Cut, order: Array, passes: int, key: Word, signal: Array
) -> float:
    """Improve `order` in place, and return its predicted gates.

    Each pass moves every node across the cut, in the opposite direction to the pass before. After
    the first, it may swap the next two nodes of the order, by Metropolis's rule. `size` is the
    logarithm for the cut as it stands.
    """
    n = len(order)
    trial = wide(0)
    total = 0.0
    for done in range(passes):
        heat = _HEAT * (1.0 - (done + 1) / passes)
        floor = _FLOOR * total / n
        size = 0.0
        total = 0.0
        for step in range(n):
            if done & 1:
                i = n - 1 - step
                j = i - 1
            else:
                i = step
                j = i + 1
            if done and step + 1 < n:
                old = np.exp(min(size + _change(graph, cut, order[i], trial + 1, False), _MOST))
                new = np.exp(min(size + _change(graph, cut, order[j], trial + 2, False), _MOST))
                if np.log((new + floor) / (old + floor)) <= heat * rng.exponential(key, trial):
                    order[i], order[j] = order[j], order[i]
            trial += 3
            size += _change(graph, cut, order[i], trial, True)
            total += np.exp(min(size, _MOST))
            if stopped(signal):
                return total
    return total


def best_path(
    graph: Adjacency, allowance: Callable[[float], float], watch: Watch
) -> tuple[float, Array]:
    """Return the predicted gates of the best elimination order that is found, and that order.

    The search takes the `allowance` of work for the best prediction so far. If that pays for none,
    the prediction is infinite.
    """
    n = graph.n
    entropy = np.log1p(1 / np.arange(1, graph.n + 1))
    walks = float(np.square(graph.degrees).sum())
    pass_work = _PASS_WORK + _NODE_WORK * n + _TERM_WORK * walks * graph.m / n
    if pass_work > _OVERDRAFT * allowance(math.inf):
        return math.inf, np.arange(n, dtype=np.int32)

    def annealed(order: Array, passes: int, seed: int) -> tuple[float, Array]:
        """Return the gates and the order after so many passes. A single pass only predicts."""
        side, across = np.zeros((2, n), np.int32)
        cut = _Cut(side, across, np.zeros(n), np.zeros(n, np.int64), entropy)
        key = rng.derive(np.uint64(0), seed)
        order = order.copy()
        gates = watch.run(passes * pass_work, _anneal, graph, cut, order, passes, key)
        return gates, order

    starts = [annealed(sweep_order(graph, 0, watch), 1, 0)]
    while len(starts) < _MOST_STARTS:
        fewest = min(gates for gates, _ in starts)
        if len(starts) >= allowance(fewest) / pass_work / _START_PARTS:
            break
        starts.append(annealed(sweep_order(graph, len(starts), watch), 1, 0))
    starts.sort(key=_GATES)
    best = starts[0]
    spent = 0
    for seed, (_, order) in enumerate(starts):
        left = int(allowance(best[0]) / pass_work) - spent
        if left < _FEWEST_PASSES:
            break
        passes = min(left, max(_PASSES * n, left // _RUN_PARTS))
        best = min(best, annealed(order, passes, seed), key=_GATES)
        spent += passes
    return best
