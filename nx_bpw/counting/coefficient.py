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

_PRIME_BITS = 26  # so that a product of two residues is exact in a double
_PRIMES = Family(below=1 << _PRIME_BITS, bits=_PRIME_BITS - 1, multiple=2)
_SPARE_BITS = 2  # beyond a bound in floating point

_ENTRY_WORK = 8  # for 50 bits of one coefficient of a gate, in a band
_LANE_WORK = 0.4  # for 50 bits of a gate's value at one point, when all sizes are found
_LAYER_WORK = 60  # for a layer or a distinct weight in one pass, apart from the gates
_NARROW_BAND = 3  # the width up to which a band is always preferred to the whole polynomial
_LEAST_PASSES = 3  # that a slice is priced at, in sharing slices out to workers
_GATE_BYTES = 12  # that a job holds for a gate, apart from its coefficients
_ENTRY_BYTES = 8  # that it holds for each coefficient of a gate
_TERM_BYTES = 40  # for a term of a polynomial of big numbers, apart from its digits


class _Wanted(NamedTuple):
    """The sets of one size in the whole graph.

    Each table gives `width` terms: those from the nearer end of its polynomial.
    """

    size: int  # of the sets
    depth: int  # by how much that is less than the largest size

    @property
    def width(self) -> int:
        """Return how many terms of each table matter. It is not positive if there is no set."""
        return min(self.size, self.depth) + 1

    @property
    def from_top(self) -> bool:
        """Return whether the terms go down from the largest size, and not up from 0."""
        return self.depth < self.size


class _SliceBand:
    """A slice of a table at whole `weights`, and the band that leads to the `wanted` sets.

    `degrees` is the table's largest size in each layer.
    """

    def __init__(
        self, slice_: Slice, weights: exact.Weights, degrees: Array, wanted: _Wanted, watch: Watch
    ) -> None:
        self.slice = slice_
        self.values = list(map(int, weights.values))
        self.kinds = weights.kinds
        self.size = wanted.size - len(slice_.chosen)  # that is left for the circuit
        self.band = sized.band(slice_.circuit, degrees, self.size, wanted.depth)
        self.floor = sized.floors(slice_, len(self.kinds), self.band, watch)

    def _read(self, pairs: Array, primes: Array, watch: Watch) -> Array:
        """Return the circuit's band, as residues modulo two `primes` or else as scaled pairs."""
        pairs[self.slice.blocked] = 0 if len(primes) else scaled.NOTHING
        circuit = self.slice.circuit
        return sized.evaluate(
            circuit, self.band, self.floor, pairs.ravel(), False, watch, primes
        ).kept

    def _modulo(self, primes: list[int], watch: Watch) -> Rows:
        """Return the circuit's band modulo each of two primes."""
        pairs = residues(self.values, primes).T.astype(float)[self.kinds]
        found = self._read(pairs, np.array(primes, float), watch)
        return found.reshape(-1, 2).T.astype(int).tolist()

    def bits(self, watch: Watch) -> float:
        """Return a bound on the bits of every coefficient in the circuit's band."""
        sizes = scaled.from_numbers(list(map(abs, self.values))).reshape(-1, 2)
        bounds = self._read(sizes[self.kinds], np.empty(0), watch)
        return float(max(0, scaled.log(bounds).max()) / math.log(2) + _SPARE_BITS)

    def work_by_primes(self, bits: float) -> float:
        """Return the predicted work of `by_primes`."""
        circuit = self.slice.circuit
        each = sized.work_for(circuit, self.band.widths)
        each += _LAYER_WORK * (len(circuit.node) + len(self.values))
        return (bits / _PRIME_BITS + 1) * each

    def by_primes(self, bits: float, watch: Watch) -> dict[int, int]:
        """Return the total weight of the slice's sets, for each size in the band."""
        chosen = self.slice.chosen
        chosen_weight = math.prod(self.values[kind] for kind in self.kinds[chosen])
        lowest = len(chosen) + (int(self.floor[0]) if len(self.floor) else 0)
        totals = recover(self._modulo, (), _PRIMES, bits, watch, batch=2)
        return {size: chosen_weight * total for size, total in enumerate(totals, lowest)}


def _directly(
    circuit: Circuit,
    weights: list[int],
    kinds: Array,
    wanted: _Wanted,
    is_heavy: Array,
    watch: Watch,
) -> list[Any]:
    """Return the wanted terms of a whole circuit by big numbers, without any zeros at the end."""
    gains = np.ones(len(kinds), np.int64)
    best = best_sums(circuit, gains, True, watch)[0] if wanted.from_top else None
    one = fmpz_poly([1]) if wanted.width > 1 else fmpz(1)
    fractions = [(fmpz(w), 1) for w in weights]
    sizes = direct.Sizes(wanted.width, best)
    value = direct.evaluate(circuit, kinds.tolist(), fractions, one, sizes, watch, is_heavy)
    return fmpz_poly(value).coeffs()


def _terms(
    slice_: Slice,
    weights: exact.Weights,
    degrees: Array,
    alpha: int,
    wanted: _Wanted,
    may_be_direct: bool,
    watch: Watch,
) -> Array:
    """Return a slice's part of the wanted terms of a table, whose largest size is `alpha`."""
    result = np.zeros(wanted.width, object)
    if wanted.size < len(slice_.chosen):
        return result
    circuit = slice_.circuit
    reading = _SliceBand(slice_, weights, degrees, wanted, watch)
    bits = reading.bits(watch)
    by_primes = reading.work_by_primes(bits)
    if may_be_direct and by_primes > direct.GATE_WORK * circuit.gates:
        terms = reading.band.widths if wanted.width > 1 else 1
        work = direct.work_for(circuit, degrees, min(reading.size, alpha), bits, terms)
        if work < by_primes:
            value_bytes = wanted.width * (bits / 8 + _TERM_BYTES)
            direct.reserve(circuit, work, value_bytes, watch)
            is_heavy = direct.heavy_layers(degrees, value_bytes)
            found = _directly(circuit, reading.values, weights.kinds, wanted, is_heavy, watch)
            result[: len(found)] = found
            return result
    watch.expect(by_primes / 2, "Exact arithmetic on the tables")
    for size, total in reading.by_primes(bits, watch).items():
        term = alpha - size if wanted.from_top else size
        if 0 <= term < wanted.width:
            result[term] = total
    return result


def coefficient(
    tables: list[Table], weights: exact.Weights, size: int | None, watch: Watch
) -> huge.Exact:
    """Return the total weight of the sets of a size, or of the largest sets if it is None."""
    alphas = [sliced.alpha(table, watch) for table in tables]
    largest = sum(alphas)
    if size is None:
        size = largest
    wanted = _Wanted(size, largest - size)
    width = wanted.width
    if width <= 0:
        return 0
    if width > _NARROW_BAND and _ENTRY_WORK * width > _LANE_WORK * largest:
        return exact.polynomial(tables, weights, watch)[size]
    whole, scale = exact.made_whole(weights, watch)
    each = Cost(_LEAST_PASSES * _ENTRY_WORK * width, _GATE_BYTES + _ENTRY_BYTES * width)
    factors = [fmpz_poly([1])]
    for table, alpha in zip(tables, alphas):
        own = whole.on(table.nodes)
        degrees = table.degrees(watch)
        near = sliced.near_the_top(table, wanted.depth, watch)
        args = dict.fromkeys(near, (own, degrees, alpha, wanted, direct.may_read(table)))
        terms = np.sum(sliced.in_slices(_terms, table, args, each, watch), axis=0)
        factors.append(fmpz_poly(terms.tolist()))
    total = huge.product(factors, watch, lambda x, y: x.mul_low(y, width))[width - 1]
    return huge.lowest_terms(total, fmpz(scale) ** size, watch)
