"""Line graphs, held as their roots, since their own edges are quadratic in the root's degrees.

The nodes of a line graph are the edges of its *root*, and are adjacent if they share an end. Line
graphs are recognised by their cliques, after Krausz, "Démonstration nouvelle d'un théorème de
Whitney sur les réseaux" (1943).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, kernel, stopped
from ..runtime.lazy import cached_property
from ..runtime.limits import Watch
from .adjacency import (
    Adjacency,
    Components,
    components,
    from_edges,
    inverse,
    neighbours,
    offsets,
    spans,
)
from .cliques import EdgeCover, edge_cover
from .matching import maximum_matching
from .twins import first_twins

_LIGHT_DEGREE = 40  # the mean degree up to which a component's edges are written out unasked
_LIGHT_EDGES = 200_000  # the total of the denser components' edges that are written out too
_EDGE_WORK = 5  # of writing out one edge
_BYTES_AN_EDGE = 8  # once it is written out


@kernel
def _write_out(ends: Array, cover: EdgeCover, cursor: Array, indices: Array, signal: Array) -> None:
    """Append each node of a line graph to its neighbours' lists, which leaves them sorted.

    `cover` lists the edges at each node of the root, and `cursor` is where each list in `indices`
    goes on.
    """
    for v in range(len(ends)):
        if stopped(signal):
            return
        for side in range(2):
            root = ends[v, side]
            for u in cover.members[cover.starts[root] : cover.starts[root + 1]]:
                # An edge parallel to v is met at both ends, and counts only at the first.
                if u != v and not (side == 1 and ends[u, 0] == ends[v, 0]):
                    indices[cursor[u]] = v
                    cursor[u] += 1


@kernel
def _greedy(ends: Array, order: Array, taken: Array, chosen: Array) -> None:
    """Flag as `chosen` each edge in `order` whose ends are not yet `taken`, and take them."""
    for v in order:
        if not (taken[ends[v, 0]] | taken[ends[v, 1]]):
            taken[ends[v, 0]] = True
            taken[ends[v, 1]] = True
            chosen[v] = True


class ParallelEdges(NamedTuple):
    """The classes of a root's edges that have the same two ends."""

    member: Array  # the first edge of each class
    pair: Array  # the class of each edge
    sizes: Array  # the number of edges in each class


class Lines:
    """A line graph, whose node v is the edge of the root between the two ``ends[v]``.

    The lower end comes first, and edges may be parallel. The root's nodes are numbered afresh from
    0, so that each has an edge.
    """

    def __init__(self, ends: Array) -> None:
        used = np.bincount(ends.ravel()) > 0
        self.ends = (np.cumsum(used) - 1).astype(np.int32)[ends]
        self.n = len(ends)
        self.roots = int(used.sum())  # the number of the root's nodes
        self._written: Adjacency | None = None
        self._mate: Array | None = None

    def __reduce__(self) -> tuple[type, tuple[Array]]:
        return Lines, (self.ends,)

    @cached_property
    def cover(self) -> EdgeCover:
        """Return the cover whose clique r is the edges at the root's node r. It has no labels."""
        members = (np.argsort(self.ends.ravel(), kind="stable") // 2).astype(np.int32)
        return EdgeCover(offsets(np.bincount(self.ends.ravel())), members, members[:0])

    @cached_property
    def parallel(self) -> ParallelEdges:
        """Return the classes of parallel edges, in the order of their ends."""
        codes = self.ends[:, 0].astype(np.int64) * self.roots + self.ends[:, 1]
        found = np.unique(codes, return_index=True, return_inverse=True, return_counts=True)
        return ParallelEdges(*found[1:])

    @cached_property
    def degrees(self) -> Array:
        """Return each node's degree in the line graph."""
        _, pair, sizes = self.parallel
        at_both_ends = np.bincount(self.ends.ravel())[self.ends].sum(axis=1)
        return at_both_ends - sizes[pair] - 1  # that counted the edge and its parallels twice

    @property
    def m(self) -> int:
        """Return the number of edges of the line graph."""
        return int(self.degrees.sum()) // 2

    @cached_property
    def root(self) -> Adjacency:
        """Return the root as a simple graph, in which parallel edges count once."""
        return from_edges(self.roots, *self.ends.T)

    def neighbours(self, v: int) -> Array:
        """Return the increasing neighbours of v, by a pass over all the nodes."""
        touching = np.flatnonzero(np.isin(self.ends, self.ends[v]).any(axis=1))
        return touching[touching != v]

    def induced(self, nodes: Array) -> Lines:
        """Return the subgraph on the increasing `nodes`, in which ``nodes[i]`` is called i."""
        return self if len(nodes) == self.n else Lines(self.ends[nodes])

    def components(self, first: Array | None = None) -> Components:
        """Return the components, by a search of the root that starts from any nodes in `first`."""
        starts = None if first is None else self.ends[first, 0]
        parts = components(self.root, starts)
        reached = inverse(parts.order)[self.ends].min(axis=1)  # when the search met either end
        order = np.argsort(reached, kind="stable").astype(np.int32)
        return Components(order, parts.label[self.ends[:, 0]], parts.total)

    @cached_property
    def light(self) -> Array:
        """Return flags for the nodes of the components with few enough edges to write out."""
        parts = self.components()
        edges = np.bincount(parts.label, self.degrees, parts.total) / 2
        edges[2 * edges <= _LIGHT_DEGREE * parts.sizes] = 0  # sparse components count for nothing
        smallest_first = np.argsort(edges, kind="stable")
        fits = edges[smallest_first].cumsum() <= _LIGHT_EDGES
        return fits[inverse(smallest_first)][parts.label]

    def written_out(self, watch: Watch) -> Adjacency:
        """Return the line graph with its own edges, which are kept for later calls."""
        if self._written is None:
            watch.reserve(_BYTES_AN_EDGE * self.m, f"The {self.m:,} edges of this line graph")
            indptr = offsets(self.degrees)
            indices = np.empty(2 * self.m, np.int32)
            work = _EDGE_WORK * self.m
            watch.run(work, _write_out, self.ends, self.cover, indptr.copy(), indices)
            self._written = Adjacency(indptr, indices)
        return self._written

    def greedy(self, order: Array) -> Array:
        """Return -1 for the nodes of a greedy maximal set, and for others the ends it covers.

        The set takes each node in `order` that it can. It covers one or two ends of any other.
        """
        taken = np.zeros(self.roots, bool)
        chosen = np.zeros(self.n, bool)
        _greedy(self.ends, order, taken, chosen)
        return np.where(chosen, -1, taken[self.ends].sum(axis=1))

    def edges_between(self, pairs: Array) -> Array:
        """Return the increasing nodes that join these `pairs` of the root's nodes, one a pair."""
        code = np.array([self.roots, 1])  # a product with this turns two ends into one number
        distinct = self.parallel.member
        is_wanted = np.isin(self.ends[distinct] @ code, np.sort(pairs, axis=1) @ code)
        return np.sort(distinct[is_wanted])

    def mate(self, watch: Watch) -> Array:
        """Return each root node's partner in a largest matching, or -1."""
        if self._mate is None:
            self._mate = maximum_matching(self.root, watch)
        return self._mate

    def largest_set(self, watch: Watch) -> Array:
        """Return the nodes of a largest independent set, from a largest matching of the root."""
        mate = self.mate(watch)
        matched = np.flatnonzero(mate >= 0)
        return self.edges_between(np.column_stack([matched, mate[matched]]))


Structure = Adjacency | Lines


def explicit(graph: Structure, watch: Watch) -> Adjacency:
    """Return `graph` as lists of neighbours, writing them out if it is held as a root."""
    return graph.written_out(watch) if isinstance(graph, Lines) else graph


@kernel
def _in_two_cliques(graph: Adjacency, nodes: Array) -> Array:
    """Return for each of `nodes` whether its neighbours split into two cliques.

    They do if a search can give them two colours, which differ wherever two are not adjacent.
    Colours are never cleared, so the `nodes` must lie in different components.
    """
    n = len(graph.indptr) - 1
    mark = np.full(n, -1)
    colour = np.full(n, -1)
    queue = np.full(n, -1)
    fits = np.zeros(len(nodes), np.bool_)
    for i in range(len(nodes)):
        near = neighbours(graph, nodes[i])
        head = 0
        tail = 0
        fits[i] = True
        for first in near:
            if colour[first] < 0:
                colour[first] = 0
                queue[tail] = first
                tail += 1
            while head < tail and fits[i]:
                v = queue[head]
                head += 1
                for u in neighbours(graph, v):
                    mark[u] = v
                for u in near:
                    if mark[u] != v and colour[u] < 0:
                        colour[u] = 1 - colour[v]
                        queue[tail] = u
                        tail += 1
                    fits[i] &= u == v or mark[u] == v or colour[u] != colour[v]
    return fits


def may_be_lines(graph: Structure) -> Array:
    """Return the nodes of the components that pass a quick test for being line graphs.

    The neighbours of a node of the largest degree must split into two cliques, one for each end.
    """
    if isinstance(graph, Lines):
        return np.arange(graph.n)
    parts = components(graph)
    codes = graph.degrees * graph.n + np.arange(graph.n)  # which sort by degree, and hold the node
    largest = np.zeros(parts.total, np.int64)
    np.maximum.at(largest, parts.label, codes)
    hubs = largest % max(1, graph.n)
    return np.flatnonzero(_in_two_cliques(graph, hubs)[parts.label])


def as_lines(graph: Structure, watch: Watch) -> tuple[Array, Lines]:
    """Return the nodes of the components that are recognised as line graphs, and their `Lines`."""
    return lines_among(graph, may_be_lines(graph), watch)


def lines_among(graph: Structure, kept: Array, watch: Watch) -> tuple[Array, Lines]:
    """Return what `as_lines` does for the components of `kept`, which have passed the quick test.

    If cliques cover the edges and no node is in more than two, a node is an edge between its two
    cliques. True twins are parallel edges.
    """
    if isinstance(graph, Lines):
        return kept, graph.induced(kept)
    if not len(kept):
        return kept, Lines(np.zeros((0, 2), np.int32))
    graph = graph.induced(kept)
    label = components(graph).label

    # Only the first of each class of twins is covered, and the arrays below speak of those.
    firsts, twin = np.unique(first_twins(graph), return_inverse=True)
    cover = edge_cover(graph.induced(firsts), watch, stars=True)
    memberships = np.bincount(cover.members, minlength=len(firsts))
    faults = np.bincount(label[firsts], memberships > 2, graph.n)  # in each component
    is_line = (faults == 0)[label[firsts]]

    # An edge in fewer than two cliques ends at a leaf of its own.
    lacking = np.repeat(np.flatnonzero(is_line), 2 - memberships[is_line])
    slots = is_line[cover.members]
    cliques = np.concatenate([cover.owners[slots], cover.total + np.arange(len(lacking))])
    by_edge = np.argsort(np.concatenate([cover.members[slots], lacking]), kind="stable")
    ends = cliques[by_edge].reshape(-1, 2)

    # Every twin gets the ends of the first in its class.
    nodes = np.flatnonzero(is_line[twin])
    rows = np.cumsum(is_line)[twin[nodes]] - 1
    return kept[nodes], Lines(ends[rows])


def beside(graph: Structure, nodes: Array) -> Array:
    """Return flags for the nodes that have a neighbour among the distinct `nodes`."""
    if isinstance(graph, Lines):
        at_root_node = np.bincount(graph.ends[nodes].ravel(), minlength=graph.roots)
        touches = at_root_node[graph.ends].sum(axis=1)
        touches[nodes] -= 2  # an edge touches itself at both ends
        return touches > 0
    flags = np.zeros(graph.n, bool)
    flags[graph.indices[spans(graph.indptr[nodes], graph.degrees[nodes])]] = True
    return flags


@kernel
def _maximal(graph: Adjacency, order: Array) -> Array:
    """Return -1 for the nodes of a greedy maximal set, and for others their neighbours in it."""
    pressure = np.zeros(len(order), np.int32)
    for v in order:
        if pressure[v] == 0:
            pressure[v] = -1
            for u in neighbours(graph, v):
                pressure[u] += 1
    return pressure


def pressures(graph: Structure, order: Array) -> Array:
    """Return -1 for the nodes of a greedy maximal set, and for others how much it blocks them.

    The set takes each node in `order` that it can. Another node's pressure is its number of
    neighbours in the set, or in a `Lines` its number of covered ends.
    """
    order = order.astype(np.int32)
    return graph.greedy(order) if isinstance(graph, Lines) else _maximal(graph, order)


def is_light(graph: Structure) -> bool:
    """Return whether the edges of `graph` are at hand, or few enough to write out unasked."""
    return not isinstance(graph, Lines) or bool(graph.light.all())


def parts_of(graph: Structure, first: Array | None = None) -> Components:
    """Return the components of either form of graph, starting from any nodes in `first`."""
    return graph.components(first) if isinstance(graph, Lines) else components(graph, first)


def cover_of(graph: Structure, watch: Watch) -> EdgeCover:
    """Return cliques that hold every edge of either form of graph."""
    return graph.cover if isinstance(graph, Lines) else edge_cover(graph, watch)
