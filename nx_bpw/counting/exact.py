"""Exact values and polynomials from tables, for rational weights."""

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


class Weights(NamedTuple):
    """Node v weighs ``values[kinds[v]]``, which is not zero."""

    values: list[Exact]
    kinds: Array

    def on(self, nodes: Array) -> "Weights":
        if len(self.values) == 1 or len(nodes) == len(self.kinds):
            return Weights(self.values, self.kinds[nodes])
        used, kinds = np.unique(self.kinds[nodes], return_inverse=True)
        return Weights([self.values[i] for i in used.tolist()], kinds)


def exact_weights(weights: Sequence[Exact | float] | None, n: int, lam: Exact = 1) -> Weights:
    """The fugacities lam * w(v). A float is taken at its exact binary value."""
    if weights is None:
        return Weights([lam], np.zeros(n, np.int64))
    kind: dict[Exact | float, int] = {}
    kinds = np.array([kind.setdefault(w, len(kind)) for w in weights], np.int64)
    return Weights([lam * (w if isinstance(w, int) else Fraction(w)) for w in kind], kinds)


def _least_common_multiple(numbers: list[int], watch: Watch) -> int:
    return int(product(list(map(fmpz, {1, *numbers})), watch, fmpz.lcm))


def made_whole(weights: Weights, watch: Watch) -> tuple[Weights, int]:
    """The weights times their least common denominator, and that number."""
    scale = _least_common_multiple([w.denominator for w in weights.values], watch)
    watch.reserve(len(weights.values) * scale.bit_length() / 4, "Exact arithmetic")
    dividend = scale if scale.bit_length() < _QUICK_BITS else fmpz(scale)
    values: list[Exact] = []
    for w in weights.values:
        watch.check()
        values.append(int(dividend // w.denominator * w.numerator))
    return Weights(values, weights.kinds), scale


def whole_values(weights: Sequence[Exact | float], watch: Watch) -> tuple[list[Any], int]:
    """As `made_whole`, for a plain list, which may hold zeros."""
    whole, scale = made_whole(exact_weights(weights, len(weights)), watch)
    return [whole.values[kind] for kind in whole.kinds.tolist()], scale


class _Reading:
    """One table with its weights, and what is known of the answer's size before computing it.

    `modulus` bounds the absolute value of a further factor of every weight, whose denominator is
    `extra`.
    """

    def __init__(
        self, table: Table, weights: Weights, watch: Watch, modulus: Exact = 1, extra: int = 1
    ) -> None:
        self.table = table
        self.watch = watch
        self.values, self.kinds = weights.on(table.nodes)
        sizes = scaled.from_numbers([max(w, -w) * modulus for w in self.values])
        bound = sliced.value(table, scaled.select(sizes, self.kinds), watch)
        self.bits = float(scaled.log(bound)[0]) / math.log(2) + 3
        # `scale` clears the denominators of every independent set; `all_scale` of all nodes.
        bottoms = [w.denominator * extra for w in self.values]
        self.scale = self.all_scale = fmpz(1)
        self.lcm = _least_common_multiple(bottoms, watch)
        if self.lcm > 1:
            powers = list(zip(bottoms, np.bincount(self.kinds).tolist()))
            watch.reserve(sum(q.bit_length() * k for q, k in powers), "The exact answer")
            self.scale = self.all_scale = product([fmpz(q) ** k for q, k in powers], watch)
            if self.lcm.bit_length() * self.alpha < self.scale.bit_length():
                self.scale = fmpz(self.lcm) ** self.alpha
        self._scaled_bits = self.bits + self.scale.bit_length() - SIGN_BITS
        self.prime_count = FOR_LANES.count_for(self._scaled_bits)

    @cached_property
    def alpha(self) -> int:
        return sliced.alpha(self.table, self.watch)

    def direct_work(self, polynomial: bool) -> float:
        """The predicted work of `direct`, or infinity if `modular` is predicted to be cheaper."""
        circuit = self.table.shape
        points = self.alpha + 1 if polynomial else 1
        lanes = self.prime_count * points
        by_primes = lanes * (0.3 * circuit.gates + 2 * len(circuit.node) + 2000 + 8 * points)
        by_primes += 1e5 + 300 * self.prime_count * len(self.values)
        if not direct.may_read(self.table) or by_primes < direct.GATE_WORK * circuit.gates:
            return math.inf
        degrees = self.table.degrees(self.watch)
        bits = self.bits + self.all_scale.bit_length()
        terms = degrees + 1 if polynomial else 1
        work = direct.work_for(circuit, degrees, self.alpha, bits, terms)
        return work if work < by_primes else math.inf

    def directly(self, one: Any, work: float) -> tuple[Any, Any]:
        is_polynomial = isinstance(one, fmpz_poly)
        size = (self.bits + self.all_scale.bit_length()) / 8 * (self.alpha if is_polynomial else 1)
        direct.reserve(self.table.whole, work, size, self.watch)
        fractions = [(w.numerator, w.denominator) for w in self.values]
        kinds = self.kinds.tolist()
        sizes = direct.Sizes() if is_polynomial else None
        is_heavy = direct.heavy_layers(self.table.degrees(self.watch), size)
        value = direct.evaluate(
            self.table.whole, kinds, fractions, one, sizes, self.watch, is_heavy
        )
        return value, self.all_scale

    def by_primes(self, read: Reader, *args: Any) -> list[int]:
        """Return the numbers whose residues ``read(self, *args, primes, watch)`` finds."""
        work = self.prime_count * (3e4 + self.table.gates / 8)
        self.watch.expect(work, "Exact arithmetic", 100 * self.prime_count * len(self.values))
        return recover(
            read, (self, *args), FOR_LANES, self._scaled_bits, self.watch, avoiding=self.lcm
        )

    def residues(self, primes: list[int], factors: Sequence[int], points: int) -> list[list[int]]:
        """`scale` times the value modulo each prime, with the weights times that one's factor."""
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

    def value(self) -> tuple[Any, Any]:
        if (work := self.direct_work(polynomial=False)) < math.inf:
            return self.directly(fmpz(1), work)
        return fmpz(self.by_primes(_value_modulo)[0]), self.scale

    def polynomial(self) -> tuple[Any, Any]:
        self.watch.reserve(self.alpha * self.prime_count * 20, "The exact polynomial")
        if (work := self.direct_work(polynomial=True)) < math.inf:
            return self.directly(fmpz_poly([1]), work)
        return fmpz_poly(self.by_primes(_polynomial_modulo)), self.scale


def _modulo(x: Exact, p: int) -> int:
    return x.numerator * pow(x.denominator, -1, p) % p


def _interpolate(values: Sequence[int], p: int) -> list[int]:
    """The coefficients modulo p of the polynomial with these values at 1, 2, 3, ..."""
    size = len(values)
    factorial = 1
    for k in range(2, size):
        factorial = factorial * k % p
    inverses = [pow(factorial, -1, p)] * size
    for k in range(size - 1, 0, -1):
        inverses[k - 1] = inverses[k] * k % p
    # Newton's forward differences, over k!, are one convolution.
    differences = nmod_poly([y * f % p for y, f in zip(values, inverses)], p) * nmod_poly(
        [p - f if k % 2 else f for k, f in enumerate(inverses)], p
    )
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


def _fraction_product(parts: list[tuple[Any, Any]], one: Any, watch: Watch) -> tuple[Any, Any]:
    return (
        product([one, *(top for top, _ in parts)], watch),
        product([fmpz(1), *(bottom for _, bottom in parts)], watch),
    )


def value(tables: list[Table], weights: Weights, watch: Watch) -> Exact:
    """The partition function."""
    parts = [_Reading(table, weights, watch).value() for table in tables]
    return lowest_terms(*_fraction_product(parts, fmpz(1), watch), watch)


def polynomial(tables: list[Table], weights: Weights, watch: Watch) -> list[Exact]:
    """The total weight of the sets of each size."""
    readings = [_Reading(table, weights, watch) for table in tables]
    size = sum(r.alpha for r in readings) * sum(r.prime_count for r in readings) * 20
    watch.reserve(size, "The exact polynomial")
    top, bottom = _fraction_product([r.polynomial() for r in readings], fmpz_poly([1]), watch)
    sizes = range(sum(r.alpha for r in readings) + 1)  # the top ones may cancel to 0
    return [lowest_terms(top[k], bottom, watch) for k in sizes]


class Gaussian(NamedTuple):
    """(real + i imag) / bottom, in whole numbers."""

    real: Any
    imag: Any
    bottom: Any

    def times(self, other: "Gaussian") -> "Gaussian":
        (a, b, p), (c, d, q) = self, other
        return Gaussian(a * c - b * d, a * d + b * c, p * q)

    def rounded(self) -> complex:
        real, imag, bottom = map(int, self)
        scaled.rounded(ratio(max(abs(real), abs(imag)), bottom))  # raises if out of range
        return complex(real / bottom, imag / bottom)


def complex_value(tables: list[Table], weights: Weights, lam: complex, watch: Watch) -> Gaussian:
    """The partition function with every weight times `lam`.

    Floating point would lose every digit near a root. Modulo our primes -1 has two square roots,
    and putting each for i gives the real and the imaginary part.
    """
    x, y = Fraction(lam.real), Fraction(lam.imag)
    parts = [Gaussian(fmpz(1), fmpz(0), fmpz(1))]
    for table in tables:
        reading = _Reading(
            table, weights, watch, abs(x) + abs(y), max(x.denominator, y.denominator)
        )
        real, imaginary = reading.by_primes(_complex_modulo, x, y)
        parts.append(Gaussian(fmpz(real), fmpz(imaginary), reading.scale))
    return product(parts, watch, Gaussian.times)
