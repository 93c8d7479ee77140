"""Arithmetic on FLINT's numbers and polynomials that keeps the time limit however huge they are.

One product or one greatest common divisor can take many seconds, and nothing can stop it. So its
work is predicted, and it is not begun if it would end past the limit.
"""

import math
import operator
from collections.abc import Callable, Iterable
from fractions import Fraction
from numbers import Rational
from typing import Any, NamedTuple, cast

from flint import fmpq, fmpz, fmpz_poly

from ..runtime.limits import Watch

Exact = int | Fraction
_WHAT = "Exact arithmetic"
_LEAST_BITS = 1 << 23  # of a product that is worth predicting
# A factor with fewer terms and fewer bits than these is multiplied in by a few linear passes.
_MANY_TERMS = 7
_MANY_BITS = 1 << 16
_LEAST_DIVISOR_BITS = 1 << 19  # from which a greatest common divisor is worth predicting
_DIVISOR_PRODUCTS = 30  # that a greatest common divisor costs as much as, at the least
# As measured, a bit of a product costs a unit more with every few doublings of its size.
_FREE_DOUBLINGS = 17
_DOUBLINGS_A_UNIT = 5


def _shape(x: Any) -> tuple[int, int]:
    """Return the number of terms of x, and the bits of the largest.

    Whatever is not one of FLINT's integers or polynomials over them counts as one term of no bits.
    """
    if isinstance(x, fmpz_poly):
        return x.length(), x.height_bits()
    return 1, x.bit_length() if isinstance(x, fmpz) else 0


def _product_work(bits: int) -> float:
    """Return the work of a product that has this many bits, by Fourier transform."""
    return bits * max(1, (math.log2(bits) - _FREE_DOUBLINGS) / _DOUBLINGS_A_UNIT)


def times(x: Any, y: Any, watch: Watch, multiply: Callable[..., Any] = operator.mul) -> Any:
    """Return ``multiply(x, y)``, which must cost about as much as their product."""
    x_terms, x_bits = _shape(x)
    y_terms, y_bits = _shape(y)
    bits = (x_terms + y_terms - 1) * (x_bits + y_bits)
    is_linear = min(x_terms, y_terms) < _MANY_TERMS and min(x_bits, y_bits) < _MANY_BITS
    if bits < _LEAST_BITS or is_linear:
        watch.check()
        return multiply(x, y)
    return watch.run_whole(_product_work(bits), _WHAT, multiply, x, y)


def product(factors: list[Any], watch: Watch, multiply: Callable[..., Any] = operator.mul) -> Any:
    """Return the product of one or more factors, taken in pairs so that large ones meet late."""
    while len(factors) > 1:
        pairs = zip(factors[::2], factors[1::2])
        odd_one = factors[-1:] if len(factors) % 2 else []
        factors = [times(x, y, watch, multiply) for x, y in pairs] + odd_one
    return factors[0]


@Rational.register
class _Reduced(NamedTuple):
    """A ratio in lowest terms, which a Fraction takes as it is.

    A Fraction's own search for a common factor takes quadratic time.
    """

    numerator: int  # with the sign
    denominator: int  # positive, and prime to the numerator


def _fraction(reduced: Any) -> Fraction:
    """Return one of FLINT's rationals as a Fraction, without reducing it again."""
    return Fraction(cast(Rational, _Reduced(int(reduced.p), int(reduced.q))))


def ratio(numerator: Any, denominator: Any) -> Fraction:
    """Return ``Fraction(numerator, denominator)``, in nearly linear time."""
    return _fraction(fmpq(numerator, denominator))


def lowest_terms(numerator: Any, denominator: Any, watch: Watch) -> Exact:
    """Return the ratio of two whole numbers, as an int if the given denominator is 1."""
    watch.check()
    if denominator == 1:
        return int(numerator)
    bottom = int(denominator)
    odd_bits = bottom.bit_length() - (bottom & -bottom).bit_length()  # Twos are simply shifted out.
    bits = min(numerator.bit_length(), odd_bits)
    if bits < _LEAST_DIVISOR_BITS:
        return ratio(numerator, denominator)
    work = _DIVISOR_PRODUCTS * _product_work(2 * bits)
    return cast(Fraction, watch.run_whole(work, _WHAT, ratio, numerator, denominator))


def total(values: Iterable[Exact | float], watch: Watch) -> Fraction:
    """Return the exact sum of some numbers.

    They are added in pairs, since many denominators would take quadratic time one by one.
    """
    terms = [fmpq(*value.as_integer_ratio()) for value in values]
    return _fraction(product([fmpq(0), *terms], watch, operator.add))
