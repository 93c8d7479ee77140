"""The weights of a piece as a matrix needs them: parallel edges added up, and rows balanced.

Sinkhorn, "A relationship between arbitrary positive matrices and doubly stochastic matrices", 1964.
"""

import math
from typing import NamedTuple

import numpy as np

from ..counting import exact
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from ..structure.adjacency import offsets
from .pieces import Piece

TOLERANCE = 1e-8  # of a logarithm, of a chance, and relative to a value
_GENTLE = 8.0  # a spread of logarithms that is balanced in one go
_PARALLEL_STREAM = 1 << 40  # derives, from a sample's key, that for choosing among parallel edges


class Merged(NamedTuple):
    """The positive weights of a piece, with each set of parallel edges merged into one pair."""

    logs: Array  # the logarithm of the weight of each of `Piece.pairs`
    pair: Array  # for each edge, its place among the pairs
    share: Array  # for each edge, its part of its pair's weight

    def chances(self, by_pair: Array) -> Array:
        """Return each edge's chance of being in the matching, from the chance of each pair."""
        return by_pair.clip(0, 1)[self.pair] * self.share

    def sets(self, by_pair: Array, keys: Array) -> Array:
        """Return samples as flags on the edges, from flags on the pairs and a key for each.

        A pair that is taken gives one of its parallel edges, by their shares.
        """
        if len(self.logs) == len(self.pair):
            return by_pair[:, self.pair]
        sets = np.zeros((len(keys), len(self.pair)), bool)
        order = np.argsort(self.pair, kind="stable")
        ends = self.share[order].cumsum()  # The edges of pair i share the span from i to i + 1.
        starts = offsets(np.bincount(self.pair))
        for flags, taken, key in zip(sets, map(np.flatnonzero, by_pair), keys):
            points = taken + tosses(rng.derive(key, _PARALLEL_STREAM), len(taken))
            found = np.searchsorted(ends, points, "right")
            # Rounding must not lead to an edge of another pair.
            flags[order[found.clip(starts[taken], starts[taken + 1] - 1)]] = True
        return sets


def tosses(key: Word, count: int) -> Array:
    """Return `count` uniform random numbers between 0 and 1, which depend on the key alone."""
    return rng.fractions(rng.subkeys(key, 0, count))


def merged(piece: Piece, logs: Array) -> Merged:
    """Return the weights of a piece's pairs, from the logarithm of each edge's weight."""
    member, pair, _ = piece.lines.parallel
    if len(member) == len(pair):
        return Merged(logs[member], pair, np.ones(len(pair)))
    top = logs[member]
    np.maximum.at(top, pair, logs)
    relative = np.exp(logs - top[pair])
    totals = np.bincount(pair, relative)
    return Merged(top + np.log(totals), pair, relative / totals[pair])


def summed(piece: Piece, whole: exact.Weights) -> exact.Weights:
    """Return the whole weight of each of `Piece.pairs`. Unlike other `Weights`, some may be 0."""
    member, pair, _ = piece.lines.parallel
    if len(member) == len(pair):
        return exact.Weights(whole.values, whole.kinds[member])
    totals = np.zeros(len(member), object)
    np.add.at(totals, pair, np.array(whole.values, object)[whole.kinds])
    return exact.exact_weights(totals.tolist(), len(totals))


class Padded(NamedTuple):
    """A bipartite piece as a square matrix, whose rows are the nodes of a needed side.

    If there are too few, the last is a row of ones that stands for as many as are lacking.
    """

    rows: Array  # of each entry: first those of `Piece.pairs`, and then the ones
    columns: Array  # of each entry
    logs: Array  # the logarithm of each entry
    copies: Array  # how many rows each row stands for

    def balanced(self, within: float, rounds: int, watch: Watch) -> tuple[Array, Array]:
        """Return logarithms of factors for the rows and columns, under which each sums to about 1.

        Sinkhorn's iteration crawls on weights far apart. So it starts on a root of them, which is
        squared until they are reached. Each stage ends once the columns' sums are `within` that
        distance of 1, or after so many `rounds`.
        """
        rows, columns, logs, copies = self
        by_row = np.zeros(len(copies))
        by_column = np.zeros(int(copies.sum()))
        halvings = math.ceil(math.log2(max(1, np.ptp(logs) / _GENTLE)))
        by_row -= logs.max() / 2 ** (halvings + 1)  # so that no entry starts over 1
        for halving in range(halvings, -1, -1):
            by_row = 2 * by_row
            by_column = 2 * by_column
            entries = np.exp(logs / 2**halving + by_row[rows] + by_column[columns]) * copies[rows]
            for _ in range(rounds):
                watch.check()
                sums = np.bincount(rows, entries) / copies
                entries /= sums[rows]
                totals = np.bincount(columns, entries)
                entries /= totals[columns]
                by_row = by_row - np.log(sums)
                by_column = by_column - np.log(totals)
                if abs(totals - 1).max() < within:
                    break
        return by_row, by_column


def padded(piece: Piece, logs: Array) -> Padded:
    """Return the matrix of a bipartite piece, from the `logs` of the weights of its pairs."""
    left = piece.left
    assert left is not None
    u, v = piece.pairs.T
    place = np.where(left, left.cumsum(), (~left).cumsum()) - 1  # of each node, within its side
    height = piece.size
    rows = place[np.where(left[u], u, v)]
    columns = place[np.where(left[u], v, u)]
    if piece.is_perfect:
        return Padded(rows, columns, logs, np.ones(height))
    width = len(left) - height
    return Padded(
        rows=np.append(rows, np.full(width, height)),
        columns=np.append(columns, np.arange(width)),
        logs=np.append(logs, np.zeros(width)),
        copies=np.append(np.ones(height), width - height),
    )
