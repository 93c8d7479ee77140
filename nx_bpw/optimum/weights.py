"""Positive weights as small whole numbers that rank all sets in the same order."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpz

from ..counting.exact import whole_values
from ..counting.huge import ratio
from ..runtime.jit import Array
from ..runtime.limits import Watch

_TOTAL_BITS = 60
MOST_TOTAL = (1 << _TOTAL_BITS) - 1  # of weights in machine words, since kernels add a few totals
_SHARP = 1024  # units that a rounded float should keep
_BLURRED = 0.01  # the share of the floats that may keep fewer
_LARGE = 1 << 20  # the least base that is worth replacing
_LEAST_GAIN = 16  # the factor by which a new base must be smaller
_TRIES = 8  # bases
_CHUNK_BITS = 1 << 21  # of the weights that are divided between two looks at the limits
_ROUGH_BITS = 20  # of the largest of the `rough_weights`
_COARSE_BITS = 128  # of the total of `coarse` weights, which is enough for an order or a bound


class Whole(NamedTuple):
    """Whole numbers that stand for some weights."""

    weights: Array  # int64, or else objects
    unit: Fraction = Fraction(1)  # each stands for at most that many of it, apart from the base
    # A large base, the small one that replaced it, and how far a set's remainders can fall below 0.
    base: tuple[int, int, int] = 1, 1, 0

    def bound(self, upper: int) -> Fraction:
        """Return a bound on the true weight of a set whose `weights` add up to at most `upper`."""
        large, small, below = self.base
        units = upper + (large - small) * ((upper + below) // small)
        return ratio(units * self.unit.numerator, self.unit.denominator)


def narrowed(weights: Array) -> Array:
    """Return whole weights as int64 if their total allows it, and else as objects."""
    if weights.dtype != object and weights.sum(dtype=float) < 2.0 ** (_TOTAL_BITS - 1):
        return weights
    weights = weights.astype(object)
    return weights if weights.sum() > MOST_TOTAL else weights.astype(np.int64)


def _rounded(floats: Array) -> Whole | None:
    """Round floats up, to the finest power of two at which their total fits a machine word.

    Return None if that would blur many of them.
    """
    top = math.frexp(floats.max())[1]
    total_bits = top + math.frexp(np.ldexp(floats, -top).sum())[1]  # a plain sum could overflow
    shift = _TOTAL_BITS - 1 - total_bits
    units = np.ceil(np.ldexp(floats, shift)).astype(np.int64)
    if (units < _SHARP).mean() > _BLURRED:
        return None
    return Whole(np.maximum(units, 1), Fraction(2) ** -shift)


def _chunks(weights: Array, watch: Watch) -> Iterator[Array]:
    """Yield slices of the weights, and look at the limits between them, as division is slow."""
    length = 1 + _CHUNK_BITS // int(weights.max()).bit_length()
    for low in range(0, len(weights), length):
        watch.check()
        yield weights[low : low + length]


def _common_factor(weights: Array, watch: Watch) -> int:
    """Return the greatest common divisor of whole weights."""
    if weights.dtype != object:
        return int(np.gcd.reduce(weights))
    common = fmpz(0)
    for weight in weights:
        watch.check()
        common = common.gcd(weight)
        if common == 1:
            break
    return int(common)


def _rebased(whole: Whole, watch: Watch) -> Whole:
    """Return the weights with a small base in place of a large one, if they have such a base.

    Weights such as ``10**30 + w`` rank sets by one sum, and then by another. If the remainders by
    some base add up to less than it, any smaller base above their sum gives the same order.
    Euclid's steps suggest the bases.
    """
    weights = whole.weights
    large = int(weights.max())
    for _ in range(_TRIES):
        if large < _LARGE:
            break
        quotients = []
        spread = 0  # the sum of the remainders' absolute values
        below = 0  # that sum over the negative remainders
        most = 0  # the largest absolute value
        for chunk in _chunks(weights, watch):
            quotients.append((chunk + large // 2) // large)
            rest = chunk - quotients[-1] * large
            spread += int(abs(rest).sum())
            below -= int(rest[rest < 0].sum())
            most = max(most, int(abs(rest).max()))
        small = 2 * spread + 1
        if _LEAST_GAIN * small < large:
            pairs = zip(_chunks(weights, watch), quotients)
            rebased = np.concatenate([chunk - digits * (large - small) for chunk, digits in pairs])
            return Whole(narrowed(rebased), whole.unit, (large, small, below))
        large = most
    return whole


def whole_weights(weights: Sequence[Any], watch: Watch) -> Whole:
    """Return small whole numbers that rank sets as these positive weights do.

    Only a list with floats in it may be rounded.
    """
    kinds = set(map(type, weights))
    whole = None
    with suppress(OverflowError), np.errstate(under="ignore"):
        if kinds == {int}:
            whole = Whole(narrowed(np.array(weights, np.int64)))
        elif float in kinds and Fraction not in kinds:
            whole = _rounded(np.array(weights, float))
    if whole is None:
        exact, scale = whole_values(weights, watch)
        whole = Whole(np.array(exact, object), Fraction(1, scale))
    common = _common_factor(whole.weights, watch)
    divided = whole.weights
    if common > 1:
        divided = np.concatenate([chunk // common for chunk in _chunks(divided, watch)])
    unit = ratio(whole.unit.numerator * common, whole.unit.denominator)
    return _rebased(Whole(narrowed(divided), unit), watch)


def rough_weights(weights: Sequence[Any]) -> Whole:
    """Return the weights rounded up to a few digits, which is enough for a bound.

    They serve where a limit leaves no room for `whole_weights`.
    """
    ratios = [weight.as_integer_ratio() for weight in weights]
    shift = max(top.bit_length() - bottom.bit_length() for top, bottom in ratios) - _ROUGH_BITS
    up = max(0, -shift)
    down = max(0, shift)
    units = [-((-top << up >> down) // bottom) for top, bottom in ratios]  # rounded up
    return Whole(np.array(units, np.int64), Fraction(2) ** shift)


def coarse(weights: Array, bits: int = _COARSE_BITS) -> tuple[Array, int]:
    """Return the weights rounded up to a total of about `bits` bits, and how many bits went."""
    shift = max(0, int(weights.sum()).bit_length() - bits)
    if shift:
        weights = (weights >> shift) + 1
    return weights, shift
