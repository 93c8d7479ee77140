"""The solver that draws perfect matchings of a nearly complete root, by shuffling and rejecting.

A trial shuffles the nodes into pairs, so every pairing is as likely. It keeps each pair with the
chance of that pair's weight over the greatest weight, which is 0 where there is no edge, and starts
again at the first pair that it does not keep. So a pairing gets through in proportion to the
product of its weights, and the first to do so has exactly the wanted law.

If each node lacks d partners and the weights are equal, about one trial in e^(d / 2) gets through,
however many nodes there are.
"""

import math
from typing import NamedTuple

import numpy as np

from ...perfect.pieces import Piece
from ...perfect.weights import Merged
from ...runtime import rng
from ...runtime.jit import Array, Word, helper, lean_kernel, stopped
from ...runtime.limits import Watch
from ...sampling.samplers import batch_for
from .. import answers
from .on_pieces import OnPieces, Stages

_LEAST_DENSITY = 0.5  # the share of all pairs that must be edges
_PILOTS = 16
_PILOT_KEY = np.uint64(0)  # no seed has a part in the choice of a solver
_LEAST_SUCCESS = 1e-100  # that is priced, so that the work stays finite
_NO_EDGE = -1
_ENTRY_BYTES = 4  # for each ordered pair of nodes

# Work, which the benchmark perfect.pairings measures.
_SET_UP = 1e6
_ENTRY_WORK = 20  # for each ordered pair of nodes, to write it and for the pilots to read it
_PAIR_WORK = 30  # for each pair that a trial makes


class _Pairs(NamedTuple):
    """The pairs of a root's nodes, with the chance that a trial keeps each."""

    edge: Array  # nodes x nodes: the place of the edge in `Piece.pairs`, or `_NO_EDGE`
    chance: Array  # by that place. A last entry of 0 serves `_NO_EDGE`


@helper
def _trial(pairs: _Pairs, key: Word, nodes: Array, chosen: Array) -> bool:
    """Shuffle `nodes` into pairs, and return whether all were kept. `chosen` gets their edges.

    The first open node takes any other with the same chance, so their order beforehand is of no
    account.
    """
    for first in range(0, len(nodes), 2):
        second = first + 1
        partner = second + rng.below(key, first, len(nodes) - second)
        nodes[second], nodes[partner] = nodes[partner], nodes[second]
        edge = pairs.edge[nodes[first], nodes[second]]
        if rng.uniform(key, second) >= pairs.chance[edge]:
            return False
        chosen[first // 2] = edge
    return True


@lean_kernel
def _draw(pairs: _Pairs, keys: Array, nodes: Array, chosen: Array, signal: Array) -> None:
    """Fill a row of `chosen` for each key, with the edges of the first trial that gets through."""
    for sample in range(len(keys)):
        for v in range(len(nodes)):  # so that a sample does not depend on the one before it
            nodes[v] = v
        trial = 0
        while not stopped(signal):
            if _trial(pairs, rng.subkey(keys[sample], trial), nodes, chosen[sample]):
                break
            trial += 1


@helper
def _pilot(pairs: _Pairs, key: Word, order: Array, is_open: Array) -> float:
    """Return an unbiased estimate of the chance that a trial gets through.

    Each open node in `order` takes a partner in proportion to the chance of being kept. The
    estimate is the product of the chances that a shuffle would have given it a pair that is kept.
    """
    for v in range(len(order)):
        is_open[v] = True
    others = len(order) - 1
    success = 1.0
    for v in order:
        if not is_open[v]:
            continue
        is_open[v] = False
        total = 0.0
        for u in range(len(order)):
            total += is_open[u] * pairs.chance[pairs.edge[v, u]]  # without a branch, for speed
        if total == 0:
            return 0.0
        success *= total / others
        others -= 2
        toss = rng.uniform(key, v) * total
        partner = -1
        passed = 0.0
        while passed < toss:
            partner += 1
            passed += is_open[partner] * pairs.chance[pairs.edge[v, partner]]
        is_open[partner] = False
    return success


@lean_kernel
def _mean_success(pairs: _Pairs, keys: Array, order: Array, is_open: Array, signal: Array) -> float:
    """Return the mean of one pilot's estimate for each key."""
    total = 0.0
    for key in keys:
        if not stopped(signal):
            total += _pilot(pairs, key, order, is_open)
    return total / len(keys)


class ShufflingSampler:
    """Draws perfect matchings. Pilots find its `work`, as giving up a real draw would bias it."""

    method = "rejection"
    guarantee = "exact"
    unit = 1

    def __init__(self, piece: Piece, weights: Merged, watch: Watch) -> None:
        self._n = piece.lines.roots
        self._weights = weights
        watch.reserve(_ENTRY_BYTES * self._n**2, "The table of all pairs")
        u, v = piece.pairs.T
        edge = np.full((self._n, self._n), _NO_EDGE, np.int32)
        edge[u, v] = edge[v, u] = np.arange(len(u))
        self._pairs = _Pairs(edge, np.append(np.exp(weights.logs - weights.logs.max()), 0.0))

        # Pilots take the nodes with few partners first, while those partners are still open.
        order = np.argsort(piece.lines.root.degrees, kind="stable")
        keys = rng.subkeys(_PILOT_KEY, 0, _PILOTS)
        is_open = np.empty(self._n, bool)
        work = _ENTRY_WORK * self._n**2
        success = watch.run(work, _mean_success, self._pairs, keys, order, is_open)
        success = max(success, _LEAST_SUCCESS)
        pairs_a_trial = piece.size / (1 - math.log(success))  # up to the first that is not kept
        self.work = _PAIR_WORK * (piece.size + pairs_a_trial / success)
        self.batch = batch_for(self.work + len(u))

    def draw(self, key: Word, first: int, chains: int, watch: Watch) -> Array:
        """Return samples number `first` onward, as flags on the piece's edges."""
        keys = rng.subkeys(key, first, chains)
        chosen = np.empty((chains, self._n // 2), np.int64)
        nodes = np.empty(self._n, np.int64)
        untimed = watch.timed(math.inf).silent()
        untimed.run(self.work * chains, _draw, self._pairs, keys, nodes, chosen)
        by_pair = np.zeros((chains, len(self._weights.logs)), bool)
        np.put_along_axis(by_pair, chosen, True, axis=1)
        return self._weights.sets(by_pair, keys)


class Shuffling(OnPieces):
    """Takes a dense piece with an odd cycle. On a bipartite one, `Rejection` does better."""

    wants = frozenset({answers.SAMPLES, answers.MEAN})

    def stages(self, piece: Piece) -> Stages:
        nodes = piece.lines.roots
        if piece.order is not None or piece.left is not None:
            return None
        if piece.lines.root.m < _LEAST_DENSITY * math.comb(nodes, 2):
            return None
        yield _SET_UP + _ENTRY_WORK * nodes**2
        sampler = ShufflingSampler(piece, self.merged(piece), self.watch)
        yield sampler.work * max(1, self.samples)
        self.watch.expect(sampler.work, "One sample by shuffling")
        return sampler
