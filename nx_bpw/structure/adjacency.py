"""Graphs as arrays: nodes are 0 to n - 1, and each node's neighbours are sorted."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..runtime import bits
from ..runtime.jit import Array, helper, inlined, kernel

_SEARCH_COST = 64  # of renaming an entry by binary search, in slots of a table of all the nodes


class Adjacency(NamedTuple):
    """A simple graph, as compressed sparse rows.

    The neighbours of v are ``indices[indptr[v]:indptr[v + 1]]``. An *entry* is a position in
    `indices`, so each edge has two.
    """

    indptr: Array  # int64: where each node's list starts, and where the last one ends
    indices: Array  # int32: the lists of neighbours, end to end

    @property
    def n(self) -> int:
        """Return the number of nodes."""
        return len(self.indptr) - 1

    @property
    def m(self) -> int:
        """Return the number of edges."""
        return len(self.indices) // 2

    @property
    def degrees(self) -> Array:
        """Return each node's degree, in a new array."""
        return self.indptr[1:] - self.indptr[:-1]

    @property
    def sources(self) -> Array:
        """Return the node whose list holds each entry of `indices`."""
        return np.repeat(np.arange(self.n, dtype=np.int32), self.degrees)

    def lists(self) -> list[list[int]]:
        """Return each node's neighbours as a Python list."""
        flat = self.indices.tolist()
        bounds = self.indptr.tolist()
        return [flat[start:end] for start, end in pairwise(bounds)]

    def induced(self, nodes: Array) -> Adjacency:
        """Return the subgraph on the increasing `nodes`, in which ``nodes[i]`` is called i."""
        if len(nodes) == self.n:
            return self
        degrees = self.indptr[nodes + 1] - self.indptr[nodes]
        targets = self.indices[spans(self.indptr[nodes], degrees)]
        if _SEARCH_COST * len(targets) < self.n:  # a small subgraph must not pay for every node
            renamed = np.minimum(np.searchsorted(nodes, targets), len(nodes) - 1)
            inside = nodes[renamed] == targets
        else:
            name = np.full(self.n, -1, np.int32)
            name[nodes] = np.arange(len(nodes), dtype=np.int32)
            renamed = name[targets]
            inside = renamed >= 0
        indptr = offsets(inside)[offsets(degrees)]
        return Adjacency(indptr, renamed[inside].astype(np.int32))

    def renamed(self, order: Array) -> Adjacency:
        """Return the graph in which node ``order[i]`` is called i."""
        degrees = self.degrees[order]
        lists = inverse(order)[self.indices[spans(self.indptr[order], degrees)]]
        return sorted_lists(offsets(degrees), lists)[0]

    def keeping(self, flags: Array) -> Adjacency:
        """Return the graph with only the entries of `indices` that have their `flags` set."""
        return Adjacency(offsets(flags)[self.indptr], self.indices[flags])

    def bit_rows(self, order: Array | None = None) -> Array:
        """Return the adjacency matrix, a bitset a row. Node ``order[i]`` is called i."""
        rows = np.zeros((self.n, bits.words_for(self.n)), np.uint64)
        name = np.arange(self.n, dtype=np.int32) if order is None else inverse(order)
        _set_rows(self, name, rows)
        return rows


def offsets(sizes: Array) -> Array:
    """Return where each consecutive run of these `sizes` starts, and where the last one ends."""
    starts = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts


def spans(starts: Array, sizes: Array) -> Array:
    """Return the ranges of integers with these `starts` and `sizes`, end to end."""
    ends = offsets(sizes)
    return np.repeat(starts - ends[:-1], sizes) + np.arange(ends[-1])


def ranks(sizes: Array) -> Array:
    """Return each item's place within its own run, for consecutive runs of these `sizes`."""
    return spans(np.zeros(len(sizes), np.int64), sizes)


def caro_wei_bound(graph: Adjacency) -> float:
    """Return a lower bound on the mean size of a greedy set that is grown in a random order."""
    return float((1 / (graph.degrees + 1)).sum())


def hubs_first(degrees: Array) -> Array:
    """Return the nodes in the order of falling `degrees`."""
    return np.argsort(-degrees, kind="stable").astype(np.int32)


def inverse(order: Array) -> Array:
    """Return the position of each item in the permutation `order`."""
    position = np.empty(len(order), np.int32)
    position[order] = np.arange(len(order), dtype=np.int32)
    return position


def from_edges(n: int, first: Array, second: Array) -> Adjacency:
    """Return the graph that joins each ``first[i]`` to ``second[i]``, less repeats and loops."""
    proper = first != second
    first = first[proper].astype(np.int64)
    second = second[proper].astype(np.int64)
    # The entry for v in u's list has the code u * n + v, so sorted codes are sorted lists.
    codes = np.sort(np.concatenate([first * n + second, second * n + first]))
    codes = codes[np.diff(codes, prepend=-1) != 0]
    degrees = np.bincount(codes // n, minlength=n)
    return Adjacency(offsets(degrees), (codes % n).astype(np.int32))


@inlined
def neighbours(graph: Adjacency, v: int) -> Array:
    """Return the sorted neighbours of v, as a view."""
    return graph.indices[graph.indptr[v] : graph.indptr[v + 1]]


@helper
def degree(graph: Adjacency, v: int) -> int:
    """Return the number of neighbours of v."""
    return graph.indptr[v + 1] - graph.indptr[v]


@helper
def edge_index(graph: Adjacency, u: int, v: int) -> int:
    """Return where v stands in u's list, as an index into `indices`, or -1 if it is not there."""
    low, high = graph.indptr[u], graph.indptr[u + 1]
    while low < high:
        middle = (low + high) >> 1
        if graph.indices[middle] < v:
            low = middle + 1
        else:
            high = middle
    return low if low < graph.indptr[u + 1] and graph.indices[low] == v else -1


@kernel
def _set_rows(graph: Adjacency, name: Array, rows: Array) -> None:
    """Set the bit of each edge in `rows`, which are clear, with node v called ``name[v]``."""
    for v in range(len(rows)):
        for u in neighbours(graph, v):
            bits.add(rows[name[v]], name[u])


@kernel
def _transpose(indptr: Array, indices: Array, result: Array, cursor: Array) -> int:
    """Write the transposed lists in `result`, which sorts them if the matrix is symmetric.

    `cursor` starts as a copy of `indptr`. Return a node with a loop or a one-way edge, or else -1.
    """
    n = len(indptr) - 1
    for v in range(n):
        for i in range(indptr[v], indptr[v + 1]):
            u = indices[i]
            if u == v or cursor[u] == indptr[u + 1]:
                return u
            result[cursor[u]] = v
            cursor[u] += 1
    # Each row must equal its transpose. `cursor` is free now, and marks the row's members.
    for v in range(n):
        for i in range(indptr[v], indptr[v + 1]):
            cursor[indices[i]] = -1 - v
        for i in range(indptr[v], indptr[v + 1]):
            if cursor[result[i]] != -1 - v:
                return v
    return -1


def sorted_lists(indptr: Array, indices: Array) -> tuple[Adjacency, int]:
    """Return the graph with these unsorted lists, and a node at which they are faulty, or -1.

    A fault is a loop or a one-way edge. If there is one, the graph is of no use.
    """
    result = np.empty(len(indices), np.int32)
    fault = _transpose(indptr, indices, result, indptr.copy())
    return Adjacency(indptr, result), fault


@kernel
def _search(graph: Adjacency, roots: Array, order: Array, label: Array) -> int:
    """Search breadth first from each root not yet labelled, and return the number of components.

    `order` is the queue, and so ends up with the nodes as they were reached. `label` starts at -1,
    and gets each node's component.
    """
    head = 0
    tail = 0
    count = 0
    for root in roots:
        if label[root] >= 0:
            continue
        label[root] = count
        order[tail] = root
        tail += 1
        while head < tail:
            v = order[head]
            head += 1
            for i in range(graph.indptr[v], graph.indptr[v + 1]):
                u = graph.indices[i]
                if label[u] < 0:
                    label[u] = count
                    order[tail] = u
                    tail += 1
        count += 1
    return count


class Components(NamedTuple):
    """The connected components of a graph, numbered in the order in which a search met them."""

    order: Array  # the nodes, breadth first, one component after another
    label: Array  # each node's component
    total: int  # the number of components

    @property
    def sizes(self) -> Array:
        """Return the number of nodes in each component."""
        return np.bincount(self.label, minlength=self.total)

    def members(self, chosen: Array) -> Iterator[Array]:
        """Yield the increasing nodes of each component whose number is in `chosen`."""
        starts = offsets(self.sizes)
        for c in chosen:
            yield np.sort(self.order[starts[c] : starts[c + 1]])


def components(graph: Adjacency, first: Array | None = None) -> Components:
    """Return the components, by a breadth-first search that starts from any nodes in `first`."""
    roots = np.arange(graph.n, dtype=np.int32)
    if first is not None:
        roots = np.concatenate([first.astype(np.int32), roots])
    order = np.empty(graph.n, np.int32)
    label = np.full(graph.n, -1, np.int32)
    total = _search(graph, roots, order, label)
    return Components(order, label, total)
