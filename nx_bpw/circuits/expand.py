"""Building a circuit from a layout: find, from the root down, every key that can occur."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..runtime import bits
from ..runtime.bits import ZERO
from ..runtime.jit import Array, Word, grown, helper, kernel, stopped, wide
from ..runtime.limits import Watch
from .circuit import JOIN, Circuit
from .interning import Batch, intern, new_batch
from .layout import Layout

BATCH = 128  # keys that are translated and hashed together

# How the building of a circuit ended.
BUILT = 0
OVER_BUDGET = 1
OUT_OF_MEMORY = 2

# The columns of a run, which is a stretch of bits that one shift moves.
_FROM_WORD = 0
_FROM_BIT = 1
_TO_WORD = 2
_TO_BIT = 3
_LENGTH = 4

_GATE_WORK = 60  # to build a predicted gate
_WANTED_BYTES = 200  # that may be wanted for a predicted gate
_FIRST_SHARE = 1.3  # times the predicted gates get room for their inputs at the start
_FIRST_BYTES = 12  # of the memory that there must be for each of those gates


class Shifts(NamedTuple):
    """How a parent's key becomes its child's, with scratch space for a batch."""

    runs: Array  # rows of (word from, bit from, word to, bit to, length)
    blocked: Array  # the child's bits that choosing the parent's node sets
    batch: Batch  # the child's keys


@helper
def find_runs(sources: Array, words: int, shifts: Shifts) -> int:
    """Fill the runs and the blocked bits of `shifts` from a layer's `sources`, and count the runs.

    Neighbouring bits that move by the same distance make one run, unless it would cross the end of
    a word.
    """
    total = 0
    runs = shifts.runs
    for w in range(words):
        shifts.blocked[w] = ZERO
    for to in range(len(sources)):
        if sources[to] & 1:
            bits.add(shifts.blocked, to)
        at = (sources[to] >> 1) - 1  # the bit in the parent's key
        starts_a_word = at & 63 == 0 or to & 63 == 0
        if at > 0 and not starts_a_word and sources[to - 1] >> 1 == at:
            runs[total - 1, _LENGTH] += 1
        elif at >= 0:
            runs[total, _FROM_WORD] = at >> 6
            runs[total, _FROM_BIT] = at & 63
            runs[total, _TO_WORD] = to >> 6
            runs[total, _TO_BIT] = to & 63
            runs[total, _LENGTH] = 1
            total += 1
    return total


@helper
def translate(
    parents: Array, count: int, stride: int, words: int, runs: int, shifts: Shifts
) -> None:
    """Fill the batch of `shifts` with `count` keys of the parent, moved to the child's bits.

    The parent's keys lie `stride` words apart, and the child's have `words` words.
    """
    for w in range(words):
        for i in range(count):
            shifts.batch.keys[w, i] = ZERO
    for r in range(runs):
        column = parents[shifts.runs[r, _FROM_WORD] :]
        out = shifts.batch.keys[shifts.runs[r, _TO_WORD]]
        down = np.uint64(shifts.runs[r, _FROM_BIT])
        up = np.uint64(shifts.runs[r, _TO_BIT])
        mask = bits.FULL >> np.uint64(64 - shifts.runs[r, _LENGTH])
        for i in range(count):
            out[i] |= ((column[np.uint64(i * stride)] >> down) & mask) << up


@helper
def _add_choices(
    parents: Array, count: int, stride: int, words: int, low: int, blocker: Word, shifts: Shifts
) -> int:
    """Append the keys that choose the parent's node to a batch, and return its new length.

    The batch has the `count` keys that leave the node out, for the gates from `low` on. A gate can
    choose the node unless its key in `parents` has the `blocker` bit.
    """
    chosen = shifts.batch.origins[count:]  # first their places in the batch, and then their origins
    more = wide(0)
    for i in range(count):  # For speed, each is written, and counted only if it can choose.
        chosen[np.uint64(more)] = i
        more += (parents[np.uint64(i * stride)] & blocker) == ZERO
    for w in range(words):
        row = shifts.batch.keys[w]
        blocked = shifts.blocked[w]
        for i in range(more):
            row[np.uint64(count + i)] = row[np.uint64(chosen[i])] | blocked
    for i in range(more):
        chosen[i] = 2 * (low + chosen[i]) + 1
    return count + more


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
    """Fill the `inputs` of layer `parent` that lead to `child`, and return the child's gates.

    `parents` has the parent's keys, and `keys` gets the child's. `table` is empty, for `intern`.
    """
    stride = (layout.classes[parent] >> 6) + 1
    words = (layout.classes[child] >> 6) + 1
    first = layout.first[child]
    runs = find_runs(layout.source[first : first + layout.classes[child]], words, shifts)
    is_join = layout.node[parent] == JOIN
    blocker = np.uint64(layout.exposed[parent])
    side = wide(is_join and child == layout.right[parent])  # 0 for input a, and 1 for b
    found = wide(0)
    for low in range(0, len(inputs) // 2, BATCH):
        count = min(BATCH, len(inputs) // 2 - low)
        batch = parents[low * stride : (low + count) * stride]
        if stride == 1:  # the same call, which the compiler can then specialise
            translate(batch, count, wide(1), words, runs, shifts)
        else:
            translate(batch, count, stride, words, runs, shifts)
        for i in range(count):
            shifts.batch.origins[i] = 2 * (low + i) + side
        total = count
        if not is_join:
            for i in range(count):
                inputs[2 * (low + i) + 1] = -1
            total = _add_choices(batch, count, stride, words, low, blocker, shifts)
        if words == 1:
            found = intern(shifts.batch, total, wide(1), table, keys, found, inputs)
        else:
            found = intern(shifts.batch, total, words, table, keys, found, inputs)
        if stopped(signal):
            break
    return found


def expanding(descend: Callable[..., int]) -> Callable[..., Any]:
    """Return a kernel that builds a circuit with a helper like `_descend`.

    The kernel gives a key one bit for each of the layout's classes, and passes `state` on.
    """

    def expand_all(
        layout: Layout, state: tuple, guess: int, budget: float, room: int, signal: Array
    ) -> tuple[int, Array, Array]:
        """Return how the building ended, each layer's first gate, and the inputs.

        `guess` and `budget` are in gates, and `room` is in bytes. The keys of layers at even and
        odd depth lie on two stacks. A layer's keys are popped once its last child has its own.
        """
        unit = len(layout.node)
        start = np.zeros(unit + 2, np.int64)
        parent = np.zeros(unit + 1, np.int64)
        side = np.zeros(unit + 1, np.int64)  # the stack that has a layer's keys
        at = np.zeros(unit + 1, np.int64)  # where they start in it
        table = np.empty(64, np.int32)
        inputs = grown(table[:0], 2 * guess)
        even = np.zeros(64 + (layout.classes[0] >> 6), np.uint64)
        odd = np.zeros(64, np.uint64)
        top = np.zeros(2, np.int64)
        start[1] = 1  # The first gate's key is all zeros.
        top[0] = (layout.classes[0] >> 6) + 1
        for step in range(1, 2 * unit):
            # A layer is first reached from its parent and then, if it is a leaf, led to the unit.
            layer = step >> 1
            if step & 1:
                parent[layout.left[layer]] = layer
                parent[layout.right[layer]] = layer
                if layout.left[layer] != unit:
                    continue
                p = layer
                child = unit
                built = start[layer + 1]
            else:
                p = parent[layer]
                child = layer
                built = start[layer]
            if built > budget or stopped(signal):
                return OVER_BUDGET, start, inputs

            # Make room for the most keys that the child can have.
            size = start[p + 1] - start[p]
            classes = wide(layout.classes[child])
            words = (classes >> 6) + 1
            links = size if layout.node[p] == JOIN else 2 * size
            most = min(links, 1 << min(classes, 40))
            slots = 4
            while 2 * slots < 3 * most:
                slots *= 2
            s = 1 - side[p]
            length = 2 * start[p + 1]
            needed = top[s] + most * words
            capacity = len(odd) if s else len(even)
            more_inputs = length + length // 2 if length > len(inputs) else 0
            more_keys = needed + needed // 2 if needed > capacity else 0
            held = 4 * (len(inputs) + more_inputs + max(slots, len(table)))
            held += 8 * (len(even) + len(odd) + more_keys)
            if held > room or most >= 1 << 31:
                return OUT_OF_MEMORY, start, inputs
            if more_inputs:
                inputs = grown(inputs, more_inputs)
            if more_keys and s:
                odd = grown(odd, more_keys)
            elif more_keys:
                even = grown(even, more_keys)
            if slots > len(table):
                table = grown(table[:0], slots)

            if s:
                parents = even[at[p] :]
                keys = odd[top[s] :]
            else:
                parents = odd[at[p] :]
                keys = even[top[s] :]
            mine = inputs[2 * start[p] : length]
            for slot in range(slots):
                table[slot] = -1
            found = descend(layout, p, child, parents, keys, mine, table[:slots], state, signal)
            if child == layout.right[p]:
                top[1 - s] = at[p]
            if child != unit:
                side[child] = s
                at[child] = top[s]
                start[child + 1] = start[child] + found
                top[s] += found * words
                signal[1] = start[child + 1]
        start[unit + 1] = start[unit] + 1
        return BUILT, start, inputs

    return kernel(expand_all)


_expand = expanding(_descend)


def new_shifts(classes: int, words: int) -> Shifts:
    """Return scratch space for keys of up to so many classes and words."""
    runs = np.empty((classes, 5), np.int64)
    blocked = np.empty(words, np.uint64)
    return Shifts(runs, blocked, new_batch(words, 2 * BATCH))


def run_expansion(
    expand_all: Any, layout: Layout, state: tuple, predicted: float, budget: float, watch: Watch
) -> tuple[int, Array, Array]:
    """Run a kernel from `expanding`, and return its results. Raise if it ran out of memory."""
    room = watch.room(_WANTED_BYTES * predicted)
    guess = int(min(_FIRST_SHARE * predicted, budget, room / _FIRST_BYTES)) + 1
    status, start, inputs = watch.run(
        _GATE_WORK * predicted, expand_all, layout, state, guess, float(budget), room
    )
    if status == OUT_OF_MEMORY:
        raise watch.out_of_memory("The counting tables outgrew the memory")
    return status, start, inputs


def _build(
    layout: Layout, predicted: float, budget: float, watch: Watch
) -> tuple[int, Array, Array]:
    """Expand a layout, and return how that ended, each layer's first gate, and the inputs."""
    longest = int(layout.classes.max())
    shifts = new_shifts(longest, longest // 64 + 1)
    return run_expansion(_expand, layout, shifts, predicted, budget, watch)


def first_layers(layout: Layout, budget: float, watch: Watch) -> tuple[Array, int]:
    """Return the nodes whose layers are built within about `budget` gates, and the gates built."""
    start = _build(layout, budget, budget, watch)[1]
    nodes = layout.node[: start.argmax()]
    return nodes[nodes != JOIN], int(start.max())


def expand(layout: Layout, predicted: float, budget: float, watch: Watch) -> Circuit | None:
    """Return the circuit of a layout, or None if it has more than `budget` gates."""
    status, start, inputs = _build(layout, predicted, budget, watch)
    if status == OVER_BUDGET:
        return None
    return Circuit(layout.node, layout.left, layout.right, start, inputs, True)
