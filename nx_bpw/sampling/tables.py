"""Samples from tables. In a sliced one, a slice is drawn by its value and then walked."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..circuits.slices import Slice, Table
from ..counting import floating, scaled, sized, sliced
from ..counting.bands import Banded
from ..runtime import rng
from ..runtime.jit import Array, Word, kernel
from ..runtime.limits import Watch
from .samplers import Parts, batch_for, pick

_ANY_NUMBER = 1 << 30  # of samples in a batch, where each batch must read its slices again
_LAYER_WORK = 15.0  # for each layer, in a walk of any size
_NODE_WORK = 100.0  # for each node, in a walk that keeps to a size or is in a slice


def _walk_slices(
    table: Table,
    slices: Array,
    read: Callable[[int], Any],
    walk: Callable[[Slice, Any, Array, Array], None],
    watch: Watch,
) -> Array:
    """Return a sample from each of the `slices` of `table`, as flags.

    ``read(i)`` gives the values of slice i, and is called once for each slice that occurs.
    ``walk(slice_, values, run, rows)`` fills `rows` with the samples whose numbers are in `run`.
    """
    sets = np.zeros((len(slices), len(table.nodes)), bool)
    step = batch_for(_NODE_WORK * len(table.nodes))
    for i in np.unique(slices).tolist():
        slice_ = table.slice(i)
        values = read(i)
        samples = np.flatnonzero(slices == i)
        for run in np.split(samples, range(step, len(samples), step)):
            watch.check()
            rows = sets[run]  # a copy
            walk(slice_, values, run, rows)
            rows[:, slice_.chosen] = True
            sets[run] = rows
    return sets


class TableSampler:
    """A `Sampler` of sets of any size from one table, whose `weights` are scaled pairs."""

    method = "table"
    guarantee = "exact"
    unit = 1

    def __init__(self, table: Table, weights: Array, watch: Watch) -> None:
        self.table = table
        self.weights = weights
        self.work = _LAYER_WORK * len(table.shape.node)
        self.shares = sliced.shares(table, weights, watch)
        self.batch = _ANY_NUMBER
        self.n = len(table.nodes)
        if table.slices == 1:
            self.odds = floating.gate_odds(table.whole, weights, watch)
            self.batch = batch_for(self.work)

    def draw(self, key: Word, first: int, chains: int, watch: Watch) -> Array:
        """Return samples `first` onward as flags, chains x the table's nodes."""
        table = self.table
        keys = rng.subkeys(key, first, chains)
        if table.slices == 1:
            sets = np.zeros((chains, self.n), bool)
            floating.draw(table.whole, self.odds, keys, sets)
            return sets
        watch = watch.timed(np.inf).silent()

        def read(i: int) -> Array:
            """Return the odds at the gates of slice i."""
            slice_ = table.slice(i)
            return floating.gate_odds(slice_.circuit, sliced.within(slice_, self.weights), watch)

        def walk(slice_: Slice, odds: Array, run: Array, rows: Array) -> None:
            """Fill `rows` with the samples of `run`, which all lie in this slice."""
            floating.draw(slice_.circuit, odds, keys[run], rows)

        return _walk_slices(table, pick(self.shares, keys), read, walk, watch)


def table_parts(tables: list[Table], weights: Array, watch: Watch) -> Parts:
    """Return each table's nodes and sampler. `weights` are the graph's, as scaled pairs."""
    return [(t.nodes, TableSampler(t, scaled.select(weights, t.nodes), watch)) for t in tables]


@kernel
def _share_out(
    product: Array, before: Array, own: Array, left: Array, key: Word, first: int
) -> Array:
    """Draw how many of each sample's `left` nodes lie in one table, and not in those before it.

    `own` is that table's polynomial, `before` is that of the earlier tables, and `product` is that
    of all together. Their coefficients are scaled pairs. The samples are number `first` onward.
    """
    sizes = np.zeros(len(left), np.int64)
    for s in range(len(left)):
        k = left[s]
        target = rng.uniform(key, first + s)
        for j in range(max(0, k + 1 - len(before) // 2), min(k + 1, len(own) // 2)):
            term = scaled.times(scaled.load(before, k - j), scaled.load(own, j))
            share = scaled.ratio(term, scaled.load(product, k))
            # If rounding leaves some of the target over, the last possible size stands.
            if share > 0.0 and target > 0.0:
                target -= share
                sizes[s] = j
    return sizes


class SizedSampler:
    """A `Sampler` of one `size`, which shares it out between tables and walks their bands."""

    method = "table"
    guarantee = "exact"
    unit = 1

    def __init__(self, factors: list[Banded], size: int, n: int, watch: Watch) -> None:
        self.factors = factors
        self.size = size
        self.n = n
        self.work = _NODE_WORK * n
        self.products = sized.running_products([f.polynomial for f in factors], size + 1, watch)
        is_whole = all(factor.table.slices == 1 for factor in factors)
        self.batch = batch_for(self.work) if is_whole else _ANY_NUMBER

    def _walk(self, factor: Banded, sizes: Array, keys: Array, watch: Watch) -> Array:
        """Return a set of each of these `sizes` from one table, as flags on its nodes."""
        table = factor.table
        if table.slices == 1:
            sets = np.zeros((len(keys), len(table.nodes)), bool)
            sized.draw(table.whole, factor.values(0, watch), sizes, keys, sets)
            return sets
        slices = np.zeros(len(keys), np.int64)
        for size in np.unique(sizes):
            slices[sizes == size] = pick(factor.shares[:, size], keys[sizes == size])

        def walk(slice_: Slice, values: sized.SizedValues, run: Array, rows: Array) -> None:
            """Fill `rows` with the samples of `run`, which all lie in this slice."""
            sized.draw(slice_.circuit, values, sizes[run] - len(slice_.chosen), keys[run], rows)

        return _walk_slices(table, slices, lambda i: factor.values(i, watch), walk, watch)

    def draw(self, key: Word, first: int, chains: int, watch: Watch) -> Array:
        """Return samples `first` onward as flags, chains x nodes."""
        sets = np.zeros((chains, self.n), bool)
        left = np.full(chains, self.size)
        watch = watch.timed(np.inf).silent()
        for i, factor in reversed(list(enumerate(self.factors))):
            product = self.products[i + 1]
            before = self.products[i]
            sizes = _share_out(
                product, before, factor.polynomial, left, rng.derive(key, i, 0), first
            )
            keys = rng.subkeys(rng.derive(key, i, 1), first, chains)
            sets[:, factor.table.nodes] = self._walk(factor, sizes, keys, watch)
            left -= sizes
        return sets
