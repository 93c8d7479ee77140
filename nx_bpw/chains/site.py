"""The paper's random-site chain.

With m(v) = max(w(v), 1): pick v in proportion to m(v). Delete it with chance 1 / ((1 + lam) m(v)),
or insert it, if it is free, with chance lam w(v) / ((1 + lam) m(v)).

The paper is Dyer, Greenhill and Müller, "Counting independent sets in graphs with bounded bipartite
pathwidth" (preliminary version, WG 2019). It extends to this chain the analysis that Jerrum and
Sinclair gave of their chain on matchings, in "Approximating the permanent" (1989). Nodes are picked
by the alias method of Walker, "An efficient method for generating discrete random variables with
general distributions" (1977).
"""

from typing import NamedTuple

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, Word, helper, kernel, stopped, wide
from ..structure.adjacency import Adjacency, neighbours

STEP_WORK = 6  # for one step of one chain
_BATCH = 512  # steps that are drawn together


class SiteRule(NamedTuple):
    """How a step picks its node, and how likely it is to move it."""

    chances: Array  # of insertion and of deletion, for each node; one row if all are alike
    keep: Array  # Walker's alias table, empty when the choice is uniform
    alias: Array  # the node that is picked instead of one that is not kept


@kernel
def alias_tables(mass: Array, starts: Array) -> tuple[Array, Array]:
    """Return Walker's alias table for each of the runs of `mass` that begin at `starts`.

    `mass` has mean 1 in each run. It is overwritten by the first result, the chance of keeping each
    column. The second is the column to take otherwise.

    Each column below 1 is topped up from one above it. In `queue`, those below 1 come before place
    `large`, and the donor is at that place. A donor that falls below 1 joins them.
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
    """Return the rule of the steps, for the fugacities ``lam * weights``."""
    mass = np.maximum(weights, 1.0)
    insert = lam / (1.0 + lam) * (weights / mass)
    delete = 1.0 / (1.0 + lam) / mass
    chances = np.column_stack([insert, delete])
    if (weights == weights[:1]).all():
        chances = chances[:1]
    if len(mass) == 0 or mass.min() == mass.max():
        return SiteRule(chances, np.empty(0), np.empty(0, np.int64))
    mass /= mass.max()
    keep, alias = alias_tables(mass / mass.mean(), np.array([0, len(mass)]))
    return SiteRule(chances, keep, alias)


@helper
def _code(v: int, coin: float, insert: float, delete: float) -> int:
    """Return a move: 4 v, plus 2 if `coin` lets v be deleted, plus 1 if it lets v be inserted."""
    return 4 * v + 2 * (coin < delete) + (coin < insert)


@helper
def _draw(rule: SiteRule, n: int, key: Word, first: int, moves: Array) -> int:
    """Draw the steps from `first` on into `moves`, and return how many of them allow a move.

    Those are put at the front, each as its `_code`. Step t uses the random numbers 3 t to 3 t + 2.
    """
    insert = rule.chances[0, 0]
    delete = rule.chances[0, 1]
    for i in range(len(moves)):
        v = rng.below(key, 3 * (first + i), n)
        coin = rng.uniform(key, 3 * (first + i) + 1)
        moves[i] = _code(v, coin, insert, delete)
    if len(rule.chances) > 1:  # the nodes differ, so the codes above gave only their columns
        for i in range(len(moves)):
            v = moves[i] >> 2
            coin = rng.uniform(key, 3 * (first + i) + 1)
            if len(rule.keep) and rng.uniform(key, 3 * (first + i) + 2) >= rule.keep[v]:
                v = rule.alias[v]
            moves[i] = _code(v, coin, rule.chances[v, 0], rule.chances[v, 1])
    total = np.uint64(0)
    for i in range(len(moves)):
        move = moves[i]
        moves[total] = move
        total += np.uint64(move & 3 != 0)  # without a branch, for speed
    return wide(total)


@helper
def _apply(graph: Adjacency, status: Array, moves: Array) -> None:
    """Make those of `moves` that one chain's `status` allows, and keep it up to date."""
    for move in moves:
        v = np.uint64(move >> 2)
        now = status[v]
        # One test for speed: a free node reads bit 0, an occupied one bit 1, a blocked one neither.
        if ((move & 3) >> min(now, 2)) & 1:
            status[v] = 1 - now
            # Each neighbour gains 2 at an insertion, and loses 2 at a deletion.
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
    moves = np.empty(_BATCH, np.int64)
    n = status.shape[1]
    if n == 0:
        return
    for chain in range(len(keys)):
        for low in range(first, last, _BATCH):
            total = _draw(rule, n, keys[chain], low, moves[: min(_BATCH, last - low)])
            _apply(graph, status[chain], moves[:total])
            if stopped(signal):
                return


@kernel
def status_of(graph: Adjacency, sets: Array) -> Array:
    """Return the `status` that `run_steps` keeps, for independent sets as flags, chains x nodes."""
    status = np.zeros(sets.shape, np.int32)
    for chain in range(len(sets)):
        for v in range(sets.shape[1]):
            if sets[chain, v]:
                status[chain, v] = 1
                for u in neighbours(graph, v):
                    status[chain, u] += 2
    return status
