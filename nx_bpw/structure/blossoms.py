"""Heaviest matchings, by Edmonds's primal-dual algorithm.

Every node has a price, and no edge weighs more than half the prices of its ends. Each unmatched
node in turn grows one alternating tree along the edges that weigh just that. As time passes, outer
nodes get cheaper and inner ones dearer. The tree is done when it reaches an unmatched node, or when
an outer node costs nothing and so may go unmatched. A heap holds what happens next, and prices are
read off the time, so a search pays only for the nodes that it meets. That keeps large sparse graphs
near linear, where NetworkX's algorithm is cubic. Whole weights keep all prices whole.

Half-edge h lies at the node ``ends[h]``, and h ^ 1 is its other half. The first n blossoms are the
nodes. Only outermost blossoms have a mate; the inside is matched when one is opened. Their nodes
form a group, which keeps the name of the largest part, so that only the smaller parts are renamed.
"""

import heapq
from typing import NamedTuple

import numpy as np

from ..runtime.interpreter import run_on
from ..runtime.jit import Array, helper, kernel, stopped, wide
from ..runtime.limits import Watch
from .cliques import EdgeCover

_INNER = -1
_UNSEEN = 0
_OUTER = 1
_EDGE_WORK = 2000  # on a lattice; the worst case is far more


class _Nest(NamedTuple):
    ends: Array
    weights: Array
    # For each node:
    price: Array
    group: Array
    following: Array  # the next node of its blossom
    # For each group:
    top: Array  # its outermost blossom
    shift: Array  # of its prices
    # For each blossom:
    mate: Array  # its matched half-edge, or -1 - its unmatched node
    label: Array
    back: Array  # if inner, its half-edge towards the root
    dual: Array
    home: Array  # its group while it is outermost
    size: Array
    first: Array  # of its nodes
    last: Array
    part: Array  # one of those on its ring; for a blossom not in use, the next such
    after: Array  # on the ring that it is part of
    before: Array
    link: Array  # its half-edge towards the one after
    mark: Array  # the last search for a common ancestor that came by


@helper
def _top(nest: _Nest, v: int) -> int:
    return nest.top[nest.group[v]]


@helper
def _across(nest: _Nest, h: int) -> int:
    return _top(nest, nest.ends[h ^ 1])


@helper
def _base(nest: _Nest, mate: int) -> int:
    return _top(nest, nest.ends[mate] if mate >= 0 else -1 - mate)


@helper
def _price(nest: _Nest, v: int, time: int) -> int:
    return nest.price[v] + nest.shift[nest.group[v]] - nest.label[_top(nest, v)] * time


@helper
def _slack(nest: _Nest, h: int, time: int) -> int:
    prices = _price(nest, nest.ends[h], time) + _price(nest, nest.ends[h ^ 1], time)
    return prices - 2 * nest.weights[h >> 1]


@helper
def _relabel(nest: _Nest, b: int, label: int, time: int) -> None:
    nest.shift[nest.home[b]] += (label - nest.label[b]) * time
    nest.dual[b] -= (label - nest.label[b]) * time
    nest.label[b] = label


@helper
def _regroup(nest: _Nest, b: int, group: int) -> None:
    v = nest.first[b]
    for _ in range(nest.size[b] * (nest.group[v] != group)):
        nest.price[v] += nest.shift[nest.group[v]] - nest.shift[group]
        nest.group[v], v = group, nest.following[v]


@helper
def _up(nest: _Nest, b: int) -> int:
    return nest.mate[b] if nest.label[b] == _OUTER else nest.back[b]


@helper
def _ring(nest: _Nest, h: int, stamp: int) -> int:
    """Link the cycle that an edge between outer blossoms closes. Returns its base."""
    a, b = _across(nest, h ^ 1), _across(nest, h)
    while a < 0 or nest.mark[a] != stamp:
        if a >= 0:
            nest.mark[a] = stamp
            a = _across(nest, nest.back[_across(nest, nest.mate[a])]) if nest.mate[a] >= 0 else -1
        a, b = b, a
    for side in range(2):
        edge = h ^ side
        while True:
            x, y = _across(nest, edge ^ side ^ 1), _across(nest, edge ^ side)
            nest.link[x] = edge ^ side
            nest.after[x] = y
            nest.before[y] = x
            if (y if side else x) == a:
                break
            edge = _up(nest, y if side else x) ^ 1
    return a


@helper
def _close(nest: _Nest, b: int, base: int, time: int) -> None:
    """Make the ring through `base` the outer blossom b."""
    largest = base
    x = nest.after[base]
    while x != base:
        largest = x if nest.size[x] > nest.size[largest] else largest
        x = nest.after[x]
    nest.home[b], nest.mate[b], nest.part[b] = nest.home[largest], nest.mate[base], base
    nest.first[b], nest.last[b] = nest.first[base], nest.last[nest.before[base]]
    nest.size[b] = nest.dual[b] = 0
    _relabel(nest, largest, wide(_UNSEEN), time)
    while x != base or not nest.size[b]:
        _relabel(nest, x, wide(_UNSEEN), time)
        _regroup(nest, x, nest.home[b])
        nest.size[b] += nest.size[x]
        nest.following[nest.last[x]], x = nest.first[nest.after[x]], nest.after[x]
    nest.top[nest.home[b]] = b
    _relabel(nest, b, wide(_OUTER), time)


@helper
def _open(nest: _Nest, b: int, time: int) -> int:
    """Make the parts of b outermost, and match them. Returns the one that has b's mate."""
    _relabel(nest, b, wide(_UNSEEN), time)
    x = nest.part[b]
    while nest.top[nest.home[x]] != x or nest.group[nest.first[x]] != nest.home[x]:
        _regroup(nest, x, nest.home[x])
        nest.top[nest.home[x]], x = x, nest.after[x]
    base = _base(nest, nest.mate[b])
    nest.mate[base], x = nest.mate[b], nest.after[base]
    while x != base:
        nest.mate[x], nest.mate[nest.after[x]] = nest.link[x], nest.link[x] ^ 1
        x = nest.after[nest.after[x]]
    return base


@helper
def _rethread(nest: _Nest, h: int, base: int, time: int) -> None:
    """Lead the tree through an opened ring, from the half-edge h to its base."""
    while True:
        x = _across(nest, h ^ 1)
        _relabel(nest, x, wide(_INNER), time)
        nest.back[x] = h
        if x == base:
            return
        y = _across(nest, nest.mate[x])
        _relabel(nest, y, wide(_OUTER), time)
        h = nest.link[y] ^ 1 if y == nest.after[x] else nest.link[nest.before[y]]


@helper
def _flip(nest: _Nest, mate: int) -> None:
    """Give an outer blossom a new mate, and so on up to the root."""
    if mate >= 0:
        nest.mate[_across(nest, mate)] = mate ^ 1
    while True:
        b = _base(nest, mate)
        old = nest.mate[b]
        nest.mate[b] = mate
        if old < 0:
            return
        inner = _across(nest, old)
        nest.mate[inner], mate = nest.back[inner], nest.back[inner] ^ 1


@kernel
def _match(nest: _Nest, cover: EdgeCover, roots: Array, signal: Array) -> None:
    """Grow an alternating tree from each unmatched root, until a path ends it and is flipped."""
    n = spare = len(roots)
    clock, heap, tree = wide(0), [(n, n, n)], [n]  # events are (time, clock, half-edge or blossom)
    for root in roots:
        if nest.mate[_top(nest, root)] != -1 - root or not _price(nest, root, wide(0)):
            continue
        heap.clear()
        tree.clear()
        tree.append(_top(nest, root))
        time = wide(0)
        end = _price(nest, root, wide(0))
        way_out = -1 - root
        done = 0
        _relabel(nest, tree[0], wide(_OUTER), time)
        while not stopped(signal):
            for i in range(done, len(tree)):  # blossoms whose label has changed
                b = tree[i]
                v = nest.first[tree[i]]
                label = nest.label[_top(nest, v)]
                clock = clock + 1
                if label == _INNER and b >= n:
                    heapq.heappush(heap, (nest.dual[b], clock, -1 - b))
                for _ in range(nest.size[b] * (label != _INNER)):
                    if label == _OUTER and time + _price(nest, v, time) < end:
                        end = time + _price(nest, v, time)
                        way_out = -1 - v
                    for j in range(cover.starts[v], cover.starts[v + 1]):
                        h = 2 * cover.members[j] + (nest.ends[2 * cover.members[j]] != v)
                        rate = label + nest.label[_across(nest, h)]
                        if rate <= 0 or _across(nest, h) == _top(nest, v):
                            continue
                        when = time + _slack(nest, h, time) // rate
                        h = h ^ (label != _OUTER)
                        if when < end and rate == 1 and nest.mate[_across(nest, h)] < 0:
                            end = when
                            way_out = h
                        elif when < end:
                            heapq.heappush(heap, (when, clock, h))
                    v = nest.following[v]
            done = len(tree)
            if not heap or heap[0][0] >= end:
                _flip(nest, way_out)
                break
            time, _, h = heapq.heappop(heap)  # and it is dropped if it no longer holds
            b = _across(nest, h) if h >= 0 else -1 - h
            if h < 0:
                if nest.label[b] == _INNER and nest.dual[b] == time:
                    x = base = _open(nest, b, time)
                    _rethread(nest, nest.back[b], base, time)
                    nest.part[b] = spare
                    spare = b
                    while len(tree) == done or x != base:
                        tree.append(x)
                        x = nest.after[x]
            elif nest.label[b] == _INNER or b == _across(nest, h ^ 1) or _slack(nest, h, time):
                continue
            elif nest.label[b] == _UNSEEN:
                nest.back[b] = h ^ 1
                for x, label in ((b, _INNER), (_across(nest, nest.mate[b]), _OUTER)):
                    _relabel(nest, x, label, time)
                    tree.append(x)
            else:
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
    for v in range(0 if stopped(signal) else n):
        while _top(nest, v) != v:
            _open(nest, _top(nest, v), wide(0))


def heaviest_matching(
    ends: Array, cover: EdgeCover, weights: Array, roots: Array, watch: Watch
) -> tuple[Array, Array]:
    """The edges of one, and the nodes' prices.

    `cover` lists each node's edges, and `roots` is an order of the nodes.
    """
    n = len(roots)
    watch.reserve(300 * n + 100 * len(ends), "A heaviest matching")
    state = np.zeros((len(_Nest._fields) - 2, 2 * n), weights.dtype)
    nest = _Nest(ends.ravel().astype(np.int64), weights, *state)
    for each in (nest.group, nest.top, nest.home, nest.first, nest.last):
        each[:n] = np.arange(n)
    nest.size[:n], nest.mate[:n], nest.part[:] = 1, -1 - np.arange(n), np.arange(1, 2 * n + 1)
    nest.price[:n] = np.maximum.reduceat(weights[cover.members], cover.starts[:-1])
    run_on(weights, watch, _EDGE_WORK * len(ends), _match, nest, cover, roots.astype(np.int64))
    edges = np.unique(nest.mate[:n][nest.mate[:n] >= 0].astype(np.int64) >> 1)
    return edges, nest.price[:n] + nest.shift[nest.group[:n].astype(np.int64)]
