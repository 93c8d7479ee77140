"""Numbering the distinct keys of a layer, in batches that hide the waits for memory."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from ..runtime import rng
from ..runtime.bits import ONE, ZERO
from ..runtime.jit import Array, helper, wide


class Batch(NamedTuple):
    """Keys that wait for their numbers."""

    keys: Array  # a row for each word, and a column for each key
    origins: Array  # the entries of `inputs` that get their numbers
    slots: Array  # scratch for their hashes


def new_batch(words: int, size: int) -> Batch:
    """Return room for `size` keys, and for one more that is written but not counted."""
    keys = np.empty((words, size + 1), np.uint64)
    return Batch(keys, np.empty(size + 1, np.int64), np.empty(size, np.uint64))


@intrinsic
def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask the processor to bring ``array[index]`` into its cache, without waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        """Emit a call of LLVM's prefetch: for writing, to keep in every cache, of data."""
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, flag(1), flag(3), flag(1)])
        return context.get_dummy_value()

    return types.void(array, types.int64), generate


@helper
def intern(
    batch: Batch, count: int, words: int, table: Array, keys: Array, found: int, inputs: Array
) -> int:
    """Number the first `count` keys of a batch, and return how many distinct keys there now are.

    `keys` holds the `found` earlier ones, and gains those that are new. `table` is a hash table of
    their numbers with linear probing, in which -1 marks a free slot. Its length is a power of 2.
    Each key's number is written to `inputs` at the key's origin.
    """
    slots = batch.slots
    mask = np.uint64(len(table) - 1)
    for i in range(count):
        slots[i] = ZERO
    for w in range(words):
        for i in range(count):
            slots[i] = rng.mix(slots[i] ^ batch.keys[w, i])
    for i in range(count):
        _prefetch(table, wide(slots[i] & mask))
    if words > 1:
        for i in range(count):
            _prefetch(keys, max(0, table[slots[i] & mask]) * words)
    for i in range(count):
        slot = slots[i] & mask
        while True:
            gate = wide(table[slot])
            if gate < 0:
                gate = found
                table[slot] = gate
                found += 1
                for w in range(words):
                    keys[np.uint64(gate * words + w)] = batch.keys[w, i]
                break
            difference = ZERO
            for w in range(words):
                difference |= keys[np.uint64(gate * words + w)] ^ batch.keys[w, i]
            if not difference:
                break
            slot = (slot + ONE) & mask
        inputs[np.uint64(batch.origins[i])] = gate
    return found
