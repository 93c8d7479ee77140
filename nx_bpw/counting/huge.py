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
_DIVISOR_PRODUCTS = 30  # that one costs as much as, at the least


def _shape(x: Any) -> tuple[int, int]:
    """Return its number of terms, and the bits of the largest. Other kinds count as small."""
    if isinstance(x, fmpz_poly):
        return x.length(), x.height_bits()
    return 1, x.bit_length() if isinstance(x, fmpz) else 0


def _product_work(bits: int) -> float:
    """For a result of this many bits, by Fourier transform. The constants are measured."""
    return bits * max(1, (math.log2(bits) - 17) / 5)


def times(x: Any, y: Any, watch: Watch, multiply: Callable[..., Any] = operator.mul) -> Any:
    """Return ``multiply(x, y)``, which costs about as much as their product."""
    x_terms, x_bits = _shape(x)
    y_terms, y_bits = _shape(y)
    bits = (x_terms + y_terms - 1) * (x_bits + y_bits)
    is_linear = min(x_terms, y_terms) < _MANY_TERMS and min(x_bits, y_bits) < _MANY_BITS
    if bits < _LEAST_BITS or is_linear:
        watch.check()
        return multiply(x, y)
    return watch.run_whole(_product_work(bits), _WHAT, multiply, x, y)


def product(factors: list[Any], watch: Watch, multiply: Callable[..., Any] = operator.mul) -> Any:
    """Multiply in pairs, so that large factors meet late."""
    while len(factors) > 1:
        pairs = zip(factors[::2], factors[1::2])
        odd_one = factors[len(factors) & ~1 :]
        factors = [times(x, y, watch, multiply) for x, y in pairs] + odd_one
    return factors[0]


@Rational.register
class _Reduced(NamedTuple):
    """A Fraction takes this as it is. Its own search for a common factor takes quadratic time."""

    numerator: int
    denominator: int


def _fraction(reduced: Any) -> Fraction:
    return Fraction(cast(Rational, _Reduced(int(reduced.p), int(reduced.q))))


def ratio(numerator: Any, denominator: Any) -> Fraction:
    """As ``Fraction(numerator, denominator)``, in nearly linear time."""
    return _fraction(fmpq(numerator, denominator))


def lowest_terms(numerator: Any, denominator: Any, watch: Watch) -> Exact:
    """Return their ratio, which is an int if the denominator is 1."""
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
    """Return their exact sum. One by one, many denominators would take quadratic time."""
    terms = [fmpq(*value.as_integer_ratio()) for value in values]
    return _fraction(product([fmpq(0), *terms], watch, operator.add))
