"""Exact samples of a bipartite root, by rejection against Huber and Law's bound on a permanent.

If no entry exceeds 1, the permanent is at most the product over the rows of h(sum) / e, where h(r)
is r + ln(r) / 2 + e - 1, or 1 + (e - 1) r below 1. The bounds that are left once the first column
is given to each row, times those entries, add up to no more than the whole bound. So a trial gives
the columns out in those proportions, and starts again if its toss falls in the slack. Every
matching is then reached with a chance of its weight over the bound.

See Huber and Law, "Fast approximation of the permanent for very dense problems" (2008).
"""

import math
from typing import NamedTuple

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, Word, helper, lean_kernel, stopped, wide
from ..runtime.limits import Watch
from ..sampling.samplers import batch_for
from ..structure.adjacency import offsets
from .weights import Merged, Padded

_PILOTS = 32  # the trials that estimate how often one gets through
_KEY = np.uint64(0x484C)  # for the pilots' random numbers
_LEAST_CHANCE = 1e-100  # a floor on that estimate, which keeps the work finite
_ENTRY_WORK = 1.5  # of a trial, for each entry
_COLUMN_WORK = 40  # of a trial, for each column

# Balancing the matrix, which tightens the bound.
_BALANCED_WITHIN = 0.02  # it ends once each column's sum is this near 1
_MOST_WORK = 3e9  # or after about this much work
_BALANCE_WORK = 200  # for each entry, and each round that is allowed
_FEWEST_ROUNDS = 2  # that are allowed whatever the work
_MOST_ROUNDS = 200  # that are allowed however small the matrix


class _Columns(NamedTuple):
    """The matrix's entries, one column after another."""

    start: Array  # each column's first entry
    row: Array  # of each entry
    shrink: Array  # the logarithm of the factor on the row's bound, as it loses this entry
    chance: Array  # that the column goes to this row, apart from the product of those factors
    copies: Array  # how many equal rows each row stands for


@helper
def _bound(total: float) -> float:
    """Return Huber and Law's h, for a row whose entries add up to `total`."""
    if total >= 1:
        return total + math.log(total) / 2 + math.e - 1
    return 1 + (math.e - 1) * total


@lean_kernel
def _weigh(columns: _Columns, entries: Array, totals: Array) -> None:
    """Fill the `shrink` and `chance` of each of the `entries`.

    `totals` starts at 0, and always holds each row's sum over the later columns.
    """
    for i in range(len(entries) - 1, -1, -1):
        after = _bound(totals[columns.row[i]])
        totals[columns.row[i]] += entries[i]
        columns.shrink[i] = math.log(after / _bound(totals[columns.row[i]]))
        columns.chance[i] = entries[i] * math.e / after


@helper
def _trial(columns: _Columns, key: Word, persists: bool, left: Array, chosen: Array) -> float:
    """Fill each column's `chosen` entry. Return 1, or 0 if the trial is rejected.

    A trial that `persists` skips the slack, and returns the chance that it would have got through.
    `left` is scratch space, which holds the copies of each row that have no column yet.
    """
    for row in range(len(left)):
        left[row] = columns.copies[row]
    through = 1.0
    for j in range(len(chosen)):
        shrink = 0.0
        total = 0.0
        i = columns.start[j]
        for k in range(np.uint64(i), np.uint64(columns.start[j + 1])):
            copies = left[np.uint64(columns.row[k])]
            shrink = shrink + copies * columns.shrink[k]
            total = total + copies * columns.chance[k]
        # The chances add up to total * exp(shrink), and what that lacks of 1 is the slack.
        toss = rng.uniform(key, j) * (total if persists else math.exp(-shrink))
        if toss >= total:
            return 0.0
        if persists:
            through *= total * math.exp(shrink)
        total = left[columns.row[i]] * columns.chance[i]
        while total <= toss:
            i += 1
            total += left[np.uint64(columns.row[np.uint64(i)])] * columns.chance[np.uint64(i)]
        chosen[j] = i
        left[columns.row[i]] -= 1
    return through


@lean_kernel
def _draw(
    columns: _Columns, keys: Array, persists: bool, left: Array, chosen: Array, signal: Array
) -> float:
    """Fill a row of `chosen` for each key, by trials until one gets through.

    If they persist, each key has only one. Return the sum of what the keys' last trials returned.
    """
    total = 0.0
    for s in range(len(keys)):
        trial = wide(0)
        while not stopped(signal):
            through = _trial(columns, rng.subkey(keys[s], trial), persists, left, chosen[s])
            total += through
            trial += 1
            if persists or through > 0:
                break
    return total


class RejectionSampler:
    """A `Sampler` of the largest matchings of a bipartite piece, by rejection.

    Pilots on separate randomness find its `work`, since to give up on a real run would bias it.
    """

    method = "rejection"
    guarantee = "exact"
    unit = 1

    def __init__(self, shape: Padded, weights: Merged, watch: Watch) -> None:
        size = len(shape.rows)
        self._weights = weights
        watch.reserve(100 * size, "A bound on the permanent")
        rounds = int(min(_MOST_ROUNDS, _FEWEST_ROUNDS + _MOST_WORK / (_BALANCE_WORK * size)))
        _, by_column = shape.balanced(_BALANCED_WITHIN, rounds, watch)
        logs = shape.logs + by_column[shape.columns]
        tops = np.full(len(shape.copies), -np.inf)
        np.maximum.at(tops, shape.rows, logs)
        entries = np.exp(logs - tops[shape.rows])  # so that each row's largest is 1
        self._order = np.argsort(shape.columns, kind="stable")
        start = offsets(np.bincount(shape.columns))
        self._columns = _Columns(
            start=start,
            row=shape.rows[self._order].astype(np.int32),
            shrink=np.empty(size),
            chance=np.empty(size),
            copies=shape.copies,
        )
        _weigh(self._columns, entries[self._order], np.zeros(len(tops)))
        each = _ENTRY_WORK * size + _COLUMN_WORK * len(start)
        through, _ = self._run(rng.subkeys(_KEY, 0, _PILOTS), True, each, watch)
        self.work = each / max(through / _PILOTS, _LEAST_CHANCE)
        self.batch = batch_for(self.work)

    def _run(self, keys: Array, persists: bool, work: float, watch: Watch) -> tuple[float, Array]:
        """Run `_draw`, at `work` for each key. Return its sum, and the entries that it chose."""
        columns = self._columns
        chosen = np.empty((len(keys), len(columns.start) - 1), np.int64)
        left = columns.copies.copy()
        through = watch.run(work * len(keys), _draw, columns, keys, persists, left, chosen)
        return through, chosen

    def draw(self, key: Word, first: int, chains: int, watch: Watch) -> Array:
        """Return `chains` samples from number `first` on, as flags on the piece's edges."""
        keys = rng.subkeys(key, first, chains)
        sets = np.zeros((chains, len(self._order)), bool)
        _, chosen = self._run(keys, False, self.work, watch.timed(np.inf).silent())
        np.put_along_axis(sets, self._order[chosen], True, axis=1)
        # The last entries may be the padding's, which stand for no edge.
        return self._weights.sets(sets[:, : len(self._weights.logs)], keys)
