"""Non-negative floats of unlimited range: a pair (m, e) stands for m * 2^(256 e).

m lies between 2^-128 and 2^128, or is 0 with e = -inf. Unlike logarithms, such pairs keep full
relative precision however large the value, and adding them needs no exponential.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..runtime.jit import Array, helper

Scaled = tuple[float, float]  # a pair inside a kernel. Outside, pairs lie in flat arrays.
NOTHING = (0.0, -math.inf)
ONE = np.array([1.0, 0.0])
# The range of the methods that hold a fugacity in a plain float.
LEAST_FUGACITY = 1e-305
MOST_FUGACITY = 1e305

_UP = 2.0**256  # what a step of the exponent stands for
_DOWN = 2.0**-256  # its inverse
_HIGH = 2.0**128  # the greatest mantissa
_LOW = 2.0**-128  # the least mantissa but 0
_RATIO_STEPS = 6.0  # between two exponents, at which the ratio is sure to be 0 or infinite
_LOST_STEPS = 8  # under the greatest exponent, at which a term is sure to be 0 as a float
_LEAST_TOTAL = 1e-300  # under any sum of mantissas but 0
_SAFE_BITS = 1000  # a binary exponent within which a float is neither infinite nor subnormal
_HOPELESS_BITS = 2000  # a binary exponent at which a number is sure to fit no float


@helper
def load(values: Array, i: int) -> Scaled:
    """Return pair i of a flat array."""
    return values[np.uint64(2 * i)], values[np.uint64(2 * i + 1)]


@helper
def store(values: Array, i: int, x: Scaled) -> None:
    """Set pair i of a flat array to x."""
    values[np.uint64(2 * i)], values[np.uint64(2 * i + 1)] = x


@helper
def _normal(m: float, e: float) -> Scaled:
    """Return m * 2^(256 e) as a pair, where m is at most one step out of its range."""
    if m > _HIGH:
        return m * _DOWN, e + 1.0
    if m < _LOW:
        return m * _UP, e - 1.0
    return m, e


@helper
def times(x: Scaled, y: Scaled) -> Scaled:
    """Return the product of two pairs, inside a kernel."""
    return _normal(x[0] * y[0], x[1] + y[1])


@helper
def plus(x: Scaled, y: Scaled) -> Scaled:
    """Return the sum of two pairs, inside a kernel."""
    if x[1] == y[1]:
        return _normal(x[0] + y[0], x[1])
    if x[1] < y[1]:
        x, y = y, x
    if x[1] == y[1] + 1.0:
        return _normal(x[0] + y[0] * _DOWN, x[1])
    return x  # The smaller is lost in rounding.


@helper
def ratio(x: Scaled, y: Scaled) -> float:
    """Return x / y as a float, which may be 0 or infinite. The pairs must not both be 0."""
    quotient = x[0] / y[0]
    for _ in range(int(min(abs(x[1] - y[1]), _RATIO_STEPS))):
        quotient *= _UP if x[1] > y[1] else _DOWN
    return quotient


def multiply(x: Array, y: Array) -> Array:
    """Return the product of two pairs, outside a kernel."""
    return np.array(_normal.py_func(x[0] * y[0], x[1] + y[1]))  # type: ignore[attr-defined]


def _relative(terms: Array) -> tuple[Array, Array]:
    """Return each term as a float over 2^(256 e), and e, the greatest exponent among them.

    The terms run along the first axis, and the last axis holds a pair.
    """
    top = terms[..., 1].max(axis=0)
    below = np.maximum(terms[..., 1] - np.where(top > -math.inf, top, 0), -_LOST_STEPS)
    return np.ldexp(terms[..., 0], 256 * below.astype(np.int64)), top


def total(terms: Array) -> Array:
    """Return the sum over the first axis, as a flat array of pairs. The last axis holds a pair."""
    if len(terms) == 1:
        return terms.ravel()
    sizes, top = _relative(terms)
    m = sizes.sum(axis=0)
    carries = m > _HIGH
    return np.stack([np.where(carries, m * _DOWN, m), top + carries], axis=-1).ravel()


def shares(terms: Array) -> Array:
    """Return each term over the `total` of the terms, or 0 where that is 0."""
    sizes = _relative(terms)[0]
    return sizes / np.maximum(sizes.sum(axis=0), _LEAST_TOTAL)


def _pairs(mantissas: Array, exponents: Array) -> Array:
    """Return the numbers ``mantissas * 2**exponents`` as a flat array of pairs.

    The mantissas must lie between 1/2 and 2.
    """
    e = (exponents + 127) >> 8  # the nearest multiple of 256, over 256
    pairs = np.empty(2 * len(e))
    pairs[0::2] = np.ldexp(mantissas, exponents - (e << 8))
    pairs[1::2] = e
    return pairs


def from_floats(values: Array) -> Array:
    """Return positive floats as a flat array of pairs."""
    return _pairs(*np.frexp(values))


def from_numbers(values: Sequence[int | Fraction | float]) -> Array:
    """Return positive numbers of any size as a flat array of pairs."""
    ratios = [Fraction(value).as_integer_ratio() for value in values]
    shifts = [top.bit_length() - bottom.bit_length() for top, bottom in ratios]
    # Dividing Fractions would look for a common factor, which takes quadratic time.
    mantissas = [
        (top << max(0, -shift)) / (bottom << max(0, shift))
        for (top, bottom), shift in zip(ratios, shifts)
    ]
    return _pairs(np.array(mantissas), np.array(shifts, np.int64))


def from_log(value: float) -> Array:
    """Return the pair whose natural logarithm is `value`."""
    exponent = round(value / math.log(2))
    return _pairs(np.array([math.exp(value - exponent * math.log(2))]), np.array([exponent]))


def times_float(pairs: Array, factor: float) -> Array:
    """Return positive pairs, each times a factor that is far within the range of a float."""
    mantissas, exponents = np.frexp(pairs[0::2] * factor)
    return _pairs(mantissas, exponents + 256 * pairs[1::2].astype(np.int64))


def select(pairs: Array, indices: Array) -> Array:
    """Return the pairs at these indices, as a flat array."""
    return pairs.reshape(-1, 2)[indices].ravel()


def log(pairs: Array) -> Array:
    """Return the natural logarithm of each pair."""
    with np.errstate(divide="ignore"):
        return np.log(pairs[0::2]) + pairs[1::2] * (256 * math.log(2))


def to_floats(pairs: Array) -> Array:
    """Return positive pairs as floats, with no check of their range."""
    return np.ldexp(pairs[0::2], 256 * pairs[1::2].astype(np.int64))


class OutOfRange(OverflowError):
    """A result, and nothing on the way to it, is "too large" or "too close to 0" for a float."""


def rounded(value: int | Fraction) -> float:
    """Return a result as a float. Raise `OutOfRange` if it overflows or vanishes."""
    try:
        result = float(value)
    except OverflowError:
        raise OutOfRange("too large") from None
    if value and not result:
        raise OutOfRange("too close to 0")
    return result


def to_float(pair: Array) -> float:
    """Return one pair as a float. Raise `OutOfRange` if it overflows or vanishes."""
    mantissa, exponent = math.frexp(pair[0])
    if mantissa:
        exponent += 256 * int(pair[1])
    if abs(exponent) < _SAFE_BITS:
        return math.ldexp(mantissa, exponent)
    exponent = max(-_HOPELESS_BITS, min(exponent, _HOPELESS_BITS))
    return rounded(Fraction(mantissa) * Fraction(2) ** exponent)
