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
    keys: Array  # words x batch
    origins: Array  # the entries of `inputs` that get their numbers
    slots: Array


def new_batch(words: int, size: int) -> Batch:
    keys = np.empty((words, size + 1), np.uint64)
    return Batch(keys, np.empty(size + 1, np.int64), np.empty(size, np.uint64))


@intrinsic
def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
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
    """Number the batch's keys, adding the new ones to `keys`. Returns how many keys there are."""
    slots = batch.slots
    mask = np.uint64(len(table) - 1)
    for i in range(count):
        slots[i] = ZERO
    for w in range(words):
        for i in range(count):
            slots[i] = rng.mix(slots[i] ^ batch.keys[w, i])
    for i in range(count):
        _prefetch(table, wide(slots[i] & mask))
    for i in range(count if words > 1 else 0):
        _prefetch(keys, max(0, table[slots[i] & mask]) * words)
    for i in range(count):
        slot = slots[i] & mask
        while True:
            gate = wide(table[slot])
            if gate < 0:
                gate = table[slot] = found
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
