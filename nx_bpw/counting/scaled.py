"""Non-negative floats of unlimited range: a pair (m, e) stands for m * 2^(256 e).

m lies between 2^-128 and 2^128, or is 0 with e = -inf. Unlike logarithms, such pairs keep full
relative precision however large the value, and adding them needs no exponential.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..runtime.jit import Array, helper

Scaled = tuple[float, float]
NOTHING = (0.0, -math.inf)
ONE = np.array([1.0, 0.0])
LEAST_FUGACITY, MOST_FUGACITY = 1e-305, 1e305  # for the methods that hold one in a plain float
_UP = 2.0**256
_DOWN = 2.0**-256
_HIGH = 2.0**128
_LOW = 2.0**-128


@helper
def load(values: Array, i: int) -> Scaled:
    return values[np.uint64(2 * i)], values[np.uint64(2 * i + 1)]


@helper
def store(values: Array, i: int, x: Scaled) -> None:
    values[np.uint64(2 * i)], values[np.uint64(2 * i + 1)] = x


@helper
def _normal(m: float, e: float) -> Scaled:
    if m > _HIGH:
        return m * _DOWN, e + 1.0
    if m < _LOW:
        return m * _UP, e - 1.0
    return m, e


@helper
def times(x: Scaled, y: Scaled) -> Scaled:
    return _normal(x[0] * y[0], x[1] + y[1])


@helper
def plus(x: Scaled, y: Scaled) -> Scaled:
    if x[1] == y[1]:
        return _normal(x[0] + y[0], x[1])
    if x[1] < y[1]:
        x, y = y, x
    return _normal(x[0] + y[0] * _DOWN, x[1]) if x[1] == y[1] + 1.0 else x


@helper
def ratio(x: Scaled, y: Scaled) -> float:
    """x / y as a float, which may be 0 or infinite. They are not both 0."""
    quotient = x[0] / y[0]
    for _ in range(int(min(abs(x[1] - y[1]), 6.0))):
        quotient *= _UP if x[1] > y[1] else _DOWN
    return quotient


def multiply(x: Array, y: Array) -> Array:
    return np.array(_normal.py_func(x[0] * y[0], x[1] + y[1]))  # type: ignore[attr-defined]


def _relative(terms: Array) -> tuple[Array, Array]:
    """Of terms x ... x 2: each term over 2^(256 e), and e, which is their greatest exponent."""
    top = terms[..., 1].max(axis=0)
    below = np.maximum(terms[..., 1] - np.where(top > -math.inf, top, 0), -8)
    return np.ldexp(terms[..., 0], 256 * below.astype(np.int64)), top


def total(terms: Array) -> Array:
    """The sum over the first axis, as a flat array of pairs. The last axis holds a pair."""
    if len(terms) == 1:
        return terms.ravel()
    sizes, top = _relative(terms)
    m = sizes.sum(axis=0)
    return np.stack([np.where(m > _HIGH, m * _DOWN, m), top + (m > _HIGH)], axis=-1).ravel()


def shares(terms: Array) -> Array:
    """Each term over the `total`, or 0 where that is 0."""
    sizes = _relative(terms)[0]
    return sizes / np.maximum(sizes.sum(axis=0), 1e-300)


def _pairs(mantissas: Array, exponents: Array) -> Array:
    e = (exponents + 127) >> 8
    pairs = np.empty(2 * len(e))
    pairs[0::2] = np.ldexp(mantissas, exponents - (e << 8))
    pairs[1::2] = e
    return pairs


def from_floats(values: Array) -> Array:
    """Positive floats as a flat array of pairs."""
    return _pairs(*np.frexp(values))


def from_numbers(values: Sequence[int | Fraction | float]) -> Array:
    """Positive numbers of any size as a flat array of pairs."""
    ratios = [Fraction(value).as_integer_ratio() for value in values]
    shifts = [top.bit_length() - bottom.bit_length() for top, bottom in ratios]
    # Dividing Fractions would look for a common factor, which takes quadratic time.
    mantissas = [
        (top << max(0, -shift)) / (bottom << max(0, shift))
        for (top, bottom), shift in zip(ratios, shifts)
    ]
    return _pairs(np.array(mantissas), np.array(shifts, np.int64))


def from_log(value: float) -> Array:
    """The pair whose natural logarithm this is."""
    exponent = round(value / math.log(2))
    return _pairs(np.array([math.exp(value - exponent * math.log(2))]), np.array([exponent]))


def times_float(pairs: Array, factor: float) -> Array:
    """Positive pairs, each times a factor that is far within the range of a float."""
    mantissas, exponents = np.frexp(pairs[0::2] * factor)
    return _pairs(mantissas, exponents + 256 * pairs[1::2].astype(np.int64))


def select(pairs: Array, indices: Array) -> Array:
    return pairs.reshape(-1, 2)[indices].ravel()


def log(pairs: Array) -> Array:
    """The natural logarithm of each pair."""
    with np.errstate(divide="ignore"):
        return np.log(pairs[0::2]) + pairs[1::2] * (256 * math.log(2))


def to_floats(pairs: Array) -> Array:
    """Positive pairs as floats."""
    return np.ldexp(pairs[0::2], 256 * pairs[1::2].astype(np.int64))


class OutOfRange(OverflowError):
    """A result, and nothing on the way to it, is "too large" or "too close to 0" for a float."""


def rounded(value: int | Fraction) -> float:
    """A result as a float. Raises `OutOfRange` if it overflows or vanishes."""
    try:
        result = float(value)
    except OverflowError:
        raise OutOfRange("too large") from None
    if value and not result:
        raise OutOfRange("too close to 0")
    return result


def to_float(pair: Array) -> float:
    """One pair, `rounded`."""
    mantissa, exponent = math.frexp(pair[0])
    exponent += 256 * int(pair[1]) if mantissa else 0
    if abs(exponent) < 1000:
        return math.ldexp(mantissa, exponent)
    return rounded(Fraction(mantissa) * Fraction(2) ** max(-2000, min(exponent, 2000)))
