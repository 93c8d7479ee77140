"""Heaviest matchings, by Edmonds's primal-dual algorithm.

Every node has a price, and no edge between two outermost blossoms weighs more than half the prices
of its ends. Each unmatched node in turn grows one alternating tree along the edges that weigh just
that, which are *tight*. As time passes, outer nodes get cheaper and inner ones dearer. The tree is
done when it reaches an unmatched node, or when an outer node costs nothing and so may go unmatched.
A heap holds what happens next, and prices are read off the time, so a search pays only for the
nodes that it meets. That keeps large sparse graphs near linear, where NetworkX's algorithm is
cubic. Whole weights keep all prices whole.

Half-edge h lies at the node ``ends[h]``, and h ^ 1 is its other half. The first n blossoms are the
nodes, and any other is an odd *ring* of smaller ones, its *parts*. Only outermost blossoms have a
mate; the inside is matched when one is opened. Their nodes form a group, which keeps the name of
the largest part, so that only the smaller parts are renamed.

The method is from Edmonds, "Maximum matching and a polyhedron with 0,1-vertices" (1965).
"""

import heapq
from typing import NamedTuple

import numpy as np

from ..runtime.interpreter import run_on
from ..runtime.jit import Array, helper, kernel, stopped, wide
from ..runtime.limits import Watch
from .cliques import EdgeCover

# The labels of blossoms. Each is also the rate at which the prices of its nodes fall.
_INNER = -1  # at an odd distance from the tree's root
_UNSEEN = 0  # not in the tree, or not outermost
_OUTER = 1  # at an even distance from the root

_EDGE_WORK = 2000  # on a lattice; the worst case is far more
_BYTES_A_NODE = 300  # for the arrays of a `_Nest`
_BYTES_AN_EDGE = 100  # for its ends, and its events in the heap


class _Nest(NamedTuple):
    """A graph with its nested blossoms, its matching and its prices."""

    ends: Array  # the node of each half-edge
    weights: Array  # of each edge
    # For each node:
    price: Array  # apart from its group's shift and the time, which `_price` adds
    group: Array  # the group of its outermost blossom
    following: Array  # the next node of its blossom
    # For each group:
    top: Array  # its outermost blossom
    shift: Array  # what is added to the prices of all its nodes
    # For each blossom:
    mate: Array  # its matched half-edge, or -1 - its unmatched node
    label: Array  # `_INNER`, `_UNSEEN` or `_OUTER`
    back: Array  # if inner, its half-edge towards the root
    dual: Array  # its dual variable, less its label times the time
    home: Array  # its group while it is outermost
    size: Array  # the number of its nodes
    first: Array  # the first of its nodes
    last: Array  # the last of its nodes
    part: Array  # one of those on its ring; for a blossom not in use, the next such
    after: Array  # the next part on the ring that it is part of
    before: Array  # the previous part on that ring
    link: Array  # its half-edge towards the one after
    mark: Array  # the last search for a common ancestor that came by


@helper
def _top(nest: _Nest, v: int) -> int:
    """Return the outermost blossom that holds the node v."""
    return nest.top[nest.group[v]]


@helper
def _at(nest: _Nest, h: int) -> int:
    """Return the outermost blossom at which the half-edge h lies."""
    return _top(nest, nest.ends[h])


@helper
def _across(nest: _Nest, h: int) -> int:
    """Return the outermost blossom to which the half-edge h leads."""
    return _top(nest, nest.ends[h ^ 1])


@helper
def _holder(nest: _Nest, mate: int) -> int:
    """Return the outermost blossom that holds `mate`, which is a half-edge or -1 - a node."""
    v = nest.ends[mate] if mate >= 0 else -1 - mate
    return _top(nest, v)


@helper
def _price(nest: _Nest, v: int, time: int) -> int:
    """Return the price of the node v at this `time`."""
    return nest.price[v] + nest.shift[nest.group[v]] - nest.label[_top(nest, v)] * time


@helper
def _slack(nest: _Nest, h: int, time: int) -> int:
    """Return by how much the prices at both ends of the half-edge h exceed twice its weight."""
    prices = _price(nest, nest.ends[h], time) + _price(nest, nest.ends[h ^ 1], time)
    return prices - 2 * nest.weights[h >> 1]


@helper
def _relabel(nest: _Nest, b: int, label: int, time: int) -> None:
    """Give the blossom b a new label, and leave its prices and its dual at `time` as they are."""
    nest.shift[nest.home[b]] += (label - nest.label[b]) * time
    nest.dual[b] -= (label - nest.label[b]) * time
    nest.label[b] = label


@helper
def _regroup(nest: _Nest, b: int, group: int) -> None:
    """Move the nodes of the blossom b to `group`, and leave their prices as they are."""
    v = nest.first[b]
    if nest.group[v] == group:
        return
    for _ in range(nest.size[b]):
        nest.price[v] += nest.shift[nest.group[v]] - nest.shift[group]
        nest.group[v] = group
        v = nest.following[v]


@helper
def _up(nest: _Nest, b: int) -> int:
    """Return the half-edge from the blossom b to its parent in the tree."""
    return nest.mate[b] if nest.label[b] == _OUTER else nest.back[b]


@helper
def _common_ancestor(nest: _Nest, a: int, b: int, stamp: int) -> int:
    """Return the blossom at which the paths from the outer blossoms a and b to the root meet.

    The two climb in turns, and mark their way with `stamp`, which is new. One that has passed the
    root becomes -1.
    """
    while a < 0 or nest.mark[a] != stamp:
        if a >= 0:
            nest.mark[a] = stamp
            if nest.mate[a] >= 0:
                inner = _across(nest, nest.mate[a])
                a = _across(nest, nest.back[inner])
            else:
                a = -1
        a, b = b, a
    return a


@helper
def _link(nest: _Nest, h: int) -> None:
    """Make the half-edge h a step of a ring, from the blossom at it to the one across it."""
    x = _at(nest, h)
    y = _across(nest, h)
    nest.link[x] = h
    nest.after[x] = y
    nest.before[y] = x


@helper
def _ring(nest: _Nest, h: int, stamp: int) -> int:
    """Link the cycle that the half-edge h between two outer blossoms closes, and return its base.

    The ring runs from the base down the tree to h, across it, and up again.
    """
    x = _at(nest, h)
    y = _across(nest, h)
    base = _common_ancestor(nest, x, y, stamp)
    _link(nest, h)
    while x != base:
        up = _up(nest, x)
        _link(nest, up ^ 1)
        x = _across(nest, up)
    while y != base:
        up = _up(nest, y)
        _link(nest, up)
        y = _across(nest, up)
    return base


@helper
def _largest_part(nest: _Nest, base: int) -> int:
    """Return the part with the most nodes on the ring through `base`."""
    largest = base
    x = nest.after[base]
    while x != base:
        if nest.size[x] > nest.size[largest]:
            largest = x
        x = nest.after[x]
    return largest


@helper
def _close(nest: _Nest, b: int, base: int, time: int) -> None:
    """Make the ring through `base` the outer blossom b, which was not in use."""
    largest = _largest_part(nest, base)
    nest.home[b] = nest.home[largest]
    nest.mate[b] = nest.mate[base]
    nest.part[b] = base
    nest.first[b] = nest.first[base]
    nest.last[b] = nest.last[nest.before[base]]
    nest.size[b] = 0
    nest.dual[b] = 0
    _relabel(nest, largest, wide(_UNSEEN), time)  # settles the shift that the others will join
    x = base
    while True:
        _relabel(nest, x, wide(_UNSEEN), time)
        _regroup(nest, x, nest.home[b])
        nest.size[b] += nest.size[x]
        nest.following[nest.last[x]] = nest.first[nest.after[x]]
        x = nest.after[x]
        if x == base:
            break
    nest.top[nest.home[b]] = b
    _relabel(nest, b, wide(_OUTER), time)


@helper
def _open(nest: _Nest, b: int, time: int) -> int:
    """Make the parts of b outermost and match them, and return the one that takes b's mate."""
    _relabel(nest, b, wide(_UNSEEN), time)
    x = nest.part[b]
    # Go round the ring, until a part comes up that is outermost already.
    while nest.top[nest.home[x]] != x or nest.group[nest.first[x]] != nest.home[x]:
        _regroup(nest, x, nest.home[x])
        nest.top[nest.home[x]] = x
        x = nest.after[x]
    base = _holder(nest, nest.mate[b])
    nest.mate[base] = nest.mate[b]
    x = nest.after[base]
    while x != base:  # the other parts pair off along the ring
        nest.mate[x] = nest.link[x]
        nest.mate[nest.after[x]] = nest.link[x] ^ 1
        x = nest.after[nest.after[x]]
    return base


@helper
def _rethread(nest: _Nest, h: int, base: int, time: int) -> None:
    """Lead the tree through an opened ring, from the half-edge h to its base.

    The path goes the way round that starts with a matched edge. The other parts stay unseen.
    """
    while True:
        x = _at(nest, h)
        _relabel(nest, x, wide(_INNER), time)
        nest.back[x] = h
        if x == base:
            return
        y = _across(nest, nest.mate[x])
        _relabel(nest, y, wide(_OUTER), time)
        h = nest.link[y] ^ 1 if y == nest.after[x] else nest.link[nest.before[y]]


@helper
def _flip(nest: _Nest, mate: int) -> None:
    """Give an outer blossom a new `mate`, and flip the alternating path from it to the root.

    The mate is a half-edge to an unmatched blossom, or -1 - a node that is to go unmatched.
    """
    if mate >= 0:
        nest.mate[_across(nest, mate)] = mate ^ 1
    while True:
        b = _holder(nest, mate)
        old = nest.mate[b]
        nest.mate[b] = mate
        if old < 0:
            return
        inner = _across(nest, old)
        nest.mate[inner] = nest.back[inner]
        mate = nest.back[inner] ^ 1


@kernel
def _match(nest: _Nest, cover: EdgeCover, roots: Array, signal: Array) -> None:
    """Grow an alternating tree from each unmatched root, until a path ends it and is flipped.

    Between trees, every blossom is unseen, every matched edge is tight, and a node that has had its
    turn is unmatched only if it costs nothing. At the end all blossoms are opened, so that
    ``nest.mate`` speaks of the nodes.

    An event is (time, clock, what), where the clock breaks ties. Either a half-edge from an outer
    blossom becomes tight, or `what` is -1 - an inner blossom whose dual reaches zero.
    """
    n = len(roots)
    spare = n  # the first blossom that is not in use
    clock = wide(0)
    heap = [(n, n, n)]  # the first items only tell Numba the types of these lists
    tree = [n]  # the blossoms whose labels have changed, in that order
    for root in roots:
        if nest.mate[_top(nest, root)] != -1 - root or not _price(nest, root, wide(0)):
            continue
        heap.clear()
        tree.clear()
        tree.append(_top(nest, root))
        time = wide(0)
        end = _price(nest, root, wide(0))  # the earliest time yet known at which the tree can end
        way_out = -1 - root  # the mate to flip from at that time
        scanned = 0
        _relabel(nest, tree[0], wide(_OUTER), time)
        while not stopped(signal):
            # Foresee the events of the blossoms that have a new label.
            for i in range(scanned, len(tree)):
                b = tree[i]
                v = nest.first[b]
                label = nest.label[_top(nest, v)]
                clock += 1
                if label == _INNER:
                    if b >= n:
                        heapq.heappush(heap, (nest.dual[b], clock, -1 - b))
                    continue
                for _ in range(nest.size[b]):
                    if label == _OUTER and time + _price(nest, v, time) < end:
                        end = time + _price(nest, v, time)
                        way_out = -1 - v
                    for j in range(cover.starts[v], cover.starts[v + 1]):
                        h = 2 * cover.members[j]
                        h += nest.ends[h] != v  # the half at v; without a branch, for speed
                        rate = label + nest.label[_across(nest, h)]  # at which the slack falls
                        if rate <= 0 or _across(nest, h) == _top(nest, v):
                            continue
                        when = time + _slack(nest, h, time) // rate
                        if when >= end:
                            continue
                        if label != _OUTER:
                            h ^= 1  # the half at the outer end
                        if rate == 1 and nest.mate[_across(nest, h)] < 0:  # an augmenting path
                            end = when
                            way_out = h
                        else:
                            heapq.heappush(heap, (when, clock, h))
                    v = nest.following[v]
            scanned = len(tree)
            if not heap or heap[0][0] >= end:
                _flip(nest, way_out)
                break

            # Take the next event, and drop it if it no longer holds.
            time, _, h = heapq.heappop(heap)
            b = _across(nest, h) if h >= 0 else -1 - h
            if h < 0:
                if nest.label[b] == _INNER and nest.dual[b] == time:  # open an inner blossom
                    base = _open(nest, b, time)
                    _rethread(nest, nest.back[b], base, time)
                    nest.part[b] = spare
                    spare = b
                    tree.append(base)
                    x = nest.after[base]
                    while x != base:
                        tree.append(x)
                        x = nest.after[x]
            elif nest.label[b] == _INNER or b == _at(nest, h) or _slack(nest, h, time):
                continue
            elif nest.label[b] == _UNSEEN:  # grow the tree by a matched pair
                nest.back[b] = h ^ 1
                partner = _across(nest, nest.mate[b])
                _relabel(nest, b, wide(_INNER), time)
                _relabel(nest, partner, wide(_OUTER), time)
                tree.append(b)
                tree.append(partner)
            else:  # shrink an odd cycle, whose inner parts become outer
                clock += 1
                base = _ring(nest, h, clock)
                x = nest.after[base]
                b = spare
                spare = nest.part[spare]
                while x != base:
                    if nest.label[x] == _INNER:
                        tree.append(x)
                    x = nest.after[x]
                _close(nest, b, base, time)
        for b in tree:
            _relabel(nest, _top(nest, nest.first[b]), wide(_UNSEEN), end)
    if stopped(signal):
        return
    for v in range(n):
        while _top(nest, v) != v:
            _open(nest, _top(nest, v), wide(0))


def _new_nest(ends: Array, cover: EdgeCover, weights: Array, n: int) -> _Nest:
    """Return the nest in which each of n nodes is unmatched, and costs its heaviest edge."""
    state = np.zeros((len(_Nest._fields) - 2, 2 * n), weights.dtype)
    nest = _Nest(ends.ravel().astype(np.int64), weights, *state)
    for each in (nest.group, nest.top, nest.home, nest.first, nest.last):
        each[:n] = np.arange(n)
    nest.size[:n] = 1
    nest.mate[:n] = -1 - np.arange(n)
    nest.part[:] = np.arange(1, 2 * n + 1)
    nest.price[:n] = np.maximum.reduceat(weights[cover.members], cover.starts[:-1])
    return nest


def heaviest_matching(
    ends: Array, cover: EdgeCover, weights: Array, roots: Array, watch: Watch
) -> tuple[Array, Array]:
    """Return the edges of a heaviest matching, and the nodes' prices.

    Edge e joins the two ``ends[e]``, and the `weights` are whole. `cover` lists each node's edges,
    and `roots` is the order in which the nodes grow their trees.
    """
    n = len(roots)
    watch.reserve(_BYTES_A_NODE * n + _BYTES_AN_EDGE * len(ends), "A heaviest matching")
    nest = _new_nest(ends, cover, weights, n)
    run_on(weights, watch, _EDGE_WORK * len(ends), _match, nest, cover, roots.astype(np.int64))
    mates = nest.mate[:n]
    edges = np.unique(mates[mates >= 0].astype(np.int64) >> 1)
    prices = nest.price[:n] + nest.shift[nest.group[:n].astype(np.int64)]
    return edges, prices
