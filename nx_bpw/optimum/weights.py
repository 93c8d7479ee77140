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
_SHARP, _BLURRED = 1024, 0.01  # units that a rounded float should keep; the share that may not
_LARGE = 1 << 20
_TRIES = 8
_CHUNK_BITS = 1 << 21  # of the weights that are divided between two looks at the limits
_ROUGH_BITS = 20
_COARSE_BITS = 128


class Whole(NamedTuple):
    """The `weights` are int64, or else objects. Each stands for at most that many of the `unit`.

    Where a large base was replaced by a small one, `base` has both, and the most that a set's
    remainders can fall below 0.
    """

    weights: Array
    unit: Fraction = Fraction(1)
    base: tuple[int, int, int] = 1, 1, 0

    def bound(self, upper: int) -> Fraction:
        """On the true weight of any set whose `weights` add up to at most `upper`."""
        large, small, below = self.base
        units = upper + (large - small) * ((upper + below) // small)
        return ratio(units * self.unit.numerator, self.unit.denominator)


def narrowed(weights: Array) -> Array:
    """As int64 if their total allows it, and else as objects."""
    if weights.dtype != object and weights.sum(dtype=float) < 2.0 ** (_TOTAL_BITS - 1):
        return weights
    weights = weights.astype(object)
    return weights if weights.sum() > MOST_TOTAL else weights.astype(np.int64)


def _rounded(floats: Array) -> Whole | None:
    """Up, to the finest power of two that fits, unless that would blur many of them."""
    top = math.frexp(floats.max())[1]
    shift = _TOTAL_BITS - 1 - top - math.frexp(np.ldexp(floats, -top).sum())[1]
    units = np.ceil(np.ldexp(floats, shift)).astype(np.int64)
    if (units < _SHARP).mean() > _BLURRED:
        return None
    return Whole(np.maximum(units, 1), Fraction(2) ** -shift)


def _chunks(weights: Array, watch: Watch) -> Iterator[Array]:
    """Cut them up, and look at the limits in between. Dividing huge numbers is slow."""
    length = 1 + _CHUNK_BITS // int(weights.max()).bit_length()
    for low in range(0, len(weights), length):
        watch.check()
        yield weights[low : low + length]


def _common_factor(weights: Array, watch: Watch) -> int:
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
    """Weights such as ``10**30 + w`` rank sets by one sum, and then by another.

    If the remainders by some base add up to less than it, any smaller base above their sum gives
    the same order. Euclid's steps suggest the bases.
    """
    weights = whole.weights
    large = int(weights.max())
    for _ in range(_TRIES):
        if large < _LARGE:
            break
        quotients = []
        spread = below = most = 0  # the remainders' absolute sum, their sum under 0, their largest
        for chunk in _chunks(weights, watch):
            quotients.append((chunk + large // 2) // large)
            rest = chunk - quotients[-1] * large
            spread += int(abs(rest).sum())
            below -= int(rest[rest < 0].sum())
            most = max(most, int(abs(rest).max()))
        small = 2 * spread + 1
        if 16 * small < large:
            pairs = zip(_chunks(weights, watch), quotients)
            rebased = np.concatenate([chunk - digits * (large - small) for chunk, digits in pairs])
            return Whole(narrowed(rebased), whole.unit, (large, small, below))
        large = most
    return whole


def whole_weights(weights: Sequence[Any], watch: Watch) -> Whole:
    """Only a list with floats in it may be rounded."""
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
    """Enough for a bound, where a limit leaves no room for the exact ones."""
    ratios = [weight.as_integer_ratio() for weight in weights]
    shift = max(top.bit_length() - bottom.bit_length() for top, bottom in ratios) - _ROUGH_BITS
    up = max(0, -shift)
    down = max(0, shift)
    units = [-((-top << up >> down) // bottom) for top, bottom in ratios]  # rounded up
    return Whole(np.array(units, np.int64), Fraction(2) ** shift)


def coarse(weights: Array, bits: int = _COARSE_BITS) -> tuple[Array, int]:
    """Return the weights rounded up to a total of about `bits` bits, and how many bits went."""
    shift = max(0, int(weights.sum()).bit_length() - bits)
    return ((weights >> shift) + 1 if shift else weights), shift
