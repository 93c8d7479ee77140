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

QUARTERS = 4  # the parts of a window of snapshots, whose counts are correlated
_PATCH = 256  # the most nodes in a patch
_LEAST_PATCH = _PATCH // 8  # nodes, under which a patch is dropped
_ENTRY_WORK = 2  # of 64 counts, for each member of a vicinity
_ROW_WORK = 30  # of 64 counts, for each vicinity
_NODE_BYTES = 40  # of listing the vicinities, for each node
_EDGE_BYTES = 24  # of listing the vicinities, for each edge


class Vicinities(NamedTuple):
    """Vicinity i is ``members[starts[i]:starts[i + 1]]``. Nodes are in the order of the sweep."""

    starts: Array  # of each vicinity, and the end of the last
    members: Array  # the nodes of all vicinities, end to end
    own: Array  # each node's own vicinity, or -1

    @property
    def total(self) -> int:
        """Return the number of vicinities."""
        return len(self.starts) - 1

    @property
    def work(self) -> float:
        """Return the work of counting the occupied nodes of every vicinity, in 64 sets."""
        return _ENTRY_WORK * len(self.members) + _ROW_WORK * self.total

    def nodes(self, i: int) -> Array:
        """Return the nodes of vicinity i."""
        return self.members[self.starts[i] : self.starts[i + 1]]

    def plus(self, more: "Vicinities") -> "Vicinities":
        """Return these vicinities and then `more`. Each node keeps the one that is its own here."""
        starts = np.concatenate([self.starts, self.starts[-1] + more.starts[1:]])
        return Vicinities(starts, np.concatenate([self.members, more.members]), self.own)


@kernel
def _patches(graph: Adjacency, centres: Array, members: Array, starts: Array) -> int:
    """Grow disjoint patches breadth first from the `centres`, and return how many there are.

    They go end to end in `members`, each from its entry of `starts`, whose first must be 0. The
    nodes of a patch that stays too small are in none.
    """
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
        if tail >= starts[total] + _LEAST_PATCH:
            total += 1
            starts[total] = tail
        tail = starts[total]
    return total


def _of_line_graph(graph: Lines) -> tuple[Vicinities, Array, Array]:
    """Return the classes of parallel edges, and then the starts and members of the root's nodes."""
    _, pair, sizes = graph.parallel
    repeated = sizes > 1
    by_pair = np.argsort(pair, kind="stable")
    own = np.where(repeated, repeated.cumsum() - 1, -1)[pair]
    classes = Vicinities(offsets(sizes[repeated]), by_pair[own[by_pair] >= 0], own)
    return classes, graph.cover.starts, graph.cover.members


def _of_adjacency(graph: Adjacency, watch: Watch) -> tuple[Vicinities, Array, Array]:
    """Return each node with its neighbours, and then the starts and members of the patches."""
    watch.reserve(_NODE_BYTES * graph.n + _EDGE_BYTES * graph.m, "The chains")
    own = np.arange(graph.n)
    starts = graph.indptr + np.arange(graph.n + 1)
    neighbourhoods = Vicinities(starts, np.insert(graph.indices, graph.indptr[:-1], own), own)
    patch_members = np.empty(graph.n, np.int32)
    patch_starts = np.zeros(graph.n + 1, np.int64)
    patches = _patches(graph, components(graph).order, patch_members, patch_starts)
    return neighbourhoods, patch_starts[: patches + 1], patch_members


def vicinities(graph: Structure, order: Array, watch: Watch) -> Vicinities:
    """Return the vicinities of a graph, with each node called by its place in `order`."""
    if isinstance(graph, Lines):
        first, more_starts, more_members = _of_line_graph(graph)
    else:
        first, more_starts, more_members = _of_adjacency(graph, watch)
    starts = np.concatenate([first.starts, first.starts[-1] + more_starts[1:]])
    members = np.concatenate([first.members, more_members[: more_starts[-1]]])
    return Vicinities(starts, inverse(order)[members], first.own[order])


@helper
def _count(near: Vicinities, i: int, octets: Array, counts: Array) -> None:
    """Set `counts` to the sum of the rows of `octets` over the nodes of vicinity i."""
    for chain in range(len(counts)):
        counts[chain] = 0
    for j in range(near.starts[i], near.starts[i + 1]):
        row = octets[np.uint32(near.members[j])]
        for chain in range(len(counts)):
            counts[chain] += row[chain]


@kernel
def _sum_own(near: Vicinities, octets: Array, out: Array, signal: Array) -> None:
    """Set each node's row of `out` to the sum of `octets` over its own vicinity, if it has one."""
    for v in range(len(out)):
        if stopped(signal):
            return
        if near.own[v] >= 0:
            _count(near, near.own[v], octets, out[v])


def summed_nearby(near: Vicinities, octets: Array, watch: Watch) -> Array:
    """Return `octets`, nodes x chains, summed over each node's own vicinity if it has one."""
    out = octets.astype(np.int32)
    watch.run(near.work, _sum_own, near, octets, out)
    return out


@kernel
def _spreads(near: Vicinities, tallies: Array, out: Array, signal: Array) -> None:
    """Set `out` to each vicinity's squared correlation of a chain's counts in two quarters.

    A negative correlation counts as 0. Each node's row of `tallies` runs over quarters and then
    chains.
    """
    counts = np.empty(64 * QUARTERS, np.int32)
    for i in range(len(out)):
        if stopped(signal):
            return
        _count(near, i, tallies, counts)
        total = 0  # of the counts, each less the first, which keeps the sums small
        squares = 0  # of those counts
        between = 0  # the sum of the squares of each chain's total
        for chain in range(64):
            own = 0
            for quarter in range(QUARTERS):
                value = wide(np.int32(counts[64 * quarter + chain] - counts[0]))
                own += value
                squares += value * value
            total += own
            between += wide(np.int32(own)) ** 2
        whole = squares - float(total) ** 2 / len(counts)
        share = (between / QUARTERS - float(total) ** 2 / len(counts)) / max(whole, 1e-9)
        out[i] = max(0.0, (QUARTERS * share - 1) / (QUARTERS - 1)) ** 2


def persistence(near: Vicinities, tallies: Array, watch: Watch) -> Array:
    """Return for each vicinity the squared correlation of a chain's counts in any two quarters.

    `tallies` are bytes, nodes x quarters x chains. Like a share, the result is near 1 if the chains
    are stuck apart. But quick noise has been averaged out of it.
    """
    out = np.empty(near.total)
    watch.run(QUARTERS * near.work, _spreads, near, tallies.reshape(len(tallies), -1), out)
    return out


@kernel
def _extremes(near: Vicinities, octets: Array, out: Array, signal: Array) -> None:
    """Set each vicinity's row of `out` to the fewest and the most occupied nodes in any chain."""
    counts = np.empty(64, np.int32)
    for i in range(len(out)):
        if stopped(signal):
            return
        _count(near, i, octets, counts)
        least = counts[0]
        most = counts[0]
        for count in counts:
            least = min(least, count)
            most = max(most, count)
        out[i, 0] = least
        out[i, 1] = most


@kernel
def _excursions(
    near: Vicinities, octets: Array, ranges: Array, chains: Array, scores: Array, signal: Array
) -> None:
    """Keep in each vicinity's word of `chains` only those whose count is outside its range.

    Each chain's entry of `scores` rises to its worst excursion. A vicinity whose word is 0 is
    skipped.
    """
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


class Excursions(NamedTuple):
    """How 64 sets stray from the usual counts."""

    outside: Array  # for each vicinity, a word with the chains whose count is out of its range
    scores: Array  # for each chain, its furthest step out of a range, over the length of that range


class Ranges:
    """The least and the greatest count of each vicinity in 64 sets, given as a word a node."""

    def __init__(self, near: Vicinities, order: Array, words: Array, watch: Watch) -> None:
        self._near = near
        self._order = order
        self._watch = watch
        self._ranges = np.empty((near.total, 2), np.int32)
        watch.run(near.work, _extremes, near, self._octets(words), self._ranges)

    def _octets(self, words: Array) -> Array:
        """Return 64 sets as a byte for each node and chain, with the nodes in the sweep's order."""
        return bits.unpack(words[self._order, None], 64).view(np.uint8)

    def compare(self, words: Array, chains: Array | Word) -> Excursions:
        """Return how the sets in `words` stray from the ranges.

        `chains` are the ones that matter, as one word or as a word for each vicinity.
        """
        near = self._near
        scores = np.zeros(64, np.float32)
        outside = np.full(near.total, chains, np.uint64)
        octets = self._octets(words)
        self._watch.run(near.work, _excursions, near, octets, self._ranges, outside, scores)
        return Excursions(outside, scores)
