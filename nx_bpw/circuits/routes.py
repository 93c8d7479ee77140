"""Choosing the order in which tables go along the root of a line graph.

Each node in turn is matched to a later one, or to none. A node is open from its first earlier
neighbour until nothing more can match it, and a state is the set of open nodes that are matched.
Their number has three bounds. No more are matched than there are finished nodes beside them. In a
perfect matching that count has a known parity. And if the root is also bipartite, the two sides'
counts have a known difference.
"""

import math
from typing import NamedTuple

import numpy as np

from ..runtime import rng
from ..runtime.jit import Array, helper, lean_kernel, stopped
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, hubs_first, neighbours
from ..structure.lines import Lines
from ..structure.orders import sweep_order

_MOST_OPEN = 62  # nodes, each of which takes a bit of a key of one word
_WAYS = np.array([[math.comb(n, k) for k in range(64)] for n in range(64)], float)
_TOO_MANY = 1e30  # states for each open node, once there are more than the most
_NODE_WORK = 25  # of one prediction, for each node
_EDGE_WORK = 4  # of one prediction, for each edge
_HEAT = 0.1  # the share of the cost that a move may typically lose, when annealing starts
_SHARE = 0.6  # work that a search for an order may take, for each predicted gate
_MOST_SEARCH = 5e8  # work that it may take in all
_FAR_OFF = 1e16  # gates that no search is likely to bring within reach
_NEARLY_COMPLETE = 0.8  # the density from which all orders are alike
_SWEEP_WORK = 1e5  # the fixed work of trying one more sweep
_SWEEP_PREDICTIONS = 30  # the rest of that work, as a number of predictions
_MOST_SWEEPS = 100  # that a search tries
_FEWEST_MOVES = 10  # for each node, below which annealing is not begun


class Route(NamedTuple):
    """An order of a root's nodes, with bounds on the size of the tables along it."""

    order: Array  # of the root's nodes
    states: Array  # the most that there are after each of those
    gates: Array  # for each, the most states before and after it, times its edges to later nodes

    @property
    def total(self) -> float:
        """Return the predicted gates in all."""
        return float(self.gates.sum())


@helper
def _predict(graph: Adjacency, sides: Array, route: Route, scratch: Array) -> float:
    """Fill the route's bounds from its order, and return their total.

    `sides` is as for `first_route`. Step t is the turn of ``order[t]``. Each count is found as its
    changes from step to step, which are then added up.
    """
    order = route.order
    n = len(route.order)
    rank = scratch[0]  # by node: its step
    closes = scratch[1]  # by node: the step after which nothing more can match it
    ahead = scratch[2]  # by step: the edges to later nodes
    opened = scratch[3]  # by step: the change in the number of open nodes
    right = scratch[4]  # by step: the change in the number of open nodes on side -1
    beside = scratch[5]  # by step: the change in the number of finished nodes beside open ones
    balance = scratch[6]  # by step: the sum of the sides of the nodes that close
    slots = scratch[7]  # by step: the slots that it gives out, but for a leaf's
    for t in range(n):
        rank[order[t]] = t
        opened[t] = 0
        right[t] = 0
        beside[t] = 0
        balance[t] = 0
        slots[t] = 0
    for t in range(n):  # For speed, flags are added as numbers.
        v = order[t]
        first = n
        last = 0
        ahead[t] = 0
        for u in neighbours(graph, v):
            first = min(first, rank[u])
            last = max(last, rank[u])
            ahead[t] += rank[u] > t
        opens = min(first, t)
        closes[v] = min(t, last)
        balance[closes[v]] += sides[v]
        slots[opens] += first < t and (first < last or ahead[t] > 0)
        opened[opens] += 1
        opened[closes[v]] -= 1
        right[opens] += sides[v] < 0
        right[closes[v]] -= sides[v] < 0
    for t in range(n):
        until = t
        for u in neighbours(graph, order[t]):
            until = max(until, closes[u])
        beside[t] += 1
        beside[until] -= 1
    total = 0.0
    before = 1.0  # states before the step
    width = 0  # open nodes
    others = 0  # open nodes on side -1
    most = 0  # open nodes that can be matched
    excess = 0  # the sum of the sides of the component's closed nodes
    for t in range(n):
        widest = width + slots[t]
        width += opened[t]
        others += right[t]
        most += beside[t]
        excess = excess + balance[t] if width > 0 else 0
        states = 0.0
        if widest > _MOST_OPEN:
            states = _TOO_MANY * widest
        else:
            side = sides[order[t]]
            fewest = 0
            stride = 1
            if side != 0:  # The matched open nodes have the parity of the closed ones.
                fewest = excess & 1
                stride = 2
            for k in range(fewest, min(most, width) + 1, stride):
                states += _WAYS[width, k]
            if abs(side) == 1:  # Vandermonde's identity counts the ways with a given difference.
                states = min(states, _WAYS[width, max(0, min(others - excess, 63))])
            states = min(states, before * (ahead[t] + 1))
        route.states[t] = states
        route.gates[t] = (before + states) * ahead[t]
        total += route.gates[t]
        before = states
    return total


@helper
def _move(order: Array, start: int, end: int) -> None:
    """Move the node at place `start` to place `end`, and shift those in between."""
    v = order[start]
    step = 1 if start < end else -1
    for t in range(start, end, step):
        order[t] = order[t + step]
    order[end] = v


@lean_kernel
def _anneal(
    graph: Adjacency, sides: Array, route: Route, scratch: Array, moves: int, signal: Array
) -> None:
    """Move single nodes to other places, ever less willing to lose by it, and fill the bounds."""
    n = len(route.order)
    key = np.uint64(moves)
    cost = _predict(graph, sides, route, scratch)
    for move in range(moves):
        start = rng.below(key, 3 * move, n)
        end = rng.below(key, 3 * move + 1, n)
        _move(route.order, start, end)
        new = _predict(graph, sides, route, scratch)
        heat = _HEAT * (1 - move / moves) ** 2
        if new <= cost * (1 + heat * rng.exponential(key, 3 * move + 2)):
            cost = new
        else:
            _move(route.order, end, start)
        if stopped(signal):
            return
    if moves:
        _predict(graph, sides, route, scratch)


def _work(graph: Adjacency) -> int:
    """Return the work of one prediction."""
    return _NODE_WORK * graph.n + _EDGE_WORK * graph.m


def route_of(lines: Lines, sides: Array, order: Array, watch: Watch, moves: int = 0) -> Route:
    """Return the route along an order of the root's nodes, after so many `moves` of annealing.

    `sides` is as for `first_route`.
    """
    graph = lines.root
    route = Route(order.astype(np.int32), np.empty(graph.n), np.empty(graph.n))
    scratch = np.empty((8, graph.n), np.int64)
    watch.run(_work(graph) * (moves + 1), _anneal, graph, sides, route, scratch, moves)
    return route._replace(gates=route.gates * (lines.n / graph.m))  # for parallel edges


def first_route(lines: Lines, sides: Array, watch: Watch) -> Route:
    """Return the route of one sweep, which takes the components in turn.

    `sides` has a number for each node of the root. It is 0 in a component whose matchings need not
    be perfect. Otherwise it is 1 and -1 on the two sides of a bipartite one, and else 3.
    """
    return route_of(lines, sides, sweep_order(lines.root, 0, watch), watch)


def _better(best: Route, other: Route) -> Route:
    """Return the route with fewer predicted gates, and `best` at a tie."""
    return other if other.total < best.total else best


def quick_route(lines: Lines, sides: Array, watch: Watch) -> Route:
    """Return the best of three orders of a connected root, without any search.

    They are a sweep, the nodes by rising degree, and the sweep backwards. `sides` is as for
    `first_route`.
    """
    best = first_route(lines, sides, watch)
    by_degree = hubs_first(lines.root.degrees)[::-1]
    backwards = best.order[::-1]
    for order in by_degree, backwards:
        best = _better(best, route_of(lines, sides, order, watch))
    return best


def _allowance(graph: Adjacency, best: Route, worth: float) -> float:
    """Return the work that a search for a better route than `best` may take."""
    may_gain = best.total < _FAR_OFF and graph.m < _NEARLY_COMPLETE * graph.n**2 / 2
    if not may_gain:
        return 0.0
    return min(_SHARE * min(best.total, worth), _MOST_SEARCH)


def searched_route(
    lines: Lines, sides: Array, start: Route, watch: Watch, worth: float = math.inf
) -> Route:
    """Return a route of a connected root that is no worse than `start`, from `quick_route`.

    The search tries other sweeps, and then anneals the best order. It spends no more than tables
    of `worth` gates would repay, or those of the best route so far if they are smaller.
    """
    graph = lines.root
    best = start
    sweep_work = _SWEEP_WORK + _SWEEP_PREDICTIONS * _work(graph)
    trial = 1
    while trial * sweep_work < _allowance(graph, best, worth) / 2 and trial < _MOST_SWEEPS:
        order = sweep_order(graph, trial, watch)
        best = _better(best, route_of(lines, sides, order, watch))
        trial += 1
    moves = int(_allowance(graph, best, worth) / _work(graph))
    if moves > _FEWEST_MOVES * graph.n:
        best = _better(best, route_of(lines, sides, best.order, watch, moves))
    return best
