"""The sets of one size in several tables, from bands of their coefficients. Weights are pairs."""

import numpy as np

from ..circuits.slices import Slice, Table
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..runtime.workers import Cost
from . import scaled, sized, sliced


def _evaluate(
    slice_: Slice, band: sized.Band, weights: Array, keep: bool, watch: Watch
) -> sized.SizedValues:
    floor = sized.floors(slice_, len(weights) // 2, band, watch)
    return sized.evaluate(slice_.circuit, band, floor, sliced.within(slice_, weights), keep, watch)


def _padded(polynomial: Array, shift: int, length: int) -> Array:
    result = np.tile(scaled.NOTHING, (length, 1))
    kept = polynomial[: 2 * max(0, length - shift)]
    result[shift:][: len(kept) // 2] = kept.reshape(-1, 2)
    return result


def _polynomial(
    slice_: Slice, band: sized.Band, weights: Array, length: int, watch: Watch
) -> Array:
    own = _evaluate(slice_, band, weights, False, watch).polynomial
    own = watch.run(0, sized.convolve, own, sliced.chosen_weight(slice_, weights), length)
    return _padded(own, len(slice_.chosen), length)


def _flow(slice_: Slice, values: sized.SizedValues, by_size: Array, watch: Watch) -> Array:
    """The part of the marginals that comes from a slice, which has these chances at each size."""
    entering = by_size[len(slice_.chosen) + values.lowest :][: values.width[0]]
    chances = sized.marginals(slice_.circuit, values, entering, watch)
    chances[slice_.chosen] = by_size.sum()
    return chances


def _marginals(
    slice_: Slice, band: sized.Band, weights: Array, by_size: Array, watch: Watch
) -> Array:
    return _flow(slice_, _evaluate(slice_, band, weights, True, watch), by_size, watch)


class Banded:
    """One table's `polynomial` up to `size`. It is right from `depth` below its degree upward.

    `shares` are slices x sizes. With `keep`, an unsliced table holds on to all its values.
    """

    def __init__(
        self, table: Table, weights: Array, size: int, depth: int, keep: bool, watch: Watch
    ) -> None:
        self.table = table
        self._weights = scaled.select(weights, table.nodes)
        self._band = band = sized.band(table.shape, table.degrees(watch), size, depth)
        work = sized.work_for(table.shape, band.widths) / table.gates
        self._cost = Cost(work, 8 + 24.0 * band.widths.max())
        length = min(size, sliced.alpha(table, watch)) + 1
        near = sliced.near_the_top(table, depth, watch)
        self._kept = None
        parts = np.tile(scaled.NOTHING, (table.slices, length, 1))
        if table.slices == 1:
            values = _evaluate(table.slice(0), band, self._weights, keep, watch)
            self._kept = values if keep else None
            parts[0] = _padded(values.polynomial, 0, length)
        else:
            args = dict.fromkeys(near, (band, self._weights, length))
            parts[near] = sliced.in_slices(_polynomial, table, args, self._cost, watch)
        self.polynomial = scaled.total(parts)
        self.shares = scaled.shares(parts)

    def values(self, i: int, watch: Watch) -> sized.SizedValues:
        """All those of a slice."""
        return self._kept or _evaluate(self.table.slice(i), self._band, self._weights, True, watch)

    def marginals(self, by_size: Array, watch: Watch) -> Array:
        """Where the table's part of the set has these chances of each size."""
        if self._kept:
            return _flow(self.table.slice(0), self._kept, by_size, watch)
        rows = enumerate(self.shares * by_size)
        args = {i: (self._band, self._weights, row) for i, row in rows if row.any()}
        return np.sum(sliced.in_slices(_marginals, self.table, args, self._cost, watch), axis=0)


def predicted(tables: list[Table], size: int, depth: int, watch: Watch) -> tuple[float, float]:
    """The work, and the coefficients that are held if all of a slice's are kept."""
    work = entries = 0.0
    for table in tables:
        widths = sized.band(table.shape, table.degrees(watch), size, depth).widths
        work += len(sliced.near_the_top(table, depth, watch)) * sized.work_for(table.shape, widths)
        entries += float(table.shape.sizes @ widths)
    return work, entries


def polynomial(factors: list[Banded], size: int, watch: Watch) -> Array:
    """Of all the tables together, up to `size`, a pair to a row."""
    products = sized.running_products([each.polynomial for each in factors], size + 1, watch)
    return products[-1].reshape(-1, 2)


def marginals(factors: list[Banded], size: int, n: int, watch: Watch) -> Array:
    """Each node's chance among the sets that have `size` nodes in all the tables together."""
    polynomials = [each.polynomial for each in factors]
    chances = np.zeros(n)
    before = sized.running_products(polynomials, size + 1, watch)
    after = sized.running_products(polynomials[::-1], size + 1, watch)[::-1]
    for i, factor in enumerate(factors):
        work = len(before[i]) * len(after[i + 1])
        others = watch.run(work, sized.convolve, before[i], after[i + 1], size + 1)
        logs = scaled.log(factor.polynomial)
        logs += scaled.log(_padded(others, 0, size + 1)[::-1][: len(logs)].ravel())
        by_size = np.exp(logs - logs.max())
        chances[factor.table.nodes] = factor.marginals(by_size / by_size.sum(), watch)
    return np.minimum(chances, 1.0)
