"""Positive weights as small whole numbers that rank all sets in the same order."""

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..counting.exact import whole_values
from ..runtime.jit import Array
from ..runtime.limits import Watch

_TOTAL_BITS = 60
MOST_TOTAL = (1 << _TOTAL_BITS) - 1  # of weights in machine words, since kernels add a few totals
_SHARP, _BLURRED = 1024, 0.01  # units that a rounded float should keep; the share that may not
_LARGE, _TRIES = 1 << 20, 8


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
        return self.unit * (upper + (large - small) * ((upper + below) // small))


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
        watch.check()
        digits = (weights + large // 2) // large
        rest = weights - digits * large
        if 16 * (small := 2 * int(abs(rest).sum()) + 1) < large:
            base = large, small, -int(rest[rest < 0].sum())
            return Whole(narrowed(digits * small + rest), whole.unit, base)
        large = int(abs(rest).max())
    return whole


def whole_weights(weights: Sequence[Any], watch: Watch) -> Whole:
    """Only a list with floats in it may be rounded."""
    kinds, whole = set(map(type, weights)), None
    with suppress(OverflowError), np.errstate(under="ignore"):
        if kinds == {int}:
            whole = Whole(narrowed(np.array(weights, np.int64)))
        elif float in kinds and Fraction not in kinds:
            whole = _rounded(np.array(weights, float))
    if whole is None:
        exact, scale = whole_values(weights, watch)
        whole = Whole(np.array(exact, object), Fraction(1, scale))
    common = int(np.gcd.reduce(whole.weights))
    return _rebased(Whole(narrowed(whole.weights // common), whole.unit * common), watch)


def rough_weights(weights: Sequence[Any]) -> Whole:
    """Enough for a bound, where a limit leaves no room for the exact ones."""
    unit = Fraction(max(weights)) / _LARGE
    return Whole(np.array([math.ceil(Fraction(w) / unit) for w in weights], np.int64), unit)
