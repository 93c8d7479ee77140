"""Counter-based random numbers: word i of a stream is a hash of its key and i.

No stream has state. So any draw can be made again (coupling from the past needs that), and a draw
does not depend on which thread or worker makes it. For the idea, see Salmon, Moraes, Dror and Shaw,
"Parallel random numbers: as easy as 1, 2, 3" (2011). The hash is that of SplitMix64, after Steele,
Lea and Flood, "Fast splittable pseudorandom number generators" (2014).
"""

from typing import Any

import numpy as np
from numba.core import types
from numba.extending import intrinsic

from .bits import FULL, ONE, ZERO
from .jit import Array, Word, helper, wide

_GAMMA = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's increment: 2^64 over the golden ratio
_FIRST = np.uint64(0xBF58476D1CE4E5B9)  # the first multiplier of its hash
_SECOND = np.uint64(0x94D049BB133111EB)  # the second multiplier of its hash
_BRANCH = np.uint64(0xD1B54A32D192ED03)  # keeps a stream's subkeys apart from its words
_MASK = 2**64 - 1  # makes Python's integers wrap as words do
FAIR = np.uint64(2**63)  # the threshold of a fair coin
# The digits that `fill_coins` compares for every word. After these, 94% of the words have all 64
# coins decided. The number must be even.
_EAGER_BITS = 10
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD  # the bits of the double nearest to sqrt(1/2)
_LN_2 = 0.6931471805599453


@helper
def mix(z: Word) -> Word:
    """Return SplitMix64's hash of a word. No two words have the same hash."""
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@helper
def word(key: Word, i: int) -> Word:
    """Return the i-th random word of the stream of `key`."""
    return mix(key + np.uint64(i) * _GAMMA)


@helper
def subkey(key: Word, i: int) -> Word:
    """Return the key of the i-th independent stream under `key`."""
    return word(key ^ _BRANCH, i)


def derive(key: Word, *labels: int) -> Word:
    """Return the key that `subkey` gives when applied for each label in turn, outside kernels."""
    z = int(key)
    for label in labels:
        z = ((z ^ int(_BRANCH)) + label * int(_GAMMA)) & _MASK
        z = ((z ^ (z >> 30)) * int(_FIRST)) & _MASK
        z = ((z ^ (z >> 27)) * int(_SECOND)) & _MASK
        z ^= z >> 31
    return np.uint64(z)


def derive_each(keys: Array, label: int) -> Array:
    """Return the subkey with this label under each of the `keys`, outside kernels."""
    return np.array([derive(key, label) for key in keys])


def subkeys(key: Word, first: int, count: int) -> Array:
    """Return the keys of `count` streams under `key`, from number `first` on, outside kernels."""
    streams = np.arange(first, first + count, dtype=np.uint64)
    return mix.py_func(streams * _GAMMA + (key ^ _BRANCH))  # type: ignore[attr-defined]


def fractions(words: Array) -> Array:
    """Return random words as numbers from 0 up to, but not including, 1, outside kernels."""
    return (words >> np.uint64(12)) * 2.0**-52


@helper
def uniform(key: Word, i: int) -> float:
    """Return the i-th draw of a stream as a uniform number strictly between 0 and 1."""
    return (wide(word(key, i) >> np.uint64(12)) + 0.5) * 2.0**-52


@helper
def below(key: Word, i: int, size: int) -> int:
    """Return the i-th draw of a stream as a uniform whole number from 0 to size - 1."""
    return int(uniform(key, i) * size)


def generator(key: Word | int) -> np.random.Generator:
    """Return a NumPy generator that depends on `key` alone, for shuffles and searches in Python.

    It has state, so it must stay with the one job or search that made it.
    """
    return np.random.Generator(np.random.PCG64(int(key)))


@intrinsic
def _float_bits(typing: Any, value: Any) -> Any:
    """Return the bits of a double as an int64, inside a kernel."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(types.int64))

    return types.int64(types.float64), generate


@intrinsic
def _bits_float(typing: Any, bits: Any) -> Any:
    """Return the double that has the bits of an int64, inside a kernel."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(types.float64))

    return types.float64(types.int64), generate


@helper
def exponential(key: Word, i: int) -> float:
    """Return the i-th draw of a stream as an exponential variate of mean 1: -ln u, for u uniform.

    The logarithm is spelled out because a call to the C library would keep loops from being
    vectorised. With u = m 2^e and m within a factor sqrt 2 of 1, ln m = 2 atanh((m-1)/(m+1)), and
    eleven terms of that series reach double precision.
    """
    bits = _float_bits(uniform(key, i))
    e = (bits - _SQRT_HALF_BITS) >> 52  # A double keeps its exponent above 52 bits of fraction.
    m = _bits_float(bits - (e << 52))
    s = (m - 1.0) / (m + 1.0)
    t = s * s
    tail = 1 / 13 + t * (1 / 15 + t * (1 / 17 + t * (1 / 19 + t * (1 / 21))))
    series = 1 + t * (1 / 3 + t * (1 / 5 + t * (1 / 7 + t * (1 / 9 + t * (1 / 11 + t * tail)))))
    return -(2.0 * s * series + e * _LN_2)


def thresholds(fugacity: Array) -> Array:
    """Return the chance f / (1 + f) of each fugacity f in 64-bit fixed point, for `fill_coins`.

    The chances are accurate near 1 as well as near 0.
    """
    # The chance of the rarer side of the coin is the one that a float holds accurately.
    rarer = np.rint(np.minimum(fugacity, 1.0) / (1.0 + fugacity) * 2.0**64).astype(np.uint64)
    complement = FULL - (np.maximum(rarer, ONE) - ONE)  # 2^64 - rarer, but at most 2^64 - 1
    return np.where(fugacity <= 1.0, rarer, complement)


@helper
def _compare(threshold: Word, random: Word, place: int, heads: Word, tied: Word) -> Any:
    """Compare one more binary digit of 64 random numbers with the threshold's digit at `place`.

    Bit j of `random` is the digit of number j. `heads` marks the numbers that are known to be below
    the threshold, and `tied` those that have equalled it in every digit so far. Return both,
    updated.
    """
    digit = ZERO - ((threshold >> np.uint64(63 - place)) & ONE)  # in all 64 bits, with no branch
    return heads | (tied & digit & ~random), tied & ~(digit ^ random)


@helper
def fill_coins(threshold: Array, fair: bool, key: Word, coins: Array, tied: Array) -> None:
    """Fill coins[i] with 64 independent bits, each set with chance threshold[i] / 2^64.

    Each bit compares a random number with the threshold, leading digit first, and is decided at the
    first digit that differs. `tied` is scratch space for the bits still undecided. `fair` says that
    every threshold is `FAIR`, so that the first digit decides.
    """
    if fair:
        for i in range(len(threshold)):
            coins[i] = ~word(key, 64 * i)
        return
    for i in range(len(threshold)):
        coins[i] = ZERO
        tied[i] = FULL
    for place in range(0, _EAGER_BITS, 2):  # in this order the inner loop is always vectorised
        for i in range(len(threshold)):
            first = word(key, 64 * i + place)
            second = word(key, 64 * i + place + 1)
            heads, still_tied = _compare(threshold[i], first, place, coins[i], tied[i])
            coins[i], tied[i] = _compare(threshold[i], second, place + 1, heads, still_tied)
    for i in range(len(threshold)):  # The few words that still have a tie go on alone.
        place = _EAGER_BITS
        while tied[i] and place < 64:
            random = word(key, 64 * i + place)
            coins[i], tied[i] = _compare(threshold[i], random, place, coins[i], tied[i])
            place += 1
