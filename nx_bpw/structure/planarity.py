"""Drawing a connected graph in the plane, by de Fraysseix and Rosenstiehl's left-right test.

A depth-first search leaves tree edges, and back edges that return to an ancestor. The graph is
planar if each back edge can be put on the left or the right of the tree so that no two cross.
NetworkX has the same test, but takes 20 s on 90,000 nodes.

A dart is an edge with a direction: an index into the graph's `indices`. Arrays by dart have a spare
last entry, so that -1 can stand for none.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, helper, kernel, wide
from .adjacency import Adjacency, offsets


class Embedding(NamedTuple):
    twin: Array  # the same edge, the other way
    turn: Array  # the next dart that leaves the same node, clockwise


class _Search(NamedTuple):
    """The search directs each edge, and the arrays by dart speak of that direction."""

    head: Array
    twin: Array
    height: Array  # by node
    entry: Array  # by node: the tree edge into it
    low: Array  # the least height that is returned to from this edge on
    second: Array  # the next least
    lowest: Array  # a back edge that returns to `low`
    side: Array  # 1 if it lies on the side of its `guide`, and -1 if on the other
    guide: Array
    floor: Array  # the height of the stack when the edge was entered


@kernel
def _direct(indptr: Array, search: _Search) -> None:
    head, twin, height, entry, low, second = search[:6]
    cursor = indptr.copy()
    v = wide(0)
    height[v] = 0
    while v or cursor[v] < indptr[v + 1]:
        if cursor[v] == indptr[v + 1]:
            e = entry[v]
            v = head[twin[e]]
        else:
            e = cursor[v]
            cursor[v] += 1
            if low[twin[e]] >= 0:
                continue
            low[e] = second[e] = height[v]
            if height[head[e]] < 0:
                entry[head[e]], height[head[e]], v = e, height[v] + 1, head[e]
                continue
            low[e] = height[head[e]]
        up = entry[v]
        if v and low[e] == low[up]:
            second[up] = min(second[up], second[e])
        elif v:
            second[up] = min(max(low[e], low[up]), second[e] if low[e] < low[up] else second[up])
            low[up] = min(low[up], low[e])


@helper
def _clashes(search: _Search, highest: int, e: int) -> bool:
    return highest >= 0 and search.low[highest] > search.low[e]


@helper
def _constrain(search: _Search, stack: Array, top: int, e: int, up: int) -> int:
    """Tie the back edges from e on to those of its elder siblings. Returns the new top, or -1.

    A row of the stack is two runs of back edges that need opposite sides. A run is given by its
    lowest and its highest edge, and `guide` leads from each edge to the next lower.
    """
    low = search.low
    guide = search.guide
    left_low = left_high = right_low = right_high = wide(-1)
    while top > search.floor[e]:
        top -= 1
        if stack[top, 1] >= 0 and stack[top, 3] >= 0:
            return -1
        at = 0 if stack[top, 1] >= 0 else 2
        if low[stack[top, at]] > low[up]:
            guide[right_low] = stack[top, at + 1]
            right_low, right_high = stack[top, at], right_high if right_low >= 0 else guide[-1]
        else:
            guide[stack[top, at]] = search.lowest[up]
    while top and (
        _clashes(search, stack[top - 1, 1], e) or _clashes(search, stack[top - 1, 3], e)
    ):
        top -= 1
        at = 0 if _clashes(search, stack[top, 1], e) else 2
        if _clashes(search, stack[top, 3 - at], e):
            return -1
        guide[right_low] = stack[top, 3 - at]
        right_low = stack[top, 2 - at] if stack[top, 2 - at] >= 0 else right_low
        guide[left_low] = stack[top, at + 1]
        left_low, left_high = stack[top, at], left_high if left_low >= 0 else guide[-1]
    stack[top, 0] = left_low
    stack[top, 1] = left_high
    stack[top, 2] = right_low
    stack[top, 3] = right_high
    return top + (left_low >= 0 or right_low >= 0)


@helper
def _retreat(search: _Search, stack: Array, top: int, e: int, v: int) -> int:
    """Go back along the tree edge e to v, and drop the back edges that end there."""
    low = search.low
    guide = search.guide
    while top and min(low[stack[top - 1, 0]], low[stack[top - 1, 2]]) == search.height[v]:
        top -= 1
        search.side[stack[top, 0]] = -1
    for at in range(0, 4 if top else 0, 2):
        while stack[top - 1, at + 1] >= 0 and search.head[stack[top - 1, at + 1]] == v:
            stack[top - 1, at + 1] = guide[stack[top - 1, at + 1]]
        if stack[top - 1, at + 1] < 0:
            guide[stack[top - 1, at]] = stack[top - 1, 2 - at]
            search.side[stack[top - 1, at]] = -1
            stack[top - 1, at] = -1
    if low[e] < search.height[v]:
        left, right = stack[top - 1, 1], stack[top - 1, 3]
        guide[e] = left if left >= 0 and (right < 0 or low[left] > low[right]) else right
    return top


@kernel
def _choose_sides(starts: Array, darts: Array, search: _Search, stack: Array) -> bool:
    """`darts` lists each node's own, the outermost first. Returns whether the graph is planar."""
    cursor = starts.copy()
    v = wide(0)
    top = wide(0)
    while top >= 0 and (v or cursor[v] < starts[v + 1]):
        if cursor[v] == starts[v + 1]:
            e = search.entry[v]
            v = search.head[search.twin[e]]
            top = _retreat(search, stack, top, e, v)
        else:
            e = darts[cursor[v]]
            cursor[v] += 1
            search.floor[e] = top
            if search.entry[search.head[e]] == e:
                v = search.head[e]
                continue
            stack[top, 0] = stack[top, 1] = -1
            stack[top, 2] = stack[top, 3] = search.lowest[e] = e
            top += 1
        if search.low[e] < search.height[v] and e == darts[starts[v]]:
            search.lowest[search.entry[v]] = search.lowest[e]
        elif search.low[e] < search.height[v]:
            top = _constrain(search, stack, top, e, search.entry[v])
    return top >= 0


@kernel
def _arrive(starts: Array, darts: Array, search: _Search, beside: Array, rank: Array) -> None:
    """Put the far end of each back edge `beside` the tree edge that it came round, on its side.

    On either side, those that the search meets later come earlier.
    """
    cursor = starts.copy()
    v = wide(0)
    met = 0
    while v or cursor[v] < starts[v + 1]:
        if cursor[v] == starts[v + 1]:
            v = search.head[search.twin[search.entry[v]]]
            continue
        e = darts[cursor[v]]
        beside[e], u = cursor[v], search.head[e]
        cursor[v] += 1
        if search.entry[u] == e:
            v = u
        else:
            met += 1
            beside[search.twin[e]] = cursor[u] - 1
            rank[search.twin[e]] = len(rank) * (search.side[e] > 0) - met


def embedding(graph: Adjacency) -> Embedding | None:
    """None if the graph is not planar. It must be connected, and have an edge."""
    if graph.m > max(3, 3 * graph.n - 6):
        return None
    tail = graph.sources.astype(np.int64)
    size = 2 * graph.m
    twin = np.argsort(graph.indices, kind="stable")
    by_node = np.full((2, graph.n), -1)
    by_dart = np.full((6, size + 1), -1)
    search = _Search(graph.indices.astype(np.int64), twin, *by_node, *by_dart)
    _direct(graph.indptr, search)
    darts = np.flatnonzero(search.low[:-1] >= 0)
    starts = offsets(np.bincount(tail[darts], minlength=graph.n))
    depth = 2 * search.low[darts] + (search.second[darts] < search.height[tail[darts]])
    side = search.side
    guide = search.guide
    place = 4 * graph.n * tail[darts]
    side[:] = 1
    search.low[-1] = graph.n
    nested = darts[np.argsort(place + depth, kind="stable")]
    stack = np.empty((size, 4), np.int64)
    if not _choose_sides(starts, nested, search, stack):
        return None
    side[-1] = 1
    guide[-1] = -1
    while guide.max() >= 0:
        side[:], guide[:] = side * side[guide], guide[guide]
    beside = np.full(size, -1)
    rank = np.zeros(size, np.int64)
    clockwise = darts[np.argsort(place + depth * side[darts], kind="stable")]
    _arrive(starts, clockwise, search, beside, rank)
    around = np.lexsort((rank, beside, tail))
    following = np.arange(1, size + 1)
    turn = rank
    following[graph.indptr[1:] - 1] = graph.indptr[:-1]
    turn[around] = around[following]
    return Embedding(twin, turn)
