"""Sweeps of the heat-bath dynamics, for groups of 64 chains.

A sweep updates one colour class after another: a node is occupied if it is free and its coin, of
chance f / (1 + f), comes up. Outside this module a group is one word a node. Inside it is two
words, the even chains and the odd ones, so that each chain has a lane of two bits.

A lane counts to 3. So a node's neighbours are spread over as many rows of the matrix as it takes
for no row to hold more than three occupied nodes: three cliques to a row. Most nodes of a
claw-free graph need one row, and a hub needs many, but no lane can overflow.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..runtime import rng
from ..runtime.bits import ONE, ZERO
from ..runtime.jit import Array, Word, helper, kernel
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, components, inverse, offsets, spans
from ..structure.cliques import EdgeCover
from .products import PRODUCT_WORK, Operands, Panels, Products, colour_blocks, multiply, sums_at

_EVEN = np.uint64(0x5555555555555555)
_ENTRY_WORK, _ROW_WORK, _COIN_WORK = 1.5, 2, 4  # for one group
_CALL_WORK = 6000  # to enter a kernel from Python
_THREADED_SWEEP_WORK = 50_000


class Schedule(NamedTuple):
    """The order of a sweep, and its matrix. The state's row i is node ``order[i]``."""

    order: Array
    panels: Panels
    planes: int  # 2 for a bounding chain, which has a lower and an upper set

    def work(self, groups: int) -> float:
        """The work of one sweep."""
        panels = self.panels
        product = _ENTRY_WORK * panels.entries + _ROW_WORK * panels.rows
        each = self.planes * product + _COIN_WORK * len(self.order)
        return groups * each + PRODUCT_WORK * len(panels) + _CALL_WORK

    def bytes(self, groups: int) -> int:
        words = 2 * self.planes + 4  # the state, two records, and two copies on the way in or out
        return 8 * (groups * words * len(self.order) + self.panels.entries)

    @property
    def worth_threads(self) -> bool:
        """Whether a sweep is long enough that threads would not just queue for the interpreter."""
        return self.work(self.block) > _THREADED_SWEEP_WORK

    @property
    def block(self) -> int:
        """How many groups to sweep together: enough to share the overheads, few enough to cache."""
        return 1 << max(1, min(6, 17 - (self.planes * len(self.order)).bit_length()))


def schedule(graph: Adjacency, cover: EdgeCover | None, watch: Watch) -> Schedule:
    """Plan the sweeps. A bounding chain has no `cover`, as its upper set is not independent."""
    watch.reserve(100 * graph.n + 120 * graph.m, "The matrix of the sweeps")
    visits = components(graph).order  # breadth first, which two-colours a bipartite graph
    colours = colour_blocks(graph, np.arange(graph.n + 1), visits, 1)
    by_colour = np.argsort(colours, kind="stable")
    order = visits[by_colour]
    degrees = graph.degrees[order]
    entries, starts = spans(graph.indptr[order], degrees), offsets(degrees)
    watch.check()
    if cover is None:
        opens = np.arange(len(entries) + 1)
    else:
        codes = np.repeat(np.arange(graph.n), degrees) * cover.total + cover.label[entries]
        by_clique = np.argsort(codes, kind="stable")
        entries = entries[by_clique]
        opens = np.flatnonzero(np.diff(codes[by_clique], prepend=-1, append=-1 - len(codes)))
        opens = opens if len(entries) else np.zeros(1, np.int64)
        starts = np.searchsorted(opens, starts)
    rows = (np.diff(starts) + 2) // 3
    firsts = np.repeat(starts[:-1], rows) + 3 * spans(np.zeros(graph.n, np.int64), rows)
    indptr = np.append(opens[firsts], len(entries))
    columns = inverse(order)[graph.indices[entries]]
    panels = Panels(colours[by_colour], offsets(rows), indptr, columns, graph.n)
    return Schedule(order, panels, 2 if cover is None else 1)


class Coins(NamedTuple):
    threshold: Array  # for each row of the state
    fair: bool


def coins_for(plan: Schedule, fugacity: Array) -> Coins:
    threshold = rng.thresholds(fugacity[plan.order])
    return Coins(threshold, bool((threshold == rng.FAIR).all()))


def chances_for(plan: Schedule, fugacity: Array) -> Array:
    """The chance that each node is occupied if it is free; just one number if all are equal."""
    chances = (fugacity / (1.0 + fugacity))[plan.order]
    return chances[:1] if chances.min() == chances.max() else chances


class Buffers(NamedTuple):
    first_row: Array
    heads: Array  # groups x panel
    tied: Array
    free: Array  # groups x nodes, or empty
    occupied: Array


@helper
def _free_lanes(sums: Array, first: int, last: int, w: int) -> Word:
    """The lanes of word w that are zero in all these rows, which are then cleared."""
    seen = ZERO
    for row in range(first, last):
        seen |= sums[np.uint64(row), np.uint64(w)]
        sums[np.uint64(row), np.uint64(w)] = ZERO
    return ~(seen | (seen >> ONE)) & _EVEN


@helper
def _update(
    state: Array,
    sums: Array,
    low: int,
    high: int,
    buffers: Buffers,
    coins: Coins,
    keys: Array,
    time: int,
) -> None:
    """Update rows `low` to `high`. With two planes, each is free by the sums of the other."""
    first_row, heads, tied, free, occupied = buffers
    groups = len(keys)
    for g in range(groups):
        key = rng.subkey(rng.subkey(keys[g], time), low)
        rng.fill_coins(coins.threshold[low:high], coins.fair, key, heads[g], tied)
    bounding = state.shape[1] > 2 * groups
    for i in range(high - low):
        v = np.uint64(low + i)
        first, last = first_row[v] - first_row[low], first_row[v + ONE] - first_row[low]
        if bounding:
            for w in range(4 * groups):
                coin = heads[w >> 2, i] >> np.uint64(w & 1)
                state[v, w] = _free_lanes(sums, first, last, w ^ 2) & coin
            continue
        for g in range(groups):
            lanes = _free_lanes(sums, first, last, 2 * g)
            lanes |= _free_lanes(sums, first, last, 2 * g + 1) << ONE
            chosen = lanes & heads[g, i]
            state[v, 2 * g], state[v, 2 * g + 1] = chosen & _EVEN, (chosen >> ONE) & _EVEN
            if len(free):
                free[g, v], occupied[g, v] = lanes, chosen


@kernel
def sweep_once(operands: Operands, buffers: Buffers, coins: Coins, keys: Array, time: int) -> bool:
    """One sweep. Returns whether its products succeeded."""
    for panel in operands.panels:
        address = multiply(operands, panel)
        if not address:
            return False
        sums = sums_at(operands, panel, address)
        _update(operands.state, sums, panel.low, panel.high, buffers, coins, keys, time)
    return True


@kernel
def sweep_and_record(
    operands: Operands,
    buffers: Buffers,
    coins: Coins,
    keys: Array,
    origin: int,
    first: int,
    last: int,
    spacing: int,
    occupied: Array,
    free: Array,
) -> bool:
    """Make sweeps `first` to `last`, with a snapshot at every `spacing` after `origin`."""
    for time in range(first, last):
        if not sweep_once(operands, buffers, coins, keys, time):
            return False
        snapshot, between = divmod(time + 1 - origin, spacing)
        for g in range(0 if between else len(keys)):
            for v in range(free.shape[2]):
                occupied[snapshot - 1, g, v] = buffers.occupied[g, v]
            for v in range(free.shape[2]):
                free[snapshot - 1, g, v] = buffers.free[g, v]
    return True


class Sweeper:
    """Groups of chains, which start empty. Make it and sweep it under `one_thread`.

    With `record`, each sweep leaves in `occupied` the new state, and in `free` whether each node
    had no occupied neighbour when its turn came. Both are groups x nodes, in the sweep's order.
    """

    def __init__(self, plan: Schedule, groups: int, record: bool = False) -> None:
        self.plan, self.groups = plan, groups
        self._products = Products(plan.panels, 2 * groups * plan.planes)
        longest = int(np.diff(plan.panels.bounds).max())
        self.free, self.occupied = np.zeros((2, groups * record, len(plan.order)), np.uint64)
        heads, tied = np.empty((groups, longest), np.uint64), np.empty(longest, np.uint64)
        self._buffers = Buffers(plan.panels.first_row, heads, tied, self.free, self.occupied)

    def _plane(self, plane: int) -> Array:
        return self._products.state.reshape(-1, self.groups, self.plan.planes, 2)[:, :, plane]

    def put(self, words: Array) -> None:
        """Set the state from words, nodes x groups."""
        lanes, words = self._plane(0), words[self.plan.order]
        lanes[..., 0], lanes[..., 1] = words & _EVEN, (words >> ONE) & _EVEN

    def get(self) -> Array:
        lanes = self._plane(0)
        words = np.empty(lanes.shape[:2], np.uint64)
        words[self.plan.order] = lanes[..., 0] | (lanes[..., 1] << ONE)
        return words

    def fill(self, occupied: bool, plane: int) -> None:
        self._plane(plane)[:] = _EVEN if occupied else ZERO

    def gaps(self) -> Array:
        """The words in which the two planes differ, nodes x groups, in the order of the sweep."""
        lanes = self._plane(0) ^ self._plane(1)
        return lanes[..., 0] | (lanes[..., 1] << ONE)

    def sweep(self, coins: Coins, keys: Array, time: int) -> None:
        self.run(sweep_once, coins, keys, time)

    def run(self, sweeps: Callable[..., bool], *args: Any) -> None:
        """Call a kernel that starts and ends like `sweep_once`."""
        self._products.run(sweeps, self._buffers, *args)
