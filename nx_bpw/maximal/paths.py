"""Annealing a linear order, since the joins of a wide tree cost far more here than in plain tables.

The logarithm of a layer's gates is predicted from the cut before it. Each node at the cut counts by
its part in a fractional matching across, so the many neighbours of a hub count as one. It counts
more if it has few neighbours on its own side's boundary, to constrain it. The two factors were
fitted to lattices and to geometric and random graphs. The prediction is mostly within ten times.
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

_MATCHED = 0.26
_FREE = 0.3
_MOST = 600.0  # for a logarithm
_HEAT = 0.8  # the first temperature, which falls linearly to zero
_FLOOR = 3.0  # times the mean layer, which is added to each so that the small ones move freely
_MOST_STARTS, _PASSES = 100, 5  # the second is for each node, in one run
_GATES = itemgetter(0)


class _Cut(NamedTuple):
    side: Array
    across: Array  # each node's neighbours on the other side
    term: Array  # its part of the logarithm
    mark: Array  # the trial at which it was last visited
    entropy: Array  # by its neighbours on the same boundary


@helper
def _flip(graph: Adjacency, cut: _Cut, v: int) -> None:
    cut.side[v], cut.across[v] = 1 - cut.side[v], degree(graph, v) - cut.across[v]
    for i in range(graph.indptr[v], graph.indptr[v + 1]):
        u = np.uint32(graph.indices[np.uint64(i)])
        cut.across[u] += 1 if cut.side[u] != cut.side[v] else -1


@helper
def _term(graph: Adjacency, cut: _Cut, v: int) -> float:
    if not cut.across[v]:
        return 0.0
    inside = wide(0)
    matched = 0.0
    for i in range(graph.indptr[v], graph.indptr[v + 1]):
        u = np.uint32(graph.indices[np.uint64(i)])
        inside += (cut.side[u] == cut.side[v]) & (cut.across[u] > 0)
        matched += (cut.side[u] != cut.side[v]) / max(cut.across[u], cut.across[v])
    return _MATCHED * matched + _FREE * cut.entropy[inside] * min(1.0, 2 * matched)


@helper
def _change(graph: Adjacency, cut: _Cut, v: int, trial: int, keep: bool) -> float:
    """What moving v adds to the logarithm. Only the terms within two edges of it change."""
    _flip(graph, cut, v)
    total = 0.0
    for i in range(graph.indptr[v] - 1, graph.indptr[v + 1]):
        u = graph.indices[i] if i >= graph.indptr[v] else v
        for j in range(graph.indptr[u], graph.indptr[u + 1]):
            x = np.uint32(graph.indices[np.uint64(j)])
            if cut.mark[x] != trial:
                cut.mark[x], term = trial, _term(graph, cut, x)
                total += term - cut.term[x]
                cut.term[x] = term if keep else cut.term[x]
    if not keep:
        _flip(graph, cut, v)
    return total


@lean_kernel
def _anneal(
    graph: Adjacency, cut: _Cut, order: Array, passes: int, key: Word, signal: Array
) -> float:
    """Pass to and fro, and swap neighbours by Metropolis's rule. Returns the predicted gates."""
    n = len(order)
    trial = wide(0)
    total = 0.0
    for done in range(passes):
        heat = _HEAT * (1.0 - (done + 1) / passes)
        floor = _FLOOR * total / n
        size = total = 0.0
        for step in range(n):
            i, j = (n - 1 - step, n - 2 - step) if done & 1 else (step, step + 1)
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
    """The predicted gates of an elimination order, and that order.

    The search takes the `allowance` of work for the best prediction so far. If that pays for none,
    the prediction is infinite.
    """
    n = graph.n
    entropy = np.log1p(1 / np.arange(1, graph.n + 1))
    each = 1e4 + 250 * n + 30 * float(np.square(graph.degrees).sum()) * graph.m / n  # a pass
    if each > 5 * allowance(math.inf):
        return math.inf, np.arange(n, dtype=np.int32)

    def annealed(order: Array, passes: int, seed: int) -> tuple[float, Array]:
        side, across = np.zeros((2, n), np.int32)
        cut = _Cut(side, across, np.zeros(n), np.zeros(n, np.int64), entropy)
        key = rng.derive(np.uint64(0), seed)
        order = order.copy()
        return watch.run(passes * each, _anneal, graph, cut, order, passes, key), order

    starts = [annealed(sweep_order(graph, 0, watch), 1, 0)]
    while len(starts) < min(_MOST_STARTS, allowance(min(starts, key=_GATES)[0]) / each / 10):
        starts.append(annealed(sweep_order(graph, len(starts), watch), 1, 0))
    starts.sort(key=_GATES)
    best = starts[0]
    spent = 0
    for seed, (_, order) in enumerate(starts):
        left = int(allowance(best[0]) / each) - spent
        if left < 20:
            break
        passes = min(left, max(_PASSES * n, left // 8))
        best = min(best, annealed(order, passes, seed), key=_GATES)
        spent = spent + passes
    return best
