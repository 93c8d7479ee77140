"""Sweeps of the heat-bath dynamics, for groups of 64 chains.

A sweep updates one colour class after another: a node is occupied if it is free and its coin, of
chance f / (1 + f), comes up. Outside this module a group is one word a node. Inside it is two
words, the even chains and the odd ones, so that each chain has a field of two bits.

Updating a colour class at once is the chromatic sampler of Gonzalez, Low, Gretton and Guestrin,
"Parallel Gibbs sampling: from colored fields to thin junction trees" (2011).
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..runtime import rng
from ..runtime.bits import ONE, ZERO
from ..runtime.jit import Array, helper, kernel, lean_kernel
from .products import Operands, Products, flat_rows, multiply
from .schedule import Schedule
from .words import EVEN, zero_fields

_STEADY = 8  # sweeps in the same order


class Coins(NamedTuple):
    """The chances that the nodes' coins come up, as thresholds for `rng.fill_coins`."""

    threshold: Array  # for each rung, and each row of the state. Groups are in order of rung
    fair: bool  # whether every chance is one half

    def of(self, rungs: slice) -> "Coins":
        """Return the coins of some of the rungs."""
        return Coins(self.threshold[rungs], self.fair)


def coins_for(schedule: Schedule, fugacity: Array) -> Coins:
    """Return the coins for a `fugacity` at each node, or for a row of them on each rung."""
    threshold = rng.thresholds(np.atleast_2d(fugacity).take(schedule.order, axis=1))
    return Coins(threshold, bool((threshold == rng.FAIR).all()))


def chances_for(schedule: Schedule, fugacity: Array) -> Array:
    """Return the chance that each node is occupied if it is free, in the order of the sweep.

    If all are equal, return an array of just one.
    """
    chances = (fugacity / (1.0 + fugacity))[schedule.order]
    return chances[:1] if chances.min() == chances.max() else chances


class Buffers(NamedTuple):
    """The arrays that a sweep needs besides its products."""

    strides: Array  # the schedule's
    first_row: Array  # how many rows of the matrix the nodes before each have
    heads: Array  # a panel's coins, flat, nodes x groups
    tossed: Array  # the coins of one group
    tied: Array  # scratch space for `rng.fill_coins`
    free: Array  # a record of who was free at its turn, groups x nodes; or empty
    occupied: Array  # a record of the new state, of the same shape


@helper
def _fold(sums: Array, words: int, first_row: Array) -> None:
    """Merge the later rows of a panel's nodes into their first by bitwise or, and clear them.

    A row of `sums` has `words` words. The nodes with most rows come first, so those that have a row
    at any one depth are a prefix.
    """
    nodes = len(first_row) - 1  # that have a row at this depth
    done = nodes  # the rows at lesser depths
    for depth in range(1, first_row[1] - first_row[0]):
        while first_row[nodes] - first_row[nodes - 1] <= depth:
            nodes -= 1
        later = sums[done * words : (done + nodes) * words]
        for i in range(len(later)):
            sums[i] = sums[i] | later[i]
            later[i] = ZERO
        done += nodes


@helper
def _update(state: Array, sums: Array, heads: Array) -> None:
    """Occupy each node whose sum is zero and whose coin is up, vacate the rest, and clear `sums`.

    With one plane, leave in `heads` the chains in which each node was free. With two, a node is
    free in each plane by the sums of the other.
    """
    if len(state) > 2 * len(heads):
        for i in range(len(heads)):
            for w in range(4):  # the lower plane's even and odd chains, and then the upper one's
                free = zero_fields(sums[4 * i + (w ^ 2)])
                state[4 * i + w] = free & (heads[i] >> np.uint64(w & 1))
    else:
        for i in range(len(heads)):
            even = zero_fields(sums[2 * i])
            odd = zero_fields(sums[2 * i + 1])
            coins = heads[i]
            state[2 * i] = even & coins
            state[2 * i + 1] = odd & (coins >> ONE)
            heads[i] = even | (odd << ONE)
    for i in range(len(state)):
        sums[i] = ZERO


@helper
def _sweep_panel(
    state: Array,
    sums: Array,
    low: int,
    high: int,
    room: Buffers,
    coins: Coins,
    keys: Array,
    time: int,
) -> None:
    """Toss the coins of the nodes `low` to `high`, update them, and record them if asked.

    `state` holds just their rows. It and `sums` are flat.
    """
    groups = len(keys)
    nodes = high - low
    for g in range(groups):
        key = rng.subkey(rng.subkey(keys[g], time), low)
        threshold = coins.threshold[g * len(coins.threshold) // groups, low:high]
        rng.fill_coins(threshold, coins.fair, key, room.tossed, room.tied)
        for i in range(nodes):
            room.heads[np.uint64(i * groups + g)] = room.tossed[i]
    _fold(sums, len(state) // nodes, room.first_row[low : high + 1])
    _update(state, sums, room.heads[: nodes * groups])
    for g in range(len(room.free)):
        for i in range(nodes):
            k = np.uint64(i * groups + g)
            v = np.uint64(low + i)
            room.free[g, v] = room.heads[k]
            room.occupied[g, v] = state[k + k] | (state[k + k + ONE] << ONE)


@helper
def _walk(strides: Array, length: int, time: int) -> tuple[int, int]:
    """Return the place before the first, and the stride, of this time's tour of `length` places."""
    start = rng.below(ONE, time // _STEADY, length) if len(strides) > 1 else length - 1
    return start, strides[rng.below(ZERO, time // _STEADY, len(strides))]


@helper
def _sweep_edges(
    state: Array, matched: Array, ends: Array, room: Buffers, coins: Coins, keys: Array, time: int
) -> None:
    """Update the edges of a root one at a time, and then clear `matched`.

    `matched` starts as the product, and always says in which chains each node of the root has an
    occupied edge. It and `state` are flat.
    """
    groups = len(keys)
    for g in range(groups):
        threshold = coins.threshold[g * len(coins.threshold) // groups]
        rng.fill_coins(threshold, coins.fair, rng.subkey(keys[g], time), room.tossed, room.tied)
        v, stride = _walk(room.strides, len(ends), time)
        for _ in range(len(ends)):
            v += stride - len(ends) * (v + stride >= len(ends))  # without a branch, for speed
            free = ZERO
            occupied = ZERO
            for w in range(2):  # the even chains, and then the odd ones
                own = np.uint64(2 * (v * groups + g) + w)
                shift = np.uint64(w)
                a = np.uint64(2 * (ends[v, 0] * groups + g) + w)
                b = np.uint64(2 * (ends[v, 1] * groups + g) + w)
                # The chains in which each end is matched by some other edge.
                first = matched[a] ^ state[own]
                second = matched[b] ^ state[own]
                fields = ~(first | second) & EVEN
                chosen = fields & (room.tossed[v] >> shift)
                state[own] = chosen
                matched[a] = first | chosen
                matched[b] = second | chosen
                free = free | (fields << shift)
                occupied = occupied | (chosen << shift)
            if len(room.free):
                room.free[g, v] = free
                room.occupied[g, v] = occupied
    for i in range(len(matched)):
        matched[i] = ZERO


@kernel
def sweep_once(
    operands: Operands, buffers: Buffers, ends: Array | None, coins: Coins, keys: Array, time: int
) -> bool:
    """Make sweep number `time` in each group, and return whether its products succeeded."""
    i, stride = _walk(buffers.strides, len(operands.panels), time)
    for _ in range(len(operands.panels)):
        i = (i + stride) % len(operands.panels)
        panel = operands.panels[i]
        address = multiply(operands, panel)
        if not address:
            return False
        state, sums = flat_rows(operands, panel, address)
        if ends is None:  # only the branch that is taken gets compiled
            _sweep_panel(state, sums, panel.low, panel.high, buffers, coins, keys, time)
        else:
            _sweep_edges(state, sums, ends, buffers, coins, keys, time)
    return True


class Times(NamedTuple):
    """Sweeps `first` to `last`, with a snapshot at every `spacing` after `origin`."""

    first: int  # the number of the first sweep
    last: int  # one more than that of the last
    origin: int  # the time from which snapshots are counted
    spacing: int  # sweeps between snapshots

    def cut(self, stride: int) -> Iterator["Times"]:
        """Yield these times in pieces that end at the multiples of `stride`."""
        for low in range(self.first - self.first % stride, self.last, stride):
            yield Times(
                max(low, self.first), min(low + stride, self.last), self.origin, self.spacing
            )


class Snapshots(NamedTuple):
    """Records of the chains, as words, time x groups x nodes, in the order of the sweep."""

    occupied: Array  # the sets after a sweep
    free: Array  # the nodes that had no occupied neighbour at their turn in it


@kernel
def sweep_and_record(
    operands: Operands,
    buffers: Buffers,
    ends: Array | None,
    coins: Coins,
    keys: Array,
    times: Times,
    at: int,
    occupied: Array,
    free: Array,
) -> bool:
    """Make the sweeps of `times`, take their snapshots, and return whether all succeeded.

    The groups are recorded from column `at` of `occupied` and `free`, as far as there is room.
    """
    for time in range(times.first, times.last):
        if not sweep_once(operands, buffers, ends, coins, keys, time):
            return False
        snapshot, between = divmod(time + 1 - times.origin, times.spacing)
        if between:
            continue
        for g in range(min(len(keys), free.shape[1] - at)):
            for v in range(free.shape[2]):
                occupied[snapshot - 1, np.uint64(at + g), v] = buffers.occupied[g, v]
            for v in range(free.shape[2]):
                free[snapshot - 1, np.uint64(at + g), v] = buffers.free[g, v]
    return True


@lean_kernel
def _put(words: Array, order: Array, state: Array) -> None:
    """Write `words`, nodes x groups, into the lower plane of a `state` in this `order`."""
    stride = state.shape[1] // words.shape[1]  # words for each group
    for i in range(len(order)):
        for g in range(words.shape[1]):
            word = words[np.uint32(order[i]), g]
            state[i, np.uint64(stride * g)] = word & EVEN
            state[i, np.uint64(stride * g + 1)] = (word >> ONE) & EVEN


@lean_kernel
def _get(state: Array, order: Array, words: Array) -> None:
    """Read `words`, nodes x groups, from the lower plane of a `state` in this `order`."""
    stride = state.shape[1] // words.shape[1]  # words for each group
    for i in range(len(order)):
        for g in range(words.shape[1]):
            even = state[i, np.uint64(stride * g)]
            odd = state[i, np.uint64(stride * g + 1)]
            words[np.uint32(order[i]), g] = even | (odd << ONE)


class Sweeper:
    """Groups of chains, which start empty. Make it and sweep it under `one_thread`.

    With `record`, each sweep leaves in `occupied` the new state, and in `free` whether each node
    had no occupied neighbour when its turn came. Both are groups x nodes, in the sweep's order.
    """

    def __init__(self, schedule: Schedule, groups: int, record: bool = False) -> None:
        self.schedule = schedule
        self.groups = groups
        self._products = Products(schedule.panels, 2 * groups * schedule.planes)
        longest = int(np.diff(schedule.panels.bounds).max())
        recorded = groups if record else 0
        self.free, self.occupied = np.zeros((2, recorded, len(schedule.order)), np.uint64)
        self._buffers = Buffers(
            strides=schedule.strides,
            first_row=schedule.panels.first_row,
            heads=np.empty(groups * longest, np.uint64),
            tossed=np.empty(longest, np.uint64),
            tied=np.empty(longest, np.uint64),
            free=self.free,
            occupied=self.occupied,
        )

    @property
    def state(self) -> Array:
        """Return the state as the kernels hold it: a row for each node, in fields of two bits."""
        return self._products.state

    def _plane(self, plane: int) -> Array:
        """Return a view of one plane, nodes x groups x 2: the even chains and the odd ones."""
        return self._products.state.reshape(-1, self.groups, self.schedule.planes, 2)[:, :, plane]

    def put(self, words: Array) -> None:
        """Set the state from words, nodes x groups. A single column serves all groups."""
        if words.shape[1] == 1 < self.groups:
            words = words.repeat(self.groups, axis=1)
        _put(np.ascontiguousarray(words), self.schedule.order, self.state)

    def get(self) -> Array:
        """Return the state as words, nodes x groups. Of two planes, it is the lower."""
        words = np.empty((len(self.schedule.order), self.groups), np.uint64)
        _get(self.state, self.schedule.order, words)
        return words

    def fill(self, occupied: bool, plane: int) -> None:
        """Occupy or vacate every node of one plane, in all chains."""
        self._plane(plane)[:] = EVEN if occupied else ZERO

    def gaps(self) -> Array:
        """Return the bits in which the planes differ, nodes x groups, in the sweep's order."""
        fields = self._plane(0) ^ self._plane(1)
        return fields[..., 0] | (fields[..., 1] << ONE)

    def sweep(self, coins: Coins, keys: Array, time: int) -> None:
        """Make sweep number `time`, with a key for each group."""
        self.run(sweep_once, coins, keys, time)

    def run(self, sweeps: Callable[..., bool], *args: Any) -> None:
        """Call a kernel whose first three arguments and result are those of `sweep_once`."""
        self._products.run(sweeps, self._buffers, self.schedule.ends, *args)
