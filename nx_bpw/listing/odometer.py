"""Going through all the sets of some choices in order, as rows of flags."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from ..runtime.jit import Array, helper, lean_kernel, wide
from .choices import Choices, Family

_LANES = 16  # bytes in one vector operation

# The entries of a step on the path to a set. They are unsigned, for faster indexing.
_OPTION = np.uint64(0)  # that it takes
_END = np.uint64(1)  # of its state's options
_WAITING = np.uint64(2)  # the earlier step whose state b comes next, or -1
_FLAG = np.uint64(3)  # the place of its node's flag in the row


class _Odometer(NamedTuple):
    """The place that a listing has reached, which is the path to its latest set."""

    path: Array  # four entries for each step
    row: Array  # the nodes' flags, as many zeros, as much scratch, and a flag for no node
    totals: Array  # each state's number of sets
    seen: Array  # for each state, a set from which on its own sets were last gone through


@intrinsic
def _xor_lanes(typing: Any, out: Any, to: Any, x: Any, i: Any, y: Any, j: Any) -> Any:
    """Set the bytes of `out` from `to` on, to those of x from i and y from j, exclusive-ored."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        """Emit two unaligned vector loads, their exclusive or, and a store."""
        vector = ir.VectorType(ir.IntType(8), _LANES)

        def at(k: int) -> Any:
            """Return a vector's address in the array that is argument k, at the index after it."""
            data = context.make_array(signature.args[k])(context, builder, args[k]).data
            return builder.bitcast(builder.gep(data, [args[k + 1]]), vector.as_pointer())

        first, second = (builder.load(at(k), align=1, typ=vector) for k in (2, 4))
        builder.store(builder.xor(first, second), at(0), align=1)
        return context.get_dummy_value()

    return types.void(out, types.int64, x, types.int64, y, types.int64), generate


@helper
def _xor(out: Array, to: int, x: Array, i: int, y: Array, j: int, n: int) -> None:
    """Set n bytes of `out` from `to` on, to those of x from i and y from j, exclusive-ored.

    The compiler would take short rows a byte at a time, so the vectors are explicit. The last one
    may overlap the one before it.
    """
    if n < _LANES:
        for v in range(n):
            out[to + v] = x[i + v] ^ y[j + v]
    else:
        for low in range(0, n, _LANES):
            v = min(low, n - _LANES)
            _xor_lanes(out, to + v, x, i + v, y, j + v)


@lean_kernel
def _list(
    choices: Choices, odometer: _Odometer, depth: int, span: tuple[int, int], flat: Array
) -> int:
    """Fill `flat` with a row for each set in the `span`, and return the new depth of the path.

    The depth starts at 0. Between sets, the odometer's row has the flags of the steps on its path.
    Where only one state is left to go through, and `flat` has its sets already, they are copied
    with the nodes before that state exchanged.
    """
    path, row, totals, seen = odometer
    last = len(choices.first) - 2
    n = len(row) // 3
    low, high = span
    count = high - low
    i = wide(0)
    while i < count:
        state = wide(0)
        waiting = wide(-1)
        rows = wide(1)  # that this round fills
        old = wide(0)  # the first row that it copies
        kept = wide(0)  # the depth of the state whose sets it copies
        option = wide(0)
        end = wide(0)
        # Go back to the latest step that has another option.
        while depth and option == end:
            depth -= 1
            at = np.uint64(4 * depth)
            option = path[at + _OPTION] + 1
            end = path[at + _END]
            waiting = path[at + _WAITING]
            row[np.uint64(path[at + _FLAG])] = 0
        # Take that option, and then the first of each state that follows.
        while option < end or state != last or waiting >= 0:
            if option == end:
                if state == last:
                    at = np.uint64(4 * waiting)
                    state = wide(choices.b[path[at + _OPTION]])
                    waiting = path[at + _WAITING]
                    continue
                s = np.uint64(state)
                option = choices.first[s]
                end = choices.first[np.uint64(state + 1)]
                if end > option + 1 and waiting < 0 and rows == 1 and totals[s] <= count - i:
                    if seen[s] >= low:
                        rows = totals[s]
                        old = seen[s] - low
                        kept = depth
                    seen[s] = low + i
            at = np.uint64(4 * depth)
            taken = np.uint64(option)
            flag = choices.node[taken] if choices.node[taken] >= 0 else 3 * n
            path[at + _OPTION] = option
            path[at + _END] = end
            path[at + _WAITING] = waiting
            path[at + _FLAG] = flag
            row[np.uint64(flag)] = 1
            state = wide(choices.a[taken])
            waiting = depth if choices.b[taken] != last else waiting
            depth += 1
            option = end
        _xor(flat, i * n, row, 0, row, n, n)  # With the zeros, this is a copy.
        if rows > 1:
            # Each of the state's sets differs from its earlier row as the first one does.
            _xor(row, 2 * n, row, 0, flat, old * n, n)
            for j in range(1, rows):
                _xor(flat, (i + j) * n, flat, (old + j) * n, row, 2 * n, n)
            while depth > kept:
                depth -= 1
                row[path[np.uint64(4 * depth) + _FLAG]] = 0
        i += rows
    return depth


def batches(family: Family, rows: int, out: Array | None = None) -> Iterator[Array]:
    """Yield a family's sets in order, as arrays of flags with up to so many `rows`.

    If `out` is given, it has a row for every set, and the arrays are views of it.
    """
    path = np.empty(4 * family.longest, np.int64)
    row = np.zeros(3 * family.n + 1, np.uint8)
    depth = 0
    odometer = _Odometer(path, row, family.capped, np.full(len(family.capped), -1))
    total = int(family.capped[0])  # Nobody lives to see the end of a list that was capped.
    for low in range(0, total, rows):
        high = min(low + rows, total)
        batch = np.empty((high - low, family.n), bool) if out is None else out[low:high]
        depth = _list(family.choices, odometer, depth, (low, high), batch.view(np.uint8).ravel())
        yield batch
