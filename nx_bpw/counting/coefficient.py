"""One exact coefficient, from just the sizes that can lead to it.

All sets of one size have the same number of factors, so the weights can be made whole. The reading
in floating point bounds the answer. A small one is then read modulo two primes at a time, and a
huge one with big numbers.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from flint import fmpz, fmpz_poly

from ..circuits.circuit import Circuit, best_sums
from ..circuits.slices import Slice, Table
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..runtime.workers import Cost
from . import direct, exact, huge, scaled, sized, sliced
from .primes import Family, Rows, recover, residues

_ENTRY_WORK, _LANE_WORK = 8, 0.4  # for 50 bits of a gate's value
_LAYER_WORK = 60  # the same for a layer, apart from its gates
_PRIME_BITS = 26
_PRIMES = Family(below=1 << _PRIME_BITS, bits=_PRIME_BITS - 1, multiple=2)


class _Wanted(NamedTuple):
    """The sets of `size` in the whole graph, which is `depth` below the largest.

    Each table gives `width` terms: those from the nearer end of its polynomial.
    """

    size: int
    depth: int

    @property
    def width(self) -> int:
        return min(self) + 1

    @property
    def from_top(self) -> bool:
        return self.depth < self.size


def _directly(
    circuit: Circuit,
    weights: list[int],
    kinds: Array,
    wanted: _Wanted,
    is_heavy: Array,
    watch: Watch,
) -> list[Any]:
    gains = np.ones(len(kinds), np.int64)
    best = best_sums(circuit, gains, True, watch)[0] if wanted.from_top else None
    one = fmpz_poly([1]) if wanted.width > 1 else fmpz(1)
    fractions = [(fmpz(w), 1) for w in weights]
    sizes = direct.Sizes(wanted.width, best)
    value = direct.evaluate(circuit, kinds.tolist(), fractions, one, sizes, watch, is_heavy)
    return fmpz_poly(value).coeffs()


def _window(
    slice_: Slice,
    weights: exact.Weights,
    largest: Array,
    alpha: int,
    wanted: _Wanted,
    may_be_direct: bool,
    watch: Watch,
) -> Array:
    """A slice's part of the terms of a table, whose independence number is `alpha`."""
    result = np.zeros(wanted.width, object)
    size = wanted.size - len(slice_.chosen)
    if size < 0:
        return result
    circuit = slice_.circuit
    whole = list(map(int, weights.values))
    kinds = weights.kinds
    band = sized.band(circuit, largest, size, wanted.depth)
    floor = sized.floors(slice_, len(kinds), band, watch)

    def read(pairs: Array, primes: Array) -> Array:
        pairs[slice_.blocked] = 0 if len(primes) else scaled.NOTHING
        return sized.evaluate(circuit, band, floor, pairs.ravel(), False, watch, primes).kept

    def modulo(primes: list[int], watch: Watch) -> Rows:
        pairs = residues(whole, primes).T.astype(float)[kinds]
        return read(pairs, np.array(primes, float)).reshape(-1, 2).T.astype(int).tolist()

    bounds = read(scaled.from_numbers(list(map(abs, whole))).reshape(-1, 2)[kinds], np.empty(0))
    bits = max(0, scaled.log(bounds).max()) / math.log(2) + 2
    each = sized.work_for(circuit, band.widths) + _LAYER_WORK * (len(circuit.node) + len(whole))
    by_primes = (bits / _PRIME_BITS + 1) * each
    if may_be_direct and by_primes > direct.GATE_WORK * circuit.gates:
        terms = band.widths if wanted.width > 1 else 1
        work = direct.work_for(circuit, largest, min(size, alpha), bits, terms)
        if work < by_primes:
            value_bytes = wanted.width * (bits / 8 + 40)
            direct.reserve(circuit, work, value_bytes, watch)
            is_heavy = direct.heavy_layers(largest, value_bytes)
            found = _directly(circuit, whole, kinds, wanted, is_heavy, watch)
            result[: len(found)] = found
            return result
    watch.expect(by_primes / 2, "Exact arithmetic on the tables")
    own = math.prod(whole[k] for k in kinds[slice_.chosen])
    lowest = len(slice_.chosen) + (int(floor[0]) if len(floor) else 0)
    for k, x in enumerate(recover(modulo, (), _PRIMES, bits, watch, batch=2), lowest):
        if 0 <= (term := alpha - k if wanted.from_top else k) < wanted.width:
            result[term] = own * x
    return result


def coefficient(
    tables: list[Table], weights: exact.Weights, size: int | None, watch: Watch
) -> huge.Exact:
    """The total weight of the sets of this size, or else of the largest."""
    alphas = [sliced.alpha(table, watch) for table in tables]
    size = sum(alphas) if size is None else size
    wanted = _Wanted(size, sum(alphas) - size)
    width = wanted.width
    if width <= 0:
        return 0
    if width > 3 and _ENTRY_WORK * width > _LANE_WORK * sum(alphas):
        return exact.polynomial(tables, weights, watch)[size]
    whole, scale = exact.made_whole(weights, watch)
    factors = [fmpz_poly([1])]
    for table, alpha in zip(tables, alphas):
        args = whole.on(table.nodes), table.degrees(watch), alpha, wanted, direct.may_read(table)
        each = Cost(3 * _ENTRY_WORK * width, 12 + 8 * width)
        near = dict.fromkeys(sliced.near_the_top(table, wanted.depth, watch), args)
        terms = np.sum(sliced.in_slices(_window, table, near, each, watch), axis=0)
        factors.append(fmpz_poly(terms.tolist()))
    total = huge.product(factors, watch, lambda x, y: x.mul_low(y, width))[width - 1]
    return huge.lowest_terms(total, fmpz(scale) ** size, watch)
