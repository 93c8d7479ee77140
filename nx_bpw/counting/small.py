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
_SPARE_BITS = 2  # beyond a bound in floating point

# The fields of a level of the search. Level d has made d choices.
_PRODUCT = 0  # the product of the chosen nodes' weights, modulo the prime
_SINGLES = 1  # the total weight of the free nodes
_PAIRS = 2  # the total weight of the independent pairs of free nodes, modulo the prime
_NEXT = 3  # the first node that is still to be tried as the next choice
_TAKEN = 4  # how many nodes are on the stack of those that are not free
_FIELDS = 5

_SINGLE_WORK = 50.0  # for a node, if the size is 1
_REMOVAL_WORK = 8.0  # for taking a node out, apart from one unit for each neighbour
_SET_UP_WORK = 20  # for a node or an edge, before the search
_HOPELESS_SIZE = 30  # from which the choices are not even counted
_MOST_CHOICES = 1e30  # that a prediction counts, so that it fits a float
_MOST_SPEED_UP = 4  # over a prediction, that a refusal allows for


def work_for(graph: Structure, size: int, each: bool = False) -> float:
    """Return a bound on the work of one search, for the total or else for `each` node's part.

    A choice removes a neighbourhood, and each removal looks at another.
    """
    if size == 1:
        return _SINGLE_WORK * graph.n
    choices = _MOST_CHOICES
    if size < _HOPELESS_SIZE:
        choices = sum(math.comb(graph.n, k) for k in range(1, size - 1))
    if each:
        choices = max(1, size - 2) * max(choices, graph.n)
    removals = float(np.mean((graph.degrees + _REMOVAL_WORK) ** 2)) if graph.n else 0
    return float(min(choices, _MOST_CHOICES)) * removals + _SET_UP_WORK * (graph.n + graph.m)


@helper
def _remove(graph: Adjacency, free: Array, level: Array, v: int, p: int) -> None:
    """Take the free node v out of `free`, and out of a level's singles and pairs.

    `free` holds the weights of the free nodes plus p, and 0 for the others.
    """
    weight = free[v] - p
    near = wide(0)
    free[v] = 0
    for u in neighbours(graph, v):
        near += free[u]
    level[_SINGLES] -= weight
    level[_PAIRS] = (level[_PAIRS] - weight * ((level[_SINGLES] - near) % p)) % p


@helper
def _take_out(graph: Adjacency, free: Array, level: Array, removed: Array, v: int, p: int) -> None:
    """Remove the free node v, and push it on the stack `removed`, so that it can be put back."""
    _remove(graph, free, level, v, p)
    removed[level[_TAKEN]] = v
    level[_TAKEN] += 1


@kernel
def _search(
    graph: Adjacency, weights: Array, size: int, p: int, each: bool, totals: Array, signal: Array
) -> None:
    """Add the weight of the sets, modulo p, to the first total, or to that of `each` member.

    For that, every node in turn is the first choice, and the others start again from node 0.
    At level d, the free nodes are those that may still be added to the d that are chosen.
    """
    n = len(weights)
    d = 0
    root = wide(0)  # the place in `totals` that the sets are added to
    depth = max(size - 2, 1 if each else 0)
    free = weights + p
    removed = np.empty(n, np.int64)
    levels = np.zeros((depth + 1, _FIELDS), np.int64)
    singles = weights.sum()
    levels[0, _SINGLES] = singles
    for v in range(n):  # Taking every node away leaves minus the weight of all pairs.
        _remove(graph, free, levels[0], v, p)
    free = weights + p
    levels[0, _PRODUCT] = 1
    levels[0, _SINGLES] = singles
    levels[0, _PAIRS] = -levels[0, _PAIRS] % p
    while d >= 0 and not stopped(signal):
        level = levels[d]
        v = level[_NEXT]
        while d < depth and v < n and not free[v]:
            v += 1
        if d == depth:
            last = level[_PAIRS] if size - depth == 2 else level[_SINGLES] % p
            totals[root] = (totals[root] + level[_PRODUCT] * last) % p
        if d == depth or v == n:  # Go back up, and free the nodes that this level took out.
            d -= 1
            for u in removed[levels[max(d, 0), _TAKEN] : level[_TAKEN]]:
                free[u] = weights[u] + p
            continue
        # Choose v. It stays out for this level's later choices, unless those are all first ones.
        level[_NEXT] = v + 1
        is_root = each and d == 0
        if not is_root:
            _take_out(graph, free, level, removed, v, p)
        d += 1
        below = levels[d]
        for i in range(_FIELDS):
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
    """Return the weight of the sets of a size: in one total, or of those that hold `each` node."""
    values = list(map(int, whole.values))
    if size == 1:
        totals = [values[kind] for kind in whole.kinds.tolist()]
        return totals if each else [sum(totals)]
    if size > graph.n:
        return [0] * graph.n if each else [0]
    # There are at most n^size / size! sets, and none outweighs the heaviest node to that power.
    heaviest = max(map(abs, values))
    bits = size * math.log2(graph.n * heaviest) - math.log2(math.factorial(size))
    bits = max(bits + _SPARE_BITS, 0)
    work = work_for(graph, size, each)
    cost = Cost(_PRIMES.count_for(bits) * work)
    watch.expect(cost.work / _MOST_SPEED_UP, f"Counting the sets of size {size}")
    adjacency = explicit(graph, watch)
    run = partial(run_jobs, cost=cost, watch=watch)
    return recover(
        _modulo, (adjacency, whole, size, each, work), _PRIMES, bits, watch, batch=1, run=run
    )


def count(graph: Structure, weights: exact.Weights, size: int, watch: Watch) -> huge.Exact:
    """Return the total weight of the sets of a `size`, which must be at least 1."""
    whole, scale = exact.made_whole(weights, watch)
    [total] = _totals(graph, whole, size, False, watch)
    return huge.lowest_terms(total, fmpz(scale) ** size, watch)


def marginals(graph: Structure, whole: exact.Weights, size: int, watch: Watch) -> Array:
    """Return each node's chance among the sets of a size, or all 0 if there is no such set.

    The weights must be whole numbers.
    """
    totals = _totals(graph, whole, size, True, watch)
    total = sum(totals) // size  # Each set is in the totals of all its nodes.
    if not total:
        total = 1
    return np.array([each / total for each in totals])
