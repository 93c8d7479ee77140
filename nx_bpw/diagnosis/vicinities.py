"""How many nodes are occupied near each place.

One of c twins is free only 1 / c of the time, so it hardly shows which phase its chain is in, and a
sum over the whole graph drowns a small place in the noise of the rest. These counts have neither
fault. A vicinity is a node with its neighbours, or one of the patches into which the graph is cut.
On a line graph it is a node of the root or a class of parallel edges, which tell as much.
"""

from typing import NamedTuple

import numpy as np

from ..runtime import bits
from ..runtime.bits import ZERO
from ..runtime.jit import Array, Word, helper, kernel, stopped, wide
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, components, inverse, neighbours, offsets
from ..structure.lines import Lines, Structure

QUARTERS = 4
_PATCH = 256  # nodes
_ENTRY_WORK, _ROW_WORK = 2, 30  # for 64 counts


class Vicinities(NamedTuple):
    """Vicinity i is ``members[starts[i]:starts[i + 1]]``. Nodes are in the order of the sweep."""

    starts: Array
    members: Array
    own: Array  # each node's, or -1

    @property
    def total(self) -> int:
        return len(self.starts) - 1

    @property
    def work(self) -> float:
        return _ENTRY_WORK * len(self.members) + _ROW_WORK * self.total

    def nodes(self, i: int) -> Array:
        return self.members[self.starts[i] : self.starts[i + 1]]


@kernel
def _patches(graph: Adjacency, centres: Array, members: Array, starts: Array) -> int:
    """Grow patches breadth first, end to end in `members`. Returns how many there are."""
    taken = np.zeros(len(centres), np.uint8)
    total = 0
    tail = 0
    for centre in centres:
        if taken[centre]:
            continue
        taken[centre] = 1
        members[tail] = centre
        head = tail
        tail += 1
        while head < tail < starts[total] + _PATCH:
            for u in neighbours(graph, members[head]):
                if not taken[u] and tail < starts[total] + _PATCH:
                    taken[u] = 1
                    members[tail] = u
                    tail += 1
            head += 1
        if tail >= starts[total] + _PATCH // 8:
            total += 1
            starts[total] = tail
        tail = starts[total]
    return total


def vicinities(graph: Structure, order: Array, watch: Watch) -> Vicinities:
    if isinstance(graph, Lines):
        _, pair, sizes = graph.parallel
        repeated = sizes > 1
        by_pair = np.argsort(pair, kind="stable")
        own = np.where(repeated, repeated.cumsum() - 1, -1)[pair]
        starts = offsets(sizes[repeated])
        members = by_pair[own[by_pair] >= 0]
        more_starts = graph.cover.starts
        more = graph.cover.members
    else:
        watch.reserve(40 * graph.n + 24 * graph.m, "The chains")
        own = np.arange(graph.n)
        more = np.empty(graph.n, np.int32)
        starts = graph.indptr + np.arange(graph.n + 1)
        members = np.insert(graph.indices, graph.indptr[:-1], own)
        more_starts = np.zeros(graph.n + 1, np.int64)
        more_starts = more_starts[: _patches(graph, components(graph).order, more, more_starts) + 1]
    return Vicinities(
        np.concatenate([starts, starts[-1] + more_starts[1:]]),
        inverse(order)[np.concatenate([members, more[: more_starts[-1]]])],
        own[order],
    )


@helper
def _count(near: Vicinities, i: int, octets: Array, counts: Array) -> None:
    for chain in range(len(counts)):
        counts[chain] = 0
    for j in range(near.starts[i], near.starts[i + 1]):
        row = octets[np.uint32(near.members[j])]
        for chain in range(len(counts)):
            counts[chain] += row[chain]


@kernel
def _spreads(near: Vicinities, tallies: Array, out: Array, signal: Array) -> None:
    """For each vicinity, the squared correlation of a chain's counts in different quarters."""
    counts = np.empty(64 * QUARTERS, np.int32)
    for i in range(len(out)):
        if stopped(signal):
            return
        _count(near, i, tallies, counts)
        total = squares = between = 0
        for chain in range(64):
            own = 0
            for quarter in range(QUARTERS):
                value = wide(np.int32(counts[64 * quarter + chain] - counts[0]))
                own = own + value
                squares = squares + value * value
            total = total + own
            between = between + wide(np.int32(own)) ** 2
        whole = squares - float(total) ** 2 / len(counts)
        share = (between / QUARTERS - float(total) ** 2 / len(counts)) / max(whole, 1e-9)
        out[i] = max(0.0, (QUARTERS * share - 1) / (QUARTERS - 1)) ** 2


def persistence(near: Vicinities, tallies: Array, watch: Watch) -> Array:
    """For each vicinity, the squared correlation between a chain's counts in any two quarters.

    `tallies` are bytes, nodes x quarters x chains. Like a share, it is near 1 if the chains are
    stuck apart. But quick noise has been averaged out of it.
    """
    out = np.empty(near.total)
    watch.run(QUARTERS * near.work, _spreads, near, tallies.reshape(len(tallies), -1), out)
    return out


@kernel
def _extremes(near: Vicinities, octets: Array, out: Array, signal: Array) -> None:
    """For each vicinity, the fewest and the most occupied nodes in any chain."""
    counts = np.empty(64, np.int32)
    for i in range(len(out)):
        if stopped(signal):
            return
        _count(near, i, octets, counts)
        least = most = counts[0]
        for count in counts:
            least = min(least, count)
            most = max(most, count)
        out[i, 0] = least
        out[i, 1] = most


@kernel
def _excursions(
    near: Vicinities, octets: Array, ranges: Array, chains: Array, scores: Array, signal: Array
) -> None:
    """Keep in `chains` those outside each vicinity's range, and in `scores` each one's worst."""
    counts = np.empty(64, np.int32)
    for i in range(len(chains)):
        if stopped(signal):
            return
        if not chains[i]:
            continue
        _count(near, i, octets, counts)
        least = ranges[i, 0]
        most = ranges[i, 1]
        outside = ZERO
        scale = np.float32(1 / (most - least + 1))
        for chain in range(len(counts)):
            beyond = max(np.int32(least - counts[chain]), np.int32(counts[chain] - most))
            scores[chain] = max(scores[chain], scale * np.float32(beyond))
            outside |= np.uint64(beyond > 0) << np.uint64(chain)
        chains[i] &= outside


class Ranges:
    """The least and the greatest count of each vicinity in 64 sets, given as a word a node."""

    def __init__(self, near: Vicinities, order: Array, words: Array, watch: Watch) -> None:
        self._near = near
        self._order = order
        self._watch = watch
        self._ranges = np.empty((near.total, 2), np.int32)
        watch.run(near.work, _extremes, near, self._octets(words), self._ranges)

    def _octets(self, words: Array) -> Array:
        return bits.unpack(words[self._order, None], 64).view(np.uint8)

    def compare(self, words: Array, chains: Array | Word) -> tuple[Array, Array]:
        """Which of each vicinity's `chains` lie outside its range, and how far each set strays."""
        near = self._near
        scores = np.zeros(64, np.float32)
        chains = np.full(near.total, chains, np.uint64)
        self._watch.run(
            near.work, _excursions, near, self._octets(words), self._ranges, chains, scores
        )
        return chains, scores
