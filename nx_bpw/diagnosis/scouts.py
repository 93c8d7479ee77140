"""Scouts: chains at higher fugacities, which look for dense sets that no start leads to.

A crystal or a planted set that outweighs the fluid may never form at the target fugacity, yet form
quickly at a higher one. Planted sets form best near 16, and crystals in the hundreds. Sixty-four
scouts share a word a node, each with its own factor on the fugacities. Besides being drawn afresh,
a node with one occupied neighbour mostly takes its place.

An easy region must not decide for a hard one. So a core that is far more crowded than the rest gets
scouts of its own first, and the scouts' sets are compared piece by piece, never by their totals.

Only their last sets are used, as starts and as bounds. So their law does not matter, and
fugacities are rounded to powers of two.
"""

import math

import numpy as np

from ..runtime import bits, rng
from ..runtime.bits import ZERO
from ..runtime.jit import Array, Word, helper, kernel, lean_kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, neighbours

KEPT = 15  # sets
_MOST, _SMALLEST_CORE = 1e9, 32  # a fugacity, beyond which all are alike; and nodes
_LOWEST, _OCTAVES = 8.0, 6  # the scouts' typical fugacities, unless the target is as high
_LEVELS, _PLACES = 24, 16  # of fugacity, around the typical one; and binary digits of a chance
_SWEEPS = 128, 1 << 14  # the least and the most
_SWEEPS_A_THRESHOLD = 96  # see `_crowding`
_BUDGET = 6e9
_ENTRY_WORK = 1.2
_NODE_WORK = 20


@helper
def _toss(digits: Array, chains: Word, random: Word) -> Word:
    """Of these chains, those whose coin comes up. Each chain has its own binary `digits`."""
    heads = ZERO
    for digit in digits:
        if not chains:
            break
        random = rng.mix(random)
        heads = heads | (chains & digit & ~random)
        chains = chains & ~(digit ^ random)
    return heads


@kernel
def _roam(
    graph: Adjacency,
    level: Array,
    digits: Array,
    words: Array,
    key: Word,
    sweeps: int,
    signal: Array,
) -> None:
    """The last sweep only adds nodes. A heavier node gives way half as often for each level."""
    for time in range(sweeps):
        if stopped(signal):
            return
        signal[1] = time
        for v in range(len(words)):
            once = twice = ZERO
            for u in neighbours(graph, v):
                twice |= once & words[np.uint32(u)]
                once |= words[np.uint32(u)]
            if time == sweeps - 1:
                words[v] = ~once
                continue
            stream = rng.subkey(key, time * len(words) + v)
            sliding = once & ~twice & (rng.word(stream, 1) | rng.word(stream, 2))
            if len(digits) > 1:
                for u in neighbours(graph, v):
                    for i in range(level[u] - level[v] if words[u] & sliding else 0):
                        sliding &= ~words[u] | rng.word(stream, 3 + i)
            words[v] = sliding | _toss(digits[level[v]], ~once, stream)
            if sliding:
                for u in neighbours(graph, v):
                    words[np.uint32(u)] &= ~sliding


@lean_kernel
def _merge(graph: Adjacency, gains: Array, words: Array, queue: Array, signal: Array) -> None:
    """Merge every later chain into one of the first `KEPT`, and clear it.

    Two sets differ on pieces with no edge between them, so each piece can go its heavier way.
    """
    for chain in range(KEPT, 64):
        mine = bits.bit(chain % KEPT)
        other = bits.bit(chain)
        both = mine | other
        for v in range(len(words)):
            words[v] &= ~(other * np.uint64(words[v] & both == both))
        # Nodes that both sets hold now look like the first's alone, but are pieces by themselves.
        for first in range(0 if stopped(signal) else len(words)):
            if not words[first] & other:
                continue
            words[first] &= ~other
            queue[0], head, tail, gain = first, 0, 1, gains[first]
            while head < tail:
                v = queue[head]
                head = head + 1
                for u in neighbours(graph, v if v >= 0 else ~v):
                    if words[u] & (mine if v >= 0 else other):
                        words[u] &= ~both
                        queue[tail] = ~u if v >= 0 else u
                        tail = tail + 1
                        gain += -gains[u] if v >= 0 else gains[u]
            for v in queue[:tail]:
                words[v if v >= 0 else ~v] |= mine * np.uint64((v >= 0) == (gain > 0))


def _typical(fugacity: Array) -> float:
    mass = np.log1p(ascending := np.sort(fugacity)).cumsum()  # light nodes hardly count
    return float(ascending[np.searchsorted(mass, mass[-1] / 2)])


def _crowding(degrees: Array, fugacity: Array) -> float:
    """In multiples of the tree threshold, which is about e / degree."""
    return min(_typical(fugacity), _MOST) * float(degrees.mean()) / math.e


def _layers(graph: Adjacency, fugacity: Array) -> list[Array]:
    """All the nodes, and then ever more crowded cores."""
    layers = [np.arange(graph.n)]
    crowding = _crowding(graph.degrees, fugacity)
    own = np.minimum(fugacity, _MOST) * graph.degrees / math.e
    least = 2 * max(crowding, 1)
    while len(core := np.flatnonzero(own > least)) >= _SMALLEST_CORE:
        if (inside := _crowding(graph.induced(core).degrees, fugacity[core])) > 2 * crowding:
            layers = [*layers, core]
            crowding = inside
        least = max(4 * least, 2 * crowding, own[core].min())
    return layers


def _sweep_work(graph: Adjacency) -> float:
    return _ENTRY_WORK * len(graph.indices) + _NODE_WORK * graph.n


def scouting_sweeps(graph: Adjacency, degrees: Array, fugacity: Array) -> int:
    """Return how long scouts run on `graph`, for the sake of nodes of these degrees."""
    wanted = _SWEEPS_A_THRESHOLD * _crowding(degrees, fugacity)
    return _SWEEPS[0] + int(min(wanted, _SWEEPS[1], _BUDGET / _sweep_work(graph)))


def _scout(
    graph: Adjacency, fugacity: Array, new: Array, words: Array, key: Word, watch: Watch
) -> None:
    """Move `words` on, at the fugacities and for the time that suit the `new` nodes."""
    typical = _typical(fugacity[new])
    octaves = np.rint(np.log2(fugacity) - math.log2(typical)).clip(-_LEVELS // 2, _LEVELS // 2)
    level = (octaves - octaves.min()).astype(np.int64)
    own = min(max(_LOWEST, 2 * typical), 256.0) * 2 ** np.linspace(0, _OCTAVES, 64)
    raised = 2 ** (octaves.min() + np.arange(level.max() + 1))[:, None, None] * own
    places = np.arange(63, 63 - _PLACES, -1, dtype=np.uint64)[:, None]
    digits = bits.pack((rng.thresholds(raised) >> places) & np.uint64(1) > 0)[..., 0]

    sweeps = scouting_sweeps(graph, graph.degrees[new], fugacity[new])
    work = sweeps * _sweep_work(graph)
    watch.bar.stage("Looking for other phases", sweeps)
    watch.run(work, _roam, graph, level, np.ascontiguousarray(digits), words, key, sweeps)


def send_scouts(graph: Adjacency, fugacity: Array, key: Word, watch: Watch) -> Array:
    """`KEPT` sets, in the first chains of one word a node."""
    words = np.zeros(graph.n, np.uint64)
    new = np.ones(graph.n, bool)
    for depth, nodes in reversed(list(enumerate(_layers(graph, fugacity)))):
        own = words[nodes]
        inside = graph.induced(nodes)
        _scout(inside, fugacity[nodes], new[nodes], own, rng.derive(key, depth), watch)
        words[nodes] = own
        new[nodes] = False
    work = 64 * _sweep_work(graph)
    watch.run(work, _merge, graph, np.log1p(fugacity), words, np.empty(graph.n, np.int64))
    return words
