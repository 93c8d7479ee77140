"""Counter-based random numbers: word i of a stream is a hash of its key and i.

Nothing has state. So any draw can be made again (coupling from the past needs that), and a draw
does not depend on which thread or worker makes it. The hash is SplitMix64's.
"""

from typing import Any

import numpy as np
from numba.core import types
from numba.extending import intrinsic

from .bits import FULL, ONE, ZERO
from .jit import Array, Word, helper, kernel, wide

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)
_BRANCH = np.uint64(0xD1B54A32D192ED03)  # keeps a stream's subkeys apart from its words
_MASK = 2**64 - 1
FAIR = np.uint64(2**63)  # the threshold of a fair coin
_EAGER_BITS = 10  # after these, 94% of the words have all 64 coins decided


@helper
def mix(z: Word) -> Word:
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@helper
def word(key: Word, i: int) -> Word:
    return mix(key + np.uint64(i) * _GAMMA)


@helper
def subkey(key: Word, i: int) -> Word:
    """The key of the i-th independent stream under `key`."""
    return word(key ^ _BRANCH, i)


def derive(key: Word, *labels: int) -> Word:
    """`subkey`, applied once for each label, outside kernels."""
    z = int(key)
    for label in labels:
        z = ((z ^ int(_BRANCH)) + label * int(_GAMMA)) & _MASK
        z = ((z ^ (z >> 30)) * int(_FIRST)) & _MASK
        z = ((z ^ (z >> 27)) * int(_SECOND)) & _MASK
        z ^= z >> 31
    return np.uint64(z)


def derive_each(keys: Array, label: int) -> Array:
    return np.array([derive(key, label) for key in keys])


def subkeys(key: Word, first: int, count: int) -> Array:
    """The keys of `count` consecutive streams under `key`, such as those of chains."""
    streams = np.arange(first, first + count, dtype=np.uint64)
    return mix.py_func(streams * _GAMMA + (key ^ _BRANCH))  # type: ignore[attr-defined]


def fractions(words: Array) -> Array:
    """Random words as numbers from 0 up to, but not including, 1, outside kernels."""
    return (words >> np.uint64(12)) * 2.0**-52


@helper
def uniform(key: Word, i: int) -> float:
    """A number strictly between 0 and 1."""
    return (wide(word(key, i) >> np.uint64(12)) + 0.5) * 2.0**-52


@helper
def below(key: Word, i: int, size: int) -> int:
    """A whole number from 0 to size - 1."""
    return int(uniform(key, i) * size)


def uniforms(key: Word, count: int) -> Array:
    """Return `count` numbers from 0 up to, but not including, 1, outside kernels."""
    return fractions(subkeys(key, 0, count))


@kernel
def permutation(key: Word, count: int) -> Array:
    """Return the numbers 0 to count - 1 in a uniform order, by the shuffle of Fisher and Yates."""
    order = np.empty(count, np.int32)
    for i in range(count):
        place = below(key, i, i + 1)
        order[i] = order[place]
        order[place] = i
    return order


@intrinsic
def _float_bits(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(types.int64))

    return types.int64(types.float64), generate


@intrinsic
def _bits_float(typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(types.float64))

    return types.float64(types.int64), generate


@helper
def exponential(key: Word, i: int) -> float:
    """An exponential variate of mean 1.

    The logarithm is spelled out because a call to the C library would keep loops from being
    vectorised. With u = m 2^e and m within a factor sqrt 2 of 1, ln m = 2 atanh((m-1)/(m+1)),
    and eleven terms of that series reach double precision.
    """
    bits = _float_bits(uniform(key, i))
    e = (bits - 0x3FE6A09E667F3BCD) >> 52
    m = _bits_float(bits - (e << 52))
    s = (m - 1.0) / (m + 1.0)
    t = s * s
    tail = 1 / 13 + t * (1 / 15 + t * (1 / 17 + t * (1 / 19 + t * (1 / 21))))
    series = 1 + t * (1 / 3 + t * (1 / 5 + t * (1 / 7 + t * (1 / 9 + t * (1 / 11 + t * tail)))))
    return -(2.0 * s * series + e * 0.6931471805599453)


def thresholds(fugacity: Array) -> Array:
    """The chances f / (1 + f) in 64-bit fixed point, accurate near 1 as well as near 0."""
    small = np.rint(np.minimum(fugacity, 1.0) / (1.0 + fugacity) * 2.0**64).astype(np.uint64)
    return np.where(fugacity <= 1.0, small, FULL - (np.maximum(small, ONE) - ONE))


@helper
def _compare(threshold: Word, random: Word, place: int, heads: Word, tied: Word) -> Any:
    digit = ZERO - ((threshold >> np.uint64(63 - place)) & ONE)
    return heads | (tied & digit & ~random), tied & ~(digit ^ random)


@helper
def fill_coins(threshold: Array, fair: bool, key: Word, coins: Array, tied: Array) -> None:
    """Fill coins[i] with 64 independent bits, each set with chance threshold[i] / 2^64.

    Each bit compares a random number with the threshold, leading digit first, and is decided at
    the first digit that differs. `tied` is scratch space for the bits still undecided.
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
            first, second = word(key, 64 * i + place), word(key, 64 * i + place + 1)
            heads, open_ = _compare(threshold[i], first, place, coins[i], tied[i])
            coins[i], tied[i] = _compare(threshold[i], second, place + 1, heads, open_)
    for i in range(len(threshold)):
        place = _EAGER_BITS
        while tied[i] and place < 64:
            random = word(key, 64 * i + place)
            coins[i], tied[i] = _compare(threshold[i], random, place, coins[i], tied[i])
            place += 1
