"""Whether what lasts in each chain is an image of what lasts in the others.

A frozen set that is only turned from image to image can pass every test on sums, if it has many
images. So chains that have passed those run on for a while, and refuse any reflection that would
change most of the differing nodes in a component or in a large class. The move back would be
refused too, so the law is still kept. What is frozen then stays where it is, and so does a crystal.

A chain's *pattern* is how often it held each node, at the start of that run and again at its end.
For two chains, the product of their differences at the start and at the end is their lasting
*distance*, from which anything that has changed in between drops out. The chains must be linked,
each to another whose pattern is at no distance from its own, or from an image of its own. Only the
steadier half count, since one chain that went from a phase to another would link the two.

A frozen set may still hop among twins, which leaves little of it in any one node. So the same is
asked of the patterns summed over each node's vicinity.
"""

from typing import NamedTuple

import numpy as np

from ..chains.moves import Dynamics, Walkers
from ..chains.reflections import Reflections
from ..chains.words import Tally, chain_counts
from ..runtime import rng
from ..runtime.bits import ZERO
from ..runtime.blas import blas_turn
from ..runtime.jit import Array, Word, kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import offsets
from .invariants import Invariants
from .vicinities import Vicinities, summed_nearby

_SNAPSHOTS = 8  # in a pattern
_GAP = 16  # between the two patterns, in the time between snapshots
_STEADY = 32  # chains that must be linked
_LEAST_CLASS = 16  # nodes. The tests of single nodes see through fewer images
_DEVIATIONS = 6  # of the noise in a class's distance, which are allowed for
_BLOCK = 64  # nodes in one product, which is then too small for BLAS to start threads
_BLOCKS = 256  # that are multiplied at a time
_LINK_WORK = 5  # of one node's term in the distance along one link


class _Places(NamedTuple):
    """The components that have reflections, and then their large classes. Each is judged alone."""

    starts: Array  # of each place in `members`, and the end of the last
    members: Array  # the nodes of all places, end to end
    component: Array  # in which each place lies

    @property
    def sizes(self) -> Array:
        """Return the number of nodes in each place."""
        return np.diff(self.starts)

    def renamed(self, names: Array) -> "_Places":
        """Return the places with node v called ``names[v]``, and each place sorted for speed."""
        members = names[self.members]
        place = np.arange(len(self.component)).repeat(self.sizes)
        return self._replace(members=members[np.lexsort((members, place))])

    def totals(self, values: Array) -> Array:
        """Return the sum of the nodes' `values` in each place."""
        return np.add.reduceat(values[self.members], self.starts[:-1])


def _places_of(invariants: Invariants) -> _Places:
    """Return the components, and the large classes that are not the whole of one."""
    in_components = np.concatenate(invariants.components)
    component_sizes = np.array(list(map(len, invariants.components)))
    label = np.zeros(len(invariants.widest), np.int64)
    label[in_components] = np.repeat(np.arange(len(component_sizes)), component_sizes)

    classes = invariants.widest[in_components]
    own_size = np.bincount(classes)[classes]
    is_large = (own_size >= _LEAST_CLASS) & (own_size < component_sizes[label[in_components]])
    in_classes = in_components[is_large][np.argsort(classes[is_large], kind="stable")]
    class_sizes = np.unique(classes[is_large], return_counts=True)[1]

    starts = offsets(np.append(component_sizes, class_sizes))
    members = np.append(in_components, in_classes)
    return _Places(starts, members, label[members[starts[:-1]]])


@kernel
def _undo_turns(places: _Places, differences: Array, before: Array, words: Array) -> None:
    """Put `before` back into `words`, in each component and chain where most of a place changed.

    That is more than half of its nodes that have `differences` from their images.
    """
    refused = np.zeros(len(places.component), np.uint64)  # for each component
    changed = np.empty(len(words), np.uint64)  # for a place's differing nodes, where they changed
    kept = np.empty(len(words), np.uint64)  # and where they differ but did not change
    for i in range(len(places.component)):
        count = 0  # of the place's nodes that differ in any chain
        for member in places.members[places.starts[i] : places.starts[i + 1]]:
            v = np.uint32(member)
            changed[count] = before[v] ^ words[v]
            kept[count] = differences[v] ^ changed[count]
            count += differences[v] != ZERO  # or else the next node overwrites this one
        changed_counts = chain_counts(changed[:count].reshape(1, count))
        kept_counts = chain_counts(kept[:count].reshape(1, count))
        for chain in range(64):
            is_turned = changed_counts[chain] > kept_counts[chain]
            refused[places.component[i]] |= np.uint64(is_turned) << np.uint64(chain)
    for c in range(len(refused)):  # which is also the number of its place
        if refused[c]:
            for v in places.members[places.starts[c] : places.starts[c + 1]]:
                words[v] ^= (words[v] ^ before[v]) & refused[c]


class _Unturning:
    """Reflections of one group, less those that would turn most of a place into its image."""

    def __init__(self, reflections: Reflections, places: _Places) -> None:
        self._reflections = reflections
        self._places = places
        self.name = reflections.name
        self.bytes = reflections.bytes

    def start(self, fugacity: Array, groups: int) -> "_Unturning":
        """Return this object, which keeps no state."""
        return self

    def apply(self, words: Array, keys: Array, time: int, chains: int, watch: Watch) -> float:
        """Make the move in the one group of `words`, and return the work of its reflection."""
        before = words.ravel().copy()
        differences = self._reflections.differences(before, keys[0], time)
        work = self._reflections.apply(words, keys, time, chains, watch)
        _undo_turns(self._places, differences, before, words.ravel())
        return work


def _patterns(walkers: Walkers, spacing: int, watch: Watch) -> Array:
    """Run on, and return in how many snapshots each node was occupied, nodes x chains."""
    tally = Tally(1, len(walkers.dynamics.fugacity))
    for batch in walkers.record(_SNAPSHOTS, spacing, watch):
        tally.add(batch.occupied)
    return tally.counts(0)


def _products(first: Array, second: Array) -> Array:
    """Return the inner products of two sets of patterns, chains x chains, exactly."""
    chains = first.shape[1]
    total = np.zeros((chains, chains))
    for low in range(0, len(first), _BLOCK * _BLOCKS):
        rows = slice(low, low + _BLOCK * _BLOCKS)
        count = len(first[rows])
        padded = np.zeros((2, -(-count // _BLOCK) * _BLOCK, chains))
        padded[0, :count] = first[rows]
        padded[1, :count] = second[rows]
        left, right = padded.reshape(2, -1, _BLOCK, chains)
        with blas_turn:
            total += (left.transpose(0, 2, 1) @ right).sum(axis=0)
    return total


class _Links(NamedTuple):
    """Links among the steady chains. Link i is from ``chain[i]`` to an image of ``other[i]``."""

    chain: Array
    other: Array
    via: Array  # the number of the map that gives that image


def _links(early: Array, late: Array, maps: Array, watch: Watch) -> _Links:
    """Return the links of least distance in one component, by Prim's method."""
    steady = np.argsort(np.square(early - late, dtype=float).sum(axis=0), kind="stable")[:_STEADY]
    first = early.take(steady, axis=1)
    second = late.take(steady, axis=1)
    products = []
    for image in maps:
        watch.check()
        products.append(_products(first, second[image]))
    lasting = products[0].diagonal()  # since the first map is the identity
    distances = np.array([lasting + lasting[:, None] - each - each.T for each in products])
    least = distances.min(axis=0)

    every = np.arange(_STEADY)
    nearest = np.zeros(_STEADY, np.int64)  # for each chain, among those that are joined
    is_joined = every == 0
    while not is_joined.all():
        gaps = least[every, nearest]
        joining = np.where(is_joined, np.inf, gaps).argmin()
        is_joined[joining] = True
        nearest[~is_joined & (least[joining] < gaps)] = joining
    via = distances[:, every, nearest].argmin(axis=0)
    return _Links(steady[1:], steady[nearest[1:]], via[1:])


@kernel
def _add_distances(
    places: _Places,
    links: _Links,
    maps: Array,
    early: Array,
    late: Array,
    out: Array,
    signal: Array,
) -> None:
    """Add to `out`, places x links, the distances along the `links` of each component."""
    for p in range(len(out)):
        c = places.component[p]
        for v in places.members[places.starts[p] : places.starts[p + 1]]:
            if stopped(signal):
                return
            for i in range(out.shape[1]):
                chain = links.chain[c, i]
                other = links.other[c, i]
                image = maps[links.via[c, i], v]
                at_start = float(early[v, chain] - early[image, other])
                out[p, i] += at_start * (late[v, chain] - late[image, other])


def _worst_distances(
    early: Array, late: Array, invariants: Invariants, places: _Places, watch: Watch
) -> Array:
    """Link the chains in each component, and return each place's longest distance along a link."""
    maps = invariants.maps
    local = np.zeros(len(early), np.int32)  # each node's number within its component
    by_component = []
    for nodes in invariants.components:
        local[nodes] = np.arange(len(nodes))
        by_component.append(_links(early[nodes], late[nodes], local[maps[:, nodes]], watch))
    links = _Links(*map(np.array, zip(*by_component)))  # with a row for each component
    distances = np.zeros((len(places.component), _STEADY - 1))
    work = _LINK_WORK * (_STEADY - 1) * len(places.members)
    watch.run(work, _add_distances, places, links, maps, early, late, distances)
    return distances.max(axis=1)


def _mean_squares(patterns: Array) -> Array:
    """Return each node's mean square over the chains."""
    return np.einsum("ij,ij->i", patterns, patterns, dtype=float) / 64


def _shares(
    early: Array, late: Array, invariants: Invariants, places: _Places, watch: Watch
) -> Array:
    """Return each place's longest distance along a link, as a share of its variance."""
    distances = _worst_distances(early, late, invariants, places, watch)

    # The links were chosen for whole components, so only in a class can noise pass for distance.
    noise = places.totals(_mean_squares(early - late)) / np.sqrt(places.sizes)
    classes = slice(len(invariants.components), None)
    distances[classes] -= _DEVIATIONS * noise[classes]

    variance = places.totals(_mean_squares(late) - invariants.class_means(late.mean(axis=1)) ** 2)
    return distances / (2 * np.maximum(variance, _SNAPSHOTS**2))  # which is that of a whole node


def unlikeness(
    walkers: Walkers, near: Vicinities, invariants: Invariants, key: Word, watch: Watch
) -> tuple[float, int]:
    """Return the share of the variance in which some chains are no images of the others, and where.

    Copies of the `walkers` run on for a quarter of their time so far. The node is in the order of
    the sweep.
    """
    dynamics = walkers.dynamics
    places = _places_of(invariants)
    in_graph = places.renamed(dynamics.schedule.order)  # since moves number nodes as the graph does
    moves = [
        _Unturning(move, in_graph) if isinstance(move, Reflections) else move
        for move in dynamics.moves
    ]
    unturned = Dynamics(dynamics.schedule, dynamics.fugacity, moves)
    copies = Walkers(unturned, rng.subkeys(key, 0, 1), walkers.words())
    spacing = walkers.time // (4 * (2 * _SNAPSHOTS + _GAP))
    watch = watch.silent()
    early = _patterns(copies, spacing, watch)
    copies.advance(_GAP * spacing, watch)
    late = _patterns(copies, spacing, watch)
    of_nodes = _shares(early.astype(np.int8), late.astype(np.int8), invariants, places, watch)
    summed = [summed_nearby(near, each, watch) for each in (early, late)]
    shares = np.maximum(of_nodes, _shares(summed[0], summed[1], invariants, places, watch))
    return float(shares.max().clip(0, 1)), int(places.members[places.starts[shares.argmax()]])
