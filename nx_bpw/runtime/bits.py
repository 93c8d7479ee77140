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
    """Return the number of set bits in a word, inside a kernel."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.uint64), generate


@intrinsic
def lowest(typing: Any, word: Any) -> Any:
    """Return the position of a word's lowest set bit, or 64 if it has none, inside a kernel."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zero_is_undefined = context.get_constant(types.boolean, False)
        return builder.cttz(args[0], zero_is_undefined)

    return types.int64(types.uint64), generate


@helper
def bit(i: int) -> Word:
    """Return the mask of bit i within the word that holds it."""
    return ONE << np.uint64(i & 63)


@helper
def has(bits: Array, i: int) -> bool:
    """Return whether i is a member of the bitset."""
    return (bits[i >> 6] & bit(i)) != ZERO


@helper
def add(bits: Array, i: int) -> None:
    """Make i a member of the bitset."""
    bits[i >> 6] |= bit(i)


@helper
def discard(bits: Array, i: int) -> None:
    """Remove i from the bitset, if it is a member."""
    bits[i >> 6] &= ~bit(i)


@helper
def next_bit(bits: Array, i: int) -> int:
    """Return the least member of the bitset that is at least i, or -1 if there is none."""
    mask = FULL << np.uint64(i & 63)  # hides the bits below i, in the first word only
    for w in range(i >> 6, len(bits)):
        if bits[w] & mask:
            return 64 * w + lowest(bits[w] & mask)
        mask = FULL
    return -1


@helper
def count_common(first: Array, second: Array) -> int:
    """Return how many members two bitsets share. `second` must be as long as `first`."""
    total = 0
    for w in range(len(first)):
        total += popcount(first[w] & second[w])
    return total


def words_for(size: int) -> int:
    """Return how many words a bitset of `size` bits takes."""
    return (size + 63) // 64


def pack(flags: Array) -> Array:
    """Return an array of flags as bitsets, along its last axis. Spare bits are 0."""
    size = flags.shape[-1]
    octets = np.zeros((*flags.shape[:-1], 8 * words_for(size)), np.uint8)
    octets[..., : (size + 7) // 8] = np.packbits(flags, axis=-1, bitorder="little")
    return octets.view(np.uint64)


def unpack(bits: Array, size: int) -> Array:
    """Return the first `size` bits of bitsets as flags, along their last axis."""
    octets = np.ascontiguousarray(bits).view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=size, bitorder="little").view(bool)
