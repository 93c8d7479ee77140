"""One exact coefficient, from just the sizes that can lead to it.

All sets of one size have the same number of factors, so the weights can be made whole. The reading
in floating point bounds the answer, and further readings give it modulo two primes at a time.
"""

import math
from fractions import Fraction
from itertools import count, islice

import numpy as np
from flint import fmpz, fmpz_poly

from ..circuits.circuit import degrees
from ..circuits.tables import Table
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..runtime.workers import Cost
from . import exact, modular, scaled, sized, sliced

_ENTRY_WORK, _LANE_WORK = 8, 0.4  # for 50 bits of a gate's value


def small_primes(bits: float, below: int) -> list[int]:
    """An even number of primes, enough for a signed number of that many bits."""
    primes = (p for p in count(below - 1, -2) if fmpz(p).is_probable_prime())
    return list(islice(primes, 2 * math.ceil((bits + 1) / (math.log2(below) - 1) / 2)))


def _window(
    mask: int, table: Table, weights: list[int], kinds: Array, size: int, depth: int, watch: Watch
) -> Array:
    """A slice's coefficients, right from `depth` below its degree up to `size`."""
    own = math.prod(weights[k] for k in kinds[table.cut.chosen(mask)])
    result, size = np.zeros(size + 1, object), size - mask.bit_count()
    if size < 0:
        return result
    circuit = table.circuit
    band = sized.band(circuit, degrees(circuit, watch), size, depth)
    floor = sized.floors(circuit, band, sliced.gains_within(mask, table), watch)

    def read(pairs: Array, primes: Array) -> Array:
        pairs[table.cut.blocked(mask)] = 0 if len(primes) else scaled.NOTHING
        return sized.evaluate(circuit, band, floor, pairs.ravel(), False, watch, primes).polynomial

    bounds = read(scaled.from_numbers(list(map(abs, weights))).reshape(-1, 2)[kinds], np.empty(0))
    primes, rows = small_primes(scaled.log(bounds).max() / math.log(2) + 2, 1 << 26), []
    watch.expect(
        len(primes) * sized.work_for(circuit, band.widths), "Exact arithmetic on the tables"
    )
    for pair in zip(primes[::2], primes[1::2]):
        residues = np.array([[w % p for p in pair] for w in weights], float)[kinds]
        rows += read(residues, np.array(pair, float)).reshape(-1, 2).T.astype(int).tolist()
    found = modular.remainder(rows, primes, watch)[: size + 1]
    result[mask.bit_count() :][: len(found)] = [own * x for x in found]
    return result


def coefficient(
    tables: list[Table], weights: exact.Weights, size: int | None, watch: Watch
) -> exact.Exact:
    """The total weight of the sets of this size, or else of the largest."""
    alpha = sum(sliced.alpha(table, watch) for table in tables)
    size = alpha if size is None else size
    width = min(size, alpha - size) + 1
    if width <= 0:
        return 0
    if width > 3 and _ENTRY_WORK * width > _LANE_WORK * alpha:
        return exact.polynomial(tables, weights, watch)[size]
    scale = math.lcm(*(w.denominator for w in weights.values))
    total = fmpz_poly([1])
    for table in tables:
        values, kinds = weights.on(table.nodes)
        args = [int(w * scale) for w in values], kinds, size, alpha - size
        each = Cost(3 * _ENTRY_WORK * width, 12 + 8 * width)
        own = sliced.over_slices(_window, np.add, table, args, each, watch)
        total = total.mul_low(fmpz_poly(own.tolist()), size + 1)
    return int(total[size]) if scale == 1 else Fraction(int(total[size]), scale**size)
