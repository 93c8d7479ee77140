"""Two bounding chains. Each follows every start at once, by a lower and an upper set.

Under node updates, a node whose coin comes up enters the lower set if no neighbour is in the upper
one, and the upper set if no neighbour is in the lower one.

A clique update is a heat bath on a clique. Each member, and "nobody", has an exponential clock
whose rate is its fugacity (1 for nobody). The first to ring that has no occupied neighbour outside
the clique wins. So a member may win if it is not surely blocked and rings no later than the first
that is surely free; it surely wins if it is surely free and rings before all that may be free.

The chain under node updates is that of Häggström and Nelander, "Exact sampling from anti-monotone
systems" (1998). For bounding chains in general, see Huber, "Perfect sampling using bounding chains"
(2004).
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
from ..structure.adjacency import Adjacency, offsets, ranks, spans
from ..structure.lines import Structure, cover_of, explicit

_CLOCK_WORK = 8  # for one member of one clique, in one chain
_OVERLAP = 6  # the most cliques that update one node, which keeps the matrix linear in the graph
_NEVER = np.array([0.0, np.inf])  # adding one of these avoids a branch that cannot be predicted
_BYTES_AN_ENTRY = 24  # of the cliques' matrix, with its copies
_BYTES_A_NODE = 200  # for the cliques' state and everything else
_BYTE_COUNTS = 256  # rows with fewer entries than this can count in a byte
_PILOTS = 8  # chains in a pilot run under clique updates
_LARGE_PILOTS = 4  # instead, on a large graph
_LARGE = 20_000  # nodes


class Bounds(Protocol):
    """Bounding chains in progress, one unit for each key."""

    def reset(self) -> None:
        """Let every node be undecided."""

    def sweep(self, time: int) -> None:
        """Update every node at least once, with the randomness of this `time`."""

    def undecided(self, chains: int) -> Array:
        """Return, for each node, in how many of the first `chains` the two sets differ."""

    def lower(self, chains: int) -> Array:
        """Return the lower sets of the first `chains`, as flags, chains x nodes."""


class Coupling(Protocol):
    """A kind of bounding chain, prepared for one graph and its fugacities."""

    unit: int  # chains that one key drives
    convoy: int  # units that are best run together
    pilots: int  # units in a pilot run

    def work(self, units: int) -> float:
        """Return the work of one sweep of so many units."""

    def start(self, keys: Array) -> Bounds:
        """Return a unit of bounding chains for each key. Call `reset` before sweeping them."""


class NodeCoupling:
    """The `Coupling` under node updates, whose unit is a group of chains."""

    unit = 64
    pilots = 1

    def __init__(self, graph: Structure, fugacity: Array, watch: Watch) -> None:
        self.schedule = schedule_for(explicit(graph, watch), None, watch)
        self.coins = coins_for(self.schedule, fugacity)
        self.convoy = self.schedule.convoy
        watch.reserve(self.schedule.bytes(self.convoy), "Coupling from the past")

    def work(self, units: int) -> float:
        """Return the work of one sweep of so many groups."""
        return self.schedule.work(units)

    def start(self, keys: Array) -> Bounds:
        """Return a group of bounding chains for each key."""
        return _NodeBounds(self, keys)


class _NodeBounds:
    """`Bounds` under node updates: a `Sweeper` whose planes are the lower and upper sets."""

    def __init__(self, coupling: NodeCoupling, keys: Array) -> None:
        self._coins = coupling.coins
        self._keys = keys
        self._sweeper = Sweeper(coupling.schedule, len(keys))

    def reset(self) -> None:
        """Empty the lower sets, and fill the upper ones."""
        self._sweeper.fill(False, plane=0)
        self._sweeper.fill(True, plane=1)

    def sweep(self, time: int) -> None:
        """Update every node once, with the coins of this `time`."""
        self._sweeper.sweep(self._coins, self._keys, time)

    def undecided(self, chains: int) -> Array:
        """Return, for each node, in how many of the first `chains` the two sets differ."""
        wanted = bits.pack(np.arange(64 * len(self._keys)) < chains)
        order = self._sweeper.schedule.order
        counts = np.empty(len(order))
        counts[order] = np.bitwise_count(self._sweeper.gaps() & wanted).sum(axis=1)
        return counts

    def lower(self, chains: int) -> Array:
        """Return the lower sets of the first `chains`, as flags, chains x nodes."""
        return to_sets(self._sweeper.get(), chains)


class _Race(NamedTuple):
    """The cliques whose members' clocks race. A slot is a member of one, and a matrix row."""

    first: Array  # clique c has the slots ``first[c]`` to ``first[c + 1]``
    member: Array  # the node in each slot
    delay: Array  # each slot's mean time to ring: 1 / fugacity


@kernel
def _outside(graph: Adjacency, race: _Race, mark: Array, indptr: Array, indices: Array) -> None:
    """List in `indptr` and `indices`, for each slot, the member's neighbours outside the clique.

    `mark` starts as -1, and holds the latest clique of each node. `indices` needs one spare place.
    """
    used = 0
    for c in range(len(race.first) - 1):
        for slot in range(race.first[c], race.first[c + 1]):
            mark[race.member[slot]] = c
        for slot in range(race.first[c], race.first[c + 1]):
            v = race.member[slot]
            for i in range(graph.indptr[v], graph.indptr[v + 1]):
                indices[used] = graph.indices[i]
                used += mark[graph.indices[i]] != c  # without a branch, for speed
            indptr[slot + 1] = used


def _cliques(graph: Structure, watch: Watch) -> tuple[Array, Array]:
    """Return the sizes and members of cliques that hold each node from 1 to `_OVERLAP` times."""
    cover = cover_of(graph, watch)
    by_node = np.argsort(cover.members, kind="stable")
    counts = np.bincount(cover.members, minlength=graph.n)
    keep = np.empty(len(by_node), bool)
    keep[by_node] = ranks(counts) < _OVERLAP
    sizes = np.bincount(cover.owners[keep], minlength=cover.total)
    alone = np.flatnonzero(counts == 0).astype(np.int32)
    sizes = np.concatenate([sizes[sizes > 0], np.ones(len(alone), np.int64)])
    return sizes, np.concatenate([cover.members[keep], alone])


class CliqueCoupling:
    """The `Coupling` under heat baths on cliques, whose unit is one chain.

    Each chain has a `field` of the state. In a product, its low half counts the neighbours in the
    upper set, and its high half those in the lower set.
    """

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
        watch.reserve(_BYTES_AN_ENTRY * room + _BYTES_A_NODE * graph.n, "Coupling from the past")
        indptr = np.zeros(len(members) + 1, np.int64)
        indices = np.empty(room, np.int32)
        _outside(graph, self.race, np.full(graph.n, -1, np.int32), indptr, indices)
        bounds = panel_bounds(colours[order], self.race.first)
        self.panels = Panels(bounds, self.race.first, indptr, indices[: indptr[-1]], graph.n)
        self.field: type = np.uint16 if np.diff(indptr).max() < _BYTE_COUNTS else np.uint64
        self.pilots = _PILOTS if graph.n < _LARGE else _LARGE_PILOTS

    def words(self, units: int) -> int:
        """Return how many words a node needs, for the fields of so many chains."""
        return max(2, -(-units * np.dtype(self.field).itemsize // 8))

    def work(self, units: int) -> float:
        """Return the work of one sweep of so many chains."""
        panels = self.panels
        product = self.words(units) * panels.entries + PRODUCT_WORK * len(panels)
        return _CLOCK_WORK * units * panels.rows + product

    def start(self, keys: Array) -> Bounds:
        """Return a bounding chain for each key."""
        return _CliqueBounds(self, keys)


@helper
def _ring(key: Word, delay: Array, clocks: Array) -> None:
    """Fill `clocks` with exponential times. The first have the means in `delay`, the rest 1."""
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
    """Update the cliques `low` to `high` in every chain, and then clear their `sums`.

    In `clocks`, each clique's clock for nobody follows those of all the slots. A field of `state`
    is left as 0 for a node that is surely out, 1 if it is undecided, and ``sure + 1`` if it is
    surely in.
    """
    base = race.first[low]
    slots = race.first[high] - race.first[low]
    member = race.member[base:]
    first = race.first[low:]
    sure = 1 << (4 * state.itemsize)  # the unit of a field's high half
    for chain in range(len(keys)):
        key = rng.subkey(rng.subkey(keys[chain], time), low)
        field = np.uint64(chain)
        _ring(key, race.delay[base : base + slots], clocks[: slots + high - low])
        for c in range(high - low):
            start, end = np.uint64(first[c] - base), np.uint64(first[c + 1] - base)
            deadline = clocks[slots + c]  # when nobody, or the first that is surely free, rings
            earliest = deadline  # when nobody, or the first that may be free, rings
            winner: Word = end  # the slot of the latter, or `end` for nobody
            # These two loops have no branches, for speed.
            for s in range(start, end):
                seen = wide(sums[s, field])
                clock = clocks[s] + _NEVER[np.uint8(seen >= sure)]  # never, if surely blocked
                clocks[s] = clock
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
    """Update every clique of the bounding chains once. Return whether the products succeeded."""
    for panel in operands.panels:
        address = multiply(operands, panel)
        if not address:
            return False
        sums = sums_at(operands, panel, address)
        _run_races(sums, panel.low, panel.high, race, operands.state, clocks, keys, time)
    return True


class _CliqueBounds:
    """`Bounds` under clique updates, whose state is that of `_run_races`."""

    def __init__(self, coupling: CliqueCoupling, keys: Array) -> None:
        self._race = coupling.race
        self._keys = keys
        self._products = Products(coupling.panels, coupling.words(len(keys)), coupling.field)
        most_slots = int(np.diff(self._race.first[coupling.panels.bounds]).max())  # in a panel
        self._clocks = np.empty(2 * most_slots)  # since a panel has no more cliques than slots

    def reset(self) -> None:
        """Let every node be undecided."""
        self._products.state[:] = 1

    def sweep(self, time: int) -> None:
        """Update every clique once, with the clocks of this `time`."""
        self._products.run(_sweep, self._race, self._clocks, self._keys, time)

    def undecided(self, chains: int) -> Array:
        """Return, for each node, in how many of the first `chains` the two sets differ."""
        return (self._products.state[:, :chains] == 1).sum(axis=1)

    def lower(self, chains: int) -> Array:
        """Return the lower sets of the first `chains`, as flags, chains x nodes."""
        return (self._products.state[:, :chains] > 1).T
