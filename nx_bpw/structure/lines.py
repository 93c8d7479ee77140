"""Line graphs, held as their roots, since their own edges are quadratic in the root's degrees."""

from __future__ import annotations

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

_LIGHT_DEGREE, _LIGHT_EDGES = 40, 200_000  # a mean, or a total, up to which edges are written out


@kernel
def _write_out(ends: Array, cover: EdgeCover, cursor: Array, indices: Array, signal: Array) -> None:
    """Append each node to its neighbours' lists, which sorts them."""
    for v in range(len(ends)):
        if stopped(signal):
            return
        for side in range(2):
            root = ends[v, side]
            for u in cover.members[cover.starts[root] : cover.starts[root + 1]]:
                if u != v and not (side and ends[u, 0] == ends[v, 0]):
                    indices[cursor[u]] = v
                    cursor[u] += 1


@kernel
def _greedy(ends: Array, order: Array, taken: Array, chosen: Array) -> None:
    """Choose each edge in `order` whose ends are both still free."""
    for v in order:
        if not (taken[ends[v, 0]] | taken[ends[v, 1]]):
            taken[ends[v, 0]] = taken[ends[v, 1]] = chosen[v] = True


class Lines:
    """Node v is an edge of the root between ``ends[v]``, the lower first. Edges may be parallel.

    The root's nodes are numbered from 0, and each has an edge.
    """

    def __init__(self, ends: Array) -> None:
        used = np.bincount(ends.ravel()) > 0
        self.ends = (np.cumsum(used) - 1).astype(np.int32)[ends]
        self.n = len(ends)
        self.roots = int(used.sum())
        self._written: Adjacency | None = None
        self._mate: Array | None = None

    def __reduce__(self) -> tuple[type, tuple[Array]]:
        return Lines, (self.ends,)

    @cached_property
    def cover(self) -> EdgeCover:
        """A clique for each node of the root. It has no labels."""
        members = (np.argsort(self.ends.ravel(), kind="stable") // 2).astype(np.int32)
        return EdgeCover(offsets(np.bincount(self.ends.ravel())), members, members[:0])

    @cached_property
    def parallel(self) -> tuple[Array, Array, Array]:
        """For the classes of parallel edges: a member of each, each node's, and their sizes."""
        codes = self.ends[:, 0].astype(np.int64) * self.roots + self.ends[:, 1]
        return np.unique(codes, return_index=True, return_inverse=True, return_counts=True)[1:]

    @cached_property
    def degrees(self) -> Array:
        _, pair, sizes = self.parallel
        return np.bincount(self.ends.ravel())[self.ends].sum(axis=1) - sizes[pair] - 1

    @property
    def m(self) -> int:
        return int(self.degrees.sum()) // 2

    @cached_property
    def root(self) -> Adjacency:
        return from_edges(self.roots, *self.ends.T)

    def neighbours(self, v: int) -> Array:
        touching = np.flatnonzero(np.isin(self.ends, self.ends[v]).any(axis=1))
        return touching[touching != v]

    def induced(self, nodes: Array) -> Lines:
        return self if len(nodes) == self.n else Lines(self.ends[nodes])

    def components(self, first: Array | None = None) -> Components:
        parts = components(self.root, None if first is None else self.ends[first, 0])
        reached = inverse(parts.order)[self.ends].min(axis=1)
        order = np.argsort(reached, kind="stable").astype(np.int32)
        return Components(order, parts.label[self.ends[:, 0]], parts.total)

    @cached_property
    def light(self) -> Array:
        """Flags for the components whose edges are few enough to be written out unasked."""
        parts = self.components()
        edges = np.bincount(parts.label, self.degrees, parts.total) / 2
        edges[2 * edges <= _LIGHT_DEGREE * parts.sizes] = 0
        smallest_first = np.argsort(edges, kind="stable")
        return (edges[smallest_first].cumsum() <= _LIGHT_EDGES)[inverse(smallest_first)][
            parts.label
        ]

    def written_out(self, watch: Watch) -> Adjacency:
        if self._written is None:
            watch.reserve(8 * self.m, f"The {self.m:,} edges of this line graph")
            indptr = offsets(self.degrees)
            indices = np.empty(2 * self.m, np.int32)
            watch.run(5 * self.m, _write_out, self.ends, self.cover, indptr.copy(), indices)
            self._written = Adjacency(indptr, indices)
        return self._written

    def greedy(self, order: Array) -> Array:
        """A maximal set: -1 for its nodes, and for the others how many ends it covers."""
        taken = np.zeros(self.roots, bool)
        chosen = np.zeros(self.n, bool)
        _greedy(self.ends, order, taken, chosen)
        return np.where(chosen, -1, taken[self.ends].sum(axis=1))

    def edges_between(self, pairs: Array) -> Array:
        """One node for each of these edges of the root."""
        code = np.array([self.roots, 1])
        distinct = self.parallel[0]
        return np.sort(distinct[np.isin(self.ends[distinct] @ code, np.sort(pairs, axis=1) @ code)])

    def mate(self, watch: Watch) -> Array:
        """Each root node's partner in a largest matching, or -1."""
        if self._mate is None:
            self._mate = maximum_matching(self.root, watch)
        return self._mate

    def largest_set(self, watch: Watch) -> Array:
        matched = np.flatnonzero((mate := self.mate(watch)) >= 0)
        return self.edges_between(np.column_stack([matched, mate[matched]]))


Structure = Adjacency | Lines


def explicit(graph: Structure, watch: Watch) -> Adjacency:
    return graph.written_out(watch) if isinstance(graph, Lines) else graph


@kernel
def _in_two_cliques(graph: Adjacency, nodes: Array) -> Array:
    """Whether the neighbours of each take two colours, which differ wherever two are not joined."""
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
                tail = tail + 1
            while head < tail and fits[i]:
                v = queue[head]
                head = head + 1
                for u in neighbours(graph, v):
                    mark[u] = v
                for u in near:
                    if mark[u] != v and colour[u] < 0:
                        colour[u] = 1 - colour[v]
                        queue[tail] = u
                        tail = tail + 1
                    fits[i] &= u == v or mark[u] == v or colour[u] != colour[v]
    return fits


def may_be_lines(graph: Structure) -> Array:
    """The nodes of the components that pass a quick test, at a node of their largest degree."""
    if isinstance(graph, Lines):
        return np.arange(graph.n)
    parts = components(graph)
    degrees = graph.degrees
    np.maximum.at(
        tops := np.zeros(parts.total, np.int64), parts.label, degrees * graph.n + np.arange(graph.n)
    )
    return np.flatnonzero(_in_two_cliques(graph, tops % max(1, graph.n))[parts.label])


def as_lines(graph: Structure, watch: Watch) -> tuple[Array, Lines]:
    """The nodes of the components that are recognised as line graphs, and a root of those.

    If cliques cover the edges and no node is in more than two, a node is an edge between its two
    cliques. True twins are parallel edges.
    """
    if isinstance(graph, Lines):
        return np.arange(graph.n), graph
    if not len(kept := may_be_lines(graph)):
        return kept, Lines(np.zeros((0, 2), np.int32))
    graph = graph.induced(kept)
    label = components(graph).label
    (firsts, twin) = np.unique(first_twins(graph), False, True)
    cover = edge_cover(graph.induced(firsts), watch, stars=True)
    memberships = np.bincount(cover.members, minlength=len(firsts))
    is_line = (np.bincount(label[firsts], memberships > 2, graph.n) == 0)[label[firsts]]
    # An edge in fewer than two cliques ends at a leaf of its own.
    lacking = np.repeat(np.flatnonzero(is_line), 2 - memberships[is_line])
    slots = is_line[cover.members]
    nodes = np.flatnonzero(is_line[twin])
    cliques = np.concatenate([cover.owners[slots], cover.total + np.arange(len(lacking))])
    by_edge = np.argsort(np.concatenate([cover.members[slots], lacking]), kind="stable")
    ends = cliques[by_edge].reshape(-1, 2)
    return kept[nodes], Lines(ends[np.cumsum(is_line)[twin[nodes]] - 1])


def beside(graph: Structure, nodes: Array) -> Array:
    """Flags for the nodes that have a neighbour among these, which are distinct."""
    if isinstance(graph, Lines):
        touches = np.bincount(graph.ends[nodes].ravel(), minlength=graph.roots)[graph.ends].sum(1)
        touches[nodes] -= 2
        return touches > 0
    flags = np.zeros(graph.n, bool)
    flags[graph.indices[spans(graph.indptr[nodes], graph.degrees[nodes])]] = True
    return flags


@kernel
def _maximal(graph: Adjacency, order: Array) -> Array:
    """A maximal set: -1 for its nodes, and for the others how many neighbours they have in it."""
    pressure = np.zeros(len(order), np.int32)
    for v in order:
        if pressure[v] == 0:
            pressure[v] = -1
            for u in neighbours(graph, v):
                pressure[u] += 1
    return pressure


def pressures(graph: Structure, order: Array) -> Array:
    """A greedy maximal set: -1 for its nodes, and for the others how much it blocks them."""
    order = order.astype(np.int32)
    return graph.greedy(order) if isinstance(graph, Lines) else _maximal(graph, order)


def is_light(graph: Structure) -> bool:
    return not isinstance(graph, Lines) or bool(graph.light.all())


def parts_of(graph: Structure, first: Array | None = None) -> Components:
    return graph.components(first) if isinstance(graph, Lines) else components(graph, first)


def cover_of(graph: Structure, watch: Watch) -> EdgeCover:
    return graph.cover if isinstance(graph, Lines) else edge_cover(graph, watch)
