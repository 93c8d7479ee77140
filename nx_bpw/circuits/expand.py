"""Building a circuit from a layout: find, from the root down, every key that can occur."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..runtime import bits
from ..runtime.bits import ZERO
from ..runtime.jit import Array, grown, helper, kernel, stopped, wide
from ..runtime.limits import Watch
from .circuit import JOIN, Circuit
from .interning import Batch, intern, new_batch
from .layout import Layout

BATCH = 128  # keys that are translated and hashed together
BUILT, OVER_BUDGET, OUT_OF_MEMORY = range(3)


class Shifts(NamedTuple):
    """How a parent's key becomes its child's, with scratch space for a batch."""

    runs: Array  # rows of (word from, bit from, word to, bit to, length)
    blocked: Array  # the child's bits that choosing the parent's node sets
    batch: Batch


@helper
def find_runs(sources: Array, words: int, shifts: Shifts) -> int:
    """Group the bits that move by the same distance, so that each group is one shift."""
    total = 0
    runs = shifts.runs
    for w in range(words):
        shifts.blocked[w] = ZERO
    for to in range(len(sources)):
        if sources[to] & 1:
            bits.add(shifts.blocked, to)
        at = (sources[to] >> 1) - 1
        if at > 0 and at & 63 and to & 63 and sources[to - 1] >> 1 == at:
            runs[total - 1, 4] += 1
        elif at >= 0:
            runs[total, 0] = at >> 6
            runs[total, 1] = at & 63
            runs[total, 2] = to >> 6
            runs[total, 3] = to & 63
            runs[total, 4] = 1
            total += 1
    return total


@helper
def translate(
    parents: Array, count: int, stride: int, words: int, runs: int, shifts: Shifts
) -> None:
    for w in range(words):
        for i in range(count):
            shifts.batch.keys[w, i] = ZERO
    for r in range(runs):
        column = parents[shifts.runs[r, 0] :]
        out = shifts.batch.keys[shifts.runs[r, 2]]
        down = np.uint64(shifts.runs[r, 1])
        up = np.uint64(shifts.runs[r, 3])
        mask = bits.FULL >> np.uint64(64 - shifts.runs[r, 4])
        for i in range(count):
            out[i] |= ((column[np.uint64(i * stride)] >> down) & mask) << up


@helper
def _descend(
    layout: Layout,
    parent: int,
    child: int,
    parents: Array,
    keys: Array,
    inputs: Array,
    table: Array,
    shifts: Shifts,
    signal: Array,
) -> int:
    """Fill the inputs of `parent` that lead to `child`, and the child's keys. Returns how many."""
    stride = (layout.classes[parent] >> 6) + 1
    words = (layout.classes[child] >> 6) + 1
    first = layout.first[child]
    runs = find_runs(layout.source[first : first + layout.classes[child]], words, shifts)
    is_join = layout.node[parent] == JOIN
    blocker = np.uint64(layout.exposed[parent])
    side = is_join and child == layout.right[parent]
    found = wide(0)
    for low in range(0, len(inputs) // 2, BATCH):
        count = total = min(BATCH, len(inputs) // 2 - low)
        batch = parents[low * stride : (low + count) * stride]
        if stride == 1:  # the same call, which the compiler can then specialise
            translate(batch, count, wide(1), words, runs, shifts)
        else:
            translate(batch, count, stride, words, runs, shifts)
        for i in range(count):
            shifts.batch.origins[i] = 2 * (low + i) + side
        if not is_join:
            chosen = shifts.batch.origins[count:]  # first the batch's keys that leave the node free
            for i in range(count):
                inputs[2 * (low + i) + 1] = -1
                chosen[np.uint64(total - count)] = i
                total += (batch[np.uint64(i * stride)] & blocker) == ZERO
            for w in range(words):
                row = shifts.batch.keys[w]
                blocked = shifts.blocked[w]
                for i in range(total - count):
                    row[np.uint64(count + i)] = row[np.uint64(chosen[i])] | blocked
            for i in range(total - count):
                chosen[i] = 2 * (low + chosen[i]) + 1
        if words == 1:
            found = intern(shifts.batch, total, wide(1), table, keys, found, inputs)
        else:
            found = intern(shifts.batch, total, words, table, keys, found, inputs)
        if stopped(signal):
            break
    return found


def expanding(descend: Callable[..., int]) -> Callable[..., Any]:
    """A kernel that builds a circuit with a helper like `_descend`. A key has a bit a class."""

    def expand_all(
        layout: Layout, state: tuple, guess: int, budget: float, room: int, signal: Array
    ) -> tuple[int, Array, Array]:
        """Keys of even and odd depths lie on two stacks, until the last child has its own."""
        unit = len(layout.node)
        start = np.zeros(unit + 2, np.int64)
        parent = np.zeros(unit + 1, np.int64)
        side = np.zeros(unit + 1, np.int64)
        at = np.zeros(unit + 1, np.int64)
        table = np.empty(64, np.int32)
        inputs = grown(table[:0], 2 * guess)
        even = np.zeros(64 + (layout.classes[0] >> 6), np.uint64)
        odd = np.zeros(64, np.uint64)
        top = np.zeros(2, np.int64)
        start[1], top[0] = 1, (layout.classes[0] >> 6) + 1
        for step in range(2 * unit):
            # A layer is first reached from its parent and then, if it is a leaf, led to the unit.
            layer = step >> 1
            if step & 1:
                parent[layout.left[layer]] = parent[layout.right[layer]] = layer
            p, child = (layer, unit) if step & 1 else (parent[layer], layer)
            if step == 0 or (step & 1 and layout.left[layer] != unit):
                continue
            size = start[p + 1] - start[p]
            classes = wide(layout.classes[child])
            most = min(size * (1 if layout.node[p] == JOIN else 2), 1 << min(classes, 40))
            slots = 4
            s = 1 - side[p]
            while 2 * slots < 3 * most:
                slots *= 2
            if start[layer + 1 if step & 1 else layer] > budget or stopped(signal):
                return OVER_BUDGET, start, inputs
            length = 2 * start[p + 1]
            needed = top[s] + most * ((classes >> 6) + 1)
            more_inputs = length + length // 2 if length > len(inputs) else 0
            more_keys = needed + needed // 2 if needed > len(odd if s else even) else 0
            held = 4 * (len(inputs) + more_inputs + max(slots, len(table)))
            if held + 8 * (len(even) + len(odd) + more_keys) > room or most >= 1 << 31:
                return OUT_OF_MEMORY, start, inputs
            if more_inputs:
                inputs = grown(inputs, more_inputs)
            if more_keys:
                even, odd = (even, grown(odd, more_keys)) if s else (grown(even, more_keys), odd)
            if slots > len(table):
                table = grown(table[:0], slots)
            parents, keys = (even[at[p] :], odd[top[s] :]) if s else (odd[at[p] :], even[top[s] :])
            mine = inputs[2 * start[p] : length]
            for slot in range(slots):
                table[slot] = -1
            found = descend(layout, p, child, parents, keys, mine, table[:slots], state, signal)
            if child == layout.right[p]:
                top[1 - s] = at[p]
            if child != unit:
                side[child], at[child], start[child + 1] = s, top[s], start[child] + found
                top[s] += found * ((classes >> 6) + 1)
                signal[1] = start[child + 1]
        start[unit + 1] = start[unit] + 1
        return BUILT, start, inputs

    return kernel(expand_all)


_expand = expanding(_descend)


def new_shifts(classes: int, words: int) -> Shifts:
    runs = np.empty((classes, 5), np.int64)
    blocked = np.empty(words, np.uint64)
    return Shifts(runs, blocked, new_batch(words, 2 * BATCH))


def run_expansion(
    expand_all: Any, layout: Layout, state: tuple, predicted: float, budget: float, watch: Watch
) -> tuple[int, Array, Array]:
    """How a kernel from `expanding` ended, each layer's first gate, and the inputs."""
    room = watch.room(200 * predicted)
    guess = int(min(1.3 * predicted, budget, room / 12)) + 1
    status, start, inputs = watch.run(
        60 * predicted, expand_all, layout, state, guess, float(budget), room
    )
    if status == OUT_OF_MEMORY:
        raise watch.out_of_memory("The counting tables outgrew the memory")
    return status, start, inputs


def _build(
    layout: Layout, predicted: float, budget: float, watch: Watch
) -> tuple[int, Array, Array]:
    longest = int(layout.classes.max())
    shifts = new_shifts(longest, longest // 64 + 1)
    return run_expansion(_expand, layout, shifts, predicted, budget, watch)


def first_layers(layout: Layout, budget: float, watch: Watch) -> tuple[Array, int]:
    """The nodes whose layers are built within about `budget` gates, and their gates in all."""
    start = _build(layout, budget, budget, watch)[1]
    nodes = layout.node[: start.argmax()]
    return nodes[nodes != JOIN], int(start.max())


def expand(layout: Layout, predicted: float, budget: float, watch: Watch) -> Circuit | None:
    """The circuit of a layout, or None if it has more than `budget` gates."""
    status, start, inputs = _build(layout, predicted, budget, watch)
    if status == OVER_BUDGET:
        return None
    return Circuit(layout.node, layout.left, layout.right, start, inputs, True)
