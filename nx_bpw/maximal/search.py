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

_GATE_WORK = 100
_GATE_BYTES = 12
_SHARE, _MOST_SEARCH = 0.12, 5e9  # of the predicted work, spent on a path; the most work
_SMALL, _WITH_HUBS = 200, 10_000  # nodes, up to which pivots may serve a sparse graph
_TRIAL = 1e7  # gates that a way may take, on the chance that its prediction is far too high


class _Way(NamedTuple):
    gates: float
    least: float  # under which the gates seldom fall
    hope: float  # under which a trial is not worth making
    build: Callable[[float], Circuit | None]  # within a budget


def along(
    graph: Adjacency,
    choosable: Array,
    layout: Layout | None,
    predicted: float,
    watch: Watch,
    budget: float = math.inf,
) -> Circuit | None:
    """The circuit of a layout, or None if it has more than `budget` gates."""
    if layout is None:
        return None
    watch.bar.stage("Building tables", min(predicted, budget))
    needs = with_needs(layout, choosable, watch)
    status, start, inputs = expand(graph, choosable, needs, predicted, budget, watch)
    if status == OVER_BUDGET:
        return None
    return trimmed(Circuit(*needs.layout[:3], start, inputs, True), watch)


def _by_pivots(graph: Adjacency, choosable: Array, watch: Watch) -> _Way:
    pivoting = Pivoting(graph, choosable, watch)
    gates = pivoting.gates / 2
    return _Way(gates, gates / 10, 0 if is_dense(graph) else gates / 10, pivoting.build)


def _by_tree(graph: Adjacency, choosable: Array, rival: float, watch: Watch) -> _Way:
    """A bag has about the plain gates to the power 1.5, and a join several times that."""
    found = best_order(graph, rival / 100, MOST_GATES / 1000, lambda gates: 200 * gates, watch)
    each = np.minimum(found.load[0], 1e100) if found.layout else np.array([math.inf])
    gates = 5 * float((each**1.5).sum())
    least = float((each**1.25).sum())
    build = partial(along, graph, choosable, found.layout, gates, watch)
    return _Way(gates, least, found.gates / 10, build)


def _by_path(graph: Adjacency, choosable: Array, rival: float, watch: Watch) -> _Way:
    def allowance(gates: float) -> float:
        most = _MOST_SEARCH if gates < 100 * MOST_GATES else _MOST_SEARCH / 20
        return min(_SHARE * _GATE_WORK * min(gates, rival), most)

    def build(budget: float) -> Circuit | None:
        layout = lay_out(graph, order, elimination_tree(graph, order), watch)
        return along(graph, choosable, layout, gates, watch, budget)

    gates, order = best_path(graph, allowance, watch)
    return _Way(2 * gates, gates / 2, gates / 2, build)


def compile_connected(graph: Adjacency, choosable: Array, watch: Watch) -> Circuit:
    """Raises `LimitExceeded` up front, if no way is predicted to fit the limits."""
    has_hubs = graph.n <= min(_WITH_HUBS, 10 * graph.degrees.max())
    may_pivot = graph.n <= _SMALL or has_hubs or is_dense(graph)
    ways = [_by_pivots(graph, choosable, watch)] if may_pivot else []
    enough = 1e6 if is_dense(graph) else 1e4 + 50 * graph.n + 20 * graph.m  # to look no further
    for design in (_by_tree, _by_path):
        rival = min((way.gates for way in ways), default=math.inf)
        if rival > enough:
            watch.bar.stage("Planning the tables")
            ways.append(design(graph, choosable, rival, watch))
    ways.sort(key=lambda way: way.gates)
    trial = min(ways[0].gates / 10, _TRIAL)
    is_far = ways[0].gates > MOST_GATES / 10
    for way in ways[0 if is_far else 1 :]:
        if way.hope < trial and (circuit := way.build(trial)):
            return circuit
    what = f"Tables of the maximal sets of a component of {graph.n:,} nodes and {graph.m:,} edges"
    for way, budget in zip(ways, [*(way.gates for way in ways[1:]), math.inf]):
        watch.expect(_GATE_WORK * way.least, what, _GATE_BYTES * way.least)
        if circuit := way.build(budget):
            return circuit
    raise watch.out_of_memory(f"{what} would have keys that are far too long")
