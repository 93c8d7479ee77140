"""Two bounding chains. Each follows every start at once, by a lower and an upper set.

Under node updates, a node whose coin comes up enters the lower set if no neighbour is in the upper
one, and the upper set if no neighbour is in the lower one.

A clique update is a heat bath on a clique. Each member, and "nobody", has an exponential clock
whose rate is its fugacity (1 for nobody). The first to ring that has no occupied neighbour outside
the clique wins. So a member may win if it is not surely blocked and rings no later than the first
that is surely free; it surely wins if it is surely free and rings before all that may be free.
"""

from typing import NamedTuple, Protocol

import numpy as np

from ..chains.products import (
    PRODUCT_WORK,
    Operands,
    Panels,
    Products,
    colour_sets,
    multiply,
    panel_bounds,
    sums_at,
)
from ..chains.schedule import schedule_for
from ..chains.sweeps import Sweeper, coins_for
from ..chains.words import to_sets
from ..runtime import bits, rng
from ..runtime.jit import Array, Word, helper, kernel, wide
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, offsets, spans
from ..structure.lines import Structure, cover_of, explicit

_CLOCK_WORK = 8  # for one member of one clique, in one chain
_OVERLAP = 6  # the most cliques that update one node, which keeps the matrix linear in the graph
_NEVER = np.array([0.0, np.inf])  # adding one of these avoids a branch that cannot be predicted


class Bounds(Protocol):
    """Bounding chains in progress, one unit for each key."""

    def reset(self) -> None:
        """Let every node be undecided."""

    def sweep(self, time: int) -> None: ...

    def undecided(self, chains: int) -> Array:
        """For each node, in how many of the first chains the two sets differ."""

    def lower(self, chains: int) -> Array:
        """Flags, chains x nodes."""


class Coupling(Protocol):
    unit: int  # chains that one key drives
    convoy: int  # units that are best run together
    pilots: int  # units in a pilot run

    def work(self, units: int) -> float:
        """The work of one sweep."""

    def start(self, keys: Array) -> Bounds: ...


class NodeCoupling:
    unit = 64
    pilots = 1

    def __init__(self, graph: Structure, fugacity: Array, watch: Watch) -> None:
        self.schedule = schedule_for(explicit(graph, watch), None, watch)
        self.coins = coins_for(self.schedule, fugacity)
        self.convoy = self.schedule.convoy
        watch.reserve(self.schedule.bytes(self.convoy), "Coupling from the past")

    def work(self, units: int) -> float:
        return self.schedule.work(units)

    def start(self, keys: Array) -> Bounds:
        return _NodeBounds(self, keys)


class _NodeBounds:
    def __init__(self, coupling: NodeCoupling, keys: Array) -> None:
        self._coins = coupling.coins
        self._keys = keys
        self._sweeper = Sweeper(coupling.schedule, len(keys))

    def reset(self) -> None:
        self._sweeper.fill(False, plane=0)
        self._sweeper.fill(True, plane=1)

    def sweep(self, time: int) -> None:
        self._sweeper.sweep(self._coins, self._keys, time)

    def undecided(self, chains: int) -> Array:
        wanted = bits.pack(np.arange(64 * len(self._keys)) < chains)
        counts = np.empty(len(self._sweeper.schedule.order))
        counts[self._sweeper.schedule.order] = np.bitwise_count(self._sweeper.gaps() & wanted).sum(
            1
        )
        return counts

    def lower(self, chains: int) -> Array:
        return to_sets(self._sweeper.get(), chains)


class _Race(NamedTuple):
    """Clique c has the slots ``first[c]`` to ``first[c + 1]``. A slot is a row of the matrix."""

    first: Array
    member: Array
    delay: Array  # each slot's mean time to ring: 1 / fugacity


@kernel
def _outside(graph: Adjacency, race: _Race, mark: Array, indptr: Array, indices: Array) -> None:
    """List, for each slot, the member's neighbours outside the clique."""
    used = 0
    for c in range(len(race.first) - 1):
        for slot in range(race.first[c], race.first[c + 1]):
            mark[race.member[slot]] = c
        for slot in range(race.first[c], race.first[c + 1]):
            v = race.member[slot]
            for i in range(graph.indptr[v], graph.indptr[v + 1]):
                indices[used] = graph.indices[i]
                used += mark[graph.indices[i]] != c
            indptr[slot + 1] = used


def _cliques(graph: Structure, watch: Watch) -> tuple[Array, Array]:
    """The sizes and members of cliques that hold each node once at least, `_OVERLAP` at most."""
    cover = cover_of(graph, watch)
    by_node = np.argsort(cover.members, kind="stable")
    counts = np.bincount(cover.members, minlength=graph.n)
    keep = np.empty(len(by_node), bool)
    keep[by_node] = spans(np.zeros(graph.n, np.int64), counts) < _OVERLAP
    sizes = np.bincount(cover.owners[keep], minlength=cover.total)
    alone = np.flatnonzero(counts == 0).astype(np.int32)
    sizes = np.concatenate([sizes[sizes > 0], np.ones(len(alone), np.int64)])
    return sizes, np.concatenate([cover.members[keep], alone])


class CliqueCoupling:
    """A field counts the upper neighbours in its low half, and the lower ones in its high half."""

    unit = 1
    convoy = 8

    def __init__(self, graph: Structure, fugacity: Array, watch: Watch) -> None:
        sizes, members = _cliques(graph, watch)
        graph = explicit(graph, watch)
        starts = offsets(sizes)
        colours = colour_sets(graph, starts, members, _OVERLAP)
        order = np.argsort(colours, kind="stable")
        members = members[spans(starts[order], sizes[order])]
        self.race = _Race(offsets(sizes[order]), members, 1.0 / fugacity[members])
        room = int(graph.degrees[members].sum()) + 1
        watch.reserve(24 * room + 200 * graph.n, "Coupling from the past")
        indptr = np.zeros(len(members) + 1, np.int64)
        indices = np.empty(room, np.int32)
        _outside(graph, self.race, np.full(graph.n, -1, np.int32), indptr, indices)
        bounds = panel_bounds(colours[order], self.race.first)
        self.panels = Panels(bounds, self.race.first, indptr, indices[: indptr[-1]], graph.n)
        self.field: type = np.uint16 if np.diff(indptr).max() < 256 else np.uint64
        self.pilots = 8 if graph.n < 20_000 else 4

    def words(self, units: int) -> int:
        return max(2, -(-units * np.dtype(self.field).itemsize // 8))

    def work(self, units: int) -> float:
        panels = self.panels
        product = self.words(units) * panels.entries + PRODUCT_WORK * len(panels)
        return _CLOCK_WORK * units * panels.rows + product

    def start(self, keys: Array) -> Bounds:
        return _CliqueBounds(self, keys)


@helper
def _ring(key: Word, delay: Array, clocks: Array) -> None:
    for i in range(len(clocks)):
        clocks[i] = rng.exponential(key, i)
    for i in range(len(delay)):
        clocks[i] *= delay[i]


@helper
def _run_races(
    sums: Array,
    low: int,
    high: int,
    race: _Race,
    state: Array,
    clocks: Array,
    keys: Array,
    time: int,
) -> None:
    """Update cliques `low` to `high`. The clocks of nobody follow those of the slots."""
    base = race.first[low]
    slots = race.first[high] - race.first[low]
    member = race.member[base:]
    first = race.first[low:]
    sure = 1 << (4 * state.itemsize)
    for chain in range(len(keys)):
        key = rng.subkey(rng.subkey(keys[chain], time), low)
        field = np.uint64(chain)
        _ring(key, race.delay[base : base + slots], clocks[: slots + high - low])
        for c in range(high - low):
            start, end = np.uint64(first[c] - base), np.uint64(first[c + 1] - base)
            deadline = earliest = clocks[slots + c]
            winner: Word = end
            for s in range(start, end):
                seen = wide(sums[s, field])
                clock = clocks[s] = clocks[s] + _NEVER[np.uint8(seen >= sure)]
                deadline = min(deadline, clock + _NEVER[np.uint8(seen > 0)])
                winner ^= (winner ^ s) * np.uint64(clock < earliest)
                earliest = min(earliest, clock)
            for s in range(start, end):
                surely = (s == winner) & (sums[s, field] == 0)
                state[np.uint32(member[s]), field] = (clocks[s] <= deadline) + sure * surely
    for s in range(slots):
        for chain in range(sums.shape[1]):
            sums[s, chain] = 0


@kernel
def _sweep(operands: Operands, race: _Race, clocks: Array, keys: Array, time: int) -> bool:
    """Update every clique of the bounding chains once. Returns False if GraphBLAS fails."""
    for panel in operands.panels:
        address = multiply(operands, panel)
        if not address:
            return False
        sums = sums_at(operands, panel, address)
        _run_races(sums, panel.low, panel.high, race, operands.state, clocks, keys, time)
    return True


class _CliqueBounds:
    def __init__(self, coupling: CliqueCoupling, keys: Array) -> None:
        self._race = coupling.race
        self._keys = keys
        self._products = Products(coupling.panels, coupling.words(len(keys)), coupling.field)
        self._clocks = np.empty(2 * int(np.diff(self._race.first[coupling.panels.bounds]).max()))

    def reset(self) -> None:
        self._products.state[:] = 1

    def sweep(self, time: int) -> None:
        self._products.run(_sweep, self._race, self._clocks, self._keys, time)

    def undecided(self, chains: int) -> Array:
        return (self._products.state[:, :chains] == 1).sum(axis=1)

    def lower(self, chains: int) -> Array:
        return (self._products.state[:, :chains] > 1).T
