"""Reading words that hold one bit for each of 64 chains, or a field of two bits for each of 32."""

import numpy as np

from ..runtime import bits
from ..runtime.bits import FULL, ONE, ZERO
from ..runtime.jit import Array, Word, helper, kernel, wide

EVEN = np.uint64(0x5555555555555555)  # the even chains of a group, and the low bit of each field
FIELD_MOST = 3  # the largest count that a field holds
_BYTES = np.uint64(0x0101010101010101)  # the low bit of each byte
_CHUNK = 248  # nodes that are counted in bytes at a time, since a byte counts to 255


@helper
def zero_fields(sums: Word) -> Word:
    """Return the low bit of each field that is 0."""
    return ~(sums | (sums >> ONE)) & EVEN


@helper
def _transpose(square: Array) -> None:
    """Transpose 64 words as a square of bits, by exchanging ever smaller corners of its blocks."""
    width = 32
    low_half = FULL >> np.uint64(width)  # of each block, which is twice as wide
    while width:
        for block in range(0, 64, 2 * width):
            for i in range(block, block + width):
                change = ((square[i] >> np.uint64(width)) ^ square[i + width]) & low_half
                square[i] ^= change << np.uint64(width)
                square[i + width] ^= change
        width //= 2
        low_half ^= low_half << np.uint64(width)


def to_words(sets: Array) -> Array:
    """Pack flags, chains x nodes, into words, nodes x groups."""
    return bits.pack(np.ascontiguousarray(sets.T))


def to_sets(words: Array, chains: int) -> Array:
    """Unpack the first `chains` of words, nodes x groups, into flags, chains x nodes."""
    return bits.unpack(words, chains).T


@kernel
def to_bitsets(words: Array) -> Array:
    """Return each chain's set as a row with a bit a node, from words that are groups x nodes."""
    groups, n = words.shape
    bitsets = np.empty((64 * groups, (n + 63) // 64), np.uint64)
    square = np.empty(64, np.uint64)
    for g in range(groups):
        for w in range(bitsets.shape[1]):
            for i in range(64):
                square[i] = words[g, 64 * w + i] if 64 * w + i < n else ZERO
            _transpose(square)
            for chain in range(64):
                bitsets[64 * g + chain, w] = square[chain]
    return bitsets


@kernel
def chain_counts(words: Array) -> Array:
    """Return how many nodes have each chain's bit set, in words that are groups x nodes."""
    counts = np.zeros(64 * len(words), np.int64)
    for g in range(len(words)):
        for low in range(0, words.shape[1], _CHUNK):
            chunk = words[g, low : low + _CHUNK]
            for shift in range(8):
                # Byte b of the total counts for chain 8 b + shift.
                total = ZERO
                for i in range(len(chunk)):
                    total += (chunk[i] >> np.uint64(shift)) & _BYTES
                for byte in range(8):
                    counts[64 * g + 8 * byte + shift] += wide(total >> np.uint64(8 * byte)) & 255
    return counts


@kernel
def chain_sums(words: Array, weights: Array) -> Array:
    """Return the total weight of the nodes that have each chain's bit set.

    `words` are groups x nodes, and `weights` has a number for each node.
    """
    sums = np.zeros(64 * len(words))
    for g in range(len(words)):
        mine = sums[64 * g : 64 * g + 64]
        for v in range(len(weights)):
            word = words[g, v]
            weight = weights[v]
            for chain in range(len(mine)):
                # A product, since a conditional would be compiled to a branch.
                mine[chain] += weight * np.int32((word >> np.uint64(chain)) & ONE)
    return sums


def expected_sizes(free: Array, chances: Array) -> Array:
    """Return each chain's sum of `chances` over its free nodes, which has the size's mean.

    `free` is words, groups x nodes. `chances` has a number for each node, or one for all.
    """
    return chain_sums(free, chances) if len(chances) > 1 else chances[0] * chain_counts(free)


class Tally:
    """A count for each node and chain of the snapshots, up to 255, that had its bit set."""

    def __init__(self, groups: int, n: int) -> None:
        self.words = np.zeros((groups, n, 8), np.uint64)

    def add(self, snapshots: Array) -> None:
        """Count more snapshots, which are words, time x groups x nodes."""
        _add_to_tally(snapshots, self.words)

    def counts(self, group: int) -> Array:
        """Return the counts of one group, nodes x 64 chains."""
        by_shift = self.words[group].view(np.uint8).reshape(-1, 8, 8)
        return by_shift.transpose(0, 2, 1).reshape(-1, 64)

    def moments(self, group: int) -> Array:
        """Return two rows: each node's sum of a group's counts, and of their squares."""
        counts = self.words[group].view(np.uint8)
        squares = np.einsum("ij,ij->i", counts, counts, dtype=np.int64)
        return np.array([counts.sum(axis=1, dtype=np.int64), squares])


@kernel
def _add_to_tally(snapshots: Array, tally: Array) -> None:
    """Add the bits of `snapshots` to the counts in `tally`, groups x nodes x 8 words.

    Chain 8 b + s counts in byte b of a node's word s, so one addition serves eight chains.
    """
    for time in range(len(snapshots)):
        for g in range(len(tally)):
            for v in range(tally.shape[1]):
                word = snapshots[time, g, v]
                for shift in range(8):
                    tally[g, v, shift] += (word >> np.uint64(shift)) & _BYTES
