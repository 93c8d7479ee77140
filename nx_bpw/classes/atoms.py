"""Atoms: the pieces that are left when a graph is cut along every clique that separates it.

MCS-M (Berry, Blair, Heggernes and Peyton) numbers the nodes so that the later neighbours of some,
in a minimal triangulation, are its minimal separators. Those that are cliques of the graph are all
its clique separators. It takes time n m.
"""

from collections.abc import Iterator

import numpy as np

from ..runtime.jit import Array, helper, kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, edge_index, neighbours


@helper
def _join(graph: Adjacency, later: Array, v: int, size: int, x: int) -> None:
    """Add x to the later neighbours of v. Once they are not a clique, the first becomes -1."""
    for i in range(size):
        if later[v, 0] < 0 or edge_index(graph, x, later[v, i]) < 0:
            later[v, 0] = -1
            return
    later[v, size] = x


@kernel
def _number(graph: Adjacency, later: Array, label: Array, order: Array, signal: Array) -> None:
    """A node's label is its number of later neighbours. Those reached below it are its own too."""
    n = len(order)
    reached = np.full(n, -1)
    following = np.empty(n, np.int64)
    first = np.full(n + 1, -1)
    raised = np.empty(n, np.int64)
    x = 0
    for i in range(n - 1, -1, -1):
        if stopped(signal):
            return
        for v in range(n):
            x = v if reached[v] < n and (reached[x] == n or label[v] > label[x]) else x
        order[i] = x
        reached[x] = n
        v = x
        level = -1
        total = 0
        while level <= label[x]:
            for u in neighbours(graph, v):
                if reached[u] != i and reached[u] != n:
                    reached[u], raised[total], bucket = i, u, max(level, label[u])
                    total += label[u] > level
                    following[u] = first[bucket]
                    first[bucket] = u
            level = max(level, 0)
            while level <= label[x] and first[level] < 0:
                level += 1
            if level <= label[x]:
                v = first[level]
                first[level] = following[v]
        for v in raised[:total]:
            _join(graph, later, v, label[v], x)
            label[v] += 1


@kernel
def _cut_off(graph: Adjacency, x: int, separator: Array, gone: Array, atom: Array) -> int:
    """List the component of x beyond the separator, and remove it. Returns its size."""
    for v in separator:
        gone[v] = True
    atom[0] = x
    gone[x] = True
    head = 0
    tail = 1
    while head < tail:
        for u in neighbours(graph, atom[head]):
            if not gone[u]:
                atom[tail] = u
                gone[u] = True
                tail += 1
        head += 1
    for v in separator:
        gone[v] = False
    return tail


def atoms(graph: Adjacency, watch: Watch) -> Iterator[Array]:
    """The increasing nodes of each atom that may hold a hole. Every hole lies within one."""
    n = graph.n
    room = int(graph.degrees.max(initial=0)) + 2
    watch.reserve(4 * n * room, "Cutting along cliques")
    later = np.zeros((n, room), np.int32)
    label = np.zeros(n, np.int64)
    order = np.empty(n, np.int64)
    watch.run(3 * n * (n + 2 * graph.m), _number, graph, later, label, order)
    gone = np.zeros(n, bool)
    atom = np.empty(n, np.int64)
    separates = np.append(label[order[:-1]] <= label[order[1:]], True) & (later[order, 0] >= 0)
    for x in order[separates].tolist():
        separator = later[x, : label[x]]
        size = _cut_off(graph, x, separator, gone, atom)
        if size > 1 and size + len(separator) > 3:
            yield np.sort(np.concatenate([atom[:size], separator]))
