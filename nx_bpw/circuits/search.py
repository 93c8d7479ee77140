"""Searching for the cheapest circuit of one connected graph, and building it.

The search spends in proportion to the predicted cost of the best circuit so far. It uses fixed
random streams and counted work, so its outcome depends on the graph alone.
"""

import math
from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array
from ..runtime.limits import Watch
from ..structure.adjacency import Adjacency, hubs_first
from ..structure.cliques import edge_cover
from ..structure.elimination import eliminate, elimination_tree
from ..structure.orders import shuffled, sweep_order
from .anneal import anneal
from .branching import branch
from .circuit import Circuit
from .expand import expand
from .layout import Layout, lay_out
from .predict import independent_subsets, predict_gates

_GATE_WORK = 12  # to build and read a predicted gate; predictions run 1 to 10 times too high
_SHARE = 0.2  # of the predicted work, spent on searching
_MOST_SEARCH = 5e9
_FAR_OFF = 3000  # no search is likely to shrink a circuit by more than this factor
_DENSE = 0.1  # the density from which branching is considered


class _Candidate(NamedTuple):
    gates: float
    order: Array
    parent: Array
    layout: Layout | None


class _Search:
    def __init__(self, graph: Adjacency, watch: Watch) -> None:
        self.graph, self.watch = graph, watch
        self.spent = 0.0
        self.best: dict[str, _Candidate] = {}  # for each way of starting
        self.cover = None
        if 2 * graph.n < graph.m < 3e6:
            cover = edge_cover(graph, watch)
            self.cover = cover if cover.total <= 2 * graph.n else None

    @property
    def leader(self) -> _Candidate:
        return min(self.best.values(), key=lambda candidate: candidate.gates)

    def offer(self, family: str, order: Array) -> None:
        graph, watch = self.graph, self.watch
        parent = elimination_tree(graph, order)
        layout = lay_out(graph, order, parent, watch)
        gates = predict_gates(graph, order, parent, layout, self.cover, watch)
        classes = 2e7 if layout is None else int(layout.classes.sum())
        self.spent += 5e4 + 500 * graph.n + 150 * graph.m + 80 * classes
        if family not in self.best or gates < self.best[family].gates:
            self.best[family] = _Candidate(gates, order, parent, layout)

    def start(self, trial: int) -> None:
        """Offer a greedy order: every fourth is by least degree, and the others are sweeps."""
        graph = self.graph
        if trial % 4 != 1:
            self.offer("sweep", sweep_order(graph, trial - (trial + 2) // 4, self.watch))
            return
        order, later, _ = eliminate(graph, shuffled(graph.n, trial), 600, self.watch, 1e9)
        self.spent += 15 * float(np.square(later, dtype=float).sum())
        rest = np.flatnonzero(later < 0).astype(np.int32)
        self.offer("degree", np.concatenate([order, rest]))

    def run(self, ceiling: float, affordable: float) -> _Candidate:
        """Search, though no harder than a circuit of `ceiling` gates would justify."""

        def allowance() -> float:
            gates = self.leader.gates
            most = _MOST_SEARCH if gates < _FAR_OFF * affordable else _MOST_SEARCH / 10
            return min(_SHARE * _GATE_WORK * min(gates, ceiling, affordable), most)

        trial = 0
        while trial < 2 or (trial < 400 and self.spent < allowance() / (1 if trial < 6 else 3)):
            self.start(trial)
            trial += 1
        while (left := allowance() - self.spent) > 1e4 * self.graph.n:
            work = min(left, max(self.spent, 3e4 * self.graph.n))
            rivals = [item for item in self.best.items() if item[1].gates <= 5 * self.leader.gates]
            for family, (_, order, parent, _) in rivals:
                trial += 1
                share = work / len(rivals)
                self.offer(family, anneal(self.graph, order, parent, share, trial, self.watch))
            self.spent += work
        return self.leader


def _branching_gates(graph: Adjacency) -> float:
    """The cost of branching, in predicted gates of a tree: it grows with the independent sets."""
    n = graph.n
    if graph.m < _DENSE * n * n / 2:
        return math.inf
    sets = independent_subsets(graph, np.arange(n, dtype=np.int32), np.full(n, -1), 32)
    return sets * (1.2 + n / 200)


def compile_connected(graph: Adjacency, budget: float, hope: float, watch: Watch) -> Circuit | None:
    """A circuit for `graph`, or None if that would take much more than `budget` gates.

    The search, and the trust in its prediction, are those of a budget `hope` times as large.
    With an infinite budget, a circuit that cannot fit the limits raises `LimitExceeded`.
    """
    affordable = min(hope * budget, 1e10)
    by_branching = _branching_gates(graph)
    gates, layout = math.inf, None
    if by_branching > 100 * graph.m:
        watch.bar.stage("Planning the tables")
        gates, _, _, layout = _Search(graph, watch).run(by_branching, affordable)
    predicted = min(gates, by_branching)
    watch.bar.stage("Building tables", predicted)
    if predicted > affordable and by_branching < math.inf:
        # A dense graph may have few distinct subproblems although it has many independent sets.
        trial = min(budget / 10, 3e7 / graph.n)
        if (circuit := branch(graph, hubs_first(graph), trial, trial, watch)) is not None:
            return circuit
    if predicted > 3 * hope * budget:
        return None
    if budget == math.inf:
        what = f"Exact tables for a component of {graph.n:,} nodes and {graph.m:,} edges"
        watch.reserve(predicted / 2, what)
        watch.expect(predicted * _GATE_WORK / 6, what)
    if layout is None or by_branching < gates:
        return branch(graph, hubs_first(graph), predicted, budget / 2, watch)
    return expand(layout, gates, 3 * budget, watch)
