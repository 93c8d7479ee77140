"""The sets of one size in several tables, from bands of their coefficients.

Weights and coefficients are scaled pairs. `sized.py` reads one slice. Here the slices are added up
and the tables multiplied.
"""

import numpy as np

from ..circuits.slices import Slice, Table
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..runtime.workers import Cost
from . import scaled, sized, sliced

_GATE_BYTES = 8  # that a job holds for a gate, apart from its coefficients
_ENTRY_BYTES = 24.0  # for each coefficient of a gate: a pair, and the flow through it


def _evaluate(
    slice_: Slice, band: sized.Band, weights: Array, keep: bool, watch: Watch
) -> sized.SizedValues:
    """Return the bands of a slice's circuit: of all its gates if `keep`, else of the first."""
    floor = sized.floors(slice_, len(weights) // 2, band, watch)
    return sized.evaluate(slice_.circuit, band, floor, sliced.within(slice_, weights), keep, watch)


def _padded(polynomial: Array, shift: int, length: int) -> Array:
    """Return the first `length` coefficients of a polynomial times x^shift, a pair to a row."""
    result = np.tile(scaled.NOTHING, (length, 1))
    kept = polynomial[: 2 * max(0, length - shift)]
    result[shift:][: len(kept) // 2] = kept.reshape(-1, 2)
    return result


def _polynomial(
    slice_: Slice, band: sized.Band, weights: Array, length: int, watch: Watch
) -> Array:
    """Return a slice's part of the first `length` coefficients of its table, a pair to a row."""
    own = _evaluate(slice_, band, weights, False, watch).polynomial
    own = watch.run(0, sized.convolve, own, sliced.chosen_weight(slice_, weights), length)
    return _padded(own, len(slice_.chosen), length)


def _flow(slice_: Slice, values: sized.SizedValues, by_size: Array, watch: Watch) -> Array:
    """Return a slice's part of the marginals, from the `values` of all its gates.

    ``by_size[k]`` is the chance that the table's set lies in this slice and has size k.
    """
    entering = by_size[len(slice_.chosen) + values.lowest :][: values.width[0]]
    chances = sized.marginals(slice_.circuit, values, entering, watch)
    chances[slice_.chosen] = by_size.sum()
    return chances


def _marginals(
    slice_: Slice, band: sized.Band, weights: Array, by_size: Array, watch: Watch
) -> Array:
    """Evaluate a slice, and return its part of the marginals by `_flow`."""
    return _flow(slice_, _evaluate(slice_, band, weights, True, watch), by_size, watch)


class Banded:
    """One table's `polynomial` up to `size`, which is right from `depth` below its degree upward.

    ``shares[i, k]`` is slice i's share of coefficient k. With `keep`, an unsliced table holds on
    to the values of all its gates.
    """

    def __init__(
        self, table: Table, weights: Array, size: int, depth: int, keep: bool, watch: Watch
    ) -> None:
        self.table = table
        self._weights = scaled.select(weights, table.nodes)
        band = sized.band(table.shape, table.degrees(watch), size, depth)
        self._band = band
        gate_work = sized.work_for(table.shape, band.widths) / table.gates
        self._cost = Cost(gate_work, _GATE_BYTES + _ENTRY_BYTES * band.widths.max())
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
        """Return the values of all gates in slice i."""
        if self._kept is not None:
            return self._kept
        return _evaluate(self.table.slice(i), self._band, self._weights, True, watch)

    def marginals(self, by_size: Array, watch: Watch) -> Array:
        """Return each node's chance, if the table's part of the set has these chances by size."""
        if self._kept is not None:
            return _flow(self.table.slice(0), self._kept, by_size, watch)
        rows = enumerate(self.shares * by_size)
        args = {i: (self._band, self._weights, row) for i, row in rows if row.any()}
        return np.sum(sliced.in_slices(_marginals, self.table, args, self._cost, watch), axis=0)


def predicted(tables: list[Table], size: int, depth: int, watch: Watch) -> tuple[float, float]:
    """Return the work of the bands, and the coefficients that a slice of each table would keep."""
    work = 0.0
    entries = 0.0
    for table in tables:
        widths = sized.band(table.shape, table.degrees(watch), size, depth).widths
        work += len(sliced.near_the_top(table, depth, watch)) * sized.work_for(table.shape, widths)
        entries += float(table.shape.sizes @ widths)
    return work, entries


def polynomial(factors: list[Banded], size: int, watch: Watch) -> Array:
    """Return the product of the tables' polynomials up to `size`, a pair to a row."""
    products = sized.running_products([each.polynomial for each in factors], size + 1, watch)
    return products[-1].reshape(-1, 2)


def marginals(factors: list[Banded], size: int, n: int, watch: Watch) -> Array:
    """Return each of `n` nodes' chance among the sets of `size` in all the tables together."""
    polynomials = [each.polynomial for each in factors]
    chances = np.zeros(n)
    before = sized.running_products(polynomials, size + 1, watch)
    after = sized.running_products(polynomials[::-1], size + 1, watch)[::-1]
    for i, factor in enumerate(factors):
        work = len(before[i]) * len(after[i + 1])
        others = watch.run(work, sized.convolve, before[i], after[i + 1], size + 1)
        # If this table has k of the nodes, the others have size - k.
        logs = scaled.log(factor.polynomial)
        logs += scaled.log(_padded(others, 0, size + 1)[::-1][: len(logs)].ravel())
        by_size = np.exp(logs - logs.max())
        chances[factor.table.nodes] = factor.marginals(by_size / by_size.sum(), watch)
    return np.minimum(chances, 1.0)
