"""The paper's random-site chain.

With m(v) = max(w(v), 1): pick v in proportion to m(v). Delete it with chance 1 / ((1 + lam) m(v)),
or insert it, if it is free, with chance lam w(v) / ((1 + lam) m(v)).
"""

from typing import NamedTuple

import numpy as np

from .. import rng
from ..adjacency import Adjacency, neighbours
from ..jit import Array, Word, helper, kernel, stopped, wide

STEP_WORK = 6


class SiteRule(NamedTuple):
    chances: Array  # for each node: of insertion, and of deletion
    keep: Array  # Walker's alias table, empty when the choice is uniform
    alias: Array


@kernel
def _alias_table(mass: Array) -> tuple[Array, Array]:
    """Top up each column below 1 from one above it. `mass` has mean 1, and is overwritten."""
    n = len(mass)
    alias, queue = np.arange(n), np.empty(n, np.int64)
    small, large = 0, n
    for v in range(n):
        if mass[v] < 1.0:
            queue[small] = v
            small += 1
        else:
            large -= 1
            queue[large] = v
    for i in range(n):
        if i >= large or large == n:
            break
        v, donor = queue[i], queue[large]
        alias[v] = donor
        mass[donor] -= 1.0 - mass[v]
        large += mass[donor] < 1.0
    return mass, alias


def site_rule(lam: float, weights: Array) -> SiteRule:
    mass = np.maximum(weights, 1.0)
    chances = np.column_stack([lam / (1.0 + lam) * (weights / mass), 1.0 / (1.0 + lam) / mass])
    if len(mass) == 0 or mass.min() == mass.max():
        return SiteRule(chances, np.empty(0), np.empty(0, np.int64))
    mass /= mass.max()
    return SiteRule(chances, *_alias_table(mass / mass.mean()))


@helper
def _draw(rule: SiteRule, key: Word, first: int, nodes: Array, coins: Array) -> None:
    """Draw the nodes and coins of many steps at once, in loops that vectorise."""
    for i in range(len(nodes)):
        nodes[i] = rng.below(key, 3 * (first + i), len(rule.chances))
        coins[i] = rng.uniform(key, 3 * (first + i) + 1)
    for i in range(len(nodes) if len(rule.keep) else 0):
        v = nodes[i]
        nodes[i] = v if rng.uniform(key, 3 * (first + i) + 2) < rule.keep[v] else rule.alias[v]


@helper
def _live_moves(chances: Array, nodes: Array, coins: Array) -> int:
    """Keep the steps whose coin allows a move, as 4 v + 2 (may delete) + (may insert)."""
    total = np.uint64(0)
    for step in range(len(nodes)):
        v = np.uint64(nodes[step])
        allowed = (coins[step] < chances[v, 0]) + 2 * (coins[step] < chances[v, 1])
        nodes[total] = 4 * nodes[step] + allowed
        total += np.uint64(allowed > 0)
    return wide(total)


@helper
def _apply(graph: Adjacency, status: Array, moves: Array) -> None:
    for move in moves:
        v = np.uint64(move >> 2)
        now = status[v]
        if ((move & 3) >> min(now, 2)) & 1:
            status[v] = 1 - now
            for i in range(graph.indptr[v], graph.indptr[v + np.uint64(1)]):
                status[np.uint32(graph.indices[np.uint64(i)])] += 2 - 4 * now


@kernel
def run_steps(
    graph: Adjacency,
    rule: SiteRule,
    status: Array,
    keys: Array,
    first: int,
    last: int,
    signal: Array,
) -> None:
    """Make steps `first` to `last` of each chain.

    status[chain, v] is 1 if v is occupied, and otherwise twice its number of occupied neighbours.
    """
    nodes, coins = np.empty(512, np.int64), np.empty(512)
    for chain in range(len(keys) if status.shape[1] else 0):
        for low in range(first, last, 512):
            size = min(512, last - low)
            _draw(rule, keys[chain], low, nodes[:size], coins)
            _apply(graph, status[chain], nodes[: _live_moves(rule.chances, nodes[:size], coins)])
            if stopped(signal):
                return


@kernel
def status_of(graph: Adjacency, sets: Array) -> Array:
    """The `status` of independent sets given as flags, chains x nodes."""
    status = np.zeros(sets.shape, np.int32)
    for chain in range(len(sets)):
        for v in range(sets.shape[1]):
            if sets[chain, v]:
                status[chain, v] = 1
                for u in neighbours(graph, v):
                    status[chain, u] += 2
    return status
