"""Statistics that no symmetry changes, for chains that make reflections.

Such a chain visits all the images of its set, so any statistic of a place soon agrees with that of
its images. That hides chains which are stuck in sets that are no images of each other. Four kinds
of statistic do not change with the image, and so still show them:

- the occupied nodes near the sites of a class, in all. This sees a stuck place and its images;
- how much those counts vary from site to site in the class. This sees a texture that is frozen;
- the free nodes of a class;
- a set's mean squared overlap with the other chains' sets, which hold all images alike. This is
  large for a crystal, and less for stripes, for a domain wall, or for a fluid beside the crystal.

Each class and each component is judged alone, so that an easy one cannot vouch for a hard one.
"""

from typing import NamedTuple

import numpy as np

from ..chains.words import chain_sums, to_bitsets
from ..runtime import bits
from ..runtime.jit import Array, helper, kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import components, from_edges, inverse, offsets, spans
from ..structure.symmetries import JUNCTION, Symmetries
from .vicinities import Vicinities

_NEARLY_WHOLE = 0.9  # the share of a component's sites that such a window moves
_REFERENCE_EVERY = 4  # snapshots, of which one has the sets that all are compared with
_HALF = 32  # chains, whose bits are read as one number so that loops run in vectors
_ENTRY_WORK = 6  # of one snapshot's counts, for each member of a vicinity
_ROW_WORK = 20  # of one snapshot's counts, for each vicinity
_WORD_WORK = 0.4  # of comparing one word of two sets
_NO_VARIANCE = 1e-9  # a sum of squares that is only rounding


class Classes(NamedTuple):
    """Vicinities in classes. Class c is the vicinities from ``starts[c]`` to the next."""

    near: Vicinities
    starts: Array

    def merged(self) -> Vicinities:
        """Return a vicinity for each class, which has a node as often as the class's do."""
        return self.near._replace(starts=self.near.starts[self.starts])


class Invariants(NamedTuple):
    """What the statistics are taken over. Nodes are in the order of the sweep."""

    surroundings: Classes  # each site with its neighbours
    singles: Classes  # each site alone
    components: list[Array]  # the nodes of each that has reflections
    widest: Array  # each node's class, with those joined that windows take to each other; or -1
    maps: Array  # each node's image under the identity, and under reflections that move most nodes

    def class_means(self, values: Array) -> Array:
        """Return for each node the mean of `values` over its own class."""
        label = self.singles.near.own + 1  # which is 0 in a component without reflections
        return (np.bincount(label, values) / np.maximum(np.bincount(label), 1))[label]


def _widened(symmetries: Symmetries) -> Array:
    """Return each site's class, once those that windows take to each other have been joined."""
    classes = symmetries.classes
    windows = symmetries.images[symmetries.whole :]
    reflection, site = np.nonzero(windows > np.arange(len(classes)))
    pairs = from_edges(classes.max() + 1, classes[site], classes[windows[reflection, site]])
    return components(pairs).label[classes]


def _members(classes: Array, widened: Array) -> tuple[Array, Array]:
    """Return the sites of all `classes` end to end, and the size of each.

    The `widened` classes follow, wherever they are larger.
    """
    sizes = np.bincount(classes)
    again = np.flatnonzero(np.bincount(widened)[widened] > sizes[classes])
    again = again[np.argsort(widened[again], kind="stable")]
    more_sizes = np.unique(widened[again], return_counts=True)[1]
    return np.append(np.argsort(classes, kind="stable"), again), np.append(sizes, more_sizes)


def _maps(symmetries: Symmetries, row: Array, n: int) -> Array:
    """Return the identity on n nodes, and the reflections that can take a crystal to another.

    Those are the reflections of whole components, and those of windows that are nearly whole. Site
    v is the node ``row[v]``.
    """
    images = symmetries.images
    is_moved = images != np.arange(len(row))
    moved = np.add.reduceat(is_moved, symmetries.starts[:-1], axis=1, dtype=np.int64)
    is_nearly_whole = (moved >= _NEARLY_WHOLE * np.diff(symmetries.starts)).any(axis=1)
    is_wanted = is_nearly_whole | (np.arange(len(images)) < symmetries.whole)
    is_node = row != JUNCTION
    maps = np.tile(np.arange(n, dtype=np.int32), (1 + int(is_wanted.sum()), 1))
    maps[1:, row[is_node]] = row[images[is_wanted][:, is_node]]
    return maps


def invariants_of(symmetries: Symmetries, order: Array) -> Invariants:
    """Return the classes and the components of a graph whose sweep has this `order`."""
    graph = symmetries.graph
    is_node = symmetries.node != JUNCTION
    row = np.where(is_node, inverse(order)[symmetries.node], JUNCTION)  # of each site
    widened = _widened(symmetries)
    members, class_sizes = _members(symmetries.classes, widened)
    own, widest = np.full((2, len(order)), -1)
    own[row[is_node]] = symmetries.classes[is_node]
    widest[row[is_node]] = widened[is_node]

    def classes(sizes: Array, sites: Array) -> Classes:
        """Return the classes of vicinities of these `sizes` and `sites`, less the junctions."""
        starts = offsets(is_node[sites])[offsets(sizes)]
        return Classes(Vicinities(starts, row[sites[is_node[sites]]], own), offsets(class_sizes))

    degrees = graph.degrees[members]
    near = graph.indices[spans(graph.indptr[members], degrees)]
    closed = np.insert(near, offsets(degrees)[:-1], members)
    rows = np.split(row, symmetries.starts[1:-1])
    return Invariants(
        surroundings=classes(degrees + 1, closed),
        singles=classes(np.ones_like(degrees), members),
        components=[each[each != JUNCTION] for each in rows],
        widest=widest,
        maps=_maps(symmetries, row, len(order)),
    )


@helper
def _count(near: Vicinities, i: int, halves: Array, counts: Array) -> None:
    """Set `counts`, snapshots x chains but flat, to the flagged nodes of vicinity i.

    Each node's row of `halves` has the bits of each snapshot, in two halves.
    """
    for k in range(len(counts)):
        counts[k] = 0
    for j in range(near.starts[i], near.starts[i + 1]):
        row = halves[np.uint32(near.members[j])]
        for h in range(len(row)):
            half = row[h]
            own = counts[_HALF * h : _HALF * (h + 1)]
            for chain in range(len(own)):
                own[chain] += np.uint32(half >> np.uint32(chain)) & np.uint32(1)


@helper
def _share_of(values: Array) -> float:
    """Return the share of the variance of `values`, snapshots x chains, that is between chains."""
    snapshots = len(values)
    total = 0.0  # of the values, each less the first, which keeps the sums small
    squares = 0.0  # of those values
    between = 0.0  # the sum of the squares of each chain's total
    for chain in range(64):
        own = 0.0
        for time in range(snapshots):
            value = values[time, chain] - values[0, 0]
            own += value
            squares += value * value
        total += own
        between += own * own
    whole = squares - total * total / values.size
    return (between / snapshots - total * total / values.size) / max(whole, _NO_VARIANCE)


@kernel
def _class_shares(classes: Classes, halves: Array, out: Array, signal: Array) -> None:
    """Set each class's row of `out` to two shares: of its vicinities' total, and their spread."""
    counts = np.empty(_HALF * halves.shape[1], np.int32)
    totals = np.empty(len(counts))
    spreads = np.empty(len(counts))
    for c in range(len(out)):
        totals[:] = 0
        spreads[:] = 0
        for i in range(classes.starts[c], classes.starts[c + 1]):
            if stopped(signal):
                return
            _count(classes.near, i, halves, counts)
            for k in range(len(counts)):
                totals[k] += counts[k]
                spreads[k] += float(counts[k]) * float(counts[k])
        size = classes.starts[c + 1] - classes.starts[c]
        for k in range(len(counts)):  # which leaves whole numbers, and so no rounding
            spreads[k] = size * spreads[k] - totals[k] * totals[k]
        out[c, 0] = _share_of(totals.reshape(-1, 64))
        out[c, 1] = _share_of(spreads.reshape(-1, 64))


def class_shares(classes: Classes, snapshots: Array, watch: Watch) -> Array:
    """Return for each class the share of its total and of its spread that lies between chains.

    `snapshots` are words, time x nodes. A class counts the flagged nodes in each of its vicinities.
    """
    near = classes.near
    halves = np.ascontiguousarray(snapshots.T).view(np.uint32)
    out = np.empty((len(classes.starts) - 1, 2))
    work = len(snapshots) * (_ENTRY_WORK * len(near.members) + _ROW_WORK * near.total)
    watch.run(work, _class_shares, classes, halves, out)
    return out


@kernel
def _common(sets: Array, others: Array, out: Array, signal: Array) -> None:
    """Set `out` to the number of nodes that each of the `sets` shares with each of the `others`."""
    for i in range(len(sets)):
        if stopped(signal):
            return
        for j in range(len(others)):
            out[i, j] = bits.count_common(sets[i], others[j])


def squared_overlaps(snapshots: Array, usual: Array, watch: Watch) -> Array:
    """Return each set's mean squared overlap with the other chains' sets, chains x time.

    `snapshots` are words, time x nodes. Each node's `usual` value is first taken off. The unit is
    the mean over all sets.
    """
    sets = to_bitsets(snapshots)
    is_reference = np.arange(len(sets)) // 64 % _REFERENCE_EVERY == 0
    others = sets[is_reference]
    overlaps = np.empty((len(sets), len(others)))
    watch.run(_WORD_WORK * len(sets) * others.size, _common, sets, others, overlaps)
    offset = chain_sums(snapshots, usual) - np.square(usual).sum() / 2
    overlaps -= offset[:, None] + offset[is_reference]
    is_own = np.arange(len(sets))[:, None] % 64 == np.arange(len(others)) % 64
    squares = np.where(is_own, 0, np.square(overlaps)).sum(axis=1)
    return squares.reshape(-1, 64).T / max(squares.mean(), 1.0)
