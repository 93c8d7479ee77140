"""The move that exchanges parts of a set with its image under a reflection.

Let r be a symmetry that keeps the fugacities and is its own inverse. A set S and its image r(S)
*differ* on some pairs {v, r(v)}. Those fall into *clusters*, with no edge from one to another.
Taking r(S) in place of S on any clusters leaves an independent set of the same size and weight,
which differs from its image on the same pairs. So if the choice of clusters depends on those pairs
alone, the move is its own inverse, and leaves the law unchanged.

It is enough that r is a symmetry of the nodes that it moves, as in a window. A cluster beside an
occupied node that r fixes is then *pinned*, and never changes. Nor does that node, so the move back
finds the same clusters pinned.

The 64 chains of a group share a reflection and a few seeds, and one flood fill over words finds the
seeds' clusters in all of them. Each chain then tosses a coin for whether those clusters change, or
all the others. A crystal is one large cluster, so without the coin all chains would change their
phase in step, and never forget where they started.

The flood scans the pairs forwards and backwards in turn. Chains reach a pair by ways of different
lengths, and a scan carries them along together, where a queue would come back for each length.

This is the geometric cluster move of Dress and Krauth, "Cluster algorithm for hard spheres and
related systems" (1995), and of Heringa and Blöte, "Cluster simulation of lattice gases".
"""

from typing import NamedTuple

import numpy as np

from ..runtime import rng
from ..runtime.bits import FULL, ONE, ZERO
from ..runtime.jit import Array, Word, helper, kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, offsets, spans
from ..structure.lines import beside
from ..structure.symmetries import JUNCTION, Symmetries

# The seeds in a component. A few part its largest clusters from each other, and more part those
# from the rest. So the fewest are doubled a random number of times.
_FEWEST_SEEDS = 2
_SEED_DOUBLINGS = 4  # at most

_WHOLE_SHARE = 0.25  # of the moves, which are kept for reflections of whole components
_PAIR_WORK = 10  # of comparing a pair, and of changing it
_SCAN_WORK = 0.6  # of passing a pair in a scan
_VISIT_WORK = 2  # of spreading a flood from a pair
_ENTRY_WORK = 1.2  # more for each of its neighbours
_GUESSED_VISITS = 5  # to each pair
_GUESSED_SCANS = 16
_FLOOD_BYTES = 24  # for each site
_PAIR_BYTES = 24  # for each site and each reflection, while the pairs are listed
_ENTRY_BYTES = 4  # the same for each entry of the graph

# Labels of the streams under the key of a group's move.
_CHOICE_STREAM = 0
_SEED_STREAM = 1
_COIN_STREAM = 2


class _Pairs(NamedTuple):
    """The pairs of all reflections, end to end. A fixed site beside a moved one is a pair too."""

    indptr: Array  # where each pair's list of neighbours starts, and where the last one ends
    indices: Array  # those lists, which count from the first pair of their reflection
    nodes: Array  # the two nodes of each pair, or `JUNCTION` twice
    starts: Array  # each component's first pair and then the end of the last, for each reflection
    whole: int  # how many of the reflections, which come first, are of whole components
    most: int  # pairs in any reflection


def _folded(graph: Adjacency, image: Array) -> tuple[Array, Array, Array]:
    """Return the lower sites of a reflection's pairs, their degrees, and the pairs beside them."""
    sites = np.arange(graph.n)
    is_moved = image != sites
    is_paired = is_moved | beside(graph, np.flatnonzero(is_moved))
    lower = np.flatnonzero(is_paired & (image >= sites))
    place = np.full(graph.n, -1, np.int32)
    place[lower] = np.arange(len(lower))
    place[image[lower]] = np.arange(len(lower))
    degrees = graph.degrees[lower]
    lists = place[graph.indices[spans(graph.indptr[lower], degrees)]]
    ends = offsets(lists >= 0)[offsets(degrees)]
    return lower, np.diff(ends), lists[lists >= 0]


def _pairs_of(symmetries: Symmetries, watch: Watch) -> _Pairs:
    """Return the pairs of sites that each reflection exchanges."""
    degrees = []
    lists = []
    nodes = []
    starts = []
    total = 0
    for image in symmetries.images:
        watch.check()
        lower, own_degrees, own_lists = _folded(symmetries.graph, image)
        degrees.append(own_degrees)
        lists.append(own_lists)
        nodes.append(symmetries.node[np.column_stack([lower, image[lower]])])
        starts.append(total + np.searchsorted(lower, symmetries.starts))
        total += len(lower)
    return _Pairs(
        indptr=offsets(np.concatenate(degrees)),
        indices=np.concatenate(lists),
        nodes=np.concatenate(nodes),
        starts=np.array(starts),
        whole=symmetries.whole,
        most=max(map(len, nodes)),
    )


class _Flood(NamedTuple):
    """A word for each pair of one reflection, with a bit for each chain."""

    dry: Array  # where the pair differs, and has not been reached
    fresh: Array  # where it has been reached, and its neighbours have yet to be
    loose: Array  # where it differs, and is not pinned


@helper
def _spread(pairs: _Pairs, r: int, low: int, high: int, flood: _Flood, signal: Array) -> float:
    """Spread a flood over the pairs `low` to `high` of reflection r, and return the work."""
    first = np.uint64(pairs.starts[r, 0])
    work = 0.0
    is_forwards = True
    while not stopped(signal):
        visits = 0
        entries = 0
        for i in range(low, high):
            p = np.uint64(i if is_forwards else low + high - 1 - i)
            chains = flood.fresh[p]
            if not chains:
                continue
            flood.fresh[p] = ZERO
            start = pairs.indptr[first + p]
            end = pairs.indptr[first + p + ONE]
            for j in range(start, end):  # with unsigned indices, for speed
                q = np.uint32(pairs.indices[np.uint64(j)])
                reached = flood.dry[q] & chains
                flood.dry[q] ^= reached
                flood.fresh[q] |= reached
            visits += 1
            entries += end - start
        work += _SCAN_WORK * (high - low) + _VISIT_WORK * visits + _ENTRY_WORK * entries
        if not visits:
            break
        is_forwards = not is_forwards
    return work


@helper
def _pin(pairs: _Pairs, r: int, words: Array, flood: _Flood, signal: Array) -> float:
    """Start a `flood` in which just the loose clusters of `words` are dry, and return the work."""
    nodes = pairs.nodes[pairs.starts[r, 0] : pairs.starts[r, -1]]
    for p in range(len(nodes)):
        flood.fresh[p] = ZERO
        if nodes[p, 0] == JUNCTION:  # which joins the edges that end at it, in all chains
            flood.dry[p] = FULL
            continue
        word = words[np.uint32(nodes[p, 0])]
        flood.dry[p] = word ^ words[np.uint32(nodes[p, 1])]
        if nodes[p, 0] == nodes[p, 1]:
            flood.fresh[p] = word
    work = _spread(pairs, r, 0, len(nodes), flood, signal)
    for p in range(len(nodes)):
        flood.loose[p] = flood.dry[p]
    return work + _PAIR_WORK * len(nodes)


@helper
def _exchange(
    pairs: _Pairs, r: int, c: int, words: Array, flood: _Flood, key: Word, signal: Array
) -> float:
    """Change some of the loose clusters of component c in `words`, and return the work."""
    first = pairs.starts[r, 0]
    low = pairs.starts[r, c] - first
    high = pairs.starts[r, c + 1] - first
    own = rng.subkey(rng.subkey(key, _SEED_STREAM), c)
    seeds = _FEWEST_SEEDS << rng.below(own, 0, _SEED_DOUBLINGS + 1)
    for i in range(seeds):
        seed = low + rng.below(own, 1 + i, high - low)
        flood.fresh[seed] |= flood.dry[seed]
        flood.dry[seed] = ZERO
    work = _spread(pairs, r, low, high, flood, signal)

    # The seeds' clusters change where the coin is up, and the other loose ones elsewhere.
    heads = rng.word(rng.subkey(key, _COIN_STREAM), c)
    nodes = pairs.nodes[first:]
    for i in range(low, high):
        p = np.uint64(i)
        if nodes[p, 0] != JUNCTION:
            change = flood.dry[p] ^ (heads & flood.loose[p])
            words[np.uint32(nodes[p, 0])] ^= change
            words[np.uint32(nodes[p, 1])] ^= change
    return work


@helper
def _chosen(pairs: _Pairs, key: Word) -> int:
    """Return the number of the random reflection of a move that has this `key`."""
    own = rng.subkey(key, _CHOICE_STREAM)
    is_whole = rng.uniform(own, 0) < _WHOLE_SHARE
    return rng.below(own, 1, pairs.whole if is_whole else len(pairs.starts))


@kernel
def _reflect(pairs: _Pairs, words: Array, keys: Array, time: int, signal: Array) -> float:
    """Make the move of this `time` in each group of `words`, and return the work."""
    room = np.empty((3, pairs.most), np.uint64)
    flood = _Flood(room[0], room[1], room[2])
    work = 0.0
    for g in range(len(keys)):
        key = rng.subkey(keys[g], time)
        r = _chosen(pairs, key)
        work += _pin(pairs, r, words[:, g], flood, signal)
        for c in range(pairs.starts.shape[1] - 1):
            work += _exchange(pairs, r, c, words[:, g], flood, key, signal)
    return work


@kernel
def _mark_differences(pairs: _Pairs, words: Array, key: Word, time: int) -> Array:
    """Return the bits of `words` that differ from their image in the move of this `time`."""
    differences = np.zeros_like(words)
    r = _chosen(pairs, rng.subkey(key, time))
    for p in range(pairs.starts[r, 0], pairs.starts[r, -1]):
        first, second = pairs.nodes[p]
        if first != JUNCTION:
            differences[first] = words[first] ^ words[second]
            differences[second] = differences[first]
    return differences


def guessed_work(sites: int, entries: int) -> float:
    """Return the likely work of the move in one group, on so many sites and their neighbours."""
    a_pair = _PAIR_WORK + _GUESSED_SCANS * _SCAN_WORK + _GUESSED_VISITS * _VISIT_WORK
    return (a_pair * sites + _GUESSED_VISITS * _ENTRY_WORK * entries) / 2


class Reflections:
    """The move that applies one of some `symmetries` to clusters. It is its own `Mover`."""

    name = "reflections"

    def __init__(self, symmetries: Symmetries, watch: Watch) -> None:
        graph = symmetries.graph
        each = _PAIR_BYTES * graph.n + _ENTRY_BYTES * len(graph.indices)
        watch.reserve(len(symmetries.images) * each, "Reflections")
        self._pairs = _pairs_of(symmetries, watch)
        self._work = guessed_work(graph.n, len(graph.indices))
        self.bytes = _FLOOD_BYTES * graph.n

    def start(self, fugacity: Array, groups: int) -> "Reflections":
        """Return this object, which keeps no state. The symmetries must keep each `fugacity`."""
        return self

    def differences(self, words: Array, key: Word, time: int) -> Array:
        """Return the chains in which each node differs from its image, in the move of this `time`.

        `words` and `key` are those of one group. The move leaves the result unchanged.
        """
        return _mark_differences(self._pairs, words, key, time)

    def apply(self, words: Array, keys: Array, time: int, chains: int, watch: Watch) -> float:
        """Make the move in all chains of `words`, and return the work."""
        work = len(keys) * self._work
        return watch.run(work, _reflect, self._pairs, words, keys, time)
