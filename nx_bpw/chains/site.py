"""The paper's random-site chain.

With m(v) = max(w(v), 1): pick v in proportion to m(v). Delete it with chance 1 / ((1 + lam) m(v)),
or insert it, if it is free, with chance lam w(v) / ((1 + lam) m(v)).
"""

from typing import NamedTuple

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, Word, helper, kernel, stopped, wide
from ..structure.adjacency import Adjacency, neighbours

STEP_WORK = 6


class SiteRule(NamedTuple):
    chances: Array  # of insertion and of deletion, for each node; one row if all are alike
    keep: Array  # Walker's alias table, empty when the choice is uniform
    alias: Array


@kernel
def alias_tables(mass: Array, starts: Array) -> tuple[Array, Array]:
    """Top up each column below 1 from one above it, in each of the runs that begin at `starts`.

    `mass` has mean 1 in each run, and is overwritten.
    """
    alias = np.empty(len(mass), np.int64)
    queue = np.empty(len(mass), np.int64)
    for run in range(len(starts) - 1):
        small = starts[run]
        large = starts[run + 1]
        end = starts[run + 1]
        for v in range(starts[run], end):
            alias[v] = v
            if mass[v] < 1.0:
                queue[small] = v
                small += 1
            else:
                large -= 1
                queue[large] = v
        for i in range(starts[run], end):
            if i >= large or large == end:
                break
            v = queue[i]
            donor = queue[large]
            alias[v] = donor
            mass[donor] -= 1.0 - mass[v]
            large += mass[donor] < 1.0
    return mass, alias


def site_rule(lam: float, weights: Array) -> SiteRule:
    mass = np.maximum(weights, 1.0)
    chances = np.column_stack([lam / (1.0 + lam) * (weights / mass), 1.0 / (1.0 + lam) / mass])
    if (weights == weights[:1]).all():
        chances = chances[:1]
    if len(mass) == 0 or mass.min() == mass.max():
        return SiteRule(chances, np.empty(0), np.empty(0, np.int64))
    mass /= mass.max()
    return SiteRule(chances, *alias_tables(mass / mass.mean(), np.array([0, len(mass)])))


@helper
def _code(v: int, coin: float, insert: float, delete: float) -> int:
    return 4 * v + 2 * (coin < delete) + (coin < insert)


@helper
def _draw(rule: SiteRule, n: int, key: Word, first: int, moves: Array) -> int:
    """Draw many steps at once, and keep those whose coin allows a move. Returns how many.

    A move is 4 v, plus 2 if v may be deleted, plus 1 if it may be inserted.
    """
    insert = rule.chances[0, 0]
    delete = rule.chances[0, 1]
    for i in range(len(moves)):
        v = rng.below(key, 3 * (first + i), n)
        coin = rng.uniform(key, 3 * (first + i) + 1)
        moves[i] = _code(v, coin, insert, delete)
    for i in range(len(moves) if len(rule.chances) > 1 else 0):
        v = moves[i] >> 2
        coin = rng.uniform(key, 3 * (first + i) + 1)
        if len(rule.keep) and rng.uniform(key, 3 * (first + i) + 2) >= rule.keep[v]:
            v = rule.alias[v]
        moves[i] = _code(v, coin, rule.chances[v, 0], rule.chances[v, 1])
    total = np.uint64(0)
    for i in range(len(moves)):
        move = moves[total] = moves[i]
        total += np.uint64(move & 3 != 0)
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
    moves = np.empty(512, np.int64)
    n = status.shape[1]
    for chain in range(len(keys) if n else 0):
        for low in range(first, last, 512):
            total = _draw(rule, n, keys[chain], low, moves[: min(512, last - low)])
            _apply(graph, status[chain], moves[:total])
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
