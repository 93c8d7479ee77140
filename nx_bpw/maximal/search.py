"""Choosing how to build the circuit of one connected graph's maximal sets, and building it.

There are three ways: around pivots, along the tree that plain tables would take, and along a path.
As for plain tables, the search spends in proportion to the best prediction so far.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..circuits.circuit import Circuit
from ..circuits.expand import OVER_BUDGET
from ..circuits.layout import Layout, lay_out
from ..circuits.search import MOST_GATES, best_order, is_dense
from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency
from ..structure.elimination import elimination_tree
from .keys import expand
from .needs import with_needs
from .paths import best_path
from .pivoting import Pivoting
from .trimming import trimmed

_GATE_WORK = 100  # to build and read a gate
_GATE_BYTES = 12  # the least that a gate takes while it is built
_TRIAL = 1e7  # gates that a way may take, on the chance that its prediction is far too high
_TRIAL_PARTS = 10  # and no more than one part in so many of the best prediction
_FAR_OFF = MOST_GATES / 10  # gates from which the best way gets such a trial too

# Gates that are few enough to look for no other way.
_ENOUGH_IF_DENSE = 1e6
_ENOUGH = 1e4  # in a sparse graph
_ENOUGH_PER_NODE = 50  # more for each of its nodes
_ENOUGH_PER_EDGE = 20  # more for each of its edges

# Pivots.
_SMALL = 200  # nodes, up to which they may serve any graph
_WITH_HUBS = 10_000  # nodes, up to which they may serve a sparse graph with a hub
_HUB_PARTS = 10  # a hub is adjacent to at least one part in so many of the nodes
_PIVOT_EXCESS = 2  # the factor by which the probes typically run high
_PIVOT_DOUBT = 10  # the further factor by which they may

# Trees. Their order is sought as for plain tables, in plain gates.
_PLAIN_RATIO = 100  # gates of a rival way for each plain gate that is worth a search
_PLAIN_AFFORDABLE = MOST_GATES / 1000
_PLAIN_WORK = 200  # that a plain gate stands for
_PLAIN_DOUBT = 10  # the factor by which predicted plain gates may run high
_MOST_PLAIN = 1e100  # for a layer, so that its powers fit a float
_LIKELY_POWER = 1.5  # of a layer's plain gates, which is about its gates here
_LEAST_POWER = 1.25  # the power under which they seldom fall
_JOIN_FACTOR = 5  # for the joins and their either layers

# Paths.
_SHARE = 0.12  # of the predicted work, spent on a search
_MOST_SEARCH = 5e9  # work
_HOPELESS = 100 * MOST_GATES
_HOPELESS_PARTS = 20  # a search at so many gates gets one part in so many of the most work
_PATH_DOUBT = 2  # the factor by which a prediction may be off, either way


class _Way(NamedTuple):
    """One way to build the circuit, with its predicted size."""

    gates: float  # by which the ways are ranked
    least: float  # under which the gates seldom fall
    hope: float  # gates under which a trial is not worth making
    build: Callable[[float], Circuit | None]  # within a budget


def along(
    graph: Adjacency,
    choosable: Array,
    layout: Layout | None,
    predicted: float,
    watch: Watch,
    budget: float = math.inf,
) -> Circuit | None:
    """Return the circuit of a layout, or None if there is no layout or it passes `budget` gates."""
    if layout is None:
        return None
    watch.bar.stage("Building tables", min(predicted, budget))
    needs = with_needs(layout, choosable, watch)
    status, start, inputs = expand(graph, choosable, needs, predicted, budget, watch)
    if status == OVER_BUDGET:
        return None
    layers = needs.layout
    return trimmed(Circuit(layers.node, layers.left, layers.right, start, inputs, True), watch)


def suits_pivots(graph: Adjacency) -> bool:
    """Return whether a connected graph is dense or has a hub, so that pivots cut off much."""
    has_hubs = graph.n <= min(_WITH_HUBS, _HUB_PARTS * graph.degrees.max())
    return bool(has_hubs or is_dense(graph))


def _by_pivots(graph: Adjacency, choosable: Array, watch: Watch) -> _Way:
    """Return the way that branches around pivots. A dense graph is always worth a trial."""
    pivoting = Pivoting(graph, choosable, watch)
    gates = pivoting.gates / _PIVOT_EXCESS
    least = gates / _PIVOT_DOUBT
    hope = 0 if is_dense(graph) else least
    return _Way(gates, least, hope, pivoting.build)


def _by_tree(graph: Adjacency, choosable: Array, rival: float, watch: Watch) -> _Way:
    """Return the way along the tree of plain tables. The best other way has `rival` gates."""
    ceiling = rival / _PLAIN_RATIO
    found = best_order(graph, ceiling, _PLAIN_AFFORDABLE, lambda gates: _PLAIN_WORK * gates, watch)
    each = np.minimum(found.load[0], _MOST_PLAIN) if found.layout else np.array([math.inf])
    gates = _JOIN_FACTOR * float((each**_LIKELY_POWER).sum())
    least = float((each**_LEAST_POWER).sum())
    build = partial(along, graph, choosable, found.layout, gates, watch)
    return _Way(gates, least, found.gates / _PLAIN_DOUBT, build)


def _by_path(graph: Adjacency, choosable: Array, rival: float, watch: Watch) -> _Way:
    """Return the way along an annealed linear order. The best other way has `rival` gates."""

    def allowance(gates: float) -> float:
        """Return the work that the search may take, if its best order has so many gates."""
        most = _MOST_SEARCH if gates < _HOPELESS else _MOST_SEARCH / _HOPELESS_PARTS
        return min(_SHARE * _GATE_WORK * min(gates, rival), most)

    gates, order = best_path(graph, allowance, watch)

    def build(budget: float) -> Circuit | None:
        """Return the circuit along the order, or None if it has more than `budget` gates."""
        layout = lay_out(graph, order, elimination_tree(graph, order), watch)
        return along(graph, choosable, layout, gates, watch, budget)

    least = gates / _PATH_DOUBT
    return _Way(_PATH_DOUBT * gates, least, least, build)


def _ways(graph: Adjacency, choosable: Array, watch: Watch) -> list[_Way]:
    """Return the ways that are worth predicting, the one with the fewest gates first."""
    ways = []
    if graph.n <= _SMALL or suits_pivots(graph):
        ways.append(_by_pivots(graph, choosable, watch))
    if is_dense(graph):
        enough = _ENOUGH_IF_DENSE
    else:
        enough = _ENOUGH + _ENOUGH_PER_NODE * graph.n + _ENOUGH_PER_EDGE * graph.m
    for design in (_by_tree, _by_path):
        rival = min((way.gates for way in ways), default=math.inf)
        if rival > enough:
            watch.bar.stage("Planning the tables")
            ways.append(design(graph, choosable, rival, watch))
    return sorted(ways, key=lambda way: way.gates)


def compile_connected(graph: Adjacency, choosable: Array, watch: Watch) -> Circuit:
    """Return the circuit of a connected graph's maximal sets that hold `choosable` nodes only.

    Raise `LimitExceeded` up front, if no way is predicted to fit the limits.
    """
    ways = _ways(graph, choosable, watch)
    trial = min(ways[0].gates / _TRIAL_PARTS, _TRIAL)
    on_trial = ways if ways[0].gates > _FAR_OFF else ways[1:]
    for way in on_trial:
        if way.hope < trial:
            circuit = way.build(trial)
            if circuit is not None:
                return circuit
    # Each way is given up once it passes the prediction of the next.
    budgets = [way.gates for way in ways[1:]] + [math.inf]
    what = f"Tables of the maximal sets of a component of {graph.n:,} nodes and {graph.m:,} edges"
    for way, budget in zip(ways, budgets):
        watch.expect(_GATE_WORK * way.least, what, _GATE_BYTES * way.least)
        circuit = way.build(budget)
        if circuit is not None:
            return circuit
    raise watch.out_of_memory(f"{what} would have keys that are far too long")
