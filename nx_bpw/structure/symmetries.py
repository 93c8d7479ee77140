"""Finding a graph's reflections: the symmetries that keep its weights and are their own inverse.

Each try asks `partitions.py` for one that exchanges two given nodes, in all components at once.
The first tries exchange the ends of an edge. The two are never occupied together, so such a
reflection takes a crystal to another one, and these help chains most. The later tries exchange one
node with others of its class, which finds the rest of a small group.

A few mirrors cannot cut up a droplet of the wrong phase that lies between them. So a component with
only a few also gets reflections of `windows.py`, each of which fixes the nodes outside its window.

Every map is checked against the edges and the weights. So a poor search costs only speed.

A line graph that knows its root is searched through its incidence graph. That has a *junction* for
each node of the root, which is joined to the edges that end there.
"""

from typing import NamedTuple

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, Word, kernel
from ..runtime.limits import Watch
from .adjacency import Adjacency, components, from_edges, neighbours, offsets, ranks
from .lines import Lines, Structure
from .partitions import Pairing, equitable_classes
from .twins import fingerprints
from .windows import WINDOW_WORK, spread_turns, window_of

JUNCTION = -1  # in place of a node

_EDGE_TRIES = 12
_CLASS_TRIES = 8  # enough for the whole group of a square
_WINDOW_TRIES = 32
_ENOUGH = 12  # reflections of a whole component. More do not make chains faster
_LEAST_MOVED = 1 / 4  # the share of a component that a reflection must move, to be of use
_LEAST_WINDOW = 1 / 64  # the same for the reflection of a window
_BYTES_A_SITE = 700  # for the partitions and the maps
_BYTES_AN_EDGE = 80  # for the copies of the graph, and the lists of edges to try

# Labels of the streams under the search's key.
_WHOLE_STREAM = 0
_WINDOW_STREAM = 1


class Symmetries(NamedTuple):
    """Reflections of the components that have any. A *site* is a node of those, or a junction."""

    graph: Adjacency  # on the sites, which are numbered breadth first, component by component
    node: Array  # of each site, or `JUNCTION`
    starts: Array  # each component's first site, and then the number of sites
    classes: Array  # a number for each site, which no symmetry of a whole component changes
    images: Array  # of each site under each reflection, reflections x sites
    whole: int  # how many of the reflections, which come first, are not just those of windows


@kernel
def faults(graph: Adjacency, colours: Array, image: Array) -> Array:
    """Return flags for the nodes at which `image` is no reflection that keeps the `colours`."""
    is_faulty = np.zeros(len(image), np.bool_)
    beside = np.full(len(image), -1)  # the last node whose image had this neighbour
    for v in range(len(image)):
        for u in neighbours(graph, image[v]):
            beside[u] = v
        is_sound = image[image[v]] == v and colours[image[v]] == colours[v]
        for u in neighbours(graph, v):
            is_sound &= beside[image[u]] == v
        is_faulty[v] = not is_sound
    return is_faulty


class _Sites(NamedTuple):
    """A graph whose sites are numbered component by component, or some windows of it."""

    graph: Adjacency
    starts: Array  # each component's first site, and then the number of sites
    label: Array  # each site's component
    colours: Array  # a number for each weight in each component, and for its junctions

    @property
    def sizes(self) -> Array:
        """Return the number of sites in each component."""
        return np.diff(self.starts)

    def flagged(self, flags: Array) -> Array:
        """Return the number of flagged sites in each component."""
        return np.bincount(self.label, flags, len(self.starts) - 1)

    def within(self, window: Array) -> "_Sites":
        """Return the increasing sites of `window`, in which some components may have none."""
        colours = np.unique(self.colours[window], return_inverse=True)[1]
        starts = np.searchsorted(window, self.starts)
        return _Sites(self.graph.induced(window), starts, self.label[window], colours)

    def edges_within(self, classes: Array) -> Array:
        """Return the edges whose ends are in one of the `classes`, as rows of two sites."""
        first = self.graph.sources
        second = self.graph.indices
        is_within = (first < second) & (classes[first] == classes[second])
        return np.column_stack([first[is_within], second[is_within]])

    def classmates(self, classes: Array) -> Array:
        """Return rows that pair a site in each component's largest class with each of the others.

        Such a site is the least likely to be fixed by a symmetry, so its images tell them apart.
        """
        sites = np.arange(self.graph.n)
        codes = np.bincount(classes)[classes] * len(sites) + sites  # which sort by class size
        chosen = (np.maximum.reduceat(codes, self.starts[:-1]) % len(sites))[self.label]
        others = np.flatnonzero((classes == classes[chosen]) & (chosen != sites))
        return np.column_stack([chosen[others], others])

    def earliest(self, swaps: Array, turns: Array, is_open: Array, tries: int) -> Array:
        """Return the rows of `swaps` with the earliest `turns`, as tries x components x 2.

        `swaps` are in the order of their components. One that has too few, or that `is_open` does
        not flag, gets pairs of zeros. Twins are never taken, since nothing else would move.
        """
        is_useful = is_open[self.label[swaps[:, 0]]]
        for closed in (False, True):
            prints = fingerprints(self.graph, closed)
            is_useful &= prints[swaps[:, 0]] != prints[swaps[:, 1]]
        swaps = swaps[is_useful]
        label = self.label[swaps[:, 0]]
        order = np.lexsort((turns[is_useful], label))
        rank = ranks(np.bincount(label))
        is_taken = rank < tries
        taken = np.zeros((tries, len(is_open), 2), np.int32)
        taken[rank[is_taken], label[is_taken]] = swaps[order[is_taken]]
        return taken

    def sound(self, image: Array, least: Array) -> Array:
        """Return for each component whether `image` reflects it, and moves the `least` sites."""
        is_sound = self.flagged(image != np.arange(len(image))) >= least
        if is_sound.any():
            is_sound &= self.flagged(faults(self.graph, self.colours, image)) == 0
        return is_sound


class _Pool:
    """The reflections that were found so far, and the work that fruitless tries may yet take."""

    def __init__(self, sites: _Sites, allowance: float) -> None:
        self._sites = sites
        self._images: list[Array] = []
        self._found: list[Array] = []  # for each image, the components on which it is a reflection
        self.counts = np.zeros(len(sites.sizes), np.int64)  # of each component's reflections
        self.allowance = allowance
        self.spare = allowance

    def add(self, image: Array, is_found: Array, work: float) -> None:
        """Record a try that took this `work`, and that found `image` on the flagged components."""
        if not is_found.any():
            self.spare -= work
            return
        self._images.append(image)
        self._found.append(is_found)
        self.counts += is_found
        self.spare = self.allowance

    def lacks(self, swaps: Array) -> Array:
        """Return for each component whether its two `swaps` differ, and are not exchanged yet."""
        first, second = swaps.T
        is_new = first != second
        for image, is_found in zip(self._images, self._found):
            is_new &= ~is_found | (image[first] != second)
        return is_new

    def images(self, otherwise: Array) -> Array:
        """Return maps that reflect all components at once. One with few reflections repeats them.

        A component with none repeats the rows of `otherwise`.
        """
        label = self._sites.label
        turns = np.arange(self.counts.max())[:, None]
        if not len(turns):
            return otherwise[:0]
        successes = np.argsort(~np.array(self._found), axis=0, kind="stable")  # those come first
        tries = np.take_along_axis(successes, turns % np.maximum(self.counts, 1), axis=0)
        images = np.take_along_axis(np.array(self._images), tries[:, label], axis=0)
        return np.where(self.counts[label] > 0, images, otherwise[turns[:, 0] % len(otherwise)])


def _reflect_wholes(sites: _Sites, classes: Array, pool: _Pool, key: Word, watch: Watch) -> None:
    """Add reflections of whole components to the `pool`, given the sites' equitable `classes`."""
    least = _LEAST_MOVED * sites.sizes
    is_open = sites.flagged(np.bincount(classes)[classes] > 1) >= least
    if not is_open.any():
        return
    random = rng.generator(rng.derive(key, -1))
    edges = sites.edges_within(classes)
    by_edge = sites.earliest(edges, random.random(len(edges)), is_open, _EDGE_TRIES)
    classmates = sites.classmates(classes)
    by_class = sites.earliest(classmates, random.random(len(classmates)), is_open, _CLASS_TRIES)
    pairing = Pairing(sites.graph, sites.starts, classes)
    for number, swaps in enumerate([*by_edge, *by_class]):
        is_wanted = pool.lacks(swaps) & (pool.counts < _ENOUGH)
        if pool.spare > 0 and is_wanted.any():
            swaps[~is_wanted] = 0
            image, work = pairing.extend(swaps, rng.derive(key, number), pool.allowance, watch)
            pool.add(image, sites.sound(image, least), work)


def _reflect_windows(sites: _Sites, is_open: Array, pool: _Pool, key: Word, watch: Watch) -> None:
    """Add reflections of windows to the `pool`, in the components that `is_open` flags."""
    least = np.maximum(_LEAST_WINDOW * sites.sizes, 3)  # which is more than the edge itself
    edges = sites.edges_within(sites.colours)
    turns = spread_turns(sites.graph, sites.label, edges, rng.derive(key, -1))
    for number, swaps in enumerate(sites.earliest(edges, turns, is_open, _WINDOW_TRIES)):
        is_wanted = pool.lacks(swaps)
        if pool.spare <= 0 or not is_wanted.any():
            continue
        window = window_of(sites.graph, sites.colours, swaps[is_wanted])
        inside = sites.within(window)
        classes, work = equitable_classes(inside.graph, inside.colours, pool.allowance, watch)
        swaps = np.searchsorted(window, swaps).astype(np.int32)
        swaps[~is_wanted] = 0
        swaps[classes[swaps[:, 0]] != classes[swaps[:, 1]]] = 0
        pairing = Pairing(inside.graph, inside.starts, classes)
        local, more_work = pairing.extend(swaps, rng.derive(key, number), pool.allowance, watch)
        image = np.arange(sites.graph.n, dtype=np.int32)
        image[window] = window[local]
        work += more_work + WINDOW_WORK * (sites.graph.n + sites.graph.m)
        pool.add(image, inside.sound(local, least), work)


def _sites_of(graph: Structure, colours: Array, watch: Watch) -> tuple[_Sites, Array]:
    """Return the sites of a graph whose nodes have these `colours`, and each site's node."""
    if isinstance(graph, Lines):
        edges = np.repeat(np.arange(graph.n), 2)
        joined = from_edges(graph.n + graph.roots, edges, graph.n + graph.ends.ravel())
    else:
        joined = graph
    watch.reserve(_BYTES_A_SITE * joined.n + _BYTES_AN_EDGE * joined.m, "Finding symmetries")
    parts = components(joined)
    node = np.where(parts.order < graph.n, parts.order, JUNCTION)
    label = parts.label[parts.order].astype(np.int64)
    codes = label * (graph.n + 1) + np.where(node == JUNCTION, graph.n, colours[node])
    colours = np.unique(codes, return_inverse=True)[1]
    return _Sites(joined.renamed(parts.order), offsets(parts.sizes), label, colours), node


def find_symmetries(
    graph: Structure, weights: Array, allowance: float, key: Word, watch: Watch
) -> Symmetries | None:
    """Return reflections that keep the `weights` exactly, or None if none is found.

    A search ends once it has spent an `allowance` of work without finding another.
    """
    distinct, colours = np.unique(weights, return_inverse=True)
    if len(distinct) == graph.n:
        return None
    sites, node = _sites_of(graph, colours, watch)
    classes, work = equitable_classes(sites.graph, sites.colours, allowance, watch)
    wholes = _Pool(sites, allowance)
    wholes.spare -= work
    _reflect_wholes(sites, classes, wholes, rng.derive(key, _WHOLE_STREAM), watch)
    has_any = wholes.counts > 0
    if not has_any.any():
        return None

    windows = _Pool(sites, allowance)
    has_few = has_any & (wholes.counts < _ENOUGH)
    if has_few.any() and not isinstance(graph, Lines):  # whose matchings form no droplets
        _reflect_windows(sites, has_few, windows, rng.derive(key, _WINDOW_STREAM), watch)

    whole_images = wholes.images(np.arange(sites.graph.n, dtype=np.int32)[None])
    images = np.vstack([whole_images, windows.images(whole_images)])
    kept = np.flatnonzero(has_any[sites.label])
    name = (has_any[sites.label].cumsum() - 1).astype(np.int32)
    return Symmetries(
        graph=sites.graph.induced(kept),
        node=node[kept],
        starts=offsets(sites.sizes[has_any]),
        classes=np.unique(classes[kept], return_inverse=True)[1],
        images=name[images.take(kept, axis=1)],
        whole=len(whole_images),
    )
