"""Sweeps of the heat-bath dynamics, for groups of 64 chains.

A sweep updates one colour class after another: a node is occupied if it is free and its coin, of
chance f / (1 + f), comes up. Outside this module a group is one word a node. Inside it is two
words, the even chains and the odd ones, so that each chain has a lane of two bits.

A lane counts to 3. So a node's neighbours are spread over as many rows of the matrix as it takes
for no row to hold more than three occupied nodes: three cliques to a row. Most nodes of a
claw-free graph need one row, and a hub needs many, but no lane can overflow. A panel lists its
nodes' first rows, then their second rows and so on, with the nodes that have most rows first. So
every loop of the update runs over adjacent words, however few the groups.

In a fixed order, the place that one node of a large clique gives up goes to one of the next few. It
would creep round the clique, which time averages cannot tell from mixing. So with many colours,
each sweep takes them with another stride. The order depends on the time alone.

A line graph that knows its root needs no colours, of which a hub would bring one for each edge. One
product with the incidence matrix says which nodes of the root are matched. The sweep then takes the
edges one at a time, and keeps that up to date.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..runtime import rng
from ..runtime.bits import ONE, ZERO
from ..runtime.jit import Array, Word, helper, kernel
from ..runtime.limits import Watch
from ..structure.adjacency import components, inverse, offsets, spans
from ..structure.cliques import EdgeCover
from ..structure.lines import Lines, Structure
from .products import (
    PRODUCT_WORK,
    Operands,
    Panels,
    Products,
    colour_blocks,
    flat_rows,
    multiply,
    panel_bounds,
)

_EVEN = np.uint64(0x5555555555555555)
_ENTRY_WORK, _ROW_WORK, _COIN_WORK = 1.5, 2, 4  # for one group
_CALL_WORK = 6000  # to enter a kernel from Python
_CROWD = 12  # the largest clique that a fixed order gets round soon enough
_THREADED_SWEEP_WORK = 50_000


class Schedule(NamedTuple):
    """The order of a sweep, and its matrix. The state's row i is node ``order[i]``."""

    order: Array
    panels: Panels
    planes: int  # 2 for a bounding chain, which has a lower and an upper set
    strides: Array  # through the panels, or else the edges
    ends: Array | None = None  # of each row, if it is an edge of a root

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


def _strides(length: int, crowded: bool) -> Array:
    if not crowded:
        return np.ones(1, np.int64)
    strides = (rng.subkeys(ONE, 0, 4096) % np.uint64(length)).astype(np.int64)
    return strides[np.gcd(strides, length) == 1]


def _by_incidence(lines: Lines, watch: Watch) -> Schedule:
    watch.reserve(200 * lines.n, "The matrix of the sweeps")
    order, cover = lines.components().order, lines.cover
    if crowded := np.diff(cover.starts).max() > _CROWD:
        order = np.argsort(rng.subkeys(ZERO, 0, lines.n)).astype(np.int32)
    first_row = np.append(np.zeros(lines.n, np.int64), lines.roots)
    panels = Panels([0, lines.n], first_row, cover.starts, inverse(order)[cover.members], lines.n)
    return Schedule(order, panels, 1, _strides(lines.n, crowded), lines.ends[order])


def schedule(graph: Structure, cover: EdgeCover | None, watch: Watch) -> Schedule:
    """Plan the sweeps. A bounding chain has no `cover`, as its upper set is not independent."""
    if isinstance(graph, Lines):
        return _by_incidence(graph, watch)
    watch.reserve(100 * graph.n + 120 * graph.m, "The matrix of the sweeps")
    visits = components(graph).order  # breadth first, which two-colours a bipartite graph
    colours = colour_blocks(graph, np.arange(graph.n + 1), visits, 1)
    if cover is None:
        entries, opens, starts = graph.indices, np.arange(len(graph.indices) + 1), graph.indptr
    else:
        codes = np.repeat(np.arange(graph.n), graph.degrees) * cover.total + cover.label
        by_clique = np.argsort(codes, kind="stable")
        entries = graph.indices[by_clique]
        opens = np.flatnonzero(np.diff(codes[by_clique], prepend=-1, append=-1 - len(codes)))
        opens = opens if len(entries) else np.zeros(1, np.int64)
        starts = np.searchsorted(opens, graph.indptr)
    watch.check()
    rows = np.maximum((np.diff(starts) + 2) // 3, 1)
    by_colour = np.lexsort((-rows[visits], colours))
    order = visits[by_colour]
    first_row = offsets(rows[order])
    bounds = panel_bounds(colours[by_colour], first_row)
    owner, depth = np.repeat(order, rows[order]), spans(np.zeros(graph.n, np.int64), rows[order])
    panel = np.repeat(np.arange(len(bounds) - 1), np.diff(first_row[bounds]))
    by_depth = np.argsort(panel * rows.max() + depth, kind="stable")
    owner, firsts = owner[by_depth], (starts[owner] + 3 * depth)[by_depth]
    lengths = opens[np.minimum(firsts + 3, starts[owner + 1])] - opens[firsts]
    columns = inverse(order)[entries[spans(opens[firsts], lengths)]]
    panels = Panels(bounds, first_row, offsets(lengths), columns, graph.n)
    strides = _strides(len(panels), cover is not None and colours.max() >= _CROWD)
    return Schedule(order, panels, 2 if cover is None else 1, strides)


class Coins(NamedTuple):
    threshold: Array  # for each rung, and each row of the state. Groups are in order of rung
    fair: bool

    def of(self, rungs: slice) -> "Coins":
        return Coins(self.threshold[rungs], self.fair)


def coins_for(plan: Schedule, fugacity: Array) -> Coins:
    threshold = rng.thresholds(np.atleast_2d(fugacity).take(plan.order, axis=1))
    return Coins(threshold, bool((threshold == rng.FAIR).all()))


def chances_for(plan: Schedule, fugacity: Array) -> Array:
    """The chance that each node is occupied if it is free; just one number if all are equal."""
    chances = (fugacity / (1.0 + fugacity))[plan.order]
    return chances[:1] if chances.min() == chances.max() else chances


class Buffers(NamedTuple):
    strides: Array
    first_row: Array
    heads: Array  # a panel's coins, flat, nodes x groups
    tossed: Array  # those of one group
    tied: Array
    free: Array  # groups x nodes, or empty
    occupied: Array


@helper
def _fold(sums: Array, words: int, first_row: Array) -> None:
    """Or the later rows of a panel's nodes into their first, and clear them."""
    nodes = done = len(first_row) - 1
    for depth in range(1, first_row[1] - first_row[0]):
        while first_row[nodes] - first_row[nodes - 1] <= depth:
            nodes -= 1
        later = sums[done * words : (done + nodes) * words]
        for i in range(len(later)):
            sums[i], later[i] = sums[i] | later[i], ZERO
        done += nodes


@helper
def _zero_lanes(sums: Word) -> Word:
    return ~(sums | (sums >> ONE)) & _EVEN


@helper
def _update(state: Array, sums: Array, heads: Array) -> None:
    """Leaves the free lanes in `heads`. With two planes, each is free by the sums of the other."""
    if len(state) > 2 * len(heads):
        for i in range(len(heads)):
            for w in range(4):
                state[4 * i + w] = _zero_lanes(sums[4 * i + (w ^ 2)]) & heads[i] >> np.uint64(w & 1)
    else:
        for i in range(len(heads)):
            even, odd = _zero_lanes(sums[2 * i]), _zero_lanes(sums[2 * i + 1])
            state[2 * i], state[2 * i + 1] = even & heads[i], odd & heads[i] >> ONE
            heads[i] = even | odd << ONE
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
    """`state` holds the rows from `low` to `high`. It and `sums` are flat."""
    groups, nodes = len(keys), high - low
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
            k, v = np.uint64(i * groups + g), np.uint64(low + i)
            room.free[g, v] = room.heads[k]
            room.occupied[g, v] = state[k + k] | state[k + k + ONE] << ONE


@helper
def _walk(strides: Array, length: int, time: int) -> tuple[int, int]:
    """The place before the first, and the stride."""
    start = rng.below(ONE, time, length) if len(strides) > 1 else length - 1
    return start, strides[rng.below(ZERO, time, len(strides))]


@helper
def _sweep_edges(
    state: Array, matched: Array, ends: Array, room: Buffers, coins: Coins, keys: Array, time: int
) -> None:
    groups = len(keys)
    for g in range(groups):
        threshold = coins.threshold[g * len(coins.threshold) // groups]
        rng.fill_coins(threshold, coins.fair, rng.subkey(keys[g], time), room.tossed, room.tied)
        v, stride = _walk(room.strides, len(ends), time)
        for _ in range(len(ends)):
            v += stride - len(ends) * (v + stride >= len(ends))
            free = occupied = ZERO
            for w in range(2):
                own, shift = np.uint64(2 * (v * groups + g) + w), np.uint64(w)
                a = np.uint64(2 * (ends[v, 0] * groups + g) + w)
                b = np.uint64(2 * (ends[v, 1] * groups + g) + w)
                first, second = matched[a] ^ state[own], matched[b] ^ state[own]
                lanes = ~(first | second) & _EVEN
                state[own] = chosen = lanes & room.tossed[v] >> shift
                matched[a], matched[b] = first | chosen, second | chosen
                free, occupied = free | lanes << shift, occupied | chosen << shift
            if len(room.free):
                room.free[g, v], room.occupied[g, v] = free, occupied
    for i in range(len(matched)):
        matched[i] = ZERO


@kernel
def sweep_once(
    operands: Operands, buffers: Buffers, ends: Array | None, coins: Coins, keys: Array, time: int
) -> bool:
    """One sweep. Returns whether its products succeeded."""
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

    first: int
    last: int
    origin: int
    spacing: int

    def cut(self, stride: int) -> Iterator["Times"]:
        """In pieces that end at the multiples of `stride`."""
        for low in range(self.first - self.first % stride, self.last, stride):
            yield Times(max(low, self.first), min(low + stride, self.last), *self[2:])


class Snapshots(NamedTuple):
    """Both are words, time x groups x nodes, with the nodes in the order of the sweep."""

    occupied: Array
    free: Array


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
    """The groups are recorded from column `at` of the snapshots, as far as there is room."""
    for time in range(times.first, times.last):
        if not sweep_once(operands, buffers, ends, coins, keys, time):
            return False
        snapshot, between = divmod(time + 1 - times.origin, times.spacing)
        for g in range(0 if between else min(len(keys), free.shape[1] - at)):
            for v in range(free.shape[2]):
                occupied[snapshot - 1, np.uint64(at + g), v] = buffers.occupied[g, v]
            for v in range(free.shape[2]):
                free[snapshot - 1, np.uint64(at + g), v] = buffers.free[g, v]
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
        heads, tossed, tied = (np.empty(size * longest, np.uint64) for size in (groups, 1, 1))
        self._buffers = Buffers(
            plan.strides, plan.panels.first_row, heads, tossed, tied, self.free, self.occupied
        )

    @property
    def state(self) -> Array:
        """As the kernels hold it."""
        return self._products.state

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
        self._products.run(sweeps, self._buffers, self.plan.ends, *args)
