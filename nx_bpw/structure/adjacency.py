"""Graphs as arrays: nodes are 0 to n - 1, and each node's neighbours are sorted."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..runtime import bits
from ..runtime.jit import Array, helper, inlined, kernel


class Adjacency(NamedTuple):
    """The neighbours of v are ``indices[indptr[v]:indptr[v + 1]]``."""

    indptr: Array  # int64
    indices: Array  # int32

    @property
    def n(self) -> int:
        return len(self.indptr) - 1

    @property
    def m(self) -> int:
        return len(self.indices) // 2

    @property
    def degrees(self) -> Array:
        return self.indptr[1:] - self.indptr[:-1]

    @property
    def sources(self) -> Array:
        """The node whose list holds each entry of `indices`."""
        return np.repeat(np.arange(self.n, dtype=np.int32), self.degrees)

    def lists(self) -> list[list[int]]:
        flat = self.indices.tolist()
        bounds = self.indptr.tolist()
        return [flat[start:end] for start, end in pairwise(bounds)]

    def induced(self, nodes: Array) -> Adjacency:
        """The subgraph on `nodes`, which must be increasing."""
        if len(nodes) == self.n:
            return self
        degrees = self.indptr[nodes + 1] - self.indptr[nodes]
        targets = self.indices[spans(self.indptr[nodes], degrees)]
        if 64 * len(targets) < self.n:
            renamed = np.minimum(np.searchsorted(nodes, targets), len(nodes) - 1)
            inside = nodes[renamed] == targets
        else:
            name = np.full(self.n, -1, np.int32)
            name[nodes] = np.arange(len(nodes), dtype=np.int32)
            renamed = name[targets]
            inside = renamed >= 0
        return Adjacency(offsets(inside)[offsets(degrees)], renamed[inside].astype(np.int32))

    def keeping(self, flags: Array) -> Adjacency:
        """The same nodes with only some edges. `flags` has one for each entry of `indices`."""
        return Adjacency(offsets(flags)[self.indptr], self.indices[flags])

    def bit_rows(self, order: Array | None = None) -> Array:
        """The adjacency matrix, a bitset a row. Node order[i] is called i."""
        rows = np.zeros((self.n, bits.words_for(self.n)), np.uint64)
        _set_rows(
            self, np.arange(self.n, dtype=np.int32) if order is None else inverse(order), rows
        )
        return rows


def offsets(sizes: Array) -> Array:
    """Where each of these consecutive runs starts, and where the last one ends."""
    starts = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts


def spans(starts: Array, sizes: Array) -> Array:
    """The ranges of these starts and sizes, end to end."""
    ends = offsets(sizes)
    return np.repeat(starts - ends[:-1], sizes) + np.arange(ends[-1])


def hubs_first(degrees: Array) -> Array:
    """Return the nodes in the order of falling `degrees`."""
    return np.argsort(-degrees, kind="stable").astype(np.int32)


def inverse(order: Array) -> Array:
    """The position of each item of a permutation."""
    position = np.empty(len(order), np.int32)
    position[order] = np.arange(len(order), dtype=np.int32)
    return position


def from_edges(n: int, first: Array, second: Array) -> Adjacency:
    """The graph with these edges. Repeats and loops are dropped."""
    proper = first != second
    first, second = first[proper].astype(np.int64), second[proper].astype(np.int64)
    codes = np.sort(np.concatenate([first * n + second, second * n + first]))
    codes = codes[np.diff(codes, prepend=-1) != 0]
    return Adjacency(offsets(np.bincount(codes // n, minlength=n)), (codes % n).astype(np.int32))


@inlined
def neighbours(graph: Adjacency, v: int) -> Array:
    return graph.indices[graph.indptr[v] : graph.indptr[v + 1]]


@helper
def degree(graph: Adjacency, v: int) -> int:
    return graph.indptr[v + 1] - graph.indptr[v]


@helper
def edge_index(graph: Adjacency, u: int, v: int) -> int:
    """Where v stands in u's list, as an index into `indices`, or -1."""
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
    """Transposing a symmetric matrix sorts its rows. Returns a faulty node, or -1."""
    n = len(indptr) - 1
    for v in range(n):
        for i in range(indptr[v], indptr[v + 1]):
            u = indices[i]
            if u == v or cursor[u] == indptr[u + 1]:
                return u
            result[cursor[u]] = v
            cursor[u] += 1
    for v in range(n):
        for i in range(indptr[v], indptr[v + 1]):
            cursor[indices[i]] = -1 - v
        for i in range(indptr[v], indptr[v + 1]):
            if cursor[result[i]] != -1 - v:
                return v
    return -1


def sorted_lists(indptr: Array, indices: Array) -> tuple[Adjacency, int]:
    """The graph with these unsorted lists, and a node with a loop or a one-way edge, or -1."""
    result = np.empty(len(indices), np.int32)
    fault = _transpose(indptr, indices, result, indptr.copy())
    return Adjacency(indptr, result), fault


@kernel
def _search(graph: Adjacency, roots: Array, order: Array, label: Array) -> int:
    """Search breadth first from each root not yet labelled. Returns how many components."""
    head = tail = count = 0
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
    order: Array  # the nodes, breadth first, one component after another
    label: Array  # each node's component
    total: int

    @property
    def sizes(self) -> Array:
        return np.bincount(self.label, minlength=self.total)

    def members(self, chosen: Array) -> Iterator[Array]:
        """The increasing nodes of each chosen component."""
        starts = offsets(self.sizes)
        for c in chosen:
            yield np.sort(self.order[starts[c] : starts[c + 1]])


def components(graph: Adjacency, first: Array | None = None) -> Components:
    """Search breadth first, from the nodes in `first` before any others."""
    roots = np.arange(graph.n, dtype=np.int32)
    if first is not None:
        roots = np.concatenate([first.astype(np.int32), roots])
    order = np.empty(graph.n, np.int32)
    label = np.full(graph.n, -1, np.int32)
    return Components(order, label, _search(graph, roots, order, label))
