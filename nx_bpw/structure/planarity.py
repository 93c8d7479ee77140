"""Drawing a connected graph in the plane, by de Fraysseix and Rosenstiehl's left-right test.

A depth-first search leaves tree edges, and back edges that return to an ancestor. The graph is
planar if each back edge can be put on the left or the right of the tree so that no two cross. The
three passes are those of Brandes, "The left-right planarity test" (2009). NetworkX has the same
test, but takes 20 s on 90,000 nodes.

A dart is an edge with a direction: an index into the graph's `indices`. Arrays by dart have a spare
last entry, so that -1 can stand for none. Each pass starts at node 0, and keeps a cursor for each
node in place of a recursion.

Back edges whose sides are not yet settled wait on a stack of conflict pairs. A pair is two
intervals of back edges that need opposite sides. An interval is given by its lowest and its highest
edge, or by -1 twice if it is empty, and `ref` leads from each of its edges to the next lower.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, helper, kernel, wide
from .adjacency import Adjacency, offsets

# A conflict pair is a row of four darts. The column of each is a side plus an end.
_LEFT = 0
_RIGHT = 2
_LOW = 0
_HIGH = 1


class Embedding(NamedTuple):
    """A drawing in the plane, as the order of the darts around each node."""

    twin: Array  # the same edge, the other way
    turn: Array  # the next dart that leaves the same node, clockwise


class _Search(NamedTuple):
    """The state of the test. The search directs each edge, and the arrays speak of that dart."""

    head: Array  # the node that a dart leads to
    twin: Array  # the same edge, the other way
    height: Array  # by node: its distance from node 0 in the tree
    entry: Array  # by node: the tree edge into it
    low: Array  # the lowpoint: the least height that is returned to from this edge on
    second: Array  # the next least
    lowest: Array  # a back edge that returns to `low`
    side: Array  # 1 if it lies on the side of its `ref`, and -1 if on the other
    ref: Array  # the edge that its side is relative to, or -1 for the right side
    floor: Array  # the height of the stack when the edge was entered


@kernel
def _direct(indptr: Array, search: _Search) -> None:
    """Direct the edges by a depth-first search, and set `height`, `entry`, `low` and `second`.

    The darts that run against the search keep -1 as their `low`.
    """
    head = search.head
    height = search.height
    entry = search.entry
    low = search.low
    second = search.second
    cursor = indptr.copy()
    v = wide(0)
    height[v] = 0
    while v != 0 or cursor[v] < indptr[v + 1]:
        if cursor[v] == indptr[v + 1]:  # go back to the parent
            e = entry[v]
            v = head[search.twin[e]]
        else:
            e = cursor[v]
            cursor[v] += 1
            if low[search.twin[e]] >= 0:  # it is directed the other way
                continue
            low[e] = height[v]
            second[e] = height[v]
            if height[head[e]] < 0:  # a tree edge
                entry[head[e]] = e
                height[head[e]] = height[v] + 1
                v = head[e]
                continue
            low[e] = height[head[e]]
        if v == 0:
            continue
        # The edge e from v is finished, so its lowpoints count towards the tree edge into v.
        up = entry[v]
        if low[e] < low[up]:
            second[up] = min(low[up], second[e])
            low[up] = low[e]
        elif low[e] > low[up]:
            second[up] = min(second[up], low[e])
        else:
            second[up] = min(second[up], second[e])


@helper
def _opposite(side: int) -> int:
    """Return `_RIGHT` for `_LEFT`, and `_LEFT` for `_RIGHT`."""
    return _LEFT + _RIGHT - side


@helper
def _conflicts(search: _Search, stack: Array, row: int, side: int, e: int) -> bool:
    """Return whether an interval on the stack has an edge that returns above e's lowpoint."""
    highest = stack[row, side + _HIGH]
    return highest >= 0 and search.low[highest] > search.low[e]


@helper
def _constrain(search: _Search, stack: Array, top: int, e: int, up: int) -> int:
    """Tie the back edges from e on to those of its elder siblings, in one new conflict pair.

    `up` is the tree edge into the node that e leaves. Return the stack's new height, or -1 if the
    graph is not planar.
    """
    low = search.low
    ref = search.ref
    left_low = wide(-1)
    left_high = wide(-1)
    right_low = wide(-1)
    right_high = wide(-1)

    # The back edges from e on must all go on one side, which is taken as the right.
    while top > search.floor[e]:
        top -= 1
        has_left = stack[top, _LEFT + _HIGH] >= 0
        if has_left and stack[top, _RIGHT + _HIGH] >= 0:
            return -1
        side = _LEFT if has_left else _RIGHT
        if low[stack[top, side + _LOW]] > low[up]:
            if right_low >= 0:
                ref[right_low] = stack[top, side + _HIGH]
            else:
                right_high = stack[top, side + _HIGH]
            right_low = stack[top, side + _LOW]
        else:  # it returns as low as any, so it goes with the lowest back edge of `up`
            ref[stack[top, side + _LOW]] = search.lowest[up]

    # The siblings' intervals that conflict with e go on the left, and their partners on the right.
    while top and (
        _conflicts(search, stack, top - 1, _LEFT, e)
        or _conflicts(search, stack, top - 1, _RIGHT, e)
    ):
        top -= 1
        side = _LEFT if _conflicts(search, stack, top, _LEFT, e) else _RIGHT
        other = _opposite(side)
        if _conflicts(search, stack, top, other, e):
            return -1
        ref[right_low] = stack[top, other + _HIGH]
        if stack[top, other + _LOW] >= 0:
            right_low = stack[top, other + _LOW]
        if left_low >= 0:
            ref[left_low] = stack[top, side + _HIGH]
        else:
            left_high = stack[top, side + _HIGH]
        left_low = stack[top, side + _LOW]

    stack[top, _LEFT + _LOW] = left_low
    stack[top, _LEFT + _HIGH] = left_high
    stack[top, _RIGHT + _LOW] = right_low
    stack[top, _RIGHT + _HIGH] = right_high
    if left_low >= 0 or right_low >= 0:
        top += 1
    return top


@helper
def _least_return(search: _Search, stack: Array, row: int) -> int:
    """Return the least height that an edge of a conflict pair returns to."""
    return min(search.low[stack[row, _LEFT + _LOW]], search.low[stack[row, _RIGHT + _LOW]])


@helper
def _trim(search: _Search, stack: Array, row: int, side: int, v: int) -> None:
    """Drop the back edges that end at v from the high end of an interval on the stack."""
    highest = stack[row, side + _HIGH]
    while highest >= 0 and search.head[highest] == v:
        highest = search.ref[highest]
    stack[row, side + _HIGH] = highest
    if highest < 0:  # the interval is empty, and its edges lie opposite the other one's
        lowest = stack[row, side + _LOW]
        search.ref[lowest] = stack[row, _opposite(side) + _LOW]
        search.side[lowest] = -1
        stack[row, side + _LOW] = -1


@helper
def _retreat(search: _Search, stack: Array, top: int, e: int, v: int) -> int:
    """Go back along the tree edge e to v, and drop the back edges that end there.

    Return the stack's new height.
    """
    low = search.low
    while top and _least_return(search, stack, top - 1) == search.height[v]:
        top -= 1
        search.side[stack[top, _LEFT + _LOW]] = -1
    if top:
        _trim(search, stack, top - 1, _LEFT, v)
        _trim(search, stack, top - 1, _RIGHT, v)
    if low[e] < search.height[v]:  # e takes the side of its highest back edge that is left
        left = stack[top - 1, _LEFT + _HIGH]
        right = stack[top - 1, _RIGHT + _HIGH]
        is_left = left >= 0 and (right < 0 or low[left] > low[right])
        search.ref[e] = left if is_left else right
    return top


@kernel
def _choose_sides(starts: Array, darts: Array, search: _Search, stack: Array) -> bool:
    """Set each edge's `side` relative to its `ref`, and return whether the graph is planar.

    The directed edges from v are ``darts[starts[v]:starts[v + 1]]``, the outermost first.
    """
    cursor = starts.copy()
    v = wide(0)
    top = wide(0)
    while top >= 0 and (v != 0 or cursor[v] < starts[v + 1]):
        if cursor[v] == starts[v + 1]:  # go back to the parent
            e = search.entry[v]
            v = search.head[search.twin[e]]
            top = _retreat(search, stack, top, e, v)
        else:
            e = darts[cursor[v]]
            cursor[v] += 1
            search.floor[e] = top
            if search.entry[search.head[e]] == e:  # a tree edge
                v = search.head[e]
                continue
            search.lowest[e] = e
            stack[top, _LEFT + _LOW] = -1
            stack[top, _LEFT + _HIGH] = -1
            stack[top, _RIGHT + _LOW] = e
            stack[top, _RIGHT + _HIGH] = e
            top += 1
        # The edge e from v is finished. It matters further only if it returns below v.
        if search.low[e] < search.height[v]:
            if e == darts[starts[v]]:
                search.lowest[search.entry[v]] = search.lowest[e]
            else:
                top = _constrain(search, stack, top, e, search.entry[v])
    return top >= 0


@kernel
def _arrive(starts: Array, darts: Array, search: _Search, beside: Array, rank: Array) -> None:
    """Put the far end of each back edge `beside` the tree edge that it came round, on its side.

    `darts` lists each node's directed edges clockwise. Sorting a node's darts by `beside` and then
    by `rank` puts them all in that order. On either side of a tree edge, the back edges that the
    search meets later come earlier.
    """
    cursor = starts.copy()
    v = wide(0)
    met = 0
    while v != 0 or cursor[v] < starts[v + 1]:
        if cursor[v] == starts[v + 1]:  # go back to the parent
            v = search.head[search.twin[search.entry[v]]]
            continue
        e = darts[cursor[v]]
        u = search.head[e]
        beside[e] = cursor[v]
        cursor[v] += 1
        if search.entry[u] == e:  # a tree edge, whose rank stays 0
            v = u
        else:
            met += 1
            beside[search.twin[e]] = cursor[u] - 1
            rank[search.twin[e]] = len(rank) - met if search.side[e] > 0 else -met


def _settle_sides(search: _Search) -> None:
    """Make each `side` absolute, as the product of those along its chain of `ref`."""
    side = search.side
    ref = search.ref
    side[-1] = 1
    ref[-1] = -1
    while ref.max() >= 0:  # each round halves the chains
        side *= side[ref]
        ref[:] = ref[ref]


def _turns(graph: Adjacency, tail: Array, starts: Array, darts: Array, search: _Search) -> Array:
    """Return the next dart clockwise from each, given that order of the directed `darts`."""
    size = 2 * graph.m
    beside = np.full(size, -1)
    rank = np.zeros(size, np.int64)
    _arrive(starts, darts, search, beside, rank)
    around = np.lexsort((rank, beside, tail))
    following = np.arange(1, size + 1)
    following[graph.indptr[1:] - 1] = graph.indptr[:-1]  # a node's last dart leads to its first
    turn = rank  # whose memory is free by now
    turn[around] = around[following]
    return turn


def embedding(graph: Adjacency) -> Embedding | None:
    """Return a drawing of `graph` in the plane, or None if it is not planar.

    The graph must be connected, and have an edge.
    """
    if graph.m > max(3, 3 * graph.n - 6):  # Euler's bound
        return None
    tail = graph.sources.astype(np.int64)
    size = 2 * graph.m
    twin = np.argsort(graph.indices, kind="stable")
    by_node = np.full((2, graph.n), -1)
    by_dart = np.full((6, size + 1), -1)
    search = _Search(graph.indices.astype(np.int64), twin, *by_node, *by_dart)
    _direct(graph.indptr, search)

    # An edge is nested the deeper the higher it returns, and deeper still if it also returns to a
    # second node below its tail. Depths are under 2n, so even with signs they sort within a node.
    darts = np.flatnonzero(search.low[:-1] >= 0)
    starts = offsets(np.bincount(tail[darts], minlength=graph.n))
    depth = 2 * search.low[darts] + (search.second[darts] < search.height[tail[darts]])
    place = 4 * graph.n * tail[darts]
    nested = darts[np.argsort(place + depth, kind="stable")]

    search.side[:] = 1
    search.low[-1] = graph.n  # so that an empty interval is never the lower of a pair
    stack = np.empty((size, 4), np.int64)
    if not _choose_sides(starts, nested, search, stack):
        return None
    _settle_sides(search)
    clockwise = darts[np.argsort(place + depth * search.side[darts], kind="stable")]
    return Embedding(twin, _turns(graph, tail, starts, clockwise, search))
