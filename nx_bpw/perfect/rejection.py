"""Exact samples of a bipartite root, by rejection against Huber and Law's bound on a permanent.

If no entry exceeds 1, the permanent is at most the product over the rows of h(sum) / e, where h(r)
is r + ln(r) / 2 + e - 1, or 1 + (e - 1) r below 1. The bounds that are left once the first column
is given to each row, times those entries, add up to no more than the whole bound. So a trial gives
the columns out in those proportions, and starts again if its toss falls in the slack. Every
matching is then reached with a chance of its weight over the bound.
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

_PILOTS = 32
_KEY = np.uint64(0x484C)
_ENTRY_WORK = 1.5
_COLUMN_WORK = 40
_MOST_WORK = 3e9  # for balancing


class _Columns(NamedTuple):
    """The entries, a column after another."""

    start: Array
    row: Array
    shrink: Array  # the logarithm of the factor on the row's bound, as it loses this entry
    chance: Array  # of the row, but for all rows' factors
    copies: Array  # by row


@helper
def _bound(total: float) -> float:
    return total + math.log(total) / 2 + math.e - 1 if total >= 1 else 1 + (math.e - 1) * total


@lean_kernel
def _weigh(columns: _Columns, entries: Array, totals: Array) -> None:
    for i in range(len(entries) - 1, -1, -1):
        after = _bound(totals[columns.row[i]])
        totals[columns.row[i]] += entries[i]
        columns.shrink[i] = math.log(after / _bound(totals[columns.row[i]]))
        columns.chance[i] = entries[i] * math.e / after


@helper
def _trial(columns: _Columns, key: Word, persists: bool, left: Array, chosen: Array) -> float:
    """Fill each column's `chosen` entry. Returns 1, or 0 if it is rejected.

    One that `persists` skips the slack, and returns the chance that it would have got through.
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
        toss = rng.uniform(key, j) * (total if persists else math.exp(-shrink))
        if toss >= total:
            return 0.0
        through *= total * math.exp(shrink) if persists else 1.0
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
    """A row of `chosen` for each key. Returns the sum of what the last trials returned."""
    total = 0.0
    for s in range(len(keys)):
        trial = wide(0)
        while not stopped(signal):
            through = _trial(columns, rng.subkey(keys[s], trial), persists, left, chosen[s])
            total = total + through
            trial = trial + 1
            if persists or through > 0:
                break
    return total


class RejectionSampler:
    """Pilots on separate randomness find its `work`. To give up on a real run would bias it."""

    method = "rejection"
    guarantee = "exact"
    unit = 1

    def __init__(self, shape: Padded, weights: Merged, watch: Watch) -> None:
        size = len(shape.rows)
        self._weights = weights
        watch.reserve(100 * size, "A bound on the permanent")
        rounds = int(min(200, 2 + _MOST_WORK / (200 * size)))
        logs = shape.logs + shape.balanced(0.02, rounds, watch)[1][shape.columns]
        np.maximum.at(tops := np.full(len(shape.copies), -np.inf), shape.rows, logs)
        self._order = np.argsort(shape.columns, kind="stable")
        start = offsets(np.bincount(shape.columns))
        rows = shape.rows[self._order].astype(np.int32)
        self._columns = _Columns(start, rows, np.empty(size), np.empty(size), shape.copies)
        _weigh(self._columns, np.exp(logs - tops[shape.rows])[self._order], np.zeros(len(tops)))
        each = _ENTRY_WORK * size + _COLUMN_WORK * len(start)
        through = self._run(rng.subkeys(_KEY, 0, _PILOTS), True, each, watch)[0] / _PILOTS
        self.work = each / max(through, 1e-100)
        self.batch = batch_for(self.work)

    def _run(self, keys: Array, persists: bool, work: float, watch: Watch) -> tuple[float, Array]:
        chosen = np.empty((len(keys), len(self._columns.start) - 1), np.int64)
        args = self._columns, keys, persists, self._columns.copies.copy(), chosen
        return watch.run(work * len(keys), _draw, *args), chosen

    def draw(self, key: Word, first: int, chains: int, watch: Watch) -> Array:
        keys = rng.subkeys(key, first, chains)
        sets = np.zeros((chains, len(self._order)), bool)
        chosen = self._run(keys, False, self.work, watch.timed(np.inf).silent())[1]
        np.put_along_axis(sets, self._order[chosen], True, axis=1)
        return self._weights.sets(sets[:, : len(self._weights.logs)], keys)
