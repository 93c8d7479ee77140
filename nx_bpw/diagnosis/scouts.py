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

KEPT = 15  # the sets that the scouts are merged into

# The scouts' fugacities.
_TARGET_FACTOR = 2  # the first scout's typical fugacity, over that of the target
_LOWEST = 8.0  # the least that this is
_HIGHEST = 256.0  # the most that this is
_OCTAVES = 6  # from the first scout to the last
_LEVELS = 24  # octaves of the nodes' fugacities that are told apart, around the typical one
_PLACES = 16  # binary digits of a chance
_PLACES_AT_ONCE = 8  # that are compared with no branch between them, for speed

# The random words of a node's turn. Its toss takes the first ones.
_SLIDE_WORD = _PLACES  # this one and the next decide whether it takes a neighbour's place
_YIELD_WORD = _PLACES + 2  # those from here on decide whether a heavier neighbour gives way

# Crowded cores.
_MOST = 1e9  # a fugacity, beyond which all are alike
_SMALLEST_CORE = 32  # nodes
_MORE_CROWDED = 2  # the factor by which a core is more crowded than the layer around it
_CUTOFF_GROWTH = 4  # the least factor on the crowding that a node needs, from one try to the next

# How long scouts run.
_LEAST_SWEEPS = 128
_MOST_SWEEPS = 1 << 14  # besides the least
_SWEEPS_A_THRESHOLD = 96  # for each unit of `_crowding`
_BUDGET = 6e9  # the work of those sweeps, for each layer
_ENTRY_WORK = 1.2  # of a sweep, for each entry of the graph
_NODE_WORK = 20  # of a sweep, for each node


@helper
def _toss(digits: Array, chains: Word, key: Word) -> Word:
    """Return those of the `chains` whose coin comes up, with the first random words of `key`.

    `digits` are the binary digits of the chances, leading digit first, with a bit for each chain.
    """
    heads = ZERO
    for first in range(0, _PLACES, _PLACES_AT_ONCE):
        if not chains:
            break
        for place in range(first, first + _PLACES_AT_ONCE):
            random = rng.word(key, place)
            heads |= chains & digits[place] & ~random
            chains &= ~(digits[place] ^ random)  # a coin is decided at the first digit that differs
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
    """Sweep the 64 scouts in `words`, whose sets stay independent, and end maximal.

    A free node is drawn with the `digits` of its `level`. A heavier node gives way to a neighbour
    half as often for each level between them. The last sweep only adds nodes.
    """
    for time in range(sweeps):
        if stopped(signal):
            return
        signal[1] = time  # for the progress bar
        for v in range(len(words)):
            once = ZERO  # the chains in which v has an occupied neighbour
            twice = ZERO  # those in which it has two or more
            for u in neighbours(graph, v):
                twice |= once & words[np.uint32(u)]
                once |= words[np.uint32(u)]
            if time == sweeps - 1:
                words[v] = ~once
                continue
            stream = rng.subkey(key, time * len(words) + v)
            # With chance 3/4, v takes the place of its only occupied neighbour.
            is_willing = rng.word(stream, _SLIDE_WORD) | rng.word(stream, _SLIDE_WORD + 1)
            sliding = once & ~twice & is_willing
            if len(digits) > 1:
                for u in neighbours(graph, v):
                    if words[u] & sliding:
                        for i in range(level[u] - level[v]):
                            sliding &= ~words[u] | rng.word(stream, _YIELD_WORD + i)
            words[v] = sliding | _toss(digits[level[v]], ~once, stream)
            if sliding:
                for u in neighbours(graph, v):
                    words[np.uint32(u)] &= ~sliding


@lean_kernel
def _merge(graph: Adjacency, gains: Array, words: Array, queue: Array, signal: Array) -> None:
    """Merge every later chain into one of the first `KEPT`, and clear it.

    Two sets differ on pieces with no edge between them, so each piece can go its heavier way by the
    `gains`. `queue` is scratch space, with an entry for each node.
    """
    for chain in range(KEPT, 64):
        mine = bits.bit(chain % KEPT)
        other = bits.bit(chain)
        both = mine | other
        # Nodes that both sets hold will look like the first's alone, but are pieces by themselves.
        for v in range(len(words)):  # without a branch, for speed
            words[v] &= ~(other * np.uint64((words[v] & both) == both))
        if stopped(signal):
            return
        for first in range(len(words)):
            if not words[first] & other:
                continue
            # Take a piece out of both sets. The queue has v for the other's nodes, and ~v for mine.
            words[first] &= ~other
            queue[0] = first
            head = 0
            tail = 1
            gain = gains[first]  # of the other's side of the piece over mine
            while head < tail:
                v = queue[head]
                head += 1
                is_other = v >= 0
                for u in neighbours(graph, v if is_other else ~v):
                    if words[u] & (mine if is_other else other):
                        words[u] &= ~both
                        queue[tail] = ~u if is_other else u
                        tail += 1
                        gain += -gains[u] if is_other else gains[u]
            for v in queue[:tail]:  # put the heavier side back, without a branch for speed
                words[v if v >= 0 else ~v] |= mine * np.uint64((v >= 0) == (gain > 0))


def _typical(fugacity: Array) -> float:
    """Return the median fugacity, where a node counts ln(1 + fugacity), so light ones hardly do."""
    ascending = np.sort(fugacity)
    mass = np.log1p(ascending).cumsum()
    return float(ascending[np.searchsorted(mass, mass[-1] / 2)])


def _crowding(degrees: Array, fugacity: Array) -> float:
    """Return the typical fugacity in multiples of the tree threshold, which is about e / degree."""
    return min(_typical(fugacity), _MOST) * float(degrees.mean()) / math.e


def _layers(graph: Adjacency, fugacity: Array) -> list[Array]:
    """Return all the nodes, and then the nodes of ever more crowded cores."""
    layers = [np.arange(graph.n)]
    crowding = _crowding(graph.degrees, fugacity)  # of the last layer
    own = np.minimum(fugacity, _MOST) * graph.degrees / math.e  # each node's crowding
    cutoff = _MORE_CROWDED * max(crowding, 1)
    while True:
        core = np.flatnonzero(own > cutoff)
        if len(core) < _SMALLEST_CORE:
            return layers
        inside = _crowding(graph.induced(core).degrees, fugacity[core])
        if inside > _MORE_CROWDED * crowding:
            layers.append(core)
            crowding = inside
        cutoff = max(_CUTOFF_GROWTH * cutoff, _MORE_CROWDED * crowding, own[core].min())


def _sweep_work(graph: Adjacency) -> float:
    """Return the work of one sweep of the scouts."""
    return _ENTRY_WORK * len(graph.indices) + _NODE_WORK * graph.n


def scouting_sweeps(graph: Adjacency, degrees: Array, fugacity: Array) -> int:
    """Return how long scouts run on `graph`, for the sake of nodes of these degrees."""
    wanted = _SWEEPS_A_THRESHOLD * _crowding(degrees, fugacity)
    return _LEAST_SWEEPS + int(min(wanted, _MOST_SWEEPS, _BUDGET / _sweep_work(graph)))


def _coins(fugacity: Array, typical: float) -> tuple[Array, Array]:
    """Return each node's level, and for each level the digits of the 64 scouts' chances.

    A level is an octave of fugacity, from 0 for the lightest nodes. The digits are levels x places,
    with a bit of each word for each scout.
    """
    octaves = np.rint(np.log2(fugacity) - math.log2(typical)).clip(-_LEVELS // 2, _LEVELS // 2)
    level = (octaves - octaves.min()).astype(np.int64)
    first = min(max(_LOWEST, _TARGET_FACTOR * typical), _HIGHEST)
    by_scout = first * 2 ** np.linspace(0, _OCTAVES, 64)  # for a typical node
    by_level = 2 ** (octaves.min() + np.arange(level.max() + 1))
    chances = rng.thresholds(by_level[:, None, None] * by_scout)
    places = np.arange(63, 63 - _PLACES, -1, dtype=np.uint64)[:, None]
    digits = bits.pack(((chances >> places) & np.uint64(1)) > 0)[..., 0]
    return level, np.ascontiguousarray(digits)


def _scout(
    graph: Adjacency, fugacity: Array, new: Array, words: Array, key: Word, watch: Watch
) -> None:
    """Move `words` on, at the fugacities and for the time that suit the `new` nodes."""
    level, digits = _coins(fugacity, _typical(fugacity[new]))
    sweeps = scouting_sweeps(graph, graph.degrees[new], fugacity[new])
    work = sweeps * _sweep_work(graph)
    watch.bar.stage("Looking for other phases", sweeps)
    watch.run(work, _roam, graph, level, digits, words, key, sweeps)


def send_scouts(graph: Adjacency, fugacity: Array, key: Word, watch: Watch) -> Array:
    """Return `KEPT` dense sets that scouts found, in the first chains of one word a node."""
    words = np.zeros(graph.n, np.uint64)
    new = np.ones(graph.n, bool)  # the nodes that no scout has been at
    for depth, nodes in reversed(list(enumerate(_layers(graph, fugacity)))):
        own = words[nodes]
        inside = graph.induced(nodes)
        _scout(inside, fugacity[nodes], new[nodes], own, rng.derive(key, depth), watch)
        words[nodes] = own
        new[nodes] = False
    work = 64 * _sweep_work(graph)
    watch.run(work, _merge, graph, np.log1p(fugacity), words, np.empty(graph.n, np.int64))
    return words
