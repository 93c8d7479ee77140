"""The weights of a piece as a matrix needs them: parallel edges added up, and rows balanced."""

import math
from typing import NamedTuple

import numpy as np

from ..counting import exact
from ..counting.primes import passes_for as passes_for
from ..runtime import rng
from ..runtime.jit import Array, Word
from ..runtime.limits import Watch
from ..structure.adjacency import offsets
from .pieces import Piece

TOLERANCE = 1e-8  # of a logarithm, of a chance, and relative to a value
_GENTLE = 8.0  # a spread of logarithms that is balanced in one go


class Merged(NamedTuple):
    """Positive weights."""

    logs: Array  # by `Piece.pairs`
    pair: Array  # for each edge, its place among those
    share: Array  # and its part of their weight

    def chances(self, by_pair: Array) -> Array:
        return by_pair.clip(0, 1)[self.pair] * self.share

    def sets(self, by_pair: Array, keys: Array) -> Array:
        """Samples as flags on the edges, from flags on the pairs. Each has a key of its own."""
        if len(self.logs) == len(self.pair):
            return by_pair[:, self.pair]
        sets = np.zeros((len(keys), len(self.pair)), bool)
        order = np.argsort(self.pair, kind="stable")
        ends = self.share[order].cumsum()
        starts = offsets(np.bincount(self.pair))
        for flags, taken, key in zip(sets, map(np.flatnonzero, by_pair), keys):
            found = np.searchsorted(
                ends, taken + tosses(rng.derive(key, 1 << 40), len(taken)), "right"
            )
            flags[order[found.clip(starts[taken], starts[taken + 1] - 1)]] = True
        return sets


def tosses(key: Word, count: int) -> Array:
    return rng.fractions(rng.subkeys(key, 0, count))


def merged(piece: Piece, logs: Array) -> Merged:
    """From the logarithm of each edge's weight."""
    member, pair, _ = piece.lines.parallel
    if len(member) == len(pair):
        return Merged(logs[member], pair, np.ones(len(pair)))
    np.maximum.at(top := logs[member], pair, logs)
    totals = np.bincount(pair, relative := np.exp(logs - top[pair]))
    return Merged(top + np.log(totals), pair, relative / totals[pair])


def summed(piece: Piece, whole: exact.Weights) -> exact.Weights:
    """Whole weights by `Piece.pairs`. Unlike other `Weights`, they may be 0."""
    member, pair, _ = piece.lines.parallel
    if len(member) == len(pair):
        return exact.Weights(whole.values, whole.kinds[member])
    np.add.at(
        totals := np.zeros(len(member), object), pair, np.array(whole.values, object)[whole.kinds]
    )
    return exact.exact_weights(totals.tolist(), len(totals))


class Padded(NamedTuple):
    """A bipartite piece as a square matrix, whose rows are needed.

    If there are too few, the last is a row of ones that stands for as many as are lacking.
    """

    rows: Array  # of each entry: first those of `Piece.pairs`, and then the ones
    columns: Array
    logs: Array
    copies: Array  # of each row

    def balanced(self, within: float, rounds: int, watch: Watch) -> tuple[Array, Array]:
        """Logarithms of factors for the rows and columns, under which each sums to about 1.

        Sinkhorn's iteration crawls on weights far apart, so it starts on a root of them.
        """
        rows, columns, logs, copies = self
        by_row = np.zeros(len(copies))
        by_column = np.zeros(int(copies.sum()))
        halvings = math.ceil(math.log2(max(1, np.ptp(logs) / _GENTLE)))
        by_row -= logs.max() / 2 ** (halvings + 1)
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
    left = piece.left
    (u, v) = piece.pairs.T
    assert left is not None
    place = np.where(left, left.cumsum(), (~left).cumsum()) - 1
    height = piece.size
    rows = place[np.where(left[u], u, v)]
    columns = place[np.where(left[u], v, u)]
    if piece.is_perfect:
        return Padded(rows, columns, logs, np.ones(height))
    ones = np.arange(len(left) - height)
    rows = np.append(rows, height + 0 * ones)
    columns = np.append(columns, ones)
    copies = np.append(np.ones(height), len(ones) - height)
    return Padded(rows, columns, np.append(logs, 0.0 * ones), copies)
