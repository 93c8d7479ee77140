"""Atoms: the pieces that are left when a graph is cut along every clique that separates it.

The search MCS-M numbers the nodes so that the later neighbours of some, in a minimal triangulation,
are its minimal separators. Those that are cliques of the graph are all its clique minimal
separators. It takes time n m.

See Berry, Blair, Heggernes and Peyton, "Maximum cardinality search for computing minimal
triangulations of graphs" (2004), and Berry, Pogorelcnik and Simonet, "An introduction to clique
minimal separator decomposition" (2010).
"""

from collections.abc import Iterator

import numpy as np

from ..runtime.jit import Array, helper, kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, edge_index, neighbours

_STEP_WORK = 3  # for each node and each entry, in the search from one node
_BYTES_AN_ENTRY = 4  # in the table of later neighbours


@helper
def _join(graph: Adjacency, later: Array, v: int, size: int, x: int) -> None:
    """Add x to the `size` later neighbours of v, or set the first to -1 if they are no clique."""
    for i in range(size):
        if later[v, 0] < 0 or edge_index(graph, x, later[v, i]) < 0:
            later[v, 0] = -1
            return
    later[v, size] = x


@kernel
def _number(graph: Adjacency, later: Array, label: Array, order: Array, signal: Array) -> None:
    """Fill `order` from its end by MCS-M, and list each node's `later` neighbours.

    A node's `label` is its number of later neighbours so far, in the triangulation. The next node x
    has the largest label. It becomes a later neighbour of each node that it reaches by way of
    unnumbered nodes with smaller labels than that node's.
    """
    n = len(order)
    reached = np.full(n, -1)  # the last search that reached a node, or n once it is numbered
    first = np.full(n + 1, -1)  # of the nodes that wait at each level
    following = np.empty(n, np.int64)  # the next node that waits at the same level
    raised = np.empty(n, np.int64)  # the nodes that gain x as a later neighbour
    x = 0
    for i in range(n - 1, -1, -1):
        if stopped(signal):
            return
        for v in range(n):
            if reached[v] < n and (reached[x] == n or label[v] > label[x]):
                x = v
        order[i] = x
        reached[x] = n

        # Search from x by rising level, which is the largest label on the way to a node.
        v = x
        level = -1
        total = 0
        while level <= label[x]:
            for u in neighbours(graph, v):
                if reached[u] != i and reached[u] != n:
                    reached[u] = i
                    raised[total] = u
                    total += label[u] > level  # without a branch, for speed
                    bucket = max(level, label[u])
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
    """List in `atom` the component of x beyond the `separator`, and return its size.

    The component leaves out the nodes that are `gone`, and is flagged as gone in turn.
    """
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
    """Yield the increasing nodes of each atom that may hold a hole. Every hole lies within one."""
    n = graph.n
    room = int(graph.degrees.max(initial=0)) + 2  # more than any clique needs
    watch.reserve(_BYTES_AN_ENTRY * n * room, "Cutting along cliques")
    later = np.zeros((n, room), np.int32)
    label = np.zeros(n, np.int64)
    order = np.empty(n, np.int64)
    watch.run(_STEP_WORK * n * (n + 2 * graph.m), _number, graph, later, label, order)

    # A node's later neighbours separate if its label is no larger than that of the next node.
    # The last node has none, and takes what is left.
    separates = np.append(label[order[:-1]] <= label[order[1:]], True)
    is_clique = later[order, 0] >= 0
    gone = np.zeros(n, bool)
    atom = np.empty(n, np.int64)
    for x in order[separates & is_clique].tolist():
        separator = later[x, : label[x]]
        size = _cut_off(graph, x, separator, gone, atom)
        if size > 1 and size + len(separator) > 3:  # else it is a clique, or too small for a hole
            yield np.sort(np.concatenate([atom[:size], separator]))
