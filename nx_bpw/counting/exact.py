"""Exact values and polynomials from tables, for rational weights.

A reading in floating point bounds the answer, and a common denominator makes it whole. It is then
found modulo enough primes, or with big numbers where that is predicted to be cheaper. Modulo a
prime, a polynomial is interpolated from its values at 1, 2, 3 and so on.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpz, fmpz_poly, nmod, nmod_poly

from ..circuits.slices import Table
from ..runtime.jit import Array
from ..runtime.lazy import cached_property
from ..runtime.limits import Watch
from . import direct, modular, scaled, sliced
from .huge import Exact, lowest_terms, product, ratio
from .primes import FOR_LANES, SIGN_BITS, Reader, Rows, recover

_QUICK_BITS = 1000  # up to which Python divides faster than FLINT
_SPARE_BITS = 3  # beyond a bound in floating point: for the sign, and for the bound's rounding

# The work of reading modulo primes, to weigh against big numbers. A lane is a prime and a point.
_GATE_WORK = 0.3  # for a gate in a lane
_LAYER_WORK = 2  # for a layer in a lane
_LANE_WORK = 2000  # for setting a lane up, and collecting its result
_POINT_WORK = 8  # for a lane and each point, in the interpolation
_SET_UP_WORK = 1e5  # for a whole reading
_RESIDUE_WORK = 300  # for a distinct weight modulo a prime

# What a reading modulo primes needs at the least, by which a hopeless one is refused.
_LEAST_PRIME_WORK = 3e4  # for a prime, apart from the gates
_LEAST_GATE_WORK = 1 / 8  # for a gate and a prime
_RESIDUE_BYTES = 100  # for a distinct weight modulo a prime
_COEFFICIENT_BYTES = 20  # for a coefficient modulo a prime

Quotient = tuple[Any, Any]  # a whole number or a polynomial of FLINT's, and its denominator


class Weights(NamedTuple):
    """Exact weights, with each distinct one held once. Node v weighs ``values[kinds[v]]``."""

    values: list[Exact]  # the distinct weights, none of which is zero
    kinds: Array  # for each node, the place of its weight

    def on(self, nodes: Array) -> "Weights":
        """Return the weights of these distinct nodes, without the values that none of them has."""
        if len(self.values) == 1 or len(nodes) == len(self.kinds):
            return Weights(self.values, self.kinds[nodes])
        used, kinds = np.unique(self.kinds[nodes], return_inverse=True)
        return Weights([self.values[i] for i in used.tolist()], kinds)


def exact_weights(weights: Sequence[Exact | float] | None, n: int, lam: Exact = 1) -> Weights:
    """Return the fugacities lam * w(v) of `n` nodes. A float is taken at its exact binary value."""
    if weights is None:
        return Weights([lam], np.zeros(n, np.int64))
    kind: dict[Exact | float, int] = {}
    kinds = np.array([kind.setdefault(w, len(kind)) for w in weights], np.int64)
    return Weights([lam * (w if isinstance(w, int) else Fraction(w)) for w in kind], kinds)


def _least_common_multiple(numbers: list[int], watch: Watch) -> int:
    """Return the least common multiple of some numbers, or 1 if there are none."""
    return int(product(list(map(fmpz, {1, *numbers})), watch, fmpz.lcm))


def made_whole(weights: Weights, watch: Watch) -> tuple[Weights, int]:
    """Return the weights times their least common denominator, and that denominator."""
    scale = _least_common_multiple([w.denominator for w in weights.values], watch)
    watch.reserve(len(weights.values) * scale.bit_length() / 4, "Exact arithmetic")
    dividend = scale if scale.bit_length() < _QUICK_BITS else fmpz(scale)
    values: list[Exact] = []
    for w in weights.values:
        watch.check()
        values.append(int(dividend // w.denominator * w.numerator))
    return Weights(values, weights.kinds), scale


def whole_values(weights: Sequence[Exact | float], watch: Watch) -> tuple[list[Any], int]:
    """Return a plain list of weights times their least common denominator, and that denominator.

    Unlike `Weights`, the list may hold zeros.
    """
    whole, scale = made_whole(exact_weights(weights, len(weights)), watch)
    return [whole.values[kind] for kind in whole.kinds.tolist()], scale


class _Reading:
    """One table with its weights, and what is known of the answer's size before computing it.

    Every weight may be multiplied by a further factor. `factor_bound` bounds its absolute value,
    and `factor_denominator` is its denominator.
    """

    def __init__(
        self,
        table: Table,
        weights: Weights,
        watch: Watch,
        factor_bound: Exact = 1,
        factor_denominator: int = 1,
    ) -> None:
        self.table = table
        self.watch = watch
        self.values, self.kinds = weights.on(table.nodes)
        sizes = scaled.from_numbers([max(w, -w) * factor_bound for w in self.values])
        bound = sliced.value(table, scaled.select(sizes, self.kinds), watch)
        self.bits = float(scaled.log(bound)[0]) / math.log(2) + _SPARE_BITS
        bottoms = [w.denominator * factor_denominator for w in self.values]
        self.lcm = _least_common_multiple(bottoms, watch)
        self.scale = fmpz(1)  # clears the denominator of every independent set
        self.all_scale = self.scale  # the product of the denominators of all nodes
        if self.lcm > 1:
            powers = list(zip(bottoms, np.bincount(self.kinds).tolist()))
            watch.reserve(sum(q.bit_length() * k for q, k in powers), "The exact answer")
            self.all_scale = product([fmpz(q) ** k for q, k in powers], watch)
            self.scale = self.all_scale
            if self.lcm.bit_length() * self.alpha < self.all_scale.bit_length():
                self.scale = fmpz(self.lcm) ** self.alpha
        # `recover` adds a bit for the sign, which `bits` has counted already.
        self._scaled_bits = self.bits + self.scale.bit_length() - SIGN_BITS
        self.prime_count = FOR_LANES.count_for(self._scaled_bits)

    @cached_property
    def alpha(self) -> int:
        """Return the size of the table's largest set."""
        return sliced.alpha(self.table, self.watch)

    def direct_work(self, polynomial: bool) -> float:
        """Return the predicted work with big numbers, or infinity if primes are to be used."""
        circuit = self.table.shape
        points = self.alpha + 1 if polynomial else 1
        lanes = self.prime_count * points
        lane_work = _GATE_WORK * circuit.gates + _LAYER_WORK * len(circuit.node)
        by_primes = lanes * (lane_work + _LANE_WORK + _POINT_WORK * points)
        by_primes += _SET_UP_WORK + _RESIDUE_WORK * self.prime_count * len(self.values)
        if not direct.may_read(self.table) or by_primes < direct.GATE_WORK * circuit.gates:
            return math.inf
        degrees = self.table.degrees(self.watch)
        bits = self.bits + self.all_scale.bit_length()
        terms = degrees + 1 if polynomial else 1
        work = direct.work_for(circuit, degrees, self.alpha, bits, terms)
        return work if work < by_primes else math.inf

    def directly(self, one: Any, work: float) -> Quotient:
        """Return the value by big numbers, or the polynomial if `one` is a polynomial."""
        circuit = self.table.whole
        value_bytes = (self.bits + self.all_scale.bit_length()) / 8
        sizes = None
        if isinstance(one, fmpz_poly):
            value_bytes *= self.alpha
            sizes = direct.Sizes()
        direct.reserve(circuit, work, value_bytes, self.watch)
        fractions = [(w.numerator, w.denominator) for w in self.values]
        kinds = self.kinds.tolist()
        is_heavy = direct.heavy_layers(self.table.degrees(self.watch), value_bytes)
        value = direct.evaluate(circuit, kinds, fractions, one, sizes, self.watch, is_heavy)
        return value, self.all_scale

    def by_primes(self, read: Reader, *args: Any) -> list[int]:
        """Return the numbers whose residues ``read(self, *args, primes, watch)`` finds."""
        watch = self.watch
        work = self.prime_count * (_LEAST_PRIME_WORK + _LEAST_GATE_WORK * self.table.gates)
        watch.expect(work, "Exact arithmetic", _RESIDUE_BYTES * self.prime_count * len(self.values))
        return recover(read, (self, *args), FOR_LANES, self._scaled_bits, watch, avoiding=self.lcm)

    def residues(self, primes: list[int], factors: Sequence[int], points: int) -> Rows:
        """Return the table's values times `scale`, for each prime and each point.

        At the point x, from 1 to `points`, every weight is multiplied by x and the prime's factor.
        """
        weights = []
        scales = []
        for p, factor in zip(primes, factors):
            self.watch.check()
            weights.append([_modulo(w, p) * factor % p for w in self.values])
            scales.append(int(self.scale % p))
        values = modular.evaluate(
            self.table, self.kinds, np.array(weights), np.array(primes), points, self.watch
        )
        return [[y * s % p for y in row] for row, p, s in zip(values.tolist(), primes, scales)]

    def value(self) -> Quotient:
        """Return the table's partition function."""
        work = self.direct_work(polynomial=False)
        if work < math.inf:
            return self.directly(fmpz(1), work)
        return fmpz(self.by_primes(_value_modulo)[0]), self.scale

    def polynomial(self) -> Quotient:
        """Return the polynomial whose coefficient k is the total weight of the sets of size k."""
        size = self.alpha * self.prime_count * _COEFFICIENT_BYTES
        self.watch.reserve(size, "The exact polynomial")
        work = self.direct_work(polynomial=True)
        if work < math.inf:
            return self.directly(fmpz_poly([1]), work)
        return fmpz_poly(self.by_primes(_polynomial_modulo)), self.scale


def _modulo(x: Exact, p: int) -> int:
    """Return a rational number modulo a prime that does not divide its denominator."""
    return x.numerator * pow(x.denominator, -1, p) % p


def _interpolate(values: Sequence[int], p: int) -> list[int]:
    """Return the coefficients modulo p of the polynomial with these values at 1, 2, 3, ..."""
    size = len(values)
    factorial = 1
    for k in range(2, size):
        factorial = factorial * k % p
    inverses = [pow(factorial, -1, p)] * size  # Entry k becomes the inverse of k!.
    for k in range(size - 1, 0, -1):
        inverses[k - 1] = inverses[k] * k % p
    # Newton's forward differences, over k!, are one convolution.
    weighted = nmod_poly([y * f % p for y, f in zip(values, inverses)], p)
    alternating = nmod_poly([p - f if k % 2 else f for k, f in enumerate(inverses)], p)
    differences = weighted * alternating
    result = nmod_poly([], p)
    x = nmod_poly([0, 1], p)
    for k in range(size - 1, -1, -1):
        result = result * (x - (k + 1)) + differences[k]
    return [int(result[k]) for k in range(size)]


def _value_modulo(reading: _Reading, primes: list[int], watch: Watch) -> Rows:
    """Return a table's value, times its `scale`, modulo each prime."""
    return reading.residues(primes, [1] * len(primes), 1)


def _polynomial_modulo(reading: _Reading, primes: list[int], watch: Watch) -> Rows:
    """Return a table's coefficients, times its `scale`, modulo each prime."""
    at_points = reading.residues(primes, [1] * len(primes), reading.alpha + 1)
    coefficients = []
    for row, p in zip(at_points, primes):
        watch.check()
        coefficients.append(_interpolate(row, p))
    return coefficients


def _complex_modulo(
    reading: _Reading, x: Fraction, y: Fraction, primes: list[int], watch: Watch
) -> Rows:
    """Return the real and imaginary parts of a table's value at x + iy, modulo each prime.

    Both are times its `scale`. Modulo our primes -1 has two square roots. Putting each for i gives
    the value and its conjugate, and so the two parts.
    """
    roots = [int(nmod(-1, p).sqrt()) for p in primes]

    def values(sign: int) -> Rows:
        """Return the value at x + sign * iy, modulo each prime."""
        factors = [_modulo(x, p) + sign * i * _modulo(y, p) for p, i in zip(primes, roots)]
        return reading.residues(primes, factors, 1)

    return [
        [(a + b) * pow(2, -1, p) % p, (a - b) * pow(2 * i, -1, p) % p]
        for [a], [b], p, i in zip(values(1), values(-1), primes, roots)
    ]


def _quotient_product(parts: list[Quotient], one: Any, watch: Watch) -> Quotient:
    """Return the product of some quotients, unreduced. `one` is of their numerators' type."""
    return (
        product([one, *(top for top, _ in parts)], watch),
        product([fmpz(1), *(bottom for _, bottom in parts)], watch),
    )


def value(tables: list[Table], weights: Weights, watch: Watch) -> Exact:
    """Return the partition function of all the tables together."""
    parts = [_Reading(table, weights, watch).value() for table in tables]
    top, bottom = _quotient_product(parts, fmpz(1), watch)
    return lowest_terms(top, bottom, watch)


def polynomial(tables: list[Table], weights: Weights, watch: Watch) -> list[Exact]:
    """Return the total weight of the sets of each size, in all the tables together."""
    readings = [_Reading(table, weights, watch) for table in tables]
    alpha = sum(reading.alpha for reading in readings)
    prime_count = sum(reading.prime_count for reading in readings)
    watch.reserve(alpha * prime_count * _COEFFICIENT_BYTES, "The exact polynomial")
    parts = [reading.polynomial() for reading in readings]
    top, bottom = _quotient_product(parts, fmpz_poly([1]), watch)
    # The degree may be less than alpha, since weights of both signs can cancel.
    return [lowest_terms(top[k], bottom, watch) for k in range(alpha + 1)]


class Gaussian(NamedTuple):
    """The complex number (real + i imag) / bottom, in whole numbers."""

    real: Any  # the numerator of the real part
    imag: Any  # the numerator of the imaginary part
    bottom: Any  # their denominator

    def times(self, other: "Gaussian") -> "Gaussian":
        """Return the product of the two numbers, unreduced."""
        return Gaussian(
            self.real * other.real - self.imag * other.imag,
            self.real * other.imag + self.imag * other.real,
            self.bottom * other.bottom,
        )

    def rounded(self) -> complex:
        """Return the number in floats. Raise `scaled.OutOfRange` if its larger part fits none."""
        real, imag, bottom = map(int, self)
        scaled.rounded(ratio(max(abs(real), abs(imag)), bottom))  # raises if out of range
        return complex(real / bottom, imag / bottom)


def complex_value(tables: list[Table], weights: Weights, lam: complex, watch: Watch) -> Gaussian:
    """Return the partition function with every weight times `lam`.

    The result is exact, since floating point would lose every digit near a root.
    """
    x, y = Fraction(lam.real), Fraction(lam.imag)
    denominator = max(x.denominator, y.denominator)  # Both are powers of two.
    parts = [Gaussian(fmpz(1), fmpz(0), fmpz(1))]
    for table in tables:
        reading = _Reading(table, weights, watch, abs(x) + abs(y), denominator)
        real, imaginary = reading.by_primes(_complex_modulo, x, y)
        parts.append(Gaussian(fmpz(real), fmpz(imaginary), reading.scale))
    return product(parts, watch, Gaussian.times)
