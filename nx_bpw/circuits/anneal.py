"""Improving an elimination tree by simulated annealing.

The move lifts a node above its parent. The node inherits its parent's subtree, and so its bag.
Only the parent gets a new bag, so a move costs one look at one bag.

See Kirkpatrick, Gelatt and Vecchi, "Optimization by simulated annealing" (1983).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, Word, helper, kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, degree, edge_index, neighbours
from .predict import BAG_WORK, LOOKUP_COST, Bags, find_bags

# The first temperature, which falls linearly to zero, and how many times the mean cost is added to
# each. Little suits lattices, and much, which weighs a move against the total, suits random graphs.
_SCHEDULES = (1.2, 1.0), (0.05, 100.0), (0.15, 100.0)
_DEGREES = 1024  # that have an entropy, which is more than any bag has nodes
_BISECTIONS = 70
_SPARE_WIDTH = 10  # places in a bag's row beyond the largest bag at the start
_MOST_ENTRIES = 1e7  # in all the rows of bags
_MOVE_WORK = 200  # the fixed work of a move
_MEMBER_WORK = 14  # the work of a move for each node of the bag
_EDGE_WORK = 4  # more work for each node of the bag, times the graph's edges per node


class _Tree(NamedTuple):
    """An elimination tree with its bags. A missing parent, child or sibling is -1."""

    parent: Array  # of each node
    child: Array  # each node's first child
    sibling: Array  # the next child of the same parent
    bag: Array  # a row for each node, and a last row for the bag on trial
    size: Array  # of each node's bag
    mark: Array  # the move at which a node last entered the bag on trial


@cache
def _entropies() -> Array:
    """Return, for each d, what a node with d neighbours in a bag adds to the bag's entropy.

    The entropy is the logarithm of the number of independent subsets. The value is the mean of
    those for a union of cliques and for a d-regular tree.
    """
    d = np.arange(float(_DEGREES))
    # Bisect for the fixed point of the tree's recursion, r = (1 + r) ** (1 - d).
    low, high = np.zeros(_DEGREES), np.full(_DEGREES, 1e6)
    for _ in range(_BISECTIONS):
        r = (low + high) / 2
        under = np.log(r) < (1 - d) * np.log1p(r)
        low, high = np.where(under, r, low), np.where(under, high, r)
    tree = np.logaddexp(0, -d * np.log1p(r)) + d * np.log1p(r) - d / 2 * np.log1p(2 * r)
    cliques = np.log(d + 2) / (d + 1)
    return (tree + cliques) / 2


@helper
def _put(tree: _Tree, u: int, move: int, size: int) -> int:
    """Add u to the bag on trial, of `size` nodes, unless it is there. Return the new size."""
    tree.bag[len(tree.parent), size] = u
    new = tree.mark[u] != move
    tree.mark[u] = move
    return size + new  # For speed, u is written either way.


@helper
def _holds(tree: _Tree, v: int, u: int) -> bool:
    """Return whether the bag of v holds u."""
    found = False
    for i in range(tree.size[v]):
        found |= tree.bag[v, i] == u
    return found


@helper
def _log_cost(graph: Adjacency, tree: _Tree, size: int, move: int, entropy: Array) -> float:
    """Return an estimate of the logarithm of the independent subsets of the bag on trial."""
    total = 0.0
    trial = len(tree.parent)
    for i in range(size):
        u = tree.bag[trial, i]
        inside = 0
        if degree(graph, u) <= LOOKUP_COST * size:
            for j in range(graph.indptr[u], graph.indptr[u + 1]):
                inside += tree.mark[np.uint32(graph.indices[np.uint64(j)])] == move
        else:
            for j in range(size):
                inside += edge_index(graph, u, tree.bag[trial, j]) >= 0
        total += entropy[inside]
    return total


@helper
def _try_lift(graph: Adjacency, tree: _Tree, v: int, move: int) -> int:
    """Put on trial the bag that v's parent would have below v, and return its size.

    That bag has v, the bags of the children that the parent would have, and the parent's neighbours
    among its present ancestors. The tree does not change.
    """
    p = tree.parent[v]
    tree.mark[p] = move  # This keeps the parent out of its own bag.
    size = _put(tree, v, move, 0)
    for owner in (p, np.int32(v)):
        c = tree.child[owner]
        while c >= 0:
            if c != v and (owner == p or _holds(tree, c, p)):
                for i in range(tree.size[c]):
                    size = _put(tree, tree.bag[c, i], move, size)
            c = tree.sibling[c]
    if degree(graph, p) <= LOOKUP_COST * tree.size[p]:
        for u in neighbours(graph, p):
            if tree.mark[u] != move and _holds(tree, p, u):
                size = _put(tree, u, move, size)
    else:
        for i in range(tree.size[p]):
            if edge_index(graph, p, tree.bag[p, i]) >= 0:
                size = _put(tree, tree.bag[p, i], move, size)
    tree.mark[p] = -1
    return size


@helper
def _attach(tree: _Tree, v: int, parent: int) -> None:
    """Make v the first child of `parent`, or a root if that is -1."""
    tree.parent[v] = parent
    if parent >= 0:
        tree.sibling[v] = tree.child[parent]
        tree.child[parent] = v


@helper
def _detach(tree: _Tree, v: int) -> None:
    """Take v out of the list of its parent's children."""
    if tree.parent[v] < 0:
        return
    c = tree.child[tree.parent[v]]
    if c == v:
        tree.child[tree.parent[v]] = tree.sibling[v]
        return
    while tree.sibling[c] != v:
        c = tree.sibling[c]
    tree.sibling[c] = tree.sibling[v]


@helper
def _lift(tree: _Tree, v: int, size: int) -> None:
    """Lift v above its parent, which gets the bag on trial, of `size` nodes.

    The children of v whose bags hold the parent become the parent's.
    """
    p = tree.parent[v]
    _detach(tree, v)
    _detach(tree, p)
    c = tree.child[v]
    tree.child[v] = -1
    while c >= 0:
        following = tree.sibling[c]
        _attach(tree, c, p if _holds(tree, c, p) else v)
        c = following
    _attach(tree, v, tree.parent[p])
    _attach(tree, p, v)
    for i in range(tree.size[p]):
        tree.bag[v, i] = tree.bag[p, i]
    for i in range(size):
        tree.bag[p, i] = tree.bag[len(tree.parent), i]
    tree.size[v] = tree.size[p]
    tree.size[p] = size


@helper
def _children_first(tree: _Tree, order: Array) -> None:
    """Fill `order` with the nodes, each before its parent, by a search from the roots."""
    n = len(order)
    head = n
    tail = n
    for v in range(n):
        if tree.parent[v] < 0:
            tail -= 1
            order[tail] = v
    while head > tail:
        head -= 1
        c = tree.child[order[head]]
        while c >= 0:
            tail -= 1
            order[tail] = c
            c = tree.sibling[c]


@kernel
def _anneal(
    graph: Adjacency,
    tree: _Tree,
    bags: Bags,
    entropy: Array,
    moves: int,
    schedule: tuple[float, float],
    key: Word,
    signal: Array,
) -> Array:
    """Lift random nodes above their parents by Metropolis's rule, and return the tree's order.

    The tree comes with its parents alone, and is filled from the `bags`. Between moves, each row is
    its node's bag, `cost` has each bag's estimated subsets, and `total` is their sum.
    """
    n = len(tree.parent)
    first_heat, damping = schedule
    widest = tree.bag.shape[1] - 2
    cost = np.empty(n)
    total = 0.0
    for v in range(n):
        _attach(tree, v, tree.parent[v])
        for i in range(bags.size[v]):
            tree.bag[v, i] = bags.pool[bags.first[v] + i]
            tree.size[v] = _put(tree, tree.bag[v, i], v, i)
        cost[v] = np.exp(_log_cost(graph, tree, tree.size[v], v, entropy))
        total += cost[v]
    for move in range(n, n + moves):  # The marks under n were used above.
        v = rng.below(key, 2 * move, n)
        p = tree.parent[v]
        if p < 0 or tree.size[p] > widest:
            continue
        size = _try_lift(graph, tree, v, move)
        new = np.exp(_log_cost(graph, tree, size, move, entropy))
        # Adding the mean cost lets the cheap nodes move freely, and holds the dear ones.
        floor = damping * total / n
        rise = np.log((new + floor) / (cost[v] + floor))
        heat = first_heat * (1.0 - (move - n) / moves)
        if rise <= heat * rng.exponential(key, 2 * move + 1):
            _lift(tree, v, size)
            total += new - cost[v]
            cost[v] = cost[p]
            cost[p] = new
        if stopped(signal):
            break
    order = np.empty(n, np.int32)
    _children_first(tree, order)
    return order


def anneal(
    graph: Adjacency, order: Array, parent: Array, work: float, seed: int, watch: Watch
) -> Array:
    """Return an order that is probably better than `order`, after about `work` of search.

    `parent` is the order's elimination tree. The `seed` chooses the schedule and the random moves.
    An order whose bags are too large to hold comes back as it is.
    """
    n = graph.n
    bags = watch.run(BAG_WORK * n * graph.m, find_bags, graph, order, parent)
    width = int(bags.size.max()) + _SPARE_WIDTH
    if bags.size.min() < 0 or n * width > _MOST_ENTRIES:
        return order
    child, sibling, mark = np.full((3, n), -1, np.int32)
    bag = np.empty((n + 1, width), np.int32)
    tree = _Tree(parent.copy(), child, sibling, bag, np.zeros(n, np.int32), mark)
    move_work = _MOVE_WORK + bags.size.mean() * (_MEMBER_WORK + _EDGE_WORK * graph.m / n)
    moves = int(work / move_work)
    key = rng.derive(np.uint64(0), seed)
    schedule = _SCHEDULES[seed % len(_SCHEDULES)]
    return watch.run(work, _anneal, graph, tree, bags, _entropies(), moves, schedule, key)
