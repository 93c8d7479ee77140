"""Counts and marginals of the sets of a small size, without tables, at any width.

A search chooses all but two of the nodes, in increasing order. It keeps the total weight of the
nodes that are still free, and of the independent pairs of them, so the last two cost nothing.
"""

import math
from functools import partial

import numpy as np
from flint import fmpz

from ..runtime.jit import Array, helper, kernel, stopped, wide
from ..runtime.limits import Watch
from ..runtime.workers import Cost, run_jobs
from ..structure.adjacency import Adjacency, neighbours
from ..structure.lines import Structure, explicit
from . import exact, huge
from .primes import Family, Rows, recover, residues

_PRIMES = Family(below=1 << 31, bits=30, multiple=2)  # A product of two residues fits a word.
_PRODUCT, _SINGLES, _PAIRS, _NEXT, _TAKEN = range(5)  # a level of the search


def work_for(graph: Structure, size: int, each: bool = False) -> float:
    """At most. A choice removes a neighbourhood, and each removal looks at another."""
    if size == 1:
        return 50.0 * graph.n
    choices = sum(math.comb(graph.n, k) for k in range(1, size - 1)) if size < 30 else 1e30
    choices = max(1, size - 2) * max(choices, graph.n) if each else choices
    removals = float(np.mean((graph.degrees + 8.0) ** 2)) if graph.n else 0
    return float(min(choices, 1e30)) * removals + 20 * (graph.n + graph.m)


@helper
def _remove(graph: Adjacency, free: Array, level: Array, v: int, p: int) -> None:
    """`free` holds the weights of the free nodes plus p, and 0 for the others."""
    weight = free[v] - p
    near = wide(0)
    free[v] = 0
    for u in neighbours(graph, v):
        near += free[u]
    level[_SINGLES] -= weight
    level[_PAIRS] = (level[_PAIRS] - weight * ((level[_SINGLES] - near) % p)) % p


@helper
def _take_out(graph: Adjacency, free: Array, level: Array, removed: Array, v: int, p: int) -> None:
    _remove(graph, free, level, v, p)
    removed[level[_TAKEN]] = v
    level[_TAKEN] += 1


@kernel
def _search(
    graph: Adjacency, weights: Array, size: int, p: int, each: bool, totals: Array, signal: Array
) -> None:
    """Add the weight of the sets, modulo p, to the first total, or to that of `each` member.

    For that, every node in turn is the first choice, and the others start again from node 0.
    """
    n = len(weights)
    d = 0
    root = wide(0)
    depth = max(size - 2, wide(each))
    free = weights + p
    removed = np.empty(n, np.int64)
    levels = np.zeros((depth + 1, 5), np.int64)
    levels[0, _SINGLES] = singles = weights.sum()
    for v in range(n):  # taking every node away shows how many pairs there were
        _remove(graph, free, levels[0], v, p)
    free = weights + p
    levels[0, _PRODUCT] = 1
    levels[0, _SINGLES], levels[0, _PAIRS] = singles, -levels[0, _PAIRS] % p
    while d >= 0 and not stopped(signal):
        level = levels[d]
        v = level[_NEXT]
        while d < depth and v < n and not free[v]:
            v += 1
        if d == depth or v == n:
            last = level[_PAIRS] if size - depth == 2 else level[_SINGLES] % p
            totals[root] = (totals[root] + (d == depth) * level[_PRODUCT] * last) % p
            d -= 1
            for u in removed[levels[max(d, 0), _TAKEN] : level[_TAKEN]]:
                free[u] = weights[u] + p
            continue
        level[_NEXT] = v + 1
        is_root = each and d == 0
        if not is_root:
            _take_out(graph, free, level, removed, v, p)
        d += 1
        below = levels[d]
        for i in range(5):
            below[i] = level[i]
        below[_PRODUCT] = level[_PRODUCT] * weights[v] % p
        if is_root:
            root = v
            below[_NEXT] = 0
            _take_out(graph, free, below, removed, v, p)
        for u in neighbours(graph, v):
            if free[u]:
                _take_out(graph, free, below, removed, u, p)


def _modulo(
    graph: Adjacency,
    whole: exact.Weights,
    size: int,
    each: bool,
    work: float,
    primes: list[int],
    watch: Watch,
) -> Rows:
    """Return the totals of a search modulo one prime."""
    [p] = primes
    weights = residues(whole.values, primes)[0][whole.kinds]
    totals = np.zeros(graph.n if each else 1, np.int64)
    watch.run(work, _search, graph, weights, size, p, each, totals)
    return [totals.tolist()]


def _totals(
    graph: Structure, whole: exact.Weights, size: int, each: bool, watch: Watch
) -> list[int]:
    values = list(map(int, whole.values))
    if size == 1 or size > graph.n:
        totals = [values[k] * (size == 1) for k in whole.kinds.tolist()]
        return totals if each else [sum(totals)]
    bits = size * math.log2(graph.n * max(map(abs, values))) - math.log2(math.factorial(size)) + 2
    bits = max(bits, 0)
    work = work_for(graph, size, each)
    cost = Cost(_PRIMES.count_for(bits) * work)
    watch.expect(cost.work / 4, f"Counting the sets of size {size}")
    args = (explicit(graph, watch), whole, size, each, work)
    run = partial(run_jobs, cost=cost, watch=watch)
    return recover(_modulo, args, _PRIMES, bits, watch, batch=1, run=run)


def count(graph: Structure, weights: exact.Weights, size: int, watch: Watch) -> huge.Exact:
    """The total weight of the sets of a size, which is at least 1."""
    whole, scale = exact.made_whole(weights, watch)
    total = _totals(graph, whole, size, False, watch)[0]
    return huge.lowest_terms(total, fmpz(scale) ** size, watch)


def marginals(graph: Structure, whole: exact.Weights, size: int, watch: Watch) -> Array:
    """Each node's chance among the sets of a size, or all 0 if there is none. Weights are whole."""
    totals = _totals(graph, whole, size, True, watch)
    total = sum(totals) // size or 1
    return np.array([each / total for each in totals])
