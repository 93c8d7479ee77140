"""Bitsets for kernels: arrays of unsigned 64-bit words, bit i in word i // 64."""

from typing import Any

import numpy as np
from numba.core import types
from numba.extending import intrinsic

from .jit import Array, Word, helper

ZERO = np.uint64(0)
ONE = np.uint64(1)
FULL = np.uint64(2**64 - 1)


@intrinsic
def popcount(typing: Any, word: Any) -> Any:
    """The number of set bits."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.uint64), generate


@intrinsic
def lowest(typing: Any, word: Any) -> Any:
    """The position of the lowest set bit, or 64."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(types.boolean, False))

    return types.int64(types.uint64), generate


@helper
def bit(i: int) -> Word:
    """Bit i as a mask within its word."""
    return ONE << np.uint64(i & 63)


@helper
def has(bits: Array, i: int) -> bool:
    return (bits[i >> 6] & bit(i)) != ZERO


@helper
def add(bits: Array, i: int) -> None:
    bits[i >> 6] |= bit(i)


@helper
def discard(bits: Array, i: int) -> None:
    bits[i >> 6] &= ~bit(i)


@helper
def next_bit(bits: Array, i: int) -> int:
    """The least member that is at least i, or -1."""
    mask = FULL << np.uint64(i & 63)
    for w in range(i >> 6, len(bits)):
        if bits[w] & mask:
            return 64 * w + lowest(bits[w] & mask)
        mask = FULL
    return -1


@helper
def count_common(first: Array, second: Array) -> int:
    total = 0
    for w in range(len(first)):
        total += popcount(first[w] & second[w])
    return total


def words_for(size: int) -> int:
    return (size + 63) // 64


def pack(flags: Array) -> Array:
    """Bitsets from flags, along the last axis."""
    packed = np.zeros((*flags.shape[:-1], 8 * words_for(flags.shape[-1])), np.uint8)
    packed[..., : (flags.shape[-1] + 7) // 8] = np.packbits(flags, axis=-1, bitorder="little")
    return packed.view(np.uint64)


def unpack(bits: Array, size: int) -> Array:
    """The first `size` flags of bitsets, along the last axis."""
    octets = np.ascontiguousarray(bits).view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=size, bitorder="little").view(bool)
